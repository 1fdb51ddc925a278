"""Scenario files: the Federal Reserve's tables, the Bank of England's and the EBA's workbooks, and plain tables."""

import io
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mortcore import words
from mortcore.book.derived import series_and_region
from mortcore.book.meanings import holds_rates, topic
from mortcore.book.places import Places, held, is_state
from mortcore.book.series_choice import chosen, is_unnamed, names_series, stacked, tidy_tables
from mortcore.errors import AmbiguousData, DataError
from mortcore.files import limits
from mortcore.files.archives import File, Member, file_content, file_name, members, naming
from mortcore.files.calendar import Calendar
from mortcore.files.columns import MISSING, label, spaced
from mortcore.files.headings import matches, ranked
from mortcore.files.memory import running_out
from mortcore.files.periods import parse_times
from mortcore.files.series.cells import Cells, read_cells, workbook_rows
from mortcore.files.series.table import READING, REGION, SCENARIO, SeriesTable, read_series_table
from mortcore.files.tables import read_table
from mortcore.files.typed_formats import WORKBOOK, data_sheets
from mortcore.stress import eba

_A_SCENARIO = (r"\b(base|baseline|central|adverse|severe|stress|stressed|upside|downside|actuals?)\b",)
_HISTORY = re.compile(r"actuals?|history|historic(al)?( data)?|observed", re.IGNORECASE)
_PROJECTIONS = re.compile(r"projections?", re.IGNORECASE)
_QUARTER = re.compile(r"Q[1-4] ?\d{4}|\d{4} ?Q[1-4]", re.IGNORECASE)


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

    @cached_property
    def rates(self) -> frozenset[str]:
        """The columns that are named like an index, and by their values and unit hold its growth."""
        paths: dict[str, list[pd.Series]] = {name: [] for name in self.columns}
        past = {} if self.history is None else self.history.tail(40).to_dict("index")
        for frame in self.scenarios.values():
            last = past.get(frame.index[0] - 1, {})
            for name, values in frame.items():
                before = last.get(name, np.nan)
                paths[series_and_region(name)[0]].append(pd.Series([before, *values], dtype=float))
        return frozenset(name for name, own in paths.items() if holds_rates(name, own))


def read_scenarios(source: File, **answers: Any) -> dict[str, pd.DataFrame]:
    """Each scenario of a file by name, as a DataFrame indexed by period.

    Of the Bank of England's workbook these are the projections of its macroeconomic sheets. A file
    that holds only history, as one of the Federal Reserve's does, gives it under the name 'Actual'.
    `answers` are those that an `AmbiguousData` asks for, such as the `area` of the EBA's workbook.
    """
    found = read_scenario_file(source, **answers)
    return found.scenarios or {"Actual": found.history}


def read_scenario_file(source: File, regions: Places | None = None, **answers: Any) -> ScenarioFile:
    """A file's scenarios, and apart from them its history. Paths by region are kept for the book's `regions`."""
    with running_out(file_name(source)):
        return _from_file(source, regions, answers)


def _from_file(source: File, regions: Places | None, answers: Mapping[str, Any]) -> ScenarioFile:
    file = io.BytesIO(file_content(source))
    file.name = name = file_name(source)
    sheets = _sheets(file)
    tables, notes = _tables(file, sheets, answers)
    parts: list[ScenarioFile] = []
    by_series: list[ScenarioFile] = []
    for title, table in tables.items():
        try:
            table = _scenarios_as_rows(table)
            scenario = _scenario_column(table, regions or {})
            found = _from_table(table, scenario, _scenario_name(title), answers, regions or {})
        except AmbiguousData as error:
            if error.argument == "area" and by_series and answers.get("area"):
                notes.append(f"Sheet '{title}' has no row for {answers['area']}, and is not read.")
                continue
            raise AmbiguousData(f"In '{name}': {error.question}", error.argument, error.options) from None
        except DataError as error:
            where = f", sheet '{title.strip()}'" if len(sheets) > 1 else ""
            raise DataError(f"Cannot read scenarios from '{name}'{where}. {error}") from None
        # A sheet is a scenario, unless it is one series under several.
        is_series = len(sheets) > 1 and scenario and is_unnamed(table) and len(found.columns) == 1
        (by_series if is_series else parts).append(found)
    merged = [_side_by_side(by_series)] if by_series else []
    return combine([*merged, *parts, ScenarioFile({}, notes=tuple(notes))])


def _tables(
    file: io.BytesIO, sheets: dict[str, list[list]], answers: Mapping[str, Any]
) -> tuple[dict[str, SeriesTable], list[str]]:
    """The tables of scenarios by their titles, and notes on what is not read."""
    name = file_name(file)
    split = {sheet: rows for sheet, rows in sheets.items() if any(_is_divider(row[0]) for row in rows)}
    if split:
        macro = [sheet for sheet in split if "macro" in sheet.lower()] or list(split)
        return {sheet: _banks(_sheet_table(split[sheet]), name, sheet) for sheet in macro}, []
    if not sheets and _has_divider(read_cells(file, None, answers.get("encoding"))):
        table = read_table(file, **{key: value for key, value in answers.items() if key in READING})
        return {Path(name).stem: _banks(table, name, Path(name).stem)}, table.attrs["notes"]
    if not (tables := eba.tables(sheets, name)):
        if len(sheets) < 2:
            return {Path(name).stem: read_series_table(file, answers)}, []
        wanted = [answers["sheet"]] if answers.get("sheet") else data_sheets(sheets)
        tables = {sheet: read_series_table(file, {**answers, "sheet": sheet}) for sheet in wanted}
    unread = [f"'{sheet}'" for sheet in sheets if sheet not in tables]
    return tables, [f"No scenario is read from sheet {words.listing(unread)}."] * bool(unread)


