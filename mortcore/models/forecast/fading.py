"""How long a behavioural driver's effect lasts, as measured on the book.

The effect is a multiple e of the odds. So many periods on it is expected to be `rest + kept × e`, by a regression
among the loans that were still there. Working in odds keeps the book's average right as loans grow alike.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mortcore.arrays import Floats
from mortcore.book.portfolio import Portfolio
from mortcore.estimation.coding import Coding, column_values
from mortcore.models.forecast.lottery import loan_tickets, tickets_of
from mortcore.models.hazard.result import HazardFit

_MONTHS = (1, 2, 3, 6, 12, 24, 48)
_ROWS = 200_000  # of whole loans
_FEWEST_PAIRS = 500


@dataclass(frozen=True, eq=False)
class Fading:
    coding: Coding
    slopes: Floats
    periods: tuple[int, ...]  # ahead, from 0; beyond the last nothing changes
    kept: tuple[float, ...]
    rest: tuple[float, ...]

    @property
    def column(self) -> str:
        return self.coding.term.column

    @property
    def half_life(self) -> float:
        """In periods; infinite where over half of the effect stays."""
        gone = np.maximum.accumulate(1 - np.array(self.kept))
        return float(np.interp(0.5, gone, self.periods)) if gone[-1] >= 0.5 else np.inf

    def effect(self, values: object) -> Floats:
        return np.exp(self.coding.matrix(lambda column, lag: values) @ self.slopes)

    def by_step(self, steps: int) -> Floats:
        """`kept` and `rest`. While its lag reaches into the past, the driver is known."""
        ahead = np.arange(1, steps + 1) - self.coding.term.lag
        return np.array([np.interp(ahead, self.periods, own) for own in (self.kept, self.rest)])


def _moments(piece: Portfolio, fading: Fading, aheads: list[int], tickets: pd.Series, share: float) -> Floats:
    """For each distance: the pairs, and the sums of x, y, x² and xy. x and y are the effects then and later, less 1."""
    rows = np.flatnonzero(tickets_of(tickets, piece.loan_ids, piece.bounds) < share)
    effect = fading.effect(column_values(piece.frame[fading.column])[rows]) - 1
    loan, period = piece.loan[rows], piece.period[rows]
    sums = []
    for ahead in aheads:
        x, y = effect[:-ahead], effect[ahead:]
        paired = (loan[:-ahead] == loan[ahead:]) & (period[ahead:] - period[:-ahead] == ahead)
        paired &= np.isfinite(x + y)
        x, y = x[paired], y[paired]
        sums.append([len(x), x.sum(), y.sum(), x @ x, x @ y])
    return np.array(sums, np.float64)


def _measured(book: Portfolio, fading: Fading) -> Fading:
    aheads = sorted({months * book.calendar.per_year // 12 for months in _MONTHS} - {0})
    moments = book.pieces.total(_moments, fading, aheads, loan_tickets(book), 1 / (book.n_rows // _ROWS + 1))
    lines = [(0, 1.0, 0.0)]
    for ahead, (pairs, *sums) in zip(aheads, moments, strict=True):
        x, y, xx, xy = np.array(sums) / max(pairs, 1)
        if pairs >= _FEWEST_PAIRS and xx - x * x > 1e-9 * xx:
            kept = float(np.clip((xy - x * y) / (xx - x * x), 0, (1 + y) / (1 + x)))
            lines.append((ahead, kept, float(1 + y - kept * (1 + x))))
    periods, kept_shares, rests = zip(*lines, strict=True)
    return Fading(fading.coding, fading.slopes, periods, kept_shares, rests)


def fadings(book: Portfolio, fit: HazardFit) -> tuple[Fading, ...]:
    """For the fit's behavioural drivers, apart from the terms of the loan."""
    roles = book.roles
    moving = set(roles.behavioural) - {
        roles.ltv,
        roles.balance,
        roles.rate,
        roles.redefault,
        roles.moratorium,
    }
    own = [
        (coding, fit.estimate[place])
        for coding, place in fit.slopes()
        if coding.term.column in moving
        and not coding.term.interaction
        and coding.term.reach == coding.term.lag
    ]
    return tuple(_measured(book, Fading(coding, slopes, (), (), ())) for coding, slopes in own)
