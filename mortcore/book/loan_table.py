"""One row a loan or household: a book reduced, or a table that already is so."""

import re
from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np
import pandas as pd

from mortcore import words
from mortcore.book import column_names
from mortcore.book.column_summaries import joined_tables
from mortcore.book.portfolio import Portfolio
from mortcore.errors import DataError
from mortcore.files import columns

# The columns that every `Loans.frame` has where they are known. The brackets keep them apart from a user's own.
LOAN, DEFAULTED, LIVE = "(loan)", "(defaulted)", "(live)"
LEFT = "(left)"  # prepaid, or dropped out before maturity without a default
DURATION = "(duration)"
ENTRY = "(entry)"  # periods from origination to the last one seen, and to before the first
BALANCE = "(balance)"
RATE = "(rate)"
REMAINING = "(remaining)"
COLLATERAL = "(collateral)"  # the rate is a yearly fraction
VINTAGE = "origination year"
_ADDED = (LOAN, DEFAULTED, LIVE, LEFT, DURATION, ENTRY, BALANCE, RATE, REMAINING, COLLATERAL)
_MOST_LEVELS = 60
TWIN_CORRELATION = 0.9  # above which two columns can hardly be told apart


@dataclass(frozen=True, eq=False)
class Loans:
    name: str
    frame: pd.DataFrame
    drivers: tuple[str, ...]  # what may explain default, the loan's and the borrower's first
    external: tuple[str, ...]  # those of them that are macro series
    unit: str = "month"  # of durations
    per_year: int = 12
    remarks: tuple[str, ...] = ()
    # Drivers that say when a loan was made or first seen, and so which years it went on to meet.
    cohort_markers: tuple[str, ...] = ()


def _explains(column: pd.Series) -> bool:
    return column.nunique() > 1 and (
        columns.is_number(column) or (columns.is_text(column) and column.nunique() <= _MOST_LEVELS)
    )


def reduce_book(book: Portfolio) -> Loans:
    frame, roles, calendar = joined_tables(book.pieces.collect(_reduced)), book.roles, book.calendar
    drivers = tuple(name for name in frame if name not in _ADDED and _explains(frame[name]))
    remarks = ["Each loan counts once, with its drivers as first observed."]
    if at_once := book.pieces.total(lambda piece: int(piece.default[piece.bounds[:-1]].sum())):
        remarks.append(f"For {words.count(at_once, 'loan')}, that is the very period of the default.")
    external = tuple(series for series in roles.macro if series in drivers)
    markers = tuple(name for name in drivers if name in external or _follows_vintage(frame, name))
    return Loans(
        book.name, frame, drivers, external, calendar.unit, calendar.per_year, tuple(remarks), markers
    )


def _follows_vintage(frame: pd.DataFrame, name: str) -> bool:
    """Whether a number is the origination year's twin, as a price index at origination is."""
    if name == VINTAGE or not columns.is_number(frame[name]):
        return False
    values = frame[name].astype(float)
    by_year = values.groupby(frame[VINTAGE]).agg(["var", "count"]).dropna()
    if by_year.empty:
        return False
    within = np.average(by_year["var"], weights=by_year["count"] - 1)
    return bool(within < (1 - TWIN_CORRELATION**2) * values.var())


def _reduced(book: Portfolio) -> pd.DataFrame:
    """Drivers as first observed, so that none has seen the outcome; balances and terms as last observed."""
    roles, calendar = book.roles, book.calendar
    first, last = book.bounds[:-1], book.bounds[1:] - 1
    keys = {
        roles.loan,
        roles.period,
        roles.default,
        roles.origination,
        roles.age,
        roles.prepaid,
        roles.maturity,
        roles.loss,
    }
    # The simulator's borrower traits have no part in its hazard, so they are not among its drivers.
    own = [
        c
        for c in book.frame
        if (c in roles.drivers or book.simulated) and c not in (*keys, *roles.outcomes, *roles.macro)
    ]
    frame = book.frame[own].take(first).reset_index(drop=True)
    frame[VINTAGE] = calendar.year(book.period[first] - book.duration[first] + 1)
    for series in roles.macro:
        frame[series] = book.macro[series].reindex(book.period[first]).to_numpy()

    def latest(column: str) -> np.ndarray:
        return book.frame[column].to_numpy(np.float64)[last]

    live = np.zeros(book.n_loans, bool)
    live[book.loan[book.live_rows]] = True
    # From the periods seen, since a loan's stated origination can change.
    entry = np.maximum(book.duration[last] - (book.period[last] - book.period[first]) - 1, 0)
    added = {
        LOAN: np.asarray(book.loan_ids),
        DEFAULTED: book.default[last] * 1.0,
        LIVE: live,
        LEFT: book.leaves[last],
        DURATION: book.duration[last],
        ENTRY: entry,
    }
    if roles.balance:
        added[BALANCE] = latest(roles.balance)
    if roles.rate:
        added[RATE] = latest(roles.rate) / (100 if roles.rate_unit == "percent" else 1)
    if book.maturity is not None:
        added[REMAINING] = book.maturity[last] - book.period[last]
    if roles.balance and roles.ltv:
        ltv = latest(roles.ltv) / (100 if roles.ltv_unit == "percent" else 1)
        added[COLLATERAL] = added[BALANCE] / np.where(ltv > 0, ltv, np.nan)
    return frame.assign(**added)


