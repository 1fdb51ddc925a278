"""The live book projected along each scenario to the end of its life, and what can be asked of that."""

from dataclasses import dataclass
from typing import Self

import pandas as pd

from mortcore.book.meanings import adverse_direction
from mortcore.book.portfolio import Portfolio
from mortcore.memo import kept_with_its_subject
from mortcore.stress import uncertainty
from mortcore.stress.paths import house_price_series, ramp, worst_move
from mortcore.stress.run import totals, unmoved
from mortcore.stress.scenarios import Scenarios
from mortcore.stress.what_if import Explorer
from mortcore.stress.whole import BookProjector

_FALLS = (0.0, -10.0, -20.0, -30.0, -40.0, -50.0)


@dataclass(frozen=True, eq=False)
class Stress:
    book: Portfolio
    projector: BookProjector
    scenarios: Scenarios
    horizon: int
    projections: dict[str, pd.DataFrame]  # by period, to the end of the last loan

    @classmethod
    def of(cls, book: Portfolio, projector: BookProjector, scenarios: Scenarios, horizon: int) -> Self:
        projections = {name: projector.table(path, projector.steps) for name, path in scenarios.paths.items()}
        return cls(book, projector, scenarios, min(horizon, projector.lifetime), projections)

    @property
    def exposure(self) -> float:
        return self.projector.exposure

    def tables(self) -> dict[str, pd.DataFrame]:
        """Each scenario's figures by period, within the horizon."""
        return {name: table[: self.horizon] for name, table in self.projections.items()}

    @property
    def stresses(self) -> bool:
        """Whether any scenario moves defaults or losses from the baseline's."""
        return len(unmoved(self.tables())) < len(self.projections) - 1

    @kept_with_its_subject
    def banded(self, cover: uncertainty.Cover) -> dict[str, pd.DataFrame]:
        found = uncertainty.bands(self.projector, self.scenarios.paths, self.projections, self.horizon, cover)
        return {name: table.join(found[name]) for name, table in self.tables().items()}

    @kept_with_its_subject
    def totals_with(self, projector: BookProjector) -> pd.DataFrame:
        """By scenario, within the horizon, for these models or others."""
        tables = self.tables()
        if projector is not self.projector:
            tables = {
                name: projector.table(path, self.horizon) for name, path in self.scenarios.paths.items()
            }
        sums = totals(tables, projector.n_loans)
        return sums.assign(rate=sums.defaults / projector.n_loans)

    def explorer(self, scenario: str) -> Explorer:
        baseline, paths = next(iter(self.scenarios.paths.values())), self.scenarios.paths
        return Explorer(
            self.projector, self.horizon, baseline, paths[scenario], house_price_series(self.book)
        )

    @kept_with_its_subject
    def waterfall(self, scenario: str) -> pd.Series:
        return self.explorer(scenario).waterfall()

    @kept_with_its_subject
    def reverse(self, scenario: str, target: float) -> float | None:
        return self.explorer(scenario).reverse(target)

    @property
    def heat_map_peak(self) -> int:
        return min(2 * self.book.calendar.per_year, self.horizon)

    @kept_with_its_subject
    def heat_map(self, series: str) -> pd.DataFrame:
        """The loss as the series worsens by a little over its worst two years, and house prices fall by half."""
        direction = adverse_direction(series) or 1
        worst = (
            abs(worst_move(self.book.macro[series], direction, 2 * self.book.calendar.per_year, False)) or 1.0
        )
        moves = [direction * step * float(f"{worst / 4:.1g}") + 0.0 for step in range(6)]
        explorer = self.explorer(next(iter(self.projections)))
        return explorer.grid(series, moves, _FALLS, ramp(self.horizon, self.heat_map_peak))
