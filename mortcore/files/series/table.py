"""Any table of time series as periods, labels and figures, and from there as a column a series."""

import csv
import io
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import PurePath
from typing import Any

import pandas as pd

from mortcore import words
from mortcore.errors import DataError
from mortcore.files.archives import File, file_content, file_name, naming
from mortcore.files.columns import is_number, numbers, tidy
from mortcore.files.headings import matches
from mortcore.files.memory import running_out
from mortcore.files.series.cells import Cells, frame_cells, read_cells
from mortcore.files.series.layout import VALUE, Laid, laid_out
from mortcore.files.series.times import as_text, find_periods, months_in, part_of_year, spans
from mortcore.files.tables import read_table

REGION = (
    r"\b(region|state|province|county|country|area|msa|cbsa|nuts\d?|district|geo|geography|location|place"
    r"|fips|zip\d?|postcode)\b",
)
SCENARIO = (r"\bscenario\b|^case$",)
_CODE = (*REGION, r"\b(id|code|key|fipscode)$|^(vintage|variable|series|indicator)$")
_UNITS = {1: "month", 3: "quarter", 12: "year"}
READING = ("sheet", "encoding", "decimal", "date_order")  # the keywords of `read_table`


@dataclass(frozen=True, eq=False)
class SeriesTable:
    """`periods`, `labels` and `values` have the same rows."""

    name: str  # the file's; empty for a DataFrame
    periods: pd.Series  # as text
    labels: pd.DataFrame  # text that says what a row is about
    values: pd.DataFrame
    titles: tuple[str, ...] = ()  # from above the table
    sheet: str = ""
    notes: tuple[str, ...] = ()
    turned: bool = False  # the periods ran along the header
    as_written: pd.DataFrame | None = None  # of a table that kept its shape: every column of numbers

    @property
    def stem(self) -> str:
        return PurePath(self.name.removesuffix(".gz")).stem

    @property
    def is_dated(self) -> bool:
        return any(map(months_in, self.periods.head(1)))

    def rows(self, wanted: pd.Series) -> "SeriesTable":
        own = None if self.as_written is None else self.as_written[wanted]
        return replace(
            self,
            periods=self.periods[wanted],
            labels=self.labels[wanted],
            values=self.values[wanted],
            as_written=own,
        )

    def noting(self, note: str) -> "SeriesTable":
        return replace(self, notes=(*self.notes, note))


def read_series_table(
    source: File | pd.DataFrame, answers: Mapping[str, Any], dates_first: bool = True
) -> SeriesTable:
    """`answers` may have the keywords of `read_table`. See `find_periods` for `dates_first`."""
    reading = {key: value for key, value in answers.items() if key in READING}
    if isinstance(source, pd.DataFrame):
        if source.empty:
            raise DataError("The table of series is empty. It needs a row for each period.")
        return _from_frame(tidy(source), "", reading, dates_first)
    with running_out(file_name(source)):
        return _from_file(source, reading, dates_first)


def _from_file(source: File, reading: Mapping[str, Any], dates_first: bool) -> SeriesTable:
    file = io.BytesIO(file_content(source))
    file.name = name = file_name(source)
    cells = read_cells(file, reading.get("sheet"), reading.get("encoding"))
    if cells and (found := from_cells(cells, name, reading, dates_first)):
        return found
    found = _from_frame(read_table(file, **reading), name, reading, dates_first)
    return replace(found, sheet=cells.sheet if cells else "")


def from_cells(
    cells: Cells, name: str, reading: Mapping[str, Any], dates_first: bool = True
) -> SeriesTable | None:
    """None if they need no laying out."""
    with naming(name or "the table"):
        laid = laid_out(cells)
    if laid is None:
        return None
    # Through text, so that numbers and dates are read by the rules of every other file.
    text = io.StringIO(f"sep={cells.separator}\n")
    text.seek(0, io.SEEK_END)
    csv.writer(text, delimiter=cells.separator).writerows([laid.header, *laid.rows])
    file = io.BytesIO(text.getvalue().encode())
    file.name = name or "the table"
    table = read_table(file, decimal=reading.get("decimal"), date_order=reading.get("date_order"))
    found = _parted(table, name, dates_first, laid)
    notes = (*cells.notes, *laid.notes, *found.notes)
    return replace(found, titles=laid.titles, sheet=cells.sheet, notes=notes, turned=laid.turned)


