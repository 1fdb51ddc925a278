"""A book and its terms as the kernels want them. The full design matrix is never built.

The intercept, duration terms, break, year dummies and macro series depend only on a row's cell: its
period and duration. A design therefore serves every link, break date and choice of year dummies.
"""

import operator
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from threading import Lock
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from mortcore import words
from mortcore.arrays import Array, Floats, Integers
from mortcore.book.portfolio import Portfolio
from mortcore.errors import ModelError
from mortcore.estimation import coding as coder
from mortcore.estimation.coding import Coding, Survey
from mortcore.estimation.links import LINKS, Link
from mortcore.estimation.terms import Term
from mortcore.files.calendar import Calendar
from mortcore.kernels import hazard as kernels
from mortcore.kernels.simd import LANES
from mortcore.models.hazard.blocks import Block, padded
from mortcore.models.hazard.coded import Coder
from mortcore.models.hazard.implied import implied_columns
from mortcore.models.hazard.pilot import Pilot
from mortcore.models.hazard.plan import Grid, Parts, Plan, build_block, extents
from mortcore.models.hazard.rows import Rows, all_rows, check_columns, is_macro, macro_reader, partition
from mortcore.models.hazard.spec import Event, Sample
from mortcore.partitions import Partitions

LARGE = 100_000  # rows; below this, passes are too cheap to be worth saving
_PILOT_EVENTS, _PILOT_OTHERS = 20_000, 60_000
_EVENTS_A_LEVEL = 10  # what a category's level must be expected to have, where rare ones are pooled


@dataclass(frozen=True)
class Sums:
    """What a pass over rows returns. Partitions add up."""

    loglik: float
    gradient: Floats
    products: Floats
    by_cell: Floats  # (cells, the weight and score and each narrow column)
    by_period: Floats  # (wide columns, the book's periods)
    crossed: Floats  # (wide columns, the cell columns asked for)

    def __add__(self, other: "Sums") -> "Sums":
        return Sums(*map(operator.add, vars(self).values(), vars(other).values()))


def block_sums(
    block: Block, centre: Floats, beta: Floats, cell_eta: Floats, link: Link, weighting: int, *wide: Any
) -> Sums:
    loglik, gradient, products, by_cell, by_period, crossed, _ = block.sums(
        centre, beta, cell_eta, LINKS.index(link), weighting, *wide
    )
    return Sums(loglik, gradient, products, by_cell[:, :-LANES].T, by_period[:, :-LANES], crossed)


