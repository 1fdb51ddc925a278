"""A strip of rows' log-likelihood, and its derivatives in the linear predictor η. Events are 1 and 0."""

import math

from mortcore.arrays import Floats
from mortcore.kernels.compile import vector_kernel
from mortcore.kernels.exp import LIMIT, exp_into


@vector_kernel
def logit(eta: Floats, event: Floats, size: int, w: Floats, r: Floats) -> float:
    """Fill in each row's derivatives in η (r = ℓ′, w = −ℓ″) and return the log-likelihood."""
    for i in range(size):
        r[i] = -abs(eta[i])
    exp_into(r, w, size)
    # Each factor is at most 2, so a strip's product cannot overflow and one logarithm serves all its rows.
    product, linear = 1.0, 0.0
    for i in range(size):
        odds, y = w[i], event[i]
        large = 1 / (1 + odds)
        p = large if eta[i] > 0 else odds * large
        product *= 1 + odds
        linear += y * eta[i] - (eta[i] if eta[i] > 0 else 0.0)
        w[i] = odds * large * large
        r[i] = y - p
    return linear - math.log(product)


@vector_kernel
def cloglog(eta: Floats, event: Floats, size: int, w: Floats, r: Floats) -> float:
    """As `logit`. A survivor's ℓ and all its derivatives are −exp(η); the few events are redone singly."""
    exp_into(eta, w, size)
    loglik, events = 0.0, 0
    for i in range(size):
        r[i] = -w[i]
        loglik -= 0.0 if event[i] else w[i]
        events += event[i] > 0
    for i in range(size if events else 0):
        if event[i]:
            u = min(w[i], 500.0)
            loglik += math.log(-math.expm1(-u)) if eta[i] > -LIMIT else eta[i]
            r[i] = u / math.expm1(u)
            w[i] = max(r[i] * (r[i] + u - 1), 0.0)
    return loglik


@vector_kernel
def cloglog_expected(eta: Floats, size: int, w: Floats, u: Floats) -> None:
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
