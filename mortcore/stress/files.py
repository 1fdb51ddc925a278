"""Scenario files: the Federal Reserve's tables, the Bank of England's workbook, and plain tables."""

import io
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from python_calamine import CalamineError, CalamineWorkbook

from mortcore import words
from mortcore.book.derived import series_and_region
from mortcore.errors import DataError
from mortcore.files.archives import File, file_content, file_name
from mortcore.files.calendar import Calendar
from mortcore.files.columns import MISSING, label, numbers, spaced, tidy
from mortcore.files.periods import parse_times, try_times
from mortcore.files.tables import read_table
from mortcore.files.typed_formats import data_sheets

_PERIOD = re.compile(r"\b(date|period|quarter|month|year|time|step|horizon)s?$|^t$|^unnamed 0$")
_HISTORY = re.compile(r"actuals?|history|historic(al)?( data)?|observed", re.IGNORECASE)
_PROJECTIONS = re.compile(r"projections?", re.IGNORECASE)
_QUARTER = re.compile(r"Q[1-4] ?\d{4}|\d{4} ?Q[1-4]", re.IGNORECASE)
_MOST_PERIODS = 3000


@dataclass(frozen=True, eq=False)
class ScenarioFile:
    """Frames of floats, indexed by `period`: a PeriodIndex, or whole numbers."""

    scenarios: dict[str, pd.DataFrame]
    history: pd.DataFrame | None = None  # what the publisher's series did before the scenarios
    notes: tuple[str, ...] = ()

    @property
    def columns(self) -> list[str]:
        """A series that is given by region, as "series [region]", counts once."""
        names = (column for frame in self.scenarios.values() for column in frame)
        return list(dict.fromkeys(series_and_region(name)[0] for name in names))


def read_scenarios(source: File) -> dict[str, pd.DataFrame]:
    """Each scenario of a file by name, as a DataFrame indexed by period.

    Of the Bank of England's workbook these are the projections of its macroeconomic sheets. A file
    that holds only history, as one of the Federal Reserve's does, gives it under the name 'Actual'.
    """
    found = read_scenario_file(source)
    return found.scenarios or {"Actual": found.history}


def read_scenario_file(source: File, **reading: Any) -> ScenarioFile:
    """A file's scenarios, and apart from them its history. `reading` are keywords of `read_table`."""
    file = io.BytesIO(file_content(source))
    file.name = name = file_name(source)
    sheets = _sheets(file)
    split = {sheet: rows for sheet, rows in sheets.items() if any(_is_divider(row[0]) for row in rows)}
    if split:
        macro = [sheet for sheet in split if "macro" in sheet.lower()] or list(split)
        tables = {sheet: _sheet_table(split[sheet]) for sheet in macro}
    elif len(sheets) > 1:
        wanted = [reading["sheet"]] if reading.get("sheet") else data_sheets(sheets)
        tables = {sheet: read_table(file, **dict[str, Any](reading, sheet=sheet)) for sheet in wanted}
    else:
        tables = {Path(name).stem: read_table(file, **reading)}
    parts = []
    for title, table in tables.items():
        try:
            found = _from_table(table, _scenario_name(title))
        except DataError as error:
            where = f", sheet '{title.strip()}'" if len(sheets) > 1 else ""
            raise DataError(f"Cannot read scenarios from '{name}'{where}. {error}") from None
        parts.append(replace(found, notes=(*table.attrs.get("notes", ()), *found.notes)))
    if not split and (
        unread := [f"'{sheet}'" for sheet in sheets if len(sheets) > 1 and sheet not in tables]
    ):
        parts.append(ScenarioFile({}, notes=(f"No scenario is read from sheet {words.listing(unread)}.",)))
    return combine(parts)


def combine(files: Iterable[ScenarioFile]) -> ScenarioFile:
    """Several files as one. Where histories overlap the later file's values stand."""
    scenarios: dict[str, pd.DataFrame] = {}
    notes: list[str] = []
    history = None
    for file in files:
        notes += file.notes
        for name, frame in file.scenarios.items():
            free, copy = name, 1
            while free in scenarios:
                copy += 1
                free = f"{name} ({copy})"
            scenarios[free] = frame
        if file.history is not None:
            alike = history is not None and history.index.dtype == file.history.index.dtype
            history = file.history.combine_first(history) if alike else file.history
    return ScenarioFile(scenarios, history, tuple(dict.fromkeys(notes)))


def baseline_name(scenarios: Mapping[str, pd.DataFrame]) -> str | None:
    """The scenario that by its name is the baseline."""
    return next((n for n in scenarios if re.search(r"\b(base|baseline|central)\b", spaced(n))), None)


def _sheets(file: io.BytesIO) -> dict[str, list[list]]:
    """The filled rows of each filled sheet; nothing for what is no sound workbook, as read_table will say."""
    try:
        workbook = CalamineWorkbook.from_filelike(file)
        cells = {name: workbook.get_sheet_by_name(name) for name in workbook.sheet_names}
    except CalamineError:
        return {}
    return {
        name: [row for row in sheet.iter_rows() if any(cell != "" for cell in row)]
        for name, sheet in cells.items()
        if sheet.height
    }


