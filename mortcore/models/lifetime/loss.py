"""Expectable loss: balance × conditional survival × hazard, discounted by the months ahead."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mortcore.kernels.lifetime import PER_LOAN, PER_MONTH, loss_sums
from mortcore.models.lifetime.fit import FAMILIES
from mortcore.partitions import in_threads

# `location` is x′β, `months` the instalments left, and `rate` and `discount` are monthly fractions.
NEEDED = ["location", "age", "balance", "months", "rate", "discount", "collateral"]
_BLOCK = 4096


@dataclass(frozen=True)
class LossModel:
    distribution: str
    scale: float
    step: float  # one month, in the unit of the lifetimes
    annuity: bool = False
    lgd: float = 1.0
    oldest: float = np.inf  # loss at greater ages is also added up as `extrapolated`


def expectable_loss(model: LossModel, loans: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Totals by loan, and by month ahead. Given one loan, the second is its schedule.

    `deviation` is the standard deviation of a loan's discounted loss over when and whether it defaults.
    """
    values = np.ascontiguousarray(loans[NEEDED].to_numpy(np.float64))
    family, rest = FAMILIES[model.distribution], (model.step, model.annuity, float(model.lgd), model.oldest)
    totals, months = [], np.zeros((int(loans.months.max()), len(PER_MONTH)))
    for own, monthly in in_threads(
        lambda at: loss_sums(family, model.scale, values[at : at + _BLOCK], *rest),
        range(0, len(values), _BLOCK),
    ):
        totals.append(own)
        months[: len(monthly)] += monthly
    by_loan = pd.DataFrame(np.vstack(totals), loans.index, list(PER_LOAN))
    by_loan["deviation"] = np.sqrt(np.maximum(by_loan.pop("mean_square") - by_loan.loss**2, 0))
    return by_loan, pd.DataFrame(months, pd.RangeIndex(1, len(months) + 1, name="month"), list(PER_MONTH))
