"""Two drivers of prepayment that a book implies without holding them: the incentive to refinance, and burnout.

The incentive is the loan's rate less the market's, in percentage points. Burnout adds up the positive
incentive that the loan has passed up since origination, in point-years, at today's rate of the loan.
"""

import numpy as np

from mortcore.arrays import Floats, Integers
from mortcore.book.meanings import market_rate
from mortcore.book.portfolio import Portfolio
from mortcore.kernels.lags import passed_up

INCENTIVE, BURNOUT = "(refinancing incentive)", "(burnout)"


def implied_columns(book: Portfolio) -> tuple[str, ...]:
    return (INCENTIVE, BURNOUT) if market_rate(book) else ()


def market_points(book: Portfolio) -> float:
    """What turns the market rate into percentage points."""
    return 100.0 if book.macro[market_rate(book)].abs().max() < 0.5 else 1.0


def implied_values(book: Portfolio, column: str, rows: Integers | slice = slice(None)) -> Floats:
    market = book.macro[market_rate(book)].ffill().to_numpy() * market_points(book)
    points = 1 if book.roles.rate_unit == "percent" else 100
    rate = book.frame[book.roles.rate].to_numpy()[rows].astype(np.float64) * points
    place = book.period[rows].astype(np.int64) - int(book.macro.index[0])
    if column == INCENTIVE:
        return rate - market[place]
    return passed_up(rate, place - book.duration[rows] + 1, place, market) / book.calendar.per_year
