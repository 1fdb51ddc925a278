"""The level of each period as macro terms plus shocks, averaged over which terms and what kind of shocks.

Each candidate is a set of at most two macro terms. Its weight is its marginal likelihood, with the slopes,
the intercept and the shocks integrated out. Its coefficients are their means among those of the right sign.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import linalg, special

from mortcore.arrays import Flags, Floats, Integers
from mortcore.estimation import newton
from mortcore.models.forecast.evidence import Evidence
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
    """Under one process of shocks: everything else as a straight function of the macro coefficients."""

    evidence: float  # the log marginal likelihood with no macro term
    information: Floats  # of the macro coefficients
    linear: Floats
    base: (
        Floats  # the slopes, today's level, today's lasting shock and each period's level, with no macro term
    )
    response: Floats  # how those move with each macro coefficient
    covariance: Floats  # of the slopes and today's level, given the macro coefficients


def _given(found: Evidence, precision: Floats, economy: Economy, process: Process) -> _Given:
    n, k = found.cross.shape
    periods, known, stated = economy.periods[:n], economy.known[:n], economy.stated[:n]
    shared = np.column_stack([np.ones(n), economy.columns[:n]])
    # A period without macro values has a level of its own, so it informs the slopes and nothing else.
    spread = process.covariance(periods) + np.diag(~known * 1.0)
    root = np.sqrt(found.weight) + 1e-150
    factor = linalg.cho_factor(np.eye(n) + root[:, None] * spread * root, check_finite=False)
    by_slope, by_level = found.linear[0] - stated @ found.cross, found.linear[1] - found.weight * stated
    # Each period is one noisy reading of its level, at the weighted mean of its rows' columns.
    design = np.column_stack([found.cross / root[:, None], shared * root[:, None], by_level / root])
    lasting = process.lasting**2 * process.persistence ** (periods[-1] - periods) * root
    solved = linalg.cho_solve(factor, np.column_stack([design, lasting]), check_finite=False)
    between = design.T @ solved[:, :-1]
    information, linear = between[:-1, :-1].copy(), between[:-1, -1].copy()
    information[:k, :k] += found.information - design[:, :k].T @ design[:, :k] + precision
    linear[:k] += by_slope - design[:, :k].T @ design[:, -1]

    fixed, macro, terms = slice(k + 1), slice(k + 1, None), economy.columns.shape[1]
    inverse = newton.inverse(information[fixed, fixed])
    moved = inverse @ information[fixed, macro]
    # Columns: the estimate with no macro term, then its change with each macro coefficient.
    theta = np.eye(k + 1 + terms, 1 + terms, -k)
    theta[fixed, 0], theta[fixed, 1:] = inverse @ linear[fixed], -moved
    unexplained = -solved[:, :-2] @ theta
    unexplained[:, 0] += solved[:, -2]
    today = lasting @ unexplained
    levels = shared @ theta[k:] + (spread * root) @ unexplained
    levels[:, 0] += stated
    stacked = np.vstack([theta[:k], theta[k] + today, today, levels])
    to_today = np.eye(k + 1)
    to_today[k] -= lasting @ solved[:, fixed]
    covariance = to_today @ inverse @ to_today.T
    covariance[k, k] += process.lasting**2 - lasting @ solved[:, -1]
    determinants = 2 * np.log(np.diag(factor[0])).sum() + np.linalg.slogdet(information[fixed, fixed])[1]
    return _Given(
        evidence=float(linear[fixed] @ inverse @ linear[fixed] - between[-1, -1] - determinants) / 2,
        information=information[macro, macro] - information[macro, fixed] @ moved,
        linear=linear[macro] - moved.T @ linear[fixed],
        base=stacked[:, 0],
        response=stacked[:, 1:],
        covariance=covariance,
    )


def _candidates(given: Sequence[_Given], economy: Economy) -> tuple[Floats, Floats, Floats, Flags]:
    """By process and candidate: the log marginal likelihood, its terms' mean and covariance, and whether
    the data alone give them the right signs."""
    places, most = economy.places, economy.places.shape[1]
    information = np.pad([own.information for own in given], ((0, 0), (0, 1), (0, 1)))
    information = information[:, places[:, :, None], places[:, None]]
    linear = np.array([np.append(own.linear, 0) for own in given])[:, places, None]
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
    evidence = np.array([own.evidence for own in given])[:, None] + gain
    return evidence, mean[..., 0], covariance, right


def average(found: Evidence, precision: Floats, economy: Economy, grid: Sequence[Process]) -> Average:
    return averager(found, precision, economy, grid)(economy)


def averager(
    found: Evidence, precision: Floats, economy: Economy, grid: Sequence[Process]
) -> Callable[[Economy], Average]:
    """For economies that differ only in the candidates' prior, which share most of the work."""
    given = [_given(found, precision, economy, process) for process in grid]
    return partial(_average, given, len(precision), grid)


def _average(given: Sequence[_Given], k: int, grid: Sequence[Process], economy: Economy) -> Average:
    evidence, means, covariances, right = _candidates(given, economy)
    evidence += np.array([[process.log_prior] for process in grid])
    weights, alone = special.softmax(evidence + economy.prior), special.softmax(evidence, axis=0)
    by_process, terms, places = weights.sum(axis=1), len(economy.signs), economy.places
    each, outcomes, spreads = np.zeros((len(places), k + 1 + terms)), [], []
    for g, own in enumerate(given):
        macro = np.zeros((len(places), terms + 1))
        np.put_along_axis(macro, places, means[g], axis=1)
        response = np.vstack([own.response[: k + 1], np.eye(terms)])
        each += alone[g, :, None] * (
            np.append(own.base[: k + 1], np.zeros(terms)) + macro[:, :-1] @ response.T
        )
        # Under this process: the macro coefficients over the candidates, and all that follows from them.
        share = special.softmax(evidence[g] + economy.prior)
        mean = share @ macro
        spread = (macro - mean).T @ ((macro - mean) * share[:, None])
        np.add.at(spread, (places[:, :, None], places[:, None]), covariances[g] * share[:, None, None])
        spreads.append(response @ spread[:-1, :-1] @ response.T)
        spreads[-1][: k + 1, : k + 1] += own.covariance
        outcome = own.base + own.response @ mean[:-1]
        outcomes.append(np.concatenate([outcome[: k + 1], mean[:-1], outcome[k + 1 :]]))
    estimates, today, levels = np.split(np.array(outcomes), [k + 1 + terms, k + 2 + terms], axis=1)
    apart = estimates - by_process @ estimates
    return Average(
        estimate=by_process @ estimates,
        covariance=np.tensordot(by_process, spreads, 1) + apart.T @ (apart * by_process[:, None]),
        levels=by_process @ levels,
        shocks=Shocks.of(grid, by_process, today[:, 0]),
        weights=weights.sum(axis=0),
        each=each,
        right=(alone * right).sum(axis=0) > 0.5,
    )
