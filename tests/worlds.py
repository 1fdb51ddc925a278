"""Invented books whose future can be drawn too, along any macro path: the judges of the forecast model.

No world's truth is in the model's own form. Age has a hump of another shape, prepayment is an S-curve in the
incentive, and the loss is what the sale of the house falls short by.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import signal, special

import mortcore as mc


@dataclass(frozen=True)
class Kind:
    level: float = 0.0  # log-odds for a point of unemployment
    change: float = 0.0  # for a point of its yearly change
    prices: float = 0.0  # for a percent of house prices' yearly growth
    lag: float = 0.0  # of those effects, in years
    bent: bool = False  # whether LTV matters little below 80, and much above
    shock: float = 0.0  # standard deviation, with a correlation of 0.8 from quarter to quarter
    shift: float = 0.0  # unexplained, from a date in the second half on
    vintages: float = (
        0.0  # standard deviation of a year's lending, with a correlation of 0.6 from year to year
    )
    young: bool = False  # whether lending began with the book and has doubled each year, with better loans
    broken: bool = False  # whether young loans default more, from a date in the second half on
    downturn: bool = True
    per_year: int = 4
    years: int = 12


KINDS = {
    "Unemployment's level": Kind(level=0.15),
    "Unemployment's change": Kind(change=0.22),
    "House prices": Kind(prices=-0.04),
    "A bent LTV effect": Kind(level=0.08, bent=True),
    "Level and change, lagged": Kind(level=0.08, change=0.12, lag=0.25),
    "A persistent shock": Kind(level=0.15, shock=0.15),
    "An unexplained shift": Kind(level=0.15, shift=0.35),
    "Monthly": Kind(level=0.1, prices=-0.02, per_year=12, years=8),
    "No downturn": Kind(level=0.15, downturn=False),
    "Vintages": Kind(level=0.15, vintages=0.3),
    "A young book": Kind(level=0.1, young=True, years=4),
    "A break": Kind(level=0.15, broken=True),
}


def _wander(rng, periods, spread, kept):
    """An autoregression with this standard deviation."""
    noise = rng.normal(size=periods + 200) * spread * np.sqrt(1 - kept**2)
    return signal.lfilter([1], [1, -kept], noise)[200:]


class World:
    """Periods run from 1 to `last`. `book` is what an analyst would load."""

    def __init__(self, kind, seed, loans=30_000):
        self.kind, self.seed, self.year = kind, seed, kind.per_year
        self.last = kind.years * kind.per_year
        rng = np.random.default_rng([seed, 1])
        self.macro = self._economy(rng)
        n = self.last + 3 * self.year
        self._unseen = _wander(rng, n + 1, kind.shock, 0.8 ** (4 / self.year))
        self._unseen[round(self.last * rng.uniform(0.5, 0.85)) :] += kind.shift * rng.choice([-1, 1])
        start = rng.integers(1 - 4 * self.year, self.last + 1, loans)
        if kind.young:
            start = np.ceil(self.year * np.log2(1 + rng.random(loans) * (2**kind.years - 1))).astype(int)
        apart = np.random.default_rng([seed, 3])
        self.break_at = round(self.last * apart.uniform(0.55, 0.8))
        self.quality = _wander(apart, kind.years + 5, kind.vintages, 0.6)[start // self.year + 4]
        self.quality += kind.young * 0.15 * (self.last - start) / self.year
        score = rng.normal(700, 55, loans).round()
        self._loans = pd.DataFrame(
            {
                "loan": np.arange(loans),
                "origination": start,
                "maturity": start + 30 * self.year - 1,
                "noise_a": rng.normal(size=loans).round(2),
                "noise_b": rng.choice(list("pqrs"), loans),
                "credit_score": score,
                "dti": rng.gamma(9, 4, loans).round(),
                "investor": (rng.random(loans) < 0.15).astype(int),
                "interest_rate": (
                    self.macro.mortgage_rate[start].to_numpy()
                    + (700 - score) / 200
                    + rng.normal(0.3, 0.4, loans)
                ).round(2),
                "lent": rng.lognormal(12, 0.5, loans).round(),
                "first_ltv": np.clip(rng.normal(78, 13, loans), 25, 105),
            }
        )
        self._alive, self._burnout = np.ones(loans, bool), np.zeros(loans)
        rows = [self._step(t, self.macro, self._alive, self._burnout, rng) for t in range(1, self.last + 1)]
        self.frame = pd.concat(rows, ignore_index=True).drop(columns=["lent", "first_ltv"])
        frequency = "monthly" if self.year == 12 else "quarterly"
        self.book = mc.load_portfolio(self.frame, frequency=frequency)

    def _economy(self, rng):
        periods = np.arange(-5 * self.year, self.last + 1)
        years, n, kept = periods / self.year, len(periods), 0.7 ** (1 / self.year)
        onset = rng.uniform(0.25, 0.6) * self.kind.years
        depth = rng.uniform(0.7, 1.2) * self.kind.downturn
        slump = depth * np.interp(years - onset, [0, 1.5, 2.5, 7], [0, 1, 1, 0])
        fall = (
            depth
            * rng.uniform(0.15, 0.3)
            * np.interp(years - onset - rng.uniform(-0.7, 0.5), [0, 2.5], [0, 1])
        )
        unemployment = 5.5 + 4.5 * slump + _wander(rng, n, 0.5, kept)
        growth = (0.025 + _wander(rng, n, 0.025, kept)) / self.year
        output = 2 - 1.2 * (unemployment - np.roll(unemployment, self.year)) + _wander(rng, n, 0.8, kept**3)
        series = {
            "unemployment": unemployment,
            "house_prices": 100 * np.exp(np.cumsum(growth) - 1.3 * fall),
            "gdp_growth": output,
            "mortgage_rate": 5 - slump + _wander(rng, n, 0.7, kept),
            "inflation": 2 + _wander(rng, n, 1, kept**2),
        }
        return pd.DataFrame(series, periods).round(3)

    def _step(self, t, macro, alive, burnout, rng):
        kind, year = self.kind, self.year
        rows = np.flatnonzero(alive & (self._loans.origination <= min(t, self.last)))
        loans = self._loans.take(rows)
        age, rate = (t - loans.origination + 1) / year, loans.interest_rate.clip(lower=0.5) / 100
        owed = 1 - ((1 + rate) ** (age - 1 / year) - 1) / ((1 + rate) ** 30 - 1)
        ltv = (
            loans.first_ltv * owed * macro.house_prices[loans.origination].to_numpy() / macro.house_prices[t]
        )
        now, before = (macro.loc[t - round(kind.lag * year) - back] for back in (0, year))
        eta = np.log(0.022 / year) + 0.9 * np.log(age) - 0.3 * np.minimum(age, 9) + 0.5 + self._unseen[t]
        eta += -0.011 * (loans.credit_score - 700) + 0.015 * (loans.dti - 36) + 0.3 * loans.investor
        eta += 0.004 * (ltv - 80) + 0.035 * np.clip(ltv - 80, 0, 50) if kind.bent else 0.018 * (ltv - 80)
        eta += kind.level * (now.unemployment - 6) + kind.change * (now.unemployment - before.unemployment)
        eta += self.quality[rows] + (kind.broken and t >= self.break_at) * (0.3 + 0.9 * np.exp(-age / 3))
        eta += kind.prices * 100 * (now.house_prices / before.house_prices - 1)
        incentive = loans.interest_rate - macro.mortgage_rate[t]
        leaving = np.log(0.05 / year) + 1.6 * special.expit(2 * (incentive - 0.8)) + 0.3 * np.minimum(age, 2)
        leaving += -0.1 * burnout[rows] - 0.02 * np.maximum(ltv - 75, 0) + 0.002 * (loans.credit_score - 700)
        default = rng.random(len(rows)) < special.expit(eta)
        prepaid = ~default & (rng.random(len(rows)) < special.expit(leaving))
        lgd = np.maximum(1.08 - rng.lognormal(-0.45, 0.25, len(rows)) * 100 / ltv, 0) + 0.04 * loans.investor
        alive[rows[default | prepaid]] = False
        burnout[rows] += np.maximum(incentive, 0) / year
        return loans.assign(
            period=t,
            balance=(loans.lent * owed).round(),
            ltv=ltv.round(1),
            default=default.astype(int),
            prepaid=prepaid.astype(int),
            lgd=lgd.where(default).round(3),
            **macro.loc[t],
        )

    def paths(self, years=2):
        """A baseline that holds every series but lets prices grow, and a recession on top of it."""
        periods = self.last + np.arange(1, years * self.year + 1)
        ahead, last = (periods - self.last) / self.year, self.macro.iloc[-1]
        baseline = pd.DataFrame([last] * len(periods), periods)
        baseline["house_prices"] *= 1.02**ahead
        rise = np.minimum(ahead / 1.5, 1)
        severe = baseline.assign(
            unemployment=last.unemployment + 4 * rise,
            house_prices=last.house_prices * (1 - 0.25 * np.minimum(ahead / 2, 1)),
            gdp_growth=last.gdp_growth - 1.2 * 4 * (rise - np.clip((ahead - 1) / 1.5, 0, 1)),
            mortgage_rate=last.mortgage_rate - rise,
        )
        return {"Baseline": baseline, "Severe": severe}

    def outcome(self, path):
        """What one draw of the future gives the loans live at the end."""
        macro, rng = pd.concat([self.macro, path]), np.random.default_rng([self.seed, 2])
        alive, burnout = self._alive.copy(), self._burnout.copy()
        rows = pd.concat([self._step(t, macro, alive, burnout, rng) for t in path.index])
        lost = (rows.balance * rows.lgd).sum()
        return pd.Series({"defaults": rows.default.sum(), "prepayments": rows.prepaid.sum(), "loss": lost})


def real_outcome(frame, origin, periods=8):
    """dcr.csv as it stood at `origin`, the macro path that followed, and what the loans then live did."""
    known = frame[frame.time <= origin]
    book = mc.load_portfolio(
        known.assign(res_time=known.res_time.where(known.res_time <= origin)), frequency="quarterly"
    )
    later = frame[frame.time.between(origin + 1, origin + periods)].drop_duplicates()
    macro = later.groupby("time")[list(book.macro)].first()
    own = later[later.id.isin(known.query("time == @origin and status_time == 0").id)]
    return book, macro, pd.Series({"defaults": own.default_time.sum(), "prepayments": own.payoff_time.sum()})
