"""Columns of dates or period numbers, as the integers of a book's calendar."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mortcore.arrays import Array, Flags, Floats, Integers
from mortcore.errors import DataError
from mortcore.files import headings
from mortcore.files.calendar import PER_YEAR, Calendar, Frequency
from mortcore.files.columns import distinct, label
from mortcore.files.day_order import CLOCK, NUMERIC_DATE, full_years, readings

_MONTH_NAMES = "january february march april may june july august september october november december"
_MONTHS = {
    spelling: number
    for number, name in enumerate(_MONTH_NAMES.split(), 1)
    for spelling in (name, name[:3], name[:4] if number == 9 else name)
}
_YEAR = r"(?P<year>(?:19|20|21)\d\d)"
_ANY_YEAR = r"'?(?P<year>(?:19|20|21)?\d\d)"
_MONTH = r"(?P<month>0[1-9]|1[0-2])"
_SHORT_MONTH = r"(?P<month>0?[1-9]|1[0-2])"
_NAMED = rf"(?P<month>{'|'.join(_MONTHS)})\.?"
_DAY = r"(?:0[1-9]|[12]\d|3[01])"
_SHORT_DAY = r"(?:0?[1-9]|[12]\d|3[01])"
# Each form with the months that one of its values spans. A column must keep to one form.
_FORMS = [
    (re.compile(pattern, re.IGNORECASE | re.ASCII), span)
    for pattern, span in (
        (rf"{_YEAR}[-/.]{_SHORT_MONTH}[-/.]{_SHORT_DAY}{CLOCK}", 1),
        (rf"{_YEAR}(?:[-/_]|[- ]?M){_SHORT_MONTH}", 1),
        (rf"{_YEAR}{_MONTH}{_DAY}?", 1),
        (rf"{_SHORT_MONTH}[-/]?{_YEAR}", 1),
        (rf"{_MONTH}\.{_YEAR}", 1),
        (rf"{_NAMED}[-/ ]?{_ANY_YEAR}", 1),
        (rf"{_YEAR}[-/ ]?{_NAMED}(?:[-/ ]{_SHORT_DAY})?", 1),
        (rf"{_SHORT_DAY}(?:st|nd|rd|th|\.)?[-/ ]?{_NAMED}[-/ ]?{_ANY_YEAR}{CLOCK}", 1),
        (rf"{_NAMED}[- ]{_SHORT_DAY}(?:st|nd|rd|th)?(?:, ?|[- ]){_YEAR}{CLOCK}", 1),
        (rf"{_YEAR}[-:/_ ]?Q(?P<quarter>[1-4])", 3),
        (rf"Q(?P<quarter>[1-4])[-/ ]?{_ANY_YEAR}", 3),
        (rf"(?P<quarter>[1-4])Q[-/ ]?{_ANY_YEAR}", 3),
        (_YEAR, 12),
    )
]
# Systems write the year 9999 for 'never', and not always in the form of the column's other dates.
_NEVER = re.compile(
    "|".join(
        re.sub(r"\?P<\w+>", "?:", form.pattern.replace(_ANY_YEAR, "9999").replace(_YEAR, "9999"))
        for form, _ in _FORMS
    )
    + rf"|\d\d?[-/.] ?\d\d?[-/.] ?9999{CLOCK}|9999-?99(?:-?99)?|(?:3112|1231)9999|2958465",  # the last is Excel's
    re.IGNORECASE,
)
NEVER = (9999 - 1970) * 12 + 11  # December 9999
_SERIAL = re.compile(r"\d{5}")
_SERIAL_1970, _SERIAL_2100 = 25_569, 73_051  # Excel's numbers for 1 January
DATE_NAMES = (*headings.PERIOD[:3], *headings.ORIGINATION, *headings.MATURITY, r"\b(date|dt)\b")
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
        if (self.values > NEVER - 12).any():
            raise DataError(
                f"'{self.name}' has the year 9999, which is no period. Correct or remove those rows."
            )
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
    never = _are_never(levels)
    # Among period numbers, or alone, 9999 is a number.
    if never.any() and not all(label(level) == "9999" for level in levels):
        known, span = (np.empty(0, np.int64), 1) if never.all() else _read(name, levels[~never])
        if span:
            values = np.full(len(levels), NEVER)
            values[~never] = known
            return Times(name, codes, values, span)
    return Times(name, codes, *_read(name, levels))


def _are_never(levels: pd.Index) -> Flags:
    # Five digits, as in 39999, are one of Excel's days.
    return np.array([len(text) != 5 and bool(_NEVER.fullmatch(text)) for text in map(label, levels)], bool)


def _ordinary(column: pd.Series) -> pd.Index:
    """The values that occur, other than those for 'never'."""
    levels = distinct(column)[1]
    return levels[~_are_never(levels)]


def _read(name: str, levels: pd.Index) -> tuple[Integers, int]:
    """The values and their span, as in `Times`."""
    if written := readings(name, levels):
        return np.array([(day.year - 1970) * 12 + day.month - 1 for day in written.alone()]), 1
    days = _serial_days(levels)
    for form, span in _FORMS:
        if all(form.fullmatch(label(level)) for level in levels):
            if days is not None and _are_whole_months(days):
                raise DataError(
                    f"'{label(levels[0])}' in '{name}' may be a month and year or an Excel date. "
                    "Write it like 2012-01."
                )
            return _months(form, levels), span
    if days is not None:
        return days.astype("datetime64[M]").astype(np.int64), 1
    if all(_NUMBERED.fullmatch(label(level)) for level in levels):
        return np.array([int(label(level)) for level in levels]), 0
    forms = (*(form for form, _ in _FORMS), NUMERIC_DATE)
    first = next((form for form in forms if form.fullmatch(label(levels[0]))), _NUMBERED)
    odd = next(level for level in levels if not first.fullmatch(label(level)))
    raise DataError(
        f"Cannot read '{label(odd)}' in '{name}' as a period. Write the whole column one way, such as "
        "2012-01-31, 31/01/2012, Jan-12, 201201, 2012Q1, 2012, or as period numbers 1, 2, 3."
    )


def try_times(column: pd.Series) -> Times | None:
    """The times of a column that may hold anything, or None."""
    # The first rows rule out most columns cheaply, but are too few to settle a doubt.
    head = _ordinary(column.iloc[:200])
    forms = (*(form for form, _ in _FORMS), NUMERIC_DATE, _SERIAL, _NUMBERED)
    if not isinstance(head, pd.DatetimeIndex) and not any(
        all(form.fullmatch(label(level)) for level in head) for form in forms
    ):
        return None
    try:
        times = parse_times(column)
    except DataError:
        return None
    if _serial_days(head) is not None and times.dated and not headings.matches(times.name, DATE_NAMES):
        # Incomes look like Excel's dates too.
        days = _serial_days(_ordinary(column))
        if days is not None and not (len(days) > 2 and _are_whole_months(days)):
            return None
    return times


def checked_frequency(frequency: str) -> Frequency:
    for known in _FREQUENCY.values():
        if frequency == known:
            return known
    raise DataError(f"'{frequency}' is not a frequency. Choose from {', '.join(PER_YEAR)}.")


def _months(form: re.Pattern[str], levels: pd.Index) -> Integers:
    found = [match.groupdict() for level in levels if (match := form.fullmatch(label(level)))]
    years = np.array(full_years([int(parts["year"]) for parts in found]))
    return (years - 1970) * 12 + np.array([_month(parts) for parts in found]) - 1


def _month(parts: dict[str, str]) -> int:
    if "quarter" in parts:
        return int(parts["quarter"]) * 3 - 2
    month = parts.get("month", "1").lower()
    return _MONTHS.get(month) or int(month)


def _serial_days(levels: pd.Index) -> Array | None:
    """Excel's day numbers as dates. Those before 1970 are likelier to be SAS's, which count from 1960."""
    if not all(_SERIAL.fullmatch(label(level)) for level in levels):
        return None
    serials = np.array([int(label(level)) for level in levels], np.int64)
    if ((serials < _SERIAL_1970) | (serials >= _SERIAL_2100)).any():
        return None
    return (serials - _SERIAL_1970).astype("datetime64[D]")


def _are_whole_months(days: Array) -> bool:
    """All on the first of a month, or all on the last."""
    return any((each == each.astype("datetime64[M]")).all() for each in (days, days + np.timedelta64(1, "D")))
