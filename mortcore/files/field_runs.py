"""Chosen fields of a pipe-delimited file as runs of equal cells, read a block at a time on every core."""

from bisect import bisect_left
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as arrow

from mortcore.arrays import Array, Flags, Floats, Integers
from mortcore.errors import DataError
from mortcore.files import limits
from mortcore.files.text_rows import BLANKS
from mortcore.partitions import THREADS

_MOST_WAITING = 2 * min(THREADS, 8)  # blocks that are read and not yet parsed


class UnevenRow(DataError):
    """A row with another number of fields than the first."""

    def __init__(self, row: int, fields: int) -> None:
        super().__init__(f"data row {row + 1:,} has {fields:,}")


class _LongRow(Exception):
    """The row after those that were parsed is over the limit."""


def no_number(field: int, text: str, row: int) -> DataError:
    return DataError(
        f"Field {field} should hold numbers, but has '{text}' on data row {row:,}. Download it again."
    )


@dataclass(frozen=True, eq=False)
class Runs:
    """A column: each value stands from its row in `starts` until the next."""

    starts: Integers
    values: Array

    def expanded(self, rows: int) -> Array:
        from mortcore.kernels.changed_cells import fill_runs

        if len(self.starts) == rows:
            return self.values
        column = np.empty(rows, self.values.dtype)
        fill_runs(self.starts, self.values, column)
        return column

    def combined(self, other: "Runs", combine: Callable[[Array, Array], Array]) -> "Runs":
        starts = np.union1d(self.starts, other.starts)
        left, right = (
            runs.values[np.searchsorted(runs.starts, starts, "right") - 1] for runs in (self, other)
        )
        return Runs(starts, combine(left, right))

    def first_with(self, marked: Flags) -> tuple[int, int]:
        """Of values that are codes: the first row, from 1, whose code is marked, and that code."""
        run = marked[self.values].argmax()
        return int(self.starts[run]) + 1, int(self.values[run])


@dataclass(frozen=True, eq=False)
class _Block:
    rows: int
    uneven: int | None  # the fields of the row that ended it early
    starts: list[Integers]  # by field, as are the codes
    codes: list[Integers]
    texts: pa.Array  # what the codes stand for
    amounts: Floats  # the amount field has these instead of codes
    odd_amount: tuple[int, str] | None  # the row and text of the first that is no number


class FieldRuns:
    """`amount` is the one of `fields` whose numbers seldom repeat, if there is one. The others are coded.

    `row_bytes` is what a row will take once the runs are expanded, so that a file too large for that stops early.
    """

    def __init__(
        self,
        blocks: Iterable[bytes],
        width: int,
        fields: Sequence[int],
        amount: int | None,
        row_bytes: int = 0,
    ) -> None:
        self._fields = sorted(fields, key=lambda field: field == amount)
        self._blocks: list[_Block] = []
        self._first_rows: list[int] = []
        self._held = 0
        self.rows = 0
        try:
            for block in _parsed(blocks, width, np.array(self._fields), amount is not None):
                self._add(block, amount)
                limits.check_records(self.rows)
                limits.check_memory(self._held + self.rows * row_bytes, held=self._held)
        except _LongRow:
            raise limits.long_row(f"Data row {self.rows + 1:,}", "Download the file again.") from None
        merged = pa.concat_arrays([block.texts for block in self._blocks]).dictionary_encode()
        self._texts = merged.dictionary
        sizes = np.cumsum([len(block.texts) for block in self._blocks])
        self._recoded = np.split(merged.indices.to_numpy(), sizes[:-1])

    def _add(self, block: _Block, amount: int | None) -> None:
        if block.uneven is not None:
            raise UnevenRow(self.rows + block.rows, block.uneven)
        if amount and block.odd_amount:
            row, text = block.odd_amount
            raise no_number(amount, text, self.rows + row + 1)
        self._blocks.append(block)
        self._first_rows.append(self.rows)
        self._held += sum(part.nbytes for part in (*block.starts, *block.codes, block.texts, block.amounts))
        self.rows += block.rows

    def amounts(self) -> Runs:
        return Runs(self._starts(-1), np.concatenate([block.amounts for block in self._blocks]))

    def coded(self, field: int) -> tuple[Runs, pd.Series]:
        """Runs of positions among the field's different texts, and those texts."""
        place = self._fields.index(field)
        pairs = zip(self._blocks, self._recoded, strict=True)
        codes = np.concatenate([recoded.take(block.codes[place]) for block, recoded in pairs])
        seen = np.zeros(len(self._texts), bool)
        seen[codes] = True
        own_codes = np.empty(len(seen), np.int32)
        own_codes[seen] = np.arange(np.count_nonzero(seen))
        runs = Runs(self._starts(place), own_codes[codes])
        try:
            return runs, pd.Series(self._texts.filter(seen).cast(pa.string()), dtype="str")
        except pa.ArrowInvalid:
            raw = self._texts.filter(seen).to_pylist()
            row, _ = runs.first_with(
                np.array([text.decode(errors="ignore").encode() != text for text in raw])
            )
            raise DataError(
                f"Field {field} is not UTF-8 text on data row {row:,}. Download it again."
            ) from None

    def _starts(self, place: int) -> Integers:
        pairs = zip(self._blocks, self._first_rows, strict=True)
        return np.concatenate([block.starts[place] + first for block, first in pairs])


