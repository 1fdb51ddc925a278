"""The loan-level columns of one partition, packed for the kernels."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mortcore.arrays import Array, Flags, Floats, Integers
from mortcore.book.portfolio import Portfolio
from mortcore.estimation.coding import Coding, Factor
from mortcore.models.hazard.rows import Rows, is_macro, macro_reader
from mortcore.models.hazard.spec import Event, Sample


@dataclass(frozen=True)
class Grid:
    """Numbers every pair of origination and period, so that a loan's rows fall in consecutive cells."""

    first_origination: int
    originations: int
    first_period: int
    periods: int

    @classmethod
    def of(cls, book: Portfolio) -> "Grid":
        first, last = book.first_period, book.last_period
        earliest = first - book.longest_duration + 1
        return cls(earliest, last - earliest + 1, first, last - first + 1)

    @property
    def size(self) -> int:
        return self.originations * self.periods

    @property
    def every_period(self) -> Integers:
        return np.arange(self.first_period, self.first_period + self.periods)

    def cell(self, period: Integers, duration: Integers) -> Integers:
        vintage = period - duration
        vintage += 1 - self.first_origination
        vintage *= self.periods
        vintage += period
        vintage -= self.first_period
        return vintage

    def period_and_duration(self, cell: Integers) -> tuple[Integers, Integers]:
        period = cell % self.periods + self.first_period
        return period, period - (cell // self.periods + self.first_origination) + 1


@dataclass(frozen=True)
class Plan:
    """How to turn any partition into a block."""

    grid: Grid
    sample: Sample
    event: Event
    own: tuple[Coding, ...]  # the terms that differ between the loans of a period
    required: tuple[Factor, ...]  # every loan-level factor that a row must have
    macro_gaps: dict[str, Flags]  # for each macro factor that has any, the grid's periods without a value

    @classmethod
    def of(
        cls,
        book: Portfolio,
        codings: Sequence[Coding],
        sample: Sample,
        event: Event,
        also: Sequence[Coding] = (),
    ) -> "Plan":
        grid = Grid.of(book)
        read = macro_reader(book.macro, grid.every_period)
        required: dict[Factor, None] = {}
        gaps = {}
        for coding in (*codings, *also):
            for factor in coding.factors:
                if not is_macro(coding.term, book):
                    required[factor] = None
                elif (known := factor.known(factor.values(read))) is not None and not known.all():
                    gaps[_source(factor)] = ~known
        own = tuple(coding for coding in codings if not is_macro(coding.term, book))
        return cls(grid, sample, event, own, tuple(required), gaps)


@dataclass(frozen=True, eq=False)
class Block:
    dense: Floats  # (columns, rows)
    flags: Array  # (columns, rows) of int8
    cell: Integers  # uint32, which spares the kernels a check for negative indices
    event: Flags
    order: tuple[int, ...]  # for each dense and then each flag column, its place among the own columns
    bounds: Integers  # loan i has rows bounds[i] to bounds[i + 1], perhaps none
    kept: Flags  # along the partition's rows
    offered: int  # rows in the sample, before those with missing values were left out
    offered_events: int
    missing: Counter[str]  # by term

    def renumbered(self, numbers: Integers) -> "Block":
        return replace(self, cell=numbers.take(self.cell))

    def thinned(self, step: int) -> "Block":
        """Every event and one in `step` of the other rows."""
        chosen = self.event.copy()
        chosen[::step] = True
        rows = np.flatnonzero(chosen)
        dense, flags = self.dense.take(rows, axis=1), self.flags.take(rows, axis=1)
        return replace(
            self,
            dense=dense,
            flags=flags,
            cell=self.cell[rows],
            event=self.event[rows],
            kept=self.kept[:0].copy(),
        )


def build_block(rows: Rows, plan: Plan) -> Block:
    read = rows.reader()
    values = {factor: factor.values(read) for factor in plan.required}
    known: dict[str, Flags] = {}
    for factor, own in values.items():
        if (mask := factor.known(own)) is not None:
            name = _source(factor)
            known[name] = mask & known[name] if name in known else mask
    for name, gaps in plan.macro_gaps.items():
        known[name] = (~gaps).take(rows.period - plan.grid.first_period)

    selected = rows.selected(plan.sample, plan.event)
    kept = np.ones(len(rows.period), bool) if selected is None else selected.copy()
    event = rows.event(plan.event)
    offered, offered_events = int(np.count_nonzero(kept)), int(np.count_nonzero(kept & event))
    missing: Counter[str] = Counter()
    for name, mask in known.items():
        missing[name] = offered - int(np.count_nonzero(mask if selected is None else mask & selected))
        kept &= mask

    index = np.flatnonzero(kept)
    taken: dict[int, Array] = {}  # terms often share a column, such as LTV and its thresholds

    def take(array: Array) -> Array:
        if id(array) not in taken:
            taken[id(array)] = array if len(index) == len(kept) else array.take(index, mode="clip")
        return taken[id(array)]

    columns = [c for coding in plan.own for c in coding.columns([take(values[f]) for f in coding.factors])]
    narrow = [j for j, column in enumerate(columns) if column.dtype in (np.bool_, np.int8)]
    wide = [j for j in range(len(columns)) if j not in narrow]
    return Block(
        dense=_stack([columns[j] for j in wide], len(index), np.float64),
        flags=_stack([columns[j] for j in narrow], len(index), np.int8),
        cell=plan.grid.cell(rows.period, rows.duration).take(index, mode="clip").astype(np.uint32),
        event=event.take(index, mode="clip"),
        order=(*wide, *narrow),
        bounds=np.searchsorted(index, rows.bounds),
        kept=kept,
        offered=offered,
        offered_events=offered_events,
        missing=+missing,
    )


def _source(factor: Factor) -> str:
    """What is missing when the factor is: its column as lagged and transformed."""
    return replace(factor.term, threshold=None, indicator=False, direction=None).name


def _stack(columns: list[Array], rows: int, dtype: type) -> Array:
    stacked: Array = np.empty((len(columns), rows), dtype)
    for target, column in zip(stacked, columns, strict=True):
        target[:] = column
    return stacked
