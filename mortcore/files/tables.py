"""Table files as DataFrames. What is assumed is noted, and what is ambiguous is asked."""

import pandas as pd

from mortcore import words
from mortcore.errors import DataError
from mortcore.files.agency_rows import read_agency
from mortcore.files.archives import File, Member, file_content, file_name, members, naming, opened
from mortcore.files.columns import is_text, tidy
from mortcore.files.day_order import checked_order, settle_dates
from mortcore.files.delimited import read_text
from mortcore.files.encoding import as_utf8
from mortcore.files.no_data import without_no_data
from mortcore.files.numerals import checked_decimal
from mortcore.files.text_rows import Progress
from mortcore.files.typed_formats import WORKBOOK, read_typed, read_workbook

__all__ = ["File", "file_content", "file_name", "read_table"]


def read_table(
    source: File | Member,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Read delimited text, Excel, Parquet, SAS or Stata, also compressed, told apart by content.

    Text comes as categoricals, and so do numbers with leading zeros. In the result's `attrs`, 'notes' says
    what was assumed or left out, 'format' what the file was, and 'percent' which columns had percent signs.

    Where a file can be read in several ways, `AmbiguousData` names the argument that settles it: `sheet` (also
    for a SAS data set), `decimal` ('.' or ',') or `date_order` ('day-first' or 'month-first'). `encoding` names a
    code page. `progress` is called with the share done.
    """
    decimal, date_order = checked_decimal(decimal), checked_order(date_order)
    file = opened(source)
    report = progress or (lambda _: None)
    with naming(file.name):
        inside = members(file)
        if len(inside) != 1:
            raise DataError(f"The archive holds {words.count(len(inside), 'file')}. Zip the one table alone.")
        table = _read(inside[0], sheet, encoding, decimal, report)
        attrs, table.attrs = {"notes": [], "percent": []} | table.attrs, {}
        table, removed = rows_and_columns(tidy(table))
        table, blanked = without_no_data(table, attrs.pop("no_data", {}))
        table, dated = settle_dates(table, date_order)
    table.attrs = attrs | {"notes": [*attrs["notes"], *removed, *blanked, *dated]}
    report(1.0)
    return table


def _read(
    file: Member,
    sheet: str | None,
    encoding: str | None,
    decimal: str | None,
    progress: Progress,
) -> pd.DataFrame:
    if encoding is None and (table := read_agency(file, progress)) is not None:
        return table
    content = file.content()
    if content[:4] in WORKBOOK:
        return read_workbook(content, sheet, decimal, progress)
    table = read_typed(content, encoding, sheet)
    if table is not None:
        return table
    content, notes = as_utf8(content, encoding)
    table = read_agency(Member(file.name, content), progress)
    if table is None:
        table = read_text(content, decimal, progress)
    table.attrs["notes"] = [*notes, *table.attrs.get("notes", ())]
    return table


def skipped_rows(count: int) -> list[str]:
    return [f"Skipped {words.count(count, 'blank row')}."] if count else []


def rows_and_columns(table: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Without blank rows and blank unnamed columns."""
    unnamed = [name for name in table.columns if name.startswith("Unnamed: ")]
    table, notes = table.drop(columns=[name for name in unnamed if table[name].isna().all()]), []
    if len(table.columns) and table.iloc[:, 0].hasnans:
        rows, table = len(table), table.dropna(how="all", ignore_index=True)
        notes = skipped_rows(rows - len(table))
    if table.empty:
        raise DataError("It has a header but no rows.")
    if sum(name in table for name in unnamed) > 1 or (len(table.columns) == 2 and "Unnamed: 1" in table):
        raise DataError("Its header leaves columns unnamed. Name each column, on one line.")
    if len(table.columns) > 1 and all(is_text(table[n]) and n in table[n].cat.categories for n in table):
        raise DataError("Its header is repeated among the rows. Give the files apart, or remove the repeats.")
    return table, notes
