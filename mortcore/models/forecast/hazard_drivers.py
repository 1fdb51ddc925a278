"""The drivers that a forecast hazard is offered, and those that are kept from it."""

from dataclasses import replace

import numpy as np
import pandas as pd

from mortcore.book.column_summaries import quantiles, value_counts
from mortcore.book.portfolio import Portfolio
from mortcore.estimation.coding import Coding, Reader, Survey, learn_factor
from mortcore.estimation.terms import Term
from mortcore.memo import kept_with_its_subject
from mortcore.models.forecast.drivers import Driver, Verdict, direction, offered_drivers
from mortcore.models.forecast.sample import RowSample
from mortcore.models.forecast.spec import ForecastChoices
from mortcore.models.forecast.time_effects import vintage_driver
from mortcore.models.hazard.implied import INCENTIVE, STAND_IN, VINTAGE
from mortcore.models.hazard.spec import Event
from mortcore.partitions import add_tables

_DATING = 0.8  # the share of its variance between vintages from which a driver only dates a loan
_SIZE = 0.7  # the correlation with the balance from which an application driver gives the loan's size
# The log-odds that a book is secured on houses, by whether its usual loan runs for so many years.
_SECURED_YEARS, _IF_LONG, _IF_SHORT = 10, 2.0, -5.0


def hazard_drivers(
    book: Portfolio,
    event: Event,
    choices: ForecastChoices,
    sample: RowSample,
    lags: dict[str, int],
    given: tuple[Term, ...],
) -> tuple[list[Driver], list[Verdict]]:
    """List the drivers on offer, with the vintage first and the `given` terms last, and say why others are not."""
    terms = [
        Term(column, lag, direction=direction(book, column, event, choices))
        for column, lag in lags.items()
        if column != VINTAGE
    ]
    # House prices reach a loan through its LTV, and market rates through its incentive.
    drivers, refused = offered_drivers(book, terms, sample.read, (book.roles.ltv, INCENTIVE), choices)
    out = _misleading(book, event, drivers, sample)
    drivers = [
        replace(driver, prior_odds=_secured_odds(book)) if driver.column == STAND_IN else driver
        for driver in drivers
        if driver.column not in out
    ]
    vintage = vintage_driver(np.asarray(sample.read(VINTAGE, 0)), lags[VINTAGE]) if VINTAGE in lags else None
    policy = [
        _as_given(term, lags, sample.read) for term in given if all(f.column in lags for f in term.factors)
    ]
    refused += [Verdict(column, False, why) for column, why in out.items()]
    return list(filter(None, [vintage, *drivers, *policy])), refused


def _misleading(book: Portfolio, event: Event, drivers: list[Driver], sample: RowSample) -> dict[str, str]:
    """Find the drivers that would stand for a loan's date or age, and carry that on into the future."""
    roles, forced = book.roles, {driver.column for driver in drivers if driver.forced}
    numeric = [driver for driver in drivers if not driver.coding.factors[0].levels]
    values = pd.DataFrame({driver.column: driver.coding.factors[0].values(sample.read) for driver in numeric})
    fixed = values[[name for name in values if name in roles.application and name != roles.rate]]
    out: dict[str, str] = {}
    if event == "prepayment" and not fixed.empty:
        within = (fixed - fixed.groupby(sample.period - sample.duration).transform("mean")).var()
        out |= dict.fromkeys(fixed.columns[within < (1 - _DATING) * fixed.var()], "It only dates the loan")
    if roles.balance in values and roles.balance in roles.behavioural:
        alike = fixed.corrwith(values[roles.balance])
        if alike.max() > _SIZE:
            out[roles.balance] = f"Beside '{alike.idxmax()}' it only measures age"
    return {column: why for column, why in out.items() if column not in forced}


def _as_given(term: Term, lags: dict[str, int], read: Reader) -> Driver | None:
    """Code a threshold or an interaction at the forecast's own lags, unless it is always 0. So is a blank."""
    first, *second = (replace(own, lag=lags[own.column], missing="category") for own in term.factors)
    term = replace(first, interaction=second[0]) if second else first
    surveys = [Survey(None, value_counts(np.asarray(read(own.column, 0))), True) for own in term.factors]
    coding = Coding(
        term, tuple(learn_factor(own, [survey]) for own, survey in zip(term.factors, surveys, strict=True))
    )
    sizes = np.abs(coding.matrix(read)).max(axis=0)
    # Before the data, its largest effect is about 1 in log-odds.
    return (
        Driver(coding, np.diag(np.where(sizes > 0, sizes, 1.0) ** 2), "A policy dummy") if sizes[0] else None
    )


def _terms_of_loans(piece: Portfolio) -> pd.Series:
    first = piece.bounds[:-1]
    ends = np.full(len(first), np.nan) if piece.maturity is None else piece.maturity[first]
    return value_counts(ends - piece.period[first] + piece.duration[first])


@kept_with_its_subject
def _secured_odds(book: Portfolio) -> float:
    counts = add_tables(book.pieces.collect(_terms_of_loans))
    if not len(counts):
        return 0.0
    return (
        _IF_LONG
        if quantiles(counts, np.array([0.5]))[0] >= _SECURED_YEARS * book.calendar.per_year
        else _IF_SHORT
    )