def _name(cell: object) -> str:
    return " ".join(label(cell).split())


def _is_divider(cell: object) -> bool:
    return bool(_PROJECTIONS.fullmatch(str(cell).strip()))


def _sheet_table(rows: list[list]) -> pd.DataFrame:
    top = next((i for i, row in enumerate(rows) if any(cell != "" for cell in row[1:])), 0)
    names = ["Date", *map(_name, rows[top][1:])]
    table = pd.DataFrame(rows[top + 1 :], columns=names, dtype=object)
    return table.loc[:, table.columns != ""]


def _scenario_name(title: str) -> str:
    bracketed = re.fullmatch(r"macro[^(]*\((.+)\)", title.strip(), re.IGNORECASE)
    return (bracketed[1] if bracketed else title).strip()


def _from_table(table: pd.DataFrame, name: str) -> ScenarioFile:
    if table.iloc[:, 0].astype(object).map(_is_divider).any():
        table = _labelled(table, name)
    table = tidy(table)
    named = next((c for c in table if re.search(r"\bscenario\b", spaced(c))), None)
    period = _period_column(table, named)
    text = [c for c in table if c != period and _is_words(table[c])]
    if named is None and text and table[period].duplicated().any():
        named = text[0]
    for column in filter(None, (period, named)):
        if table[column].hasnans:
            row = int(table[column].isna().argmax()) + 1
            raise DataError(f"'{column}' is blank in row {row} below the header. Fill it in on every row.")
    values = pd.DataFrame({c: numbers(table[c]) for c in table if c not in (period, named, *text)})
    values = values.dropna(axis=1, how="all")
    if values.empty:
        raise DataError(f"It has no column of numbers beside '{period}'. Add one for each series.")
    if infinite := [column for column in values if np.isinf(values[column]).any()]:
        raise DataError(f"'{infinite[0]}' has an infinite value. Correct it, or leave it blank.")
    owners = table[named].astype(object).map(_name) if named else pd.Series(name, table.index)
    frames = {
        str(owner): _indexed(rows, table[period][rows.index], str(owner))
        for owner, rows in values.groupby(owners, sort=False)
    }
    past = [frames.pop(owner) for owner in list(frames) if _HISTORY.fullmatch(owner)]
    notes = tuple(f"'{c}' holds text, and is not read as a series." for c in text if c != named)
    return ScenarioFile(frames, past[0] if past else None, notes)


def _labelled(table: pd.DataFrame, name: str) -> pd.DataFrame:
    """The Bank's layout as a plain table. Its guidance and footnotes below the last quarter are no data."""
    cells = table.astype(object).map(lambda cell: None if str(cell).strip() in MISSING else cell)
    first = cells.iloc[:, 0].map(lambda cell: str(cell).strip())
    ahead, dated = first.map(_is_divider).cumsum() > 0, first.str.fullmatch(_QUARTER)
    if not (ahead & dated).any():
        raise DataError("No quarter follows the row 'Projections'. Write quarters like Q1 2025.")
    inside = dated.cummax() & dated[::-1].cummax()[::-1]
    rows = dated | (inside & cells.iloc[:, 1:].notna().any(axis=1))
    owners = np.where(ahead[rows], name, "Actual")
    return cells[rows].rename(columns={cells.columns[0]: "Date"}).assign(Scenario=owners)


def _is_words(column: pd.Series) -> bool:
    """Text throughout. A series with one mistyped number is not, and is refused."""
    known = column.dropna().astype(str)
    return bool(len(known) and pd.to_numeric(known, errors="coerce").isna().all())


def _period_column(table: pd.DataFrame, named: str | None) -> str:
    others = [column for column in table if column != named]
    dated = [c for c in others if (times := try_times(table[c])) and times.dated]
    # A series such as 'uer_time' is named like a period, but is no whole number.
    called = [
        c
        for c in others
        if _PERIOD.search(spaced(c)) and (len(spaced(c).split()) == 1 or try_times(table[c]))
    ]
    for column in [*(c for c in called if c in dated), *called, *(c for c in dated if c in others[:1])]:
        return column
    raise DataError("It has no column of periods. Name one 'Date' (2025 Q1, 2025-01) or 'Period' (1, 2, 3).")


def _indexed(values: pd.DataFrame, periods: pd.Series, name: str) -> pd.DataFrame:
    """In order, with a blank row for a period that is skipped."""
    times = parse_times(periods)
    frequency = times.frequency if times.dated else "monthly"
    calendar = Calendar(frequency, times.dated)
    frame = values.set_axis(times.on(calendar).astype(np.int64)).sort_index()
    if frame.index.has_duplicates:
        twice = calendar.phrase(frame.index[frame.index.duplicated()][0])
        raise DataError(
            f"'{name}' has {twice} more than once. Give one row a period, at most monthly, and tell "
            "scenarios apart in a column named 'Scenario'."
        )
    span = np.arange(frame.index[0], frame.index[-1] + 1)
    if len(span) > _MOST_PERIODS:
        raise DataError(f"'{name}' spans {words.count(len(span), 'period')}. Check '{periods.name}'.")
    return frame.reindex(span).set_axis(calendar.index(span))
