"""The part of the model that depends on time alone: intercept, duration terms, break and year dummies."""

from dataclasses import dataclass

import numpy as np

from mortcore.arrays import Array, Flags, Floats, Integers
from mortcore.data.calendar import Calendar

INTERCEPT = "intercept"
SHIFT = "intercept shift (after)"
DURATION_TERMS = ("d", "d²", "log d", "(log d)²")


def duration_terms(duration: Integers) -> Floats:
    d = np.asarray(duration, dtype=np.float64)
    log = np.log(d)
    return np.column_stack([d, d * d, log, log * log])


@dataclass(frozen=True)
class Baseline:
    calendar: Calendar
    break_period: int | None = None
    intercept_shift: bool = False
    years: tuple[int, ...] = ()  # those fitted; the first is the base and has no dummy

    @property
    def names(self) -> tuple[str, ...]:
        return (INTERCEPT, *self.duration_names(), *self._shift_names, *self.year_names)

    def duration_names(self) -> tuple[str, ...]:
        if self.break_period is None:
            return DURATION_TERMS
        return tuple(f"{term} ({regime})" for regime in ("before", "after") for term in DURATION_TERMS)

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
        terms = duration_terms(duration)
        late = np.broadcast_to(after, len(terms))[:, None]
        blocks: list[Array] = [np.ones((len(terms), 1))]
        blocks += [terms] if self.break_period is None else [terms * ~late, terms * late]
        blocks += [late] if self._shift_names else []
        return np.hstack([*blocks, np.broadcast_to(year_dummies, (len(terms), len(self.year_names)))])
