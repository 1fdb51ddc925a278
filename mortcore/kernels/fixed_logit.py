"""The bias-reduced logit with an effect for each loan, by the partitioned inverse: no column for each loan."""

import math

import numpy as np

from mortcore.arrays import Floats, Integers
from mortcore.kernels.compile import kernel


@kernel
def _chances(eta: float) -> tuple[float, float]:
    """p and p(1 − p), which is kept above zero so that a loan always has some weight."""
    odds = math.exp(-min(abs(eta), 300.0))
    larger = 1 / (1 + odds)
    return (larger if eta > 0 else odds * larger), odds * larger * larger


@kernel
def solve_effects(eta: Floats, y: Floats, reach: Floats, bounds: Integers, effects: Floats) -> int:
    """Moves each effect to a root of Σ y − p + h(½ − p), where h = w (1/Σw + reach). Counts the failures."""
    failures = 0
    for i in range(len(effects)):
        low, high = -np.inf, np.inf
        for _ in range(200):
            score = slope = total = tilt = bend = 0.0
            for t in range(bounds[i], bounds[i + 1]):
                p, w = _chances(eta[t] + effects[i])
                score += y[t] - p + w * reach[t] * (0.5 - p)
                slope += w - w * reach[t] * (0.5 - 3 * w)
                total += w
                tilt += w * (0.5 - p)
                bend += w * (0.5 - 3 * w)
            score += tilt / total
            slope += 2 * (tilt / total) ** 2 - bend / total
            if abs(score) < 1e-11:
                break
            if score > 0:
                low = effects[i]
            else:
                high = effects[i]
            # The penalty is not concave, so Newton's step is capped and kept inside the bracket.
            trial = effects[i] + score / max(slope, abs(score) / 2)
            effects[i] = trial if low < trial < high else (low + high) / 2
            if high - low < 1e-12:
                break
        else:
            failures += 1
    return failures


@kernel
def centre_rows(
    x: Floats, eta: Floats, bounds: Integers, effects: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """By row: p, its weight w, w's share of the loan's weight, and x less the loan's mean under w."""
    p, w, share, centred = np.empty(len(x)), np.empty(len(x)), np.empty(len(x)), np.empty_like(x)
    for i in range(len(effects)):
        rows = range(bounds[i], bounds[i + 1])
        total = 0.0
        for t in rows:
            p[t], w[t] = _chances(eta[t] + effects[i])
            total += w[t]
        for t in rows:
            share[t] = w[t] / total
        for j in range(x.shape[1]):
            mean = 0.0
            for t in rows:
                mean += share[t] * x[t, j]
            for t in rows:
                centred[t, j] = x[t, j] - mean
    return p, w, share, centred
