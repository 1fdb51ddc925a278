"""A book and its terms as the kernels want them. The full design matrix is never built.

The intercept, duration terms, break, year dummies and macro series depend only on a row's cell: its
period and duration. A design therefore serves every link, break date and choice of year dummies.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from threading import Lock
from typing import Any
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
from mortcore.models.hazard.blocks import Block, Plan, build_block
from mortcore.models.hazard.refinancing import implied_columns
from mortcore.models.hazard.rows import Rows, check_columns, is_macro, macro_reader, partition
from mortcore.models.hazard.spec import Event, Sample
from mortcore.partitions import Partitions

LARGE = 100_000  # rows; below this, passes are too cheap to be worth saving
_PILOT_RATIO = 10  # other rows for each event


@dataclass(frozen=True)
class Sums:
    """What a pass over rows returns. Partitions add up."""

    loglik: float
    gradient: Floats
    products: Floats
    by_cell: Floats

    def __add__(self, other: "Sums") -> "Sums":
        return Sums(
            self.loglik + other.loglik,
            self.gradient + other.gradient,
            self.products + other.products,
            self.by_cell + other.by_cell,
        )


def block_sums(
    block: Block, centre: Floats, beta: Floats, cell_eta: Floats, link: Link, weighting: int
) -> Sums:
    arrays = block.dense, block.flags, block.cell, block.event
    return Sums(*kernels.hazard_sums(*arrays, centre, beta, cell_eta, LINKS.index(link), weighting))


@dataclass(frozen=True, eq=False)
class Design:
    """Own columns are in the blocks' order, dense before flags; `order` maps them to the terms' order."""

    calendar: Calendar
    event: Event
    codings: tuple[Coding, ...]
    macro_level: tuple[bool, ...]  # for each coding
    blocks: Partitions[Block]
    order: tuple[int, ...]
    centre: Floats  # subtracted from each own column; 0 for flags
    low: Floats
    high: Floats
    period: Integers  # of each cell
    duration: Integers
    macro: Floats  # (cells, macro columns)
    n_loans: int
    offered: int
    offered_events: int
    missing: Counter[str]

    def sums(self, beta: Floats, cell_eta: Floats, link: Link, weighting: int = kernels.OBSERVED) -> Sums:
        return self.blocks.total(block_sums, self.centre, beta, cell_eta, link, weighting)

    @cached_property
    def moments(self) -> Sums:
        """Unweighted sums: X′X, and the rows and events of each cell."""
        return self.sums(np.zeros(len(self.order)), np.zeros(len(self.period)), "logit", kernels.UNIT)

    @property
    def rows(self) -> Floats:
        return self.moments.by_cell[:, kernels.WEIGHT]

    @property
    def events(self) -> Floats:
        return self.moments.by_cell[:, kernels.SCORE]

    @property
    def n_rows(self) -> int:
        return int(self.rows.sum())

    @property
    def n_events(self) -> int:
        return int(self.events.sum())

    @cached_property
    def pilot(self) -> "tuple[Design, int] | None":
        """For a first guess on a large book: all the events, and one in so many of the other rows."""
        step = min(self.n_rows // max(_PILOT_RATIO * self.n_events, 30_000), 64)
        if self.n_rows < LARGE or step < 3:
            return None
        return replace(self, blocks=self.blocks.map(Block.thinned, step).merged(_joined)), step


def _joined(blocks: Sequence[Block]) -> Block:
    arrays = ("dense", "flags", "cell", "event")
    joined: dict[str, Any] = {
        name: np.concatenate([getattr(block, name) for block in blocks], axis=-1) for name in arrays
    }
    return replace(blocks[0], **joined)


@dataclass(frozen=True)
class _Census:
    order: tuple[int, ...]
    dense: int
    cell_rows: Integers
    total: Floats
    low: Floats
    high: Floats
    loans: int
    offered: int
    offered_events: int
    missing: Counter[str]

    def __add__(self, other: "_Census") -> "_Census":
        summed = ("cell_rows", "total", "loans", "offered", "offered_events", "missing")
        sums = {name: getattr(self, name) + getattr(other, name) for name in summed}
        return replace(self, low=np.fmin(self.low, other.low), high=np.fmax(self.high, other.high), **sums)


def _census(block: Block, cells: int) -> _Census:
    def each_column(reduce: np.ufunc) -> Floats:
        if not len(block.cell):
            return np.full(len(block.order), np.nan)
        return np.concatenate([reduce.reduce(block.dense, axis=1), reduce.reduce(block.flags, axis=1)])

    return _Census(
        block.order,
        len(block.dense),
        np.bincount(block.cell, minlength=cells),
        block.dense.sum(axis=1),
        each_column(np.minimum),
        each_column(np.maximum),
        int(np.count_nonzero(np.diff(block.bounds))),
        block.offered,
        block.offered_events,
        block.missing,
    )


def _survey(rows: Rows, terms: Sequence[Term], sample: Sample, event: Event) -> list[Survey]:
    read, selected = rows.reader(), rows.selected(sample, event)
    return [coder.survey(term, read, selected) for term in terms]


def build_design(book: Portfolio, terms: Sequence[Term], sample: Sample, event: Event = "default") -> Design:
    every = (*terms, *sample.complete)
    check_columns(every, book)
    parts = partition(book)
    learned = coder.learn(every, parts.collect(_survey, coder.plain_factors(every), sample, event))
    codings = learned[: len(terms)]
    plan = Plan.of(book, codings, sample, event, also=learned[len(terms) :])
    blocks = parts.map(build_block, plan)
    census = blocks.total(_census, plan.grid.size)
    if not census.cell_rows.any():
        blame = f"'{census.missing.most_common(1)[0][0]}' is missing most often" if census.missing else ""
        cure = f": {blame}. Remove it or shorten its lag." if blame else ". Choose a wider sample."
        raise ModelError(
            f"None of the {words.count(census.offered, 'row')} of {book.name} can be fitted{cure}"
        )

    numbers = (np.cumsum(census.cell_rows > 0) - 1).astype(np.uint32)
    period, duration = plan.grid.period_and_duration(np.flatnonzero(census.cell_rows))
    macro_level = tuple(is_macro(term, book) for term in terms)
    shared = [coding for coding, macro in zip(codings, macro_level, strict=True) if macro]
    centre = np.zeros(len(census.order))
    # Clipped so that a constant column centres to exactly zero.
    dense = slice(census.dense)
    centre[dense] = np.clip(census.total / census.cell_rows.sum(), census.low[dense], census.high[dense])
    return Design(
        calendar=book.calendar,
        event=event,
        codings=codings,
        macro_level=macro_level,
        blocks=blocks.map(Block.renumbered, numbers),
        order=census.order,
        centre=centre,
        low=census.low,
        high=census.high,
        period=period,
        duration=duration,
        macro=coder.design_matrix(shared, macro_reader(book.macro, period), len(period)),
        n_loans=census.loans,
        offered=census.offered,
        offered_events=census.offered_events,
        missing=census.missing,
    )


_KEPT_DESIGNS = 2
_recent: WeakKeyDictionary[Portfolio, dict[object, tuple[Design, list[pd.Series]]]] = WeakKeyDictionary()
_lock = Lock()


def design_for(book: Portfolio, terms: Sequence[Term], sample: Sample, event: Event = "default") -> Design:
    """`build_design`, remembering a book's last few for as long as the book lives."""
    factors = coder.plain_factors((*terms, *sample.complete))
    check_columns(factors, book)
    # While these columns are held, pandas copies them on a write, so an edited one has a new address.
    held = [
        (book.macro if f.column in book.macro.columns else book.frame)[f.column]
        for f in factors
        if book.local and f.column not in implied_columns(book)
    ]
    key = (tuple(terms), sample, event, tuple(map(_address, held)))
    with _lock:
        recent = _recent.setdefault(book, {})
        if key in recent:
            recent[key] = recent.pop(key)
            return recent[key][0]
        while len(recent) >= _KEPT_DESIGNS:
            del recent[next(iter(recent))]
    design = build_design(book, terms, sample, event)
    with _lock:
        recent[key] = design, held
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
