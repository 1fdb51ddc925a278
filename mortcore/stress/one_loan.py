"""One loan found by its id. Only its own rows leave the piece of the book that holds it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from mortcore.book.arrears import Buckets, days_late, known_states, with_later_rows, with_states
from mortcore.book.portfolio import Portfolio
from mortcore.errors import ModelError
from mortcore.models.hazard.curves import loan_rows

_MOST_NEAR = 3
_FURTHEST = 2  # characters in which a near id differs, as when two are swapped


@dataclass(frozen=True, eq=False)
class Loan:
    """Periods are by number."""

    id: Any  # as the book holds it
    rows: pd.DataFrame  # by period, with those after a default and those that a filter leaves out
    days_late: pd.Series | None  # by period; None in a book without states
    state: int  # of arrears at its last row, as in `Buckets`
    age: int  # at its last row
    maturity: float  # NaN where unknown
    defaulted: int | None  # when it first did
    repaid: int | None
    selected: tuple[int, ...] = ()  # its periods at risk that a filter keeps, where that is not all of them
    cut_short: bool = False  # whether the filter leaves out its last one

    @property
    def last_period(self) -> int:
        return int(self.rows.index[-1])

    def latest(self, column: str) -> Any:
        """Its last value that is not blank; None where it has none."""
        known = self.rows[column].dropna()
        return known.iloc[-1] if len(known) else None


def find_loan(book: Portfolio, typed: str, buckets: Buckets | None) -> Loan | None:
    return next(filter(None, book.pieces.collect(_find, typed, buckets)), None)


def _spelled(ids: pd.Index, typed: str) -> str:
    """Ids that were read as numbers have no leading zeros, though the user's may."""
    if ids.dtype.kind not in "iuf" or not typed.isdigit():
        return typed
    return (typed.lstrip("0") or "0") + ".0" * (ids.dtype.kind == "f")


def _find(piece: Portfolio, typed: str, buckets: Buckets | None) -> Loan | None:
    try:
        at_risk = loan_rows(piece, _spelled(piece.loan_ids, typed))
    except ModelError:
        return None
    place = int(piece.loan[at_risk.start])
    if piece.around is None:
        return _loan(piece, place, buckets)
    around, selected = piece.around, tuple(piece.period[at_risk].tolist())
    there = around.loan_ids.get_loc(piece.loan_ids[place])
    loan = _loan(around, there, buckets)
    if len(selected) == around.bounds[there + 1] - around.bounds[there]:
        return loan
    return replace(loan, selected=selected, cut_short=bool(piece.cut_short[place]))


def _loan(piece: Portfolio, place: int, buckets: Buckets | None) -> Loan:
    whole, _ = with_later_rows(piece)
    own = np.arange(whole.bounds[place], whole.bounds[place + 1])
    rows = whole.frame.iloc[own].set_axis(whole.period[own].astype(np.int64))
    # A categorical would bring the levels of every other loan with it, their ids among them.
    rows = rows.assign(
        **{name: rows[name].cat.remove_unused_categories() for name in rows.select_dtypes("category")}
    )
    late, state = None, 0
    if buckets:
        late = pd.Series(days_late(rows[buckets.column], buckets.unit), rows.index)
        state = int(known_states(with_states(piece, buckets), own[-1:])[0])
    last, exit_row = own[-1], piece.bounds[place + 1] - 1
    return Loan(
        id=piece.loan_ids[place],
        rows=rows,
        days_late=late,
        state=state,
        age=int(whole.duration[last]),
        maturity=np.nan if whole.maturity is None else float(whole.maturity[last]),
        defaulted=int(piece.period[exit_row]) if piece.default[exit_row] else None,
        repaid=int(whole.period[last]) if whole.prepaid[last] else None,
    )


def near_ids(book: Portfolio, typed: str) -> list[str]:
    """The nearest first. Letter case and leading zeros count for nothing."""
    found = sorted(near for own in book.pieces.collect(_near, typed) for near in own)
    same = [name for distance, name in found if not distance]
    return (same or [name for _, name in found])[:_MOST_NEAR]


def _near(piece: Portfolio, typed: str) -> list[tuple[int, str]]:
    """The distance is what is left of the longer id without the start and the end that the two share."""
    ids = piece.loan_ids.astype(str)
    bare, wanted = ids.str.lower().str.lstrip("0"), typed.lower().lstrip("0")
    lengths = bare.str.len().to_numpy()
    shared = np.zeros(len(ids), np.int64)
    for size in range(1, min(len(wanted), lengths.max(initial=0)) + 1):
        shared += bare.str.startswith(wanted[:size])
        shared += bare.str.endswith(wanted[-size:])
    shared = np.minimum(shared, np.minimum(lengths, len(wanted)))
    distance = np.maximum(lengths, len(wanted)) - shared
    near = np.flatnonzero((distance <= _FURTHEST) & (shared >= distance))
    return sorted(zip(distance[near].tolist(), ids[near], strict=True))[:_MOST_NEAR]


def largest_balance(book: Portfolio) -> str:
    """The id of the live loan that owes most; of any live loan without balances, and of any loan without those."""
    return max(book.pieces.collect(_largest_balance))[1]


def _largest_balance(piece: Portfolio) -> tuple[float, str]:
    rows = piece.live_rows
    if not len(rows):
        return -np.inf, str(piece.loan_ids[0])
    balance = piece.roles.balance
    owed = np.nan_to_num(piece.frame[balance].to_numpy()[rows]) if balance else np.zeros(len(rows))
    return float(owed.max()), str(piece.loan_ids[piece.loan[rows[owed.argmax()]]])
