"""A fractional logit on defaults, for the chance of a cure or the loss of a sale, with its drivers chosen."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import linalg, special

from mortcore.arrays import Floats
from mortcore.book.workouts import YEAR
from mortcore.estimation import newton
from mortcore.estimation.bounds import with_signs
from mortcore.estimation.coding import Coding, coding_notes, design_matrix, direction_bounds
from mortcore.estimation.logistic import LogisticFit, logistic_point
from mortcore.estimation.table import Layout, table_reader
from mortcore.models.forecast.drivers import Driver, Verdict
from mortcore.models.forecast.selection import select

_ENOUGH = 3.0  # of a driver's log Bayes factor: more than for a hazard, as ended workouts are a chosen few
_YEAR = 0.2  # standard deviation of what a year's defaults share, while drivers are chosen
_LEAST_DISPERSION, _DOUBT = 1e-3, 3  # a few outcomes that happen to be alike must not outweigh the priors


@dataclass(frozen=True)
class Slope:
    """A normal prior."""

    mean: float
    spread: float


@dataclass(frozen=True, eq=False)
class Logit:
    fit: LogisticFit  # at a length whose column is 0
    verdicts: tuple[Verdict, ...]
    length_slope: float
    collateral_slope: float
    predicted: Floats
    is_flat: bool  # the data alone gave the collateral no slope of the right sign


def posterior_mode(
    matrix: Floats,
    y: Floats,
    offset: Floats,
    precision: Floats,
    mean: Floats,
    dispersion: float,
    start: Floats,
) -> tuple[newton.Point, newton.Solution]:
    """Climb a quasi-likelihood under a normal prior. Returns the likelihood alone at the top, and the solution."""
    whole = np.column_stack([matrix, offset])

    def likelihood(at: Floats) -> newton.Point:
        point = logistic_point(whole, y, 1 / dispersion, np.append(at, 1))
        return newton.Point(point.value, point.gradient[:-1], point.information[:-1, :-1])

    def posterior(at: Floats) -> newton.Point:
        point, pull = likelihood(at), precision @ (at - mean)
        value = point.value - float((at - mean) @ pull) / 2
        return newton.Point(value, point.gradient - pull, point.information + precision)

    solution = newton.maximise(posterior, start, tolerance=1e-4)
    return likelihood(solution.estimate), solution


def driver_priors(drivers: list[Driver], collateral: str | None, slope: Slope) -> tuple[Floats, Floats]:
    """Give the precision and mean of the drivers' prior. `slope` is that of the collateral, in its own direction."""
    precisions, means = [np.zeros((0, 0))], [np.zeros(0)]
    for driver in drivers:
        bounds = driver.coding.bounds
        along = bounds.sum(axis=0) / max(len(bounds), 1) * (driver.column == collateral) / slope.spread
        precisions.append(driver.precision + np.outer(along, along))
        means.append(np.linalg.solve(precisions[-1], along * slope.mean / slope.spread))
    return linalg.block_diag(*precisions), np.concatenate(means)


