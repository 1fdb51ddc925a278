"""Parameters held to a direction: `bounds @ θ ≥ 0`, with one row for each bound."""

import numpy as np

from mortcore.arrays import Floats


def nearest_within(point: Floats, covariance: Floats, bounds: Floats) -> Floats:
    """The top of a normal likelihood centred on `point`, among the parameters that keep the bounds."""
    from scipy import optimize  # slow to import

    if (bounds @ point >= 0).all():
        return point
    bounds = _standardised(bounds, covariance)
    values, vectors = np.linalg.eigh(bounds @ covariance @ bounds.T)
    kept = values > 1e-12 * values.max()
    roots, vectors = np.sqrt(values[kept]), vectors[:, kept]
    # The dual problem, in Lagrange's multipliers, is least squares with no negative unknown.
    multipliers, _ = optimize.nnls((vectors * roots).T, -(vectors / roots).T @ bounds @ point, maxiter=1000)
    return point + covariance @ bounds.T @ multipliers


def with_signs(point: Floats, covariance: Floats, bounds: Floats) -> Floats:
    """`nearest_within` for bounds on single parameters, with those that reach their bound at exactly zero."""
    estimate = nearest_within(point, covariance, bounds).copy()
    reached = bounds @ estimate < 1e-9 * np.sqrt(np.abs(bounds) @ np.diag(covariance))
    estimate[bounds[reached].any(axis=0)] = 0
    return estimate


def given_binding(estimate: Floats, covariance: Floats, bounds: Floats) -> tuple[Floats, int]:
    """The covariance with the bounds that the estimate touches taken as known, and how many those are."""
    bounds = _standardised(bounds, covariance)
    binding = bounds[np.abs(bounds @ estimate) < 1e-7]
    if not len(binding):
        return covariance, 0
    moved = covariance @ binding.T
    overlap = binding @ moved
    fixed = moved @ np.linalg.pinv(overlap, rcond=1e-10, hermitian=True) @ moved.T
    return covariance - fixed, int(np.linalg.matrix_rank(overlap, tol=1e-10, hermitian=True))


def _standardised(bounds: Floats, covariance: Floats) -> Floats:
    """In standard errors. A bound on a term that was left out as collinear has none, and goes."""
    spread = np.sqrt(np.maximum(((bounds @ covariance) * bounds).sum(axis=1), 0))
    return bounds[spread > 0] / spread[spread > 0, None]
