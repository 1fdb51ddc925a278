"""Drivers that a book implies without holding them.

The incentive to refinance is the loan's rate less the market's, in percentage points. Burnout adds up the positive
incentive that the loan has passed up since origination, in point-years, at today's rate of the loan. The vintage is
the date of origination, in years. The stand-in, for a book with no LTV, is that of a usual mortgage of the loan's
date and term.
"""

import numpy as np

from mortcore.arrays import Floats, Integers
from mortcore.book.meanings import market_rate
from mortcore.book.portfolio import Portfolio
from mortcore.files.calendar import Calendar
from mortcore.kernels.lags import passed_up

INCENTIVE, BURNOUT, VINTAGE, STAND_IN = IMPLIED = (
    "(refinancing incentive)",
    "(burnout)",
    "(vintage)",
    "(stand-in LTV)",
)
# The usual mortgage: its LTV at origination in percent, its years where the loan's term is unknown, and its rate.
USUAL_LTV, USUAL_YEARS, USUAL_RATE = 75.0, 30, 0.05
LEAST_OWED, LONGEST_YEARS = 0.01, 100
ON_STAND_IN = (
    f"The book has no LTV, so a stand-in takes its place: {USUAL_LTV:g}% at origination, then moved by "
    "the usual repayments and by house prices."
)


def implied_columns(book: Portfolio, event: str | None = None) -> tuple[str, ...]:
    """List those that the book implies, or those of them that a forecast of this event is offered."""
    prices = book.macro[book.roles.house_prices] if book.roles.house_prices and not book.roles.ltv else None
    stand_in = (STAND_IN,) if prices is not None and prices.min() > 0 else ()
    refinancing = (INCENTIVE, BURNOUT) if market_rate(book) and event != "default" else ()
    return *stand_in, *refinancing, *((VINTAGE,) if event != "prepayment" else ())


def ltv_column(book: Portfolio) -> str:
    """Name the column through which house prices reach a loan."""
    return book.roles.ltv or STAND_IN


def market_points(book: Portfolio) -> float:
    """What turns the market rate into percentage points."""
    return 100.0 if book.macro[market_rate(book)].abs().max() < 0.5 else 1.0


def first_year(calendar: Calendar) -> float:
    """Give the vintage of period 0."""
    return 1970.0 if calendar.dated else 1 - 1 / calendar.per_year


def prices_at(book: Portfolio, periods: Integers) -> Floats:
    """Read the national house prices, which are taken as flat before and after their history."""
    prices = book.macro[book.roles.house_prices].ffill().bfill().to_numpy()
    return prices.take(periods - int(book.macro.index[0]), mode="clip")


def implied_values(book: Portfolio, column: str, rows: Integers | slice = slice(None)) -> Floats:
    period, duration, year = book.period[rows].astype(np.int64), book.duration[rows], book.calendar.per_year
    began = period - duration + 1
    if column == VINTAGE:
        return began / year + first_year(book.calendar)
    if column == STAND_IN:
        term = np.full(len(period), np.nan) if book.maturity is None else book.maturity[rows] - began
        term = np.where((term > 0) & (term <= LONGEST_YEARS * year), term, USUAL_YEARS * year)
        grown, whole = (np.exp(own / year * USUAL_RATE) for own in (duration - 1, term))
        owed = np.maximum((whole - grown) / (whole - 1), LEAST_OWED)
        return USUAL_LTV * owed * prices_at(book, began) / prices_at(book, period)
    market = book.macro[market_rate(book)].ffill().to_numpy() * market_points(book)
    points = 1 if book.roles.rate_unit == "percent" else 100
    rate = book.frame[book.roles.rate].to_numpy()[rows].astype(np.float64) * points
    start = int(book.macro.index[0])
    if column == INCENTIVE:
        return rate - market[period - start]
    return passed_up(rate, began - start, period - start, market) / year
