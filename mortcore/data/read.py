"""Table files as DataFrames. A form that is not understood is refused, never read by guesswork."""

import codecs
import csv
import gzip
import io
import os
import re
import zipfile
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import IO

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as arrow_csv
import pyarrow.parquet as parquet
from python_calamine import CalamineError, CalamineWorkbook

from mortcore import words
from mortcore.data.columns import MISSING, is_text, tidy
from mortcore.data.names import LOAN, matches
from mortcore.data.unpack import unpacked_members as unpacked_members
from mortcore.errors import DataError

File = str | os.PathLike[str] | IO[bytes]
MOST_UNPACKED_BYTES = 4 * 2**30
_SAMPLE_BYTES = 2**18
_TEXT = pa.dictionary(pa.int32(), pa.string())
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16",
}  # fmt: skip
_PLAIN_NUMBER = r"[-+]?((0|[1-9]\d{0,14})(\.\d*)?|\.\d+)([eE][-+]?\d+)?"
_WHOLE_NUMBER = r"(0|[1-9]\d{0,14})(\.0+)?"
_DRESSED_NUMBER = r"[-+−(]?[$€£¥]? ?[-−]?\d[\d.,'’ \xa0\u202f]*([eE][-+]?\d+)?[ \xa0]?[%$€£]?[-)]?"
_DRESSING = r"[,%$€£¥(−'’\xa0\u202f]|\d \d{3}|\d-$"
_DAMAGED = (pa.ArrowException, CalamineError, zipfile.BadZipFile, zlib.error, EOFError, OSError, csv.Error)


def file_name(source: File) -> str:
    name = source if isinstance(source, str | os.PathLike) else getattr(source, "name", None)
    return Path(name).name if isinstance(name, str | os.PathLike) else "table"


def read_table(
    source: File,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    progress: Callable[[float], None] | None = None,
) -> pd.DataFrame:
    """Read CSV (also zipped or gzipped), Excel or Parquet, told apart by content and not by name.

    Text comes as categoricals, and so do numbers with leading zeros. `sheet` picks from a workbook
    with several; `encoding` names the code page of a CSV that is not Unicode.
    """
    content = _content(source)
    try:
        return _checked(_read(content, sheet, encoding))
    except DataError as error:
        raise DataError(f"Cannot read '{file_name(source)}'. {error}") from None
    except _DAMAGED as error:
        raise DataError(
            f"Cannot read '{file_name(source)}': it is damaged or cut off ({str(error)[:150]}). Save "
            "it again."
        ) from None


def _content(source: File) -> bytes:
    if isinstance(source, str | os.PathLike):
        try:
            return Path(source).expanduser().read_bytes()
        except OSError as error:
            raise DataError(f"Cannot open '{source}': {error.strerror}. Check the path.") from None
    if not hasattr(source, "read"):
        raise DataError(f"Expected a path or an open file, but got {type(source).__name__}.")
    if source.seekable():
        source.seek(0)
    content = source.read()
    return content.encode() if isinstance(content, str) else content


def _read(content: bytes, sheet: str | None, encoding: str | None) -> pd.DataFrame:
    content = _unpacked(content)
    if content.startswith(b"PAR1"):
        return parquet.read_table(pa.BufferReader(content)).to_pandas(strings_to_categorical=True)
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return _read_workbook(content, sheet)
    return _read_csv(_as_utf8(content, encoding))


def _unpacked(content: bytes) -> bytes:
    if content.startswith(b"\x1f\x8b"):
        return _within_limit(gzip.GzipFile(fileobj=io.BytesIO(content)))
    if not content.startswith(b"PK\x03\x04"):
        return content
    archive = zipfile.ZipFile(io.BytesIO(content))
    names = [name for name in archive.namelist() if not re.search(r"/$|^__MACOSX/|(^|/)\.", name)]
    if "[Content_Types].xml" in names or "mimetype" in names:
        return content
    if len(names) != 1:
        raise DataError(f"The archive holds {words.count(len(names), 'file')}. Zip the one table alone.")
    try:
        return _within_limit(archive.open(names[0]))
    except (RuntimeError, NotImplementedError):
        raise DataError("The archive has a password or an unusual compression. Unpack it first.") from None


