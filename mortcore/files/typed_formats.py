"""Files whose cells have types: workbooks, Parquet, SAS and Stata."""

import csv
import io
import re
import struct
from collections.abc import Iterable, Mapping
from itertools import islice
from typing import ClassVar

import pandas as pd
from pandas.io.sas.sas7bdat import SAS7BDATReader
from pandas.io.sas.sas_constants import magic
from python_calamine import CalamineWorkbook

from mortcore import words
from mortcore.errors import AmbiguousData, DataError
from mortcore.files import limits
from mortcore.files.archives import ZIP, Content
from mortcore.files.delimited import read_delimited
from mortcore.files.headings import matches
from mortcore.files.parquet_tables import read_parquet
from mortcore.files.periods import DATE_NAMES
from mortcore.files.sas_transport import TRANSPORT, read_transport, sas_dates
from mortcore.files.sheet_cells import parsing, screened
from mortcore.files.text_layout import is_value
from mortcore.files.text_rows import Progress

WORKBOOK = (ZIP, b"\xd0\xcf\x11\xe0")
_STATA = re.compile(rb"<stata_dta>|[\x69\x6c\x6e-\x73][\x01\x02]\x01[\x00\x01]")
_ABOUT = re.compile(
    r"notes?|read ?me|cover|about|info\w*|(data )?dictionary|legend|contents|disclaimer|definitions",
    re.IGNORECASE,
)
_SAS_DAYS = (3_653, 51_134)  # 1970 to 2099
_SAS_NEVER = (2_936_185, 2_936_549)  # the year 9999
_SHEET_ROWS = (2**16, 2**20)


def read_workbook(
    content: Content, sheet: str | None, decimal: str | None, progress: Progress
) -> pd.DataFrame:
    content, found = screened(content, sheet)
    with parsing():
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
        if sheet is not None and sheet not in workbook.sheet_names:
            raise DataError(f"It has no sheet '{sheet}'. {words.suggestion(sheet, workbook.sheet_names)}")
        sheets = {
            name: workbook.get_sheet_by_name(name) for name in ([sheet] if sheet else workbook.sheet_names)
        }
        filled = {name: cells for name, cells in sheets.items() if cells.height}
        tables = data_sheets({name: cells.iter_rows() for name, cells in filled.items()})
    if not filled:
        raise DataError("It is empty.")
    if len(tables) > 1:
        sizes = {
            name: f"{words.count(filled[name].height, 'row')}, {words.count(filled[name].width, 'column')}"
            for name in tables
        }
        raise AmbiguousData("Which of its several sheets holds the table?", "sheet", sizes)
    cells = filled.pop(tables[0])
    limits.check_columns(cells.width)
    # Through text, so that a workbook and its CSV export are read by the same rules.
    text = io.StringIO()
    with parsing():
        csv.writer(text).writerows(map(_as_text, row) for row in cells.to_python())
    table = read_delimited(text.getvalue().encode(), decimal, progress, from_cells=True)
    table.attrs["format"] = f"workbook, sheet '{tables[0]}'"
    table.attrs["notes"] += found.get(tables[0], [])
    if filled:
        others = words.listing(f"'{name}'" for name in filled)
        table.attrs["notes"].insert(0, f"The table is read from sheet '{tables[0]}', and not {others}.")
    if cells.height in _SHEET_ROWS:
        table.attrs["notes"].append(
            "The sheet is full to Excel's last row, so later rows may have been lost."
        )
    return table


def data_sheets(sheets: Mapping[str, Iterable[list]]) -> list[str]:
    """The sheets that hold numbers in columns, and are not named as notes."""

    def has_data(cells: Iterable[list]) -> bool:
        rows = ([str(cell) for cell in row if cell != ""] for row in islice(cells, 200))
        return any(len(row) > 1 and any(map(is_value, row)) for row in rows)

    found = [name for name, cells in sheets.items() if has_data(cells)] or list(sheets)
    return [name for name in found if not _ABOUT.fullmatch(name.strip())] or found


def _as_text(cell: object) -> object:
    if not isinstance(cell, float):
        return cell
    if cell.is_integer():
        return int(cell)
    # A fourth decimal keeps a true 1.234 from passing for thousands.
    return f"{cell}0" if repr(cell)[-4:-3] == "." else cell


def read_typed(content: Content, encoding: str | None, sheet: str | None = None) -> pd.DataFrame | None:
    """A Parquet, SAS or Stata file; None for anything else."""
    head = content[:64]
    try:
        if head.startswith(b"PAR1"):
            return _described(read_parquet(content), "Parquet")
        if head.startswith(magic):
            return _with_sas_dates(_described(_sas(content, encoding), "SAS"))
        if head.startswith(TRANSPORT):
            return _with_sas_dates(_described(read_transport(content, encoding, sheet), "SAS transport"))
        if _STATA.match(head):
            return _described(_stata(content), "Stata")
    except (ValueError, LookupError, TypeError, struct.error, StopIteration, OverflowError) as error:
        raise DataError(
            f"It is damaged, cut off or of a version that cannot be read ({str(error)[:150]}). Export it as CSV."
        ) from None
    return None


def _described(table: pd.DataFrame, form: str) -> pd.DataFrame:
    limits.check_columns(len(table.columns))
    table.attrs = {"format": form, "notes": []}
    return table


def _with_sas_dates(table: pd.DataFrame) -> pd.DataFrame:
    """Dates that have lost their format are days since 1960, and must not pass for Excel's, since 1900."""
    for name in table:
        if table[name].dtype.kind == "f" and matches(name, DATE_NAMES):
            days = table[name].dropna()
            days = days[~days.between(*_SAS_NEVER)]
            if len(days) and days.between(*_SAS_DAYS).all() and not (days % 1).any():
                table[name] = sas_dates(table[name])
                table.attrs["notes"].append(f"'{name}' is read as SAS dates: days since 1 January 1960.")
    return table


class _SasReader(SAS7BDATReader):
    """Files from haven and pyreadstat understate the length of their text, so pandas cuts column names short."""

    def _process_columntext_subheader(self, offset: int, length: int) -> None:
        super()._process_columntext_subheader(offset, length)
        self.column_names_raw[-1] = self._read_bytes(offset + self._int_length, length - self._int_length)

    # Later versions of pandas call the method through this list.
    _subheader_processors: ClassVar[list] = list(getattr(SAS7BDATReader, "_subheader_processors", ()))
    if SAS7BDATReader._process_columntext_subheader in _subheader_processors:
        _place = _subheader_processors.index(SAS7BDATReader._process_columntext_subheader)
        _subheader_processors[_place] = _process_columntext_subheader


def _sas(content: Content, encoding: str | None) -> pd.DataFrame:
    with _SasReader(io.BytesIO(content), encoding=encoding or "infer") as file:
        table = file.read()
        if "" in table.columns:
            raise ValueError("a column's name is missing")
        if len(table) != file.row_count:
            raise ValueError(f"{len(table):,} of {file.row_count:,} rows")
    return table


def _stata(content: Content) -> pd.DataFrame:
    """Value labels replace codes, except on 0/1 flags and where only some of the values have one."""
    with pd.read_stata(io.BytesIO(content), convert_categoricals=False, iterator=True) as file:
        table = file.read()
        sets = file.value_labels()
        used = dict(zip(table.columns, file._lbllist, strict=True))
    for name in table:
        if labels := sets.get(used[name]):
            codes = set(table[name].dropna().unique())
            if codes <= set(labels) and not codes <= {0, 1}:
                table[name] = table[name].map(labels)
    return table
