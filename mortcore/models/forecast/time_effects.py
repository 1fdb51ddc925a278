"""The three effects of time on a forecast hazard, apart from the period's: age, a break in it, and vintage."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, special

from mortcore.arrays import Array, Floats
from mortcore.estimation.coding import Coding, Factor
from mortcore.estimation.terms import Term
from mortcore.files.calendar import Calendar
from mortcore.models.forecast.drivers import Driver, slope_precision
from mortcore.models.forecast.sample import RowSample
from mortcore.models.forecast.selection import log_bayes_factor
from mortcore.models.hazard.baseline import Baseline, knots_of_age
from mortcore.models.hazard.implied import VINTAGE
from mortcore.models.hazard.result import Regime

_AGE_KNOTS = 5
_AGE_BEND, _AGE_SLOPE = 2.0, 1.0  # priors, in log-odds for each unit of log age
_BREAK_BEND, _BREAK_SLOPE, _BREAK_STEP = 0.5, 0.5, 1.0  # the same for what a break changes, and for its step
_OLDEST_YEARS = 1.5  # of ages, which too few vintages have reached for the two to be told apart
_MOST_VINTAGES = 12
# A vintage's effect keeps this share of the year before's, and adds a step of one of these sizes, in log-odds.
_KEPT, _STEPS = 0.3, (0.03, 0.06, 0.12)
_PRICING = 0.5  # the share of a difference in rates between vintages that is taken for pricing, not risk


@dataclass(frozen=True, eq=False)
class AgeCurve:
    """Its columns are the spline's. With a break, what changes after it and a step follow those."""

    baseline: Baseline
    columns: list[Array]
    precision: Floats

    @classmethod
    def of(cls, calendar: Calendar, sample: RowSample, break_period: int | None) -> "AgeCurve":
        oldest = int(sample.duration.max())
        shared = max(oldest - round(_OLDEST_YEARS * calendar.per_year), (oldest + 1) // 2)
        knots = knots_of_age(np.bincount(np.minimum(sample.duration, shared), sample.weight), _AGE_KNOTS)
        baseline = Baseline(calendar, break_period, break_period is not None, age_knots=knots)
        ages = baseline.duration_terms(sample.duration)
        precision = slope_precision(ages.shape[1], _AGE_BEND, _AGE_SLOPE)
        if break_period is None:
            return cls(baseline, list(ages.T), precision)
        after = baseline.after_break(sample.period)
        # The step is that of the average age after the break.
        changes, centre = slope_precision(ages.shape[1], _BREAK_BEND, _BREAK_SLOPE), ages[after].mean(axis=0)
        step = np.append(centre, 1) / _BREAK_STEP
        precision = linalg.block_diag(precision, linalg.block_diag(changes, 0) + np.outer(step, step))
        return cls(baseline, [*ages.T, *(ages.T * after), 1.0 * after], precision)

    @property
    def of_break(self) -> slice:
        return slice(len(self.baseline.age_knots) - 1, len(self.columns))

    def unbroken(self) -> "AgeCurve":
        own = slice(self.of_break.start)
        baseline = replace(self.baseline, break_period=None, intercept_shift=False)
        return AgeCurve(baseline, self.columns[own], self.precision[own, own])

    def to_regimes(self, size: int) -> Floats:
        """Give the matrix that turns changes at the break into the slopes after it. The intercept comes first."""
        matrix, ages = np.eye(size), self.of_break.start
        if self.baseline.break_period is not None:
            matrix[1 + ages : 1 + 2 * ages, 1 : 1 + ages] = np.eye(ages)
        return matrix

    def regimes(self, sample: RowSample, longest: int) -> tuple[Regime, ...]:
        after, rows_after = (self.baseline.after_break(own) for own in (sample.periods, sample.period))
        names = {False: "before", True: "after"} if after.any() else {False: "all"}
        return tuple(
            Regime(
                name,
                int(sample.periods[after == side][0]),
                int(sample.periods[after == side][-1]),
                int(sample.counts[after == side].sum()),
                int(sample.counts[after == side, 1].sum()),
                int(sample.duration[rows_after == side].min()),
                longest if side == after[-1] else int(sample.duration[~rows_after].max()),
                int(self.baseline.age_knots[-1]),
                (),
            )
            for side, name in names.items()
        )


def vintage_driver(values: Floats, lag: int) -> Driver | None:
    """Make the vintage a line that bends each year and is shrunk towards none. It is flat beyond the book's."""
    low, high = float(values.min()), float(values.max())
    if high - low < 0.5:
        return None
    width = 0.5 if high - low < 4 else float(np.ceil((high - low) / _MOST_VINTAGES))
    knots = [knot for knot in np.arange(np.floor(high), low, -width)[::-1].tolist() if low < knot < high]
    term = Term(VINTAGE, lag, knots=knots or None, clip=(low, high))
    coding = Coding(term, (Factor(term, knots=tuple(knots), limits=(low, high)),))
    edges = np.array([low, *knots, high])
    levels = _KEPT ** np.abs(edges[:, None] - edges) / (1 - _KEPT**2)
    slopes = np.diff(np.eye(len(edges)), axis=0) / np.diff(edges)[:, None]
    return Driver(coding, np.linalg.inv(slopes @ levels @ slopes.T) / _STEPS[-1] ** 2, "Always in")


def with_vintage_weighed(drivers: list[Driver], information: Floats, linear: Floats) -> list[Driver]:
    """Let the book say how far its vintages differ. The vintage is the first driver, if it is among them."""
    if not drivers or drivers[0].column != VINTAGE:
        return drivers
    vintage, *others = drivers
    before = len(linear) - sum(len(driver.precision) for driver in drivers)
    unit, own = vintage.precision * _STEPS[-1] ** 2, slice(before, before + len(vintage.precision))
    gains = []
    for step in _STEPS:
        prior = linalg.block_diag(np.zeros((before, before)), unit / step**2, *(d.precision for d in others))
        gains.append(log_bayes_factor(information + prior, linear, own, unit / step**2))
    return [replace(vintage, precision=unit / (special.softmax(gains) @ np.square(_STEPS))), *others]


def pricing(vintage: list[Array], rate: list[Array]) -> Floats:
    """Regress the rate's columns on the vintage's, and give the part of that which is taken for pricing.

    A lender's rates move with the market and its own policy, so a dearer vintage need not be a riskier one.
    """
    centred = np.column_stack(vintage) - np.mean(vintage, axis=1)
    products = centred.T @ centred
    return _PRICING * np.linalg.solve(
        products + 1e-3 * np.diag(np.diag(products) + 1e-9), centred.T @ np.column_stack(rate)
    )
