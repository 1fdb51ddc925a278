"""Dates that a book splits over a column of years and one of months or quarters."""

import re

import numpy as np
import pandas as pd

from mortcore.arrays import Floats
from mortcore.book import column_names
from mortcore.book.role_scores import Chosen
from mortcore.files.columns import distinct, label, spaced

_UNITS = {"year": r"\b(year|yr|yyyy)\b", "month": r"\b(month|mth|mm)\b", "quarter": r"\b(quarter|qtr)\b"}
_FILLERS = r"\b(calendar|report\w*|obs\w*|period|of|no|num|number|name)\b"
_ROLES = {
    "period": column_names.PERIOD,
    "origination": column_names.ORIGINATION,
    "maturity": column_names.MATURITY,
}
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_FORMS = {
    "year": re.compile(r"((?:19|20|21)\d\d)"),
    "month": re.compile(rf"m?0?([1-9]|1[0-2])|({'|'.join(_MONTHS)})[a-z]*\.?"),
    "quarter": re.compile(r"q?0?([1-4])q?"),
}


def with_joined_dates(table: pd.DataFrame, given: Chosen) -> tuple[pd.DataFrame, dict[str, str]]:
    """Each such column of months or quarters as whole dates, under its own name; and the column of its years.

    So roles that were saved name a column that the file has.
    """
    years = {_stem(name, "year"): name for name in sorted(table) if re.search(_UNITS["year"], spaced(name))}
    joined, partners = {}, {}
    for name in table if years else ():
        unit = next((unit for unit in ("month", "quarter") if re.search(_UNITS[unit], spaced(name))), None)
        year = years.get(_stem(name, unit)) if unit else None
        if not (unit and year and _may_be_a_date(name, unit, given)):
            continue
        if (dates := _dates(table[year], table[name], unit)) is not None:
            joined[name] = dates
            partners[name] = year
    return (table.assign(**joined) if joined else table), partners


def _stem(name: str, unit: str) -> str:
    return spaced(re.sub(f"{_UNITS[unit]}|{_FILLERS}", " ", spaced(name)))


def _may_be_a_date(name: str, unit: str, given: Chosen) -> bool:
    """Not a month that serves as a season beside a period that was given."""
    usual = re.sub(_UNITS[unit], unit, spaced(name))
    return any(
        given[role] == name if role in given else column_names.matches(usual, patterns)
        for role, patterns in _ROLES.items()
    )


def _numbers(column: pd.Series, unit: str) -> Floats | None:
    codes, levels = distinct(column)
    found = []
    for level in levels:
        if not (match := _FORMS[unit].fullmatch(label(level).lower())):
            return None
        found.append(int(match[1]) if match[1] else _MONTHS.index(match[2]) + 1)
    return np.array([*found, np.nan])[codes] if found else None


def _dates(year: pd.Series, part: pd.Series, unit: str) -> pd.Categorical | None:
    if _numbers(part.dropna().iloc[:200], unit) is None:
        return None
    years, parts = _numbers(year, "year"), _numbers(part, unit)
    if years is None or parts is None:
        return None
    codes, keys = pd.factorize(years * 100 + parts, sort=True)
    pairs = [divmod(int(key), 100) for key in keys]
    # Where the months count on through a new year, they number the periods and are not the calendar's.
    numbers = [number for _, number in pairs]
    runs_on = len({own for own, _ in pairs}) > 1 and numbers == list(range(numbers[0], numbers[-1] + 1))
    if not pairs or runs_on:
        return None
    form = "{}-{:02}" if unit == "month" else "{}Q{}"
    return pd.Categorical.from_codes(codes, [form.format(*pair) for pair in pairs])
