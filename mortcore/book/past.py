"""A book as it stood at an earlier date."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from mortcore.book.portfolio import Portfolio
from mortcore.book.workouts import WorkoutRoles, period_numbers
from mortcore.errors import DataError
from mortcore.files.calendar import Calendar
from mortcore.files.columns import is_flag
from mortcore.files.periods import parse_times


def until(book: Portfolio, last: int) -> Portfolio:
    """Without the rows, macro values and ends of workouts that came after period `last`."""
    begun = book.pieces.only(book.pieces.collect(lambda piece: piece.period.min() <= last))
    return book.made_of(begun.map(_until, book.first_period, last))


def _until(piece: Portfolio, first: int, last: int) -> Portfolio:
    kept = piece.period <= last
    begun = kept[piece.bounds[:-1]]
    frame, later = piece.frame[kept].reset_index(drop=True), piece.after_exit
    if len(later):
        later = later[period_numbers(piece, later) <= last]
    if resolved := WorkoutRoles.guess(frame[piece.default[kept]]).resolved:
        frame, later = (_unresolved(table, resolved, piece.calendar, last) for table in (frame, later))
    return replace(
        piece,
        frame=frame,
        loan_ids=piece.loan_ids[begun],
        loan=(np.cumsum(begun, dtype=np.int32) - 1)[piece.loan[kept]],
        period=piece.period[kept],
        duration=piece.duration[kept],
        default=piece.default[kept],
        prepaid=piece.prepaid[kept],
        maturity=None if piece.maturity is None else piece.maturity[kept],
        macro=piece.macro.loc[:last],
        after_exit=later,
        span=(first, last),
    )


def _unresolved(table: pd.DataFrame, column: str, calendar: Calendar, last: int) -> pd.DataFrame:
    """Blank the dates on which workouts ended later. A flag does not say when, and stays."""
    if table[column].notna().any() and not is_flag(table[column]):
        with suppress(DataError):
            return table.assign(
                **{column: table[column].mask(parse_times(table[column]).on(calendar) > last)}
            )
    return table
