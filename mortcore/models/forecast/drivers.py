"""The terms that a forecast model may choose from, each with its direction and its prior."""

import math
from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd
from scipy import linalg

from mortcore.arrays import Array, Floats
from mortcore.book.column_summaries import column_counts, quantiles, value_counts
from mortcore.book.meanings import is_index, is_money, market_rate, riskier_direction
from mortcore.book.portfolio import Portfolio
from mortcore.estimation import coding as coder
from mortcore.estimation.coding import MOST_VALUES, Coding, Reader, Survey
from mortcore.estimation.terms import Direction, Term, level_label
from mortcore.memo import kept_with_its_subject
from mortcore.models.forecast.spec import ForecastChoices
from mortcore.models.hazard.implied import BURNOUT, INCENTIVE, STAND_IN, ltv_column

Outcome = Literal["default", "prepayment", "loss"]
DIRECTIONS: dict[int, Direction | None] = {1: "rising", -1: "falling", 0: None}
# Priors, as standard deviations in log-odds. They keep every estimate finite, and matter little beside
# a few hundred events.
SLOPE = 0.5  # for one standard deviation of a driver
BEND = 0.15  # the same, for the change of slope at a knot
_FLAG = 1.0
_FEW_LEVELS, _MANY_LEVELS = 0.5, 0.2  # a category's levels around their mean
_MOST_LEVELS = 60  # unless the category is forced in
_BULK = 0.01  # the share clipped at each end
_ALIKE, _GLANCE = 0.95, 10_000  # the correlation of twins, and the rows that it is taken from
HIGH_LTV = 1.6  # up to which LTV is let through, where the book has seen less


@dataclass(frozen=True)
class Verdict:
    column: str
    used: bool
    reason: str
    gain: float = np.nan  # log Bayes factor, beside the drivers that were still in


@dataclass(frozen=True, eq=False)
class Driver:
    coding: Coding
    precision: Floats  # of its coefficients' normal prior
    forced: str = ""  # why it stays whatever it adds
    prior_odds: float = 0.0  # that it belongs, in logs

    @property
    def column(self) -> str:
        return self.coding.term.column


def direction(book: Portfolio, column: str, outcome: Outcome, choices: ForecastChoices) -> Direction | None:
    """How the outcome should move as the column rises: as chosen, or else as its role and name imply."""
    if chosen := dict(choices.directions).get(column):
        return None if chosen == "free" else chosen
    if outcome == "default":
        return DIRECTIONS[riskier_direction(book, column)]
    if outcome == "loss":
        known = column == book.roles.ltv or column in book.macro.columns
        return DIRECTIONS[riskier_direction(book, column) * known]
    # Borrowers move house and refinance more in good times, with more equity, and at dearer rates of their own.
    signs = {INCENTIVE: 1, BURNOUT: -1, ltv_column(book): -1, book.roles.rate: 1, market_rate(book): -1}
    return DIRECTIONS[signs.get(column, -riskier_direction(book, column) * (column in book.macro.columns))]


def offered_drivers(
    book: Portfolio,
    terms: Iterable[Term],
    read: Reader,
    always: Collection[str | None],
    choices: ForecastChoices,
) -> tuple[list[Driver], list[Verdict]]:
    """Each plain term in the shape that its values suit, and the reasons why others cannot be offered."""
    drivers, refused = [], [Verdict(c, False, "Forced out") for c in choices.exclude if c not in book.macro]
    for term in terms:
        values = coder.transformed(replace(term, direction=None), read)
        forced = term.column in choices.include
        if isinstance(values, pd.Categorical):
            found = _category(book, term, MOST_VALUES if forced else _MOST_LEVELS)
        else:
            found = _numeric(book, term, values)
        if isinstance(found, str):
            refused.append(Verdict(term.column, False, found))
        else:
            why = "Forced in" if forced else "Always in" if term.column in always else ""
            drivers.append(replace(found, forced=why))
    twins = _twins(book, drivers, read)
    refused += [
        Verdict(column, False, f"It nearly repeats '{twin.strip('()')}'") for column, twin in twins.items()
    ]
    return [driver for driver in drivers if driver.column not in twins], refused


