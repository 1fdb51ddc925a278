"""The candidates for a forecast's macro terms, and the terms that an analyst states."""

import math
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from mortcore import words
from mortcore.arrays import Floats, Integers
from mortcore.book.meanings import topic
from mortcore.book.portfolio import Portfolio
from mortcore.errors import ModelError
from mortcore.estimation.coding import Coding, Factor, design_matrix
from mortcore.estimation.terms import SIGNS, Term
from mortcore.models.forecast.averaging import MACRO_EFFECT, Economy
from mortcore.models.forecast.drivers import DIRECTIONS, Outcome, direction, macro_terms, moves_in_percent
from mortcore.models.forecast.spec import ForecastChoices
from mortcore.models.hazard.rows import macro_reader

NO_TERM = "No macro term"
FEWEST_PERIODS, FEWEST_YEARS = 8, 2  # with macro values, for any macro term to be estimated
_MOST_TERMS = 14  # before they are lagged
_LAG_MONTHS = (3, 6)
# Before the data, one term and two are equally likely, and it would be a surprise if the economy did not matter.
NO_TERM_ODDS = 0.1
# How far a term swings over a cycle, at the least. A calm book's own spread would make any effect look vast.
_POINTS, _PRICE_GROWTH, _LOG_PRICES = 2.0, 8.0, 0.2
_CALM = 1.5  # a term whose whole range is under so many such swings has seen no cycle


@dataclass(frozen=True, eq=False)
class Offer:
    economy: Economy
    codings: tuple[Coding, ...]  # of the economy's columns
    centre: Floats
    spread: Floats
    stated: dict[Coding, float]  # with the coefficient
    values: Floats  # by period, of the estimated and then the stated terms
    is_calm: bool  # no series on offer has moved by as much as it does over a cycle
    unknown: tuple[tuple[Term, float], ...]  # as in `Shocks`

    @property
    def names(self) -> list[str]:
        terms = [coding.term for coding in self.codings]
        return [_name([terms[j] for j in own]) for own in self.economy.candidates]


def _name(terms: list[Term]) -> str:
    how = {"difference": " change", "growth": " growth"}
    named = " + ".join(f"{term.column}{how.get(term.transform, '')}" for term in terms)
    return f"{named} (lag {terms[0].lag})" if terms and terms[0].lag else named or NO_TERM


def _coded(term: Term) -> Coding:
    return Coding(term, (Factor(term),))


def stated_terms(book: Portfolio, outcome: Outcome, choices: ForecastChoices) -> dict[Coding, float]:
    found = {}
    for series, multiple in choices.sensitivities:
        sign = SIGNS[direction(book, series, outcome, choices)] or 1
        if moves_in_percent(book, series):
            term, step = Term(series, transform="log"), abs(math.log(1 + sign / 10))
        else:
            term, step = Term(series), 1.0
        found[_coded(term)] = sign * math.log(multiple) / step
    return found


