"""Every break date's fit, approximately, from one pass over the rows.

Around the fit without a break, the rows of a cell are replaced by one binomial count at their weighted
mean, and their spread within cells by a quadratic. The result has the exact value, gradient and
Hessian at that fit, and bends as the likelihood does when a whole cell's hazard moves, which is what a
break does. Its cost depends on the number of cells and not on the number of rows.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mortcore.arrays import Floats
from mortcore.estimation import newton
from mortcore.estimation.collinearity import orthonormaliser
from mortcore.kernels.cells import merged_sums
from mortcore.kernels.hazard import OWN, SCORE, WEIGHT
from mortcore.models.hazard.baseline import duration_terms
from mortcore.models.hazard.problem import Problem


@dataclass(frozen=True)
class Guess:
    """One date's approximate fit."""

    loglik: float  # NaN where the approximation has no maximum
    shift: Floats


class Screen:
    """Parameters are changes from `theta`, followed by what the break adds to the baseline."""

    def __init__(self, null: Problem, theta: Floats) -> None:
        design, sums = null.design, null.sums(theta)
        self._null, self._theta, self._loglik = null, theta, sums.loglik
        weight, score = np.maximum(sums.by_cell[:, WEIGHT], 1e-300), sums.by_cell[:, SCORE]
        means = sums.by_cell[:, OWN:][:, null.kept] / weight[:, None]
        self._own = slice(null.basis.shape[1], len(theta))
        self._within = sums.products[np.ix_(null.kept, null.kept)] - means.T @ (means * weight[:, None])
        self._within_gradient = sums.gradient[null.kept] - means.T @ score

        changing = duration_terms(design.duration)
        if null.baseline.intercept_shift:
            changing = np.hstack([changing, np.ones((len(changing), 1))])
        self._changing = changing @ orthonormaliser(changing, design.rows / design.n_rows)
        order = np.argsort(design.period, kind="stable")
        self._periods = design.period[order]
        self._columns = np.ascontiguousarray(np.hstack([null.basis, means, self._changing])[order].T)
        # This `chance` matches the curvature, and the slope as a cell's hazard falls to nothing.
        expected = np.maximum(design.events - score, weight)
        self._counts = (
            design.events[order],
            expected[order],
            np.clip(1 - weight / expected, 1e-12, 1 - 1e-6)[order],
        )

    def guesses(self, dates: Sequence[int]) -> list[Guess]:
        """For dates in rising order."""
        columns, found = self._columns.copy(), []
        nothing = start = np.zeros(len(columns))

        def evaluate(shift: Floats) -> newton.Point:
            gain, gradient, information = merged_sums(columns, shift, *self._counts)
            own = shift[self._own]
            slope = self._within_gradient - self._within @ own
            gradient[self._own] += slope
            information[self._own, self._own] += self._within
            return newton.Point(
                self._loglik + gain + float(own @ (self._within_gradient + slope)) / 2, gradient, information
            )

        for date in dates:
            columns[len(self._theta) :, : np.searchsorted(self._periods, date)] = 0
            top = newton.maximise(evaluate, start, tolerance=1e-2, most=30)
            if start is not nothing and not (top.converged and top.value >= self._loglik):
                top = newton.maximise(evaluate, nothing, tolerance=1e-2, most=30)
            found.append(Guess(top.value, top.estimate) if top.converged else Guess(np.nan, nothing))
            # A neighbour is a good start, unless separation has carried it far away.
            start = top.estimate if top.converged and np.abs(top.estimate).max() < 10 else nothing
        return found

    def start(self, date: int, guess: Guess) -> tuple[Floats, Floats]:
        """The guess as own slopes and each cell's predictor."""
        k = len(self._theta)
        beta, cell_eta = self._null.split(self._theta + guess.shift[:k])
        return beta, cell_eta + (self._null.design.period >= date) * (self._changing @ guess.shift[k:])
