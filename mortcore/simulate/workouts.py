"""What becomes of the simulated defaults: a review each year, with a cure or a loss, and known loan effects."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtr

from mortcore.simulate.economy import LAST_MONTH, SERIES, Economy, as_months
from mortcore.simulate.streams import Streams

_MOST_REVIEWS = 5


@dataclass(frozen=True)
class WorkoutTruth:
    """Cure is a probit and the loss without cure is linear, each with a normal effect for the loan."""

    cure: tuple[tuple[str, float], ...] = (("intercept", 1.6), ("ltv", -0.016), ("redefault", -0.4))
    cure_effect: float = 0.9  # standard deviation, beside a remainder of 1
    loss: tuple[tuple[str, float], ...] = (("intercept", 0.06), ("ltv", 0.0032), ("guaranteed", -0.16))
    loss_effect: float = 0.08
    loss_remainder: float = 0.07


WORKOUT_TRUTH = WorkoutTruth()


def with_workouts(
    rows: pd.DataFrame, economy: Economy, streams: Streams
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The rows with `cured` and `loss` on each default's, and the rows of those defaults' later years.

    How many years a loan is reviewed does not depend on how they turn out, so the panel has no selection.
    """
    truth, defaults = WORKOUT_TRUTH, np.flatnonzero(rows["default"])
    month = rows["month"].array.asi8[defaults]
    years = np.minimum(streams("workout years").geometric(0.4, len(defaults)), _MOST_REVIEWS)
    years = np.minimum(years, (LAST_MONTH - month) // 12 + 1)
    loan = np.repeat(np.arange(len(defaults)), years)
    later = np.arange(len(loan)) - np.repeat(np.cumsum(years) - years, years)
    table, when = rows.take(defaults[loan]).reset_index(drop=True), month[loan] + 12 * later

    # Interest accrues, and each year's new valuation of the house has its own error.
    balance = (table["balance"] * (1 + table["interest_rate"] / 100) ** later).round(2)
    value = economy.level("house_prices", when) / economy.level("house_prices", month[loan])
    value *= streams("revaluation").lognormal(0, 0.15, len(loan)) ** (later > 0)
    table = table.assign(
        month=as_months(when),
        default=(later == 0).astype(np.int8),
        ltv=(table["ltv"] * balance / table["balance"] / value).round(2),
        balance=balance,
        **{name: economy.level(name, when) for name in SERIES},
    )

    def index(coefficients: tuple[tuple[str, float], ...], effect: float, stream: str) -> np.ndarray:
        known = sum(slope * (1.0 if name == "intercept" else table[name]) for name, slope in coefficients)
        return np.asarray(known) + effect * streams(stream).normal(size=len(defaults))[loan]

    cured = streams("cure").random(len(loan)) < ndtr(index(truth.cure, truth.cure_effect, "cure effect"))
    loss = index(truth.loss, truth.loss_effect, "loss effect") + streams("loss").normal(
        0, truth.loss_remainder, len(loan)
    )
    table = table.assign(cured=cured.astype(np.float64), loss=np.where(cured, 0.0, loss.round(4)))

    rows = rows.assign(cured=np.nan, loss=np.nan)
    rows.loc[defaults, ["cured", "loss"]] = table.loc[later == 0, ["cured", "loss"]].to_numpy()
    return rows, table[later > 0]
