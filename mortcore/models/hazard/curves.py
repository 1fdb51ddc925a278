"""The hazard of one stated loan against its age, in each regime."""

from collections.abc import Mapping
from typing import Annotated, Literal

import numpy as np
import pandas as pd

from mortcore.arrays import Floats, Integers
from mortcore.book.column_summaries import column_counts, quantiles, value_counts
from mortcore.book.portfolio import Portfolio
from mortcore.errors import ModelError
from mortcore.estimation import links
from mortcore.estimation.coding import Column, column_values, design_matrix, plain_factors
from mortcore.estimation.results import Z95
from mortcore.memo import kept_with_its_subject
from mortcore.models.hazard.result import HazardFit, Regime
from mortcore.ranges import Range

Profile = Mapping[str, float | str]  # a value for each column that the model reads
Year = Annotated[int, Range()]  # where periods are numbered, so are years
YearEffect = Year | Literal["average"]


@kept_with_its_subject
def typical_value(book: Portfolio, column: str) -> float | str:
    """The most frequent category, or the median to three digits. A macro series counts each period once."""
    if column in book.macro.columns:
        counts = value_counts(book.macro[column].loc[book.first_period : book.last_period].to_numpy())
    else:
        counts = column_counts(book, column)
    if not len(counts):
        return np.nan
    if counts.index.dtype.kind != "f":
        return str(counts.idxmax())
    median = float(quantiles(counts, np.array([0.5]))[0])
    return median if median.is_integer() else float(f"{median:.3g}")


def profile_columns(fit: HazardFit) -> list[str]:
    """Every column that the model reads."""
    return list(dict.fromkeys(f.column for f in plain_factors(coding.term for coding in fit.codings)))


def level_columns(fit: HazardFit) -> list[str]:
    """The columns whose level matters to a loan with steady drivers."""
    factors = plain_factors(coding.term for coding in fit.codings)
    return list(dict.fromkeys(f.column for f in factors if f.transform not in ("difference", "growth")))


def loan_rows(book: Portfolio, loan: str) -> slice:
    found = np.flatnonzero(book.loan_ids.astype(str) == loan)
    if not len(found):
        raise ModelError(
            f"{book.name} has no loan '{loan}'. Its ids look like '{book.loan_ids[0]}'. "
            "Leave the box empty for the reference loan."
        )
    return slice(int(book.bounds[found[0]]), int(book.bounds[found[0] + 1]))


def known_value(book: Portfolio, column: str, rows: slice, latest: bool) -> float | str:
    """A loan's first value that is not blank, or its latest."""
    values = pd.Series(column_values(book.frame[column].iloc[rows])).dropna()
    if values.empty:
        return np.nan
    value = values.iloc[-1 if latest else 0]
    return str(value) if isinstance(values.dtype, pd.CategoricalDtype) else float(value)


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


def break_ratios(fit: HazardFit, profile: Profile, year: YearEffect = "average") -> pd.DataFrame:
    """The hazard after the break over that before it, with a pointwise 95% interval (delta method).

    It is by age, over those that both regimes observed well.
    """
    youngest = max(regime.shortest for regime in fit.regimes)
    ages = np.arange(youngest, min(regime.seasoned for regime in fit.regimes) + 1)
    before, after = (profile_rows(fit, profile, regime, ages, year) for regime in fit.regimes)
    eta = np.array([before @ fit.estimate, after @ fit.estimate])
    hazard = links.probability(eta, fit.spec.link)
    slope = links.residual(eta, np.ones(eta.shape, bool), fit.spec.link)  # of log hazard in η
    half = Z95 * standard_errors(fit, slope[1, :, None] * after - slope[0, :, None] * before)
    with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
        ratio = hazard[1] / hazard[0]
        spread = np.exp(half)
        return pd.DataFrame({"ratio": ratio, "lower": ratio / spread, "upper": ratio * spread}, ages)


def survival_curves(
    fit: HazardFit, profile: Profile, survived: int, periods: int, year: YearEffect = "average"
) -> pd.DataFrame:
    """The chance of default within each of the next `periods`, for a loan that has `survived` so many.

    Outside the ages that a regime observed well its baseline stays flat, and `held` is true. The
    pointwise 95% band is the delta method on the log of the cumulative hazard, −log S.
    """
    durations, curves = survived + 1 + np.arange(periods), []
    for regime in fit.regimes:
        if not regime.events:
            continue
        observed = np.clip(durations, regime.shortest, regime.seasoned)
        rows = profile_rows(fit, profile, regime, observed, year)
        eta = rows @ fit.estimate
        slope = -links.residual(eta, np.zeros(periods, bool), fit.spec.link)  # of −log(1 − P) in η
        total = np.cumsum(np.logaddexp(0, eta) if fit.spec.link == "logit" else slope)
        total = np.maximum(total, np.finfo(float).tiny)
        half = Z95 * standard_errors(fit, np.cumsum(slope[:, None] * rows, axis=0) / total[:, None])
        bands = {"default": 0, "lower": -half, "upper": half}
        curve = {name: links.probability(np.log(total) + shift, "cloglog") for name, shift in bands.items()}
        curve |= {"survival": np.exp(-total), "hazard": links.probability(eta, fit.spec.link)}
        curves.append(
            pd.DataFrame(
                {"regime": regime.name, "duration": durations, **curve, "held": observed != durations}
            )
        )
    return pd.concat(curves, ignore_index=True)