@dataclass(frozen=True, eq=False)
class Design:
    """Own columns are in the blocks' order, narrow before wide; `order` maps them to the terms' order."""

    calendar: Calendar
    sample: Sample
    event: Event
    codings: tuple[Coding, ...]
    macro_level: tuple[bool, ...]  # for each coding
    blocks: Partitions[Block]
    grid: Grid
    order: tuple[int, ...]
    narrow: int
    centre: Floats  # subtracted from each own column; 0 for dummies
    low: Floats
    high: Floats
    period: Integers  # of each cell
    duration: Integers
    rows: Floats
    events: Floats
    macro: Floats  # (cells, macro columns)
    n_loans: int
    offered: int
    offered_events: int
    missing: Counter[str]

    @property
    def has_wide(self) -> bool:
        return self.narrow < len(self.order)

    def sums(
        self, beta: Floats, cell_eta: Floats, link: Link, weighting: int, against: Floats | None = None
    ) -> Sums:
        """against: `padded` rows of a value for each cell, to be crossed with the wide columns."""
        wide = self.narrow, self.grid.periods, np.zeros((0, 0)) if against is None else against
        return self.blocks.total(block_sums, self.centre, beta, padded(cell_eta), link, weighting, *wide)

    @cached_property
    def moments(self) -> Sums:
        """Unweighted sums, for X′X."""
        return self.sums(np.zeros(len(self.order)), np.zeros(len(self.period)), "logit", kernels.UNIT)

    @cached_property
    def rough_moments(self) -> Sums | None:
        """The pilot's, scaled to the book. It has no wide columns."""
        if self.pilot is None or self.has_wide:
            return None
        own, cell, cells = self.pilot.own, self.pilot.cell, len(self.period)
        counts = np.bincount(cell, minlength=cells)
        by_cell = np.column_stack([counts, counts, *(np.bincount(cell, column, cells) for column in own)])
        scale, none = self.n_rows / len(cell), np.zeros((0, 0))
        return Sums(0.0, np.zeros(len(own)), scale * (own @ own.T), scale * by_cell, none, none)

    def by_period(self, sums: Sums, basis: Floats) -> tuple[Integers, Floats]:
        """The periods, and for each the sums of: weight, score, and weight times `basis` and the own columns."""
        periods, place = np.unique(self.period, return_inverse=True)
        weight = sums.by_cell[:, [kernels.WEIGHT]]
        cells = np.hstack([sums.by_cell[:, : kernels.OWN], basis * weight, sums.by_cell[:, kernels.OWN :]])
        narrow = [np.bincount(place, column) for column in cells.T]
        return periods, np.column_stack([*narrow, *sums.by_period[:, periods - self.grid.first_period]])

    @cached_property
    def n_rows(self) -> int:
        return int(self.rows.sum())

    @cached_property
    def n_events(self) -> int:
        return int(self.events.sum())

    def with_blocks(self, blocks: Sequence[Block]) -> "Design":
        """Other rows or outcomes, in the same cells and on this machine."""
        rows, events = sum(block.counts(len(self.period)) for block in blocks)  # type: ignore[misc]
        return replace(self, blocks=Partitions(blocks), rows=rows, events=events)

    @cached_property
    def pilot(self) -> Pilot | None:
        """None for a small book."""
        if self.n_rows < LARGE:
            return None
        step = max((self.n_rows - self.n_events) / _PILOT_OTHERS, 1)
        event_step = self.n_events // _PILOT_EVENTS + 1
        columns, cell, event = zip(
            *self.blocks.collect(Block.thinned, step, event_step, self.narrow), strict=True
        )
        own = np.hstack(columns)
        own -= self.centre[: self.narrow, None]
        return Pilot(own, np.concatenate(cell), np.concatenate(event), step / event_step)


@dataclass(frozen=True)
class _Census:
    counts: Floats
    total: Floats
    low: Floats
    high: Floats
    loans: int
    offered: int
    offered_events: int
    missing: Counter[str]

    def __add__(self, other: "_Census") -> "_Census":
        summed = ("counts", "total", "loans", "offered", "offered_events", "missing")
        sums = {name: getattr(self, name) + getattr(other, name) for name in summed}
        return replace(self, low=np.fmin(self.low, other.low), high=np.fmax(self.high, other.high), **sums)


def _census(block: Block, plan: Plan) -> _Census:
    total, low, high = extents(block, plan)
    loans = int(np.count_nonzero(np.diff(block.bounds)))
    return _Census(
        block.counts(plan.grid.size),
        total,
        low,
        high,
        loans,
        block.offered,
        block.offered_events,
        block.missing,
    )


def _survey(rows: Rows, terms: Sequence[Term], sample: Sample, event: Event) -> list[Survey]:
    own, selected = Coder(rows), rows.selected(sample, event)
    return [own.survey(term, selected) for term in terms]


def _counted(rows: Rows, plan: Plan, ready: Parts | None = None) -> tuple[Block, _Census]:
    """Counted at once, since a block that is spilled or moved loses its parts."""
    block = build_block(rows, plan, ready)
    return block, _census(block, plan)


def _next_counted(pair: tuple[Any, Block], plan: Plan) -> tuple[Block, _Census]:
    rows, earlier = pair
    return _counted(rows if isinstance(rows, Rows) else all_rows(rows), plan, earlier.parts)


def _renumbered(counted: tuple[Block, _Census], numbers: Integers) -> Block:
    return counted[0].renumbered(numbers)


