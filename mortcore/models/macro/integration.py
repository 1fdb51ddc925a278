"""Unit-root tests, and Johansen's tests of cointegration."""

import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from mortcore import words
from mortcore.arrays import Floats
from mortcore.errors import ModelError

LEVEL = 0.05
# Doornik (1998), unrestricted constant. The mean and variance of each statistic with n common
# trends are these weights on n², n, √n, 1, [n = 1] and [n = 2].
_MOMENTS = {
    "trace": ((2, 1.05, 0, -1.55, -0.50, -0.23), (3, 1.80, 0, 0, -2.80, -1.10)),
    "eigen": (
        (0, 5.8271, -1.5666, -1.6487, -1.6118, -0.25949),
        (0, 2.0785, 13.074, -9.7846, -3.368, -0.24528),
    ),
}


def unbroken(known: pd.Series) -> pd.Index:
    """The longest run of periods that are all `known`; the latest, if several are as long."""
    runs = (~known).cumsum()[known]
    return runs.index[runs == runs.mode().max()]


@dataclass(frozen=True)
class UnitRoot:
    adf: float
    adf_p: float
    lags: int
    kpss: float
    kpss_rejects: bool

    @property
    def stationary(self) -> bool:
        return self.adf_p < LEVEL


def unit_root(series: pd.Series) -> UnitRoot | None:
    """Augmented Dickey–Fuller (lags by BIC) and KPSS, with a constant. None if too short or too regular."""
    from statsmodels.tsa.stattools import adfuller, kpss  # slow to import

    values = series[unbroken(series.notna())].to_numpy()
    if len(values) < 15 or np.std(np.diff(values)) <= 1e-10 * np.abs(values).max():
        return None
    most = min(int(12 * (len(values) / 100) ** 0.25), len(values) // 5)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # KPSS warns about a p-value that is not used here
        adf, level = adfuller(values, most, autolag="BIC"), kpss(values, nlags=most // 3 + 1)
    return UnitRoot(float(adf[0]), float(adf[1]), int(adf[2]), float(level[0]), level[0] > level[3]["5%"])


def order_of_integration(series: pd.Series, first: int, last: int) -> dict[str, object]:
    """The tests of a series' level between two periods, the p-value of its changes, and what they add up to."""
    level = unit_root(series.loc[first:last])
    change = unit_root(series.diff().loc[first:last])
    if level is None or change is None:
        return {"reading": "Too short or too regular"}
    reading = "Stationary" if level.stationary else "Unit root" if change.stationary else "Very persistent"
    disputed = "; KPSS disagrees" * bool(level.kpss_rejects == level.stationary)
    return {**vars(level), "change_p": change.adf_p, "reading": reading + disputed}


def johansen_p(test: str, statistic: float, trends: int) -> float:
    """Doornik's gamma approximation; `test` is 'trace' or 'eigen'."""
    mean, variance = np.array(_MOMENTS[test]) @ [trends**2, trends, trends**0.5, 1, trends == 1, trends == 2]
    return float(special.gammaincc(mean**2 / variance, max(statistic, 0) * mean / variance))


@dataclass(frozen=True, eq=False)
class Johansen:
    tests: pd.DataFrame  # by the rank under the null
    slopes: Floats  # of the first series on the others, in the first cointegrating relation
    factor: float  # (T − nk) / T

    @property
    def rank(self) -> int:
        """The first rank that the corrected trace test does not reject."""
        return int(np.append(self.tests["trace_p"] >= LEVEL, True).argmax())


def johansen(levels: pd.DataFrame, order: int = 2) -> Johansen:
    """With an unrestricted constant; `order`, at least 2, counts the lags of the VAR in levels."""
    from statsmodels.tsa.vector_ar.vecm import coint_johansen

    rows, n = len(levels) - order, levels.shape[1]
    if order < 2 or rows < n * (order + 1) + 10:
        raise ModelError(
            f"Johansen's test cannot run with {order} lags of {n} series on {len(levels)} periods. "
            "Use two lags or more, fewer long-run drivers, or a longer history."
        )
    changes = levels.diff().dropna()
    if np.linalg.matrix_rank(changes - changes.mean()) < n:
        raise ModelError(f"{words.listing(levels.columns)} are collinear. Take one out of the long run.")
    found = coint_johansen(levels.to_numpy(), 0, order - 1)
    factor = (rows - n * order) / rows
    tests = pd.DataFrame({"eigenvalue": found.eig.real}, pd.RangeIndex(n, name="rank"))
    for test, statistics in (("trace", found.lr1.real), ("eigen", found.lr2.real)):
        tests[test], tests[f"{test}_corrected"] = statistics, statistics * factor
        tests[f"{test}_p"] = [johansen_p(test, s * factor, n - rank) for rank, s in enumerate(statistics)]
    vector = found.evec[:, 0].real
    return Johansen(tests, -vector[1:] / vector[0], factor)