def fit_logit(
    frame: pd.DataFrame,
    y: Floats,
    drivers: list[Driver],
    collateral: str | None,
    slope: Slope,
    stated: dict[Coding, float] | None = None,
    *,
    binary: bool = False,
    moved: Floats | float = 0.0,
    length: tuple[Floats, Slope] | None = None,
) -> Logit:
    """Choose among the drivers, and fit `y` on those that stay.

    The collateral's log has `moved` since the frame's values. `length` is a further column with its prior, and
    `stated` are terms with given coefficients. Unless `binary`, the dispersion is estimated.
    """
    read, stated = table_reader(frame), stated or {}
    added = np.nan_to_num(design_matrix(list(stated), read, len(y)))
    offset = (added - added.mean(axis=0)) @ list(stated.values())
    values = {
        driver: driver.coding.factors[0].values(read) + (moved if driver.column == collateral else 0)
        for driver in drivers
    }
    coded = {d: np.column_stack(d.coding.columns([own])).astype(np.float64) for d, own in values.items()}
    lengths, prior = (length[0][:, None], [length[1]]) if length else (np.zeros((len(y), 0)), [])
    years = pd.get_dummies(frame[YEAR]).to_numpy(float)

    def mode(chosen: list[Driver], shared: Floats) -> tuple[newton.Point, newton.Solution, Floats, Floats]:
        columns = np.column_stack([lengths, shared, *(coded[driver] for driver in chosen)])
        matrix = np.column_stack([np.ones(len(y)), columns - columns.mean(axis=0)])
        before = [Slope(0, np.inf), *prior, *[Slope(0, _YEAR)] * shared.shape[1]]
        precision, mean = driver_priors(chosen, collateral, slope)
        precision = linalg.block_diag(np.diag([own.spread**-2 for own in before]), precision)
        mean = np.append([own.mean for own in before], mean)
        theta = np.append(special.logit(y.mean()), np.zeros(len(mean) - 1))
        for _ in range(1 if binary else 2):
            p = special.expit(matrix @ theta + offset)
            scatter = (np.sum((y - p) ** 2) + _DOUBT * np.mean(p * (1 - p))) / np.sum(p * (1 - p))
            dispersion = 1.0 if binary else max(scatter, _LEAST_DISPERSION)
            point, solution = posterior_mode(matrix, y, offset, precision, mean, dispersion, theta)
            theta = solution.estimate
        return point, solution, precision, mean

    point, solution, precision, mean = mode(drivers, years)
    fixed = 1 + len(prior)
    information, before = point.information.copy(), slice(fixed + years.shape[1])
    information[before, before] += precision[before, before]
    linear = point.gradient + point.information @ solution.estimate + precision @ mean
    kept, verdicts = select(drivers, information, linear, _ENOUGH)
    point, solution, precision, _ = mode(kept, years[:, :0])
    codings, covariance = [driver.coding for driver in kept], newton.inverse(point.information + precision)
    theta, is_flat = _with_directions(solution.estimate, covariance, codings, collateral, fixed)

    matrix = np.column_stack([np.ones(len(y)), lengths, *(coded[driver] for driver in kept), added])
    uncentre = np.eye(matrix.shape[1])
    uncentre[0, 1:] = -matrix[:, 1:].mean(axis=0)
    estimate = uncentre @ np.append(theta, list(stated.values()))
    predicted = special.expit(matrix @ estimate)
    covariance[0, 0] += _between_years(y, predicted, years)
    covariance = linalg.block_diag(covariance, np.zeros((len(stated), len(stated))))
    # The bands hold the length at its mean, so its slope's doubt stays out of the intercept's.
    uncentre[0, 1:fixed] = 0
    shown = np.r_[0, fixed : len(estimate)]
    fit = LogisticFit(
        n_rows=len(y),
        converged=solution.converged,
        warnings=tuple(newton.not_converged(solution)),
        remarks=tuple(coding_notes(codings)),
        layout=Layout((*codings, *stated)),
        estimate=estimate[shown],
        covariance=(uncentre @ covariance @ uncentre.T)[np.ix_(shown, shown)],
        unknown=np.zeros(len(shown), bool),
        loglik=point.value,
        null_loglik=np.nan,
        n_parameters=len(theta),
        n_events=float(y.sum()),
    )
    places = fixed + np.cumsum([0, *(len(coding.names) for coding in codings)])
    by_column = {
        driver.column: _average_slope(values[driver], coded[driver], estimate[place:], predicted)
        for driver, place in zip(kept, places, strict=False)
        if driver.column == collateral
    }
    return Logit(
        fit,
        tuple(verdicts),
        float(estimate[1:fixed].sum()),
        by_column.get(collateral or "", 0.0),
        predicted,
        is_flat,
    )


def _average_slope(values: Floats, columns: Floats, slopes: Floats, predicted: Floats) -> float:
    """Fit a straight line to a bent one. A change of house prices during a workout acts through its slope."""
    bent = columns @ slopes[: columns.shape[1]]
    known = np.isfinite(values)
    return float(np.polyfit(values[known], bent[known], 1, w=np.sqrt(predicted * (1 - predicted))[known])[0])


def _with_directions(
    theta: Floats, covariance: Floats, codings: list[Coding], collateral: str | None, before: int
) -> tuple[Floats, bool]:
    """Keep every direction. If that leaves the collateral no slope, give it the mean of those of the right sign."""
    from scipy import stats  # slow to import

    bounded = with_signs(theta, covariance, direction_bounds(codings, before))
    only = [c if c.term.column == collateral else _undirected(c) for c in codings]
    bounds = direction_bounds(only, before)
    if not len(bounds) or (bounds @ bounded).any():
        return bounded, False
    along, average = bounds.sum(axis=0), bounds.mean(axis=0)
    mean, spread = average @ theta, np.sqrt(average @ covariance @ average)
    return bounded + along * stats.truncnorm.mean(-mean / spread, np.inf, mean, spread), True


def _undirected(coding: Coding) -> Coding:
    return replace(coding, factors=(replace(coding.factors[0], term=replace(coding.term, direction=None)),))


def _between_years(y: Floats, predicted: Floats, years: Floats) -> float:
    """Estimate the variance, in log-odds, of what a year's defaults share: no forecast knows that ahead."""
    weight, residual = (predicted * (1 - predicted)) @ years, (y - predicted) @ years
    if len(weight) < 3:
        return 0.0
    return max(float(np.sum(residual**2 - (y - predicted) ** 2 @ years) / np.sum(weight**2)), 0.0)
