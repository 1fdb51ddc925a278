"""Each kernel against its NumPy twin."""

import numpy as np
import pytest
from scipy import special

from mortcore.kernels import hazard
from mortcore.kernels.exp import LIMIT, exp_into
from mortcore.kernels.simd import KINDS
from mortcore.kernels.spells import Moving, Spells, as_records, extents
from mortcore.models.hazard.blocks import Block, padded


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


def random_block(rng, count, moving, narrow, wide):
    """With gaps between spells, blanks outside them, and the columns as a plain matrix."""
    length = rng.integers(1, 30, count) * np.where(np.arange(count) == 1, 40, 1)
    start = np.cumsum(length + rng.integers(0, 3, count)) - length + 2
    size, k = (start[-1] + length[-1] if count else 0), moving + narrow + wide
    column = np.tile([-1, *range(moving, moving + narrow), -1], (count, 1))
    column[:, -1] = np.where(rng.random(count) < 0.8, rng.integers(k - wide, k, count), -1) if wide else -1
    value = np.column_stack([rng.normal(size=(count, 1 + narrow)), np.ones(count)])
    spells = Spells(start, length, rng.integers(0, 9, count), rng.integers(0, 5, count), column, value)
    block = Block(spells, [], rng.random(size) < 0.2, np.arange(count + 1))
    rows, spell = block.along_rows(start), np.repeat(np.arange(count), length)
    z = np.zeros((k + 1, len(rows)))
    z[column[spell].T, np.arange(len(rows))] = value[spell].T
    for j in range(moving):
        values, lag = rng.normal(5, 2, size).astype(KINDS[j % len(KINDS)]), j % 3
        if values.dtype.kind == "f":
            values[np.setdiff1d(np.arange(size), rows - lag)] = np.nan
        own = Moving(values, lag, *[(-np.inf, np.inf), (5, np.inf), (-np.inf, 4)][j % 3], j % 2 - 1, j)
        block.moving.append(own)
        seen = values[rows - lag].astype(float)
        z[j] = seen * ((seen >= own.low) & (seen <= own.high)) * (1 if own.slot < 0 else value[spell, 0])
    return block, z[:-1], spell


@pytest.mark.parametrize("link", [hazard.LOGIT, hazard.CLOGLOG])
@pytest.mark.parametrize("weighting", [hazard.OBSERVED, hazard.EXPECTED, hazard.SQUARED, hazard.RESIDUAL])
@pytest.mark.parametrize(
    ("count", "moving", "narrow", "wide"),
    [(90, 7, 3, 5), (20, 0, 1, 0), (1, 2, 0, 0), (30, 0, 0, 0), (0, 1, 1, 2)],
)
def test_a_pass_equals_its_twin(link, weighting, count, moving, narrow, wide):
    rng = np.random.default_rng(count)
    block, z, spell = random_block(rng, count, moving, narrow, wide)
    k, cells, spells = len(z), 1300, block.spells
    if count:
        found = extents(spells, as_records(block.moving), len(block.event), k)
        np.testing.assert_allclose(found, [z.sum(axis=1), z.min(axis=1), z.max(axis=1)], atol=1e-9)
    centre, beta = np.r_[rng.normal(size=k - wide), np.zeros(wide)], rng.normal(0, 0.05, k)
    z -= centre[:, None]
    cell_eta, against = rng.normal(-2, 1, cells), rng.normal(size=(5, cells))
    cell, period, rows = (block.along_rows(own) for own in (spells.cell, spells.period, spells.start))
    eta = cell_eta[cell] + beta @ z
    np.testing.assert_allclose(block.predictor(centre, beta, cell_eta), eta, atol=1e-12)
    loglik, r, observed, expected = twin(eta, block.event[rows], link)
    w = [observed, expected, r * r, r][weighting]

    def summed(groups, size, columns):
        return (
            np.array([np.bincount(groups, own, size) for own in columns]).reshape(-1, size) if size else None
        )

    wanted = [
        loglik.sum(),
        z @ r,
        (z * w) @ z.T,
        padded(summed(cell, cells, [w, r, *(w * z[: k - wide])])),
        padded(summed(period, cells, w * z[k - wide :])),
        (w * z[k - wide :]) @ against[:, cell].T,
    ]
    *got, by_spell = block.sums(
        centre, beta, padded(cell_eta), link, weighting, k - wide, cells, padded(against)
    )
    for ours, theirs in zip(got, wanted, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-10, atol=1e-10)
    if count and weighting == hazard.RESIDUAL:
        theirs = summed(spell, count, [w, *(w * z[:moving]), *(w * against[:, cell])])
        np.testing.assert_allclose(by_spell.T, theirs, rtol=1e-10, atol=1e-10)
