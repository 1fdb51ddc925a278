"""Macro series by period, from a book's own columns or from macro files."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from mortcore import words
from mortcore.arrays import Floats
from mortcore.book.meanings import topic
from mortcore.book.period_one import first_period, question
from mortcore.book.places import Places, places_of
from mortcore.book.row_order import Panel
from mortcore.book.series_choice import about, chosen, is_unnamed, regions_from_headings, tidy_tables
from mortcore.errors import DataError
from mortcore.files.archives import File
from mortcore.files.calendar import Calendar
from mortcore.files.columns import is_number, numbers
from mortcore.files.periods import Times, parse_times
from mortcore.files.series.table import SeriesTable, read_series_table

_BLOCK = 2**15
_PERIOD, _PART = " period", " part"  # columns of `macro_source`, under names that no trimmed heading has


@dataclass(frozen=True, eq=False)
class MacroFile:
    """A macro file or frame, with the answers to its own questions."""

    source: File | pd.DataFrame | SeriesTable
    answers: Mapping[str, Any]

    def read(self) -> SeriesTable:
        if isinstance(self.source, SeriesTable):
            return self.source
        return read_series_table(self.source, self.answers, dates_first=False)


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


def macro_source(
    macro_file: Any, reading: Mapping[str, Any], book_table: pd.DataFrame | None
) -> pd.DataFrame:
    """One or several macro files or frames as one table for `series_names` and `read_series`.

    The files' rows stand one below another, so each keeps its own frequency. `reading` answers the questions of any
    that is no `MacroFile`. Regions are kept if `book_table` holds them. What was assumed is in `attrs['notes']`.
    """
    if isinstance(macro_file, pd.DataFrame) and _PART in macro_file:
        return macro_file
    given = macro_file if isinstance(macro_file, list | tuple) else [macro_file]
    shared = {argument: value for argument, value in reading.items() if argument != "sheet"}
    files = [
        replace(file, answers=shared | dict(file.answers))
        if isinstance(file, MacroFile)
        else MacroFile(file, shared)
        for file in given
    ]
    if not files:
        raise DataError("The list of macro files is empty. Name at least one, or leave it out.")
    book = cache(lambda: places_of(book_table))
    parts: list[pd.DataFrame] = []
    names, notes = [], []
    for place, file in enumerate(files, 1):
        table = file.read()
        name = table.name or f"table {place}"
        # A program that gives one plain table knows its series by their headings, even by 'value'.
        alone = given is not macro_file and is_unnamed(table) and table.labels.empty
        with about(name):
            tables, said = _tidied(table, {"as_written": alone and not table.titles, **file.answers}, book)
        notes += [f"'{name}': {note}" if len(files) > 1 else note for note in said]
        for own in tables:
            series = own.iloc[:, 1:]
            parts.append(series.assign(**{_PERIOD: own.iloc[:, 0], _PART: len(parts)}))
            names.append((name, own.columns[0], list(series.columns)))
    joined = pd.concat(parts, ignore_index=True)
    period_one = next(filter(None, (file.answers.get("period_one") for file in files)), None)
    joined.attrs = {"notes": notes, "parts": names, "period_one": period_one}
    return joined


def _tidied(
    table: SeriesTable, answers: Mapping[str, Any], book: Callable[[], Places]
) -> tuple[list[pd.DataFrame], list[str]]:
    if table.values.shape[1] > 1 and not answers.get("as_written"):
        says_what = any(map(topic, table.values))  # and so the book need not be searched for its regions
        table = regions_from_headings(table, {} if says_what else book())
    table = chosen(table, answers, book() if len(table.labels.columns) else {})
    tables, notes = tidy_tables(table)
    return tables, [*table.notes, *notes]


def series_names(table: pd.DataFrame) -> tuple[str, list[str]]:
    """The period column and the series of what `macro_source` gave."""
    return _PERIOD, [name for name in table.columns if name not in (_PERIOD, _PART)]


def read_series(table: pd.DataFrame, calendar: Calendar) -> tuple[pd.DataFrame, list[str]]:
    """What `macro_source` gave on the book's calendar, and notes on how it was brought there.

    Dated series that a numbered book cannot yet place keep a PeriodIndex, and `macro_table` asks about them.
    """
    parts, dated = table.attrs["parts"], replace(calendar, dated=True)
    start = None if calendar.dated else first_period(table.attrs["period_one"], dated)
    table = table.copy(deep=False)
    table.attrs = {}
    found, unplaced, notes = [], [], []
    for place, (name, column, names) in enumerate(parts):
        rows = table.loc[table[_PART] == place, [_PERIOD, *names]].drop_duplicates()
        periods = rows[_PERIOD].rename(column)
        subject = f"The macro file '{name}'" if len(parts) > 1 else "The macro file"
        if (repeated := periods.duplicated()).any():
            raise DataError(
                f"{subject} has differing rows for {periods[repeated].iloc[0]} in '{column}'. Keep one row a period."
            )
        with about(name):
            times = parse_times(periods)
            series, said = _on_calendar(times, rows[names], dated if times.dated else calendar, subject)
        notes += said
        if calendar.dated or not times.dated:
            found.append((subject, series))
        elif start is None:
            unplaced.append((subject, series))
        else:
            found.append((subject, series.set_axis(series.index - start + 1)))
            notes.insert(0, f"The book's period 1 is taken to be {dated.label(start)}.")
    joined = _side_by_side(unplaced or found)
    if unplaced:
        return joined.set_axis(dated.index(joined.index)), notes
    joined.attrs["spans"] = [(subject, series.index[0], series.index[-1]) for subject, series in found]
    return joined, list(dict.fromkeys(notes))


def _on_calendar(
    times: Times, values: pd.DataFrame, calendar: Calendar, subject: str
) -> tuple[pd.DataFrame, list[str]]:
    own = Calendar(times.frequency, True) if times.dated else calendar
    spread = max(1, calendar.per_year // own.per_year)
    series = values.astype(np.float64).set_axis(times.on(own if spread > 1 else calendar).astype(np.int64))
    series = series.where(np.isfinite(series))
    notes = []
    if series.index.has_duplicates:
        notes.append(f"{subject} has several rows a {calendar.unit}; their mean is used.")
    series = series.groupby(level=0).mean()
    if spread > 1:
        notes.append(f"{subject} is {own.frequency}; each value is used for every {calendar.unit} in it.")
        within = (series.index.to_numpy()[:, None] * spread + np.arange(spread)).ravel()
        series = series.loc[within // spread].set_axis(within)
    return series, notes


def _side_by_side(parts: list[tuple[str, pd.DataFrame]]) -> pd.DataFrame:
    """Two files may each have a stretch of one series, if they agree where they meet."""
    joined = parts[0][1]
    for subject, series in parts[1:]:
        for name in joined.columns.intersection(series.columns):
            other = series[name].reindex(joined.index)
            if ((joined[name] - other).abs() > 1e-9 * other.abs()).any():
                raise DataError(
                    f"{subject} and an earlier one both have '{name}', with different values. "
                    "Remove one of the files, or rename the series in it."
                )
        names = list(dict.fromkeys([*joined.columns, *series.columns]))
        joined = joined.combine_first(series)[names].sort_index()
    return joined


def macro_table(panel: Panel, names: tuple[str, ...], joined: pd.DataFrame | None) -> pd.DataFrame:
    """The named series over the book's periods and any others that the macro file has."""
    own = pd.RangeIndex(int(panel.period.min()), int(panel.period.max()) + 1)
    ends = [own[0], own[-1]]
    if joined is not None:
        if isinstance(joined.index, pd.PeriodIndex):
            series = {n: pd.Series(_own_series(panel, n), own, name=n) for n in names if n in panel.table}
            raise question(series, panel.span, joined)
        for subject, first, last in joined.attrs.pop("spans", ()):
            if first > own[-1] or last < own[0] or not joined.index.isin(own).any():
                spans = [" to ".join(map(panel.calendar.label, span)) for span in ((first, last), ends)]
                raise DataError(
                    f"{subject} covers {spans[0]} and the book {spans[1]}. Give series for the book's periods."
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
