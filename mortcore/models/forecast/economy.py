"""The candidates for a forecast's macro terms, and the terms that an analyst states."""

import math
from collections import Counter
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from mortcore import words
from mortcore.arrays import Floats, Integers
from mortcore.data.portfolio import Portfolio
from mortcore.errors import ModelError
from mortcore.estimation.coding import Coding, Factor, design_matrix
from mortcore.estimation.terms import SIGNS, Term
from mortcore.models.forecast.averaging import Economy
from mortcore.models.forecast.drivers import DIRECTIONS, Outcome, direction, macro_terms, moves_in_percent
from mortcore.models.forecast.spec import ForecastChoices
from mortcore.models.hazard.rows import macro_reader

NO_TERM = "No macro term"
FEWEST_PERIODS, FEWEST_YEARS = 8, 2  # with macro values, for any macro term to be estimated
_MOST_TERMS = 24
KNOBS = dict(pair=1.0, most=2)


@dataclass(frozen=True, eq=False)
class Offer:
    economy: Economy
    codings: tuple[Coding, ...]  # of the economy's columns
    centre: Floats
    spread: Floats
    stated: dict[Coding, float]  # with the coefficient
    values: Floats  # by period, of the estimated and then the stated terms

    @property
    def names(self) -> list[str]:
        terms = [coding.term for coding in self.codings]
        return [" + ".join(described(terms[j]) for j in own) or NO_TERM for own in self.economy.candidates]


def described(term: Term) -> str:
    how = {"difference": "yearly change", "growth": "yearly growth"}.get(term.transform, "level")
    return f"{term.column}, {how}"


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


def offer(book: Portfolio, outcome: Outcome, choices: ForecastChoices, periods: Integers, levels: Floats) -> Offer:
    """`levels` by period give a direction to a series whose name does not, so that all its terms agree."""
    history = book.macro.loc[: book.last_period].ffill()
    read, stated = macro_reader(history, periods), stated_terms(book, outcome, choices)
    series = [s for s in book.roles.macro if s not in choices.exclude and s not in dict(choices.sensitivities)]
    fewest = max(FEWEST_PERIODS, FEWEST_YEARS * book.calendar.per_year, len(periods) / 2)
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

    codings = tuple(map(_coded, terms))
    values = design_matrix([*codings, *stated], read, len(periods))
    known = np.isfinite(values).all(axis=1)
    if not known[-1]:
        raise ModelError("A series with a stated sensitivity has no value yet. Remove its sensitivity.")
    centre, spread = values[known].mean(axis=0), values[known].std(axis=0)
    centred, estimated = np.where(known[:, None], values - centre, 0), slice(len(terms))
    candidates = _candidates(terms, [s for s in choices.include if s in series])
    sizes = Counter(map(len, candidates))
    economy = Economy(
        periods=periods,
        columns=centred[:, estimated] / np.maximum(spread[estimated], 1e-300),
        known=known,
        stated=centred[:, len(terms) :] @ list(stated.values()),
        signs=np.array(signs, dtype=int),
        candidates=candidates,
        prior=np.array([-math.log(sizes[len(own)]) + (len(own) == 2) * math.log(KNOBS["pair"]) for own in candidates]),
    )
    return Offer(economy, codings, centre, spread[estimated], stated, values)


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
    sets = (own for size in range(max(KNOBS["most"], len(forced)) + 1) for own in combinations(range(len(terms)), size))
    return [own for own in sets if set(forced) <= {terms[j].column for j in own}]
