"""A large book's sample by outcome, whose logit is a close first guess at the whole book's hazard.

Thinning multiplies the odds and nothing else. For rare events, cloglog is close to logit.
"""

from dataclasses import dataclass

import numpy as np

from mortcore.arrays import Flags, Floats, Integers
from mortcore.estimation import links, newton
from mortcore.models.hazard.blocks import Block
from mortcore.partitions import in_threads

_PARTS = 4
_GLANCE = 12  # the first steps use one row in so many


@dataclass(frozen=True, eq=False)
class Pilot:
    own: Floats  # (narrow columns, rows), centred
    cell: Integers
    event: Flags
    odds: float  # what the thinning multiplies them by

    def table(self, basis: Floats, kept: Flags) -> "Table":
        """With the cells' columns, and those of its own that are kept."""
        by_cell, own = np.ascontiguousarray(basis.T), np.flatnonzero(kept[: len(self.own)])

        def block(rows: slice) -> Block:
            cell = self.cell[rows]
            columns = np.empty((len(by_cell) + len(own), len(cell)))
            by_cell.take(cell, axis=1, out=columns[: len(by_cell)], mode="clip")
            columns[len(by_cell) :] = self.own[own, rows]
            return Block.of_table(columns, self.event[rows].copy())

        size = len(self.cell) // _PARTS + 1
        parts = [slice(start, start + size) for start in range(0, len(self.cell), size)]
        glance, *blocks = in_threads(block, [slice(None, None, _GLANCE), *parts])
        return Table(blocks, glance, float(self.event.mean()))


@dataclass(frozen=True, eq=False)
class Table:
    blocks: list[Block]
    glance: Block
    rate: float

    def top(self, constant: Floats, ridge: Floats, bounds: Floats | None) -> Floats | None:
        """None if it is not reached. `constant` adds 1 to every row; `ridge` holds a column with few rows."""
        start = theta = constant * links.predictor(self.rate, "logit")
        for blocks, tolerance in (([self.glance], 100.0), (self.blocks, 5.0)):

            def held(theta: Floats, blocks: list[Block] = blocks) -> newton.Point:
                point, pull = _point(blocks, theta), ridge @ (theta - start)
                value = point.value - float(pull @ (theta - start)) / 2
                return newton.Point(value, point.gradient - pull, point.information + ridge)

            found = newton.maximise(held, theta, bounds=bounds, tolerance=tolerance, most=12)
            theta = found.estimate if found.converged else start
        return theta if found.converged else None


def _point(blocks: list[Block], slopes: Floats) -> newton.Point:
    zeros = np.zeros(len(slopes))
    sums = in_threads(lambda block: block.table_sums(zeros, slopes, 0.0)[:3], blocks)
    value, gradient, information = (np.sum(own, axis=0) for own in zip(*sums, strict=True))
    return newton.Point(float(value), gradient, information)
