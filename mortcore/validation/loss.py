"""How well predicted loss rates rank the losses that followed."""

import math
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mortcore import words
from mortcore.arrays import Floats, Integers
from mortcore.errors import DataError
from mortcore.estimation.results import Z95
from mortcore.validation.tally import numbers

# Where the ECB's twelve segments of the loss rate start, after the first.
SEGMENT_STARTS = (0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0)
_CURVE_POINTS = 600


@dataclass(frozen=True, eq=False)
class LossCapture:
    """Where `reason` is set the ratio cannot be computed, and is NaN."""

    n_rows: int
    weighted: bool  # by exposure; otherwise every loan counts alike
    ratio: float = math.nan
    reason: str | None = None
    notes: tuple[str, ...] = ()
    # Shares of exposure and of money lost, from the highest predicted rate down, and in the best order.
    curve: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)
    ideal: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)


def loss_capture(realised: ArrayLike, predicted: ArrayLike, exposure: ArrayLike | None = None) -> LossCapture:
    """The loss capture ratio: (area − ½) / (ideal area − ½), with tied predictions pooled."""
    lost, rate = numbers(realised, "realised loss rates"), numbers(predicted, "predicted loss rates")
    size = np.ones(len(lost)) if exposure is None else numbers(exposure, "exposures")
    if not len(lost) == len(rate) == len(size):
        raise DataError("Give one realised rate, one predicted rate and one exposure for every loan.")
    if (size < 0).any():
        raise DataError(f"The exposure on row {np.argmax(size < 0) + 1:,} is negative. Correct or remove it.")
    known = np.isfinite(lost) & np.isfinite(rate) & np.isfinite(size)
    lost, rate, size = lost[known], rate[known], size[known]
    counted = {
        "with a blank left out": (~known).sum(),
        "with a loss rate outside 0 to 1 kept": ((lost < 0) | (lost > 1)).sum(),
    }
    notes = tuple(f"{words.count(rows, 'row')} {what}." for what, rows in counted.items() if rows)
    if reason := _why_no_capture(lost[size > 0], rate[size > 0], float(lost @ size)):
        return LossCapture(len(lost), exposure is not None, reason=reason, notes=notes)
    (area, curve), (best, ideal) = (_capture(order, lost, size) for order in (rate, lost))
    return LossCapture(
        len(lost), exposure is not None, (area - 0.5) / (best - 0.5), None, notes, curve, ideal
    )


def _why_no_capture(lost: Floats, rate: Floats, money: float) -> str | None:
    if not len(lost):
        return "There are no loans with a loss rate, a prediction and an exposure."
    if np.ptp(lost) == 0:
        return "Every loan has the same realised loss rate, so there is nothing to rank."
    if money <= 0:
        return "No money was lost in total, so there is no loss to capture."
    return "Every loan has the same prediction, so it ranks nothing." if np.ptp(rate) == 0 else None


def _capture(order: Floats, lost: Floats, size: Floats) -> tuple[float, pd.DataFrame]:
    tie = np.unique(-order, return_inverse=True)[1]
    x, y = (np.r_[0, np.cumsum(np.bincount(tie, weight))] / weight.sum() for weight in (size, size * lost))
    shown = np.unique(np.linspace(0, len(x) - 1, _CURVE_POINTS).round().astype(int))
    return float(np.trapezoid(y, x)), pd.DataFrame({"exposure": x[shown], "loss": y[shown]})


def loss_segments(rates: Floats) -> Integers:
    return np.searchsorted(SEGMENT_STARTS, rates, side="right")


@dataclass(frozen=True)
class GeneralisedAuc:
    auc: float = math.nan
    auc_error: float = math.nan
    reason: str | None = None

    @property
    def auc_interval(self) -> tuple[float, float]:
        return max(self.auc - Z95 * self.auc_error, 0.0), min(self.auc + Z95 * self.auc_error, 1.0)


def generalised_auc(realised: Floats, predicted: Floats) -> GeneralisedAuc:
    """(Somers' D + 1) / 2 on the twelve segments, with the prediction as the independent variable."""
    k = len(SEGMENT_STARTS) + 1
    cells = np.bincount(loss_segments(predicted) * k + loss_segments(realised), minlength=k * k).reshape(k, k)
    table = cells.astype(np.float64)
    by_prediction, total = table.sum(axis=1), table.sum()
    if np.count_nonzero(by_prediction) < 2 or np.count_nonzero(table.sum(axis=0)) < 2:
        return GeneralisedAuc(
            reason="The predictions, or the losses, all fall in one of the twelve segments."
        )
    sign = np.sign(np.subtract.outer(np.arange(k), np.arange(k)))
    surplus = sign @ table @ sign.T  # for a loan in each cell: concordant less discordant partners
    untied, balance = total**2 - (by_prediction**2).sum(), (table * surplus).sum()
    spread = (table * (untied * surplus - balance * (total - by_prediction)[:, None]) ** 2).sum()
    return GeneralisedAuc(float(balance / untied + 1) / 2, math.sqrt(spread) / untied**2)
