"""The part of the model that depends on time alone: intercept, duration terms, break and year dummies."""

from dataclasses import dataclass

import numpy as np

from mortcore.arrays import Array, Flags, Floats, Integers
from mortcore.estimation.splines import ramps
from mortcore.estimation.terms import level_label
from mortcore.files.calendar import Calendar

INTERCEPT = "intercept"
SHIFT = "intercept shift (after)"
DURATION_TERMS = ("d", "d²", "log d", "(log d)²")


def knots_of_age(rows_by_age: Array, count: int) -> tuple[float, ...]:
    """So many ages, from the 2nd to the 99th percentile of the rows, evenly spaced in logs and quantiles alike."""
    reached = np.cumsum(rows_by_age) / rows_by_age.sum()
    by_rows = np.searchsorted(reached, np.linspace(0.02, 0.99, count))
    knots = np.unique(np.round(np.sqrt(by_rows * np.geomspace(by_rows[0], by_rows[-1], count))))
    return tuple(knots.tolist()) if len(knots) > 1 else (float(knots[0]), float(knots[0]) + 1)


@dataclass(frozen=True)
class Baseline:
    calendar: Calendar
    break_period: int | None = None
    intercept_shift: bool = False
    years: tuple[int, ...] = ()  # those fitted; the first is the base and has no dummy
    age_knots: tuple[float, ...] = ()  # of a spline in log d, in place of the paper's four terms

    def duration_terms(self, duration: Integers) -> Floats:
        d = np.asarray(duration, dtype=np.float64)
        log = np.log(d)
        if not self.age_knots:
            return np.column_stack([d, d * d, log, log * log])
        # Without the slope at the last knot, the curve levels off there.
        return np.column_stack([ramp(log) for ramp in ramps(np.log(self.age_knots).tolist(), True)[:-1]])

    @property
    def names(self) -> tuple[str, ...]:
        return (INTERCEPT, *self.duration_names(), *self._shift_names, *self.year_names)

    def duration_names(self) -> tuple[str, ...]:
        terms = tuple(f"log d: slope at {level_label(age)}" for age in self.age_knots[:-1]) or DURATION_TERMS
        if self.break_period is None:
            return terms
        return tuple(f"{term} ({regime})" for regime in ("before", "after") for term in terms)

    @property
    def year_names(self) -> tuple[str, ...]:
        return tuple(f"year {year}" for year in self.years[1:])

    @property
    def _shift_names(self) -> tuple[str, ...]:
        return (SHIFT,) if self.intercept_shift and self.break_period is not None else ()

    def after_break(self, period: Integers) -> Flags:
        return period >= self.break_period if self.break_period is not None else np.zeros(len(period), bool)

    def year_dummies(self, year: Integers) -> Floats:
        """A year that was not fitted takes the effect of the last fitted year before it."""
        position = np.searchsorted(self.years, year, side="right") - 1
        return (position[:, None] == np.arange(1, len(self.years))).astype(np.float64)

    def matrix(self, period: Integers, duration: Integers) -> Floats:
        return self.columns(duration, self.after_break(period), self.year_dummies(self.calendar.year(period)))

    def columns(self, duration: Integers, after: Flags, year_dummies: Floats) -> Floats:
        """As `matrix`, for a regime and year effect of the caller's choosing."""
        terms = self.duration_terms(duration)
        late = np.broadcast_to(after, len(terms))[:, None]
        blocks: list[Array] = [np.ones((len(terms), 1))]
        blocks += [terms] if self.break_period is None else [terms * ~late, terms * late]
        blocks += [late] if self._shift_names else []
        return np.hstack([*blocks, np.broadcast_to(year_dummies, (len(terms), len(self.year_names)))])
