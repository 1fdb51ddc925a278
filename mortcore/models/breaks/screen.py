"""Every break date's fit, approximately, from one pass over the rows.

Around the fit without a break, the rows of a cell are replaced by one binomial count at their weighted
mean, and their spread within cells by a quadratic. The result has the exact value, gradient and
Hessian at that fit, and bends as the likelihood does when a whole cell's hazard moves, which is what a
break does. Its cost depends on the number of cells and not on the number of rows. The levels of a wide
category keep the effects that they have without a break.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from mortcore.arrays import Floats, Integers
from mortcore.estimation.collinearity import orthonormaliser
from mortcore.estimation.newton import inverse
from mortcore.kernels.cells import best_gains
from mortcore.kernels.hazard import OWN, SCORE, WEIGHT
from mortcore.models.hazard.design import Sums
from mortcore.models.hazard.problem import Problem

# Set by comparing screened with exact values on small books with high default rates. Errors above the
# cap come only with large gains, which the search's margin covers.
_DOUBT, _MOST_DOUBT = 20.0, 10.0


@dataclass(frozen=True, eq=False)
class Screen:
    """What the screen needs that does not depend on the outcomes."""

    dates: Sequence[int]  # in rising order
    changing: Floats  # (cells, columns): what a break adds to the baseline
    order: Integers  # of the cells by period
    cuts: Integers  # for each date, its first cell in that order

    @classmethod
    def of(cls, null: Problem, dates: Sequence[int]) -> Self:
        design = null.design
        changing = null.baseline.duration_terms(design.duration)
        if null.baseline.intercept_shift:
            changing = np.hstack([changing, np.ones((len(changing), 1))])
        changing = changing @ orthonormaliser(changing, design.rows / design.n_rows)
        order = np.argsort(design.period, kind="stable")
        return cls(dates, changing, order, np.searchsorted(design.period[order], dates))

    def guesses(self, null: Problem, theta: Floats, sums: Sums) -> tuple[Floats, Floats, Floats]:
        """Each date's log-likelihood (NaN where the approximation has no maximum), shift and doubt.

        A shift is the change from `theta`, followed by the coefficients of `changing`. A doubt is
        how far the log-likelihood may be understated, which grows with the default rate and where
        the hazard of likely defaulters moves a long way.
        """
        design, events = null.design, null.design.events
        weight, score = np.maximum(sums.by_cell[:, WEIGHT], 1e-300), sums.by_cell[:, SCORE]
        narrow = np.flatnonzero(null.kept[: design.narrow])
        means = sums.by_cell[:, OWN + narrow] / weight[:, None]
        columns = np.ascontiguousarray(np.hstack([null.basis, means, self.changing])[self.order].T)
        free = null.basis.shape[1] + len(narrow)
        own = slice(null.basis.shape[1], free)
        slope, curvature = np.zeros(len(columns)), np.zeros((len(columns), len(columns)))
        slope[own] = sums.gradient[narrow] - means.T @ score
        curvature[own, own] = sums.products[np.ix_(narrow, narrow)] - means.T @ (means * weight[:, None])
        if null.bounds is not None:  # a bound that binds without a break is taken to bind with one
            spread = np.sqrt(
                ((null.bounds @ inverse(null.point(sums).information)) * null.bounds).sum(axis=1)
            )
            binding = np.abs(null.bounds @ theta) < 1e-4 * spread
            stiff = 1e3 * null.bounds[binding, :free] / spread[binding, None]
            curvature[:free, :free] += stiff.T @ stiff
        # This chance matches the curvature, and the slope as a cell's hazard falls to nothing.
        expected = np.maximum(events - score, weight)
        chance = np.clip(1 - weight / expected, 1e-12, 1 - 1e-6)
        counts = np.array([events, expected, chance]).take(self.order, axis=1)
        # Merging errs with Σ p² over a cell's rows, except that a lone row under logit is a binomial count.
        stake = expected * chance * ((design.rows > 1) | (null.link != "logit"))
        gains, shifts, strains = best_gains(
            columns, counts, slope, curvature, free, self.cuts, stake[self.order]
        )
        shifts = np.insert(shifts, [free] * (len(theta) - free), 0, axis=1)
        doubts = _DOUBT * (strains + design.n_events / design.n_rows)
        return sums.loglik + gains, shifts, np.minimum(doubts, _MOST_DOUBT)

    def start(self, null: Problem, theta: Floats, date: int, shift: Floats) -> tuple[Floats, Floats]:
        """A guess as own slopes and each cell's predictor."""
        beta, cell_eta = null.split(theta + shift[: len(theta)])
        return beta, cell_eta + (null.design.period >= date) * (self.changing @ shift[len(theta) :])
