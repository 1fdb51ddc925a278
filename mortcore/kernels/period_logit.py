"""A binary model's sums on a table whose rows are sorted by period, kept period by period."""

import math

import numpy as np

from mortcore.arrays import Flags, Floats, Integers
from mortcore.kernels.compile import vector_kernel
from mortcore.kernels.links import logit
from mortcore.kernels.products import PADDED, STRIP, add_products


@vector_kernel
def period_sums(
    table: Floats,
    centre: Floats,
    event: Flags,
    cuts: Integers,
    slopes: Floats,
    levels: Floats,
    offsets: Floats,
    is_cloglog: bool,
) -> tuple[Floats, Floats, Floats]:
    """By period: the log-likelihood, and its gradient and information in the slopes and then the level.

    table[column, row]; period p has the rows from cuts[p] up to cuts[p + 1]. Sampling has added `offsets` to
    the log-odds, whatever the link.
    """
    k, periods = len(table), len(levels)
    loglik, gradient = np.zeros(periods), np.zeros((periods, k + 1))
    information = np.empty((periods, k + 1, k + 1))
    z, work = np.zeros(((k + 4) // 4 * 4, PADDED)), np.zeros((5, PADDED))
    eta, y, w, r, stretch = work[0], work[1], work[2], work[3], work[4]
    products = np.empty((len(z), len(z)))
    z[k] = 1.0
    for p in range(periods):
        products[:] = 0.0
        for start in range(cuts[p], cuts[p + 1], STRIP):
            size, happened = min(STRIP, cuts[p + 1] - start), event[start:]
            for i in range(size):
                eta[i], y[i] = levels[p], happened[i]
            for j in range(k):
                column, centred, mean, slope = table[j, start:], z[j], centre[j], slopes[j]
                for i in range(size):
                    centred[i] = column[i] - mean
                    eta[i] += slope * centred[i]
            for i in range(size if is_cloglog else 0):
                hazard = math.exp(min(max(eta[i], -200.0), 6.0))
                chance = -math.expm1(-hazard)
                eta[i], stretch[i] = hazard + math.log(chance), hazard / chance
            for i in range(size):
                eta[i] += offsets[p]
            loglik[p] += logit(eta, y, size, w, r)
            for i in range(size if is_cloglog else 0):
                w[i], r[i] = w[i] * stretch[i] ** 2, r[i] * stretch[i]
            for j in range(k + 1):
                centred, total = z[j], 0.0
                for i in range(size):
                    total += r[i] * centred[i]
                gradient[p, j] += total
            add_products(z, w, size, products)
        for a in range(k + 1):
            for b in range(a + 1):
                information[p, a, b] = information[p, b, a] = products[a, b]
    return loglik, gradient, information
