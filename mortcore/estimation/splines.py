"""Bent lines and smooth splines, in a basis whose coefficients are slopes.

A bent line has one slope for each stretch between knots. A smooth spline is quadratic: it has one slope at
each knot, which changes evenly on the way to the next, and it is straight beyond the outer knots. Either
curve rises everywhere exactly when no coefficient is negative, so a direction is a bound on coefficients.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mortcore.arrays import Array, Floats


class Ramp(NamedTuple):
    """A column whose slope grows from 0 at `start` to 1 at `low`, stays until `high`, and is 0 again at `end`."""

    start: float
    low: float
    high: float
    end: float

    def __call__(self, x: Array) -> Floats:
        x = np.asarray(x, dtype=np.float64)
        column = np.clip(x, self.low, self.high)
        if np.isfinite(self.low):
            column -= self.low
        if self.start < self.low:
            climbed = np.clip(x, self.start, self.low) - self.start
            column += climbed**2 / (2 * (self.low - self.start))
        if self.high < self.end:
            passed = np.clip(x, self.high, self.end) - self.high
            column += passed - passed**2 / (2 * (self.end - self.high))
        return column


def ramps(knots: Sequence[float], smooth: bool) -> list[Ramp]:
    if not smooth:
        return [Ramp(low, low, high, high) for low, high in pairwise((-np.inf, *knots, np.inf))]
    inner = [Ramp(knots[i - 1], knots[i], knots[i], knots[i + 1]) for i in range(1, len(knots) - 1)]
    return [Ramp(-np.inf, -np.inf, knots[0], knots[1]), *inner, Ramp(knots[-2], knots[-1], np.inf, np.inf)]


def knot_shares(count: int, smooth: bool) -> Floats:
    """The quantiles at which knots go: a bent line's stretches hold equal shares, and a spline spans the bulk."""
    return np.linspace(0.05, 0.95, count) if smooth else np.arange(1, count + 1) / (count + 1)
