"""One fused pass over the rows of a hazard model.

A row's linear predictor is its cell's part plus its own columns' part. Its own columns come in two
arrays of shape (columns, rows): `dense` in floats, centred as they are read, and `flags` in single
bytes. Rows are taken a strip at a time, short enough to stay in cache.
"""

import math

import numpy as np

from mortcore.arrays import Array, Flags, Floats, Integers
from mortcore.kernels.compile import kernel, vector_kernel
from mortcore.kernels.exp import LIMIT, exp_into
from mortcore.kernels.simd import LANES, add_product, aligned_zeros

LOGIT, CLOGLOG = 0, 1
# What weights the cross-products: the observed or expected information, the squared residual, the
# residual, or one (and then the event itself stands in for the residual).
OBSERVED, EXPECTED, SQUARED, RESIDUAL, UNIT = range(5)
# The first columns of the sums by cell; weight times each own column follows.
WEIGHT, SCORE, OWN = range(3)

STRIP = 512
PADDED = STRIP + 8  # rows of a power-of-two length would all fall in the same cache sets


@vector_kernel
def _load(
    dense: Floats, flags: Array, centre: Floats, beta: Floats, start: int, size: int, z: Floats, eta: Floats
) -> None:
    for j in range(len(dense)):
        source, target, mean, slope = dense[j, start : start + size], z[j], centre[j], beta[j]
        for i in range(size):
            value = source[i] - mean
            target[i] = value
            eta[i] += slope * value
    for j in range(len(flags)):
        flag, target, slope = flags[j, start : start + size], z[len(dense) + j], beta[len(dense) + j]
        for i in range(size):
            value = np.float64(flag[i])
            target[i] = value
            eta[i] += slope * value


@vector_kernel
def _logit(eta: Floats, event: Flags, size: int, w: Floats, r: Floats) -> float:
    """Fill in each row's derivatives in η (r = ℓ′, w = −ℓ″) and return the log-likelihood."""
    for i in range(size):
        r[i] = -abs(eta[i])
    exp_into(r, w, size)
    # Each factor is at most 2, so a strip's product cannot overflow and one logarithm serves all its rows.
    product, linear = 1.0, 0.0
    for i in range(size):
        odds, y = w[i], np.float64(event[i])
        large = 1 / (1 + odds)
        p = large if eta[i] > 0 else odds * large
        product *= 1 + odds
        linear += y * eta[i] - (eta[i] if eta[i] > 0 else 0.0)
        w[i] = odds * large * large
        r[i] = y - p
    return linear - math.log(product)


@vector_kernel
def _cloglog(eta: Floats, event: Flags, size: int, w: Floats, r: Floats) -> float:
    """As `_logit`. A survivor's ℓ and all its derivatives are −exp(η); the few events are redone singly."""
    exp_into(eta, w, size)
    loglik, events = 0.0, 0
    for i in range(size):
        r[i] = -w[i]
        loglik -= 0.0 if event[i] else w[i]
        events += event[i]
    for i in range(size if events else 0):
        if event[i]:
            u = min(w[i], 500.0)
            loglik += math.log(-math.expm1(-u)) if eta[i] > -LIMIT else eta[i]
            r[i] = u / math.expm1(u)
            w[i] = max(r[i] * (r[i] + u - 1), 0.0)
    return loglik


@vector_kernel
def _cloglog_expected(eta: Floats, size: int, w: Floats, u: Floats) -> None:
    """w = u² / (eᵘ − 1) at u = exp(η), by Bernoulli's series where that is exact to rounding."""
    exp_into(eta, u, size)
    large = 0
    for i in range(size):
        v = u[i] if u[i] < 0.25 else 0.0
        s = v * v
        w[i] = v * (
            1 - v / 2 + s * (1 / 12 - s * (1 / 720 - s * (1 / 30240 - s * (1 / 1209600 - s / 47900160))))
        )
        large += u[i] >= 0.25
    for i in range(size if large else 0):
        if u[i] >= 0.25:
            w[i] = u[i] * u[i] / math.expm1(u[i]) if u[i] < 500 else 0.0


@vector_kernel
def add_products(z: Floats, w: Floats, size: int, out: Floats) -> None:
    """out += z diag(w) z′ on and below the diagonal, in tiles whose sums stay in registers."""
    whole = len(z) // 4 * 4
    for a in range(0, whole, 4):
        a0, a1, a2, a3 = z[a], z[a + 1], z[a + 2], z[a + 3]
        for b in range(0, a + 1, 4):
            b0, b1, b2, b3 = z[b], z[b + 1], z[b + 2], z[b + 3]
            s00 = s01 = s02 = s03 = s10 = s11 = s12 = s13 = 0.0
            s20 = s21 = s22 = s23 = s30 = s31 = s32 = s33 = 0.0
            if b < a:
                for i in range(size):
                    p, q, u, v = w[i] * a0[i], w[i] * a1[i], w[i] * a2[i], w[i] * a3[i]
                    e, f, g, h = b0[i], b1[i], b2[i], b3[i]
                    s00, s01, s02, s03 = s00 + p * e, s01 + p * f, s02 + p * g, s03 + p * h
                    s10, s11, s12, s13 = s10 + q * e, s11 + q * f, s12 + q * g, s13 + q * h
                    s20, s21, s22, s23 = s20 + u * e, s21 + u * f, s22 + u * g, s23 + u * h
                    s30, s31, s32, s33 = s30 + v * e, s31 + v * f, s32 + v * g, s33 + v * h
            else:
                for i in range(size):
                    e, f, g, h = a0[i], a1[i], a2[i], a3[i]
                    p, q, u, v = w[i] * e, w[i] * f, w[i] * g, w[i] * h
                    s00, s10, s11 = s00 + p * e, s10 + q * e, s11 + q * f
                    s20, s21, s22 = s20 + u * e, s21 + u * f, s22 + u * g
                    s30, s31, s32, s33 = s30 + v * e, s31 + v * f, s32 + v * g, s33 + v * h
            tile = ((s00, s01, s02, s03), (s10, s11, s12, s13), (s20, s21, s22, s23), (s30, s31, s32, s33))
            for row in range(4):
                for column in range(4):
                    out[a + row, b + column] += tile[row][column]
    for a in range(whole, len(z)):
        for b in range(a + 1):
            left, right, total = z[a], z[b], 0.0
            for i in range(size):
                total += w[i] * left[i] * right[i]
            out[a, b] += total


