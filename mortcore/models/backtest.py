"""Forecasts from expanding and rolling windows, set against the default rates that followed."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal, cast

import numpy as np
import pandas as pd

from mortcore import words
from mortcore.arrays import Floats
from mortcore.book.portfolio import Portfolio
from mortcore.errors import ModelError
from mortcore.estimation.coding import plain_factors
from mortcore.estimation.links import LINKS, Link
from mortcore.estimation.terms import Term, as_terms
from mortcore.files.columns import differ
from mortcore.models.breaks.search import scan_breaks
from mortcore.models.frozen import FrozenRows, with_frozen_series
from mortcore.models.hazard.fit import fit_hazard
from mortcore.models.hazard.predict import Scorer, score
from mortcore.models.hazard.result import HazardFit
from mortcore.models.hazard.rows import Rows, check_columns, is_macro, partition
from mortcore.models.hazard.spec import HazardSpec, Sample

Kind = Literal["expanding", "rolling"]
KINDS: tuple[Kind, ...] = ("expanding", "rolling")
PERIODS_A_MACRO_TERM = 4  # and as many for the intercept: a macro series has one value a period
FEWEST_IN_REGIME = 10  # defaults


@dataclass(frozen=True)
class Schedule:
    """Period numbers and counts of periods. An origin is the last period that a model is fitted on.

    search: the trim and step with which each window looks for its own break.
    simplify: leave out of a short window what it cannot identify.
    strict: forecast only the loans already on the book at the origin, and only as far as the lags reach.
        A driver that changes and has no lag is frozen at the origin.
    """

    first_origin: int
    step: int
    window: int
    search: tuple[float, int] | None = None
    simplify: bool = True
    strict: bool = False


@dataclass(frozen=True, eq=False)
class Window:
    kind: Kind
    link: Link
    first: int
    origin: int
    fit: HazardFit | None  # None where it could not be fitted, and so made no forecast
    decisions: tuple[str, ...]  # how its model departs from the one asked for, or why there is none


@dataclass(frozen=True, eq=False)
class Forecasts:
    """By period, and on the same rows. The columns of `probability` and `rule` run over the models."""

    counts: pd.DataFrame  # at_risk, at_risk_defaults; and of those, rows and defaults that were forecast
    probability: pd.DataFrame  # the mean probability of default
    rule: pd.DataFrame  # the share of rows with a probability of 0.5 or more

    @property
    def actual(self) -> pd.Series:
        return self.counts.defaults / self.counts.rows

    @property
    def compared(self) -> pd.Series:
        """The actual rate in the periods that every model forecast."""
        return self.actual[self.probability.dropna().index]

    @property
    def chance_mae(self) -> float:
        """About what the true probabilities would score, in points, if loans defaulted independently."""
        rate = self.compared.mean()
        rows = self.counts.rows[self.compared.index]
        return float(100 * np.sqrt(2 / np.pi * rate * (1 - rate) / rows).mean())

    def errors(self) -> pd.DataFrame:
        """By model, in percentage points and their square, over the periods that every model forecast."""
        shared = self.probability.notna().all(axis=1)
        measures: dict[str, pd.Series] = {}
        for prefix, rates in (("", self.probability), ("rule_", self.rule)):
            miss = 100 * rates.sub(self.actual, axis=0)[shared]
            measures |= {f"{prefix}mae": miss.abs().mean(), f"{prefix}mse": (miss**2).mean()}
            measures[f"{prefix}bias"] = miss.mean()
        return pd.DataFrame(measures)


@dataclass(frozen=True, eq=False)
class Backtest:
    spec: HazardSpec  # as it was asked for
    schedule: Schedule  # with the step that was used
    windows: tuple[Window, ...]
    forecasts: Forecasts  # its models are (kind, link)
    frozen: Mapping[
        str, int | None
    ]  # the drivers, each with the loans on which it changes; None for a macro series


def forecast_rates(
    book: Portfolio,
    fits: dict[tuple[str, ...], HazardFit],
    first: int,
    last: int,
    frozen: Collection[str] | None = None,
) -> Forecasts:
    """Predicted and actual default rates on the rows that all the fits can score.

    frozen: if given, use only the loans that have a row before `first`, and keep these drivers as they were then.
    """
    book = with_frozen_series(book, first - 1, frozen or ())
    sample = Sample(first, last)
    scorers = [Scorer.of(book, f, sample) for f in fits.values()]
    sums = partition(book).total(_period_sums, scorers, first, last, frozen)
    index = book.calendar.index(np.arange(first, last + 1))
    counts = pd.DataFrame(sums[:4].T.astype(int), index, ["at_risk", "at_risk_defaults", "rows", "defaults"])
    rates = (sums[4:] / np.where(sums[2] > 0, sums[2], np.nan)).T
    models = pd.MultiIndex.from_tuples(list(fits))
    return Forecasts(counts, *(pd.DataFrame(half, index, models) for half in np.hsplit(rates, 2)))


def _period_sums(
    rows: Rows, scorers: Sequence[Scorer], first: int, last: int, frozen: Collection[str] | None
) -> Floats:
    known = None if frozen is None else FrozenRows(rows, first - 1, frozen)
    inside = np.flatnonzero((rows.period >= first) & (rows.period <= last))
    chances = np.array([score(cast(Rows, known or rows), scorer)[inside] for scorer in scorers])
    scored = np.isfinite(chances).all(axis=0)
    if known:
        scored &= known.on_the_book[inside]
    chances[:, ~scored] = 0
    event, place = rows.event("default")[inside], rows.period[inside] - first
    weights = [None, event, scored, event & scored, *chances, *(chances >= 0.5)]
    return np.array([np.bincount(place, each, last - first + 1) for each in weights], dtype=np.float64)


def moving_lags(book: Portfolio, terms: Sequence[Term]) -> dict[str, int]:
    """The shortest lag of each column that changes during a loan's life, whatever its role says."""
    check_columns(terms, book)
    lags: dict[str, int] = {}
    for factor in plain_factors(terms):
        lags[factor.column] = min(factor.lag, lags.get(factor.column, factor.lag))
    parts = partition(book)
    return {c: lag for c, lag in lags.items() if c in book.macro.columns or parts.total(_loans_changing, c)}


