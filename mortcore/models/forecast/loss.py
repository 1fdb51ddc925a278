"""The forecast's loss given default: one fractional logit, cures included, that rises as house prices fall."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import linalg, special

from mortcore import words
from mortcore.arrays import Array, Floats
from mortcore.book.portfolio import Portfolio
from mortcore.book.workouts import LOSS, YEAR, WorkoutRoles, book_defaults, workouts
from mortcore.checks import caution
from mortcore.errors import DataError
from mortcore.estimation import newton
from mortcore.estimation.bounds import with_signs
from mortcore.estimation.coding import Coding, coding_notes, design_matrix, direction_bounds
from mortcore.estimation.logistic import LogisticFit, logistic_point
from mortcore.estimation.table import Layout, table_reader
from mortcore.estimation.terms import Term
from mortcore.models.effects import Effect, Terms, table_effects
from mortcore.models.forecast.drivers import Driver, Verdict, direction, moves_in_percent, offered_drivers
from mortcore.models.forecast.economy import stated_terms
from mortcore.models.forecast.selection import select
from mortcore.models.forecast.spec import ForecastChoices
from mortcore.models.lgd import ALL, LgdModel, LgdSpec

FEWEST_LOSSES = 10
_MOST_ROWS = 40_000
_MANY_OPEN = 0.3
# If a sale recovers a fixed share of the house's value, the log-odds of LGD rise with log LTV at a slope of
# 1 / LGD. Cures and costs flatten that, so the prior centres on less.
_COLLATERAL, _COLLATERAL_DOUBT = 2.0, 0.75
_ENOUGH = 3.0  # of a driver's log Bayes factor: more than for a hazard, as resolved workouts are a chosen few
_YEAR = 0.2  # standard deviation of what a year's losses share, while drivers are chosen


@dataclass(frozen=True, eq=False)
class ForecastLoss:
    model: LgdModel
    drivers: tuple[Verdict, ...]
    defaults: pd.DataFrame  # those fitted, as in `Workouts`
    spread: float  # the standard deviation of a default's loss rate around its prediction

    @property
    def fit(self) -> LogisticFit:
        return self.model.losses[ALL]  # type: ignore[return-value]

    @cached_property
    def effects(self) -> list[Effect]:
        fit, frame = self.fit, self.defaults
        terms = Terms(fit.codings, fit.estimate, fit.covariance)
        return table_effects(terms, frame, frame[LOSS].to_numpy(), fit.predict(frame).to_numpy())


def _terms(book: Portfolio, frame: pd.DataFrame, choices: ForecastChoices) -> tuple[list[Term], str | None]:
    """The terms on offer, and the column through which house prices act.

    Other behavioural drivers are not offered: a defaulted loan's arrears say nothing of a performing loan's.
    """
    roles = book.roles
    usable = roles.ltv and roles.ltv not in choices.exclude and (frame[roles.ltv] > 0).mean() > 0.5
    indexed = roles.house_prices and moves_in_percent(book, roles.house_prices)
    collateral = roles.ltv if usable else roles.house_prices if indexed else None
    series = [s for s in roles.macro if not moves_in_percent(book, s) and frame[s].notna().all()]
    own = [*roles.application, *filter(roles.behavioural.__contains__, [roles.balance])]
    columns = dict.fromkeys(filter(None, [collateral, *own, *series, *choices.include]))
    terms = [
        Term(
            c, transform="log" if c == collateral else "level", direction=direction(book, c, "loss", choices)
        )
        for c in columns
        if c not in choices.exclude and c not in dict(choices.sensitivities)
    ]
    return terms, collateral


def _top(
    matrix: Floats, y: Floats, offset: Floats, precision: Floats, mean: Floats
) -> tuple[newton.Point, Floats]:
    """The quasi-likelihood at its mode under a normal prior, and that mode. The dispersion is estimated."""
    whole, theta = np.column_stack([matrix, offset]), np.zeros(matrix.shape[1])
    theta[0] = special.logit(y.mean())

    def likelihood(at: Floats) -> newton.Point:
        point = logistic_point(whole, y, 1 / dispersion, np.append(at, 1))
        return newton.Point(point.value, point.gradient[:-1], point.information[:-1, :-1])

    def posterior(at: Floats) -> newton.Point:
        point, pull = likelihood(at), precision @ (at - mean)
        value = point.value - float((at - mean) @ pull) / 2
        return newton.Point(value, point.gradient - pull, point.information + precision)

    for _ in range(2):
        p = special.expit(matrix @ theta + offset)
        dispersion = max(np.sum((y - p) ** 2) / np.sum(p * (1 - p)), 1e-3)
        theta = newton.maximise(posterior, theta, tolerance=0.01).estimate
    return likelihood(theta), theta


def _prior(drivers: list[Driver], before: Floats, collateral: str | None) -> tuple[Floats, Floats]:
    """Its precision and mean. The collateral's average slope is expected to be about _COLLATERAL."""
    precisions, means = [np.diag(before)], list[Array]([np.zeros(len(before))])
    for driver in drivers:
        bounds = driver.coding.bounds
        average = (
            bounds.mean(axis=0) if driver.column == collateral and len(bounds) else np.zeros(bounds.shape[1])
        )
        precisions.append(driver.precision + np.outer(average, average) / _COLLATERAL_DOUBT**2)
        means.append(np.linalg.solve(precisions[-1], average * _COLLATERAL / _COLLATERAL_DOUBT**2))
    return linalg.block_diag(*precisions), np.concatenate(means)


