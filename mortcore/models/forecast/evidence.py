"""A hazard's likelihood around one point, kept by period, so that any model of the periods is cheap to weigh."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from mortcore.arrays import Array, Flags, Floats, Integers
from mortcore.estimation import newton
from mortcore.estimation.links import Link
from mortcore.kernels.period_logit import period_sums
from mortcore.partitions import in_threads

_ROWS_A_TASK = 16_384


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

    def __init__(
        self, columns: Sequence[Array], period: Integers, event: Flags, offset: Floats, link: Link = "logit"
    ) -> None:
        self._is_cloglog = link == "cloglog"
        self.centre = np.array([column.mean() for column in columns], dtype=np.float64)
        self._table, self._event, self._offset = np.array(columns, np.float64), event.copy(), offset
        self._cuts = np.append(np.flatnonzero(np.diff(period, prepend=period[0] - 1)), len(period))
        firsts = np.flatnonzero(np.diff(self._cuts[:-1] // _ROWS_A_TASK, prepend=-1))
        self._tasks = list(pairwise([*firsts.tolist(), len(offset)]))

    def at(self, slopes: Floats, levels: Floats) -> Evidence:
        def sums(task: tuple[int, int]) -> tuple[Floats, Floats, Floats]:
            first, stop = task
            cuts, own = self._cuts[first : stop + 1], slice(first, stop)
            return period_sums(
                self._table,
                self.centre,
                self._event,
                cuts,
                slopes.copy(),
                levels[own].copy(),
                self._offset[own],
                self._is_cloglog,
            )

        loglik, gradient, information = map(np.concatenate, zip(*in_threads(sums, self._tasks), strict=True))
        return Evidence(
            loglik=loglik.sum(),
            slopes=slopes,
            levels=levels,
            gradient=gradient[:, :-1],
            products=information[:, :-1, :-1],
            score=gradient[:, -1],
            weight=information[:, -1, -1],
            cross=information[:, -1, :-1],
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
