"""Writing a simulated table to a file, a batch at a time."""

import gzip
import os
from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import BinaryIO

import pandas as pd
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet
import xlsxwriter

from mortcore.errors import DataError

_EXCEL_ROWS = 1_048_575  # on a sheet, below its header


def _plain(frame: pd.DataFrame) -> pa.Table:
    """Months as text such as 2012-01 and categories as text, which every program can read."""
    columns = {}
    for name, column in frame.items():
        if isinstance(column.dtype, pd.PeriodDtype | pd.CategoricalDtype):
            codes, values = pd.factorize(column)
            columns[name] = pa.array(list(values.astype(str))).take(codes)
        else:
            columns[name] = pa.array(column)
    return pa.table(columns)


def _csv(tables: Iterator[pa.Table], file: BinaryIO | gzip.GzipFile) -> None:
    for position, table in enumerate(tables):
        options = pa.csv.WriteOptions(
            include_header=position == 0, quoting_style="none", quoting_header="none"
        )
        pa.csv.write_csv(table, file, options)


def _gzipped_csv(tables: Iterator[pa.Table], file: BinaryIO) -> None:
    # No name or time in the header, so that one seed always gives the same bytes.
    with gzip.GzipFile("", "wb", compresslevel=4, fileobj=file, mtime=0) as packed:
        _csv(tables, packed)


def _parquet(tables: Iterator[pa.Table], file: BinaryIO) -> None:
    first = next(tables)
    with pa.parquet.ParquetWriter(file, first.schema) as writer:
        for table in chain([first], tables):
            writer.write_table(table)


def _excel(tables: Iterator[pa.Table], file: BinaryIO) -> None:
    held = []  # counted before the slow part, so that a refusal comes at once
    for table in tables:
        held.append(table)
        if sum(map(len, held)) > _EXCEL_ROWS:
            raise DataError(
                f"An Excel sheet holds {_EXCEL_ROWS:,} rows, about 17,000 loans. "
                "Ask for fewer with --loans, or write .csv or .parquet."
            )
    rows = (row.values() for table in held for part in table.to_batches(10_000) for row in part.to_pylist())
    with xlsxwriter.Workbook(file, {"constant_memory": True}) as workbook:
        sheet = workbook.add_worksheet("Simulated")
        for position, row in enumerate(chain([held[0].column_names], rows)):
            sheet.write_row(position, 0, row)


_Writer = Callable[[Iterator[pa.Table], BinaryIO], None]
_WRITERS: dict[str, _Writer] = {".csv": _csv, ".csv.gz": _gzipped_csv, ".parquet": _parquet, ".xlsx": _excel}


def _writer(path: Path) -> _Writer:
    for ending, writer in _WRITERS.items():
        if path.name.lower().endswith(ending):
            return writer
    raise DataError(f"Cannot tell the format of {path}. End its name with one of {', '.join(_WRITERS)}.")


def check_destination(path: Path) -> None:
    """Refuse a path that cannot work, before any time is spent on its contents."""
    _writer(path)
    if not path.parent.is_dir():
        raise DataError(f"The folder {path.parent} does not exist. Create it, or write somewhere else.")


def write_table(batches: Iterable[pd.DataFrame], path: Path) -> int:
    """Write the batches as one table, in the format that the name says, and count the rows."""
    sizes = []

    def tables() -> Iterator[pa.Table]:
        for batch in batches:
            sizes.append(len(batch))
            yield _plain(batch)

    # Under another name until it is whole: a book cut short would pass for a smaller one.
    partial = path.with_name(f".mortcore-{os.getpid()}.part")
    try:
        with partial.open("wb") as file:
            _writer(path)(tables(), file)
        partial.replace(path)
    except OSError as error:
        raise DataError(f"Cannot write {path} ({error.strerror or error}). Choose another file.") from None
    finally:
        if partial.exists():
            partial.unlink()
    return sum(sizes)