def _within_limit(stream: IO[bytes] | gzip.GzipFile) -> bytes:
    unpacked = io.BytesIO()
    while block := stream.read(2**24):
        unpacked.write(block)
        if unpacked.tell() > MOST_UNPACKED_BYTES:
            raise DataError(f"It unpacks to over {MOST_UNPACKED_BYTES / 2**30:g} GB. Save it as Parquet.")
    return unpacked.getvalue()


def _read_workbook(content: bytes, sheet: str | None) -> pd.DataFrame:
    workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
    if sheet is not None and sheet not in workbook.sheet_names:
        raise DataError(f"It has no sheet '{sheet}'. {words.suggestion(sheet, workbook.sheet_names)}")
    sheets = {name: workbook.get_sheet_by_name(name) for name in ([sheet] if sheet else workbook.sheet_names)}
    filled = [name for name, cells in sheets.items() if cells.height]
    if not filled:
        raise DataError("It is empty.")
    if len(filled) > 1:
        raise DataError(
            f"It has several sheets ({words.listing(filled)}). Save the one with the table as a file "
            "of its own, or name it with read_table's sheet=."
        )
    # Through text, so that a workbook and its CSV export are read by the same rules.
    text = io.StringIO()
    csv.writer(text).writerows(
        [int(cell) if isinstance(cell, float) and cell.is_integer() else cell for cell in row]
        for row in sheets[filled[0]].to_python()
    )
    return _read_csv(text.getvalue().encode(), ",")


def _as_utf8(content: bytes, encoding: str | None) -> bytes:
    encoding = encoding or next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    try:
        if encoding:
            content = content.decode(encoding).encode()
        if b"\0" in content[:_SAMPLE_BYTES]:
            raise DataError("It is not UTF-8 text, Excel or Parquet. Save it as one of those.")
        if not content.isascii():
            content.decode()
    except LookupError:
        raise DataError(f"'{encoding}' is not an encoding. Try encoding='cp1252'.") from None
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise DataError(
            f"Line {line:,} is not {encoding or 'UTF-8'} text. Save the file as 'CSV UTF-8', or name its "
            "code page with read_table's encoding=."
        ) from None
    return content


def _read_csv(content: bytes, separator: str | None = None) -> pd.DataFrame:
    lead = re.match(rb'(?:\xef\xbb\xbf)*(?:"?sep=(.)"?(?=[\r\n]))?(?:[ \t,;]*[\r\n])*', content)
    start = lead.end() if lead else 0
    if lead and lead[1]:
        separator = lead[1].decode()
    head = content[start : start + _SAMPLE_BYTES].decode(errors="ignore")
    if not head.strip():
        raise DataError("It is empty.")
    separator = separator or max(",;\t|", key=re.sub(r'"[^"]*"', "", head).splitlines()[0].count)
    header, *rows = csv.reader(io.StringIO(head, newline=""), delimiter=separator)
    if not rows:
        raise DataError("It has a header but no rows.")
    names = _column_names(header)
    sample = zip(*(row for row in rows[:2000] if len(row) == len(names)), strict=True)
    as_text = [name for name, cells in zip(names, sample, strict=False) if _may_be_code(name, cells)]
    table = _parse(content, start, separator, names, as_text)
    return pd.DataFrame({name: _typed(name, table[name]) for name in names}, copy=False)


def _parse(content: bytes, start: int, separator: str, names: list[str], as_text: list[str]) -> pa.Table:
    body = pa.py_buffer(content)[start:]
    reading = arrow_csv.ReadOptions(column_names=names, skip_rows_after_names=1, block_size=2**22)
    parsing = arrow_csv.ParseOptions(delimiter=separator, newlines_in_values=b'"' in content)
    converting = arrow_csv.ConvertOptions(
        column_types=dict.fromkeys(as_text, _TEXT), null_values=MISSING, strings_can_be_null=True,
        auto_dict_encode=True, auto_dict_max_cardinality=2**31 - 1,
    )  # fmt: skip
    with suppress(pa.ArrowInvalid):
        return arrow_csv.read_csv(pa.BufferReader(body), reading, parsing, converting)
    # Again on one thread, which alone can number the lines, passing over those of mere spaces.
    ragged = []

    def on_ragged(row: arrow_csv.InvalidRow) -> str:
        if not row.text.strip(separator + " \t"):
            return "skip"
        ragged.append(row)
        return "error"

    reading.use_threads, parsing.invalid_row_handler = False, on_ragged
    try:
        return arrow_csv.read_csv(pa.BufferReader(body), reading, parsing, converting)
    except pa.ArrowInvalid:
        if not ragged:
            raise
    raise DataError(
        f"Its first line has {words.count(len(names), 'field')}, but line {ragged[0].number} "
        f"('{ragged[0].text[:40]}') has {ragged[0].actual_columns}. Start with the column names, "
        "and remove titles, notes and cut-off lines."
    )


