"""What says when in a table of series: one column, several, or the headings."""

import re
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import pandas as pd

from mortcore.errors import AmbiguousData, DataError
from mortcore.files.columns import distinct, is_number, label
from mortcore.files.headings import PERIOD, matches, ranked
from mortcore.files.periods import parse_times, try_times

NAMES = (*PERIOD[:3], r"^(time period|ref date|step|horizon|yr|unnamed 0)s?$")
_LOOSE_NAMES = (PERIOD[3], r"\b(year|time|step|horizon)s?$")
_YEAR = (r"^((calendar|ref\w*) )?(year|yr|yyyy|jahr|année|año|anno|jaar)$",)
_QUARTER = (r"^(quarter|qtr|q|quartal|trimestre|kwartaal)( (no|number))?$",)
_MONTH = (r"^(month|mon|mo|mth|mm|monat|mois|mes|maand)( (no|number|name))?$",)
_UNSAID = (r"^(period|(column|unnamed) \d+)$",)
_MONTH_NAMES = "january february march april may june july august september october november december"
_MONTHS = {
    spelling: number
    for number, name in enumerate(_MONTH_NAMES.split(), 1)
    for spelling in (name, name[:3], "sept" if number == 9 else name, f"m{number}", f"m{number:02}")
}
_A_QUARTER = re.compile(r"(?:q|qtr|quarter|t)\.? ?0?([1-4])|([1-4])(?:q|(?:st|nd|rd|th) (?:quarter|qtr))")
_WHOLE_YEAR = re.compile(r"m13|q05|a01|annual( average)?|year|average|total")
_A_YEAR = re.compile(r"(19|20|21)\d\d")
_NUMBER = re.compile(r"[-+−(]?[$€£]? ?[.,]?\d[\d.,' ]*([eE][-+]?\d+)? ?[%)]?")
_DATED_NUMBER = re.compile(r"(19|20|21)\d\d(\d\d){0,2}|(\d\d?\.){2}\d\d(\d\d)?|0\d\.\d{4}")


