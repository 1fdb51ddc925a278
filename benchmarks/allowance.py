"""The allowance against the loss to come: on invented books whose truth is known, and on real mortgages.

python -m benchmarks.allowance [--real dcr.csv] [--books N]. The figures go into docs/methods/workouts.md.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from pathlib import Path

import pandas as pd

from benchmarks.measure import publish, table
from mortcore.partitions import THREADS, stay_on_this_thread
from tests.workout_judges import beside_the_truth, two_years_losses
from tests.workout_worlds import KINDS, Book

PAGE = "methods/workouts.md"
FIRST_SEED = 1000  # none from here on was looked at while the method was settled
MOMENTS = {"calm": "In calm", "onset": "As a downturn starts", "after": "Just after one"}


def on_a_book(case: tuple[str, str], seed: int) -> pd.DataFrame:
    sums = beside_the_truth(Book(*case, seed))
    sums.loc["Total"] = sums.sum()
    return (sums.allowance / sums.truth).to_frame().T.assign(kind=case[0], moment=MOMENTS[case[1]])


def worlds(books: int, first_seed: int) -> None:
    cases = list(product(KINDS, MOMENTS)) * books
    with ProcessPoolExecutor(THREADS, initializer=stay_on_this_thread) as pool:
        ratios = pd.concat(pool.map(on_a_book, cases, range(first_seed, first_seed + len(cases))))
    figures = ratios.drop(columns=["kind", "moment"])
    means = [figures.groupby(ratios[by], sort=False).mean() for by in ("moment", "kind")]
    means.append(figures.mean().to_frame("**All**").T)
    rows = [
        [name, *(f"{ratio:.2f}" if pd.notna(ratio) else "–" for ratio in line)]
        for name, line in pd.concat(means).iterrows()
    ]
    spread = (
        f"Of the {len(ratios)} books, the lowest total is {figures.Total.min():.2f} and the highest "
        f"{figures.Total.max():.2f}. The mean distance from the truth is {(figures.Total - 1).abs().mean():.0%}."
    )
    heading = ["Allowance over the truth", "Stage 1", "Stage 2", "Stage 3", "Total"]
    publish("worlds", table(heading, rows), spread, page=PAGE)


def real(path: Path) -> None:
    losses = two_years_losses(pd.read_csv(path))
    rows = [
        [name, *(f"{amount / 1e6:.0f}" for amount in losses[name.lower()])] for name in ("Forecast", "Actual")
    ]
    errors = losses.forecast - losses.actual
    said = (
        f"The absolute errors are {errors.abs().sum() / losses.actual.sum():.0%} of the losses, and the forecasts add "
        f"up to {losses.forecast.sum() / losses.actual.sum():.0%} of them."
    )
    publish("real", table(["Millions, from period", *map(str, losses.index)], rows), said, page=PAGE)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--real", type=Path, help="dcr.csv, of Rösch and Scheule's Deep Credit Risk")
    parser.add_argument("--books", type=int, default=2, help="of each kind at each moment")
    parser.add_argument("--seed", type=int, default=FIRST_SEED, help="of the first book")
    arguments = parser.parse_args()
    if arguments.books:
        worlds(arguments.books, arguments.seed)
    if arguments.real:
        real(arguments.real)


if __name__ == "__main__":
    main()
