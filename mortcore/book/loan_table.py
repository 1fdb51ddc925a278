"""One row a loan or household: a book reduced, or a table that already is so."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from mortcore import words
from mortcore.arrays import Flags
from mortcore.book import column_names, events
from mortcore.book.column_summaries import joined_tables
from mortcore.book.driver_kinds import OutcomeTest, is_id
from mortcore.book.event_guesses import default_rule, statuses
from mortcore.book.loan_roles import LoanRoles
from mortcore.book.portfolio import Portfolio
from mortcore.book.role_scores import doubts, explanations
from mortcore.book.roles import Code
from mortcore.book.row_order import Panel
from mortcore.book.special_codes import checked_codes, without_codes
from mortcore.checks import Check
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
    coded: tuple[str, ...] = ()  # drivers with blanks for a special code, which take a missing category
    # Of an uploaded table:
    codes: tuple[Code, ...] = ()
    kept_out: tuple[str, ...] = ()  # outcomes and ids
    checks: tuple[Check, ...] = ()  # where its columns may have been misread


def _with_coded(loans: Loans, coded: tuple[str, ...]) -> Loans:
    """A category with no default would carry no risk at all, so such loans are taken as typical instead."""
    frame, remarks, apart = loans.frame.copy(deep=False), list(loans.remarks), []
    for name in (name for name in loans.drivers if name in coded and frame[name].hasnans):
        blank = frame[name].isna()
        if frame[DEFAULTED][blank].nunique() > 1 or not columns.is_number(frame[name]):
            apart.append(name)
        else:
            median = frame[name].quantile(0.5, interpolation="lower")
            frame[name] = frame[name].fillna(median)
            remarks.append(
                f"'{name}' is unknown for {words.count(blank.sum(), 'loan')}, whose outcomes are all alike and so "
                f"show no effect of that. Its median, {median:,.6g}, stands in."
            )
    return replace(loans, frame=frame, remarks=tuple(remarks), coded=tuple(apart))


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
    loans = Loans(
        book.name, frame, drivers, external, calendar.unit, calendar.per_year, tuple(remarks), markers
    )
    return _with_coded(loans, book.coded_drivers)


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


def read_loans(table: pd.DataFrame, roles: LoanRoles, name: str) -> Loans:
    amounts = {
        DURATION: roles.duration,
        ENTRY: roles.entry,
        BALANCE: roles.balance,
        RATE: roles.rate,
        REMAINING: roles.remaining,
        COLLATERAL: roles.collateral,
    }
    _check_columns(table, roles, name, *amounts.values())
    defaulted, paid_off, rule = _endings(table[roles.defaulted], roles)
    live = ~paid_off
    if roles.live:
        live &= columns.flags(table[roles.live], "Choose another column for the live loans.")
    guesses = roles.standing_guesses(table)
    keys = (roles.defaulted, roles.loan, roles.duration, roles.entry, roles.live)
    given = None if roles.special_codes is None else checked_codes(roles.special_codes, table)
    panel, codes = without_codes(Panel.of_loans(table), given, keys, (roles.rate,), live & ~defaulted)
    table = panel.table

    added = {key: columns.numbers(table[column]) for key, column in amounts.items() if column}
    if RATE in added and roles.rate_unit == "percent":
        added[RATE] = added[RATE] / 100
    ids = table[roles.loan] if roles.loan else np.arange(1, len(table) + 1)
    outcome = np.where(table[roles.defaulted].isna(), np.nan, defaulted)
    states = {LIVE: live & (outcome == 0), LEFT: ~live & (outcome == 0)}
    frame = table.assign(**added, **{LOAN: ids, DEFAULTED: outcome}, **states)

    offered = [
        c
        for c in table
        if c not in (*keys, roles.remaining)
        and not column_names.matches(c, column_names.OUTCOME)
        and _explains(table[c])
    ]
    kept_out = roles.kept_out
    if kept_out is None:
        test = OutcomeTest(panel, defaulted, paid_off)
        kept_out = tuple(c for c in offered if is_id(panel, table[c]) or test.is_outcome(table[c]))
    usable = [column for column in offered if column not in kept_out]
    external = tuple(column for column in roles.external if column in usable)
    remarks = [f"From '{name}', one row a loan.", rule, *explanations(guesses, codes)]
    if kept_out:
        remarks.append(f"Kept out of the drivers, as outcomes or ids: {words.listing(map(repr, kept_out))}.")
    loans = Loans(
        name,
        frame,
        drivers=(*(column for column in usable if column not in external), *external),
        external=external,
        unit=roles.unit,
        per_year={"month": 12, "quarter": 4, "year": 1}[roles.unit],
        remarks=tuple(filter(None, remarks)),
        codes=codes,
        kept_out=kept_out,
        checks=doubts(guesses, codes),
    )
    return _with_coded(loans, tuple(code.column for code in codes if code.unknown))


def _check_columns(table: pd.DataFrame, roles: LoanRoles, name: str, *amounts: str | None) -> None:
    if roles.defaulted is None:
        raise DataError(f"'{name}' has no column that marks defaults. Choose it under the table's columns.")
    for column in (roles.defaulted, roles.loan, roles.live, *amounts):
        if column is not None and column not in table:
            raise DataError(f"'{name}' has no column '{column}'. {words.suggestion(column, table)}")
    if roles.loan and (again := table[roles.loan].dropna().duplicated()).any():
        raise DataError(
            f"'{name}' has more than one row for {roles.loan} {table[roles.loan][again.idxmax()]}. "
            "This page takes one row a loan; load a table of loans and periods on the Portfolio page."
        )


def _endings(column: pd.Series, roles: LoanRoles) -> tuple[Flags, Flags, str | None]:
    """The loans that defaulted, those whose status says that they were paid off, and the rule in words."""
    found, threshold = (roles.default_values, None) if roles.default_values else default_rule(column)
    cure = "Choose another column for the defaults, or the statuses that mean one."
    defaulted = events.marks(column, found, threshold, cure)
    paid_off = columns.among(column, statuses(column, column_names.PAID_OFF)) & ~defaulted
    meaning = words.listing(found, last="or") if threshold is None else f"{threshold:g} or more"
    return defaulted, paid_off, f"A default is where '{column.name}' is {meaning}." if meaning else None