def _side_by_side(files: list[ScenarioFile]) -> ScenarioFile:
    """Sheets that each hold one series of the same scenarios."""

    def joined(frames: list[pd.DataFrame]) -> pd.DataFrame:
        if len({str(frame.index.dtype) for frame in frames}) > 1:
            raise DataError("The scenario file's sheets differ in frequency. Give them all the same periods.")
        both = pd.concat(frames, axis=1).sort_index()
        if both.columns.has_duplicates:
            twice = both.columns[both.columns.duplicated()][0]
            raise DataError(f"Two sheets of the scenario file hold '{twice}'. Remove one, or rename it.")
        return both

    names = dict.fromkeys(name for file in files for name in file.scenarios)
    scenarios = {name: joined([f.scenarios[name] for f in files if name in f.scenarios]) for name in names}
    past = [file.history for file in files if file.history is not None]
    return ScenarioFile(scenarios, joined(past) if past else None, tuple(n for f in files for n in f.notes))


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
    """The filled rows of each filled sheet; nothing for a file that is not itself a workbook."""
    name, content = file_name(file), file.getvalue()
    if content[:4] not in WORKBOOK:
        return {}
    with naming(name):
        inside = members(Member(name, content))
        is_workbook = any(member.unpack is None and member.stored is content for member in inside)
        return workbook_rows(content)[0] if is_workbook else {}


def _has_divider(cells: Cells | None) -> bool:
    return cells is not None and any(_is_divider(row[0]) for row in cells.rows)


def _banks(table: pd.DataFrame, name: str, title: str) -> SeriesTable:
    with naming(name):
        return read_series_table(_labelled(table, _scenario_name(title)), {})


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


def _scenarios_as_rows(table: SeriesTable) -> SeriesTable:
    """For a table with columns such as 'Baseline' and 'Adverse'."""
    headings = list(table.values.columns)
    side_by_side = len(headings) > 1 and all(
        matches(name, _A_SCENARIO) and not topic(name) for name in headings
    )
    return (
        stacked(table, "Scenario", headings) if side_by_side and not ranked(table.labels, SCENARIO) else table
    )


def _scenario_column(table: SeriesTable, regions: Places) -> str | None:
    """The label that is named so, or else the first that tells rows apart and is no region or series."""
    if named := ranked(table.labels, SCENARIO):
        return named[0]
    varying = {name: own for name, own in table.labels.items() if own.nunique() > 1}

    def is_other(name: str, own: pd.Series) -> bool:
        values = list(own.unique())
        is_region = matches(name, REGION) or held(regions, values) or all(map(is_state, values))
        return bool(is_region or (is_unnamed(table) and (names_series(own) or all(map(topic, values)))))

    likely = [name for name, own in varying.items() if any(matches(v, _A_SCENARIO) for v in own.unique())]
    possible = [name for name, own in varying.items() if not is_other(name, own)]
    found = [*(name for name in likely if name in possible), *possible]
    return found[0] if found and table.periods.duplicated().any() else None


def _from_table(
    table: SeriesTable, scenario: str | None, name: str, answers: Mapping[str, Any], regions: Places
) -> ScenarioFile:
    """`name` is for a table that is one scenario."""
    if scenario and (blank := table.labels[scenario] == "").any():
        row = int(blank.idxmax()) + 1
        raise DataError(f"'{scenario}' is blank in row {row} below the header. Fill it in on every row.")
    if infinite := [column for column in table.values if np.isinf(table.values[column]).any()]:
        raise DataError(f"'{infinite[0]}' has an infinite value. Correct it, or leave it blank.")
    text = [] if is_unnamed(table) else [column for column in table.labels if column != scenario]
    table = chosen(table, answers, regions, scenario, every_series=True)
    notes = list(table.notes)
    if table.labels.shape[1] == bool(scenario):
        notes += [f"'{column}' holds text, and is not read as a series." for column in text]
    table = replace(table, values=table.values.dropna(axis=1, how="all"))
    if table.values.empty:
        raise DataError(
            f"It has no column of numbers beside '{table.periods.name}'. Add one for each series."
        )
    owners = table.labels[scenario].map(_name) if scenario else pd.Series(name, table.periods.index)
    frames = {}
    for owner in owners.unique():
        (rows, *others), said = tidy_tables(table.rows(owners == owner))
        if others:
            raise DataError(f"The series of '{owner}' differ in frequency. Give them all the same periods.")
        frames[str(owner)] = _indexed(rows.iloc[:, 1:].astype(np.float64), rows.iloc[:, 0], str(owner))
        notes += said
    past = [frames.pop(owner) for owner in list(frames) if _HISTORY.fullmatch(owner)]
    return ScenarioFile(frames, past[0] if past else None, tuple(notes))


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
    if len(span) > limits.MOST_SCENARIO_PERIODS:
        raise DataError(
            f"'{name}' spans {words.count(len(span), 'period')}, and the limit is "
            f"{limits.MOST_SCENARIO_PERIODS:,}. Check '{periods.name}'."
        )
    return frame.reindex(span).set_axis(calendar.index(span))
