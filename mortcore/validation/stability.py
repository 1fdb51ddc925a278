"""Whether a model's ranking and its population have held since it was built (ECB, February 2019)."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from mortcore.arrays import Floats
from mortcore.estimation.results import HypothesisTest

PSI_BANDS = (0.10, 0.25)  # custom, not regulation


def auc_against_initial(initial: float, current: float, error: float) -> HypothesisTest:
    """One-sided, with the initial AUC taken as known."""
    name, null = "AUC against its initial value", "The AUC has not fallen."
    if not (math.isfinite(initial) and error > 0):
        return HypothesisTest(
            name, null, reason="One of the two samples has no AUC, or it has no standard error."
        )
    statistic = (initial - current) / error
    return HypothesisTest(name, null, statistic, float(special.ndtr(-statistic)), "normal")


@dataclass(frozen=True, eq=False)
class Shift:
    psi: float
    shares: pd.DataFrame  # initial and current, by group
    empty: int  # groups that one sample lacks; each counts as half a row there

    @property
    def verdict(self) -> str:
        return ("Stable", "Some shift", "Shifted")[int(np.searchsorted(PSI_BANDS, self.psi, side="right"))]


def population_stability(initial: pd.Series, current: pd.Series) -> Shift:
    """PSI from the two samples' counts by group."""
    counts = pd.concat({"initial": initial, "current": current}, axis=1).fillna(0).astype(float)
    counts = counts[counts.sum(axis=1) > 0]
    shares = counts.mask(counts == 0, 0.5) / counts.sum()
    psi = ((shares.current - shares.initial) * np.log(shares.current / shares.initial)).sum()
    return Shift(
        float(psi), (counts / counts.sum()).rename_axis("group"), int((counts == 0).to_numpy().sum())
    )


def concentration(rows: Floats) -> tuple[float, float]:
    """The coefficient of variation over all the scale's grades, and the Herfindahl index: 0 even, 1 one grade."""
    k, shares = len(rows), rows / rows.sum()
    variation = math.sqrt(k * ((shares - 1 / k) ** 2).sum())
    return variation, 1 + math.log((variation**2 + 1) / k) / math.log(k) if k > 1 else 1.0