def fit_forecast_loss(
    book: Portfolio, choices: ForecastChoices, roles: WorkoutRoles | None = None
) -> ForecastLoss:
    """Raises a DataError where the book has too few known losses."""
    table = book_defaults(book)
    roles = roles or WorkoutRoles.of_book(book, table)
    found = workouts(table, roles, book.name)
    frame = found.frame[:: len(found.frame) // _MOST_ROWS + 1]
    y, read = frame[LOSS].to_numpy(), table_reader(frame)
    if len(y) < FEWEST_LOSSES or not 0 < y.mean() < 1:
        raise DataError(
            f"{book.name} has {words.count(len(y), 'resolved default')} with an average loss of "
            f"{words.percent(y.mean())}. A loss model needs {FEWEST_LOSSES}, and an average between 0 and 100%."
        )
    terms, collateral = _terms(book, frame, choices)
    drivers, refused = offered_drivers(book, terms, read, [collateral], choices)
    stated = stated_terms(book, "loss", choices)
    added = np.nan_to_num(design_matrix(list(stated), read, len(y)))
    offset = (added - added.mean(axis=0)) @ list(stated.values())
    coded = {driver: driver.coding.matrix(read) for driver in drivers}
    years = pd.get_dummies(frame[YEAR]).to_numpy(float) if YEAR in frame else np.zeros((len(y), 0))

    def mode(chosen: list[Driver], shared: Floats) -> tuple[newton.Point, Floats, Floats, Floats]:
        matrix = np.column_stack(
            [np.ones(len(y)), shared, *(coded[d] - coded[d].mean(axis=0) for d in chosen)]
        )
        precision, mean = _prior(chosen, np.append(0.0, np.full(shared.shape[1], _YEAR**-2)), collateral)
        return *_top(matrix, y, offset, precision, mean), precision, mean

    point, theta, precision, mean = mode(drivers, years)
    information, before = point.information.copy(), slice(1 + years.shape[1])
    information[before, before] += precision[before, before]
    kept, verdicts = select(
        drivers, information, point.gradient + point.information @ theta + precision @ mean, _ENOUGH
    )
    point, theta, precision, _ = mode(kept, years[:, :0])
    codings, covariance = [driver.coding for driver in kept], newton.inverse(point.information + precision)
    theta, flat = _rising(theta, covariance, codings, collateral)

    matrix = np.column_stack([np.ones(len(y)), *(coded[driver] for driver in kept), added])
    uncentre = np.eye(matrix.shape[1])
    uncentre[0, 1:] = -matrix[:, 1:].mean(axis=0)
    estimate = uncentre @ np.append(theta, list(stated.values()))
    predicted = special.expit(matrix @ estimate)
    covariance[0, 0] += _between_years(y, predicted, years)
    covariance = linalg.block_diag(covariance, np.zeros((len(stated), len(stated))))
    counts = found.quality.set_index("check")["count"]
    still_open = 0 if roles.keep_unresolved else int(counts.get("Unresolved workouts", 0))
    warnings = [
        caution(
            f"Past losses do not rise as '{collateral}' worsens, so a stress hardly raises LGD.",
            "Compare the stress loss with that at a stated downturn LGD.",
        )
    ] * flat
    remarks = coding_notes(codings)
    if len(y) < len(found.frame):
        remarks.append(f"Fitted on {len(y):,} of {words.count(len(found.frame), 'default')}, evenly spread.")
    if still_open > _MANY_OPEN * len(table):
        warnings.append(
            caution(
                f"It leaves out the {words.percent(still_open / len(table), 0)} of workouts that are still open. "
                "Those that end quickly tend to lose less, so LGD may be understated.",
                "Add a margin to the allowance.",
            )
        )
    elif still_open:
        remarks.append(f"Workouts still open are left out: {still_open:,} of {len(table):,}.")
    fit = LogisticFit(
        n_rows=len(y),
        warnings=tuple(warnings),
        remarks=tuple(remarks),
        layout=Layout((*codings, *stated)),
        estimate=estimate,
        covariance=uncentre @ covariance @ uncentre.T,
        unknown=np.zeros(len(estimate), bool),
        loglik=point.value,
        null_loglik=np.nan,
        n_parameters=len(theta),
        n_events=float(y.sum()),
    )
    spec = LgdSpec(loss_drivers=tuple(coding.term.column for coding in fit.layout.codings), fractional=True)
    model = LgdModel(spec, None, {ALL: fit})
    return ForecastLoss(model, (*verdicts, *refused), frame, float(np.std(y - predicted)))


def _rising(
    theta: Floats, covariance: Floats, codings: list[Coding], collateral: str | None
) -> tuple[Floats, bool]:
    """Keep every direction. If that leaves the collateral no slope, give it the mean of those of the right sign."""
    from scipy import stats  # slow to import

    bounded = with_signs(theta, covariance, direction_bounds(codings, 1))
    only = [c if c.term.column == collateral else _undirected(c) for c in codings]
    bounds = direction_bounds(only, 1)
    if not len(bounds) or (bounds @ bounded).any():
        return bounded, False
    average = bounds.mean(axis=0)
    mean, spread = average @ theta, np.sqrt(average @ covariance @ average)
    return bounded + bounds.sum(axis=0) * stats.truncnorm.mean(-mean / spread, np.inf, mean, spread), True


def _undirected(coding: Coding) -> Coding:
    return replace(coding, factors=(replace(coding.factors[0], term=replace(coding.term, direction=None)),))


def _between_years(y: Floats, predicted: Floats, years: Floats) -> float:
    """The variance, in log-odds, of what a year's losses share: no forecast knows that of the years ahead."""
    weight, residual = (predicted * (1 - predicted)) @ years, (y - predicted) @ years
    if len(weight) < 3:
        return 0.0
    return max(float(np.sum(residual**2 - (y - predicted) ** 2 @ years) / np.sum(weight**2)), 0.0)
