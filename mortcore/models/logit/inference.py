"""Tests of a logit's terms, and how well it orders pairs of loans."""

from collections.abc import Sequence

import numpy as np

from mortcore.arrays import Floats
from mortcore.estimation import newton
from mortcore.estimation.logistic import LogisticFit
from mortcore.estimation.results import HypothesisTest
from mortcore.estimation.table import TableDesign

NO_EFFECT = "No driver has an effect"


def likelihood_ratio(full: LogisticFit, reduced: LogisticFit, null: str = NO_EFFECT) -> HypothesisTest:
    """Both are plain fits on the same rows."""
    if (degrees := full.n_parameters - reduced.n_parameters) < 1:
        return HypothesisTest("Likelihood ratio", null, reason="The terms add nothing to the others.")
    return HypothesisTest.chi_square("Likelihood ratio", null, 2 * (full.loglik - reduced.loglik), degrees)


def wald(fit: LogisticFit, names: Sequence[str], null: str = NO_EFFECT) -> HypothesisTest:
    if set(names) & set(fit.separated):
        return HypothesisTest("Wald", null, reason="Separation makes an estimate infinite.")
    at = [j for j, name in enumerate(fit.layout.names) if name in names and not fit.unknown[j]]
    if not at:
        return HypothesisTest("Wald", null, reason="The terms add nothing to the others.")
    statistic = fit.estimate[at] @ newton.inverse(fit.covariance[np.ix_(at, at)]) @ fit.estimate[at]
    return HypothesisTest.chi_square("Wald", null, float(statistic), len(at))


def global_score(design: TableDesign, y: Floats) -> HypothesisTest:
    """Rao's test against the intercept alone, where the orthogonal basis makes the information diagonal."""
    if (degrees := design.basis.shape[1] - 1) < 1:
        return HypothesisTest("Score", NO_EFFECT, reason="No driver varies.")
    gradient = design.basis.T @ (y - y.mean())
    return HypothesisTest.chi_square("Score", NO_EFFECT, gradient @ gradient / (len(y) * y.var()), degrees)


def concordance(design: TableDesign, y: Floats, fit: LogisticFit) -> tuple[float, float]:
    """Of all pairs of a default and another loan, the shares with the default ranked higher, and tied."""
    # Not a matrix product, whose rounding can differ between equal rows and so break ties.
    score = (design.matrix * fit.estimate).sum(axis=1)
    others, defaults = np.sort(score[y == 0]), score[y == 1]
    below, up_to = np.searchsorted(others, defaults, "left"), np.searchsorted(others, defaults, "right")
    return float(below.mean() / len(others)), float((up_to - below).mean() / len(others))
