"""Shapes that every fit and test shares."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from mortcore.arrays import Flags, Floats

Z95 = float(special.ndtri(0.975))


def coefficient_table(
    names: Sequence[str],
    estimate: Floats,
    covariance: Floats,
    *,
    unknown: Flags | None = None,
    held: Flags | None = None,
    degrees: float | None = None,
) -> pd.DataFrame:
    """Wald statistics and 95% intervals: normal, or Student's t given `degrees` of freedom.

    Rows marked `unknown` (collinear or separated) are blank. Those `held` by a bound have only an estimate.
    """
    error = np.sqrt(np.maximum(np.diag(covariance), 0))
    if held is not None:
        error[held] = np.nan
    if unknown is not None:
        estimate, error = np.where(unknown, np.nan, estimate), np.where(unknown, np.nan, error)
    with np.errstate(divide="ignore", invalid="ignore"):
        statistic = estimate / error
    tail = special.ndtr(-np.abs(statistic)) if degrees is None else special.stdtr(degrees, -np.abs(statistic))
    half = error * (Z95 if degrees is None else special.stdtrit(degrees, 0.975))
    columns = {"estimate": estimate, "std_error": error, "statistic": statistic, "p_value": 2 * tail}
    return pd.DataFrame(
        columns | {"lower": estimate - half, "upper": estimate + half}, index=pd.Index(names, name="term")
    )


@dataclass(frozen=True)
class HypothesisTest:
    """A test's figures, or the reason why it cannot be computed."""

    name: str
    null: str
    statistic: float = math.nan
    p_value: float = math.nan
    distribution: str = ""
    reason: str | None = None

    @classmethod
    def chi_square(cls, name: str, null: str, statistic: float, degrees: int) -> "HypothesisTest":
        p = float(special.chdtrc(degrees, max(statistic, 0)))
        return cls(name, null, float(statistic), p, f"χ²({degrees})")


class FitMeasures:
    """Measures of a likelihood fit. `null_loglik` is that of the intercept alone."""

    loglik: float
    null_loglik: float
    n_parameters: int
    n_rows: int

    @property
    def mcfadden_r2(self) -> float:
        return 1 - self.loglik / self.null_loglik

    @property
    def adjusted_r2(self) -> float:
        """McFadden's, charged one for each slope."""
        return 1 - (self.loglik - (self.n_parameters - 1)) / self.null_loglik

    @property
    def aic(self) -> float:
        return 2 * self.n_parameters - 2 * self.loglik

    @property
    def bic(self) -> float:
        return math.log(self.n_rows) * self.n_parameters - 2 * self.loglik


def binomial_loglik(events: float, rows: float) -> float:
    """The log-likelihood of one common probability."""
    return float(special.xlogy(events, events / rows) + special.xlogy(rows - events, 1 - events / rows))