def _twins(book: Portfolio, drivers: list[Driver], read: Reader) -> dict[str, str]:
    """The drivers that nearly repeat another, whose two effects would be vast and cancel. Roles go first."""
    roles = book.roles.ltv, book.roles.balance, book.roles.rate
    numeric = [driver for driver in drivers if not driver.coding.factors[0].levels]
    numeric.sort(key=lambda driver: (not driver.forced, driver.column not in roles))
    values = pd.DataFrame({driver.column: driver.coding.factors[0].values(read) for driver in numeric})
    alike, twins = values[:: len(values) // _GLANCE + 1].corr().abs() > _ALIKE, {}
    for place, driver in enumerate(numeric):
        earlier = [
            d.column for d in numeric[:place] if d.column not in twins and alike[driver.column][d.column]
        ]
        if earlier and not driver.forced:
            twins[driver.column] = earlier[0]
    return twins


def _category(book: Portfolio, term: Term, most: int) -> Driver | str:
    """With every level of the book, so that no live loan is of one that the model does not know."""
    counts = _level_counts(book, term.column)
    levels = Counter({level_label(level): int(rows) for level, rows in counts.items() if rows})
    blanks = bool(counts.sum() < book.n_rows)
    if len(levels) + blanks < 2 or len(levels) > most:
        return f"Too many categories ({len(levels):,})" if len(levels) > most else "It never varies"
    term = replace(term, direction=None, missing="category" if blanks else "drop")
    coding = Coding(term, (coder.learn_factor(term, [Survey(levels, None, blanks)]),))
    dummies = len(coding.names)
    spread = _FEW_LEVELS if dummies < 6 else _MANY_LEVELS
    return Driver(coding, (np.eye(dummies) - 1 / (dummies + 1)) / spread**2)


def _numeric(book: Portfolio, term: Term, values: Array) -> Driver | str:
    counts, known = value_counts(values), np.isfinite(values)
    if len(counts) < 2:
        return "It never varies"
    source = book.roles.rate if term.column in (INCENTIVE, BURNOUT) else term.column
    own = source in book.schema and source not in book.macro
    blanks = not known.all() or (own and (term.transform == "log" or _has_blanks(book, str(source))))
    term = replace(term, missing="category" if blanks else "drop")
    low, high = quantiles(counts, np.array([_BULK, 1 - _BULK])).tolist()
    is_ltv = term.column == ltv_column(book)
    if is_ltv:  # a stress takes it beyond anything that the book has seen
        ceiling = HIGH_LTV * (100 if book.roles.ltv_unit == "percent" or term.column == STAND_IN else 1)
        high = max(high, math.log(ceiling) if term.transform == "log" else ceiling)
    if len(counts) > 2 and low < high and term.column not in book.macro:
        term = replace(term, clip=(low, high))
        shares = np.array([0.2, 0.5, 0.8, 0.95] if is_ltv else [1 / 3, 2 / 3])
        # Rounded knots would make the fit depend on the currency.
        exact = is_money(book, term.column)
        places = (
            np.unique(quantiles(counts, shares)).tolist() if exact else coder.quantile_knots(counts, shares)
        )
        knots = [knot for knot in places if low < knot < high]
        term = replace(term, knots=knots if knots and len(counts) >= 10 else None)
    factor = coder.learn_factor(term, [Survey(None, counts, blanks)])
    seen = np.clip(values[known].astype(np.float64), *(factor.limits or (-np.inf, np.inf)))
    spread = np.ptp(seen) * SLOPE / _FLAG if len(counts) == 2 else seen.std()
    precision = slope_precision(len(factor.names) - blanks, BEND) * spread**2
    if blanks:  # a blank is taken to be like the average loan, until the data say otherwise
        average = [column.mean() for column in factor.columns(seen)[:-1]]
        apart = np.append(np.negative(average), 1) / _FLAG
        precision = linalg.block_diag(precision, 0) + np.outer(apart, apart)
    return Driver(Coding(term, (factor,)), precision)


@kept_with_its_subject
def _level_counts(book: Portfolio, column: str) -> pd.Series:
    return column_counts(book, column)


@kept_with_its_subject
def _has_blanks(book: Portfolio, column: str) -> bool:
    return book.pieces.total(_blanks, column) > 0


def _blanks(piece: Portfolio, column: str) -> int:
    return len(values := piece.frame[column].to_numpy()) - int(np.count_nonzero(np.isfinite(values)))


def slope_precision(slopes: int, bend: float, size: float = SLOPE) -> Floats:
    """Their mean is moderate, and each is like its neighbour."""
    changes = np.diff(np.eye(slopes), axis=0)
    return np.ones((slopes, slopes)) / (slopes * size) ** 2 + changes.T @ changes / bend**2


def macro_terms(
    book: Portfolio, series: Iterable[str], outcome: Outcome, choices: ForecastChoices
) -> list[Term]:
    """Each series' level and yearly change. An index trends, so it has only its yearly growth."""
    year, terms = book.calendar.per_year, []
    for name in series:
        way = direction(book, name, outcome, choices)
        if moves_in_percent(book, name):
            terms.append(Term(name, transform="growth", span=year, direction=way))
            if name == book.roles.house_prices and book.roles.ltv in book.roles.application:
                terms.append(
                    Term(name, transform="log", direction=way)
                )  # nothing else carries a lasting fall
        else:
            terms += [Term(name, direction=way), Term(name, transform="difference", span=year, direction=way)]
    return terms


@kept_with_its_subject
def moves_in_percent(book: Portfolio, series: str) -> bool:
    values = book.macro[series].loc[: book.last_period]
    return bool(values.min() > 0) and (series == book.roles.house_prices or is_index(series, values))