def _from_frame(table: pd.DataFrame, name: str, reading: Mapping[str, Any], dates_first: bool) -> SeriesTable:
    along = sum(bool(months_in(heading) or part_of_year(heading)) for heading in table.columns) > 1
    turned = from_cells(frame_cells(table), name, reading, dates_first) if along else None
    return turned or _parted(table, name, dates_first)


def _parted(table: pd.DataFrame, name: str, dates_first: bool, laid: Laid | None = None) -> SeriesTable:
    notes = tuple(table.attrs.get("notes", ()))
    table = table.drop(columns="simulated", errors="ignore").dropna(how="all")
    table.attrs = {}
    with naming(name or "the table of series"):
        periods, timing = find_periods(table, dates_first)
        others = [column for column in table if column not in timing and not _is_index(table[column])]
        figures = _figures(table, others, periods, laid)
        if not figures:
            raise DataError(f"It has no column of numbers beside '{periods.name}'. Add one for each series.")
        if (undated := (periods == "") & table[figures].notna().any(axis=1)).any():
            raise DataError(
                f"'{periods.name}' is blank in row {undated.idxmax() + 1} below the header. "
                "Fill it in on every row."
            )
        values = pd.DataFrame({column: _numbers(table[column]) for column in figures}, table.index)
    labels = pd.DataFrame({c: as_text(table[c]) for c in others if c not in figures}, table.index)
    written = None
    if periods.name in table and not (laid and (laid.turned or laid.headless)):
        spare = [c for c in table if c != periods.name and is_number(table[c]) and not _is_index(table[c])]
        written = pd.concat([table[spare].drop(columns=figures, errors="ignore"), values], axis=1)
        written = written[[column for column in table if column in written]]
    return SeriesTable(name, periods, labels, values, notes=notes, as_written=written).rows(periods != "")


def _is_index(column: pd.Series) -> bool:
    """The row numbers that pandas and R write under no heading."""
    return str(column.name).startswith("Unnamed: ") and is_number(column)


def _numbers(column: pd.Series) -> Any:
    return numbers(column if is_number(column) else column.where(as_text(column) != "."))


def _figures(table: pd.DataFrame, others: list[str], periods: pd.Series, laid: Laid | None) -> list[str]:
    """The columns that hold the series. Where periods repeat, whole numbers may be a region's code."""
    if laid and laid.turned:
        return [VALUE]
    if observed := [name for name in others if matches(name, (r"^obs value$",))]:
        return observed
    repeats = periods[periods != ""].duplicated().any()

    def holds_figures(name: str) -> bool:
        column = table[name].dropna()
        share = 1.0 if is_number(column) else pd.to_numeric(as_text(column), errors="coerce").notna().mean()
        if matches(name, SCENARIO) or not share > 0:
            return False
        if not repeats:
            return True
        is_whole = not is_number(column) or not (column % 1).any()
        unnamed = bool(laid and laid.headless) and name != others[-1]
        return share >= 0.5 and not (is_whole and (matches(name, _CODE) or unnamed))

    return list(filter(holds_figures, others))


def by_frequency(frame: pd.DataFrame) -> tuple[list[pd.DataFrame], list[str]]:
    """A table whose first column has the periods, as one for each frequency. A series keeps its finest rows."""
    period, *names = frame.columns
    months = spans(frame[period])
    if months is None:
        return [frame], []
    finest = {name: months[frame[name].notna()].min() for name in names if frame[name].count()}
    parts, notes = [], []
    for span in sorted(set(finest.values())):
        own = [name for name in finest if finest[name] == span]
        parts.append(frame.loc[months == span, [period, *own]])
        coarser = months[(months > span) & frame[own].notna().any(axis=1)]
        if len(coarser):
            kinds = words.listing(f"{_UNITS[each]}s" for each in sorted(set(coarser)))
            notes.append(
                f"The rows for {_UNITS[span]}s are used, and {words.count(len(coarser), 'row')} for {kinds} "
                "left out."
            )
    return parts, notes
