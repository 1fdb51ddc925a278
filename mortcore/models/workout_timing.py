"""How long workouts last, by how they end, and what that does to their loss.

A default cures with some chance, and is otherwise sold. Each ending has its own distribution of lengths. That is
Larson and Dinse's mixture model of competing risks, in which an open workout counts towards both endings.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy import special

from mortcore.arrays import Flags, Floats, Integers

LONGEST_YEARS = 15
NODES = 6  # equally likely groups of lengths, over which a loss is averaged
_YEARLY = (0.7, 0.5)  # the shares of cures and of sales that end within a year, before the data
_PRIOR_YEARS = 5  # of workouts, which that prior is worth in each half year
_SETTLED, _MOST_ROUNDS = 1e-6, 500
_REDEFAULT_YEARS = 10
_MOST_RELAPSE = 0.95  # at 1, a cure would save nothing


def log_length(periods: Integers | Floats, per_year: int) -> Floats:
    """Give a workout's length in the form in which it enters the log-odds of its loss."""
    return np.log(0.25 + np.asarray(periods) / per_year)


@dataclass(frozen=True, eq=False)
class WorkoutTiming:
    per_year: int
    cure_lengths: Floats  # the chance that a workout which cures takes 0, 1, 2, … periods
    sale_lengths: Floats
    length_slope: float = 0.0  # of a sale's loss, in log-odds for each unit of `log_length`
    price_slope: float = 0.0  # the same for the log of house prices at the default over those at the sale
    cure_slope: float = 0.0  # as `price_slope`, for the odds of a cure
    # By periods since a cure: the chance of another default then, weighted by its discount and what is still owed.
    redefaults: Floats = field(default_factory=lambda: np.zeros(1))
    elasticity: float = 0.0  # of the typical default's LGD to its LTV

    def prices_from(self, prices: pd.Series, began: int | Integers) -> Floats:
        """Lay out house prices for every length of a workout that `began` then. Past their ends they hold still."""
        known = prices.dropna()
        periods = np.asarray(began)[..., None] + np.arange(len(self.sale_lengths))
        return np.interp(periods, known.index, known) if len(known) else np.ones(periods.shape)

    def _span(self, shortest: int, longest: int | None) -> slice:
        shortest = min(shortest, len(self.sale_lengths) - 1)
        return slice(shortest, None if longest is None else max(longest, shortest) + 1)

    def fall_until_cure(self, prices: Floats, shortest: int = 0, longest: int | None = None) -> Floats:
        """Give the mean log fall of house prices from a default to its cure, at a length in this span."""
        span = self._span(shortest, longest)
        return np.average(np.log(prices[..., :1] / prices[..., span]), -1, self.cure_lengths[span])

    def cure_odds(self, prices: Floats, shortest: int = 0, longest: int | None = None) -> Floats:
        """Give what the odds of a cure are multiplied by, at these prices and a length in this span."""
        span = self._span(shortest, longest)
        chances = self.cure_lengths[span].sum() / self.sale_lengths[span].sum()
        return chances * np.exp(self.cure_slope * self.fall_until_cure(prices, shortest, longest))

    def sale_odds(self, prices: Floats, shortest: int = 0, longest: int | None = None) -> Floats:
        """Give what the odds of a sale's loss are multiplied by, in each of NODES groups of lengths.

        `prices` are house prices from the default on, along the last axis, with one for every length.
        """
        span = self._span(shortest, longest)
        effects = self.length_slope * log_length(np.arange(len(self.sale_lengths)), self.per_year)
        effects = (effects + self.price_slope * np.log(prices[..., :1] / prices))[..., span]
        order = np.argsort(effects, axis=-1, kind="stable")  # lengths that lose alike share a group
        chances = (NODES * self.sale_lengths[span] / self.sale_lengths[span].sum())[order][..., None, :]
        upper = chances.cumsum(axis=-1) - np.arange(NODES)[:, None]
        shares = upper.clip(0, 1) - (upper - chances).clip(0, 1)
        return np.exp((shares * np.take_along_axis(effects, order, -1)[..., None, :]).sum(axis=-1))

    def relapse(self, prices: Floats, shortest: int = 0) -> Floats:
        """Give what later defaults lose after a cure, as a share of the LGD that the first one began with.

        Their houses are sold later, and so at other `prices`.
        """
        lengths, span = np.arange(len(self.sale_lengths)), self._span(shortest, None)
        sale = round(float(lengths @ self.sale_lengths))
        cure = round(np.average(lengths[span], weights=self.cure_lengths[span]))
        later = np.minimum(cure + np.arange(len(self.redefaults)) + sale, lengths[-1])
        shares = (prices[..., [sale]] / prices[..., later]) ** self.elasticity @ self.redefaults
        return np.minimum(shares, _MOST_RELAPSE)

    def outcome(
        self, cure: Floats, loss: Floats, prices: Floats, shortest: int = 0, longest: int | None = None
    ) -> tuple[Floats, Floats]:
        """Give each default's chance of a cure and its loss if sold, for a workout whose length lies in this span.

        `cure` and `loss` are what the two logits predict for it.
        """
        odds = np.exp(special.logit(loss))[:, None] * self.sale_odds(prices, shortest, longest)
        with np.errstate(divide="ignore"):
            cures = special.expit(special.logit(cure) + np.log(self.cure_odds(prices, shortest, longest)))
        return cures, (1 - 1 / (1 + odds)).mean(axis=1)

    def lgd(self, cure: Floats, loss: Floats, prices: Floats, shortest: int = 0) -> Floats:
        """Give the loss to come of defaults that have waited `shortest` periods, later defaults included."""
        cures, sold = self.outcome(cure, loss, prices)
        afresh = (1 - cures) * sold / (1 - cures * self.relapse(prices))
        if not shortest:
            return afresh
        cures, sold = self.outcome(cure, loss, prices, shortest)
        return (1 - cures) * sold + cures * self.relapse(prices, shortest) * afresh


