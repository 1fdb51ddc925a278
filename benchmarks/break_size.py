"""How often the break test rejects on simulated survival panels: python -m benchmarks.break_size

Each book is drawn afresh, loan by loan, so its rows at risk depend on its defaults. The bootstrap holds the
rows fixed; this shows what that costs. The figures are in docs/methods/break.md.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
from scipy import stats

import mortcore as mc
from benchmarks.measure import publish, table
from mortcore.book.portfolio import Portfolio
from mortcore.estimation import links
from mortcore.estimation.links import LINKS, Link
from mortcore.models.breaks.bootstrap import SupLrTest, sup_lr_test
from mortcore.models.breaks.search import NEARLY
from mortcore.models.hazard.shocks import Process, period_residuals
from mortcore.partitions import THREADS

LOANS, PERIODS, MIDDLE = 600, 24, 13
DRAWS = 19  # the fewest that give a 5% test; fewer draws cost power and leave the size as it is


def book(
    seed: int, link: Link, shock: float = 0.0, jump: float = 0.0, wander: float = 0.0, loans: float = LOANS
) -> Portfolio:
    """From the middle on, `shock` lifts every loan alike, and `jump` adds to the slope on log d.

    `wander` is the standard deviation of period shocks whose correlation from one period to the next is 0.8.
    """
    loans = int(loans)
    rng = np.random.default_rng(seed)
    loan, time = np.repeat(np.arange(loans), PERIODS), np.tile(np.arange(1, PERIODS + 1), loans)
    start, score = rng.integers(-12, PERIODS - 3, loans)[loan], rng.normal(size=loans)[loan]
    frame = pd.DataFrame({"loan": loan, "time": time, "start": start, "score": score})[time >= start]
    log_d, late = np.log(frame.time - frame.start + 1), frame.time >= MIDDLE
    eta = -4.2 + 0.8 * log_d - 0.2 * log_d**2 + 0.6 * frame.score + late * (shock + jump * log_d)
    if wander:
        eta += Process(wander, 0.8).draw(np.arange(PERIODS + 1), rng)[frame.time]
    frame["bad"] = (rng.random(len(frame)) < links.probability(eta.to_numpy(), link)).astype(int)
    at_risk = frame[frame.groupby("loan").bad.cumsum() == frame.bad]
    return mc.load_portfolio(
        at_risk, loan="loan", period="time", default="bad", origination="start", frequency="quarterly"
    )


def share(hits: np.ndarray) -> str:
    interval = stats.binomtest(int(hits.sum()), len(hits)).proportion_ci()
    return f"{hits.mean():.1%} ({interval.low:.1%} to {interval.high:.1%})"


def tested(spec: mc.HazardSpec, truth: dict[str, float], seed: int) -> tuple[SupLrTest, SupLrTest, float]:
    """With shocks in the null and without, and the p-value of the test for period shocks."""
    drawn = book(seed, spec.link, **truth)
    with_shocks, without = (
        sup_lr_test(drawn, spec, draws=DRAWS, seed=seed, shocks=own) for own in (True, False)
    )
    return with_shocks, without, period_residuals(drawn, mc.fit_hazard(drawn, spec)).test().p_value


def rejections(name: str, seeds: range, link: Link, years: bool = False, **truth: float) -> list[object]:
    spec = mc.HazardSpec(["score"], link, year_dummies=years)
    with ProcessPoolExecutor(THREADS) as pool:  # books this small spend their time in Python
        tests, independent, shocks = zip(*pool.map(partial(tested, spec, truth), seeds), strict=True)
    rejected = np.array([test.p_value <= 0.05 for test in tests])
    naive = np.mean([test.statistic > stats.chi2.isf(0.05, 4) for test in tests])
    return [
        name,
        len(tests),
        f"{np.mean([test.n_events for test in tests]):.0f}",
        share(rejected),
        f"{np.mean([test.p_value <= 0.05 for test in independent]):.1%}",
        f"{naive:.1%}",
        f"{np.mean(np.array(shocks) <= 0.05):.1%}",
    ]


def covered(seed: int) -> bool:
    scan = mc.scan_breaks(book(seed, "logit", jump=0.4), mc.HazardSpec(["score"]), method="exact")
    return bool(scan.sup_lr - scan.likelihood_ratio[MIDDLE] <= NEARLY)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--books", type=int, default=120, help="for each row in which the model is right")
    books = parser.parse_args().books
    few = range(2 * books, 2 * books + max(books // 5, 1))
    rows = [rejections(f"No break, {x}", range(i * books, (i + 1) * books), x) for i, x in enumerate(LINKS)]
    rows += [
        rejections(
            "No break, period shocks of 0.15", range(3 * books, 4 * books), "logit", wander=0.15, loans=10_000
        ),
        rejections("A break", few, "logit", jump=0.4),
        rejections("A break, and those shocks", few, "logit", jump=0.4, wander=0.15, loans=10_000),
        rejections("No break, omitted calendar step", few, "logit", shock=0.8),
        rejections(
            "The same step, with year dummies", range(2 * books, 3 * books), "logit", years=True, shock=0.8
        ),
    ]
    heading = [
        "Truth",
        "Books",
        "Mean defaults",
        "Rejected at 5% (95% interval)",
        "With no shocks in the null",
    ]
    hits = np.array([covered(seed) for seed in range(books)])
    dates = f"The true date was best or nearly as good in {share(hits)} of {books} books with a break."
    publish(
        "size",
        table([*heading, "By chi-square", "Period shocks found"], rows),
        dates,
        page="methods/break.md",
    )


if __name__ == "__main__":
    main()
