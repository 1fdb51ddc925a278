"""Rows of delimited text as columns. A clean file is parsed once, on every core."""

import mmap
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.csv as arrow_csv

from mortcore import words
from mortcore.arrays import Array
from mortcore.errors import DataError
from mortcore.files import limits, quick_text
from mortcore.files.archives import Content
from mortcore.files.columns import MISSING
from mortcore.files.long_rows import long_quoted_row
from mortcore.files.text_layout import Layout

Progress = Callable[[float], None]
Columns = dict[str, pa.ChunkedArray | Array]
BLANKS = (*MISSING, "<NA>", "NaT", "\\N", "Null", "(null)", "(blank)")
_TEXT = pa.dictionary(pa.int32(), pa.binary())
_PIECE_BYTES, _HEAD_BYTES = 2**25, 2**20
_NUMERIC = (pa.int64(), pa.float64())


class _Gathered:
    """Numbers go straight to their final arrays, so that each piece reuses the memory of the last."""

    def __init__(self) -> None:
        self.rows = 0
        self.numbers: dict[str, Array] = {}
        self.others: list[pa.Table] = []

    def add(self, piece: pa.Table, share: float) -> None:
        if not self.others:
            numeric = [field.name for field in piece.schema if field.type in _NUMERIC]
            self.numbers = {name: np.empty(0, np.int64) for name in numeric}
        needed = self.rows + len(piece)
        for name, values in self.numbers.items():
            cells = piece[name].cast(pa.float64()) if pa.types.is_null(piece[name].type) else piece[name]
            if cells.type not in _NUMERIC:
                raise pa.ArrowTypeError(f"'{name}' turns to text")
            kind = np.float64 if cells.null_count or cells.type == pa.float64() else values.dtype
            if needed > len(values) or kind != values.dtype:
                # Room that is never written to costs no memory.
                self.numbers[name] = np.empty(int(1.2 * needed / share), kind)
                self.numbers[name][: self.rows] = values[: self.rows]
            parts = [chunk.to_numpy(zero_copy_only=False) for chunk in cells.chunks]
            np.concatenate(parts, out=self.numbers[name][self.rows : needed])
        self.rows = needed
        self.others.append(piece.drop_columns(list(self.numbers)))

    def columns(self) -> Columns:
        others = pa.concat_tables(self.others, promote_options="permissive")
        numbers = {name: values[: self.rows] for name, values in self.numbers.items()}
        return dict(zip(others.column_names, others.columns, strict=True)) | numbers


def _pieces(content: Content, layout: Layout) -> Iterator[tuple[int, int, bool]]:
    """Runs of whole lines, and whether each has quotes. A line end is inside quotes after an odd number."""
    start = layout.start
    while start < layout.end:
        end = content.find(b"\n", start + _PIECE_BYTES, layout.end) + 1 or layout.end
        quoted = content.find(b'"', start, end) >= 0
        if quoted and end < layout.end and content[start:end].count(b'"') % 2:
            end = layout.end
        yield start, end, quoted
        start = end


def parse(content: Content, layout: Layout, as_text: set[str], progress: Progress) -> Columns:
    buffer = pa.py_buffer(content)
    reading = arrow_csv.ReadOptions(column_names=layout.names, block_size=2**20)
    parsing = arrow_csv.ParseOptions(delimiter=layout.separator)
    converting = arrow_csv.ConvertOptions(
        column_types=dict.fromkeys(as_text, _TEXT), null_values=BLANKS, strings_can_be_null=True,
        auto_dict_encode=True, auto_dict_max_cardinality=2**31 - 1, check_utf8=False,
    )  # fmt: skip

    def parsed(start: int, end: int, quoted: bool) -> pa.Table:
        parsing.newlines_in_values = quoted
        table = arrow_csv.read_csv(pa.BufferReader(buffer[start:end]), reading, parsing, converting)
        if isinstance(content, mmap.mmap) and hasattr(mmap, "MADV_DONTNEED"):
            content.madvise(mmap.MADV_DONTNEED)
        return table

    if layout.end - layout.start >= quick_text.FEWEST_BYTES:
        head = content.find(b"\n", layout.start + _HEAD_BYTES, layout.end) + 1 or layout.end
        with suppress(pa.ArrowInvalid):
            if columns := quick_text.parse_plainly(
                content, layout, parsed(layout.start, head, True).schema, progress
            ):
                return columns
    # In pieces, to show progress and because Arrow keeps all the text until it knows the types.
    # The next piece is parsed while this one is gathered.
    with suppress(pa.ArrowInvalid, pa.ArrowTypeError), ThreadPoolExecutor(1) as worker:
        gathered, pieces = _Gathered(), _pieces(content, layout)
        first = next(pieces)
        ahead = worker.submit(parsed, *first)
        piece: tuple[int, int, bool] | None = first
        while piece:
            table, share = ahead.result(), (piece[1] - layout.start) / (layout.end - layout.start)
            if piece := next(pieces, None):
                ahead = worker.submit(parsed, *piece)
            gathered.add(table, share)
            progress(share)
        return gathered.columns()
    # Again whole and on one thread, which alone can number the lines, passing over those of mere spaces.
    del gathered
    str(content, "utf-8")
    ragged = []

    def on_ragged(row: arrow_csv.InvalidRow) -> str:
        if not row.text.strip(layout.separator + " \t"):
            return "skip"
        ragged.append(row)
        return "error"

    reading.use_threads, parsing.invalid_row_handler = False, on_ragged
    reading.block_size = limits.MOST_ROW_BYTES + 2  # a row must fit in a block, with its line end
    try:
        return dict(zip(layout.names, parsed(layout.start, layout.end, True).columns, strict=True))
    except pa.ArrowInvalid as error:
        if "straddl" in str(error):
            raise long_quoted_row(content, layout.start) from None
        if not ragged:
            raise
    raise DataError(
        f"Its header has {words.count(len(layout.names), 'field')}, but line "
        f"{ragged[0].number + layout.lines_above:,} ('{ragged[0].text[:40]}') has {ragged[0].actual_columns}. "
        "If the file was cut off, save it again; otherwise mend that line."
    )
