"""Time series of different frequencies, brought to one calendar."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mortcore import words
from mortcore.book.macro_series import series_names
from mortcore.errors import AmbiguousData, DataError
from mortcore.files.calendar import Calendar, Frequency
from mortcore.files.columns import numbers
from mortcore.files.periods import parse_times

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


@dataclass(frozen=True, eq=False)
class Aligned:
    calendar: Calendar
    frame: pd.DataFrame  # by period number, no period skipped
    rules: pd.DataFrame  # a row a series: where it came from and how it was converted
    notes: tuple[str, ...]


def table_series(table: pd.DataFrame, source: str) -> list[TimeSeries]:
    """Each column of numbers beside a table's dates."""
    column, names = series_names(table)
    if not names:
        raise DataError(f"'{source}' has no column of numbers beside '{column}'. Add the series.")
    table = table[[column, *names]].dropna(how="all").drop_duplicates()
    if table[column].hasnans:
        raise DataError(f"'{column}' is blank on some rows of '{source}'. Fill or remove those rows.")
    if (repeated := table[column].duplicated()).any():
        raise DataError(
            f"'{source}' has several rows for {table[column][repeated].iloc[0]}. Keep one row a date."
        )
    try:
        times = parse_times(table[column])
    except AmbiguousData as error:
        raise AmbiguousData(f"In '{source}': {error.question}", error.argument, error.options) from None
    except DataError as error:
        raise DataError(f"In '{source}': {error}") from None
    if not times.dated:
        raise DataError(f"'{column}' in '{source}' holds no dates. Write them like 2012-01-31 or 2012Q1.")
    calendar = Calendar(times.frequency, True)
    periods = times.on(calendar).astype(np.int64)
    readings = float(pd.Series(periods).value_counts().median())
    spacing = "daily" if readings > 10 else "weekly" if readings > 3 else calendar.frequency
    found = []
    for name in names:
        cells = table[name]
        values = pd.Series(numbers(cells.where(cells.astype(str).str.strip() != ".")), periods)
        values = values[np.isfinite(values)].sort_index(kind="stable")
        if len(values):
            found.append(TimeSeries(name, source, calendar, spacing, values))
    if not found:
        raise DataError(f"'{source}' has dates but no values. Download it again.")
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
        notes += said
        rule = "As given" if one.spacing == calendar.frequency else f"Mean of each {calendar.unit}"
        first, last = map(calendar.label, means.index[[0, -1]])
        rules.append((one.name, one.source, one.spacing.capitalize(), rule, first, last))
    frame = pd.DataFrame(columns)
    frame = frame.reindex(pd.RangeIndex(frame.index.min(), frame.index.max() + 1, name="period"))
    headings = ["Series", "Source", "Frequency", "Rule", "From", "To"]
    return Aligned(calendar, frame, pd.DataFrame(rules, columns=headings), tuple(notes))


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
