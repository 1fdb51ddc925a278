"""The hazard of one stated loan against its age, in each regime."""

from collections.abc import Mapping
from typing import Literal

import numpy as np
import pandas as pd

from mortcore.arrays import Floats, Integers
from mortcore.data.portfolio import Portfolio
from mortcore.errors import ModelError
from mortcore.estimation import links
from mortcore.estimation.coding import Column, column_values, design_matrix
from mortcore.estimation.results import Z95
from mortcore.models.hazard.result import HazardFit, Regime

Profile = Mapping[str, float | str]  # a value for each column that the model reads
YearEffect = int | Literal["average"]


def typical_value(book: Portfolio, column: str) -> float | str:
    """The most frequent category, or the median to three digits. A macro series counts each period once."""
    if column in book.macro.columns:
        values: Column = book.macro[column].loc[book.first_period : book.last_period].to_numpy()
    else:
        values = column_values(book.frame[column])
    if isinstance(values, pd.Categorical):
        return str(values.value_counts().idxmax())
    known = values[np.isfinite(values)]
    if not len(known):
        return np.nan
    median = float(np.quantile(known, 0.5, method="inverted_cdf"))
    return median if median.is_integer() else float(f"{median:.3g}")


def profile_rows(
    fit: HazardFit, profile: Profile, regime: Regime, durations: Integers, year: YearEffect = "average"
) -> Floats:
    """The design of a loan whose drivers never change, so that every lag is alike and every difference 0."""

    def read(column: str, _lag: int) -> Column:
        value = profile[column]
        return pd.Categorical([value]) if isinstance(value, str) else np.array([value], dtype=np.float64)

    for coding in fit.codings:
        if np.isnan(coding.matrix(read)).any():
            raise ModelError(
                f"The model cannot score this loan's value of '{coding.term.name}'. Choose another."
            )
    drivers = design_matrix(fit.codings, read, 1)
    years = np.array(regime.year_shares) if year == "average" else fit.baseline.year_dummies(np.array([year]))
    baseline = fit.baseline.columns(durations, np.array(regime.name == "after"), years)
    return np.hstack([baseline, np.repeat(drivers, len(durations), axis=0)])


def standard_errors(fit: HazardFit, rows: Floats) -> Floats:
    return np.sqrt(np.maximum(((rows @ fit.covariance) * rows).sum(axis=1), 0))


def baseline_hazards(fit: HazardFit, profile: Profile, year: YearEffect = "average") -> pd.DataFrame:
    """Hazard with a pointwise 95% band, over the durations that each regime observed.

    A regime without events has no curve. By default each regime has the average year effect of its own rows.
    """
    curves = []
    for regime in fit.regimes:
        if regime.events:
            rows = profile_rows(fit, profile, regime, regime.durations, year)
            eta, half = rows @ fit.estimate, Z95 * standard_errors(fit, rows)
            bands = {"hazard": eta, "lower": eta - half, "upper": eta + half}
            chances = {name: links.probability(values, fit.spec.link) for name, values in bands.items()}
            curves.append(pd.DataFrame({"regime": regime.name, "duration": regime.durations, **chances}))
    return pd.concat(curves, ignore_index=True)


def break_ratio(fit: HazardFit, profile: Profile, duration: int, year: YearEffect = "average") -> Floats:
    """The hazard after the break over that before it, at one duration, with its 95% interval (delta method)."""
    rows = np.vstack(
        [profile_rows(fit, profile, regime, np.array([duration]), year) for regime in fit.regimes]
    )
    eta = rows @ fit.estimate
    hazard = links.probability(eta, fit.spec.link)
    slope = links.residual(eta, np.ones(2, bool), fit.spec.link)  # of log hazard in η
    half = Z95 * standard_errors(fit, (slope[1] * rows[1] - slope[0] * rows[0])[None, :])[0]
    with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
        return hazard[1] / hazard[0] * np.exp([0, -half, half])