def is_figure(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


@lru_cache(maxsize=4096)
def months_in(cell: str) -> int:
    """The months that a date such as '2023 Q4' spans, and 0 for anything else."""
    if len(cell) > 32 or not re.search(r"\d\d", cell):
        return 0
    if is_figure(cell) and not _DATED_NUMBER.fullmatch(cell):
        return 0
    try:
        return parse_times(pd.Series([cell])).span
    except AmbiguousData:
        return 1
    except DataError:
        return 0


def part_of_year(cell: str) -> str | None:
    """What follows the year in a date: '-03' for March, and 'Q1' for the first quarter."""
    text = cell.lower().rstrip(".")
    if text in _MONTHS:
        return f"-{_MONTHS[text]:02}"
    found = _A_QUARTER.fullmatch(text)
    return f"Q{found[1] or found[2]}" if found else None


def as_text(column: pd.Series) -> pd.Series:
    """Each cell as it was typed, and '' for a blank."""
    codes, levels = distinct(column)
    texts = levels.strftime("%Y-%m-%d") if isinstance(levels, pd.DatetimeIndex) else map(label, levels)
    return pd.Series(np.array([*texts, ""], object)[codes], column.index, object, column.name)


def spans(periods: pd.Series) -> pd.Series | None:
    """For a column that mixes years, quarters and months, the months that each row spans."""
    if try_times(periods) is not None:
        return None
    found = {}
    for cell in periods.unique():
        found[cell] = months_in(cell)
        if not found[cell]:
            return None
    return periods.map(found) if len(set(found.values())) > 1 else None


def find_periods(table: pd.DataFrame, dates_first: bool) -> tuple[pd.Series, list[str]]:
    """Each row's period as text, and every column that only says when.

    With `dates_first`, a column of dates is taken before one that numbers the periods.
    """
    split, parts = _split(table)
    others = [name for name in table if name not in parts]
    named = ranked(others, NAMES)
    dated = [
        name
        for name in dict.fromkeys([*named, *ranked(others, _LOOSE_NAMES), *others])
        if (matches(name, NAMES) or name == table.columns[0] or not _is_figures(table[name]))
        and _is_dated(table[name])
    ]
    numbered = [name for name in named if name not in dated and try_times(table[name])]
    found = [as_text(table[name]) for name in dated] + ([] if split is None else [split])
    if not (found and dates_first):
        found += [as_text(table[name]) for name in numbered]
        found.sort(key=lambda column: named.index(column.name) if column.name in named else len(named))
    if not found:
        column = _likeliest(table, named, dates_first)
        return as_text(table[column]), [column]
    # The finest: a column of years beside one of dates is not the period.
    return max(found, key=pd.Series.nunique), [*parts, *dated, *numbered]


def _is_figures(column: pd.Series) -> bool:
    """Amounts may look like years. Only a name, or all but a name, makes them dates."""
    return is_number(column) and not matches(str(column.name), _LOOSE_NAMES)


def _is_dated(column: pd.Series) -> bool:
    if times := try_times(column):
        return times.dated
    return not is_number(column) and spans(as_text(column.dropna())) is not None


def _likeliest(table: pd.DataFrame, named: Sequence[str], dates_first: bool) -> str:
    """Where no column is sure. One with a mistyped date is chosen, so that the refusal can name that."""
    first = str(table.columns[0])
    counting = [name for name in ranked(table.columns, _LOOSE_NAMES) if try_times(table[name])]
    cells = as_text(table[first].head(50))
    if cells.map(months_in).astype(bool).mean() >= 0.5 or (not dates_first and try_times(table[first])):
        counting.append(first)
    if not (found := [*named, *counting]):
        raise DataError(
            "It has no column of periods. Name one 'Date' (2025 Q1, 2025-01) or 'Period' (1, 2, 3)."
        )
    return found[0]


def _split(table: pd.DataFrame) -> tuple[pd.Series | None, list[str]]:
    """A year in one column with its quarter or month in another, as one date; and those columns."""
    years = [name for name in table if matches(name, (*_YEAR, *_UNSAID)) and _is_years(table[name])]
    if not years:
        return None, []
    others = [name for name in table if name != years[0]]
    parts = {name: found for name in others if (found := _parts(table[name])) is not None}
    if not parts:
        return None, []
    finest = max(parts, key=lambda name: parts[name].nunique())
    # A spreadsheet often has the year on its first row only.
    dates = as_text(table[years[0]].ffill())
    dates = (dates + parts[finest]).where((dates != "") & table[finest].notna(), as_text(table[years[0]]))
    days = [name for name in ranked(others, (r"^(day|dd)$",)) if is_number(table[name])]
    if days:
        dates += "-" + as_text(table[days[0]]).str.zfill(2)
    return dates.rename(f"{years[0]} and {finest}"), [years[0], *parts, *days]


def _is_years(column: pd.Series) -> bool:
    levels = distinct(column)[1]
    return len(levels) > 0 and all(_A_YEAR.fullmatch(label(level)) for level in levels)


def _parts(column: pd.Series) -> pd.Series | None:
    """A column of quarters or months as `part_of_year` gives them, with '' for the whole year."""
    name, cells = str(column.name), [label(level) for level in distinct(column)[1][:40]]
    own = [cell for cell in cells if not _WHOLE_YEAR.fullmatch(cell.lower())]
    if not own or len(cells) == 40:
        return None
    found = {cell: part_of_year(cell) for cell in own}
    if all(cell.isdecimal() and len(cell) < 10 for cell in own):
        numbers = {int(cell) for cell in own}
        unsaid = matches(name, _UNSAID)
        if matches(name, _QUARTER) or (unsaid and numbers == {1, 2, 3, 4}):
            found = {cell: part_of_year(f"q{int(cell)}") for cell in own}
        elif matches(name, _MONTH) or (unsaid and numbers == set(range(1, 13))):
            found = {cell: part_of_year(f"m{int(cell)}") for cell in own}
    return as_text(column).map(lambda cell: found.get(cell, "")) if all(found.values()) else None
