"""The level of each period as macro terms plus shocks, averaged over which terms and what kind of shocks.

Each candidate is a set of at most two macro terms. Its weight is its marginal likelihood, with the slopes,
the intercept and the shocks integrated out. Its coefficients are their means among those of the right sign.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import special

from mortcore.arrays import Flags, Floats, Integers
from mortcore.models.forecast.evidence import Evidence
from mortcore.models.forecast.kalman import Filter
from mortcore.models.hazard.shocks import Process, Shocks

MACRO_EFFECT = 0.3  # the prior's standard deviation, in log-odds for one usual swing of a term


@dataclass(frozen=True, eq=False)
class Economy:
    """The macro terms on offer. Columns are centred, and in units of their usual swing."""

    periods: Integers
    columns: Floats  # (periods, terms)
    known: Flags  # the periods in which every term has a value
    stated: Floats  # by period, what stated sensitivities add
    signs: Integers  # that each term's coefficient must have; 0 for either
    candidates: Sequence[tuple[int, ...]]
    prior: Floats  # the log of each candidate's weight before the data

    @property
    def places(self) -> Integers:
        """Each candidate's terms, padded with the place after the last term."""
        most = max(1, *map(len, self.candidates))
        return np.array([[*own, *[len(self.signs)] * (most - len(own))] for own in self.candidates])


@dataclass(frozen=True, eq=False)
class Average:
    """`estimate` and `covariance` run over the slopes, today's level and the macro terms."""

    estimate: Floats
    covariance: Floats
    levels: Floats  # of each past period, with its shock
    shocks: Shocks
    weights: Floats  # by candidate
    each: Floats  # by candidate, its own estimate
    right: Flags  # by candidate, whether the data alone give it the right signs


@dataclass(frozen=True, eq=False)
class _Given:
    """By process of shocks: everything else as a straight function of the macro coefficients.

    The last axis of `theta` and `today` has the value with no macro term, then its change with each coefficient.
    """

    evidence: Floats  # the log marginal likelihood with no macro term
    information: Floats  # of the macro coefficients
    linear: Floats
    theta: Floats  # the slopes, the intercept and the macro coefficients
    today: Floats  # today's lasting shock
    covariance: Floats  # of the slopes and today's level, given the macro coefficients
    levels: Callable[[Floats], Floats]  # of each period with its shock, from each process's theta


def _given(found: Evidence, precision: Floats, economy: Economy, grid: Sequence[Process]) -> _Given:
    n, k = found.cross.shape
    stated = economy.stated[:n]
    shared = np.column_stack([np.ones(n), economy.columns[:n]])
    root = np.sqrt(found.weight) + 1e-150
    # A period without macro values has a level of its own, so it informs the slopes and nothing else.
    kalman = Filter(grid, economy.periods[:n], root, ~economy.known[:n])
    by_slope, by_level = found.linear[0] - stated @ found.cross, found.linear[1] - found.weight * stated
    # Each period is one noisy reading of its level, at the weighted mean of its rows' columns.
    design = np.column_stack([found.cross / root[:, None], shared * root[:, None], by_level / root])
    surprises, last = kalman.whitened(design)
    surprises = surprises.swapaxes(0, 1)
    between = surprises.swapaxes(1, 2) @ surprises
    information, linear = between[:, :-1, :-1], between[:, :-1, -1:]
    information[:, :k, :k] += found.information - design[:, :k].T @ design[:, :k] + precision
    linear[:, :k, 0] += by_slope - design[:, :k].T @ design[:, -1]

    fixed, macro, terms = slice(k + 1), slice(k + 1, None), economy.columns.shape[1]
    inverse, log_determinant = _inverses(information[:, fixed, fixed])
    alone, moved = inverse @ linear[:, fixed], inverse @ information[:, fixed, macro]
    theta = np.tile(np.eye(k + 1 + terms, 1 + terms, -k), (len(grid), 1, 1))
    theta[:, fixed, :1], theta[:, fixed, 1:] = alone, -moved
    today = -(last[:, None, :-1] @ theta)[:, 0]
    today[:, 0] += last[:, -1]
    to_today = np.tile(np.eye(k + 1), (len(grid), 1, 1))
    to_today[:, k] -= last[:, fixed]
    covariance = to_today @ inverse @ to_today.swapaxes(1, 2)
    covariance[:, k, k] += kalman.last_variance

    def levels(estimates: Floats) -> Floats:
        unexplained = surprises[..., -1] - (surprises[..., :-1] @ estimates[..., None])[..., 0]
        return stated + estimates[:, k:] @ shared.T + kalman.smoothed(unexplained.T).T

    explained = (linear[:, fixed] * alone).sum(axis=(1, 2))
    return _Given(
        evidence=(explained - between[:, -1, -1] - kalman.log_determinant - log_determinant) / 2,
        information=information[:, macro, macro] - information[:, macro, fixed] @ moved,
        linear=(linear[:, macro] - moved.swapaxes(1, 2) @ linear[:, fixed])[..., 0],
        theta=theta,
        today=today,
        covariance=covariance,
        levels=levels,
    )


