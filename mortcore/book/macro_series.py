"""Macro series by period, from a book's own columns or from a second table."""

import numpy as np
import pandas as pd

from mortcore import words
from mortcore.arrays import Floats
from mortcore.book.column_names import PERIOD, ranked
from mortcore.book.row_order import Panel
from mortcore.errors import DataError
from mortcore.files.calendar import Calendar
from mortcore.files.columns import is_number, numbers
from mortcore.files.periods import parse_times

_BLOCK = 2**15


def by_period(panel: Panel, name: str) -> tuple[Floats, int | None]:
    """One value for each period from the first, and the first row found to disagree with its period's, if any."""
    if name not in panel.by_period:
        column, (first, last) = panel.table[name], panel.span
        values = column.to_numpy() if is_number(column) else numbers(column)
        series, clash = np.full(last - first + 1, np.nan), None
        # A block at a time, which stays in cache and ends early for a column that is no series.
        for start in range(0, len(values), _BLOCK):
            own, place = values[start : start + _BLOCK], panel.period[start : start + _BLOCK] - np.intp(first)
            if len(odd := np.flatnonzero(series.take(place) != own)):
                odd = odd[np.isfinite(own[odd])]
                new = odd[np.isnan(series[place[odd]])]
                series[place[new]] = own[new]
                if len(odd := odd[series[place[odd]] != own[odd]]):
                    clash = start + int(odd[0])
                    break
        panel.by_period[name] = series, clash
    return panel.by_period[name]


def series_names(table: pd.DataFrame) -> tuple[str, list[str]]:
    """A macro table's period column, the one so named or else the first, and its series."""
    column = (ranked(table.columns, PERIOD) or list(table.columns))[0]
    return column, [
        name
        for name in table.columns
        if name != column
        and name != "simulated"
        and not name.startswith("Unnamed: ")
        and (is_number(table[name]) or pd.to_numeric(table[name].astype(str), errors="coerce").notna().any())
    ]


def read_series(table: pd.DataFrame, calendar: Calendar) -> tuple[pd.DataFrame, list[str]]:
    """A macro table on the book's calendar, and notes on how it was brought there."""
    column, names = series_names(table)
    if not names:
        raise DataError(f"The macro file has no column of numbers beside '{column}'. Add the series.")
    table = table[[column, *names]].drop_duplicates()
    if table[column].hasnans:
        raise DataError(f"'{column}' is blank on some rows of the macro file. Fill or remove those rows.")
    if (repeated := table[column].duplicated()).any():
        raise DataError(
            f"The macro file has differing rows for {table[column][repeated].iloc[0]} in '{column}'. "
            "Keep one row a period."
        )
    times = parse_times(table[column])
    own = Calendar(times.frequency, True) if times.dated and calendar.dated else calendar
    spread = max(1, calendar.per_year // own.per_year)
    periods = times.on(own if spread > 1 else calendar).astype(np.int64)
    series = pd.DataFrame({name: numbers(table[name]) for name in names}, index=periods)
    series = series.where(np.isfinite(series))
    notes = []
    if series.index.has_duplicates:
        notes.append(f"The macro file has several rows a {calendar.unit}; their mean is used.")
    series = series.groupby(level=0).mean()
    if spread > 1:
        notes.append(
            f"The macro file is {own.frequency}; each value is used for every {calendar.unit} in it."
        )
        within = (series.index.to_numpy()[:, None] * spread + np.arange(spread)).ravel()
        series = series.loc[within // spread].set_axis(within)
    return series, notes


def macro_table(panel: Panel, names: tuple[str, ...], joined: pd.DataFrame | None) -> pd.DataFrame:
    """The named series over the book's periods and any others that the macro file has."""
    own = pd.RangeIndex(int(panel.period.min()), int(panel.period.max()) + 1)
    ends = [own[0], own[-1]]
    if joined is not None:
        if not joined.index.isin(own).any():
            spans = [" to ".join(map(panel.calendar.label, index[[0, -1]])) for index in (joined.index, own)]
            raise DataError(
                f"The macro file covers {spans[0]} and the book {spans[1]}. Give series for the "
                "book's periods."
            )
        ends += [joined.index[0], joined.index[-1]]
    macro = pd.DataFrame(index=pd.RangeIndex(min(ends), max(ends) + 1, name="period"))
    for name in names:
        macro[name] = pd.Series(_own_series(panel, name), own) if name in panel.table else np.nan
        if joined is not None and name in joined:
            other = joined[name].reindex(macro.index)
            clashes = macro.index[(macro[name] - other).abs() > 1e-9 * other.abs()]
            if len(clashes):
                raise DataError(
                    f"'{name}' is in both the book and the macro file, and they differ in "
                    f"{panel.calendar.phrase(clashes[0])}. Rename or remove one."
                )
            macro[name] = macro[name].fillna(other)
    return macro


def _own_series(panel: Panel, name: str) -> Floats:
    series, row = by_period(panel, name)
    if row is not None:
        pair = words.listing(
            [numbers(panel.table[name])[row], series[panel.period[row] - panel.period.min()]]
        )
        raise DataError(
            f"'{name}' is not a macro series: it has both {pair} in "
            f"{panel.calendar.phrase(panel.period[row])}. "
            "Make it a behavioural driver, or give it one value a period."
        )
    return series
