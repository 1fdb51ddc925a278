"""The model of the moves beside one hazard fit, and a projection by states beside one without."""

from dataclasses import replace

import mortcore as mc
from benchmarks.measure import machine, publish, seconds, table, timed
from mortcore.book.arrears import find_buckets
from mortcore.models.arrears.chain import fit_chain
from mortcore.models.forecast.fit import NO_CHOICES
from mortcore.models.hazard.design import forget_designs
from mortcore.simulate import simulated_portfolio
from mortcore.stress.assumptions import Assumptions, Models
from mortcore.stress.models import of_forecast
from mortcore.stress.paths import ramp, shocked_path
from mortcore.stress.whole import BookProjector
from mortcore.study.hazard import HazardSettings

LOANS, LIVE, MONTHS = 85_230, 85_000, 60


def main() -> None:
    book = simulated_portfolio(LOANS, arrears=True)
    spec, buckets = replace(HazardSettings.propose(book).spec(book), break_at="2012-01"), find_buckets(book)
    hazard, _ = timed(lambda: mc.fit_hazard(book, spec), before=lambda: forget_designs(book))
    default = mc.fit_forecast(book, states=False, ranked=False).default.fit
    moves, chain = timed(lambda: fit_chain(book, buckets, NO_CHOICES, NO_CHOICES, default))
    models, rows = of_forecast(mc.fit_forecast(book, states=True, ranked=False)), book.n_rows
    book = simulated_portfolio(round(LIVE / 0.7), arrears=True)
    shocks = [{"house_prices": -15 * size, "unemployment": 4 * size} for size in range(3)]
    paths = [shocked_path(book, shock, ramp(MONTHS, 24)) for shock in shocks]

    def project(own: Models) -> int:
        projector = BookProjector(book, own, Assumptions.usual(book.calendar))
        for path in paths:
            projector.table(path, MONTHS)
        return projector.n_loans

    by_states, live = timed(lambda: project(models))
    plain, _ = timed(lambda: project(replace(models, chain=None)))
    lines = [
        [
            f"{len(chain.modelled)} moves on {rows:,} rows",
            seconds(moves),
            f"One hazard fit: {seconds(hazard)}",
            f"{moves / hazard:.1f}",
        ],
        [
            f"{live:,} loans × {MONTHS} months × 3 scenarios",
            seconds(by_states),
            f"Without states: {seconds(plain)}",
            f"{by_states / plain:.1f}",
        ],
    ]
    publish("arrears", table(["Work", "Time", "Beside", "Ratio"], lines), machine())


if __name__ == "__main__":
    main()