def _lengths(ends: Floats, yearly: float, per_year: int) -> Floats:
    """Turn the workouts that end at each length into a distribution, through hazards by half year."""
    band = -(-np.arange(len(ends)) // max(per_year // 2, 1))
    at_risk, prior = ends[::-1].cumsum()[::-1], _PRIOR_YEARS * per_year
    # A workout that ends in the period of its default is a band of its own, whose prior is worth one workout.
    weight = np.where(np.arange(band[-1] + 1) == 0, 1, prior)
    usual = 1 - (1 - yearly) ** (1 / per_year)
    hazard = ((np.bincount(band, ends) + weight * usual) / (np.bincount(band, at_risk) + weight))[band]
    hazard = np.append(np.minimum(hazard[:-1], 0.99), 1)
    return hazard * np.cumprod(np.append(1, 1 - hazard[:-1]))


def fit_lengths(
    shortest: Integers,
    longest: Integers,
    possible: Flags,
    per_year: int,
    cure_chances: Callable[[Floats], Floats],
) -> tuple[WorkoutTiming, Floats, bool]:
    """Fit both distributions of lengths by the EM algorithm.

    Each workout lasts from `shortest` to `longest` periods. `possible` has two rows: whether it may be a cure,
    and whether a sale. `cure_chances` fits the chance of a cure to the shares in which workouts count as cures.
    Also returns those shares, and whether the algorithm converged.
    """
    size = LONGEST_YEARS * per_year + 1
    first, stop = np.minimum(shortest, size - 1), np.minimum(longest, size - 1) + 1
    lengths = np.array([_lengths(np.zeros(size), yearly, per_year) for yearly in _YEARLY])
    shares = possible[0] / possible.sum(axis=0)
    for _ in range(_MOST_ROUNDS):
        cure, later = cure_chances(shares), np.pad(lengths[:, ::-1].cumsum(axis=1)[:, ::-1], ((0, 0), (0, 1)))
        weights = possible * np.array([cure, 1 - cure])
        fits = np.maximum(later[:, first] - later[:, stop], lengths[:, first])
        weights /= (weights * fits).sum(axis=0)
        before = shares, lengths
        shares = weights[0] * fits[0]
        # Each workout adds its weight to every length in its span.
        steps = [np.bincount(first, own, size + 1) - np.bincount(stop, own, size + 1) for own in weights]
        spread = np.cumsum(steps, axis=1)[:, :-1].clip(0)
        lengths = np.array([_lengths(*own, per_year) for own in zip(lengths * spread, _YEARLY, strict=True)])
        if max(np.abs(shares - before[0]).max(), np.abs(lengths - before[1]).max()) < _SETTLED:
            return WorkoutTiming(per_year, *lengths), shares, True
    return WorkoutTiming(per_year, *lengths), shares, False


def redefault_chances(followed: Integers, again: Flags, left: Flags, usual: Floats, per_year: int) -> Floats:
    """Estimate the chance that a cured loan defaults `again` 0, 1, 2, … periods after its cure.

    Each was `followed` for so many periods, until that or until it `left`. The hazards of the two go by year, and
    are shrunk to the `usual` ones of loans that never defaulted.
    """
    periods, prior = np.arange(1, _REDEFAULT_YEARS * per_year + 1), _PRIOR_YEARS * per_year
    year, seen = (periods - 1) // per_year, np.minimum(followed, len(periods) + 1)

    def by_period(events: Flags | None) -> Floats:
        return np.bincount(seen, events, len(periods) + 2).astype(np.float64)

    at_risk = np.bincount(year, by_period(None)[::-1].cumsum()[::-1][periods])
    defaults, exits = (
        ((np.bincount(year, by_period(events)[periods]) + prior * own) / (at_risk + prior))[year]
        for events, own in zip((again, left), usual, strict=True)
    )
    alive = np.cumprod(np.append(1, 1 - defaults - exits)[:-1])
    return np.append(0, alive * defaults)