def _loans_changing(rows: Rows, column: str) -> int:
    values = rows.reader()(column, 0)
    numbers = values.codes if isinstance(values, pd.Categorical) else values
    loan = np.repeat(np.arange(len(rows.bounds) - 1), np.diff(rows.bounds))
    changes = differ(numbers[1:], numbers[:-1]) & (loan[1:] == loan[:-1])
    return len(np.unique(loan[1:][changes]))


def strict_step(step: int, lags: Mapping[str, int]) -> int:
    """No further than any lag reaches. A driver without one sets no limit, since it is frozen."""
    return min([step, *filter(None, lags.values())])


def backtest(
    book: Portfolio, spec: HazardSpec, schedule: Schedule, progress: Callable[[float], None] | None = None
) -> Backtest:
    """Both links on both kinds of window at each origin; each forecasts the periods up to the next origin."""
    _check(book, spec, schedule)
    lags = moving_lags(book, as_terms(spec.terms)) if schedule.strict else {}
    schedule = replace(schedule, step=strict_step(schedule.step, lags))
    frozen = {
        column: None if column in book.macro.columns else partition(book).total(_loans_changing, column)
        for column, lag in lags.items()
        if not lag
    }
    origins = range(schedule.first_origin, book.last_period, schedule.step)
    defaults = partition(book).total(_defaults_by_period, book.first_period, book.last_period)
    windows: list[Window] = []
    parts = []
    for origin in origins:
        fits: dict[tuple[str, ...], HazardFit] = {}
        for kind in KINDS:
            first = max(
                book.first_period, origin - schedule.window + 1 if kind == "rolling" else book.first_period
            )
            own = defaults[first - book.first_period : origin - book.first_period + 1]
            for link in LINKS:  # innermost, since the links share a design
                fit, decisions = _fit_window(book, replace(spec, link=link), schedule, first, own)
                windows.append(Window(kind, link, first, origin, fit, decisions))
                fits |= {(kind, link): fit} if fit else {}
                if progress:
                    progress(len(windows) / (len(origins) * len(KINDS) * len(LINKS)))
        if fits:
            last = min(origin + schedule.step, book.last_period)
            parts.append(
                forecast_rates(book, fits, origin + 1, last, tuple(frozen) if schedule.strict else None)
            )
    if not parts:
        raise ModelError(f"No window could be fitted. The last one: {windows[-4].decisions[-1]}")
    forecasts = Forecasts(
        *(pd.concat([getattr(part, name) for part in parts]) for name in ("counts", "probability", "rule"))
    )
    if forecasts.probability.dropna().empty:
        raise ModelError(
            "No period after the first origin has loans that every window's model can score. "
            "Choose an earlier origin or a longer window, or remove drivers that are blank there."
        )
    return Backtest(spec, schedule, tuple(windows), forecasts, frozen)


