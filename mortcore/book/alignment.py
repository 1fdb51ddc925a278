"""Time series of different frequencies, brought to one calendar."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mortcore import words
from mortcore.book.series_choice import about, chosen, tidy_tables
from mortcore.errors import DataError
from mortcore.files.archives import File
from mortcore.files.calendar import Calendar, Frequency
from mortcore.files.periods import parse_times
from mortcore.files.series.table import read_series_table

# The fewest readings that make a whole month. A daily series skips weekends and holidays.
_READINGS_A_MONTH = {"daily": 18, "weekly": 4}


@dataclass(frozen=True, eq=False)
class TimeSeries:
    """`values` are by period number on `calendar`. A daily or weekly series repeats its months."""

    name: str
    source: str
    calendar: Calendar
    spacing: str  # the calendar's frequency, 'weekly' or 'daily'
    values: pd.Series
    notes: tuple[str, ...] = ()  # on how its file was read


@dataclass(frozen=True, eq=False)
class Aligned:
    calendar: Calendar
    frame: pd.DataFrame  # by period number, no period skipped
    rules: pd.DataFrame  # a row a series: where it came from and how it was converted
    notes: tuple[str, ...]


def table_series(
    table: File | pd.DataFrame, source: str, answers: Mapping[str, Any] | None = None
) -> list[TimeSeries]:
    """Each series of a file or a frame. One that is by region asks which, as `answers` may say."""
    read = read_series_table(table, answers or {})
    with about(source):
        wanted = chosen(read, answers or {}, {})
        tables, notes = tidy_tables(wanted)
        said = tuple(f"{source}: {note}" for note in (*wanted.notes, *notes))
        found = [one for own in tables for one in _tidy_series(own.drop_duplicates(), source, said)]
    if not found:
        raise DataError(f"'{source}' has dates but no values. Download it again.")
    return found


def _tidy_series(table: pd.DataFrame, source: str, notes: tuple[str, ...]) -> list[TimeSeries]:
    column, *names = table.columns
    if (repeated := table[column].duplicated()).any():
        raise DataError(f"It has several rows for {table[column][repeated].iloc[0]}. Keep one row a date.")
    times = parse_times(table[column])
    if not times.dated:
        raise DataError(f"'{column}' holds no dates. Write them like 2012-01-31 or 2012Q1.")
    calendar = Calendar(times.frequency, True)
    periods = times.on(calendar).astype(np.int64)
    readings = float(pd.Series(periods).value_counts().median())
    spacing = "daily" if readings > 10 else "weekly" if readings > 3 else calendar.frequency
    found = []
    for name in names:
        values = pd.Series(table[name].to_numpy(np.float64), periods)
        values = values[np.isfinite(values)].sort_index(kind="stable")
        if len(values):
            found.append(TimeSeries(name, source, calendar, spacing, values, notes))
    return found


def align(series: Sequence[TimeSeries], frequency: Frequency | None = None) -> Aligned:
    """Period means at the slowest frequency among the series and `frequency`. Nothing is interpolated."""
    calendars = [one.calendar for one in series]
    if frequency and calendars[0].dated:
        calendars.append(Calendar(frequency, True))
    calendar = min(calendars, key=lambda each: each.per_year)
    columns, rules, notes = {}, [], []
    for one in series:
        means, said = _means(one, calendar)
        columns[one.name] = means
        notes += [*one.notes, *said]
        rule = "As given" if one.spacing == calendar.frequency else f"Mean of each {calendar.unit}"
        first, last = map(calendar.label, means.index[[0, -1]])
        rules.append((one.name, one.source, one.spacing.capitalize(), rule, first, last))
    frame = pd.DataFrame(columns)
    frame = frame.reindex(pd.RangeIndex(frame.index.min(), frame.index.max() + 1, name="period"))
    headings = ["Series", "Source", "Frequency", "Rule", "From", "To"]
    return Aligned(calendar, frame, pd.DataFrame(rules, columns=headings), tuple(dict.fromkeys(notes)))


def _means(one: TimeSeries, calendar: Calendar) -> tuple[pd.Series, list[str]]:
    ratio = one.calendar.per_year // calendar.per_year
    groups = one.values.groupby(one.values.index // ratio)
    means, counts = groups.mean(), groups.size()
    needed = ratio * _READINGS_A_MONTH.get(one.spacing, 1)
    if one.spacing == "weekly":
        needed = max(needed, 52 // calendar.per_year - 1)
    short = list(counts.index[counts < needed])
    ends = [period for period in short if period in (means.index[0], means.index[-1])]
    means = means.drop(ends)
    if means.empty:
        raise DataError(f"'{one.name}' does not cover one whole {calendar.unit}. Give a longer series.")
    cases = {
        "covers only part of {}, which is left out": ends,
        "lacks some readings in {}, where the mean of the others is used": [
            p for p in short if p not in ends
        ],
        "is blank in {}, and stays blank": sorted(
            set(range(means.index[0], means.index[-1])) - set(means.index)
        ),
    }
    return means, [
        f"'{one.name}' {what.format(words.listing(map(calendar.phrase, periods)))}."
        for what, periods in cases.items()
        if periods
    ]
