"""The loans held when a book ends: performing, cured or in default, with what each owes."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
import pandas as pd

from mortcore.arrays import Flags, Floats, Integers
from mortcore.book.arrears import (
    STATE,
    UNKNOWN,
    Buckets,
    days_late,
    known_states,
    with_later_rows,
    with_states,
)
from mortcore.book.portfolio import Portfolio
from mortcore.book.workouts import WorkoutRoles, book_defaults, period_numbers
from mortcore.errors import DataError
from mortcore.files.columns import flags, is_flag, is_text, label
from mortcore.files.headings import ORIGIN, matches, ranked
from mortcore.files.periods import parse_times

ASSUMED_MONTHS = 24  # of a workout, where the file cannot show its end
_INTEREST_ONLY = (r"\b(interest only|io|bullet|bllt)\b",)
_REPAYMENT = (r"\b(amorti[sz]ation|repayment|payment) (type|method|kind)\b|^(repayment|product)( type)?$",)
_ORIGINAL_LTV = (rf"^(?=.*({ORIGIN}|\boltv\b)).*\b(o?ltv|loan to value)\b",)
ORIGINAL_BALANCE = (rf"^(?=.*({ORIGIN})).*\b(balance|upb|principal|amount|bal)\b",)


@dataclass(frozen=True)
class Endings:
    """How a book shows that a default is over."""

    by: Literal[
        "rows", "column", "assumption"
    ]  # the loan's own later rows, a column of resolution, or nothing
    resolved: str | None = None
    cured: str | None = None

    @classmethod
    def of(cls, book: Portfolio) -> Self:
        roles = (
            WorkoutRoles.guess(book_defaults(book), loss=book.roles.loss)
            if book.n_defaults
            else WorkoutRoles()
        )
        resolved, cured = (name if name in book.schema else None for name in (roles.resolved, roles.cured))
        followed, defaults = book.pieces.total(_followed)
        return cls(
            "rows" if 2 * followed > defaults else "column" if resolved else "assumption", resolved, cured
        )


def _followed(piece: Portfolio) -> Integers:
    """Of the defaults before the last period, how many have a row in the next one, and how many there are."""
    whole, after = with_later_rows(piece)
    follows = after[1:] & ~after[:-1] & (np.diff(whole.period) == 1)
    return np.array([follows.sum(), (piece.default & (piece.period < piece.last_period)).sum()])


def _latest(book: Portfolio, marked: Flags) -> Integers:
    """Each loan's last marked row; −1 where it has none."""
    return np.maximum.reduceat(np.where(marked, np.arange(book.n_rows), -1), book.bounds[:-1])


def _has_happened(book: Portfolio, column: str | None) -> Flags:
    """By loan: whether the column's last entry is a yes, or a date by the book's end."""
    if column is None:
        return np.zeros(book.n_loans, bool)
    rows = _latest(book, book.frame[column].notna().to_numpy())
    values = book.frame[column].iloc[rows[rows >= 0]]
    found = rows >= 0
    if len(values) and is_flag(values):
        found[rows >= 0] = flags(values, "")
    elif len(values):
        with suppress(DataError):
            found[rows >= 0] = parse_times(values).on(book.calendar) <= book.last_period
    return found


def _in_default(piece: Portfolio, whole: Portfolio, buckets: Buckets | None, endings: Endings) -> Flags:
    """By row. Without states, a default lasts until the file clears its mark, or calls it cured."""
    if buckets:
        return known_states(whole, np.arange(whole.n_rows)) == buckets.default
    marked, after = whole.default, with_later_rows(piece)[1]
    seconds = np.append(False, after[1:] & ~after[:-1])
    if seconds.any() and marked[seconds].mean() > 0.5:
        return marked
    cured = _has_happened(whole, endings.cured)[whole.loan] & (endings.by == "rows")
    return marked | (after & ~cured)


