"""Newton's method with step halving: the solver behind every likelihood."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mortcore import words
from mortcore.arrays import Floats
from mortcore.checks import Check, fail
from mortcore.estimation.bounds import nearest_within

# Both are in units of the Newton decrement g'H⁻¹g: the squared distance to the top in standard errors.
TOLERANCE = 1e-9
_FLAT = 1e-7


@dataclass(frozen=True)
class Point:
    """The log-likelihood at one parameter vector."""

    value: float
    gradient: Floats
    information: Floats  # minus the Hessian, or its expectation


@dataclass(frozen=True)
class Solution:
    estimate: Floats
    value: float
    iterations: int
    converged: bool
    drift: Floats | None = None  # under separation, the step that would go on for ever
    information: Floats | None = None  # the expected information there, if it came free


def maximise(
    evaluate: Callable[[Floats], Point],
    start: Floats,
    *,
    gram: Floats | None = None,
    bounds: Floats | None = None,
    tolerance: float = TOLERANCE,
    most: int = 100,
) -> Solution:
    """Climb from `start`.

    `gram` is X'X of a binary model. With it, separation is recognised by its mark: the likelihood
    has stopped rising while each step still moves some rows' linear predictor by about one.
    With `bounds`, the climb keeps `bounds @ θ ≥ 0`: each step goes to the best such point of the quadratic.
    """
    theta, point = start, evaluate(start)
    if bounds is not None and (bounds @ theta < -1e-12).any() and np.isfinite(point.information).all():
        theta = nearest_within(theta, inverse(point.information), bounds)
        point = evaluate(theta)
    for iteration in range(1, most + 1):
        if not (np.isfinite(point.value) and np.isfinite(point.information).all()):
            break
        covariance = inverse(point.information)
        step = covariance @ point.gradient
        if bounds is not None:
            step = nearest_within(theta + step, covariance, bounds) - theta
        decrement = float(step @ point.gradient)
        if gram is not None and decrement < _FLAT and step @ gram @ step > 0.25:
            return Solution(theta, point.value, iteration, True, step)
        if decrement < tolerance:
            return Solution(theta + step, point.value + decrement / 2, iteration, True)
        rounding = 1e-13 * abs(point.value)
        for _ in range(60):
            trial = evaluate(theta + step)
            if trial.value >= point.value - rounding:
                break
            step = step / 2
        else:
            break
        theta, point = theta + step, trial
    return Solution(theta, point.value, iteration, False)


def inverse(information: Floats) -> Floats:
    """The inverse, kept positive definite where the likelihood is flat or not concave."""
    scale = np.sqrt(np.abs(np.diag(information)))
    scale[scale < 1e-150] = 1
    scales = np.outer(scale, scale)
    values, vectors = np.linalg.eigh(information / scales)
    return (vectors / np.maximum(np.abs(values), 1e-14)) @ vectors.T / scales


def not_converged(solution: Solution) -> list[Check]:
    steps = words.count(solution.iterations, "step")
    found = f"The fit did not converge in {steps}, so none of its figures can be relied on."
    return [fail(found, "Remove terms that few rows inform, or check drivers for extreme values.")] * (
        not solution.converged
    )
