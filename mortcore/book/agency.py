"""An agency's monthly records as a book: defaults, prepayments, cures and losses, with their roles."""

from typing import Any

import numpy as np
import pandas as pd

from mortcore import words
from mortcore.arrays import Array, Flags, Floats, Integers
from mortcore.book.driver_kinds import is_constant
from mortcore.errors import DataError
from mortcore.files.calendar import Calendar
from mortcore.files.columns import among, distinct
from mortcore.files.periods import parse_times
from mortcore.partitions import in_threads

_MONTHLY = Calendar("monthly", dated=True)
_NEVER = np.int16(2**15 - 1)  # later than any month
_PAID_OFF = 1
_CREDIT_EXITS = {2: "third-party sale", 3: "short sale", 9: "repossession", 15: "note sale"}
_EXITS = {_PAID_OFF: "paid off", 6: "repurchase", 16: "reperforming sale", 96: "removal"} | _CREDIT_EXITS
_SERVICING_FEE = 0.0035  # a year: the part of the interest that the agency would not have received
_APPLICATION = ("credit_score", "dti", "borrowers", "first_time_buyer", "purpose", "occupancy",
                "property_type", "channel", "state", "insurance", "term")  # fmt: skip
_BEHAVIOURAL = ("balance", "rate", "ltv", "estimated_ltv")
# Near copies of the drivers above: in the table, but drivers only on request.
_SPARE = ("original_balance", "original_rate", "original_ltv", "original_cltv")
_LOSS_FIELDS = (
    "actual_loss",
    "accrued_interest",
    "costs",
    "proceeds",
    "recoveries",
    "non_interest",
    "forgiven",
)
_OUTCOMES = ("prepaid", "months_late", "exit_reason", "cured", "resolved", "loss_rate", "loss_amount")


class _Records:
    """The table in order of loan and month. Exits and losses are on few rows, so they are worked by position."""

    def __init__(self, table: pd.DataFrame) -> None:
        if table["loan"].hasnans or table["period"].hasnans:
            raise DataError("A record has no loan id or no month. Download the files again.")
        times = parse_times(table["period"])
        loan = table["loan"].array.codes
        period = times.distinct_on(_MONTHLY).astype(np.int16)[times.codes]
        if ((loan[1:] < loan[:-1]) | ((loan[1:] == loan[:-1]) & (period[1:] < period[:-1]))).any():
            order = np.argsort((loan.astype(np.int64) << 16) + period, kind="stable")
            for name in table:
                table[name] = pd.Series(table[name].array.take(order), copy=False)
            loan, period = loan[order], period[order]
        self.table, self.period = table, period
        self.starts = np.flatnonzero(np.append(True, loan[1:] != loan[:-1]))
        self.lengths = np.diff(self.starts, append=len(loan))
        self.exits = np.flatnonzero(~np.isnan(self["exit_code"]))

    def __getitem__(self, name: str) -> Floats:
        return self.table[name].to_numpy(np.float64)

    def take(self, name: str) -> Floats:
        """A column that leaves the table."""
        return self.table.pop(name).to_numpy(np.float64)

    def loan_of(self, rows: Integers) -> Integers:
        return np.searchsorted(self.starts, rows, "right") - 1

    def marks(self, rows: Integers) -> Flags:
        marked = np.zeros(len(self.period), bool)
        marked[rows] = True
        return marked

    def last_row(self, marked: Flags) -> Integers:
        """Each loan's last marked row, or −1."""
        found = np.full(len(self.starts), -1)
        before_unmarked = np.flatnonzero(marked[:-1] > marked[1:])
        np.maximum.at(found, self.loan_of(before_unmarked), before_unmarked)
        ends = self.starts + self.lengths - 1
        return np.where(marked[ends], ends, found)

    def last(self, values: Floats) -> Floats:
        """Each loan's last value that is not blank."""
        rows = self.last_row(~np.isnan(values))
        return np.where(rows >= 0, values[rows], np.nan)

    def last_month(self, name: str) -> Floats:
        rows = self.last_row(self.table[name].notna().to_numpy())
        return np.where(rows >= 0, as_months(self.table[name].take(rows)), np.nan)

    def complete(self, values: Array, blank: Flags) -> None:
        """Fill the blanks on exit rows with the loan's last value, where it has one."""
        rows = self.exits[blank[self.exits]]
        known = self.last_row(~blank)[self.loan_of(rows)]
        values[rows[known >= 0]] = values[known[known >= 0]]