def _column_names(header: list[str]) -> list[str]:
    names = [" ".join(name.split()) for name in header]
    if all(re.fullmatch(r"[-\d.,/]*", name) for name in names):
        raise DataError("Its first line holds values. Add a line of column names above it.")
    if repeated := [name for name in names if name and names.count(name) > 1]:
        raise DataError(f"Two columns are named '{repeated[0]}'. The first line must name each column once.")
    return [name or f"Unnamed: {place}" for place, name in enumerate(names)]


def _may_be_code(name: str, cells: tuple[str, ...]) -> bool:
    """Whether Arrow's own typing could lose something: leading zeros, digits, or a date's time zone."""
    values = {cell.strip() for cell in cells} - set(MISSING)
    if matches(name, LOAN) or any(re.match(r"0\d+$|\d{16}|\d{4}-\d\d-", value) for value in values):
        return True
    # Codes of one width may start with a zero further down the file.
    widths = {len(value) if value.isdigit() else 0 for value in values}
    return len(widths) == 1 and min(widths) >= 4


def _typed(name: str, cells: pa.ChunkedArray) -> pd.Series:
    if pa.types.is_null(cells.type):
        cells = cells.cast(pa.float64())
    if not pa.types.is_dictionary(cells.type):
        return cells.to_pandas()
    coded = cells.unify_dictionaries().combine_chunks()
    levels = pc.utf8_trim_whitespace(coded.dictionary).to_pandas()
    levels = levels.mask(levels.isin(MISSING))
    codes = coded.indices.fill_null(-1).to_numpy()
    known = levels.dropna()
    complete = not (coded.null_count or levels.hasnans)
    if known.str.fullmatch(r"-?(0|[1-9]\d{0,17})").all() and complete:
        return pd.Series(known.astype("int64").to_numpy()[codes])
    # As ids, 1.10 and 1.1 are two loans, and 1E5 is no number.
    if known.str.fullmatch(_WHOLE_NUMBER if matches(name, LOAN) else _PLAIN_NUMBER).all():
        return pd.Series(levels.astype("float64").reindex(range(len(levels) + 1)).to_numpy()[codes])
    places, merged = pd.factorize(levels.reindex(range(len(levels) + 1)), sort=True)
    return pd.Series(pd.Categorical.from_codes(places[codes], merged))


def _checked(table: pd.DataFrame) -> pd.DataFrame:
    table = tidy(table)
    unnamed = [name for name in table.columns if name.startswith("Unnamed: ")]
    table = table.drop(columns=[name for name in unnamed if table[name].isna().all()])
    if len(table.columns) and table.iloc[:, 0].hasnans:
        table = table.dropna(how="all", ignore_index=True)
    if table.empty:
        raise DataError("It has a header but no rows.")
    if sum(name in table for name in unnamed) > 1 or (len(table.columns) == 2 and "Unnamed: 1" in table):
        raise DataError("Its first line leaves columns unnamed. Remove any title above the column names.")
    for name, column in table.items():
        if is_text(column) and not matches(name, LOAN):
            _refuse_dressed_numbers(name, column.cat.categories.astype(str))
    return table


def _refuse_dressed_numbers(name: str, levels: pd.Index) -> None:
    """'1,234' may be a thousand or little more than one, and would otherwise pass for a category."""
    dressed = levels[levels.str.contains(_DRESSING)]
    if len(dressed) and levels.str.fullmatch(_DRESSED_NUMBER).all():
        raise DataError(
            f"'{name}' has numbers written like '{dressed[0]}'. Write them plainly, such as -1234.5: "
            "a decimal point, and no separators, brackets, percent or currency signs."
        )
