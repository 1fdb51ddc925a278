"""Rows as spells: runs of one loan's consecutive periods, in which only the moving columns change.

A moving column is read where it lies. Every other has one value a spell, and a category one column number.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mortcore.arrays import Array, Flags, Floats, Integers
from mortcore.kernels.compile import kernel
from mortcore.kernels.simd import (
    KINDS,
    LANES,
    first,
    greatest,
    least,
    plus,
    read,
    spread,
    store,
    times_within,
    total,
)

_RECORD = np.dtype(
    [("address", "i8"), ("kind", "i8"), ("low", "f8"), ("high", "f8"), ("slot", "i8"), ("place", "i8")]
)


class Spells(NamedTuple):
    """The arrays of whole numbers are int64."""

    start: Integers  # row
    length: Integers
    cell: Integers  # of the first row. The others have the cells that follow
    period: Integers  # likewise, counted from 0
    column: Integers  # (spells, slots): a column that has a value; −1 for none
    value: Floats  # (spells, slots). A column that no slot names is 0


class Moving(NamedTuple):
    """A column whose value on row i is `values[i − lag]`, or 0 if that is not from `low` to `high`."""

    values: Array  # contiguous, and of one of KINDS
    lag: int = 0
    low: float = -np.inf
    high: float = np.inf
    slot: int = -1  # of a spell's value that multiplies it, if any
    place: int = 0  # among the own columns

    @classmethod
    def of(cls, values: Array, place: int = 0) -> "Moving":
        values = values.view(np.int8) if values.dtype == bool else values
        return cls(
            np.ascontiguousarray(values, values.dtype if values.dtype in KINDS else np.float64), place=place
        )


def as_records(moving: Sequence[Moving]) -> Array:
    """How the kernels find the columns. The caller keeps the arrays alive."""
    lines = [
        (own.values.ctypes.data - own.lag * own.values.itemsize, KINDS.index(own.values.dtype), *own[2:])
        for own in moving
    ]
    return np.array(lines, _RECORD)


@kernel
def latest(steps: Integers, rows: Integers) -> Integers:
    """For each of the rising rows, the place of the last of the rising steps at or before it."""
    found = np.empty(len(rows), np.int64)
    place = 0
    for i in range(len(rows)):
        while place + 1 < len(steps) and steps[place + 1] <= rows[i]:
            place += 1
        found[i] = place
    return found


@kernel
def extents(spells: Spells, moving: Array, end: int, columns: int) -> Floats:
    """Each column's sum, least and greatest value over the spells' rows."""
    found = np.zeros((3, columns))
    sums, low, high = found[0], found[1], found[2]
    low[:], high[:] = np.inf, -np.inf
    seen, lanes = np.zeros(columns, np.int64), np.empty(2 * LANES)
    for spell in range(len(spells.start)):
        for slot in range(spells.column.shape[1]):
            j = spells.column[spell, slot]
            if j >= 0:
                value = spells.value[spell, slot]
                sums[j] += value * spells.length[spell]
                low[j], high[j] = min(low[j], value), max(high[j], value)
                seen[j] += 1
    for place in range(len(moving)):
        own = moving[place]
        address, kind, floor, ceiling = own.address, own.kind, spread(own.low), spread(own.high)
        added, lowest, highest = spread(0.0), spread(np.inf), spread(-np.inf)
        for spell in range(len(spells.start)):
            stop = spells.start[spell] + spells.length[spell]
            scale = 1.0 if own.slot < 0 else spells.value[spell, own.slot]
            for row in range(spells.start[spell], stop, LANES):
                values = times_within(scale, read(address, kind, row, end), floor, ceiling)
                added = plus(added, first(stop - row, values, 0.0))
                lowest = least(lowest, first(stop - row, values, np.inf))
                highest = greatest(highest, first(stop - row, values, -np.inf))
        store(lanes, 0, lowest)
        store(lanes, LANES, highest)
        j = own.place
        sums[j], seen[j] = total(added), len(spells.start)
        for lane in range(LANES):
            low[j], high[j] = min(low[j], lanes[lane]), max(high[j], lanes[LANES + lane])
    for j in range(columns):
        if seen[j] < len(spells.start):
            low[j], high[j] = min(low[j], 0.0), max(high[j], 0.0)
    return found


@kernel
def unbroken(period: Integers, duration: Integers) -> Flags:
    """Whether each row is one period on from the row before it, and one older."""
    follows = np.zeros(len(period), np.bool_)
    later, now, aged = follows[1:], period[1:], duration[1:]
    for i in range(len(later)):
        later[i] = (now[i] == period[i] + 1) & (aged[i] == duration[i] + 1)
    return follows


@kernel
def fill_slots(
    spells: Spells, slot: int, steps: Integers, column: Integers, value: Floats, offset: int
) -> None:
    """From `slot` on, give each spell a term's slots as of its latest step. `offset` is the term's first column."""
    into_column, into_value = spells.column, spells.value
    for spell, step in enumerate(latest(steps, spells.start)):
        for j in range(column.shape[1]):
            into_column[spell, slot + j] = -1 if column[step, j] < 0 else offset + column[step, j]
            into_value[spell, slot + j] = value[step, j]


@kernel
def single_rows(
    spells: Spells, moving: Array, end: int, rows: Integers, spell: Integers, narrow: int
) -> Floats:
    """The narrow columns on these rows, each in that spell."""
    found, lanes = np.zeros((narrow, len(rows))), np.empty(LANES)
    for i in range(len(rows)):
        for slot in range(spells.column.shape[1]):
            j = spells.column[spell[i], slot]
            if 0 <= j < narrow:
                found[j, i] = spells.value[spell[i], slot]
        for j in range(len(moving)):
            own = moving[j]
            scale = 1.0 if own.slot < 0 else spells.value[spell[i], own.slot]
            values = read(own.address, own.kind, rows[i], end)
            store(lanes, 0, times_within(scale, values, spread(own.low), spread(own.high)))
            found[own.place, i] = lanes[0]
    return found