def _inverses(information: Floats) -> tuple[Floats, Floats]:
    """And their log determinants. The priors keep them positive definite, but their units differ widely."""
    scale = np.sqrt(np.diagonal(information, axis1=1, axis2=2))
    scales = scale[:, :, None] * scale[:, None]
    return np.linalg.inv(information / scales) / scales, np.linalg.slogdet(information)[1]


def _candidates(given: _Given, economy: Economy) -> tuple[Floats, Floats, Floats, Flags]:
    """By process and candidate: the log marginal likelihood, its terms' mean and covariance, and whether
    the data alone give them the right signs."""
    places, most = economy.places, economy.places.shape[1]
    information = np.pad(given.information, ((0, 0), (0, 1), (0, 1)))
    information = information[:, places[:, :, None], places[:, None]]
    linear = np.pad(given.linear, ((0, 0), (0, 1)))[:, places, None]
    covariance = np.linalg.inv(information + np.eye(most) / MACRO_EFFECT**2)
    mean = covariance @ linear
    gain = ((mean * linear).sum(axis=(2, 3)) + np.linalg.slogdet(covariance / MACRO_EFFECT**2)[1]) / 2
    signs = np.append(economy.signs, 0)[places]
    right = (signs * mean[..., 0] >= 0).all(axis=2)
    # A direction halves the prior and cuts off the posterior's wrong side. The moments of what is left are
    # matched a term at a time.
    for j, sign in enumerate(signs.T):
        spread = np.sqrt(covariance[..., j, j])
        z = sign * mean[..., j, 0] / spread
        gain += np.log(2) + special.log_ndtr(z)
        mills = np.abs(sign) * np.exp(-z * z / 2 - special.log_ndtr(z)) / np.sqrt(2 * np.pi)
        along = covariance[..., [j]] / spread[..., None, None]
        mean = mean + (sign * mills)[..., None, None] * along
        covariance = covariance - (mills * (mills + z))[..., None, None] * along * along.swapaxes(2, 3)
    mean = np.where(signs[..., None] * mean < 0, 0, mean)
    evidence = given.evidence[:, None] + gain
    return evidence, mean[..., 0], np.asarray(covariance, np.float64), right


def average(found: Evidence, precision: Floats, economy: Economy, grid: Sequence[Process]) -> Average:
    return averager(found, precision, economy, grid)(economy)


def averager(
    found: Evidence, precision: Floats, economy: Economy, grid: Sequence[Process]
) -> Callable[[Economy], Average]:
    """For economies that differ only in the candidates' prior, which share most of the work."""
    given = _given(found, precision, economy, grid)
    return partial(_average, given, _candidates(given, economy), grid)


def _average(
    given: _Given, candidates: tuple[Floats, Floats, Floats, Flags], grid: Sequence[Process], economy: Economy
) -> Average:
    evidence, means, covariances, right = candidates
    evidence = evidence + np.array([[process.log_prior] for process in grid])
    weights, alone = special.softmax(evidence + economy.prior), special.softmax(evidence, axis=0)
    by_process, k = weights.sum(axis=1), given.covariance.shape[1] - 1
    # From a candidate's own terms to their places on the last axis of theta, whose first place is for the 1.
    placed = 1.0 * (economy.places[..., None] + 1 == np.arange(given.theta.shape[2]))
    macro = (means.swapaxes(0, 1) @ placed).swapaxes(0, 1)
    macro[..., 0] = 1
    response = given.theta.copy()
    response[:, k] += given.today

    # Under each process: the macro coefficients over the candidates, and all that follows from them.
    share = special.softmax(evidence + economy.prior, axis=1)[..., None]
    mean = share.swapaxes(1, 2) @ macro
    spread = (macro - mean).swapaxes(1, 2) @ ((macro - mean) * share)
    within = (covariances * share[..., None]) @ placed
    spread += np.tensordot(within, placed, ([1, 2], [0, 1]))
    spreads = response @ spread @ response.swapaxes(1, 2)
    spreads[:, : k + 1, : k + 1] += given.covariance
    estimates = (response * mean).sum(axis=2)
    apart = estimates - by_process @ estimates
    return Average(
        estimate=by_process @ estimates,
        covariance=np.tensordot(by_process, spreads, 1) + apart.T @ (apart * by_process[:, None]),
        levels=by_process @ given.levels((given.theta * mean).sum(axis=2)),
        shocks=Shocks.of(grid, by_process, (given.today * mean[:, 0]).sum(axis=1)),
        weights=weights.sum(axis=0),
        each=np.tensordot(alone[..., None] * macro, response, ([0, 2], [0, 2])),
        right=(alone * right).sum(axis=0) > 0.5,
    )
