"""The live loans as the loss formula needs them, with an account of what stands in for missing terms."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from mortcore import words
from mortcore.book.loan_table import BALANCE, COLLATERAL, DURATION, LIVE, LOAN, RATE, REMAINING, Loans
from mortcore.checks import Check, caution
from mortcore.errors import DataError
from mortcore.models.lifetime.fit import LifetimeFit

_UNIT_BALANCE = 100.0
_MOST_MONTHS = 1200


@dataclass(frozen=True)
class LossAssumptions:
    repayment: Literal["equal", "annuity"]
    lgd: float
    discount: float | None  # percent a year; None for each loan's own rate
    rate: float  # percent a year, for a loan that has none
    years_left: int  # for a loan that has no maturity


@dataclass(frozen=True, eq=False)
class Exposures:
    frame: pd.DataFrame  # `loan` and the loss formula's columns, indexed by position in the loans table
    warnings: tuple[Check, ...]
    remarks: tuple[str, ...]


def exposures(table: Loans, fit: LifetimeFit, assumed: LossAssumptions) -> Exposures:
    live = table.frame.reset_index(drop=True).loc[table.frame[LIVE].to_numpy(bool)]
    if live.empty:
        raise DataError(f"No loan of '{table.name}' is still live, so there is no loss to expect.")
    given = live.reindex(columns=[DURATION, BALANCE, RATE, REMAINING, COLLATERAL]).astype(float)
    given = given.where(np.isfinite(given))
    warnings: list[Check] = []
    remarks = []

    def stand_in(values: pd.Series, value: float, note: str) -> pd.Series:
        if blank := int(values.isna().sum()):
            warnings.append(caution(f"For {words.count(blank, 'live loan')} with no {note}."))
        return values.fillna(value)

    balance = given[BALANCE]
    if BALANCE not in live:
        balance = stand_in(balance, _UNIT_BALANCE, f"balance, {_UNIT_BALANCE:g} each stands in")
    rate = stand_in(
        given[RATE].where(given[RATE].abs() < 1),
        assumed.rate / 100,
        f"usable interest rate, {assumed.rate:g}% a year stands in",
    )
    months = np.ceil((given[REMAINING] * 12 / table.per_year).round(6))
    months = stand_in(
        months.where(months <= _MOST_MONTHS),
        assumed.years_left * 12,
        f"usable maturity, a remaining term of {words.count(assumed.years_left, 'year')} stands in",
    )
    if due := int((months < 1).sum()):
        remarks.append(f"At or past maturity, and taken as due in a month: {words.count(due, 'live loan')}.")
    collateral = given[COLLATERAL].where(given[COLLATERAL] >= 0)
    if blank := int(collateral.isna().sum()):
        remarks.append(
            f"Cover is unknown for {words.count(blank, 'live loan')} with no collateral value or LTV."
        )
    frame = pd.DataFrame(
        {
            "loan": live[LOAN].astype(str),
            "location": fit.linear_predictor(live),
            "age": given[DURATION],
            "balance": balance,
            "months": months.clip(lower=1),
            "rate": rate / 12,
            "discount": (rate if assumed.discount is None else assumed.discount / 100) / 12,
            "collateral": collateral,
        }
    )
    faults = {
        "a blank driver or age, or a category that was not fitted": ~np.isfinite(frame.location + frame.age),
        "a blank or negative balance": ~(frame.balance >= 0),
    }
    for cause, lost in faults.items():
        if (lost := lost.loc[frame.index]).any():
            owed = frame.balance[lost].clip(lower=0).sum()
            left_out = f"Left out of the loss: {words.count(lost.sum(), 'live loan')} with {cause}"
            warnings.append(caution(f"{left_out}, owing {words.money(owed)}." if owed else f"{left_out}."))
            frame = frame[~lost]
    if not frame.balance.sum():
        raise DataError(
            " ".join(["No live loan with a balance can be scored. Check the columns.", *warnings])
        )
    return Exposures(frame, tuple(warnings), tuple(remarks))
