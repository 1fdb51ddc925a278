"""A logit's likelihood around one point, kept period by period, so that any model of the periods is cheap to weigh."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from mortcore.arrays import Array, Flags, Floats, Integers
from mortcore.estimation import newton
from mortcore.kernels import hazard as kernels
from mortcore.models.hazard.blocks import Block
from mortcore.partitions import in_threads


@dataclass(frozen=True, eq=False)
class Evidence:
    """The log-likelihood as a quadratic in the columns' slopes and one level for each period. Arrays run by period."""

    loglik: float  # at the point
    slopes: Floats  # the point
    levels: Floats
    gradient: Floats  # in the slopes
    products: Floats  # the slopes' information
    score: Floats  # the gradient in the period's level
    weight: Floats  # that level's information
    cross: Floats  # between that level and the slopes

    def first(self, periods: int) -> "Evidence":
        names = ("levels", "gradient", "products", "score", "weight", "cross")
        return replace(self, **{name: getattr(self, name)[:periods] for name in names})

    @cached_property
    def information(self) -> Floats:
        """Of the slopes, over all the periods."""
        return self.products.sum(axis=0)

    @cached_property
    def linear(self) -> tuple[Floats, Floats]:
        """The gradient at zero: in the slopes, and in the levels."""
        slopes = self.gradient.sum(axis=0) + self.information @ self.slopes + self.levels @ self.cross
        return slopes, self.score + self.cross @ self.slopes + self.weight * self.levels


class Columns:
    """A sample's design, cut by period for the kernel. Columns are centred, so a level is an average row's."""

    def __init__(self, columns: Sequence[Array], period: Integers, event: Flags, offset: Floats) -> None:
        self.centre = np.array([column.mean() for column in columns], dtype=np.float64)
        self._offset = offset
        cuts = [*np.unique(period, return_index=True)[1].tolist(), len(period)]
        self._periods = [
            Block.of_table(np.array([column[a:b] for column in columns], np.float64), event[a:b].copy())
            for a, b in pairwise(cuts)
        ]

    def at(self, slopes: Floats, levels: Floats) -> Evidence:
        def sums(place: int) -> tuple[float, Floats, Floats, Floats]:
            level = levels[place] + self._offset[place]
            return self._periods[place].table_sums(self.centre, slopes, level)

        loglik, gradient, products, totals = map(
            np.array, zip(*in_threads(sums, range(len(levels))), strict=True)
        )
        score, weight = totals[:, kernels.SCORE], totals[:, kernels.WEIGHT]
        return Evidence(
            loglik.sum(), slopes, levels, gradient, products, score, weight, totals[:, kernels.OWN :]
        )

    def top(self, precision: Floats, start: Floats, tolerance: float = 0.1) -> tuple[Evidence, bool]:
        """Around the mode under a normal prior on slopes and levels, and whether it was reached."""
        k, seen = len(self.centre), list[Evidence]()

        def evaluate(theta: Floats) -> newton.Point:
            seen[:] = [here := self.at(theta[:k], theta[k:])]
            information = np.block([[here.information, here.cross.T], [here.cross, np.diag(here.weight)]])
            gradient = np.concatenate([here.gradient.sum(axis=0), here.score])
            pull = precision @ theta
            return newton.Point(
                here.loglik - float(theta @ pull) / 2, gradient - pull, information + precision
            )

        converged = newton.maximise(evaluate, start, tolerance=tolerance, most=50).converged
        return seen[0], converged
