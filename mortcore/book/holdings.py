"""The loans held when a book ends: performing, cured or in default, with what each owes."""

import numpy as np
import pandas as pd

from mortcore.arrays import Flags, Floats, Integers
from mortcore.book.arrears import (
    Buckets,
    days_late,
    with_later_rows,
)
from mortcore.book.portfolio import Portfolio
from mortcore.book.spells import ASSUMED_MONTHS, BEGAN, IS_OPEN, STALE, Endings, defaults_of, latest_rows
from mortcore.book.workouts import period_numbers
from mortcore.files.columns import flags, is_flag, is_text, label
from mortcore.files.headings import ORIGIN, matches, ranked

_INTEREST_ONLY = (r"\b(interest only|io|bullet|bllt)\b",)
_REPAYMENT = (r"\b(amorti[sz]ation|repayment|payment) (type|method|kind)\b|^(repayment|product)( type)?$",)
_ORIGINAL_LTV = (rf"^(?=.*({ORIGIN}|\boltv\b)).*\b(o?ltv|loan to value)\b",)
ORIGINAL_BALANCE = (rf"^(?=.*({ORIGIN})).*\b(balance|upb|principal|amount|bal)\b",)


def holdings(
    piece: Portfolio,
    buckets: Buckets | None,
    endings: Endings,
    workout_months: int | None,
    include_stale: bool = False,
) -> tuple[Portfolio, pd.DataFrame]:
    """The book with its rows after default, and a line for each of its loans, by the last of those rows.

    held; defaulted, now; ever, defaulted; written_off, which is gone after a default and not paid off; expired,
    which is open but past the longest workout; stale, which is open for implausibly long and no longer reported;
    months_since a default; is_late, by over 30 days; exposure.
    """
    whole, in_default, present, spells = defaults_of(piece, buckets, endings)
    last, end, months = whole.bounds[1:] - 1, piece.last_period, 12 / piece.calendar.per_year
    ever, defaulted, paid = (
        piece.default[piece.bounds[1:] - 1],
        in_default[last],
        with_later_rows(piece)[0].prepaid[last],
    )
    balance = (
        whole.frame[piece.roles.balance].to_numpy(np.float64)
        if piece.roles.balance
        else np.ones(whole.n_rows)
    )
    late = np.zeros(len(last), bool)
    if buckets:
        days = days_late(whole.frame[buckets.column], buckets.unit)
        # Where only whole months are given, the first stands for 30 to 59 days.
        late = days[latest_rows(whole, np.isfinite(days))] >= (30 if not np.nansum(days % 30) else 31)
    latest = spells[[BEGAN, IS_OPEN, STALE]].astype(float).groupby(whole.loan[spells.index]).last()
    latest = latest.reindex(range(len(last)), fill_value=0.0)
    in_workout = (end - latest[BEGAN].to_numpy(np.float64)) * months
    is_open = defaulted & latest[IS_OPEN].to_numpy(bool)
    if workout_months is None:
        expired = is_open & ~present & (in_workout >= ASSUMED_MONTHS) & (endings.by == "assumption")
    else:
        expired = is_open & (in_workout >= workout_months)
    stale = is_open & ~expired & latest[STALE].to_numpy(bool)
    owing = np.where(defaulted, latest_rows(whole, balance > 0), latest_rows(whole, np.isfinite(balance)))
    held = (is_open & ~expired & (include_stale | ~stale)) | (present & ~defaulted)
    last_in_default = whole.period[latest_rows(whole, in_default)]
    columns = {
        "loan": np.asarray(whole.loan_ids),
        "held": held,
        "defaulted": defaulted,
        "ever": ever,
        "written_off": ever & ~held & (defaulted | (~paid & (last_in_default >= whole.period[last] - 1))),
        "expired": expired,
        "stale": stale,
        "months_since": np.where(
            defaulted, in_workout, np.where(ever, (end - last_in_default) * months, np.inf)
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