def holdings(
    piece: Portfolio, buckets: Buckets | None, endings: Endings, workout_months: int | None
) -> tuple[Portfolio, pd.DataFrame]:
    """The book with its rows after default, and a line for each of its loans, by the last of those rows.

    held; defaulted, now; ever, defaulted; written_off, which is gone after a default and not paid off; expired,
    which is open but past the longest workout; months_since a default; is_late, by over 30 days; exposure.
    """
    plain, _ = with_later_rows(piece)
    whole = with_states(piece, buckets) if buckets else plain
    last, end, months = whole.bounds[1:] - 1, piece.last_period, 12 / piece.calendar.per_year
    ever, in_default = piece.default[piece.bounds[1:] - 1], _in_default(piece, whole, buckets, endings)
    balance = (
        whole.frame[piece.roles.balance].to_numpy(np.float64)
        if piece.roles.balance
        else np.ones(whole.n_rows)
    )
    paid = plain.prepaid[last]
    present = (whole.period[last] == end) & ~paid
    present &= ~(ever & (balance[last] == 0) & (piece.period[piece.bounds[1:] - 1] < end))
    defaulted, resolved = in_default[last], _has_happened(whole, endings.resolved)
    late = np.zeros(len(last), bool)
    if buckets:
        present &= (known_states(whole, last) <= buckets.default) & ~(
            ever & resolved & (whole.frame[STATE].to_numpy()[last] == UNKNOWN)
        )
        days = days_late(whole.frame[buckets.column], buckets.unit)
        # Where only whole months are given, the first stands for 30 to 59 days.
        late = days[_latest(whole, np.isfinite(days))] >= (30 if not np.nansum(days % 30) else 31)
    before = _latest(whole, ~in_default)
    in_workout = (end - whole.period[np.minimum(np.maximum(before + 1, whole.bounds[:-1]), last)]) * months
    if endings.by == "rows":
        is_open = present & defaulted
    else:
        is_open = defaulted & ~resolved & ~_has_happened(whole, endings.cured) & ~paid
    longest = ASSUMED_MONTHS if workout_months is None and endings.by == "assumption" else workout_months
    expired = is_open & (in_workout >= (np.inf if longest is None else longest))
    owing = np.where(defaulted, _latest(whole, balance > 0), _latest(whole, np.isfinite(balance)))
    held = (is_open & ~expired) | (present & ~defaulted)
    columns = {
        "loan": np.asarray(whole.loan_ids),
        "held": held,
        "defaulted": defaulted,
        "ever": ever,
        "written_off": ever & defaulted & ~held
        | (ever & ~held & ~paid & (whole.period[_latest(whole, in_default)] >= whole.period[last] - 1)),
        "expired": expired,
        "months_since": np.where(
            defaulted,
            in_workout,
            np.where(ever, (end - whole.period[_latest(whole, in_default)]) * months, np.inf),
        ),
        "is_late": late,
        "exposure": np.where(owing >= 0, balance[owing], np.nan),
        "in_file": np.where(whole.period[last] == end, np.nan_to_num(balance[last]), np.nan),
    }
    return whole, pd.DataFrame(columns, last)


def last_periods_balances(piece: Portfolio) -> pd.Series:
    """By loan, straight from the file's rows. Without balances each counts as 1."""
    later = piece.after_exit
    later = later[period_numbers(piece, later) == piece.last_period] if len(later) else later
    tables = [piece.frame[piece.period == piece.last_period], later]
    amounts = [
        own[piece.roles.balance].to_numpy(np.float64) if piece.roles.balance else np.ones(len(own))
        for own in tables
    ]
    return pd.Series(
        np.concatenate(amounts), np.concatenate([np.asarray(own[piece.roles.loan]) for own in tables])
    )


def repayment_columns(book: Portfolio) -> list[str]:
    """Those whose levels may name a loan as interest-only."""
    return [name for name in ranked(book.frame, _REPAYMENT) if is_text(book.frame[name])]


def interest_only(book: Portfolio, rows: Integers) -> Flags:
    """As a column says. Failing that, a loan whose balance stood still for a year, in a book where others fell."""
    if book.around and ((same := book.rows_around(rows, 0)) >= 0).all():
        return interest_only(book.around, same)
    for name in ranked(book.frame, _INTEREST_ONLY):
        if is_flag(book.frame[name]):
            return flags(book.frame[name].iloc[rows], "")
    for name in repayment_columns(book):
        kinds = book.frame[name].array  # with the whole book's levels, also in a piece
        if any(named := [matches(label(level), _INTEREST_ONLY) for level in kinds.categories]):
            return np.append(named, False)[kinds.codes[rows]]
    if not book.roles.balance:
        return np.zeros(len(rows), bool)
    balance, earlier = book.frame[book.roles.balance].to_numpy(), np.maximum(rows - book.calendar.per_year, 0)
    seen = (book.loan[earlier] == book.loan[rows]) & (earlier == rows - book.calendar.per_year)
    return seen & (balance[earlier] == balance[rows]) & (seen & (balance[earlier] > balance[rows])).any()


def first_known(book: Portfolio, column: str) -> Integers:
    """Each loan's first row with a value, or else its first."""
    rows = np.append(np.flatnonzero(book.frame[column].notna().to_numpy()), book.n_rows)
    found = rows[np.searchsorted(rows, book.bounds[:-1])]
    return np.where(found < book.bounds[1:], found, book.bounds[:-1])


def original_values(book: Portfolio) -> Floats:
    """By loan, what the house was worth at origination, or else when the loan was first seen; NaN where unknown."""
    roles, frame = book.roles, book.frame
    if not (roles.ltv and roles.balance):
        return np.full(book.n_loans, np.nan)

    def value(balance: str, ltv: str) -> Floats:
        rows = np.maximum(first_known(book, balance), first_known(book, ltv))
        share = frame[ltv].to_numpy(np.float64)[rows] / (100 if roles.ltv_unit == "percent" else 1)
        with np.errstate(divide="ignore", invalid="ignore"):
            found = frame[balance].to_numpy(np.float64)[rows] / share
        return np.where(np.isfinite(found) & (found > 0), found, np.nan)

    numeric = frame.select_dtypes("number").columns
    seen = value(roles.balance, roles.ltv)
    balances, ltvs = ranked(numeric, ORIGINAL_BALANCE), ranked(numeric, _ORIGINAL_LTV)
    stated = value(balances[0], ltvs[0]) if balances and ltvs else seen
    return np.where(np.isnan(stated), seen, stated)
