"""What a projection takes for granted."""

from dataclasses import dataclass
from typing import Annotated, Literal, Self

import numpy as np

from mortcore.arrays import Floats, Integers
from mortcore.files.calendar import Calendar
from mortcore.models.arrears.chain import Chain
from mortcore.models.forecast.fading import Fading
from mortcore.models.hazard.curves import Year
from mortcore.models.hazard.result import HazardFit
from mortcore.models.hazard.shocks import Shocks
from mortcore.models.lgd import LgdModel
from mortcore.models.workout_timing import WorkoutTiming
from mortcore.ranges import FRACTION, Range

FEWEST_PREPAYMENTS = 30  # to fit their hazard


@dataclass(frozen=True)
class Models:
    default: HazardFit
    prepayment: HazardFit | None = None
    lgd: LgdModel | float = 1.0  # a pooled model on the book's own columns, or a stated figure
    shocks: tuple[Shocks, Shocks] = (Shocks(), Shocks())  # of the two hazards
    lgd_spread: float = 0.0  # the standard deviation of one default's loss rate around its prediction
    fading: tuple[tuple[Fading, ...], tuple[Fading, ...]] = ((), ())  # of the two hazards, as measured
    chain: Chain | None = None  # where there is one, it takes the place of both hazards

    @property
    def timing(self) -> WorkoutTiming | None:
        return self.lgd.timing if isinstance(self.lgd, LgdModel) else None


@dataclass(frozen=True)
class Assumptions:
    """Left as None, the regime and year follow the calendar: past the fit's end, the last ones go on."""

    regime: Literal["before", "after"] | None = None
    year: Year | Literal["average"] | None = None  # "average" is that of the regime's own rows
    fading: tuple[str, ...] = ()  # drivers whose effect fades to the live loans' average
    measured_fading: bool = True  # whether the others fade as the models found, or stay
    half_life: Annotated[int, Range(1, 100, in_years=True)] = 12  # of that fading, in periods
    discount: Annotated[float, Range(-0.1, 1, FRACTION, below=True)] | None = (
        None  # a year; None uses each loan's own rate
    )
    open_life: Annotated[int, Range(1, 100, in_years=True)] = (
        360  # periods left to a loan with no maturity ahead
    )
    interest_only: bool = True  # whether loans that are found to pay only interest keep their balance
    cured: bool = True  # whether loans that have cured since a default are live, where the models have states

    @classmethod
    def usual(cls, calendar: Calendar) -> Self:
        return cls(half_life=calendar.per_year, open_life=20 * calendar.per_year)

    def memory(self, steps: int) -> Floats:
        """How much of a fading driver's own effect is left at each step."""
        return 0.5 ** (np.arange(steps) / self.half_life) if self.fading else np.ones(steps)

    def regimes(self, fit: HazardFit, periods: Integers) -> Integers:
        """For each period, the position in `fit.regimes`."""
        if self.regime is None:
            return fit.baseline.after_break(periods).astype(np.int64)
        return np.full(len(periods), (len(fit.regimes) - 1) * (self.regime == "after"))

    def year_dummies(self, fit: HazardFit, periods: Integers) -> Floats:
        if self.year == "average":
            return np.array([regime.year_shares for regime in fit.regimes])[self.regimes(fit, periods)]
        years = fit.calendar.year(periods) if self.year is None else np.full(len(periods), self.year)
        return fit.baseline.year_dummies(years)