def _parsed(blocks: Iterable[bytes], width: int, fields: Integers, amount: bool) -> Iterator[_Block]:
    """In order. This thread reads and unpacks the next blocks meanwhile."""
    waiting: deque[Future[_Block]] = deque()
    with ThreadPoolExecutor(THREADS) as pool:
        for pieces in _whole_lines(blocks):
            if pieces is None:
                yield from (block.result() for block in waiting)
                raise _LongRow
            waiting.append(pool.submit(_parse, pieces, width, fields, amount))
            if len(waiting) > _MOST_WAITING:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()


def _whole_lines(blocks: Iterable[bytes]) -> Iterator[Sequence[bytes | memoryview] | None]:
    """Each in pieces, which the thread that parses them joins. None stands for a line that is too long to wait for."""
    rest = b""
    for block in blocks:
        end = block.rfind(b"\n") + 1 or block.rfind(b"\r") + 1
        if end:
            yield rest, memoryview(block)[:end]
        rest = block[end:] if end else rest + block
        if b"\0" in rest:
            raise DataError("It ends in binary data, so it is damaged or cut off. Save it again.")
        if len(rest) > limits.MOST_ROW_BYTES:
            yield None
    yield (rest,)


def _parse(pieces: Sequence[bytes | memoryview], width: int, fields: Integers, amount: bool) -> _Block:
    from mortcore.kernels.changed_cells import PADDING, changed_cells, packed_cells

    data = np.concatenate([np.frombuffer(piece, np.uint8) for piece in (*pieces, PADDING)])
    rows, stopped, counts, changes = changed_cells(data, width, fields)
    uneven = None if stopped < 0 else data[stopped:].tobytes().splitlines()[0].count(b"|") + 1
    starts, offsets, packed = packed_cells(data, counts, changes)
    cells = pa.Array.from_buffers(
        pa.binary(), len(starts), [None, pa.py_buffer(offsets), pa.py_buffer(packed)]
    )
    bounds = np.cumsum(counts)[:-1]
    first_amount = bounds[-1] if amount else len(cells)
    coded = cells[:first_amount].dictionary_encode()
    codes = np.split(coded.indices.to_numpy(), bounds)
    amounts, odd = _amounts(cells[first_amount:])
    odd_amount = None
    if odd is not None:
        odd_amount = (
            int(starts[first_amount + odd]),
            cells[first_amount + odd].as_py().decode(errors="replace"),
        )
    return _Block(rows, uneven, np.split(starts, bounds), codes, coded.dictionary, amounts, odd_amount)


def _amounts(cells: pa.Array) -> tuple[Floats, int | None]:
    """The numbers, or else the place of the first cell that is none."""
    with suppress(pa.ArrowInvalid):
        return _as_numbers(cells), None
    cells = pa.array([cell.strip() for cell in cells.to_pylist()], pa.binary())
    with suppress(pa.ArrowInvalid):
        return _as_numbers(cells), None
    return np.empty(0), bisect_left(range(len(cells)), True, key=lambda last: _fails(cells[: last + 1]))


def _as_numbers(cells: pa.Array) -> Floats:
    blank = arrow.is_in(cells, pa.array(BLANKS, pa.binary()))
    return arrow.if_else(blank, None, cells).cast(pa.float64()).to_numpy(zero_copy_only=False)


def _fails(cells: pa.Array) -> bool:
    try:
        _as_numbers(cells)
    except pa.ArrowInvalid:
        return True
    return False
