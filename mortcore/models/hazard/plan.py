"""From a partition's rows and a model's terms to a block."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from mortcore.arrays import Flags, Floats, Integers
from mortcore.book.portfolio import Portfolio
from mortcore.estimation.coding import Coding
from mortcore.kernels import spells as kernels
from mortcore.kernels.spells import Moving, Spells, as_records
from mortcore.models.hazard.blocks import Block
from mortcore.models.hazard.coded import Coded, Coder, both_known, is_wide, source_name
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
    own: dict[Coding, int]  # the terms that differ between the loans of a period, each with its first column
    also: tuple[Coding, ...]  # further such terms that a row must have
    macro_gaps: dict[str, Flags]  # for each macro factor that has any, the grid's periods without a value
    order: tuple[int, ...]  # for each own column, its place in the terms' order. The wide ones come last
    narrow: int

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
        gaps = {}
        for factor in (
            f for coding in (*codings, *also) if is_macro(coding.term, book) for f in coding.factors
        ):
            if (known := factor.known(factor.values(read))) is not None and not known.all():
                gaps[source_name(factor)] = ~known
        own, needed = ([c for c in group if not is_macro(c.term, book)] for group in (codings, also))
        wide = np.repeat(
            [is_wide(coding) for coding in own], sizes := [len(coding.names) for coding in own] or 0
        )
        order = np.argsort(wide, kind="stable")
        firsts = np.append(np.argsort(order), 0)[np.cumsum(sizes) - sizes]
        columns = dict(zip(own, firsts.tolist(), strict=False))
        return cls(
            grid, sample, event, columns, tuple(needed), gaps, tuple(order.tolist()), int(np.sum(wide == 0))
        )


@dataclass(frozen=True, eq=False)
class Parts:
    """What the next block on the same rows may use again."""

    coded: Mapping[Coding, Coded]
    follows: Flags  # the rows that could go on from the row before
    kept: Flags
    extents: dict[Coding, Floats]  # of the moving terms on the rows kept, once `extents` has found them


def build_block(rows: Rows, plan: Plan, ready: Parts | None = None) -> Block:
    coder = Coder(rows)
    coded = {
        coding: (ready and ready.coded.get(coding)) or coder.coded(coding)
        for coding in (*plan.own, *plan.also)
    }
    selected = rows.selected(plan.sample, plan.event)
    kept = np.ones(len(rows.period), bool) if selected is None else selected.copy()
    event = np.ascontiguousarray(rows.event(plan.event))
    offered, offered_events = int(np.count_nonzero(kept)), int(np.count_nonzero(kept & event))
    missing: Counter[str] = Counter()
    for name, mask in (both_known(own.known for own in coded.values()) | _macro_known(rows, plan)).items():
        missing[name] = offered - int(np.count_nonzero(mask if selected is None else mask & selected))
        kept &= mask

    follows = ready.follows if ready else kernels.unbroken(rows.period, rows.duration)
    if not ready:
        follows[rows.bounds[:-1]] = False
    own = [(coded[coding], first) for coding, first in plan.own.items()]
    spells, moving = _spells(rows, plan.grid, own, kept, follows)
    same = ready.extents if ready and np.array_equal(ready.kept, kept) else {}
    parts = Parts(coded, follows, kept, {coding: same[coding] for coding in plan.own if coding in same})
    bounds = np.searchsorted(spells.start, rows.bounds)
    return Block(spells, moving, event, bounds, offered, offered_events, +missing, parts)


def _macro_known(rows: Rows, plan: Plan) -> dict[str, Flags]:
    by_gaps: dict[bytes, Flags] = {}
    for gaps in plan.macro_gaps.values():
        if gaps.tobytes() not in by_gaps:
            periods = plan.grid.every_period[gaps].tolist()
            if periods[-1] - periods[0] + 1 == len(periods):  # nearly always, and much quicker
                by_gaps[gaps.tobytes()] = (rows.period < periods[0]) | (rows.period > periods[-1])
            else:
                by_gaps[gaps.tobytes()] = (~gaps).take(rows.period - plan.grid.first_period)
    return {name: by_gaps[gaps.tobytes()] for name, gaps in plan.macro_gaps.items()}


def _spells(
    rows: Rows, grid: Grid, own: Sequence[tuple[Coded, int]], kept: Flags, follows: Flags
) -> tuple[Spells, list[Moving]]:
    begins = np.append(~follows, True)
    begins[1:-1] |= kept[1:] != kept[:-1]
    for term, _ in own:
        begins[term.steps] = True
    edges = np.flatnonzero(begins)
    wanted = kept[edges[:-1]]
    start, length = edges[:-1][wanted], np.diff(edges)[wanted]
    period = rows.period[start].astype(np.int64)
    shape = len(start), sum(term.column.shape[1] for term, _ in own)
    cell = grid.cell(period, rows.duration[start])
    spells = Spells(
        start, length, cell, period - grid.first_period, np.empty(shape, np.int64), np.empty(shape)
    )
    moving, slot = [], 0
    for term, first in own:
        moving += [
            one._replace(slot=one.slot + slot * (one.slot >= 0), place=first + one.place)
            for one in term.moving
        ]
        if term.column.size:
            kernels.fill_slots(spells, slot, term.steps, term.column, term.value, first)
        slot += term.column.shape[1]
    return spells, moving


def extents(block: Block, plan: Plan) -> Floats:
    """Each own column's sum, least and greatest value."""
    parts: Parts = block.parts
    places = {c: range(first, first + len(c.names)) for c, first in plan.own.items() if parts.coded[c].moving}
    known = {place for coding in parts.extents for place in places[coding]}
    unread = as_records([own for own in block.moving if own.place not in known])
    found = kernels.extents(block.spells, unread, len(block.event), len(plan.order))
    for coding, own in places.items():
        found[:, own] = parts.extents.setdefault(coding, found[:, own])
    return found
