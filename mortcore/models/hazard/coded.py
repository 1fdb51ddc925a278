"""One term's columns on one partition, in the least room that they need.

A term whose sources hardly change within a loan is worked out only on the rows where it can change. A column that
enters as it is, at any lag, beyond a threshold or times such a term, is read where it lies.
The others are computed on every row.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from mortcore.arrays import Array, Flags, Floats, Integers
from mortcore.estimation import coding as coder
from mortcore.estimation.coding import Coding, Factor, Reader, Survey
from mortcore.estimation.terms import Term
from mortcore.kernels.spells import Moving
from mortcore.models.hazard.rows import Rows

_RARELY = 48  # a column is stepped if, within loans, it changes on at most one row in so many
_GLANCE = 8192  # rows
_NARROW = 12


def is_wide(coding: Coding) -> bool:
    """A category of many levels. Its sums are by level, and never by level and cell."""
    return len(coding.factors) == 1 and coding.factors[0].is_category and len(coding.names) > _NARROW


def source_name(factor: Factor) -> str:
    """What is missing when the factor is: its column as lagged and transformed."""
    return replace(factor.term, threshold=None, indicator=False, direction=None).name


@dataclass(frozen=True, eq=False)
class Coded:
    known: dict[str, Flags]  # by `source_name`, where some rows are not
    moving: Sequence[Moving] = ()
    # The rows from which values hold, and for each its slots of `Spells`, among the term's own columns.
    steps: Integers = field(default_factory=lambda: np.zeros(0, np.int64))
    column: Integers = field(default_factory=lambda: np.zeros((0, 0), np.int64))
    value: Floats = field(default_factory=lambda: np.zeros((0, 0)))


def _changes(values: Array) -> Flags:
    bits = values.view(f"i{values.itemsize}")  # so that a blank equals a blank
    return bits[1:] != bits[:-1]


class Coder:
    """It shares the work that a partition's terms have in common."""

    def __init__(self, rows: Rows) -> None:
        self._rows = rows
        self._size = len(rows.period)
        self._known: dict[str, dict[str, Flags]] = {}  # of the columns read in place
        self._whole: dict[str, Moving] = {}  # one array a column, so that a pickled block has one copy
        self._steps: dict[str, Integers | None] = {}

    @cached_property
    def _read(self) -> Reader:
        return self._rows.reader()

    def _column_steps(self, column: str) -> Integers | None:
        """The rows on which a stepped column changes."""
        if column not in self._steps:
            self._steps[column] = self._find_steps(column) if column in self._rows.book.frame else None
        return self._steps[column]

    def _find_steps(self, column: str) -> Integers | None:
        values, bounds = self._rows.values(column), self._rows.bounds
        values = np.ascontiguousarray(values.codes if isinstance(values, pd.Categorical) else values)
        for rows, leeway in ((min(_GLANCE, self._size), 4), (self._size, 1)):
            changes = _changes(values[:rows])
            at_starts = np.count_nonzero(changes[bounds[1 : np.searchsorted(bounds, rows)] - 1])
            if np.count_nonzero(changes) - at_starts > leeway * rows / _RARELY:
                return None
        return np.append(0, np.flatnonzero(changes) + 1)

    def _term_steps(self, factors: Iterable[Term]) -> Integers | None:
        """The rows on which the term may change; None if that is too many to list."""
        found = []
        for factor in factors:
            if (
                not self._rows.is_stored(factor.column)
                or (steps := self._column_steps(factor.column)) is None
            ):
                return None
            for lag in {factor.lag, factor.reach}:
                found.append(steps + lag)
                if lag:
                    found += [irregular := self._rows.irregular(lag)[0], irregular + 1]
        if len(found) == 1:
            return found[0]
        marks = np.zeros(self._size + 1, bool)
        marks[np.minimum(np.concatenate(found), self._size)] = True
        return np.flatnonzero(marks[:-1])

    def survey(self, term: Term, selected: Flags | None) -> Survey:
        is_plain = term.transform != "category" and term.missing == "drop" and not coder.needs_quantiles(term)
        glance = self._rows.reader(np.zeros(1, np.int64))
        if is_plain and not isinstance(glance(term.column, 0), pd.Categorical):
            return coder.survey(term, glance)
        if coder.needs_quantiles(term) or (steps := self._term_steps([term])) is None:
            return coder.survey(term, self._read, selected)
        if selected is None:
            times = np.diff(steps, append=self._size)
        else:
            times = np.add.reduceat(selected, steps, dtype=np.int64)
        return coder.survey(term, self._rows.reader(steps[times > 0]), times=times[times > 0])

    def coded(self, coding: Coding) -> Coded:
        if stepped := self._stepped(coding):
            return stepped
        first, *second = coding.factors
        if not second and (in_place := self._in_place(first)):
            return in_place
        for level, slope in ((first, *second), (*second, first)) if second else ():
            if (by := self._stepped(Coding(level.term, (level,)), spread=True)) and (
                own := self._in_place(slope)
            ):
                moving = [own.moving[0]._replace(slot=j, place=j) for j in range(len(coding.names))]
                unnamed = np.full(np.shape(by.value), -1)
                return Coded(both_known([by.known, own.known]), moving, by.steps, unnamed, by.value)
        values = [factor.values(self._read) for factor in coding.factors]
        if is_wide(coding):
            steps = np.flatnonzero(np.append(True, _changes(values[0])))
            return Coded(_known(coding, values), (), steps, *_slots(coding, [values[0][steps]]))
        return Coded(
            _known(coding, values), [Moving.of(own, j) for j, own in enumerate(coding.columns(values))]
        )

    def _stepped(self, coding: Coding, spread: bool = False) -> Coded | None:
        """spread: give a category a slot for each level."""
        if (steps := self._term_steps(coding.term.factors)) is None:
            return None
        values = [factor.values(self._rows.reader(steps)) for factor in coding.factors]
        times = np.diff(steps, append=self._size)
        known = {name: _expanded(own, steps, times) for name, own in _known(coding, values).items()}
        return Coded(known, (), steps, *_slots(coding, values, spread))

    def _in_place(self, factor: Factor) -> Coded | None:
        """For a number as it stands, or where it is beyond a threshold."""
        term, rows = factor.term, self._rows
        if (
            factor != Factor(term)
            or term.transform != "level"
            or term.indicator
            or not rows.is_stored(term.column)
        ):
            return None
        values = rows.values(term.column)
        absent, sources = rows.irregular(term.lag) if term.lag else (np.zeros(0, int), np.zeros(0, int))
        if isinstance(values, pd.Categorical) or (sources >= 0).any() or (term.lag and rows.book.around):
            return None
        if (name := source_name(factor)) not in self._known:
            known = np.ones(self._size, bool)
            if values.dtype.kind == "f":
                np.isfinite(values[: max(self._size - term.lag, 0)], out=known[term.lag :])
            known[absent] = False
            self._known[name] = {} if known.all() else {name: known}
        moving = self._whole.setdefault(term.column, Moving.of(values))._replace(lag=term.lag)
        if term.threshold is not None:
            # As NumPy compares: at the column's own precision, unless a lag has widened it.
            edge = float(
                np.float32(term.threshold) if values.dtype == np.float32 and not term.lag else term.threshold
            )
            moving = moving._replace(low=edge) if term.side == "above" else moving._replace(high=edge)
        return Coded(self._known[name], [moving])


