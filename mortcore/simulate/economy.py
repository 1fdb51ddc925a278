"""The invented economy that every simulated book lives in: a boom, then a long recession."""

from dataclasses import dataclass
from itertools import accumulate

import numpy as np
import pandas as pd

from mortcore.arrays import Floats, Integers
from mortcore.simulate.streams import Streams


def month_number(month: str) -> int:
    """Months since 1970-01, as pandas counts them."""
    return int(pd.Period(month, "M").ordinal)


def as_months(numbers: Integers) -> pd.PeriodIndex:
    return pd.PeriodIndex.from_ordinals(numbers.astype(np.int64), freq="M")


HISTORY_START = month_number("1990-01")
FIRST_MONTH = month_number("2008-01")
LAST_MONTH = month_number("2014-10")

_TURNING_POINTS = {
    # month: inflation, mortgage rate, unemployment (all percent), house prices (2008 peak near 100)
    "1990-01": (9.0, 11.0, 7.0, 24.0),
    "1994-01": (6.5, 9.5, 9.0, 33.0),
    "1999-07": (2.4, 6.8, 11.8, 50.0),
    "2003-01": (3.5, 4.8, 10.0, 73.0),
    "2005-07": (3.4, 4.1, 9.9, 85.0),
    "2008-01": (4.0, 5.0, 8.0, 99.0),
    "2008-08": (4.7, 5.4, 7.6, 100.0),
    "2009-07": (0.7, 3.9, 9.6, 96.5),
    "2010-09": (5.4, 3.7, 13.2, 91.0),
    "2011-08": (2.4, 4.5, 18.4, 86.0),
    "2012-08": (1.3, 3.3, 25.2, 75.0),
    "2013-08": (-1.3, 2.9, 27.5, 67.0),
    "2014-10": (-1.6, 2.9, 26.4, 63.0),
}
# Without movement from month to month, year dummies would absorb most of a quarterly difference.
_SHOCK_SIZES = {"inflation": 0.30, "mortgage_rate": 0.10, "unemployment": 0.20, "house_prices": 0.08}
_SHOCK_PERSISTENCE = 0.6
SERIES = tuple(_SHOCK_SIZES)


def _monotone_cubic(knots: Integers, values: Floats, at: Integers) -> Floats:
    """Fritsch and Butland's interpolation, as in scipy's PchipInterpolator, which is slow to import."""
    width = np.diff(knots)
    secant = np.diff(values) / width

    def at_end(own: int, other: int) -> float:
        slope = secant[own] + width[own] * (secant[own] - secant[other]) / (width[own] + width[other])
        return secant[own] * np.clip(slope / secant[own], 0, 3) if secant[own] else 0.0

    before, after = 2 * width[1:] + width[:-1], width[1:] + 2 * width[:-1]
    with np.errstate(divide="ignore", invalid="ignore"):
        harmonic = (before + after) / (before / secant[:-1] + after / secant[1:])
    slope = np.r_[at_end(0, 1), np.where(secant[:-1] * secant[1:] > 0, harmonic, 0), at_end(-1, -2)]
    cubic = (slope[:-1] + slope[1:] - 2 * secant) / width
    square = (secant - slope[:-1]) / width - cubic
    piece = np.minimum(np.searchsorted(knots, at, side="right") - 1, len(width) - 1)
    step = at - knots[piece]
    return values[piece] + slope[piece] * step + square[piece] * step**2 + (cubic / width)[piece] * step**3


def macro_history() -> pd.DataFrame:
    """The month and the four macro series, from 1990-01 to 2014-10. The same for every book."""
    months = np.arange(HISTORY_START, LAST_MONTH + 1)
    knots = np.array([month_number(month) for month in _TURNING_POINTS])
    turns = np.array(list(_TURNING_POINTS.values()))
    history = pd.DataFrame({"month": as_months(months)})
    for values, (name, size) in zip(turns.T, _SHOCK_SIZES.items(), strict=True):
        shocks = Streams(seed=0)(name).normal(0, size, len(months))
        carried = list(accumulate(shocks, lambda last, shock: _SHOCK_PERSISTENCE * last + shock))
        history[name] = (_monotone_cubic(knots, values, months) + carried).round(2)
    return history


@dataclass(frozen=True, eq=False)
class Economy:
    """Macro series looked up by month number."""

    start: int
    series: dict[str, Floats]

    @classmethod
    def of(cls, path: pd.DataFrame) -> "Economy":
        """From a table laid out like `macro_history()`, which may run on into the future."""
        return cls(path["month"].iloc[0].ordinal, {name: path[name].to_numpy(float) for name in SERIES})

    def level(self, name: str, month: int | Integers) -> Floats:
        return np.asarray(self.series[name][month - self.start])

    def lagged_change(self, name: str, month: int) -> float:
        """x[t − 3] − x[t − 6]."""
        return float(self.level(name, month - 3) - self.level(name, month - 6))


def default_flows() -> pd.DataFrame:
    """Two national default flows, in percent, by month. u is unemployment and r the mortgage rate.

    Stationary: housing[t] = 0.8 + 0.30 Δu[t − 1] + 0.25 Δr[t − 2] + noise.
    Cointegrated: Δconsumer[t] = 0.3 Δconsumer[t − 1] − 0.2 (consumer + 1 − 0.15 u − 0.25 r)[t − 1] + noise.
    """
    history = macro_history().set_index("month")
    u, r = history["unemployment"], history["mortgage_rate"]
    noise = Streams(seed=0)("default_flows").normal(0, 0.04, (2, len(history)))
    housing = 0.8 + 0.30 * u.diff().shift(1) + 0.25 * r.diff().shift(2) + noise[0]
    long_run = (-1 + 0.15 * u + 0.25 * r).to_numpy()
    consumer = long_run.copy()
    for t in range(2, len(history)):
        momentum, gap = consumer[t - 1] - consumer[t - 2], consumer[t - 1] - long_run[t - 1]
        consumer[t] = consumer[t - 1] + 0.3 * momentum - 0.2 * gap + noise[1, t]
    flows = pd.DataFrame({"housing_default_flow": housing, "consumer_default_flow": consumer})
    return flows.dropna().round(3).reset_index()
