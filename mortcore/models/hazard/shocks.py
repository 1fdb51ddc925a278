"""Period shocks: what lifts or lowers every loan's hazard at once, beyond what a model's terms explain.

A shock has a lasting part, an autoregression of order one, and a passing part that is new each period.
Their sizes and the persistence are weighed over a small grid. All of it works on a quadratic
approximation of the likelihood, so its cost does not grow with the rows.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np
from scipy import special

from mortcore.arrays import Floats, Integers
from mortcore.book.portfolio import Portfolio
from mortcore.estimation import newton
from mortcore.estimation.blas import serial_algebra
from mortcore.estimation.results import HypothesisTest
from mortcore.estimation.terms import Term
from mortcore.kernels.hazard import EXPECTED, OWN, SCORE, WEIGHT
from mortcore.models.hazard.fit import baseline_for, checked_design
from mortcore.models.hazard.problem import Problem
from mortcore.models.hazard.result import HazardFit
from mortcore.models.hazard.spec import WHOLE_BOOK, Sample

_SIZES = (0.05, 0.1, 0.2, 0.4, 0.8)  # standard deviations, in log-odds
_YEARLY_PERSISTENCE = (0.3, 0.7, 0.95)
_PASSING = (0.0, 0.07, 0.2)
_USUAL_SIZE = 0.3
_NULL_DRAWS = 999


@dataclass(frozen=True)
class Process:
    lasting: float = 0.0  # standard deviation
    persistence: float = 0.0  # from one period to the next
    passing: float = 0.0

    @property
    def log_prior(self) -> float:
        """Small shocks are likelier than large ones."""
        return -(self.lasting + self.passing) / _USUAL_SIZE

    def lasting_covariance(self, periods: Integers) -> Floats:
        apart = np.abs(periods[:, None] - periods)
        return (self.lasting**2 * self.persistence ** np.arange(apart.max(initial=0) + 1)).take(apart)

    def covariance(self, periods: Integers) -> Floats:
        return self.lasting_covariance(periods) + self.passing**2 * np.eye(len(periods))

    def ahead(self, steps: int) -> Floats:
        """The covariance of the coming periods' shocks, given today's."""
        known = self.persistence ** np.arange(1, steps + 1) * self.lasting
        return self.covariance(np.arange(steps)) - np.outer(known, known)

    def draw(self, periods: Integers, rng: np.random.Generator) -> Floats:
        values, vectors = np.linalg.eigh(self.covariance(periods))
        return vectors @ (np.sqrt(np.maximum(values, 0)) * rng.normal(size=len(periods)))


@cache
def processes(per_year: int) -> tuple[Process, ...]:
    """The grid. The first has no shocks at all."""
    lasting = [(0.0, 0.0), *product(_SIZES, (rho ** (1 / per_year) for rho in _YEARLY_PERSISTENCE))]
    return tuple(Process(size, rho, passing) for size, rho in lasting for passing in _PASSING)


@dataclass(frozen=True)
class Shocks:
    """What a book's past says of its shocks: a weight for each process, and where each puts today's."""

    processes: tuple[Process, ...] = (Process(),)
    weights: tuple[float, ...] = (1.0,)
    today: tuple[float, ...] = ()  # the lasting part, where the model's intercept includes it
    # What else a forecast does not know, each as a standard deviation in log-odds.
    drift: float = 0.0  # a lasting error, as its own past forecasts show it
    ageing: float = 0.0  # for each unit of log age beyond the ages that it has seen well
    unknown: tuple[tuple[Term, float], ...] = ()  # for each unit of a macro term that it cannot estimate

    @classmethod
    def of(cls, grid: Sequence[Process], weights: Floats, today: Floats | None = None) -> "Shocks":
        return cls(tuple(grid), tuple(weights.tolist()), () if today is None else tuple(today.tolist()))

    @property
    def size(self) -> float:
        """The standard deviation of one period's shock."""
        return math.sqrt(np.dot(self.weights, [p.lasting**2 + p.passing**2 for p in self.processes]))

    def fading(self, steps: int) -> Floats:
        """What today's shock is expected to have changed by, at each step."""
        kept = np.array([p.persistence for p in self.processes])[:, None] ** np.arange(1, steps + 1)
        return np.multiply(self.weights, self.today or 0) @ (kept - 1)

    def against_today(self, today: int, periods: Integers) -> Floats:
        """The shock expected in each period, less today's. It fades later, and in the past it averages nothing."""
        ahead = np.maximum(periods - today, 0)
        past = -np.multiply(self.weights, self.today or 0).sum()
        return np.append(past, self.fading(int(ahead.max())))[ahead]

    def ahead(self, steps: int) -> Floats:
        """The covariance of the coming periods' shocks."""
        total = np.zeros((steps, steps))
        for weight, process in zip(self.weights, self.processes, strict=True):
            if weight > 1e-6:
                total += weight * (
                    process.ahead(steps) if self.today else process.covariance(np.arange(steps))
                )
        return total

    def draw(self, periods: Integers, rng: np.random.Generator) -> Floats:
        return self.processes[rng.choice(len(self.weights), p=self.weights)].draw(periods, rng)


