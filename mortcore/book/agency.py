"""An agency's monthly records as a book: defaults, prepayments, cures and losses, with their roles."""

from typing import Any

import numpy as np
import pandas as pd

from mortcore import words
from mortcore.arrays import Flags, Floats
from mortcore.book.driver_kinds import is_constant
from mortcore.errors import DataError
from mortcore.files.calendar import Calendar
from mortcore.files.columns import among, distinct
from mortcore.files.periods import parse_times

_PAID_OFF = 1
_CREDIT_EXITS = {2: "third-party sale", 3: "short sale", 9: "repossession", 15: "note sale"}
_EXITS = {_PAID_OFF: "paid off", 6: "repurchase", 16: "reperforming sale", 96: "removal"} | _CREDIT_EXITS
_SERVICING_FEE = 0.0035  # a year: the part of the interest that the agency would not have received
_APPLICATION = ("credit_score", "dti", "borrowers", "first_time_buyer", "purpose", "occupancy",
                "property_type", "channel", "state", "insurance", "term")  # fmt: skip
_BEHAVIOURAL = ("balance", "rate", "ltv", "estimated_ltv")
# Near copies of the drivers above: in the table, but drivers only on request.
_SPARE = ("original_balance", "original_rate", "original_ltv", "original_cltv")
_OUTCOMES = ("prepaid", "months_late", "exit_reason", "cured", "resolved", "loss_rate", "loss_amount")


class _Records:
    """The table in order of loan and month."""

    def __init__(self, table: pd.DataFrame) -> None:
        if table["loan"].hasnans or table["period"].hasnans:
            raise DataError("A record has no loan id or no month. Download the files again.")
        loan, period = table["loan"].cat.codes.to_numpy(np.int64), as_months(table["period"])
        key = (loan << 13) + (period - period.min()).astype(np.int64)
        if (np.diff(key) < 0).any():
            order = np.argsort(key, kind="stable")
            table, loan, period = table.take(order).reset_index(drop=True), loan[order], period[order]
        self.table, self.period = table, period
        self.starts = np.flatnonzero(np.diff(loan, prepend=-1))
        self.lengths = np.diff(self.starts, append=len(loan))

    def __getitem__(self, name: str) -> Floats:
        return self.table[name].to_numpy(np.float64)

    def spread(self, by_loan: np.ndarray) -> np.ndarray:
        return np.repeat(by_loan, self.lengths)

    def last_row(self, marked: Flags) -> np.ndarray:
        """Each loan's last marked row, or −1."""
        return np.maximum.reduceat(np.where(marked, np.arange(len(marked)), -1), self.starts)

    def last(self, values: Floats) -> Floats:
        """Each loan's last value that is not blank."""
        rows = self.last_row(~np.isnan(values))
        return np.where(rows >= 0, values[rows], np.nan)

    def completed(self, values: Floats, rows: Flags) -> Floats:
        """With blanks on these rows filled by the loan's last value."""
        return np.where(rows & np.isnan(values), self.spread(self.last(values)), values)


