"""Columns of dates or period numbers, as the integers of a book's calendar."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mortcore.arrays import Array, Floats, Integers
from mortcore.data.calendar import PER_YEAR, Calendar, Frequency
from mortcore.data.columns import distinct, label
from mortcore.errors import DataError

_YEAR = r"(?P<year>(?:19|20|21)\d\d)"
_MONTH = r"(?P<month>0[1-9]|1[0-2])"
_DAY = r"(?:0[1-9]|[12]\d|3[01])"
# Each form with the months that one of its values spans. A column must keep to one form.
_FORMS = [
    (re.compile(pattern, re.IGNORECASE), span)
    for pattern, span in (
        (rf"{_YEAR}[-/.]{_MONTH}[-/.]{_DAY}(?:[ T]\d\d:\d\d.*)?", 1),
        (rf"{_YEAR}[-/M](?P<month>0?[1-9]|1[0-2])", 1),
        (rf"{_YEAR}{_MONTH}{_DAY}?", 1),
        (rf"(?P<month>0?[1-9]|1[0-2])[-/]{_YEAR}", 1),
        (rf"{_YEAR}[-: ]?Q(?P<quarter>[1-4])", 3),
        (rf"Q(?P<quarter>[1-4])[-/ ]?{_YEAR}", 3),
        (_YEAR, 12),
    )
]
_NUMBERED = re.compile(r"-?\d{1,4}")
_FREQUENCY: dict[int, Frequency] = {1: "monthly", 3: "quarterly", 12: "yearly"}


@dataclass(frozen=True, eq=False)
class Times:
    """A parsed column: each row points at one of its distinct values, or at −1 for a blank."""

    name: str
    codes: Array
    values: Integers  # months since 1970 when dated, else the numbers as given
    span: int  # the months that one value covers; 0 when numbered

    @property
    def dated(self) -> bool:
        return self.span > 0

    @property
    def frequency(self) -> Frequency:
        """The spacing of a dated column's values: quarter ends written as days are quarterly."""
        step = int(np.gcd.reduce(self.values - self.values[0])) or self.span
        return _FREQUENCY[12 if step % 12 == 0 else 3 if step % 3 == 0 else 1]

    def distinct_on(self, calendar: Calendar) -> Integers:
        if self.dated != calendar.dated:
            kinds = ("dates", "numbered") if self.dated else ("plain numbers", "dated")
            raise DataError(
                f"'{self.name}' holds {kinds[0]}, but the book's periods are {kinds[1]}. Write both "
                "the same way."
            )
        months = 12 // calendar.per_year
        if self.span > months:
            raise DataError(
                f"'{self.name}' is {_FREQUENCY[self.span]}, too coarse for a {calendar.frequency} book. "
                f"Give it by {calendar.unit}, or correct the frequency."
            )
        return self.values // months if self.dated else self.values

    def on(self, calendar: Calendar) -> Floats:
        """Each row's period number, NaN for a blank."""
        return np.append(self.distinct_on(calendar), np.nan)[self.codes]


def parse_times(column: pd.Series) -> Times:
    name = str(column.name)
    codes, levels = distinct(column)
    if not len(levels):
        raise DataError(f"'{name}' is blank throughout. Choose another column.")
    if isinstance(levels, pd.DatetimeIndex):
        return Times(name, codes, np.asarray((levels.year - 1970) * 12 + levels.month - 1, np.int64), 1)
    for form, span in _FORMS:
        if all(form.fullmatch(label(level)) for level in levels):
            return Times(name, codes, np.array([_month(form, label(level)) for level in levels]), span)
    if all(_NUMBERED.fullmatch(label(level)) for level in levels):
        return Times(name, codes, np.array([int(label(level)) for level in levels]), 0)
    first = next((form for form, _ in _FORMS if form.fullmatch(label(levels[0]))), _NUMBERED)
    odd = next(place for place, level in enumerate(levels) if not first.fullmatch(label(level)))
    raise DataError(
        f"Cannot read '{label(levels[odd])}' in '{name}' as a period. Write the whole column one way: "
        "2012-01-31, 2012-01, 201201, 2012Q1, 2012, or as period numbers 1, 2, 3."
    )


def try_times(column: pd.Series) -> Times | None:
    try:
        parse_times(column.iloc[:200].dropna() if column.iloc[:200].count() else column)
        return parse_times(column)
    except DataError:
        return None


def checked_frequency(frequency: str) -> Frequency:
    for known in _FREQUENCY.values():
        if frequency == known:
            return known
    raise DataError(f"'{frequency}' is not a frequency. Choose from {', '.join(PER_YEAR)}.")


def _month(form: re.Pattern[str], text: str) -> int:
    match = form.fullmatch(text)
    parts = match.groupdict() if match else {}
    month = int(parts["quarter"]) * 3 - 2 if "quarter" in parts else int(parts.get("month", 1))
    return (int(parts["year"]) - 1970) * 12 + month - 1
