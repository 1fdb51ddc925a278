"""The cells of pipe-delimited text that differ from the cell above, which in a loan's history are few."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.cpython.unsafe.numbers import trailing_zeros
from numba.extending import intrinsic

from mortcore.arrays import Array, Integers
from mortcore.kernels.compile import kernel

_STRIDE = 64  # bytes searched at once
PADDING = b"\n" * (_STRIDE + 1)  # so that no search reads past the end
_NEWLINE, _RETURN, _PIPE = b"\n\r|"
_ONE = np.uint64(1)


def _load(context: Any, builder: Any, signature: Any, arguments: Any, kind: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.load(builder.bitcast(builder.gep(data, [arguments[1]]), kind.as_pointer()), align=1)


@intrinsic
def _places(typing: Any, text: Any, at: Any, byte: Any) -> Any:
    """A bit for each of the 64 bytes from `at`, set where it is this byte."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = ir.VectorType(ir.IntType(8), _STRIDE)
        first = builder.insert_element(vector(None), arguments[2], ir.IntType(32)(0))
        wanted = builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), _STRIDE)(None))
        equal = builder.icmp_unsigned("==", _load(context, builder, signature, arguments, vector), wanted)
        return builder.bitcast(equal, ir.IntType(_STRIDE))

    return types.uint64(text, types.int64, types.uint8), generate


@intrinsic
def _word(typing: Any, text: Any, at: Any) -> Any:
    """The eight bytes from `at`, the first in the lowest bits."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _load(context, builder, signature, arguments, ir.IntType(64))

    return types.uint64(text, types.int64), generate


@kernel
def changed_cells(text: Array, width: int, fields: Integers) -> tuple[int, int, Integers, Integers]:
    """Sweep lines of `width` fields, which end in PADDING. Empty lines are passed over.

    Returns the number of good rows; where the first line of another width starts, or −1; for each of `fields`
    (numbered from 1) how often it changed; and the row, start and length of each change. The first row is one.
    """
    changes = np.empty((len(fields), len(text) // width + 1, 3), np.int32)
    counts = np.zeros(len(fields), np.int64)
    starts_above = np.zeros(len(fields), np.int64)
    lengths_above = np.full(len(fields), -1, np.int64)
    ends = np.empty(width + _STRIDE + 2, np.int64)  # of each field, after the end of the line before
    row, line = 0, 0
    while line <= len(text) - len(PADDING):
        if text[line] == _NEWLINE or text[line] == _RETURN:
            line += 1
            continue
        ends[0] = line - 1
        at, found, breaks = line, 0, np.uint64(0)
        while not breaks and found <= width:
            breaks = _places(text, at, _NEWLINE) | _places(text, at, _RETURN)
            marks = (_places(text, at, _PIPE) | breaks) & (breaks ^ (breaks - _ONE))  # up to the first break
            while marks:
                found += 1
                ends[np.uint64(found)] = at + np.int64(trailing_zeros(marks))
                marks &= marks - _ONE
            at += _STRIDE
        if found != width:
            return row, line, counts, changes
        for place in range(len(fields)):
            field = np.uint64(fields[place])
            start = ends[field - _ONE] + 1
            length = ends[field] - start
            same, done = length == lengths_above[place], 0
            while same and done < length:
                unlike = _word(text, start + done) ^ _word(text, starts_above[place] + done)
                same = unlike << np.uint64(8 * max(done + 8 - length, 0)) == 0
                done += 8
            if not same:
                count = np.uint64(counts[place])
                changes[place, count, 0] = row
                changes[place, count, 1] = starts_above[place] = start
                changes[place, count, 2] = lengths_above[place] = length
                counts[place] += 1
        row += 1
        line = ends[width] + 1
    return row, -1, counts, changes


@kernel
def packed_cells(text: Array, counts: Integers, changes: Integers) -> tuple[Integers, Integers, Array]:
    """The changes of one field after another: their rows, and their texts as Arrow's offsets and bytes."""
    rows = np.empty(counts.sum(), np.int32)
    offsets = np.zeros(len(rows) + 1, np.int32)
    data = np.empty(len(text), np.uint8)
    cell, size = 0, 0
    for place in range(len(counts)):
        for count in range(counts[place]):
            start = changes[place, count, 1]
            for at in range(start, start + changes[place, count, 2]):
                data[np.uint64(size)] = text[np.uint64(at)]
                size += 1
            rows[cell] = changes[place, count, 0]
            cell += 1
            offsets[cell] = size
    return rows, offsets, data[:size]


@kernel
def fill_runs(starts: Integers, values: Array, column: Array) -> None:
    """Each value from its start to the next. Unlike `np.repeat`, it lets other threads work meanwhile."""
    for run in range(len(starts)):
        end = starts[run + 1] if run + 1 < len(starts) else len(column)
        for row in range(starts[run], end):
            column[np.uint64(row)] = values[run]