@dataclass(frozen=True)
class LoanRoles:
    """Columns of an uploaded table."""

    defaulted: str | None = None
    loan: str | None = None
    duration: str | None = None
    entry: str | None = None
    live: str | None = None  # without it, every loan that has not defaulted is live
    balance: str | None = None
    rate: str | None = None
    rate_unit: Literal["percent", "fraction"] = "percent"
    remaining: str | None = None
    collateral: str | None = None
    unit: Literal["month", "quarter", "year"] = "month"
    external: tuple[str, ...] = ()

    @classmethod
    def guess(cls, table: pd.DataFrame) -> Self:
        def find(pattern: str, among: list[str]) -> list[str]:
            return [name for name in among if re.search(pattern, columns.spaced(name))]

        flags = [name for name in table if columns.is_flag(table[name])]
        amounts = [name for name in table if name not in flags and columns.is_number(table[name])]
        found = {
            "defaulted": find(r"\b(default(ed)?|bad|event|outcome|target|y|delinquent)\b", flags),
            "loan": find(
                r"^(id|loan|contract|account|household)$|\b(loan|contract|account|household) ?(id|no|nr|number)\b",
                list(table),
            ),
            "duration": find(
                r"\b(duration|lifetime|survival|loan age|on book|seasoning)\b|^(months|quarters|years|time)$",
                amounts,
            ),
            "entry": find(r"\b(entry|truncation)\b", amounts),
            "live": find(r"\b(live|active|open|performing)\b", flags),
            "balance": find(r"\b(balance|exposure|ead|upb|outstanding)\b", amounts),
            "rate": find(r"^((interest|note|contract|loan) )?rate$|\bcoupon\b", amounts),
            "remaining": find(r"\b(remaining|residual|to maturity)\b", amounts),
            "collateral": find(r"\b(collateral|(property|house|home) value)\b", amounts),
        }
        roles = {role: next(iter(matches), None) for role, matches in found.items()}
        unit: Any = next(
            (unit for unit in ("quarter", "year") if unit in (roles["duration"] or "").lower()), "month"
        )
        percent = not roles["rate"] or table[roles["rate"]].median() > 0.5
        percent = percent or columns.had_percent_signs(table, roles["rate"])
        external = find(
            r"\b(gdp|unemp\w*|uer|inflation|cpi|hpi|house prices|macro|exchange|policy rate|mortgage rate)\b",
            amounts,
        )
        return cls(
            **roles, rate_unit="percent" if percent else "fraction", unit=unit, external=tuple(external)
        )


def read_loans(table: pd.DataFrame, roles: LoanRoles, name: str) -> Loans:
    if roles.defaulted is None:
        raise DataError(
            f"'{name}' has no column that marks defaults with 1 or 0. Choose it under the table's columns."
        )
    amounts = {
        DURATION: roles.duration,
        ENTRY: roles.entry,
        BALANCE: roles.balance,
        RATE: roles.rate,
        REMAINING: roles.remaining,
        COLLATERAL: roles.collateral,
    }
    for column in (roles.defaulted, roles.loan, roles.live, *amounts.values()):
        if column is not None and column not in table:
            raise DataError(f"'{name}' has no column '{column}'. {words.suggestion(column, table)}")
    if roles.loan and (again := table[roles.loan].dropna().duplicated()).any():
        raise DataError(
            f"'{name}' has more than one row for {roles.loan} {table[roles.loan][again.idxmax()]}. "
            "This page takes one row "
            "a loan; load a table of loans and periods on the Portfolio page."
        )
    defaulted = columns.flags(table[roles.defaulted], "Choose another column for the defaults.")
    live = (
        columns.flags(table[roles.live], "Choose another column for the live loans.") if roles.live else True
    )
    added = {key: columns.numbers(table[column]) for key, column in amounts.items() if column}
    if RATE in added and roles.rate_unit == "percent":
        added[RATE] = added[RATE] / 100
    ids = table[roles.loan] if roles.loan else np.arange(1, len(table) + 1)
    outcome = np.where(table[roles.defaulted].isna(), np.nan, defaulted)
    states = {LIVE: live & (outcome == 0), LEFT: np.logical_not(live) & (outcome == 0)}
    frame = table.assign(**added, **{LOAN: ids, DEFAULTED: outcome}, **states)
    keys = (roles.defaulted, roles.loan, roles.duration, roles.entry, roles.live, roles.remaining)
    usable = [
        c
        for c in table
        if c not in keys and not column_names.matches(c, column_names.OUTCOME) and _explains(table[c])
    ]
    external = tuple(column for column in roles.external if column in usable)
    drivers = (*(column for column in usable if column not in external), *external)
    per_year = {"month": 12, "quarter": 4, "year": 1}[roles.unit]
    return Loans(name, frame, drivers, external, roles.unit, per_year, (f"From '{name}', one row a loan.",))
