"""Dates such as 01/02/2012, whose order of day and month is settled for a whole table."""

import calendar
import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from mortcore import words
from mortcore.errors import AmbiguousData, DataError
from mortcore.files.columns import is_text

CLOCK = r"(?:[ T:]+\d\d?:\d\d.*)?"
NUMERIC_DATE = re.compile(rf"(\d\d?)[-/.] ?(\d\d?)[-/.] ?((?:19|20|21)\d\d|9999|\d\d)({CLOCK})")
_PLACES = {"day-first": (2, 1, 0), "month-first": (2, 0, 1), "year-first": (0, 1, 2)}  # of year, month, day


def checked_order(order: str | None) -> str | None:
    if order is None:
        return None
    for known in _PLACES:
        if order.lower() in (known, known.removesuffix("-first")):
            return known
    raise DataError(f"'{order}' is not a date order. Choose from {', '.join(_PLACES)}.")


def full_years(years: list[int]) -> list[int]:
    """Two digits mean 1970 to 2069, or earlier years where they run without a gap up to 99 and 00."""
    seen, first = set(years), 70
    if seen >= {0, *range(70, 100)}:
        while first > 30 and first - 1 in seen:
            first -= 1
    return [year if year > 99 else year + (1900 if year >= first else 2000) for year in years]


@dataclass(frozen=True, eq=False)
class Readings:
    """The distinct values of a column as dates, in each order that makes real dates of them all."""

    name: str
    texts: list[str]
    dates: dict[str, list[date]]

    @property
    def doubtful(self) -> bool:
        return len({tuple(dates) for dates in self.dates.values()}) > 1

    @property
    def likely(self) -> str | None:
        """The only possible order, or the one in which the months move on while the day stands still."""
        if len(self.dates) == 1:
            return next(iter(self.dates))
        steady = []
        for order, dates in self.dates.items():
            days, months = {each.day for each in dates}, {each.month for each in dates}
            ends = all(map(_is_month_end, dates))
            if len(months) >= (2 if days == {1} or ends else 3) and (len(days) == 1 or ends):
                steady.append(order)
        return steady[0] if len(steady) == 1 else None

    def question(self) -> AmbiguousData:
        ways = list(self.dates.values())
        place = next(place for place in range(len(self.texts)) if len({way[place] for way in ways}) > 1)
        options = {order: _spelled(dates[place]) for order, dates in self.dates.items()}
        return AmbiguousData(f"Which date is '{self.texts[place]}' in '{self.name}'?", "date_order", options)

    def alone(self) -> list[date]:
        """The dates, where no other column can help to decide."""
        if not self.dates:
            raise DataError(
                f"No one order of day and month makes real dates of all of '{self.name}' "
                f"({words.listing(self.texts)}). Write the whole column one way, such as 2012-01-31."
            )
        if self.doubtful and not self.likely:
            raise self.question()
        return self.dates[self.likely or next(iter(self.dates))]


def readings(name: str, levels: Iterable[object]) -> Readings | None:
    """None unless every value is written like 01/02/2012."""
    texts, fields = [], []
    for level in levels:
        if not (match := NUMERIC_DATE.fullmatch(str(level))):
            return None
        texts.append(match[0])
        fields.append([int(part) for part in match.groups()[:3]])
    dates = {order: found for order, places in _PLACES.items() if (found := _dates(fields, *places))}
    # Nearly any 31/01/12 could be a day of 2031, so the year comes first only where that gives whole months.
    if len(dates) > 1 and "year-first" in dates:
        found = dates["year-first"]
        if len(found) < 2 or not all(each.day == 1 or _is_month_end(each) for each in found):
            del dates["year-first"]
    return Readings(name, texts, dates) if texts else None


def settle_dates(table: pd.DataFrame, order: str | None = None) -> tuple[pd.DataFrame, list[str]]:
    """The table with such dates rewritten as 2012-02-01, and notes on the order that was taken."""
    order = checked_order(order)
    texts = [name for name in table if is_text(table[name])]
    columns = [
        found for name in texts if (found := readings(name, table[name].cat.categories)) and found.dates
    ]
    shown = {column.likely for column in columns if column.likely}
    table, taken = table.copy(deep=False), dict[str, list[Readings]]()
    for column in columns:
        if order in column.dates:
            own = order
        elif not column.doubtful:
            own = next((each for each in column.dates if each in shown), next(iter(column.dates)))
        elif len(shown) == 1 and shown <= set(column.dates):
            (own,) = shown
        else:
            raise column.question()
        places, levels = pd.factorize(pd.Index([each.isoformat() for each in column.dates[own]]), sort=True)
        codes = np.append(places, -1).astype(np.int32)[table[column.name].array.codes]
        table[column.name] = pd.Categorical.from_codes(codes, levels)
        taken.setdefault(own, []).append(column)
    return table, [
        f"Dates in {words.listing(repr(column.name) for column in group)} are read {own}: "
        f"{group[0].texts[-1]} is {_spelled(group[0].dates[own][-1])}."
        for own, group in taken.items()
    ]


def _dates(fields: list[list[int]], year: int, month: int, day: int) -> list[date]:
    years = full_years([parts[year] for parts in fields])
    try:
        return [date(full, parts[month], parts[day]) for full, parts in zip(years, fields, strict=True)]
    except ValueError:
        return []


def _is_month_end(day: date) -> bool:
    return day.day == calendar.monthrange(day.year, day.month)[1]


def _spelled(day: date) -> str:
    return f"{day.day} {day:%B %Y}"
