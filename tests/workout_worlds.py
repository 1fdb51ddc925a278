"""Invented monthly books whose expected loss is known by Monte Carlo: the judges of the loss model.

The truth uses none of the product's models. Cure and sale compete month by month, and a sale loses what the
house falls short by. Every draw is made in the month in which it acts, so a workout has no hidden fate.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit

FIRST = pd.Period("2010-01", "M")  # month 0
LAST, BEFORE, FUTURE = 119, 60, 360
LONGEST = 180  # months, after which the house is sold whatever the hazards
THINNING = 12
ONSETS = {"calm": 24, "onset": LAST, "after": LAST - 42}


@dataclass(frozen=True)
class Kind:
    """A kind says how workouts go, and how the file records them.

    In the layout "end", rows go on through a workout and its loss stands on the row on which it ends. In
    "dated", they go on too, but the loss and its date stand on the default's row. In "stop", they stop at the
    first default, which has the loss and its date; there a cure repays the loan, and days late are not shown.
    """

    layout: str
    cure: float = 0.085  # monthly hazard at the start, at an LTV of 80
    fade: float = 7.0  # months in which that hazard falls by a factor of e
    notice: float = 12.0  # months until the hazard of a sale is half its ceiling
    sale: float = 0.055  # that ceiling
    jam: float = 0.0  # fall in the log hazard of a sale for a point of unemployment
    relapse: float = 1.2  # log-odds of falling behind, added after a cure
    ageing: bool = True  # whether the haircut and the arrears grow with the workout's length


KINDS = {
    "Base": Kind("end"),
    "Quick": Kind("stop", cure=0.15, fade=4.5, notice=5, sale=0.13),
    "Judicial": Kind("dated", cure=0.04, fade=9, notice=34, sale=0.046),
    "Few cures, flat loss": Kind("stop", cure=0.018, notice=9, sale=0.075, ageing=False),
    "Many cures": Kind("end", cure=0.15, fade=8, relapse=2.2),
    "Slower in a downturn": Kind("dated", sale=0.08, jam=0.35),
}


def _take(state, which):
    return {name: values[which] for name, values in state.items()}


def _label(months):
    names = pd.period_range(FIRST - BEFORE, periods=BEFORE + LAST + FUTURE + 1, freq="M").strftime("%Y-%m")
    return names.to_numpy(object)[np.asarray(months) + BEFORE]


class Book:
    """An analyst would load `frame`, and `path` is the true economy after its end.

    The kind is a `Kind` or a name in `KINDS`, and the moment is "calm", "onset" or "after".
    """

    def __init__(self, kind, moment, seed, loans=20_000):
        self.kind = KINDS[kind] if isinstance(kind, str) else kind
        self.moment, self.seed = moment, seed
        rng = np.random.default_rng([seed, 1])
        self._unemployment, self._prices = self._economy(rng)
        future = slice(BEFORE + LAST + 1, BEFORE + LAST + 1 + FUTURE)
        self.path = pd.DataFrame(
            {"unemployment": self._unemployment[future], "house_prices": self._prices[future]},
            index=pd.period_range(FIRST + LAST + 1, periods=FUTURE, freq="M", name="month"),
        )
        lent = self._lend(rng, loans)
        # Older loans run for two months unseen, so that some are late, but none in default, as the file opens.
        joins = np.maximum(lent["start"], -2)
        state, rows = _take(lent, joins < -2), []
        for t in range(-2, LAST + 1):
            state = {
                name: np.concatenate([state[name], new]) for name, new in _take(lent, joins == t).items()
            }
            events = self._step(state, t, rng)
            if t >= 0:
                rows.append(pd.DataFrame({**state, **events, "t": t}))
            state = _take(state, ~events["gone"])
        self._held = state
        self.frame = self._record(pd.concat(rows).sort_values(["loan_id", "t"], ignore_index=True))

    def _economy(self, rng):
        """Unemployment rises for 21 months and falls back as fast, while house prices lose about a fifth."""
        months = np.arange(-BEFORE, LAST + FUTURE + LONGEST + 2)
        slump = np.sin(np.pi * np.clip((months - ONSETS[self.moment]) / 42, 0, 1)) ** 2
        waves = np.sin(2 * np.pi * months / rng.uniform(40, 70, (2, 1)) + rng.uniform(0, 7, (2, 1)))
        depth = rng.uniform(0.85, 1.15)
        growth = 0.002 + 0.001 * waves[1] - 0.015 * depth * slump
        prices = np.exp(np.cumsum(growth))
        return (5 + 0.3 * waves[0] + 4.5 * depth * slump).round(2), (100 * prices / prices[BEFORE]).round(2)

    def _lend(self, rng, n):
        start = rng.integers(-BEFORE, LAST + 1, n)
        term, score = rng.choice([300, 360], n), np.clip(rng.normal(700, 55, n), 450, 850).round()
        rate = np.clip(4.5 + (700 - score) / 150 + rng.normal(0, 0.6, n), 1.5, None).round(2)
        amount, ltv = rng.lognormal(12, 0.45, n), np.clip(rng.normal(82, 12, n), 30, 105)
        growth, paid = 1 + rate / 1200, np.maximum(-3 - start, 0)
        return {
            "loan_id": np.arange(1, n + 1),
            "start": start,
            "end": start + term,
            "score": score,
            "rate": rate,
            "balance": amount * (growth**term - growth**paid) / (growth**term - 1),
            "house": amount / (ltv / 100) / self._prices[start + BEFORE],  # in units of the price index
            "late": np.zeros(n, np.int16),  # months; from 3 on, the loan has been in a workout for late - 3
            "cured": np.zeros(n, bool),
        }

    def _step(self, state, t, rng):
        """Move the state to the end of month t and return what happened. History and future both use it."""
        kind, slack = self.kind, self._unemployment[t + BEFORE] - 5
        late, balance, age = state["late"], state["balance"], t - state["start"]
        value = state["house"] * self._prices[t + BEFORE]
        ltv, luck = 100 * balance / value, rng.random(len(late))

        risk = (700 - state["score"]) / 90 + 1.6 * expit((ltv - 90) / 12) + 0.11 * slack
        falls = expit(-6.05 + risk - 6 / (age + 3) + kind.relapse * state["cured"])
        current = (late == 0) & (age > 0)
        prepaid = current & (luck > 1 - 0.004 - 0.005 * (ltv < 80))
        now = (current & (luck < falls)).astype(np.int16)

        i = np.flatnonzero((late == 1) | (late == 2))
        worse = np.where(late[i] == 1, 0.36, 0.6) + 0.012 * slack
        now[i] = np.select([luck[i] < worse, luck[i] < worse + 0.2], [late[i] + 1, late[i]], 0)

        i = np.flatnonzero(late >= 3)
        waited = late[i] - 2
        cure = kind.cure * (np.exp((1 - waited) / kind.fade) + 0.02) * 2 * expit((80 - ltv[i]) / 22)
        sale = kind.sale * expit(8 * (waited / kind.notice - 1)) * np.exp(-kind.jam * slack)
        cured, sold = np.zeros((2, len(late)), bool)
        cured[i] = luck[i] < cure
        sold[i] = ~cured[i] & ((luck[i] < cure + sale) | (waited >= LONGEST))
        now[i] = np.where(cured[i], 0, late[i] + 1)

        i, lgd = np.flatnonzero(sold), np.where(cured, 0.0, np.nan)
        years = (late[i] - 2) / 12 if kind.ageing else 2.0
        fetched = value[i] * (0.6 + 0.3 * np.exp(-years / 4)) * rng.lognormal(-0.02, 0.2, len(i))
        owed = balance[i] * (1.05 + (state["rate"][i] / 100 + 0.01) * years) + 2000
        lgd[i] = np.clip((owed - fetched) / balance[i], 0, 1)

        # A loan that is up to date pays the annuity that clears it by maturity, and leaves with the last one.
        pays, left, rate = (now == 0) & ~cured & (age > 0), state["end"] - t, state["rate"] / 1200
        share = rate / np.expm1((np.maximum(left, 1) + 1) * np.log1p(rate))
        state["balance"] = balance * (1 - share * pays)
        state["late"], state["cured"] = now, state["cured"] | cured
        gone = prepaid | sold | (pays & (left <= 0)) | (cured & (kind.layout == "stop"))
        return {"default": (now == 3) & (late == 2), "prepaid": prepaid, "lgd": lgd, "gone": gone}

    def _record(self, rows):
        """Write the history in the kind's layout."""
        prices = self._prices[rows.t + BEFORE]
        frame = pd.DataFrame(
            {
                "loan_id": rows.loan_id,
                "month": _label(rows.t),
                "origination": _label(rows.start),
                "maturity": _label(rows.end),
                "balance": rows.balance.round(2),
                "interest_rate": rows.rate,
                "ltv": (100 * rows.balance / (rows.house * prices)).round(2),
                "credit_score": rows.score.astype(int),
                "unemployment": self._unemployment[rows.t + BEFORE],
                "house_prices": prices,
                "days_late": 30 * rows.late.astype(int),
                "default": rows.default.astype(int),
                "prepaid": rows.prepaid.astype(int),
                "lgd": rows.lgd.round(4),
            }
        )
        if self.kind.layout != "end":
            ends = pd.DataFrame({"lgd": frame.lgd, "resolution_date": frame.month.where(frame.lgd.notna())})
            ends = ends[rows.default | frame.lgd.notna()].groupby(rows.loan_id).shift(-1)
            frame[["lgd", "resolution_date"]] = ends[rows.default[ends.index]].reindex(frame.index)
        if self.kind.layout != "stop":
            return frame.drop(columns="default")
        earlier = frame.default.groupby(frame.loan_id).cumsum() - frame.default
        return frame[earlier == 0].drop(columns="days_late").reset_index(drop=True)

    def truth(self, draws=192):
        """Return the expected losses of every loan held at the book's end, along `path`.

        A loan that is current and has never defaulted is drawn `draws` times, and any other twice as
        often. After a year, only one in twelve of the first kind's draws with no default goes on, at a greater
        weight. Each loss is discounted from its own default, monthly at the loan's rate, and an open workout's
        is not discounted. The truth knows who is 30 or 60 days late even where the layout does not show it.
        """
        held, rng = self._held, np.random.default_rng([self.seed, 2])
        in_default, plain = held["late"] >= 3, (held["late"] == 0) & ~held["cured"]
        counts = np.where(plain, draws, 2 * draws)
        row = np.repeat(np.arange(len(counts)), counts)
        state = _take(held, row) | {"row": row, "weight": 1 / counts[row], "early": in_default[row]}
        losses = np.zeros((2, len(counts)))
        for t in range(LAST + 1, LAST + FUTURE + LONGEST + 2):
            events = self._step(state, t, rng)
            if t <= LAST + 12:
                state["early"] |= events["default"]
            lost = events["lgd"] > 0
            sold = _take(state, np.flatnonzero(lost))
            ahead = np.maximum(t - (sold["late"] - 3) - LAST, 0)
            loss = events["lgd"][lost] * sold["balance"] * sold["weight"] / (1 + sold["rate"] / 1200) ** ahead
            np.add.at(losses[0], sold["row"], loss * sold["early"])
            np.add.at(losses[1], sold["row"], loss)
            keep = ~events["gone"]
            if t == LAST + 12:
                quiet = plain[state["row"]] & ~state["early"]
                keep &= ~quiet | (np.cumsum(quiet) % THINNING == rng.integers(THINNING))
                state["weight"][quiet] *= THINNING
            if not keep.any():
                break
            state = _take(state, np.flatnonzero(keep))
        columns = {"in_default": in_default, "exposure": held["balance"].round(2)}
        columns |= {"loss_12m": losses[0], "loss_life": losses[1]}
        return pd.DataFrame(columns, index=pd.Index(held["loan_id"], name="loan_id")).sort_index()