def offer(
    book: Portfolio,
    outcome: Outcome,
    choices: ForecastChoices,
    periods: Integers,
    levels: Floats,
) -> Offer:
    """`levels` by period give a direction to a series whose name does not, so that all its terms agree."""
    history = book.macro.loc[: book.last_period].ffill()
    read, stated = macro_reader(history, periods), stated_terms(book, outcome, choices)
    series = [
        s for s in book.roles.macro if s not in choices.exclude and s not in dict(choices.sensitivities)
    ]
    shortest = max(FEWEST_PERIODS, FEWEST_YEARS * book.calendar.per_year)
    # A young book's yearly changes begin a year after its levels do, and must not lose out for that.
    fewest = max(shortest, len(periods)) / 2 if len(periods) >= shortest else np.inf
    usable: dict[Term, Floats] = {}
    for term in macro_terms(book, series, outcome, choices):
        column = _coded(term).matrix(read)[:, 0]
        seen = column[np.isfinite(column)]
        if len(seen) >= fewest and np.isfinite(column[-1]) and np.ptp(seen) > 1e-9 * np.abs(seen).max():
            usable[term] = column
    likeness = {term: _correlation(column, levels) for term, column in usable.items()}
    strongest = sorted(usable, key=lambda term: (term.column not in choices.include, -abs(likeness[term])))
    terms = [term for term in usable if term in strongest[:_MOST_TERMS]]
    leaning = {term.column: int(np.sign(likeness[term])) for term in reversed(strongest)}
    signs = [SIGNS[term.direction] or leaning[term.column] for term in terms]
    terms = [replace(term, direction=DIRECTIONS[sign]) for term, sign in zip(terms, signs, strict=True)]

    candidates = _candidates(terms, [s for s in choices.include if s in series])
    unlagged, year = len(terms), book.calendar.per_year
    history_left = (
        min((np.isfinite(usable[term]).sum() for term in strongest[:_MOST_TERMS]), default=0) - fewest
    )
    lags = [lag for lag in (months * year // 12 for months in _LAG_MONTHS) if 0 < lag <= history_left]
    # The terms of one candidate share their lag.
    candidates += [
        tuple(j + i * unlagged for j in own) for i in range(1, len(lags) + 1) for own in candidates if own
    ]
    terms += [replace(term, lag=lag) for lag in lags for term in terms]
    codings = tuple(map(_coded, terms))
    values = design_matrix([*codings, *stated], read, len(periods))
    known = np.isfinite(values.sum(axis=1))
    if not known[-1]:
        raise ModelError("A series with a stated sensitivity has no value yet. Remove its sensitivity.")
    centre = values[known].mean(axis=0)
    spread = np.maximum(values[known].std(axis=0)[: len(terms)], [_least_swing(book, term) for term in terms])
    centred, estimated = np.where(known[:, None], values - centre, 0), slice(len(terms))
    # Half of the prior is on no lag.
    shares = {own: 1 / len(lags) if own and terms[own[0]].lag else 1.0 for own in candidates}
    by_size = np.bincount([len(own) for own in candidates], list(shares.values()))
    economy = Economy(
        periods=periods,
        columns=centred[:, estimated] / spread,
        known=known,
        stated=centred[:, len(terms) :] @ list(stated.values()),
        signs=np.array([SIGNS[term.direction] for term in terms], dtype=int),
        candidates=candidates,
        prior=np.log([shares[own] / by_size[len(own)] if own else NO_TERM_ODDS for own in candidates]),
    )
    is_calm = all(np.ptp(values[known, j]) < _CALM * _least_swing(book, term) for j, term in enumerate(terms))
    unseen = [name for name in series if topic(name) and name not in {term.column for term in terms}]
    return Offer(economy, codings, centre, spread, stated, values, is_calm, _unknown_effects(book, unseen))


def _unknown_effects(book: Portfolio, series: list[str]) -> tuple[tuple[Term, float], ...]:
    """Share the prior of a macro effect among the series whose history is too short to estimate one."""
    terms = [Term(name, transform="log" if moves_in_percent(book, name) else "level") for name in series]
    swings = {
        term: _least_swing(book, term)
        for term in terms
        if book.macro[term.column].abs().max() <= 100 or term.transform == "log"
    }
    return tuple(
        (term, MACRO_EFFECT / math.sqrt(len(swings)) / swing) for term, swing in swings.items() if swing > 0
    )


def _least_swing(book: Portfolio, term: Term) -> float:
    if term.transform == "log":
        return _LOG_PRICES
    if term.transform == "growth":
        return _PRICE_GROWTH if term.column == book.roles.house_prices else _POINTS
    size = book.macro[term.column].loc[: book.last_period].abs().max()
    if topic(term.column) is None or size > 100:  # its unit is unknown
        return 1e-9 * size
    return _POINTS / 100 if size < 0.3 else _POINTS


def _correlation(column: Floats, levels: Floats) -> float:
    known = np.isfinite(column)
    x, y = column[known] - column[known].mean(), levels[known] - levels[known].mean()
    return float(x @ y / (np.linalg.norm(x) * np.linalg.norm(y) + 1e-300))


def _candidates(terms: list[Term], forced: list[str]) -> list[tuple[int, ...]]:
    """Every set of at most two terms, or of as many as it takes to hold each series that is forced in."""
    if lacking := [repr(name) for name in forced if name not in {term.column for term in terms}]:
        raise ModelError(
            f"The book has too little history of {words.listing(lacking)} to estimate its effect. "
            "State a sensitivity instead of forcing it in."
        )
    sets = (own for size in range(max(2, len(forced)) + 1) for own in combinations(range(len(terms)), size))
    return [own for own in sets if set(forced) <= {terms[j].column for j in own}]
