"""Observed survival and hazard, and what a fit expects of the same loans at the same ages."""

from itertools import pairwise

import numpy as np
import pandas as pd

from mortcore.estimation.results import Z95
from mortcore.kernels.lifetime import cumulative_hazard
from mortcore.models.lifetime.fit import FAMILIES, LifetimeFit, Lifetimes

_BANDS = 30


def kaplan_meier(data: Lifetimes) -> pd.DataFrame:
    """By age at default. A loan is at risk only after its entry. The 95% band is Greenwood's, on log S."""
    ages, defaults = np.unique(data.duration[data.event == 1], return_counts=True)
    at_risk = np.searchsorted(np.sort(data.entry), ages) - np.searchsorted(np.sort(data.duration), ages)
    survival = np.cumprod(1 - defaults / at_risk)
    spread = np.exp(Z95 * np.sqrt(np.cumsum(defaults / at_risk / np.maximum(at_risk - defaults, 1))))
    band = {"lower": survival / spread, "upper": np.minimum(survival * spread, 1)}
    return pd.DataFrame(
        {"at_risk": at_risk, "defaults": defaults, "survival": survival} | band, pd.Index(ages, name="age")
    )


def hazards_by_age(data: Lifetimes, fits: dict[str, LifetimeFit]) -> pd.DataFrame:
    """Defaults per unit of time at risk in equal bands of age: `observed`, and a column for each fit."""
    oldest = data.duration.max()
    width = oldest / _BANDS if (data.duration % 1).any() else np.ceil(oldest / _BANDS)
    edges = np.append(np.arange(0, oldest - width / 1e6, width), oldest)
    locations = {name: data.design.matrix @ fit.estimate for name, fit in fits.items()}
    lines = []
    for low, high in pairwise(edges):
        start, end = np.maximum(data.entry, low), np.minimum(data.duration, high)
        if exposure := np.maximum(end - start, 0).sum():
            defaults = data.event[(data.duration > low) & (data.duration <= high)].sum()
            expected = {
                name: cumulative_hazard(FAMILIES[fit.distribution], locations[name], fit.scale, start, end)
                for name, fit in fits.items()
            }
            rates = {name: count / exposure for name, count in ({"observed": defaults} | expected).items()}
            lines.append({"start": low, "end": high, "exposure": exposure, "defaults": defaults} | rates)
    return pd.DataFrame(lines)


def chained_survival(hazards: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    """Survival to the end of each band. Like Kaplan–Meier, it follows whichever loans are at risk."""
    cumulative = hazards[names].mul(hazards.end - hazards.start, axis=0).cumsum()
    return (-cumulative).apply(np.exp).set_axis(pd.Index(hazards.end, name="age"))
