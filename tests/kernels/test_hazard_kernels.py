"""Each kernel against its NumPy twin."""

import numpy as np
import pytest
from scipy import special

from mortcore.kernels import hazard
from mortcore.kernels.exp import LIMIT, exp_into


def test_exp_is_exact_to_rounding():
    x = np.linspace(-LIMIT, LIMIT, 100_001)
    out = np.empty_like(x)
    exp_into(x, out, len(x))
    np.testing.assert_allclose(out, np.exp(x), rtol=1e-15)


def twin(eta, y, link):
    """A row's log-likelihood, score, and observed and expected information."""
    if link == hazard.LOGIT:
        weight = special.expit(eta) * special.expit(-eta)
        return special.log_expit(np.where(y, eta, -eta)), y - special.expit(eta), weight, weight
    u = np.exp(eta)
    slope = 1 / special.exprel(u)
    return (
        np.where(y, np.log(-np.expm1(-u)), -u),
        np.where(y, slope, -u),
        np.where(y, slope * (slope + u - 1), u),
        u * slope,
    )


@pytest.mark.parametrize("link", [hazard.LOGIT, hazard.CLOGLOG])
@pytest.mark.parametrize("weighting", [hazard.OBSERVED, hazard.EXPECTED, hazard.SQUARED, hazard.RESIDUAL])
@pytest.mark.parametrize(
    ("rows", "wide", "narrow"), [(1000, 3, 6), (257, 0, 1), (5, 2, 0), (300, 0, 0), (0, 1, 1)]
)
def test_a_pass_equals_its_twin(link, weighting, rows, wide, narrow):
    rng = np.random.default_rng(rows)
    dense, flags = rng.normal(5, 1, (wide, rows)), rng.integers(0, 2, (narrow, rows)).astype(np.int8)
    cell = ((np.arange(rows) + np.cumsum(rng.random(rows) < 0.05) * 7) % 40).astype(np.uint32)
    y, cell_eta = rng.random(rows) < 0.2, rng.normal(-2, 2, 40)
    centre, beta = np.r_[np.full(wide, 5.0), np.zeros(narrow)], rng.normal(0, 0.4, wide + narrow)
    z = np.vstack([dense, flags]) - centre[:, None]
    loglik, r, observed, expected = twin(cell_eta[cell] + beta @ z, y, link)
    w = [observed, expected, r * r, r][weighting]
    by_cell = np.zeros((40, 2 + len(z)))
    np.add.at(by_cell, cell, np.vstack([w, r, w * z]).T)
    got = hazard.hazard_sums(dense, flags, cell, y, centre, beta, cell_eta, link, weighting)
    for ours, theirs in zip(got, [loglik.sum(), z @ r, (z * w) @ z.T, by_cell], strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-10, atol=1e-10)