@vector_kernel
def _add_by_cell(z: Floats, w: Floats, r: Floats, ones: Floats, cells: Integers, out: Floats) -> None:
    """A loan's rows lie in consecutive cells, so a run of rows is added a vector at a time."""
    start, width = 0, out.shape[1]
    while start < len(cells):
        first, end = np.int64(cells[start]), start + 1
        while end < len(cells) and cells[end] == first + end - start:
            end += 1
        for i in range(start, end, LANES):
            at = first + i - start
            add_product(out, WEIGHT * width + at, w, i, ones, 0, end - i)
            add_product(out, SCORE * width + at, r, i, ones, 0, end - i)
            for j in range(len(z)):
                add_product(out, (OWN + j) * width + at, w, i, z, j * PADDED + i, end - i)
        start = end


@vector_kernel
def hazard_sums(
    dense: Floats,
    flags: Array,
    cell: Integers,
    event: Flags,
    centre: Floats,
    beta: Floats,
    cell_eta: Floats,
    link: int,
    weighting: int,
) -> tuple[float, Floats, Floats, Floats]:
    """The log-likelihood, the own columns' gradient and weighted cross-products, and the sums by cell."""
    k = len(dense) + len(flags)
    z, work = aligned_zeros(k, PADDED), aligned_zeros(4, PADDED)
    eta, w, r, spare = work[0], work[1], work[2], work[3]
    products, gradient, ones = np.zeros((k, k)), np.zeros(k), np.ones(LANES)
    by_cell = np.zeros((OWN + k, len(cell_eta) + LANES))
    loglik = 0.0
    for start in range(0, len(cell), STRIP):
        size = min(STRIP, len(cell) - start)
        cells, y = cell[start : start + size], event[start : start + size]
        for i in range(size):
            eta[i] = cell_eta[cells[i]]
        _load(dense, flags, centre, beta, start, size, z, eta)
        if weighting == UNIT:
            for i in range(size):
                w[i], r[i] = 1.0, y[i]
        else:
            loglik += _logit(eta, y, size, w, r) if link == LOGIT else _cloglog(eta, y, size, w, r)
        if weighting == EXPECTED and link == CLOGLOG:
            _cloglog_expected(eta, size, w, spare)
        elif weighting in (SQUARED, RESIDUAL):
            for i in range(size):
                w[i] = r[i] * r[i] if weighting == SQUARED else r[i]
        for j in range(k):
            column, total = z[j], 0.0
            for i in range(size):
                total += r[i] * column[i]
            gradient[j] += total
        add_products(z, w, size, products)
        _add_by_cell(z, w, r, ones, cells, by_cell)
    for a in range(k):
        for b in range(a):
            products[b, a] = products[a, b]
    return loglik, gradient, products, by_cell[:, : len(cell_eta)].T


@vector_kernel
def linear_predictor(
    dense: Floats, flags: Array, cell: Integers, centre: Floats, beta: Floats, cell_eta: Floats
) -> Floats:
    eta = np.empty(len(cell))
    z = np.empty((len(dense) + len(flags), PADDED))
    for i in range(len(cell)):
        eta[i] = cell_eta[cell[i]]
    for start in range(0, len(cell), STRIP):
        _load(dense, flags, centre, beta, start, min(STRIP, len(cell) - start), z, eta[start:])
    return eta


@kernel
def loan_scores(
    dense: Floats,
    flags: Array,
    cell: Integers,
    centre: Floats,
    residual: Floats,
    cell_columns: Floats,
    bounds: Integers,
) -> Floats:
    """Each loan's gradient: the cell columns, then its own. Loan i has rows bounds[i] to bounds[i + 1]."""
    m = cell_columns.shape[1]
    scores = np.zeros((len(bounds) - 1, m + len(dense) + len(flags)))
    for loan in range(len(bounds) - 1):
        score = scores[loan]
        for i in range(bounds[loan], bounds[loan + 1]):
            r, shared = residual[i], cell_columns[cell[i]]
            for j in range(m):
                score[j] += r * shared[j]
            for j in range(len(dense)):
                score[m + j] += r * (dense[j, i] - centre[j])
            for j in range(len(flags)):
                score[m + len(dense) + j] += r * flags[j, i]
    return scores
