"""The likelihood with each cell's rows merged into one binomial count, for screening break dates.

`columns` has shape (parameters, cells). A cell's predictor moves by Δ = θ′columns. `counts` has three
rows: events, expected events and chance. A cell stands for expected / chance trials, each of probability
`chance` when Δ is zero.
"""

import math

import numpy as np

from mortcore.arrays import Floats, Integers
from mortcore.kernels.compile import kernel, vector_kernel
from mortcore.kernels.exp import LIMIT, exp_into
from mortcore.kernels.products import PADDED, STRIP, add_products

# Newton decrements. Near separation a small one can hide a long climb, which a long step gives away.
_TOLERANCE, _FLAT, _SHORT_STEP = 1e-3, 1e-6, 0.02
_STALE = 0.1  # the share by which a cell's weight may move before the information is told of it
_SERIES = 0.01  # s² up to which six terms give atanh(s) / s to rounding
_MOST_STEPS = 60


@vector_kernel
def merged_sums(
    columns: Floats, theta: Floats, counts: Floats, first: int, last: int, weight: Floats, moves: Floats
) -> tuple[float, Floats]:
    """The gain in log-likelihood of cells first to last − 1, and its gradient. Fills in their weights and Δ."""
    gradient = np.zeros(len(theta))
    odds, r, square = np.empty(STRIP), np.empty(STRIP), np.empty(STRIP)
    gain = 0.0
    for start in range(first, last, STRIP):
        size = min(STRIP, last - start)
        y, mean, p, w = counts[0, start:], counts[1, start:], counts[2, start:], weight[start:]
        move = moves[start : start + size]
        move[:] = 0.0
        for j in range(len(theta)):
            source, slope = columns[j, start:], theta[j]
            for i in range(size):
                move[i] += slope * source[i]
        exp_into(move, odds, size)
        for i in range(size):
            scale = 1 / (1 + p[i] * (odds[i] - 1))
            r[i] = y[i] - mean[i] * odds[i] * scale
            w[i] = mean[i] * odds[i] * scale * scale * (1 - p[i])
        # log(1 + u) = 2 atanh(s) at s = u / (2 + u), whose series runs on vector instructions.
        large = 0
        for i in range(size):
            ratio = (odds[i] - 1) / (2 + p[i] * (odds[i] - 1))
            s2 = square[i] = (p[i] * ratio) ** 2
            series = 1 + s2 * (1 / 3 + s2 * (1 / 5 + s2 * (1 / 7 + s2 * (1 / 9 + s2 / 11))))
            gain += y[i] * move[i] - (2 * mean[i] * ratio * series if s2 <= _SERIES else 0.0)
            large += s2 > _SERIES
        for i in range(size if large else 0):
            if square[i] > _SERIES:
                gain -= mean[i] / p[i] * (math.log1p(p[i] * (odds[i] - 1)) + max(move[i] - LIMIT, 0.0))
        for j in range(len(theta)):
            source, total = columns[j, start:], 0.0
            for i in range(size):
                total += r[i] * source[i]
            gradient[j] += total
    return gain, gradient


@kernel
def _reweigh(columns: Floats, weight: Floats, counted: Floats, products: Floats) -> None:
    """Bring `products`, which holds each cell at its `counted` weight, near to `weight`.

    Most cells hardly move from one step or date to the next, so this costs a fraction of a new Hessian.
    """
    z, change, chosen = np.zeros((len(products), PADDED)), np.empty(STRIP), np.empty(STRIP, np.uint32)
    size = 0
    for cell in range(len(weight)):
        if abs(weight[cell] - counted[cell]) > _STALE * counted[cell] + 1e-14:
            chosen[size], change[size] = cell, weight[cell] - counted[cell]
            counted[cell] = weight[cell]
            size += 1
        if size == STRIP or (size and cell == len(weight) - 1):
            for j in range(len(columns)):
                source, target = columns[j], z[j]
                for i in range(size):
                    target[i] = source[chosen[i]]
            add_products(z, change, size, products)
            size = 0


