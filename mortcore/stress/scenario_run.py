"""The live book projected along each scenario, and what can be asked of that."""

from dataclasses import dataclass, field
from hashlib import sha256
from typing import Self

import numpy as np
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


@dataclass(frozen=True)
class _Path:
    """It equals any other with the same values, so that only a scenario that has changed is projected again."""

    columns: tuple[str, ...]
    digest: bytes
    frame: pd.DataFrame = field(compare=False)

    @classmethod
    def of(cls, frame: pd.DataFrame) -> Self:
        values = np.column_stack([frame.index, frame.to_numpy(np.float64)])
        return cls(tuple(frame), sha256(values.tobytes()).digest(), frame.copy())


@kept_with_its_subject
def _table(projector: BookProjector, path: _Path, steps: int) -> pd.DataFrame:
    return projector.table(path.frame, steps)


@kept_with_its_subject
def _banded(projector: BookProjector, path: _Path, steps: int, cover: uncertainty.Cover) -> pd.DataFrame:
    table = _table(projector, path, steps)
    return table.join(uncertainty.bands(projector, {"": path.frame}, {"": table}, steps, cover)[""])


@dataclass(frozen=True, eq=False)
class Stress:
    book: Portfolio
    projector: BookProjector
    scenarios: Scenarios
    horizon: int

    @classmethod
    def of(cls, book: Portfolio, projector: BookProjector, scenarios: Scenarios, horizon: int) -> Self:
        found = cls(book, projector, scenarios, min(horizon, projector.lifetime))
        found.tables()  # a path that cannot be projected is refused here
        return found

    @property
    def names(self) -> list[str]:
        """Of the scenarios, the baseline first."""
        return list(self.scenarios.paths)

    @property
    def exposure(self) -> float:
        return self.projector.exposure

    @kept_with_its_subject
    def _path(self, scenario: str, steps: int) -> _Path:
        return _Path.of(self.scenarios.paths[scenario].loc[: self.projector.end + steps])

    def tables(self) -> dict[str, pd.DataFrame]:
        """Each scenario's figures by period, within the horizon."""
        return self._tables(self.projector)

    def _tables(self, projector: BookProjector) -> dict[str, pd.DataFrame]:
        return {name: _table(projector, self._path(name, self.horizon), self.horizon) for name in self.names}

    def for_life(self, scenario: str) -> pd.DataFrame:
        """By period, to the end of the last loan."""
        steps = self.projector.steps
        return _table(self.projector, self._path(scenario, steps), steps)

    @property
    def stresses(self) -> bool:
        """Whether any scenario moves defaults or losses from the baseline's."""
        return len(unmoved(self.tables())) < len(self.names) - 1

    def banded(self, cover: uncertainty.Cover) -> dict[str, pd.DataFrame]:
        paths = {name: self._path(name, self.horizon) for name in self.names}
        return {name: _banded(self.projector, path, self.horizon, cover) for name, path in paths.items()}

    def totals_with(self, projector: BookProjector) -> pd.DataFrame:
        """By scenario, within the horizon, for these models or others."""
        sums = totals(self._tables(projector), projector.n_loans)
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
        explorer = self.explorer(self.names[0])
        return explorer.grid(series, moves, _FALLS, ramp(self.horizon, self.heat_map_peak))