def build_design(
    book: Portfolio,
    terms: Sequence[Term],
    sample: Sample,
    event: Event = "default",
    earlier: Design | None = None,
) -> Design:
    """earlier: a design of the same book, whose columns are used again where the terms are the same."""
    every = (*terms, *sample.complete)
    check_columns(every, book)
    parts = partition(book)
    is_alike = earlier and (earlier.sample, earlier.event) == (sample, event)
    known = {coding.term: coding for coding in earlier.codings} if earlier and is_alike else {}
    new = [term for term in every if term not in known]
    surveys = parts.collect(_survey, coder.plain_factors(new), sample, event)
    fewest = _EVENTS_A_LEVEL * book.n_rows / max(book.n_defaults, 1)
    known |= zip(new, coder.learn(new, surveys, fewest), strict=True)
    learned = tuple(known[term] for term in every)
    codings = learned[: len(terms)]
    plan = Plan.of(book, codings, sample, event, also=learned[len(terms) :])
    if earlier is None:
        counted = parts.map(_counted, plan)
    else:
        counted = (parts if book.local else book.pieces).zip(earlier.blocks).map(_next_counted, plan)
    census = counted.total(operator.itemgetter(1))
    filled = census.counts[0] > 0
    if not filled.any():
        blame = f"'{census.missing.most_common(1)[0][0]}' is missing most often" if census.missing else ""
        cure = f": {blame}. Remove it or shorten its lag." if blame else ". Choose a wider sample."
        raise ModelError(
            f"None of the {words.count(census.offered, 'row')} of {book.name} can be fitted{cure}"
        )

    period, duration = plan.grid.period_and_duration(np.flatnonzero(filled))
    rows, events = census.counts[:, filled]
    macro_level = tuple(is_macro(term, book) for term in terms)
    shared = [coding for coding, macro in zip(codings, macro_level, strict=True) if macro]
    # Clipped so that a constant column centres to exactly zero.
    mean = np.clip(census.total / rows.sum(), census.low, census.high)
    return Design(
        calendar=book.calendar,
        sample=sample,
        event=event,
        codings=codings,
        macro_level=macro_level,
        blocks=counted.map(_renumbered, np.cumsum(filled) - 1),
        grid=plan.grid,
        order=plan.order,
        narrow=plan.narrow,
        centre=np.where((census.low == 0) & (census.high == 1), 0, mean),
        low=census.low,
        high=census.high,
        period=period,
        duration=duration,
        rows=rows,
        events=events,
        macro=coder.design_matrix(shared, macro_reader(book.macro, period), len(period)),
        n_loans=census.loans,
        offered=census.offered,
        offered_events=census.offered_events,
        missing=census.missing,
    )


_KEPT_DESIGNS = 2
_recent: WeakKeyDictionary[Portfolio, dict[object, "_Kept"]] = WeakKeyDictionary()
_lock = Lock()


class _Kept(NamedTuple):
    design: Design
    # While these columns are held, pandas copies them on a write, so an edited one has a new address.
    held: dict[str, pd.Series]


def design_for(book: Portfolio, terms: Sequence[Term], sample: Sample, event: Event = "default") -> Design:
    """`build_design`, remembering a book's last few for as long as the book lives."""
    factors = coder.plain_factors((*terms, *sample.complete))
    check_columns(factors, book)
    implied = implied_columns(book)
    held = {
        f.column: (book.macro if f.column in book.macro.columns else book.frame)[f.column]
        for f in factors
        if book.local and f.column not in implied
    }
    key = (tuple(terms), sample, event, tuple(map(_address, held.values())))
    with _lock:
        recent = _recent.setdefault(book, {})
        if key in recent:
            recent[key] = recent.pop(key)
            return recent[key].design
        while len(recent) >= _KEPT_DESIGNS:
            del recent[next(iter(recent))]
        last = next(reversed(recent.values()), None)
    is_current = last and all(
        _address(own) == _address(held[name]) for name, own in last.held.items() if name in held
    )
    design = build_design(book, terms, sample, event, last.design if last and is_current else None)
    with _lock:
        recent[key] = _Kept(design, held)
    return design


def forget_designs(book: Portfolio) -> None:
    with _lock:
        _recent.pop(book, None)


def _address(series: pd.Series) -> object:
    if not isinstance(series.dtype, np.dtype | pd.CategoricalDtype) or series.dtype == object:
        return object()  # such a column cannot be recognised again, so it never matches
    values = coder.column_values(series)
    array: Array = values.codes if isinstance(values, pd.Categorical) else values
    return array.ctypes.data, series.dtype
