"""One forecast hazard, of default or of prepayment: its drivers, its macro terms and today's level."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from scipy import linalg

from mortcore import words
from mortcore.arrays import Array, Floats
from mortcore.book.portfolio import Portfolio
from mortcore.checks import Check, fail
from mortcore.errors import ModelError
from mortcore.estimation.bounds import with_signs
from mortcore.estimation.coding import coding_notes, direction_bounds
from mortcore.estimation.links import Link
from mortcore.models.forecast.averaging import Average, Economy, average, averager
from mortcore.models.forecast.drivers import Driver, Verdict
from mortcore.models.forecast.economy import Offer, offer
from mortcore.models.forecast.evidence import Columns, Evidence
from mortcore.models.forecast.fading import Fading, fadings
from mortcore.models.forecast.hazard_drivers import hazard_drivers
from mortcore.models.forecast.misses import past_misses
from mortcore.models.forecast.sample import RowSample, sample_rows
from mortcore.models.forecast.selection import log_bayes_factor, select
from mortcore.models.forecast.spec import PLAIN, ForecastChoices, Structure
from mortcore.models.forecast.time_effects import AgeCurve, pricing, with_vintage_weighed
from mortcore.models.hazard.implied import BURNOUT, INCENTIVE, VINTAGE, implied_columns
from mortcore.models.hazard.result import HazardFit
from mortcore.models.hazard.shocks import Process, Shocks, processes
from mortcore.models.hazard.spec import Event, HazardSpec

BREAK = "(break)"
FEWEST_EVENTS = 10
_LOOSE = Process(0.7, 0.9, 0.15)  # the periods' levels while drivers are chosen
_BREAK_SHOWN = 5.0  # the log Bayes factor that an estimated break needs, as its date was searched for
_AGEING = 0.5  # as in `Shocks`
_FAINT = 0.1  # the weight of the candidates that hold a series, below which it is left out


@dataclass(frozen=True, eq=False)
class ForecastHazard:
    fit: HazardFit  # the average over the candidates, with today's level as its intercept
    shocks: Shocks
    drivers: tuple[Verdict, ...]
    ranking: pd.DataFrame = field(repr=False)  # by candidate: weight, support, right_signs, error
    stated: tuple[str, ...] = ()  # the series whose effect the analyst gave
    fading: tuple[Fading, ...] = field(default=(), repr=False)
    on_break: Verdict | None = None  # where one was given
    is_calm: bool = False  # the economy has seen no cycle in the book's past


def not_converged(event: Event) -> Check:
    return fail(
        f"The {event} model did not converge, so the stress loss and the allowance cannot be relied on.",
        "Take drivers out of it.",
    )


def _lags(book: Portfolio, event: Event, choices: ForecastChoices) -> dict[str, int]:
    """A behavioural driver is read a period back, as it may record the event itself. A loan's terms are read
    as they stand, unless the file blanks them when the event happens."""
    roles = book.roles
    implied = implied_columns(book, event)
    columns = [c for c in (*roles.application, *roles.behavioural, *implied) if c not in choices.exclude]
    terms = {roles.ltv, roles.balance, roles.rate, roles.redefault, roles.moratorium}
    lags = {column: int(column in roles.behavioural and column not in terms) for column in columns}
    for column in lags.keys() & {roles.ltv or "", roles.balance or "", roles.rate or ""}:
        wiped, events = book.pieces.total(_wiped, column, event)
        lags[column] = int(wiped > 0.05 * events)
    return lags | {column: lags.get(roles.rate or "", 0) for column in (INCENTIVE, BURNOUT) if column in lags}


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
    structure: Structure = PLAIN,
) -> ForecastHazard:
    lags = _lags(book, event, choices)
    found = fit_on_sample(book, event, choices, sample_rows(book, event, lags), lags, structure, report)
    return replace(found, fading=fadings(book, found.fit))


def fit_on_sample(
    book: Portfolio,
    event: Event,
    choices: ForecastChoices,
    sample: RowSample,
    lags: dict[str, int],
    structure: Structure = PLAIN,
    report: Callable[[float], None] = lambda share: None,
    judged: bool = True,
) -> ForecastHazard:
    """Choose and fit a hazard on these rows. If `judged`, it is also refitted at past dates."""
    others, events = sample.counts.sum(axis=0)
    if min(events, others) < FEWEST_EVENTS:
        raise ModelError(
            f"{book.name} has {words.count(events, event)} to learn from, and a forecast needs {FEWEST_EVENTS}. "
            "Load more loans or a longer history."
        )
    report(0.2)
    drivers, refused = hazard_drivers(book, event, choices, sample, lags, structure.terms)
    date, year = structure.break_period, book.calendar.per_year
    has_room = date is not None and sample.periods[0] < date <= sample.periods[-1]
    curve = AgeCurve.of(book.calendar, sample, date if has_room else None)
    coded = {d.coding: d.coding.columns([f.values(sample.read) for f in d.coding.factors]) for d in drivers}
    loose = _level_precision(sample, year)
    plain, priced = dict(coded), None
    rate = next((driver.coding for driver in drivers if driver.column == book.roles.rate), None)
    if rate and drivers[0].column == VINTAGE:
        priced = pricing(coded[drivers[0].coding], coded[rate])
        coded[rate] = list(
            (np.column_stack(coded[rate]) - np.column_stack(coded[drivers[0].coding]) @ priced).T
        )

    def mode(curve: AgeCurve, chosen: list[Driver]) -> tuple[list[Array], Columns, Floats, Evidence, bool]:
        arrays = [*curve.columns, *(column for driver in chosen for column in coded[driver.coding])]
        columns = Columns(arrays, sample.period, sample.event, sample.offset, structure.link)
        precision = linalg.block_diag(curve.precision, *(driver.precision for driver in chosen))
        start = np.append(np.zeros(len(arrays)), np.full(len(loose), np.log(events / others)))
        return arrays, columns, precision, *columns.top(linalg.block_diag(precision, loose), start)

    arrays, columns, precision, found, converged = mode(curve, drivers)
    report(0.5)
    information, linear = _without_levels(found, loose)
    on_break = None if date is None else Verdict(BREAK, False, "There are no rows on one side of it")
    if has_room:
        own = curve.of_break
        gain = log_bayes_factor(information + precision, linear, own, precision[own, own])
        stays = gain >= _BREAK_SHOWN or not structure.estimated_break
        why = "It stands out from period shocks" if stays else "Period shocks explain it as well"
        on_break = Verdict(BREAK, stays, why if structure.estimated_break else "It was chosen", gain)
        if not stays:
            curve, rest = curve.unbroken(), np.delete(np.arange(len(linear)), own)
            information, linear = information[np.ix_(rest, rest)], linear[rest]
    ages = slice(len(curve.columns))
    information[ages, ages] += curve.precision
    drivers = with_vintage_weighed(drivers, information, linear)
    kept, verdicts = select(drivers, information, linear)
    precision = linalg.block_diag(curve.precision, *(driver.precision for driver in kept))
    if len(precision) < len(arrays):
        arrays, columns, precision, found, converged = mode(curve, kept)
    report(0.7)
    offered = offer(book, event, choices, sample.periods, found.levels)
    grid = processes(year)
    for _ in range(2):  # the quadratic is best around the answer, where thin periods have been smoothed
        every = average(found, precision, offered.economy, grid)
        found = columns.at(every.estimate[: len(precision)], every.levels)
    averaged = averager(found, precision, offered.economy, grid)
    every = averaged(offered.economy)
    result = averaged(_chosen(offered, choices, every.weights))
    report(0.8)
    errors, drift = (
        past_misses(found, precision, offered.economy, every.shocks, year) if judged else (np.nan, 0.0)
    )
    ranking = pd.DataFrame(
        {"weight": result.weights, "support": every.weights, "right_signs": every.right, "error": errors},
        pd.Index(offered.names, name="candidate"),
    )
    shocks = replace(result.shocks, drift=drift, ageing=_AGEING, unknown=offered.unknown)
    if not structure.year_dummies:  # the intercept then holds no shock, and is the long-run level
        result.estimate[len(arrays)] -= np.dot(shocks.weights, shocks.today)
        shocks = replace(shocks, today=())
    if priced is not None and rate in (codings := [driver.coding for driver in kept]):
        # The pricing that was taken out of the rate's columns goes into the vintage's coefficients.
        edges, moved = (
            np.cumsum([len(curve.columns), *(len(own.names) for own in codings)]),
            np.eye(len(result.estimate)),
        )
        moved[edges[0] : edges[1], edges[codings.index(rate)] : edges[codings.index(rate) + 1]] = -priced
        result = replace(
            result, estimate=moved @ result.estimate, covariance=moved @ result.covariance @ moved.T
        )
    arrays = [*curve.columns, *(column for driver in kept for column in plain[driver.coding])]
    fit = _as_fit(book, event, structure.link, sample, curve, kept, arrays, offered, result)
    remarks = [*coding_notes(fit.codings), *_on_rows(sample, event)]
    stopped = () if converged else (not_converged(event),)
    return ForecastHazard(
        fit=replace(fit, loglik=found.loglik, converged=converged, warnings=stopped, remarks=tuple(remarks)),
        shocks=shocks,
        drivers=(*verdicts, *refused),
        ranking=ranking.sort_values(["support", "error"], ascending=[False, True], kind="stable"),
        stated=tuple(coding.term.column for coding in offered.stated),
        on_break=on_break,
        is_calm=offered.is_calm,
    )


def _without_levels(found: Evidence, loose: Floats) -> tuple[Floats, Floats]:
    """The slopes' information and linear term, with the levels integrated out."""
    by_slope, by_level = found.linear
    through = np.linalg.solve(np.diag(found.weight) + loose, found.cross).T
    return found.information - through @ found.cross, by_slope - through @ by_level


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


def _as_fit(
    book: Portfolio,
    event: Event,
    link: Link,
    sample: RowSample,
    curve: AgeCurve,
    drivers: list[Driver],
    arrays: list[Array],
    offered: Offer,
    result: Average,
) -> HazardFit:
    """From centred and scaled columns to the intercept, slopes and macro coefficients as a reader meets them."""
    k, ages, baseline = len(arrays), len(curve.columns), curve.baseline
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
    uncentre = curve.to_regimes(len(estimate)) @ uncentre
    rows, events = int(sample.counts.sum()), int(sample.counts[:, 1].sum())
    date = None if baseline.break_period is None else book.calendar.period(baseline.break_period)
    terms = [coding.term for coding in codings]
    values = [np.ones(1), *arrays, *offered.values.T[macro]]
    return HazardFit(
        spec=HazardSpec(terms, link, date, False, baseline.intercept_shift, event, baseline.age_knots),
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
        regimes=curve.regimes(sample, book.longest_duration),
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
