"""The random-effects probit (Butler and Moffitt 1982), and Mundlak's, which adds each loan's mean drivers."""

import math
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy import linalg, special

from mortcore.arrays import Floats, Integers
from mortcore.checks import caution
from mortcore.errors import ModelError
from mortcore.estimation import newton
from mortcore.estimation.logistic import runaway, solver_warnings
from mortcore.estimation.table import Layout, TableDesign
from mortcore.kernels.random_probit import adapt, integrate
from mortcore.models.panel.binary_data import BinaryData, varies
from mortcore.models.panel.binary_result import BinaryPanelFit
from mortcore.models.panel.units import Units

NODES = (25, 75, 225)  # each is checked against the next, which takes over if it would move the estimates
_START_SIGMA = 0.8
Placing = tuple[Floats, Floats]


@dataclass(frozen=True)
class MundlakLayout(Layout):
    """The terms, and then the loan's mean of each column that varies within loans."""

    unit: str | None = None
    averaged: tuple[int, ...] = ()

    @property
    def names(self) -> tuple[str, ...]:
        names = super().names
        return (*names, *(f"loan mean of {names[j]}" for j in self.averaged))

    def matrix(self, frame: pd.DataFrame) -> Floats:
        matrix = super().matrix(frame)
        means = matrix[:, list(self.averaged)]
        if self.unit in frame.columns:  # a row with no loan is a loan of its own
            known = np.isfinite(matrix).all(axis=1) & frame[self.unit].notna().to_numpy()
            loans = pd.factorize(frame[self.unit])[0][known]
            means[known] = pd.DataFrame(means[known]).groupby(loans).transform("mean").to_numpy()
        return np.hstack([matrix, means])


@cache
def _rule(n: int) -> tuple[Floats, Floats]:
    nodes, weights = special.roots_hermitenorm(n)
    return nodes, np.log(weights / weights.sum())


@dataclass(frozen=True, eq=False)
class _Likelihood:
    """In θ and then σ. It is even in σ, so zero is an ordinary point and needs no constraint."""

    x: Floats
    sign: Floats
    bounds: Integers

    def place(self, theta: Floats) -> Placing:
        return adapt(self.x @ theta[:-1], self.sign, self.bounds, theta[-1])

    def sums(self, nodes: int, placing: Placing, theta: Floats) -> tuple[float, Floats, Floats, Floats]:
        return integrate(
            self.x, self.x @ theta[:-1], self.sign, self.bounds, theta[-1], placing, _rule(nodes)
        )

    def point(self, nodes: int, placing: Placing, theta: Floats) -> newton.Point:
        return newton.Point(*self.sums(nodes, placing, theta)[:3])

    def pooled_point(self, slopes: Floats) -> newton.Point:
        loans = len(self.bounds) - 1
        point = self.point(1, (np.zeros(loans), np.ones(loans)), np.append(slopes, 0))
        return newton.Point(point.value, point.gradient[:-1], point.information[:-1, :-1])

    def climb(self, theta: Floats, nodes: int) -> newton.Solution:
        """Nodes stand still for a few steps at a time, so that the derivatives are those of the value."""
        gram = linalg.block_diag(self.x.T @ self.x, 0)
        for _ in range(30):
            evaluate = partial(self.point, nodes, self.place(theta))
            solution = newton.maximise(evaluate, theta, gram=gram, tolerance=1e-7, most=4)
            theta = solution.estimate
            if solution.converged and (solution.iterations == 1 or solution.drift is not None):
                return solution
        return replace(solution, converged=False, iterations=30 * 4)


def _maximise(likelihood: _Likelihood, slopes: Floats) -> tuple[newton.Solution, Floats, Floats, bool]:
    """The top, the information and each loan's moments there, and whether more nodes confirm it."""
    start = np.append(slopes * math.hypot(1, _START_SIGMA), _START_SIGMA)
    for nodes, finer in pairwise(NODES):
        solution = likelihood.climb(start, nodes)
        start = solution.estimate
        _, gradient, information, moments = likelihood.sums(finer, likelihood.place(start), start)
        accurate = gradient @ newton.inverse(information) @ gradient < 0.05**2  # in standard errors
        if accurate and solution.converged:
            break
    return solution, information, moments, bool(accurate)


def _with_means(data: BinaryData, units: Units) -> TableDesign:
    design, plain = data.design, data.design.layout
    averaged = np.flatnonzero(varies(design.matrix, units).any(axis=0))
    layout = MundlakLayout(plain.codings, plain.intercept, plain.panel, data.unit, tuple(averaged.tolist()))
    means = units.spread(units.means(design.matrix[:, averaged]))
    return replace(design, layout=layout, matrix=np.hstack([design.matrix, means]))


def fit_probit(data: BinaryData, units: Units, *, mundlak: bool = False) -> BinaryPanelFit:
    if not data.switching(units).any():
        raise ModelError(
            f"'{data.outcome}' never changes within a loan, so the spread of loan effects has no finite "
            "estimate. Fit the pooled model on one row for each loan."
        )
    design = _with_means(data, units) if mundlak else data.design
    x, transform = design.basis, design.transform
    likelihood = _Likelihood(x, 2 * data.y - 1, units.bounds)
    start = special.ndtri(data.y.mean()) * x.mean(axis=0)
    pooled = newton.maximise(likelihood.pooled_point, start, gram=x.T @ x)
    solution, information, moments, accurate = _maximise(likelihood, pooled.estimate)
    warnings = list(data.panel_warnings(units))
    if solution.converged and solution.value < pooled.value + 1e-6:
        solution, sigma, sigma_error = pooled, 0.0, math.nan
        covariance = newton.inverse(likelihood.pooled_point(pooled.estimate).information)
        warnings.append(
            caution(
                "The spread of loan effects σ is at its boundary of zero: the data show no loan effects, and "
                "these are the estimates of a pooled probit."
            )
        )
    else:
        sigma, whole = float(solution.estimate[-1]), newton.inverse(information)
        covariance, sigma_error = whole[:-1, :-1], math.sqrt(whole[-1, -1])
        # A term that separates the pooled probit separates this one, and starts too far out to be seen moving.
        solution = replace(solution, estimate=solution.estimate[:-1], drift=pooled.drift)
        if not accurate:
            warnings.append(
                caution(
                    f"The loan effects are too widely spread (σ = {abs(sigma):.3g}) to integrate accurately, so "
                    "the estimates are approximate.",
                    "Compare them with the conditional logit.",
                )
            )
    estimate, k = transform @ solution.estimate, data.design.matrix.shape[1]
    effects = sigma * moments[:, 0] + design.matrix[units.bounds[:-1], k:] @ estimate[k:]
    return BinaryPanelFit(
        effects="mundlak" if mundlak else "random",
        n_rows=len(x),
        n_units=len(units),
        unit=data.unit,
        converged=solution.converged,
        warnings=(*solver_warnings(design, solution, f"'{data.outcome}'"), *warnings),
        remarks=design.remarks,
        layout=design.layout,
        estimate=estimate,
        covariance=transform @ covariance @ transform.T,
        unknown=design.collinear | runaway(design, solution),
        loglik=solution.value,
        no_effects_loglik=pooled.value,
        sigma=abs(sigma),
        sigma_error=sigma_error,
        n_means=len(estimate) - k,
        unit_effects=pd.Series(effects, units.ids, name="effect"),
        effect_variances=sigma**2 * moments[:, 1],
    )
