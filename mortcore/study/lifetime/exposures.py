"""The live loans as the loss formula needs them, with an account of what stands in for missing terms."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mortcore import words
from mortcore.book.loan_table import BALANCE, COLLATERAL, DURATION, LIVE, LOAN, RATE, REMAINING, Loans
from mortcore.errors import DataError
from mortcore.models.lifetime.fit import LifetimeFit
from mortcore.study.lifetime.settings import LifetimeSettings

_UNIT_BALANCE = 100.0
_MOST_MONTHS = 1200


@dataclass(frozen=True, eq=False)
class Exposures:
    frame: pd.DataFrame  # `loan` and the loss formula's columns, indexed by position in the loans table
    warnings: tuple[str, ...]
    remarks: tuple[str, ...]


def exposures(table: Loans, fit: LifetimeFit, settings: LifetimeSettings) -> Exposures:
    live = table.frame.reset_index(drop=True).loc[table.frame[LIVE].to_numpy(bool)]
    if live.empty:
        raise DataError(f"No loan of '{table.name}' is still live, so there is no loss to expect.")
    given = live.reindex(columns=[DURATION, BALANCE, RATE, REMAINING, COLLATERAL]).astype(float)
    given = given.where(np.isfinite(given))
    warnings, remarks = [], []

    def stand_in(values: pd.Series, value: float, note: str) -> pd.Series:
        if blank := int(values.isna().sum()):
            warnings.append(f"For {words.count(blank, 'live loan')} with no {note}.")
        return values.fillna(value)

    balance = given[BALANCE]
    if BALANCE not in live:
        balance = stand_in(balance, _UNIT_BALANCE, f"balance, {_UNIT_BALANCE:g} each stands in")
    rate = stand_in(
        given[RATE].where(given[RATE].abs() < 1),
        settings.rate / 100,
        f"usable interest rate, {settings.rate:g}% a year stands in",
    )
    months = np.ceil((given[REMAINING] * 12 / table.per_year).round(6))
    months = stand_in(
        months.where(months <= _MOST_MONTHS),
        settings.years_left * 12,
        f"usable maturity, a remaining term of {words.count(settings.years_left, 'year')} stands in",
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
            "discount": (rate if settings.discount is None else settings.discount / 100) / 12,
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
            warnings.append(
                f"Left out of the loss: {words.count(lost.sum(), 'live loan')} with {cause}"
                + (f", owing {words.money(owed)}." if owed else ".")
            )
            frame = frame[~lost]
    if not frame.balance.sum():
        raise DataError(
            " ".join(["No live loan with a balance can be scored. Check the columns.", *warnings])
        )
    return Exposures(frame, tuple(warnings), tuple(remarks))
