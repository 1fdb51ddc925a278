"""Questions asked of many paths: which series causes the loss, and what it takes to reach a given one."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mortcore.arrays import Floats
from mortcore.stress.regional import gaps_of
from mortcore.stress.whole import BookProjector

MOST_MULTIPLE = 10.0
REGIONS = "Differences between regions"
TOGETHER = "Together, beyond their sum"


@dataclass(frozen=True, eq=False)
class Explorer:
    """The loss within `steps` on paths between and beyond a baseline and one scenario."""

    projector: BookProjector
    steps: int
    baseline: pd.DataFrame
    scenario: pd.DataFrame
    prices: str | None  # the series that moves in proportion, so that it never falls below zero

    def loss(self, path: pd.DataFrame) -> float:
        return self.projector.loss(path, self.steps)

    @property
    def shocked(self) -> list[str]:
        future = slice(self.projector.end + 1, self.projector.end + self.steps)
        return [
            s
            for s in self.baseline.columns.drop(list(gaps_of(self.baseline)))
            if not np.allclose(self.baseline[s].loc[future], self.scenario[s].loc[future], equal_nan=True)
        ]

    def waterfall(self) -> pd.Series:
        """The baseline's loss, what each series adds alone, and what they add by coming together."""
        base = self.loss(self.baseline)
        causes = {series: [series] for series in self.shocked}
        gaps = list(gaps_of(self.baseline))
        if not self.baseline[gaps].equals(self.scenario[gaps]):
            causes[REGIONS] = gaps
        alone = {
            cause: self.loss(self.baseline.assign(**self.scenario[columns])) - base
            for cause, columns in causes.items()
        }
        rest = {TOGETHER: self.loss(self.scenario) - base - sum(alone.values())} if len(alone) > 1 else {}
        return pd.Series([base, *alone.values(), *rest.values()], ["Baseline", *alone, *rest], name="loss")

    def scaled(self, multiple: float) -> pd.DataFrame:
        path = self.baseline + multiple * (self.scenario - self.baseline)
        if self.prices:
            path[self.prices] = (
                self.baseline[self.prices]
                * (self.scenario[self.prices] / self.baseline[self.prices]) ** multiple
            )
        return path

    def reverse(self, target: float) -> float | None:
        """The least multiple of the scenario's departure from the baseline that loses `target`; None if
        none up to 10 does.
        """
        from scipy.optimize import brentq  # slow to import

        def short(multiple: float) -> float:
            return self.loss(self.scaled(multiple)) - target

        low = 0.0
        if short(low) >= 0:
            return 0.0
        for high in (0.5, 1, 1.5, 2, 3, 4, 6, 8, MOST_MULTIPLE):
            if short(high) >= 0:
                return float(brentq(short, low, high, xtol=1e-5))
            low = high
        return None

    def peaks(self, multiple: float | None) -> pd.DataFrame:
        """Each shocked series where it is furthest from the baseline: baseline, scenario, and that multiple."""
        future = slice(self.projector.end + 1, self.projector.end + self.steps)
        gaps = (self.scenario - self.baseline).loc[future, self.shocked].abs()
        paths = {"baseline": self.baseline, "scenario": self.scenario}
        paths |= {"needed": self.scaled(multiple)} if multiple else {}
        values = {
            side: {series: path[series][gaps[series].idxmax()] for series in gaps}
            for side, path in paths.items()
        }
        return pd.DataFrame(values, dtype=float).rename_axis("series")

    def grid(
        self,
        series: str,
        moves: Sequence[float],
        falls: Sequence[float],
        shape: Floats,
    ) -> pd.DataFrame:
        """Loss by a move of `series` (rows) and a percentage change of house prices (columns), both along `shape`."""
        along = pd.Series(shape, self.projector.end + 1 + np.arange(len(shape))).reindex(
            self.baseline.index, fill_value=0.0
        )
        losses = []
        for move in moves:
            shocked = self.baseline.assign(**{series: self.baseline[series] + move * along})
            losses.append(
                [
                    self.loss(
                        shocked.assign(**{str(self.prices): shocked[self.prices] * (1 + fall / 100 * along)})
                    )
                    for fall in falls
                ]
            )
        return pd.DataFrame(losses, pd.Index(moves, name=series), pd.Index(falls, name=self.prices))
