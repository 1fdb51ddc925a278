"""Chamberlain's conditional likelihood, by recursion over a loan's rows instead of over their subsets."""

import math

import numpy as np

from mortcore.arrays import Floats, Integers
from mortcore.kernels.compile import kernel


@kernel
def conditional_point(x: Floats, y: Floats, eta: Floats, bounds: Integers) -> tuple[float, Floats, Floats]:
    """The log-likelihood, its gradient and the information.

    State j describes the subsets of j of the rows so far: the log of their total odds, and the mean and
    covariance of their summed x. A new row makes it a mixture of two states, so nothing can overflow.
    """
    k, longest = x.shape[1], np.diff(bounds).max()
    value, gradient, information = 0.0, np.zeros(k), np.zeros((k, k))
    mass, mean, spread = np.zeros(longest + 1), np.zeros((longest + 1, k)), np.zeros((longest + 1, k, k))
    gap = np.empty(k)
    for i in range(len(bounds) - 1):
        start, end = bounds[i], bounds[i + 1]
        events = int(y[start:end].sum())
        mass[1 : events + 1] = -np.inf
        mean[1 : events + 1] = 0.0
        for t in range(start, end):
            for j in range(min(events, t - start + 1), max(0, events - (end - t)), -1):
                taken = mass[j - 1] + eta[t]
                mass[j] = max(taken, mass[j]) + math.log1p(math.exp(-abs(taken - mass[j])))
                share = math.exp(taken - mass[j])
                for a in range(k):
                    gap[a] = mean[j - 1, a] + x[t, a] - mean[j, a]
                    mean[j, a] += share * gap[a]
                for a in range(k):
                    for b in range(k):
                        left = spread[j, a, b] + share * gap[a] * gap[b]
                        spread[j, a, b] = share * spread[j - 1, a, b] + (1 - share) * left
            value += y[t] * eta[t]
            for a in range(k):
                gradient[a] += y[t] * x[t, a]
        value -= mass[events]
        gradient -= mean[events]
        information += spread[events]
    return value, gradient, information
