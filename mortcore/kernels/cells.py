"""The likelihood with each cell's rows merged into one binomial count, for screening break dates."""

import math

import numpy as np

from mortcore.arrays import Floats
from mortcore.kernels.compile import vector_kernel
from mortcore.kernels.exp import exp_into
from mortcore.kernels.hazard import PADDED, STRIP, add_products


@vector_kernel
def merged_sums(
    columns: Floats, theta: Floats, events: Floats, expected: Floats, chance: Floats
) -> tuple[float, Floats, Floats]:
    """The gain in log-likelihood from moving each cell's predictor by Δ = θ′columns, with its derivatives.

    A cell stands for expected / chance trials, each of probability `chance` when Δ is zero.
    """
    k, cells = columns.shape
    z = np.zeros(((k + 3) // 4 * 4, PADDED))
    products, gradient = np.zeros((len(z), len(z))), np.zeros(k)
    move, odds, w, r = np.empty(STRIP), np.empty(STRIP), np.empty(STRIP), np.empty(STRIP)
    gain = 0.0
    for start in range(0, cells, STRIP):
        size = min(STRIP, cells - start)
        y, mean, p = events[start:], expected[start:], chance[start:]
        move[:] = 0.0
        for j in range(k):
            source, target, slope = columns[j, start:], z[j], theta[j]
            for i in range(size):
                target[i] = source[i]
                move[i] += slope * source[i]
        exp_into(move, odds, size)
        for i in range(size):
            scale = 1 / (1 + p[i] * (odds[i] - 1))
            r[i] = y[i] - mean[i] * odds[i] * scale
            w[i] = mean[i] * odds[i] * scale * scale * (1 - p[i])
        for i in range(size):
            gain += y[i] * move[i] - mean[i] / p[i] * math.log1p(p[i] * (odds[i] - 1))
        for j in range(k):
            column, total = z[j], 0.0
            for i in range(size):
                total += r[i] * column[i]
            gradient[j] += total
        add_products(z, w, size, products)
    for a in range(k):
        for b in range(a):
            products[b, a] = products[a, b]
    return gain, gradient, products[:k, :k].copy()