@kernel
def _newton_step(products: Floats, curvature: Floats, gradient: Floats) -> Floats:
    """Solve by Cholesky. A floor on the pivots lets dependent columns through, where LAPACK would stop."""
    k = len(gradient)
    root, step = np.empty((k, k)), gradient.copy()
    for a in range(k):
        for b in range(a + 1):
            rest = whole = products[a, b] + curvature[a, b]
            for j in range(b):
                rest -= root[a, j] * root[b, j]
            root[a, b] = rest / root[b, b] if b < a else math.sqrt(max(abs(rest), 1e-12 * whole, 1e-12))
        for j in range(a):
            step[a] -= root[a, j] * step[j]
        step[a] /= root[a, a]
    for a in range(k - 1, -1, -1):
        for j in range(a + 1, k):
            step[a] -= root[j, a] * step[j]
        step[a] /= root[a, a]
    return step


@kernel
def _quadratic(slope: Floats, curvature: Floats, theta: Floats) -> tuple[float, Floats]:
    value, gradient = 0.0, slope.copy()
    for a in range(len(theta)):
        for b in range(len(theta)):
            gradient[a] -= curvature[a, b] * theta[b]
        value += theta[a] * (slope[a] + gradient[a]) / 2
    return value, gradient


@kernel
def best_gains(
    columns: Floats,
    counts: Floats,
    slope: Floats,
    curvature: Floats,
    changing: int,
    cuts: Integers,
    stake: Floats,
) -> tuple[Floats, Floats, Floats]:
    """For each of the rising `cuts`, the greatest gain (NaN if none is found), its θ, and its strain:
    the sum of `stake` over the cells whose predictor moved by more than 1.

    The columns from `changing` on count only in the cells from the cut on; they are zeroed in place.
    `slope` and `curvature` add a quadratic in θ. Each cut starts from the one before, and at that θ only
    the cells between the two have to be looked at again.
    """
    k, cells = columns.shape
    gains, shifts = np.full(len(cuts), np.nan), np.zeros((len(cuts), k))
    strains, moves = np.zeros(len(cuts)), np.zeros(cells)
    tiles = (k + 3) // 4 * 4
    products, counted, weight = np.zeros((tiles, tiles)), np.zeros(cells), np.zeros(cells)
    theta, gradient, value = np.zeros(k), np.zeros(k), np.nan
    done = 0
    for date, cut in enumerate(cuts):
        lost, lost_gradient = merged_sums(columns, theta, counts, done, cut, weight, moves)
        weight[done:cut] = 0.0
        _reweigh(columns, weight, counted, products)
        columns[changing:, done:cut] = 0.0
        won, won_gradient = merged_sums(columns, theta, counts, done, cut, weight, moves)
        value, gradient, done = value + won - lost, gradient + won_gradient - lost_gradient, cut
        # A neighbour is a good start, unless it failed or is worse than no break.
        if not value >= 0:
            theta = np.zeros(k)
            value, gradient = merged_sums(columns, theta, counts, 0, cells, weight, moves)
            gradient += slope
        for _ in range(_MOST_STEPS):
            _reweigh(columns, weight, counted, products)
            step = _newton_step(products, curvature, gradient)
            decrement = (step * gradient).sum()
            if decrement < (_TOLERANCE if np.abs(step).max() < _SHORT_STEP else _FLAT):
                gains[date], strains[date] = value + decrement / 2, stake[np.abs(moves) > 1].sum()
                for j in range(k):
                    shifts[date, j] = theta[j] + step[j]
                break
            trial = -np.inf
            for _ in range(_MOST_STEPS):
                between, gradient = merged_sums(columns, theta + step, counts, 0, cells, weight, moves)
                within, within_gradient = _quadratic(slope, curvature, theta + step)
                trial = between + within
                if trial > value:
                    gradient += within_gradient
                    break
                step /= 2
            if not trial > value:
                break
            theta, value = theta + step, trial
        if np.isnan(gains[date]):
            theta, value = np.zeros(k), np.nan
            products[:], counted[:], weight[:] = 0.0, 0.0, 0.0
    return gains, shifts, strains
