"""How the forecast model does out of time, on invented worlds and on real books, and how long it takes.

python -m benchmarks.forecast [--real FOLDER] [--books N]. The figures go into docs/methods/forecast.md.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import mortcore as mc
from benchmarks.measure import machine, publish, seconds, table, timed
from mortcore.book.portfolio import Portfolio
from mortcore.models.hazard.design import forget_designs
from mortcore.partitions import THREADS, stay_on_this_thread
from mortcore.simulate import simulated_portfolio
from mortcore.study.forecast import forecast
from mortcore.study.hazard import hazard_fit
from mortcore.study.workspace import Workspace
from tests import histories
from tests.worlds import KINDS, World

PAGE = "methods/forecast.md"
FIRST_SEED = 1000  # none from here on was looked at while the method was settled


def judged(book: Portfolio, paths: dict[str, pd.DataFrame], outcomes: dict[str, pd.Series]) -> pd.DataFrame:
    workspace = Workspace(book)
    ours = mc.project(book, forecast(workspace), paths).totals
    paper = mc.project(book, hazard_fit(workspace), paths).totals
    actual = pd.DataFrame(outcomes).T
    errors = {measure: np.log(ours[measure] / actual[measure]).abs() for measure in actual}
    held = {
        f"{m}_held": actual[m].between(ours[f"{m}_lower"], ours[f"{m}_upper"])
        for m in actual
        if f"{m}_lower" in ours
    }
    return pd.DataFrame(errors | held | {"paper": np.log(paper.defaults / actual.defaults).abs()})


def on_a_world(kind: str, seed: int) -> pd.DataFrame:
    world = World(KINDS[kind], seed)
    paths = world.paths()
    return judged(world.book, paths, {name: world.outcome(path) for name, path in paths.items()}).assign(
        kind=kind
    )


def worlds(books: int) -> None:
    kinds = [kind for kind in KINDS for _ in range(books)]
    with ProcessPoolExecutor(THREADS, initializer=stay_on_this_thread) as pool:
        found = pd.concat(pool.map(on_a_world, kinds, range(FIRST_SEED, FIRST_SEED + len(kinds))))

    def line(name: str, part: pd.DataFrame) -> list[str]:
        means = part.drop(columns="kind").groupby(level=0).mean()
        errors = [f"{error:.3f}" for column in ("defaults", "paper") for error in means[column]]
        return [name, *errors, f"{part.defaults_held.mean():.0%}"]

    rows = [*(line(kind, part) for kind, part in found.groupby("kind", sort=False)), line("**All**", found)]
    heading = [
        "What drives defaults",
        "Baseline",
        "Severe",
        "Paper's hazard, baseline",
        "Paper's hazard, severe",
        "Band held",
    ]
    means = found.drop(columns="kind").groupby(level=0).mean()
    others = (
        f"{books} books of each kind. Baseline and severe: prepayments {means.prepayments.iloc[0]:.3f} and "
        f"{means.prepayments.iloc[1]:.3f}; losses {means.loss.iloc[0]:.3f} and {means.loss.iloc[1]:.3f}, with "
        f"{found.loss_held.mean():.0%} inside their band."
    )
    publish("worlds", table(heading, rows), others, page=PAGE)


def on_a_history(folder: Path, name: str) -> pd.DataFrame:
    cases = histories.cases(folder, name)
    return pd.DataFrame(histories.judged(case, histories.as_the_dashboard_does(case.book)) for case in cases)


def real(folder: Path) -> None:
    names = [name for name, file in histories.FILES.items() if (folder / file).exists()]
    with ProcessPoolExecutor(THREADS, initializer=stay_on_this_thread) as pool:
        found = dict(zip(names, pool.map(partial(on_a_history, folder), names), strict=True))
    rows = [
        [
            name,
            *(f"{own[column].abs().mean():.3f}" for column in ("error", "last_year", "prepayments")),
            f"{own.held.sum():.0f} of {len(own)}",
            f"{own.width.median():.1f}",
        ]
        for name, own in (found | {"**All**": pd.concat(found.values())}).items()
    ]
    heading = [
        "Book",
        "Defaults",
        "At last year's rates",
        "Prepayments",
        "95% band held",
        "Its top over its bottom",
    ]
    publish("real", table(heading, rows), page=PAGE)


def speed() -> None:
    book = simulated_portfolio(85_230)
    ours, _ = timed(lambda: mc.fit_forecast(book))
    peer, _ = timed(lambda: hazard_fit(Workspace(book)), before=lambda: forget_designs(book))
    said = (
        f"On {book.n_rows:,} rows, choosing and fitting the three models takes {seconds(ours)}, which is "
        f"{ours / peer:.1f} times the Hazard model page's first fit with its break search. {machine()}"
    )
    publish("forecast", said)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--real", type=Path, help="the folder of the files in tests/histories.py")
    parser.add_argument("--books", type=int, default=8, help="of each kind")
    arguments = parser.parse_args()
    worlds(arguments.books)
    if arguments.real:
        real(arguments.real)
    speed()


if __name__ == "__main__":
    main()
