"""One forecast hazard, of default or of prepayment: its drivers, its macro terms and today's level."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from scipy import linalg, special

from mortcore import words
from mortcore.arrays import Array, Floats
from mortcore.book.portfolio import Portfolio
from mortcore.checks import Check, fail
from mortcore.errors import ModelError
from mortcore.estimation.bounds import with_signs
from mortcore.estimation.coding import coding_notes, direction_bounds
from mortcore.estimation.terms import Term
from mortcore.models.forecast.averaging import Average, Economy, average, averager
from mortcore.models.forecast.drivers import Driver, Verdict, direction, offered_drivers, slope_precision
from mortcore.models.forecast.economy import Offer, offer
from mortcore.models.forecast.evidence import Columns, Evidence
from mortcore.models.forecast.fading import Fading, fadings
from mortcore.models.forecast.sample import RowSample, sample_rows
from mortcore.models.forecast.selection import select
from mortcore.models.forecast.spec import ForecastChoices
from mortcore.models.hazard.baseline import Baseline, knots_of_age
from mortcore.models.hazard.refinancing import INCENTIVE, implied_columns
from mortcore.models.hazard.result import HazardFit, Regime
from mortcore.models.hazard.shocks import Process, Shocks, processes
from mortcore.models.hazard.spec import Event, HazardSpec

FEWEST_EVENTS = 10
_AGE_KNOTS = 5
_AGE_BEND, _AGE_SLOPE = 1.0, 1.0  # priors, in log-odds for each unit of log age
_LOOSE = Process(0.7, 0.9, 0.15)  # the periods' levels while drivers are chosen
_PAST_DATES = 8
_FAINT = 0.1  # the weight of the candidates that hold a series, below which it is left out


@dataclass(frozen=True, eq=False)
class ForecastHazard:
    fit: HazardFit  # the average over the candidates, with today's level as its intercept
    shocks: Shocks
    drivers: tuple[Verdict, ...]
    ranking: pd.DataFrame = field(repr=False)  # by candidate: weight, support, right_signs, error
    stated: tuple[str, ...] = ()  # the series whose effect the analyst gave
    fading: tuple[Fading, ...] = field(default=(), repr=False)


def not_converged(event: Event) -> Check:
    return fail(
        f"The {event} model did not converge, so the stress loss and the allowance cannot be relied on.",
        "Take drivers out of it.",
    )


def _lags(book: Portfolio, event: Event, choices: ForecastChoices) -> dict[str, int]:
    """A behavioural driver is read a period back, as it may record the event itself. A loan's terms are read
    as they stand, unless the file blanks them when the event happens."""
    roles = book.roles
    implied = implied_columns(book) if event == "prepayment" else ()
    columns = [c for c in (*roles.application, *roles.behavioural, *implied) if c not in choices.exclude]
    terms = {roles.ltv, roles.balance, roles.rate, roles.redefault, roles.moratorium}
    lags = {column: int(column in roles.behavioural and column not in terms) for column in columns}
    for column in lags.keys() & {roles.ltv or "", roles.balance or "", roles.rate or ""}:
        wiped, events = book.pieces.total(_wiped, column, event)
        lags[column] = int(wiped > 0.05 * events)
    return lags | {column: lags.get(roles.rate or "", 0) for column in implied if column in lags}


def _wiped(piece: Portfolio, column: str, event: Event) -> Array:
    rows = np.flatnonzero(piece.default if event == "default" else piece.leaves)
    rows = rows[piece.loan[rows] == piece.loan[rows - 1]]
    values = piece.frame[column].to_numpy()
    return np.array([np.count_nonzero(~(values[rows] > 0) & (values[rows - 1] > 0)), len(rows)])


def _level_precision(sample: RowSample, per_year: int) -> Array:
    loose = replace(_LOOSE, persistence=_LOOSE.persistence ** (1 / per_year))
    return np.linalg.inv(loose.covariance(sample.periods) + 100)


def fit_forecast_hazard(
    book: Portfolio,
    event: Event,
    choices: ForecastChoices,
    report: Callable[[float], None],
    ranked: bool = True,
) -> ForecastHazard:
    """`ranked` also tries each candidate out of time."""
    lags = _lags(book, event, choices)
    found = fit_on_sample(book, event, choices, sample_rows(book, event, lags), lags, report, ranked)
    return replace(found, fading=fadings(book, found.fit))


def fit_on_sample(
    book: Portfolio,
    event: Event,
    choices: ForecastChoices,
    sample: RowSample,
    lags: dict[str, int],
    report: Callable[[float], None] = lambda share: None,
    ranked: bool = False,
) -> ForecastHazard:
    others, events = sample.counts.sum(axis=0)
    if min(events, others) < FEWEST_EVENTS:
        raise ModelError(
            f"{book.name} has {words.count(events, event)} to learn from, and a forecast needs {FEWEST_EVENTS}. "
            "Load more loans or a longer history."
        )
    report(0.2)
    terms = [
        Term(column, lag, direction=direction(book, column, event, choices)) for column, lag in lags.items()
    ]
    # House prices reach a loan through its LTV, and market rates through its incentive.
    drivers, refused = offered_drivers(book, terms, sample.read, (book.roles.ltv, INCENTIVE), choices)
    by_age = np.bincount(sample.duration, sample.weight)
    baseline = Baseline(book.calendar, age_knots=knots_of_age(by_age, _AGE_KNOTS))
    ages = list(baseline.duration_terms(sample.duration).T)
    age_precision = slope_precision(len(ages), _AGE_BEND, _AGE_SLOPE)
    coded = {d: d.coding.columns([d.coding.factors[0].values(sample.read)]) for d in drivers}
    loose = _level_precision(sample, book.calendar.per_year)

    def mode(chosen: list[Driver]) -> tuple[list[Array], Columns, Floats, Evidence, bool]:
        arrays = [*ages, *(column for driver in chosen for column in coded[driver])]
        columns = Columns(arrays, sample.period, sample.event, sample.offset)
        precision = linalg.block_diag(age_precision, *(driver.precision for driver in chosen))
        start = np.append(np.zeros(len(arrays)), np.full(len(loose), np.log(events / others)))
        return arrays, columns, precision, *columns.top(linalg.block_diag(precision, loose), start)

    arrays, columns, precision, found, converged = mode(drivers)
    report(0.5)
    kept, verdicts = select(drivers, *_without_levels(found, loose, age_precision))
    if len(kept) < len(drivers):
        arrays, columns, precision, found, converged = mode(kept)
    report(0.7)
    offered = offer(book, event, choices, sample.periods, found.levels)
    grid = processes(book.calendar.per_year)
    for _ in range(2):  # the quadratic is best around the answer, where thin periods have been smoothed
        every = average(found, precision, offered.economy, grid)
        found = columns.at(every.estimate[: len(precision)], every.levels)
    averaged = averager(found, precision, offered.economy, grid)
    every = averaged(offered.economy)
    result = averaged(_chosen(offered, choices, every.weights))
    report(0.8)
    ranking = pd.DataFrame(
        {"weight": result.weights, "support": every.weights, "right_signs": every.right, "error": np.nan},
        pd.Index(offered.names, name="candidate"),
    )
    if ranked:
        ranking["error"] = _errors(found, precision, offered.economy, every.shocks, book.calendar.per_year)
    fit = _as_fit(book, event, sample, baseline, kept, arrays, offered, result)
    remarks = [*coding_notes(fit.codings), *_on_rows(sample, event)]
    stopped = () if converged else (not_converged(event),)
    return ForecastHazard(
        fit=replace(fit, loglik=found.loglik, converged=converged, warnings=stopped, remarks=tuple(remarks)),
        shocks=result.shocks,
        drivers=(*verdicts, *refused),
        ranking=ranking.sort_values(["support", "error"], ascending=[False, True], kind="stable"),
        stated=tuple(coding.term.column for coding in offered.stated),
    )


def _without_levels(found: Evidence, loose: Floats, age_precision: Floats) -> tuple[Floats, Floats]:
    """The slopes' information and linear term, with the levels integrated out and the age's prior in."""
    by_slope, by_level = found.linear
    through = np.linalg.solve(np.diag(found.weight) + loose, found.cross).T
    information = found.information - through @ found.cross
    information[: len(age_precision), : len(age_precision)] += age_precision
    return information, by_slope - through @ by_level


def _chosen(offered: Offer, choices: ForecastChoices, weights: Floats) -> Economy:
    """With only the candidate that was picked, or else without the series and candidates of faint support."""
    economy = offered.economy
    if choices.candidate is None:
        series = [{offered.codings[j].term.column for j in own} for own in economy.candidates]
        holds = np.array([[name in own for name in sorted(set().union(*series))] for own in series], bool)
        faint = holds[:, weights @ holds < _FAINT].any(axis=1) | (weights < _FAINT / 100)
        faint[weights.argmax()] = False
        return replace(economy, prior=np.where(faint, -np.inf, economy.prior))
    if choices.candidate not in offered.names:
        cure = words.suggestion(choices.candidate, offered.names)
        raise ModelError(f"The forecast model has no candidate '{choices.candidate}'. {cure}")
    return replace(economy, prior=np.where(np.array(offered.names) == choices.candidate, 0, -np.inf))


def _errors(found: Evidence, precision: Floats, economy: Economy, shocks: Shocks, year: int) -> Floats:
    """By candidate, the mean absolute log error of each of the next two years' events, refitted at past dates."""
    periods, k = economy.periods, len(precision)
    enough = (np.cumsum(found.weight * economy.known) >= 50) & (np.cumsum(economy.known) >= 2 * year)
    dates = np.flatnonzero(enough & (periods + year <= periods[-1]))
    grid = [shocks.processes[g] for g in np.argsort(shocks.weights)[-8:]]
    errors = []
    for last in dates[:: -max(len(dates) // _PAST_DATES, 1)][:_PAST_DATES]:
        then = average(found.first(last + 1), precision, economy, grid)
        ahead = periods - periods[last]
        levels = then.each[:, [k]] + then.each[:, k + 1 :] @ economy.columns.T + economy.stated
        levels += then.shocks.fading(ahead.max())[np.maximum(ahead, 1) - 1]
        moves = levels - found.levels + (then.each[:, :k] - found.slopes) @ found.cross.T / found.weight
        for years in (1, 2):
            window = (ahead > (years - 1) * year) & (ahead <= years * year)
            if ahead[-1] >= years * year and (actual := (found.weight + found.score)[window].sum()) >= 5:
                errors.append(
                    np.abs(special.logsumexp(moves[:, window], 1, found.weight[window]) - np.log(actual))
                )
    return np.mean(errors, axis=0) if errors else np.full(len(economy.candidates), np.nan)


def _as_fit(
    book: Portfolio,
    event: Event,
    sample: RowSample,
    baseline: Baseline,
    drivers: list[Driver],
    arrays: list[Array],
    offered: Offer,
    result: Average,
) -> HazardFit:
    """From centred and scaled columns to the intercept, slopes and macro coefficients as a reader meets them."""
    k, ages = len(arrays), len(baseline.duration_names())
    used = np.flatnonzero(result.estimate[k + 1 :])
    codings = (*(d.coding for d in drivers), *(offered.codings[j] for j in used), *offered.stated)
    order = [k, *range(k), *(k + 1 + used)]
    scale = np.concatenate([np.ones(k + 1), offered.spread[used]])
    estimate = np.append(result.estimate[order] / scale, list(offered.stated.values()))
    covariance = np.zeros((len(estimate), len(estimate)))
    covariance[: len(order), : len(order)] = result.covariance[np.ix_(order, order)] / np.outer(scale, scale)
    estimate = with_signs(estimate, covariance, direction_bounds(codings, 1 + ages))
    macro = np.r_[used, len(offered.codings) : len(offered.centre)].astype(int)
    uncentre = np.eye(len(estimate))
    uncentre[0, 1:] = -np.concatenate([[column.mean() for column in arrays], offered.centre[macro]])
    rows, events = int(sample.counts.sum()), int(sample.counts[:, 1].sum())
    seasoned = int(baseline.age_knots[-1])
    ends = int(sample.periods[0]), int(sample.periods[-1])
    regime = Regime(
        "all", *ends, rows, events, int(sample.duration.min()), book.longest_duration, seasoned, ()
    )
    values = [np.ones(1), *arrays, *offered.values.T[macro]]
    return HazardFit(
        spec=HazardSpec([coding.term for coding in codings], event=event, age_knots=baseline.age_knots),
        errors="model",
        loglik=np.nan,
        n_rows=rows,
        n_events=events,
        n_loans=book.n_loans,
        n_parameters=len(order),
        converged=True,
        warnings=(),
        remarks=(),
        baseline=baseline,
        codings=codings,
        regimes=(regime,),
        estimate=uncentre @ estimate,
        covariance=uncentre @ covariance @ uncentre.T,
        collinear=np.zeros(len(estimate), bool),
        separated=np.zeros(len(estimate), bool),
        low=np.array([np.nanmin(column) for column in values], dtype=float),
        high=np.array([np.nanmax(column) for column in values], dtype=float),
    )


def _on_rows(sample: RowSample, event: Event) -> list[str]:
    said = []
    if len(sample.event) < sample.counts.sum():
        said.append(
            f"Fitted on {len(sample.event):,} of {words.count(sample.counts.sum(), 'row')}, with "
            f"{words.count(sample.event.sum(), event)}, drawn so that each period keeps the whole book's rate."
        )
    if sample.first_rows:
        said.append(
            f"Left out, for lack of an earlier period to lag from: {words.count(sample.first_rows, 'row')}."
        )
    return said
