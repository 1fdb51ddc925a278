"""One partition's rows to fit, as spells, and what the kernels find on them."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from mortcore.arrays import Flags, Floats, Integers
from mortcore.kernels import hazard as kernels
from mortcore.kernels import spells as spell_kernels
from mortcore.kernels.simd import LANES
from mortcore.kernels.spells import Moving, Spells, as_records

_TABLE_CELLS = 128  # the kernel wants runs of consecutive cells, so a table goes round and round these


def padded(values: Floats) -> Floats:
    """With the cells to spare that the kernels need."""
    wider = np.zeros((*values.shape[:-1], values.shape[-1] + LANES))
    wider[..., :-LANES] = values
    return wider


@dataclass(frozen=True, eq=False)
class Block:
    spells: Spells
    moving: Sequence[Moving]
    event: Flags  # along all the partition's rows, as `moving` is
    bounds: Integers  # loan i has spells bounds[i] to bounds[i + 1], perhaps none
    offered: int = 0  # rows in the sample, before those with missing values were left out
    offered_events: int = 0
    missing: Counter[str] = field(default_factory=Counter)  # by term
    parts: Any = None  # what it was built from, for the next block on the same rows

    def __getstate__(self) -> dict[str, Any]:
        """The parts are quicker to make again than to spill or move."""
        return vars(self) | {"parts": None}

    @classmethod
    def of_table(cls, columns: Floats, event: Flags) -> "Block":
        """Every row of a matrix of shape (columns, rows)."""
        start = np.arange(0, len(event), _TABLE_CELLS)
        zeros, slots = np.zeros(len(start), np.int64), np.zeros((len(start), 0))
        spells = Spells(start, np.diff(start, append=len(event)), zeros, zeros, slots.astype(np.int64), slots)
        return cls(spells, [Moving.of(own, j) for j, own in enumerate(columns)], event, zeros[:1])

    @property
    def n_rows(self) -> int:
        return int(self.spells.length.sum())

    def along_rows(self, firsts: Integers) -> Integers:
        """On the rows to fit, what counts up by one from each spell's first value."""
        length = self.spells.length
        return np.repeat(firsts - (np.cumsum(length) - length), length) + np.arange(self.n_rows)

    @cached_property
    def events(self) -> tuple[Integers, Integers]:
        """The row of each event to fit, and its spell."""
        rows, spells = np.flatnonzero(self.event), self.spells
        if not len(spells.start):
            return rows[:0], rows[:0]
        spell = spell_kernels.latest(spells.start, rows)
        inside = (spells.start[spell] <= rows) & (rows < spells.start[spell] + spells.length[spell])
        return rows[inside], spell[inside]

    def counts(self, cells: int) -> Floats:
        """The rows and the events of each cell."""
        spells, (rows, spell) = self.spells, self.events
        entering, leaving = (
            np.bincount(own, minlength=cells + 1) for own in (spells.cell, spells.cell + spells.length)
        )
        events = np.bincount(spells.cell[spell] + rows - spells.start[spell], minlength=cells)
        return np.array([np.cumsum(entering - leaving)[:-1], events], np.float64)

    def sums(self, *arguments: Any) -> tuple[Any, ...]:
        """As `hazard_sums`."""
        return kernels.hazard_sums(self.spells, as_records(self.moving), self.event, *arguments)

    def table_sums(self, centre: Floats, beta: Floats, level: float) -> tuple[float, Floats, Floats, Floats]:
        """Of a logit on a table: the log-likelihood, gradient and products, and the sums by cell added up."""
        eta = np.full(_TABLE_CELLS + LANES, level)
        found = self.sums(centre, beta, eta, kernels.LOGIT, kernels.OBSERVED, len(beta), 0, np.zeros((0, 0)))
        return found[0], found[1], found[2], found[3].sum(axis=1)

    def predictor(self, centre: Floats, beta: Floats, cell_eta: Floats) -> Floats:
        """On the rows to fit."""
        eta = np.empty(self.n_rows + LANES)
        kernels.linear_predictor(
            self.spells, as_records(self.moving), len(self.event), centre, beta, padded(cell_eta), eta
        )
        return eta[:-LANES]

    def by_spell(self, centre: Floats) -> sparse.csr_array:
        """The centred own columns that do not move."""
        column, named = self.spells.column, self.spells.column >= 0
        pointers = np.append(0, np.cumsum(named.sum(axis=1)))
        values = self.spells.value[named] - centre[column[named]]
        return sparse.csr_array((values, column[named], pointers), (len(column), len(centre)))

    def renumbered(self, numbers: Integers) -> "Block":
        return replace(self, spells=self.spells._replace(cell=numbers.take(self.spells.cell)))

    def thinned(self, step: float, event_step: int, narrow: int) -> tuple[Floats, Integers, Flags]:
        """Of one in `step` of the other rows and one in `event_step` of the events: narrow columns, cell and event."""
        spells, (event_rows, event_spell) = self.spells, self.events
        firsts = np.cumsum(spells.length) - spells.length
        wanted = np.arange(step / 2, self.n_rows, step).astype(np.int64)
        spell = spell_kernels.latest(firsts, wanted)
        rows = spells.start[spell] + wanted - firsts[spell]
        other = ~self.event[rows]
        rows = np.append(rows[other], event_rows[::event_step])
        spell = np.append(spell[other], event_spell[::event_step])
        columns = spell_kernels.single_rows(
            spells, as_records(self.moving), len(self.event), rows, spell, narrow
        )
        return columns, spells.cell[spell] + rows - spells.start[spell], self.event[rows]
