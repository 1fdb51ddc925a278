"""Books drawn from a known chain of arrears, with the truth that follows from it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

import mortcore as mc

CURRENT, LATE, LATER, CURED, DEFAULT, GONE = range(6)
# Odds of: up to date, 30, 60, default, gone. And how each move's log-odds rise with the loan's risk.
ODDS = np.array(
    [
        [1, 0.009, 0.0002, 0.0001, 0.006],
        [1, 0.8, 0.6, 0.01, 0.03],
        [0.45, 0.25, 0.45, 1, 0.02],
        [1, 0.04, 0.001, 0.001, 0.004],
        [0.05, 0.004, 0.005, 1, 0.04],
    ]
)
SLOPES = np.array(
    [[0, 1, 0, 0, -0.2], [0, 0.2, 0.4, 0, 0], [-0.3, -0.2, -0.1, 0, 0], [0, 0.6, 0, 0, 0], [-0.3, 0, 0, 0, 0]]
)
TARGETS = np.array([CURRENT, LATE, LATER, DEFAULT, GONE])
MONTHS = 72


@dataclass(frozen=True)
class KnownChain:
    seed: int = 0
    loans: int = 30_000

    @cached_property
    def score(self):
        return np.random.default_rng(self.seed).normal(700, 50, self.loans).round()

    @cached_property
    def jobless(self):
        return (6 + 2 * np.sin(np.arange(MONTHS + 1) / 10 + self.seed)).round(2)

    def chances(self, state, score, jobless):
        risk = -0.012 * (score - 700) + 0.15 * (jobless - 6)
        odds = ODDS[state] * np.exp(SLOPES[state] * risk[:, None])
        return odds / odds.sum(axis=1, keepdims=True)

    @cached_property
    def frame(self):
        rng, n = np.random.default_rng([self.seed, 1]), self.loans
        start, state, ever = rng.integers(0, MONTHS - 12, n), np.zeros(n, int), np.zeros(n, bool)
        months = []
        for month in range(MONTHS + 1):
            moving = np.flatnonzero((start < month) & (state != GONE))
            chances = self.chances(state[moving], self.score[moving], self.jobless[month])
            state[moving] = TARGETS[
                (rng.random(len(moving))[:, None] > chances.cumsum(axis=1)[:, :-1]).sum(axis=1)
            ]
            ever |= state == DEFAULT
            state[ever & (state == CURRENT)] = CURED
            seen = np.append(moving, np.flatnonzero(start == month))
            months.append(pd.DataFrame({"loan": seen, "period": month, "truth": state[seen]}))
        frame = pd.concat(months).sort_values(["loan", "period"], ignore_index=True)
        return frame.assign(
            origination=start[frame.loan],
            maturity=start[frame.loan] + 180,
            credit_score=self.score[frame.loan],
            unemployment=self.jobless[frame.period],
            balance=1000.0,
            dpd=np.array([0, 30, 60, 0, 90, 0])[frame.truth],
            prepaid=(frame.truth == GONE) * 1,
        )

    @cached_property
    def book(self):
        return mc.load_portfolio(self.frame.drop(columns="truth"), frequency="monthly")

    @cached_property
    def live(self):
        return self.frame.query(f"period == {MONTHS} and truth < {DEFAULT}").set_index("loan")

    def first_defaults(self, months):
        """Each live loan's true chance of default within so many months, with the economy as it stands."""
        live, total = self.live, 0.0
        mix = np.eye(4)[live.truth]
        ever = self.frame.truth.eq(DEFAULT).groupby(self.frame.loan).any()[live.index].to_numpy()
        steps = [
            self.chances(np.full(len(live), s), live.credit_score.to_numpy(), self.jobless[-1])
            for s in range(4)
        ]
        for month in range(1, months + 1):
            moved = (
                sum(mix[:, [s]] * steps[s] for s in range(4))
                * (live.maturity.to_numpy() >= MONTHS + month)[:, None]
            )
            total = total + moved[:, 3]
            mix = np.column_stack([moved[:, 0] * ~ever, moved[:, 1], moved[:, 2], moved[:, 0] * ever])
        return pd.Series(total, live.index)
