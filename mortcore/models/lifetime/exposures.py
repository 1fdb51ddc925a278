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

_MOST_MONTHS = 1200
_MATERIAL = 0.02  # of the live loans or their balance: a doubt about less is only a remark


@dataclass(frozen=True)
class LossAssumptions:
    repayment: Literal["equal", "annuity"]
    lgd: float
    prepayment: bool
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
    if BALANCE not in live:
        given = given.assign(**{BALANCE: 1.0, COLLATERAL: np.nan})
    rate = given[RATE].where(given[RATE].abs() < 1)
    months = np.ceil((given[REMAINING] * 12 / table.per_year).round(6))
    months = months.where(months <= _MOST_MONTHS)
    yearly = rate.fillna(assumed.rate / 100)
    frame = pd.DataFrame(
        {
            "loan": live[LOAN].astype(str),
            "location": fit.linear_predictor(live),
            "age": given[DURATION],
            "balance": given[BALANCE],
            "months": months.fillna(assumed.years_left * 12).clip(lower=1),
            "rate": yearly / 12,
            "discount": (yearly if assumed.discount is None else assumed.discount / 100) / 12,
            "collateral": given[COLLATERAL].where(given[COLLATERAL] >= 0),
        }
    )
    stand_ins = {
        f"a rate of {assumed.rate:g}% a year for {{}} with none": rate.isna(),
        f"{words.count(assumed.years_left, 'year')} left for {{}} with no maturity": months.isna(),
    }
    unscored = ~np.isfinite(frame.location + frame.age)
    faults = {
        "{} with a blank driver or age, or a category that was not fitted": unscored,
        "{} with a blank or negative balance": ~unscored & ~(frame.balance >= 0),
    }
    lost = unscored | ~(frame.balance >= 0)
    owed = frame.balance.clip(lower=0).fillna(0)
    if not owed[~lost].sum():
        left_out = f" Left out: {_counted(faults)}." if lost.any() else ""
        raise DataError(f"No live loan with a balance can be scored. Check the columns.{left_out}")

    owing = f", owing {words.money(owed[lost].sum())}" if BALANCE in live and owed[lost].sum() else ""
    doubts = {
        caution(f"The loss assumes {_counted(stand_ins)}.", "Check these under Model and assumptions."): (
            rate.isna() | months.isna()
        ),
        caution(
            f"The loss leaves out {_counted(faults)}{owing}.", "Fill the blanks, or remove that driver."
        ): lost,
    }
    warnings = []
    remarks = []
    for check, loans in doubts.items():
        if max(loans.mean(), owed[loans].sum() / owed.sum()) >= _MATERIAL:
            warnings.append(check)
        elif loans.any():
            remarks.append(check.finding)
    if due := int((months < 1).sum()):
        remarks.append(f"At or past maturity, and taken as due in a month: {words.count(due, 'live loan')}.")
    if 0 < (blank := int(frame.collateral[~lost].isna().sum())) < (~lost).sum():
        remarks.append(
            f"The loss beyond collateral omits {words.count(blank, 'live loan')} with no collateral value."
        )
    return Exposures(frame[~lost], tuple(warnings), tuple(remarks))


def _counted(cases: dict[str, pd.Series]) -> str:
    """Each phrase that applies to some loans, with their number in its gap."""
    return words.listing(
        phrase.format(words.count(loans.sum(), "live loan")) for phrase, loans in cases.items() if loans.any()
    )