def both_known(masks: Iterable[dict[str, Flags]]) -> dict[str, Flags]:
    found: dict[str, Flags] = {}
    for name, known in (pair for own in masks for pair in own.items()):
        found[name] = known if found.get(name, known) is known else known & found[name]
    return found


def _known(coding: Coding, values: Sequence[Array]) -> dict[str, Flags]:
    masks = ((factor, factor.known(own)) for factor, own in zip(coding.factors, values, strict=True))
    return both_known(
        {source_name(factor): own} for factor, own in masks if own is not None and not own.all()
    )


def _expanded(known: Flags, steps: Integers, times: Integers) -> Flags:
    if (times[~known] > 1).any():
        return np.repeat(known, times)
    rows = np.ones(steps[-1] + times[-1], bool)  # as after a lag, and much quicker
    rows[steps[~known]] = False
    return rows


def _slots(coding: Coding, values: Sequence[Array], spread: bool = False) -> tuple[Integers, Floats]:
    if len(coding.factors) == 1 and coding.factors[0].is_category and not spread:
        return coding.factors[0].places(values[0]).reshape(-1, 1), np.ones((len(values[0]), 1))
    value = np.array(coding.columns(values), np.float64).reshape(-1, len(values[0])).T.copy()
    return np.tile(np.arange(value.shape[1]), (len(value), 1)), value