def agency_book(table: pd.DataFrame, default_days: int) -> tuple[pd.DataFrame, dict[str, Any], list[str]]:
    """The table to load, its roles and notes.

    `table` has each month's record beside the loan's own fields. It is used up, so that both fit in memory.
    """
    if default_days not in range(30, 361, 30):
        raise DataError(
            f"default_days cannot be {default_days!r}: the agencies count whole months. Choose 90 or 180."
        )
    records = _Records(table)
    freddie = "actual_loss" in table
    columns, driver_notes = _drivers(records, freddie)
    outcomes, outcome_notes = _outcomes(records, columns, default_days, freddie)
    book = pd.DataFrame(columns | outcomes, copy=False)

    def varying(names: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(name for name in names if name in book and not is_constant(book[name]))

    roles = {
        "loan": "loan", "period": "period", "frequency": "monthly", "origination": "origination",
        "default": "default", "prepaid": "prepaid", "balance": "balance", "rate": "rate",
        "rate_unit": "percent", "ltv": "ltv", "ltv_unit": "percent", "maturity": "maturity",
        "ltv_at_origination": "original_ltv",
        "maturity_kind": "date", "loss": "loss_rate", "resolution": "resolved",
        "application": varying(_APPLICATION),
        "behavioural": varying(_BEHAVIOURAL), "outcomes": _OUTCOMES,
    }  # fmt: skip
    return book, roles, [*outcome_notes, *driver_notes]


def _drivers(records: _Records, freddie: bool) -> tuple[dict[str, Any], list[str]]:
    table, exits, notes = records.table, records.exits, []
    # An exit row has no balance, rate or maturity of its own. Left blank, it would drop out of every model.
    balance, rate = in_threads(_positive, (records.take("balance"), records.take("rate")))
    if "last_balance" in table:
        at_exit = records.take("last_balance")[exits]
        balance[exits] = np.where(at_exit > 0, at_exit, balance[exits])
    records.complete(balance, np.isnan(balance))
    records.complete(rate, np.isnan(rate))
    maturity_codes, maturities = distinct(table["maturity"])
    maturity_codes = maturity_codes.copy()
    records.complete(maturity_codes, maturity_codes < 0)
    modified = among(table["modified"], ("Y", "P"))
    modified[exits] |= records.last_row(modified)[records.loan_of(exits)] >= 0
    masked = np.isnan(balance)
    ltv = _positive(records["original_balance"])
    np.divide(balance, ltv, out=ltv)
    ltv[masked] = 1
    ltv *= records["original_ltv"]
    if freddie:
        origination = _shifted(*distinct(table["first_payment"]), months=-1)
        notes.append("Freddie Mac gives no origination date, so it is the month before the first payment.")
    else:
        origination = table["origination"].array
    columns = {
        "loan": table["loan"], "period": table["period"], "origination": origination,
        "maturity": _shifted(maturity_codes, maturities, months=0),
        "balance": balance, "rate": rate, "ltv": ltv,
        "modified": modified.astype(np.int8),  # no driver unless asked for: it mostly follows a default
    }  # fmt: skip
    columns |= {name: table[name] for name in (*_APPLICATION, "estimated_ltv", *_SPARE) if name in table}
    if not freddie:  # Fannie Mae leaves the cover blank on a loan without insurance
        cover = records.take("insurance")
        columns["insurance"] = np.where(np.isnan(cover) & table["origination"].notna().to_numpy(), 0, cover)
    notes.append(
        "'ltv' is the original LTV × balance / original balance. It follows repayment but not house "
        "prices, so it is not a current LTV: one is derived where a macro file has house prices."
    )
    if masked.any():
        notes.append(
            f"The balance is masked or missing on {words.count(masked.sum(), 'row')}. It stays blank there, "
            "and 'ltv' is the original LTV."
        )
    if len(exits):
        notes.append(f"On {words.count(len(exits), 'exit row')}, balance and rate are the last reported.")
    return columns, notes


def _positive(values: Floats) -> Floats:
    return np.where(values > 0, values, np.nan)


def _shifted(codes: Integers, dates: pd.Index, months: int) -> pd.Categorical:
    """A column of coded dates, so many months later."""
    shifted = as_dates(np.append(as_months(pd.Series(dates, name="date")) + months, np.nan))
    return pd.Categorical.from_codes(shifted.codes[codes], dtype=shifted.dtype)


def _outcomes(
    records: _Records, columns: dict[str, Any], default_days: int, freddie: bool
) -> tuple[dict[str, Any], list[str]]:
    exits, period = records.exits, records.period
    exposure = records.last(columns["balance"])
    loss = (
        records.last(records["actual_loss"]) if freddie else _fannie_loss(records, exposure, columns["rate"])
    )
    ending = records.last(records["exit_code"])
    code = records.take("exit_code")[exits]
    for name in set(_LOSS_FIELDS) & set(records.table):
        del records.table[name]

    codes, levels = distinct(records.table["status"])
    months_late = np.append(pd.to_numeric(levels, errors="coerce").to_numpy(np.float64), np.nan)
    late = np.where(months_late < 0, np.nan, months_late)[codes]
    repossessed = among(records.table["status"], ("RA", "R"))
    bad = (late >= default_days // 30) | repossessed
    bad[exits] |= np.isin(code, list(_CREDIT_EXITS))
    # By month and not by row, so that a record given twice stays an exact duplicate.
    default_month = np.minimum.reduceat(np.where(bad, period, _NEVER), records.starts)
    defaulted = default_month < _NEVER
    default = period == np.repeat(default_month, records.lengths)
    maturity = as_months(pd.Series(columns["maturity"][exits], name="maturity"))
    matured = (code == _PAID_OFF) & (period[exits] >= maturity)

    liquidated = np.isin(ending, list(_CREDIT_EXITS))
    unknown = np.isnan(late)
    latest = records.last_row(~unknown | repossessed)
    current = (latest >= 0) & (late[latest] == 0)
    cured = defaulted & ~liquidated & ((ending == _PAID_OFF) | current)
    loss = np.where(cured, 0, np.where(liquidated, loss, np.nan))
    severity = np.where(cured, 0, loss / exposure)
    resolved = ~np.isnan(severity)
    default_rows = np.flatnonzero(default)

    def on_default(by_loan: Array) -> Floats:
        values = np.full(len(period), np.nan)
        values[default_rows] = by_loan[records.loan_of(default_rows)]
        return values

    exit_reasons, seen = pd.factorize(code, sort=True)
    reasons = np.full(len(period), -1, np.min_scalar_type(-len(seen) - 1))
    reasons[exits] = exit_reasons
    outcomes = {
        "default": np.where(unknown & ~records.marks(exits) & ~bad, np.nan, default),
        "prepaid": records.marks(exits[(code == _PAID_OFF) & ~matured]).astype(np.int8),
        "months_late": late,
        "exit_reason": pd.Categorical.from_codes(reasons, [_EXITS.get(c, f"code {c:g}") for c in seen]),
    }
    endings: dict[str, Array] = {
        "cured": np.where(cured | liquidated, cured, np.nan),
        "resolved": resolved,
        "loss_rate": severity,
        "loss_amount": loss,
    }
    outcomes |= dict(zip(endings, in_threads(on_default, endings.values()), strict=True))
    notes = [
        f"A default is the first month {default_days} days late, repossessed or with a credit exit (codes 02, "
        "03, 09 and 15). A prepayment is code 01 before maturity."
    ]
    if defaulted.any():
        notes.append(
            f"Of {words.count(defaulted.sum(), 'default')}, {cured.sum():,} cured (paid off, or current when "
            f"last seen) and count as no loss, {(liquidated & resolved).sum():,} ended in a credit exit with "
            f"a known loss, and the loss of {(defaulted & ~resolved).sum():,} is unknown: still late, removed "
            "while late, or not yet settled. The loss rate is the loss over the last balance."
        )
    censored = {
        "Paid off at maturity": records.last_row(records.marks(exits[matured])) >= 0,
        "Repurchased or otherwise removed": np.isin(ending, (6, 16, 96)),
        "Ended with an unknown exit code": ~np.isnan(ending) & ~np.isin(ending, list(_EXITS)),
    }
    for how, loans in censored.items():
        if number := (loans & ~defaulted).sum():
            notes.append(f"{how}, and so neither a default nor a prepayment: {words.count(number, 'loan')}.")
    return outcomes, notes


def _fannie_loss(records: _Records, balance: Floats, rate: Floats) -> Floats:
    """By loan; blank until the disposal and its proceeds are reported."""
    disposal, last_paid = (records.last_month(name) for name in ("disposal", "last_paid"))
    costs, forgiven, non_interest = (
        np.nan_to_num(records.last(records[name])) for name in ("costs", "forgiven", "non_interest")
    )
    monthly_rate = (records.last(rate) / 100 - _SERVICING_FEE) / 12
    lost_interest = (disposal - last_paid) * monthly_rate * (balance - non_interest)
    return balance + costs + forgiven + lost_interest - records.last(records["proceeds"])


def as_months(column: pd.Series) -> Floats:
    """Months since 1970, NaN for a blank."""
    if not column.count():
        return np.full(len(column), np.nan)
    return parse_times(column).on(_MONTHLY)


def as_dates(months: Floats) -> pd.Categorical:
    codes, seen = pd.factorize(months, sort=True)
    return pd.Categorical.from_codes(codes, seen.astype(np.int64).astype("datetime64[M]").astype(str))