def _check(book: Portfolio, spec: HazardSpec, schedule: Schedule) -> None:
    calendar = book.calendar
    if spec.event != "default":
        raise ModelError("A backtest forecasts defaults. Give it a specification whose event is 'default'.")
    if min(schedule.step, schedule.window) < 1:
        raise ModelError(f"The step and the rolling window must each be at least one {calendar.unit}.")
    if not book.first_period <= schedule.first_origin < book.last_period:
        raise ModelError(
            f"An origin at {calendar.phrase(schedule.first_origin)} leaves nothing to fit or nothing to forecast: "
            f"{book.name} runs from {calendar.phrase(book.first_period)} to {calendar.label(book.last_period)}. "
            "Choose one of its periods before the last."
        )


def _defaults_by_period(rows: Rows, first: int, last: int) -> Floats:
    return np.bincount(rows.period[rows.event("default")] - first, minlength=last - first + 1).astype(float)


def _fit_window(
    book: Portfolio, spec: HazardSpec, schedule: Schedule, first: int, defaults: Floats
) -> tuple[HazardFit | None, tuple[str, ...]]:
    """`defaults` counts those in each period of the window."""
    if not defaults.any():
        return None, ("No forecast: the window has no default.",)
    sample = Sample(first, first + len(defaults) - 1)
    spec, decisions = _simplified(book, spec, first, defaults) if schedule.simplify else (spec, [])
    plain = replace(spec, break_at=None)
    fit = None
    try:
        if schedule.search and schedule.simplify and len(defaults) <= book.calendar.per_year:
            decisions.append("No break: a year or less is too short to search.")
        elif schedule.search:
            trim, step = schedule.search
            # Only the winning date is wanted, so even a small book need not refit the others.
            scan = scan_breaks(book, spec, trim, step=step, method="screen", sample=sample)
            fit = scan.fit
            if len(scan.profile) > 2 and scan.best in (scan.profile.index[0], scan.profile.index[-1]):
                decisions.append("Break at the edge: a better date may lie outside those tried.")
        elif spec.break_at is not None:
            if first < book.calendar.number(spec.break_at) < first + len(defaults):
                fit = fit_hazard(book, spec, sample=sample)
            else:
                decisions.append("No break: the chosen date is not inside the window.")
    except ModelError as error:
        decisions.append(f"No break: {error}")
    if fit and schedule.simplify and min(regime.events for regime in fit.regimes) < FEWEST_IN_REGIME:
        decisions.append(f"No break: it leaves under {FEWEST_IN_REGIME} defaults on one side.")
        fit = None
    try:
        fit = fit or fit_hazard(book, plain, sample=sample)
    except ModelError as error:
        return None, (f"No forecast: {error}",)
    return (fit, tuple(decisions)) if fit.converged else (None, ("No forecast: the fit did not converge.",))


def _simplified(
    book: Portfolio, spec: HazardSpec, first: int, defaults: Floats
) -> tuple[HazardSpec, list[str]]:
    """Terms that depend on the period alone rest on as many observations as the window has periods."""
    periods = len(defaults)
    terms = as_terms(spec.terms)
    decisions = []
    macro = [term for term in terms if is_macro(term, book)]
    if macro and periods < (needed := PERIODS_A_MACRO_TERM * (len(macro) + 1)):
        spec = replace(spec, terms=[term for term in terms if term not in macro])
        decisions.append(f"No macro terms: they need {words.count(needed, book.calendar.unit)}.")
    if spec.year_dummies:
        year = book.calendar.year(first + np.arange(periods))
        if periods <= book.calendar.per_year:
            spec = replace(spec, year_dummies=False)
            decisions.append("No year dummies: the window is a year or less.")
        elif not defaults[year == year[-1]].any():
            # Its effect would be minus infinity, and carried into every forecast.
            spec = replace(spec, year_dummies=False)
            decisions.append("No year dummies: the last year has no default yet.")
    return spec, decisions
