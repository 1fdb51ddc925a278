"""The rows that a forecast hazard is chosen on: all of a small book, and of a large one a sample by outcome.

In a logit, sampling on the outcome moves only the intercept, by a known amount. Here that is done period
by period, so each period keeps the whole book's rate.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mortcore.arrays import Flags, Floats, Integers
from mortcore.book.column_summaries import joined_tables
from mortcore.book.portfolio import Portfolio
from mortcore.estimation.coding import Column, column_values
from mortcore.models.forecast.lottery import loan_tickets, tickets_of
from mortcore.models.hazard.rows import Rows, partition, seen_around, values_on
from mortcore.models.hazard.spec import Event

_WHOLE = 150_000  # rows
_MOST_EVENTS = 25_000
_OTHERS = 125_000
_SILENT = 0.1  # the share of exits above which those that no column marks matter


def unmarked_exits(book: Portfolio) -> tuple[int, int]:
    """How many loans left with no mark of prepayment, and how many left in all."""
    marked, every = book.pieces.total(lambda piece: np.array([piece.prepaid.sum(), piece.leaves.sum()]))
    return int(every - marked), int(every)


@dataclass(frozen=True, eq=False)
class RowSample:
    """Sorted by period."""

    table: pd.DataFrame  # each column at its lag
    period: Integers
    duration: Integers
    event: Flags
    periods: Integers  # those with rows
    counts: Integers  # by those periods, the whole book's other rows and events
    offset: Floats  # what sampling added to each period's log-odds
    first_rows: int  # left out, since a lagged driver has no value on them

    def read(self, column: str, _lag: int) -> Column:
        return column_values(self.table[column])

    @property
    def weight(self) -> Floats:
        """How many of the book's rows each stands for."""
        cell = 2 * np.searchsorted(self.periods, self.period) + self.event
        return self.counts.ravel()[cell] / np.bincount(cell)[cell]


def _outcomes(rows: Rows, event: Event, lagged: bool, last: int) -> tuple[Flags, Flags, int]:
    """The rows at risk, the events, and the number of rows left out for want of a period before them."""
    default = rows.event("default")
    happened = default if event == "default" else rows.book.leaves[rows.span]
    at_risk = (rows.period <= last) & (~default | (event == "default"))
    if not lagged:
        return at_risk, happened, 0
    follows = np.diff(rows.period, prepend=0) == 1
    follows[rows.bounds[:-1]] = False
    starts = np.flatnonzero(~follows)
    follows[starts] = rows.book.rows_around(starts + rows.span.start, -1) >= 0
    return at_risk & follows, happened, int(np.count_nonzero(at_risk & ~follows))


def _cells(rows: Rows, happened: Flags) -> Integers:
    return 2 * (rows.period - rows.book.first_period) + happened


def _counts(rows: Rows, event: Event, lagged: bool, last: int) -> Integers:
    at_risk, happened, lost = _outcomes(rows, event, lagged, last)
    size = 2 * (rows.book.last_period - rows.book.first_period + 1)
    return np.append(np.bincount(_cells(rows, happened)[at_risk], minlength=size), lost)


def _drawn(
    rows: Rows, event: Event, lags: Mapping[str, int], last: int, shares: Floats, tickets: pd.Series | None
) -> tuple[pd.DataFrame, Integers]:
    book = rows.book
    at_risk, happened, _ = _outcomes(rows, event, any(lags.values()), last)
    if tickets is not None:
        drawn = tickets_of(tickets, book.loan_ids[rows.loans], rows.bounds, rows.period)
        at_risk &= drawn < shares.take(_cells(rows, happened))
    chosen = np.flatnonzero(at_risk) + rows.span.start
    table = {column: values_on(book, column, chosen - lag) for column, lag in lags.items()}
    for column in (column for column, lag in lags.items() if lag):
        table[column] = seen_around(book, column, table[column], np.arange(len(chosen)), chosen, 1)
    keys = np.array([book.period[chosen], book.duration[chosen], happened[at_risk]])
    return pd.DataFrame(table, range(len(chosen))), keys


def _shares(counts: Integers) -> Floats:
    """The share to draw of each period's other rows and events. Thin periods keep all theirs."""
    if counts.sum() <= _WHOLE:
        return np.ones(counts.shape)
    events = counts[:, 1] / max(counts[:, 1].sum(), 1)
    spread = (3 * events + 1 / len(counts)) / 4
    wanted = np.column_stack([_OTHERS * spread, _MOST_EVENTS * events])
    return np.minimum(np.maximum(wanted, 30) / np.maximum(counts, 1), 1)


def sample_rows(book: Portfolio, event: Event, lags: Mapping[str, int]) -> RowSample:
    """`lags` has each column wanted, with 0 or 1."""
    last = book.last_period
    if event == "prepayment":
        unmarked, every = unmarked_exits(book)
        last -= unmarked > _SILENT * every  # nobody can be seen to vanish after the file's last period
    parts = partition(book)
    counted = parts.total(_counts, event, any(lags.values()), last)
    counts = counted[:-1].reshape(-1, 2)
    shares = _shares(counts).ravel()
    tickets = loan_tickets(book) if (shares < 1).any() else None
    tables, keys = zip(*parts.collect(_drawn, event, lags, last, shares, tickets), strict=True)
    period, duration, happened = np.hstack(keys)
    order = np.argsort(period, kind="stable")
    drawn = np.bincount(2 * (period - book.first_period) + happened, minlength=counts.size).reshape(-1, 2)
    filled = drawn.any(axis=1)
    kept = np.log(np.maximum(drawn, 1) / np.maximum(counts, 1))[filled]
    return RowSample(
        table=joined_tables(list(tables)).take(order).reset_index(drop=True),
        period=period[order],
        duration=duration[order],
        event=happened[order].astype(bool),
        periods=book.first_period + np.flatnonzero(filled),
        counts=counts[filled],
        offset=kept[:, 1] - kept[:, 0],
        first_rows=int(counted[-1]),
    )
