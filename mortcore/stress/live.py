"""The loans still at risk when the book ends, with as much of their past as lags need."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mortcore.arrays import Flags, Floats, Integers
from mortcore.book.portfolio import Portfolio
from mortcore.errors import ModelError
from mortcore.estimation.coding import Column, plain_factors
from mortcore.estimation.terms import Term
from mortcore.models.hazard.rows import values_on


@dataclass(frozen=True, eq=False)
class LiveLoans:
    """The arrays run over loans."""

    end: int  # the period from which they are projected
    rows: Integers  # each loan's row of the book in that period
    duration: Integers
    remaining: Floats  # periods to maturity; infinite where unknown or already passed
    rate: Floats  # a period, as a fraction; 0 where unknown
    balance: Floats | None
    past: dict[str, list[Column]]  # for each column, its values 0, 1, 2, … periods before the end
    filled: Flags  # whether a value that the loan lacked was taken from its nearest period
    no_rate: Flags  # whether the book has rates, and this loan's is blank throughout or negative

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def instalment(self) -> Floats:
        """An annuity's payment a period, as a share of today's balance. Without a maturity it is the interest."""
        with np.errstate(all="ignore"):
            annuity = -self.rate / np.expm1(-np.log1p(self.rate) * self.remaining)
        return np.where(self.rate > 0, annuity, 1 / self.remaining)


def live_loans(book: Portfolio, terms: Iterable[Term], rows: Integers | None = None) -> LiveLoans:
    """`rows`, all of one period, stand for the loans as they were then; nothing later is read."""
    rows, roles = book.live_rows if rows is None else rows, book.roles
    if not len(rows):
        raise ModelError(
            f"No loan of {book.name} is still at risk in its last period ({book.calendar.label(book.last_period)}), "
            "so there is nothing to project. Load a book that includes the performing loans."
        )
    end = int(book.period[rows[0]])
    factors = [f for f in plain_factors(terms) if f.column not in book.macro.columns]
    past: dict[str, list[Column]] = {}
    filled = np.zeros(len(rows), bool)
    for column in dict.fromkeys(factor.column for factor in factors):
        own = [factor for factor in factors if factor.column == column]
        # Step 1 looks back `reach` periods, which is reach − 1 before the end.
        depth = max(1, *(factor.reach for factor in own))
        past[column], borrowed = _history(
            book, rows, column, depth, fill=all(f.missing == "drop" for f in own)
        )
        filled |= borrowed

    def latest(column: str) -> Floats:
        (values,), borrowed = _history(book, rows, column, 1, fill=True)
        filled[borrowed] = True
        return np.asarray(values, dtype=np.float64)

    rate = latest(roles.rate) if roles.rate else np.zeros(len(rows))
    remaining = np.full(len(rows), np.inf) if book.maturity is None else book.maturity[rows] - end
    unit = book.calendar.per_year * (100 if roles.rate_unit == "percent" else 1)
    return LiveLoans(
        end=end,
        rows=rows,
        duration=book.duration[rows],
        remaining=np.where(remaining > 0, remaining, np.inf),
        rate=np.maximum(np.nan_to_num(rate), 0) / unit,
        balance=latest(roles.balance) if roles.balance else None,
        past=past,
        filled=filled,
        no_rate=~(rate >= 0),
    )


def _history(
    book: Portfolio, last: Integers, column: str, depth: int, fill: bool
) -> tuple[list[Column], Flags]:
    """With `fill`, an absent value is the loan's last known one before it, or else its first known one."""
    if book.around and column in book.around.frame and ((same := book.rows_around(last, 0)) >= 0).all():
        return _history(book.around, same, column, depth, fill)
    first = book.bounds[book.loan[last]]
    known = None  # the rows that have a value, which take a pass over the book to find
    history: list[Column] = []
    borrowed, row = np.zeros(len(last), bool), last
    for back in range(depth):
        wanted = book.period[last] - back
        row = np.where((row > first) & (book.period[row] > wanted), row - 1, row)
        source, values = row, values_on(book, column, row)
        if not _present(values).all():
            if known is None:
                present = _present(values_on(book, column, np.arange(book.n_rows)))
                known = np.concatenate([[-1], np.flatnonzero(present), [book.n_rows]])
            place = np.searchsorted(known, row, side="right") - 1
            source = np.where(known[place] >= first, known[place], known[place + 1])
            values = values_on(book, column, np.minimum(source, last))
        exact = (source == row) & (book.period[row] == wanted)
        usable = source <= last if fill else exact
        borrowed |= usable & ~exact
        if isinstance(values, pd.Categorical):
            history.append(values.take(np.where(usable, np.arange(len(last)), -1), allow_fill=True))
        else:
            history.append(np.where(usable, values, np.nan))
    return history, borrowed


def _present(values: Column) -> Flags:
    return values.codes >= 0 if isinstance(values, pd.Categorical) else np.isfinite(values)
