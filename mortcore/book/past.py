"""Part of a book: as it stood at an earlier date, or some of its loans."""

from collections.abc import Callable
from dataclasses import fields, replace
from typing import Any

import numpy as np
import pandas as pd

from mortcore.arrays import Flags
from mortcore.book.portfolio import Portfolio
from mortcore.book.resolution import read_resolution
from mortcore.book.workouts import period_numbers
from mortcore.memo import Remakeable, forget

_BY_ROW = ("frame", "loan", "period", "duration", "default", "prepaid", "maturity")


class _Past(Remakeable, Portfolio):
    """Results hold past books long after their last use, and each is nearly as large as today's."""

    def put_away(self) -> None:
        forget(self)  # its rows with states, or with those after a default
        super().put_away()


def until(book: Portfolio, last: int) -> Portfolio:
    """Without the rows, macro values and ends of workouts that came after period `last`."""
    if not book.local:
        begun = book.pieces.only(book.pieces.collect(lambda piece: piece.period.min() <= last))
        return book.made_of(begun.map(_until, book.first_period, last))
    today = replace(book)  # not the book itself, which what is kept with it must not hold

    def parts() -> dict[str, Any]:
        then = _until(today, today.first_period, last)
        return {own.name: getattr(then, own.name) for own in fields(then)}

    return _Past(**parts()).remade_by(parts, *_BY_ROW)


def _until(piece: Portfolio, first: int, last: int) -> Portfolio:
    then = with_rows(piece, piece.period <= last)
    frame, later = then.frame, piece.after_exit
    known = period_numbers(piece, later) <= last if len(later) else np.zeros(0, bool)
    later, going_on = later[known], later[piece.roles.loan][~known]
    if piece.roles.resolution:
        frame, later = (_unresolved(piece, table, last, going_on) for table in (frame, later))
    return replace(then, frame=frame, macro=piece.macro.loc[:last], after_exit=later, span=(first, last))


def only_loans(book: Portfolio, wanted: Callable[[pd.Index], Flags]) -> Portfolio:
    """`wanted` picks among loans' ids."""
    return book.made_of(book.pieces.map(_only_loans, wanted, (book.first_period, book.last_period)))


def _only_loans(piece: Portfolio, wanted: Callable[[pd.Index], Flags], span: tuple[int, int]) -> Portfolio:
    some = with_rows(piece, wanted(piece.loan_ids)[piece.loan])
    later = piece.after_exit
    return replace(some, after_exit=later[later[piece.roles.loan].isin(some.loan_ids)], span=span)


def with_history(piece: Portfolio) -> Portfolio:
    """A filtered book's loans, each with all its rows up to its last one there."""
    if piece.around is None:
        return piece
    whole = _until(piece.around, piece.around.first_period, piece.last_period)
    ends = pd.Series(piece.period[piece.bounds[1:] - 1], piece.loan_ids).reindex(whole.loan_ids).to_numpy()
    some = with_rows(whole, whole.period <= ends[whole.loan])
    return replace(some, name=piece.name, after_exit=piece.after_exit, around=piece.around)


def with_rows(piece: Portfolio, kept: Flags) -> Portfolio:
    begun = np.logical_or.reduceat(kept, piece.bounds[:-1])
    return replace(
        piece,
        frame=piece.frame[kept].reset_index(drop=True),
        loan_ids=piece.loan_ids[begun],
        loan=(np.cumsum(begun, dtype=np.int32) - 1)[piece.loan[kept]],
        period=piece.period[kept],
        duration=piece.duration[kept],
        default=piece.default[kept],
        prepaid=piece.prepaid[kept],
        maturity=None if piece.maturity is None else piece.maturity[kept],
    )


def _unresolved(piece: Portfolio, table: pd.DataFrame, last: int, going_on: pd.Series) -> pd.DataFrame:
    """Blank the end and the loss of each workout that ended after period `last`.

    A flag does not say when that was, so it is blanked for the loans whose rows are `going_on`.
    """
    roles = piece.roles
    dates, flagged = read_resolution(table[roles.resolution], piece.calendar)
    later = (dates > last) | (flagged & table[roles.loan].isin(going_on).to_numpy())
    return table.assign(**{name: table[name].mask(later) for name in (roles.resolution, roles.loss) if name})
