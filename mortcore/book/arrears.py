"""Each row's state of arrears, with the rows that follow a first default put back."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal

import numpy as np
import pandas as pd

from mortcore import words
from mortcore.arrays import Flags, Floats, Integers
from mortcore.book import column_names
from mortcore.book.column_summaries import joined_tables
from mortcore.book.portfolio import Portfolio
from mortcore.book.workouts import period_numbers
from mortcore.errors import DataError
from mortcore.files.columns import among, distinct, flags, is_flag, is_number, is_text, label, numbers
from mortcore.files.headings import matches, ranked
from mortcore.files.periods import parse_times
from mortcore.memo import kept_with_its_subject

STATE, DEFAULTED_BEFORE = "(state)", "(redefault)"  # columns of a book with states
UNKNOWN, GAP, END = -1, -2, -3  # in place of a state: no status, a skipped period, the end of the book
_MONTH = 30  # days
_LATE = (
    r"\b(delinquency|arrears|dlq|delq) (status|state|bucket)$",
    r"\b(instal+ments|payments) (overdue|missed|behind)",
)
_UP_TO_DATE = re.compile(r"^(current|c|perf(orming)?|up ?to ?date|on time|active|live|ok)$", re.IGNORECASE)
_BEHIND = re.compile(r"late|arre|delinq|overdue|past due", re.IGNORECASE)


@dataclass(frozen=True)
class Buckets:
    """The states, in order: current, one for each of `starts`, cured, default, prepaid and left."""

    column: str
    unit: Literal["days", "months"] = "days"  # of the column
    starts: tuple[float, ...] = (30, 60)  # days late
    default_from: float = 90  # days late at which a loan that has defaulted is still, or again, in default

    def __post_init__(self) -> None:
        if (
            not self.starts
            or len(self.starts) > 12
            or any(a >= b for a, b in pairwise((0, *self.starts, self.default_from)))
        ):
            raise DataError(
                f"Give 1 to 12 buckets that rise from above 0 to under {self.default_from:g} days, such as 30; 60."
            )

    @property
    def names(self) -> list[str]:
        return ["current", *(f"{start:g}" for start in self.starts), "cured", "default", "prepaid", "left"]

    @property
    def cured(self) -> int:
        return len(self.starts) + 1

    @property
    def default(self) -> int:
        return self.cured + 1

    @property
    def prepaid(self) -> int:
        return self.cured + 2

    @property
    def left(self) -> int:
        """Any other exit: a sale, a write-off, maturity, or dropping out of the file."""
        return self.cured + 3


def _counted(status: str) -> float:
    if found := re.search(r"\d+", status):
        return float(found[0])
    return 0.0 if _UP_TO_DATE.match(status.strip()) else np.inf if _BEHIND.search(status) else np.nan


def days_late(column: pd.Series, unit: str) -> Floats:
    """NaN where unknown. A status counts as the first number in it, or as a month where it only says 'late'."""
    if is_number(column):
        values = column.to_numpy(np.float64)
    else:
        codes, levels = distinct(column)
        values = np.array([*(_counted(label(level)) for level in levels), np.nan])[codes]
    days = np.where(np.isinf(values), _MONTH, values * (_MONTH if unit == "months" else 1))
    return np.where(days >= 0, days, np.nan)


def arrears_choices(book: Portfolio) -> list[str]:
    """The columns that may say how late a loan is, the likeliest first."""
    named = ranked(book.schema.columns, column_names.DAYS_LATE + column_names.MONTHS_LATE + _LATE)
    statuses = [
        name for name in ranked(book.schema.columns, column_names.STATUS) if not is_number(book.schema[name])
    ]
    late = [book.roles.default] if book.roles.default_threshold is not None else []
    return [
        name
        for name in dict.fromkeys([*late, *named, *statuses])
        if not matches(name, (r"\b(max|worst|ever)\b",))
    ]


def _latest_before_default(piece: Portfolio, column: str) -> float:
    return np.nanmax(days_late(piece.frame[column], "days")[~piece.default], initial=0)


def _lateness(piece: Portfolio, column: str, unit: str) -> tuple[Floats, int]:
    days = days_late(piece.frame[column], unit)
    return days[piece.default], int(np.count_nonzero((days >= _MONTH) & ~piece.default))


def _evidence(book: Portfolio, column: str) -> tuple[Literal["days", "months"], float, int]:
    """Its unit, the usual days late on default, and the rows that are late and not in default."""
    in_days = (
        matches(column, column_names.DAYS_LATE)
        or max(book.pieces.collect(_latest_before_default, column)) >= _MONTH
    )
    unit: Literal["days", "months"] = (
        "days" if in_days and not matches(column, column_names.MONTHS_LATE) else "months"
    )
    on_default, late_rows = zip(*book.pieces.collect(_lateness, column, unit), strict=True)
    return unit, pd.Series(np.concatenate(on_default)).median(), sum(late_rows)


@kept_with_its_subject
def find_buckets(book: Portfolio, column: str | None = None) -> Buckets | None:
    """Monthly buckets up to the book's own definition of default. None where no loan is seen late before it."""
    if column is not None and column not in book.schema:
        raise DataError(
            f"{book.name} has no column '{column}'. {words.suggestion(column, book.schema.columns)}"
        )
    for name in [column] if column else arrears_choices(book):
        unit, on_default, late_rows = _evidence(book, name)
        if late_rows:
            months = int(on_default // _MONTH) if 2 * _MONTH <= on_default <= 12 * _MONTH else 3
            months = 3 if book.calendar.per_year < 12 and months < 6 else months
            return Buckets(name, unit, tuple(range(_MONTH, months * _MONTH, _MONTH)), months * _MONTH)
    return None


def _marked(
    table: pd.DataFrame, column: str | None, values: tuple[str, ...], threshold: float | None = None
) -> Flags:
    if column and values:
        return among(table[column], values)
    if column and threshold is not None:
        return numbers(table[column]) >= threshold
    return (
        flags(table[column], "")
        if column and table[column].count() and is_flag(table[column])
        else np.zeros(len(table), bool)
    )


@kept_with_its_subject
def with_later_rows(piece: Portfolio) -> tuple[Portfolio, Flags]:
    """`default` and `prepaid` may then mark any row. Also which rows were put back."""
    roles, later = piece.roles, piece.after_exit
    last = piece.bounds[1:] - 1
    loan = piece.loan_ids.get_indexer(np.asarray(later[roles.loan]))
    kept = (loan >= 0) & piece.default[last[loan]]
    if not kept.any():
        return replace(piece), np.zeros(piece.n_rows, bool)
    later, loan = later[kept].reset_index(drop=True), loan[kept]
    period = np.asarray(period_numbers(piece, later), dtype=np.int32)
    prepaid = _marked(later, roles.prepaid, roles.prepaid_values)
    paid_before = pd.Series(prepaid).groupby(loan).cumsum().to_numpy() > prepaid
    kept = ~paid_before & (period <= piece.last_period)
    maturity = None if piece.maturity is None else piece.maturity[last[loan]]
    if maturity is not None and roles.maturity_kind == "date":
        with suppress(DataError):  # a modification may have moved it
            stated = parse_times(later[roles.maturity]).on(piece.calendar)
            maturity = np.where(np.isfinite(stated), stated, maturity)
    order = np.argsort(np.append(piece.loan, loan[kept]), kind="stable")

    def both(own: np.ndarray, added: np.ndarray) -> np.ndarray:
        return np.append(own, added[kept].astype(own.dtype))[order]

    frame = joined_tables([piece.frame, later[kept]]).take(order).reset_index(drop=True)
    for name in frame:  # a piece knows the whole book's levels, also those that it has no row of
        if is_text(piece.frame[name]) and frame[name].dtype != piece.frame[name].dtype:
            levels = frame[name].cat.categories.union(piece.frame[name].cat.categories)
            frame[name] = frame[name].cat.set_categories(levels)
    whole = replace(
        piece,
        frame=frame,
        loan=both(piece.loan, loan),
        period=both(piece.period, period),
        duration=both(piece.duration, piece.duration[last[loan]] + period - piece.period[last[loan]]),
        default=both(
            piece.default, _marked(later, roles.default, roles.default_values, roles.default_threshold)
        ),
        prepaid=both(piece.prepaid, prepaid),
        maturity=None if piece.maturity is None or maturity is None else both(piece.maturity, maturity),
        after_exit=later[:0],
        span=(piece.first_period, piece.last_period),
    )
    return whole, order >= piece.n_rows


def _has_left(piece: Portfolio) -> Flags:
    """By loan: whether its rows end before the book does, and not because of a filter."""
    return (piece.period[piece.bounds[1:] - 1] < piece.last_period) & ~piece.cut_short


@kept_with_its_subject
def _with_states(piece: Portfolio, buckets: Buckets, later: bool) -> Portfolio:
    book, after = with_later_rows(piece) if later else (piece, np.zeros(piece.n_rows, bool))
    days = days_late(book.frame[buckets.column], buckets.unit)
    state = sum(((days >= start).view(np.int8) for start in buckets.starts), np.zeros(len(days), np.int8))
    state[after & (state == 0)] = buckets.cured
    state[np.isnan(days)] = UNKNOWN
    state[book.default | (after & (days >= buckets.default_from))] = buckets.default
    last = book.bounds[1:] - 1
    state[last[(state[last] == UNKNOWN) & _has_left(book)]] = buckets.left
    if book.roles.balance:  # a file may clear the arrears with the balance, which is no cure
        state[after & (state == buckets.cured) & (book.frame[book.roles.balance].to_numpy() == 0)] = (
            buckets.left
        )
    state[book.prepaid] = buckets.prepaid
    frame = book.frame.assign(**{STATE: state, DEFAULTED_BEFORE: after.view(np.int8)})
    book = replace(book, frame=frame, span=(piece.first_period, piece.last_period))
    if not later:
        return book
    # As in any book, only a loan's last row says that it is not live.
    ending, default, prepaid = (
        known_states(book, last),
        np.zeros(len(state), bool),
        np.zeros(len(state), bool),
    )
    default[last], prepaid[last] = ending == buckets.default, ending > buckets.default
    return replace(book, default=default, prepaid=prepaid)


def with_states(book: Portfolio, buckets: Buckets, later: bool = True) -> Portfolio:
    """The book with the columns STATE and DEFAULTED_BEFORE. With the `later` rows, cured loans are live again."""
    return book.made_of(book.pieces.map(_with_states, buckets, later))


def known_states(piece: Portfolio, rows: Integers) -> Integers:
    """On these rows; where one has no status, the loan's last known one, or else current."""
    state, rows = piece.frame[STATE].to_numpy(), rows.copy()
    first = piece.bounds[piece.loan[rows]]
    while (blank := (state[rows] == UNKNOWN) & (rows > first)).any():
        rows[blank] -= 1
    return np.maximum(state[rows], 0)


@kept_with_its_subject
def next_states(piece: Portfolio, buckets: Buckets) -> Integers:
    """For each row of a book with states, the state one period on. Nothing is bridged."""
    state, last = piece.frame[STATE].to_numpy(), piece.bounds[1:] - 1
    following = np.append(state[1:], np.int8(END))
    following[:-1][np.diff(piece.period) != 1] = GAP
    following[last] = np.where(_has_left(piece), buckets.left, END)
    following[(state == UNKNOWN) & (following >= 0)] = UNKNOWN
    following[state > buckets.default] = END
    return following