@dataclass(frozen=True, eq=False)
class Residuals:
    """A fitted hazard's score and information for an effect in each period, net of its own terms."""

    periods: Integers
    score: Floats
    information: Floats
    per_year: int

    @classmethod
    def of(cls, problem: Problem, theta: Floats) -> "Residuals":
        sums = problem.sums(theta, EXPECTED)
        periods, totals = problem.design.by_period(sums, problem.basis)
        point = problem.point(sums)
        cross = totals[:, OWN:][:, np.append(np.ones(problem.basis.shape[1], bool), problem.kept)]
        explained = cross @ newton.inverse(point.information)
        information = np.diag(totals[:, WEIGHT]) - explained @ cross.T
        score = totals[:, SCORE] - explained @ point.gradient
        return cls(periods, score, information, problem.design.calendar.per_year)

    def _gains(self, null_draws: int = 0) -> Floats:
        """Each process's gain in restricted log-likelihood: on the book, and on draws without shocks."""
        values, vectors = np.linalg.eigh(self.information)
        kept = values > 1e-7 * max(values.max(), 1)
        root = vectors[:, kept] * np.sqrt(values[kept])
        observed = vectors[:, kept].T @ self.score / np.sqrt(values[kept])
        white = np.column_stack([observed, np.random.default_rng(0).normal(size=(len(observed), null_draws))])
        gains = []
        for process in processes(self.per_year):
            spread, axes = np.linalg.eigh(root.T @ process.covariance(self.periods) @ root)
            gains.append((spread / (1 + spread) @ (axes.T @ white) ** 2 - np.log1p(spread).sum()) / 2)
        return np.array(gains)

    @serial_algebra()
    def shocks(self) -> Shocks:
        grid = processes(self.per_year)
        prior = np.array([process.log_prior for process in grid])
        prior[0] = special.logsumexp(prior[1:])  # as likely as not, there are none
        return Shocks.of(grid, special.softmax(self._gains()[:, 0] + prior))

    @serial_algebra()
    def test(self) -> HypothesisTest:
        """The restricted likelihood ratio, against its own distribution where there are no shocks."""
        name, null = "Period shocks", "Given the model's terms, defaults in one period are independent"
        if np.count_nonzero(np.linalg.eigvalsh(self.information) > 1e-3) < 3:
            return HypothesisTest(name, null, reason="The model's terms leave too few periods to compare.")
        observed, *drawn = 2 * self._gains(_NULL_DRAWS).max(axis=0)
        p = (1 + np.count_nonzero(np.array(drawn) >= observed)) / (1 + _NULL_DRAWS)
        return HypothesisTest(name, null, float(observed), p, "simulated")


@serial_algebra()
def period_residuals(book: Portfolio, fit: HazardFit, sample: Sample = WHOLE_BOOK) -> Residuals:
    design = checked_design(book, fit.spec, sample)
    problem = Problem.of(design, baseline_for(design, fit.spec, fit.baseline.break_period), fit.spec.link)
    if (design.codings, problem.baseline, design.n_rows) != (fit.codings, fit.baseline, fit.n_rows):
        return Residuals.of(problem, problem.solve().estimate)  # the fit is of other rows
    cells, own = np.split(fit.estimate[problem.positions], [problem.cell_matrix.shape[1]])
    return Residuals.of(problem, problem.nearest(own, problem.cell_matrix @ cells + design.centre @ own))
