"""The probit with a normal loan effect σu, integrated over u by adaptive Gauss–Hermite quadrature.

`sign` is 2y − 1. The parameters are the columns of x and then σ.
"""

import math

import numpy as np

from mortcore.arrays import Floats, Integers
from mortcore.kernels.compile import kernel, vector_kernel

_LOG_ROOT_2PI = 0.5 * math.log(2 * math.pi)


@kernel
def _log_cdf(z: float) -> tuple[float, float]:
    """log Φ(z), and its slope φ(z) / Φ(z)."""
    log_density = -0.5 * z * z - _LOG_ROOT_2PI
    if z < -30:  # erfc is about to underflow: Laplace's continued fraction
        mills = -z - 1 / (z + 2 / (z + 3 / (z + 4 / z)))
        return log_density - math.log(mills), mills
    cdf = 0.5 * math.erfc(-z * math.sqrt(0.5))
    return math.log(cdf), math.exp(log_density) / cdf


@kernel
def adapt(eta: Floats, sign: Floats, bounds: Integers, sigma: float) -> tuple[Floats, Floats]:
    """The mode of each loan's u given its outcomes, and the width that the curvature there implies."""
    modes, widths = np.zeros(len(bounds) - 1), np.ones(len(bounds) - 1)
    for i in range(len(modes)):
        for _ in range(100):
            score, curvature = -modes[i], 1.0
            for t in range(bounds[i], bounds[i + 1]):
                z = sign[t] * (eta[t] + sigma * modes[i])
                mills = _log_cdf(z)[1]
                score += sigma * sign[t] * mills
                curvature += sigma * sigma * mills * (mills + z)
            modes[i] += score / curvature
            widths[i] = 1 / math.sqrt(curvature)
            if abs(score) * widths[i] < 1e-4:
                break
    return modes, widths


@vector_kernel
def integrate(
    x: Floats,
    eta: Floats,
    sign: Floats,
    bounds: Integers,
    sigma: float,
    placing: tuple[Floats, Floats],
    rule: tuple[Floats, Floats],
) -> tuple[float, Floats, Floats, Floats]:
    """The log-likelihood, its gradient, the observed information, and each loan's mean and variance of u.

    `placing` comes from `adapt`. `rule` has the nodes and the logs of weights that sum to one.
    """
    (modes, widths), (nodes, log_weights) = placing, rule
    k, n, longest = x.shape[1], len(nodes), np.diff(bounds).max()
    value, gradient, information = 0.0, np.zeros(k + 1), np.zeros((k + 1, k + 1))
    moments = np.empty((len(modes), 2))
    u, weight, scores, bends = np.empty(n), np.empty(n), np.empty((k + 1, n)), np.empty((longest, n))
    for i in range(len(modes)):
        start, end = bounds[i], bounds[i + 1]
        for q in range(n):
            u[q] = modes[i] + widths[i] * nodes[q]
            weight[q] = log_weights[q] + 0.5 * (nodes[q] ** 2 - u[q] ** 2)
        scores[:] = 0.0
        for t in range(start, end):
            for q in range(n):
                z = sign[t] * (eta[t] + sigma * u[q])
                log_cdf, mills = _log_cdf(z)
                weight[q] += log_cdf
                bends[t - start, q] = mills * (mills + z)
                for a in range(k):
                    scores[a, q] += sign[t] * mills * x[t, a]
                scores[k, q] += sign[t] * mills * u[q]
        top = weight.max()
        for q in range(n):
            weight[q] = math.exp(weight[q] - top)
        total = weight.sum()
        weight /= total
        value += top + math.log(total * widths[i])
        first = second = 0.0
        for q in range(n):
            first += weight[q] * u[q]
            second += weight[q] * u[q] ** 2
        moments[i, 0], moments[i, 1] = first, second - first**2
        # Louis's identity: the mean of the information given u, less the variance of the score given u.
        for t in range(start, end):
            level = cross = 0.0
            for q in range(n):
                bend = weight[q] * bends[t - start, q]
                level += bend
                cross += bend * u[q]
                information[k, k] += bend * u[q] ** 2
            for a in range(k):
                information[k, a] += cross * x[t, a]
                for b in range(a + 1):
                    information[a, b] += level * x[t, a] * x[t, b]
        for a in range(k + 1):
            mean = 0.0
            for q in range(n):
                mean += weight[q] * scores[a, q]
            gradient[a] += mean
            for q in range(n):
                scores[a, q] -= mean
            for b in range(a + 1):
                covariance = 0.0
                for q in range(n):
                    covariance += weight[q] * scores[a, q] * scores[b, q]
                information[a, b] -= covariance
    for a in range(k + 1):
        for b in range(a):
            information[b, a] = information[a, b]
    return value, gradient, information, moments