def agency_book(table: pd.DataFrame, default_days: int) -> tuple[pd.DataFrame, dict[str, Any], list[str]]:
    """The table to load, its roles and notes. `table` has each month's record beside the loan's own fields."""
    if default_days not in range(30, 361, 30):
        raise DataError(
            f"default_days cannot be {default_days!r}: the agencies count whole months. Choose 90 or 180."
        )
    records = _Records(table)
    freddie = "actual_loss" in table
    exited = ~np.isnan(records["exit_code"])
    columns, driver_notes = _drivers(records, exited, freddie)
    outcomes, outcome_notes = _outcomes(records, columns, exited, default_days, freddie)
    book = pd.DataFrame(columns | outcomes, copy=False)

    def varying(names: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(name for name in names if name in book and not is_constant(book[name]))

    roles = {
        "loan": "loan", "period": "period", "frequency": "monthly", "origination": "origination",
        "default": "default", "prepaid": "prepaid", "balance": "balance", "rate": "rate",
        "rate_unit": "percent", "ltv": "ltv", "ltv_unit": "percent", "maturity": "maturity",
        "ltv_at_origination": "original_ltv",
        "maturity_kind": "date", "loss": "loss_rate", "application": varying(_APPLICATION),
        "behavioural": varying(_BEHAVIOURAL), "outcomes": _OUTCOMES,
    }  # fmt: skip
    return book, roles, [*outcome_notes, *driver_notes]


def _drivers(records: _Records, exited: Flags, freddie: bool) -> tuple[dict[str, Any], list[str]]:
    table, notes = records.table, []
    # An exit row has no balance, rate or maturity of its own. Left blank, it would drop out of every model.
    balance = np.where(records["balance"] > 0, records["balance"], np.nan)
    if "last_balance" in table:
        balance = np.where(exited & (records["last_balance"] > 0), records["last_balance"], balance)
    balance = records.completed(balance, exited)
    rate = records.completed(np.where(records["rate"] > 0, records["rate"], np.nan), exited)
    modified = among(table["modified"], ("Y", "P"))
    modified |= exited & records.spread(records.last_row(modified) >= 0)
    masked = np.isnan(balance)
    repaid_to = balance / np.where(records["original_balance"] > 0, records["original_balance"], np.nan)
    if freddie:
        origination = as_dates(as_months(table["first_payment"]) - 1)
        notes.append("Freddie Mac gives no origination date, so it is the month before the first payment.")
    else:
        origination = table["origination"].array
    columns = {
        "loan": table["loan"], "period": table["period"], "origination": origination,
        "maturity": as_dates(records.completed(as_months(table["maturity"]), exited)),
        "balance": balance, "rate": rate, "ltv": records["original_ltv"] * np.where(masked, 1, repaid_to),
        "modified": modified.astype(np.int8),  # no driver unless asked for: it mostly follows a default
    }  # fmt: skip
    columns |= {name: table[name] for name in (*_APPLICATION, "estimated_ltv", *_SPARE) if name in table}
    if not freddie:  # Fannie Mae leaves the cover blank on a loan without insurance
        columns["insurance"] = table["insurance"].mask(
            table["insurance"].isna() & table["origination"].notna(), 0
        )
    notes.append(
        "'ltv' is the original LTV × balance / original balance. It follows repayment but not house "
        "prices, so it is not a current LTV: one is derived where a macro file has house prices."
    )
    if masked.any():
        notes.append(
            f"The balance is masked or missing on {words.count(masked.sum(), 'row')}. It stays blank there, "
            "and 'ltv' is the original LTV."
        )
    if exited.any():
        notes.append(f"On {words.count(exited.sum(), 'exit row')}, balance and rate are the last reported.")
    return columns, notes


def _outcomes(
    records: _Records, columns: dict[str, Any], exited: Flags, default_days: int, freddie: bool
) -> tuple[dict[str, Any], list[str]]:
    code, period = records["exit_code"], records.period
    codes, levels = distinct(records.table["status"])
    late = np.append(pd.to_numeric(levels, errors="coerce").to_numpy(np.float64), np.nan)[codes]
    late[late < 0] = np.nan
    credit_exit = np.isin(code, list(_CREDIT_EXITS))
    repossessed = among(records.table["status"], ("RA", "R"))
    bad = (late >= default_days // 30) | credit_exit | repossessed
    # By month and not by row, so that a record given twice stays an exact duplicate.
    default_month = np.minimum.reduceat(np.where(bad, period, np.inf), records.starts)
    defaulted, default = np.isfinite(default_month), period == records.spread(default_month)
    matured = (code == _PAID_OFF) & (period >= as_months(pd.Series(columns["maturity"], name="maturity")))

    ending = records.last(code)
    liquidated = np.isin(ending, list(_CREDIT_EXITS))
    current = records.last(np.where(repossessed, np.inf, late)) == 0
    cured = defaulted & ~liquidated & ((ending == _PAID_OFF) | current)
    exposure = records.last(columns["balance"])
    loss = (
        records.last(records["actual_loss"]) if freddie else _fannie_loss(records, exposure, columns["rate"])
    )
    loss = np.where(cured, 0, np.where(liquidated, loss, np.nan))
    severity = np.where(cured, 0, loss / exposure)
    resolved = ~np.isnan(severity)

    def on_default(by_loan: np.ndarray) -> Floats:
        return np.where(default, records.spread(by_loan), np.nan)

    reasons, seen = pd.factorize(code, sort=True)
    outcomes = {
        "default": np.where(np.isnan(late) & ~exited & ~bad, np.nan, default),
        "prepaid": ((code == _PAID_OFF) & ~matured).astype(np.int8),
        "months_late": late,
        "exit_reason": pd.Categorical.from_codes(reasons, [_EXITS.get(c, f"code {c:g}") for c in seen]),
        "cured": on_default(np.where(cured | liquidated, cured, np.nan)),
        "resolved": on_default(resolved),
        "loss_rate": on_default(severity),
        "loss_amount": on_default(loss),
    }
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
        "Paid off at maturity": records.last_row(matured) >= 0,
        "Repurchased or otherwise removed": np.isin(ending, (6, 16, 96)),
        "Ended with an unknown exit code": ~np.isnan(ending) & ~np.isin(ending, list(_EXITS)),
    }
    for how, loans in censored.items():
        if number := (loans & ~defaulted).sum():
            notes.append(f"{how}, and so neither a default nor a prepayment: {words.count(number, 'loan')}.")
    return outcomes, notes


def _fannie_loss(records: _Records, balance: Floats, rate: Floats) -> Floats:
    """By loan; blank until the disposal and its proceeds are reported."""
    disposal, last_paid = (records.last(as_months(records.table[name])) for name in ("disposal", "last_paid"))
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
    return parse_times(column).on(Calendar("monthly", dated=True))


def as_dates(months: Floats) -> pd.Categorical:
    codes, seen = pd.factorize(months, sort=True)
    return pd.Categorical.from_codes(codes, seen.astype(np.int64).astype("datetime64[M]").astype(str))
