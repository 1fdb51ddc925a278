"""The level of each period as macro terms plus shocks, averaged over which terms and what kind of shocks.

Each candidate is a set of at most two macro terms. Its weight is its marginal likelihood, with the slopes,
the intercept and the shocks integrated out. A candidate whose estimate has a wrong sign gets none.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg, special

from mortcore.arrays import Flags, Floats, Integers
from mortcore.estimation import newton
from mortcore.models.forecast.evidence import Evidence
from mortcore.models.hazard.shocks import Process, Shocks

KNOBS = dict(macro=0.3, temper=1.0, size=0.3)


@dataclass(frozen=True, eq=False)
class Economy:
    """The macro terms on offer. Columns are centred and in standard deviations."""

    periods: Integers
    columns: Floats  # (periods, terms)
    known: Flags  # the periods in which every term has a value
    stated: Floats  # by period, what stated sensitivities add
    signs: Integers  # that each term's coefficient must have; 0 for either
    candidates: Sequence[tuple[int, ...]]
    prior: Floats  # the log of each candidate's weight before the data


@dataclass(frozen=True, eq=False)
class Average:
    """`estimate` and `covariance` run over the slopes, today's level and the macro terms."""

    estimate: Floats
    covariance: Floats
    levels: Floats  # of each past period, with its shock
    shocks: Shocks
    weights: Floats  # by candidate
    each: Floats  # by candidate, its own estimate
    right: Flags  # by candidate, whether its signs are


@dataclass(frozen=True, eq=False)
class _Given:
    """Under one process of shocks: everything else as a straight function of the macro coefficients."""

    evidence: float  # the log marginal likelihood with no macro term
    information: Floats  # of the macro coefficients
    linear: Floats
    base: Floats  # the slopes, today's level, today's lasting shock and each period's level, with no macro term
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
    lasting = process.lasting_covariance(periods)[-1] * root
    solved = linalg.cho_solve(factor, np.column_stack([design, lasting]), check_finite=False)
    between = design.T @ solved[:, :-1]
    information, linear = between[:-1, :-1].copy(), between[:-1, -1].copy()
    information[:k, :k] += found.information - design[:, :k].T @ design[:, :k] + precision
    linear[:k] += by_slope - design[:, :k].T @ design[:, -1]

    fixed, macro, terms = slice(k + 1), slice(k + 1, None), economy.columns.shape[1]
    inverse = newton.inverse(information[fixed, fixed])
    moved = inverse @ information[fixed, macro]
    # Columns: the estimate with no macro term, then its change with each macro coefficient.
    theta = np.block([[(inverse @ linear[fixed])[:, None], -moved], [np.zeros((terms, 1)), np.eye(terms)]])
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


def _candidates(given: Sequence[_Given], economy: Economy) -> tuple[Floats, Floats, Floats]:
    """By process and candidate: the log marginal likelihood, and the mean and covariance of the macro terms."""
    terms, most = len(economy.signs), max(map(len, economy.candidates))
    pick = np.zeros((len(economy.candidates), most, terms))
    for c, candidate in enumerate(economy.candidates):
        pick[c, range(len(candidate)), candidate] = 1
    back = pick.transpose(0, 2, 1)
    information = pick @ np.array([own.information for own in given])[:, None] @ back
    linear = pick @ np.array([own.linear for own in given])[:, None, :, None]
    scale = KNOBS["macro"]
    covariance = np.linalg.inv(information + np.eye(most) / scale**2)
    mean = covariance @ linear
    gain = ((mean * linear).sum(axis=(2, 3)) + np.linalg.slogdet(covariance / scale**2)[1]) / 2
    # A direction halves the prior, and keeps only the part of the posterior that lies its way.
    signs = pick @ economy.signs
    standard = signs * mean[..., 0] / np.sqrt(np.einsum("gcii->gci", covariance))
    gain += (np.log(2) + special.log_ndtr(standard)).sum(axis=2)
    gain[(standard < 0).any(axis=2)] = -np.inf
    evidence = np.array([own.evidence for own in given])[:, None] + gain
    return evidence, (back @ mean)[..., 0], back @ covariance @ pick


def average(found: Evidence, precision: Floats, economy: Economy, grid: Sequence[Process]) -> Average:
    k = len(precision)
    given = [_given(found, precision, economy, process) for process in grid]
    evidence, means, covariances = _candidates(given, economy)
    evidence = evidence * KNOBS["temper"] - np.array([p.lasting + p.passing for p in grid])[:, None] / KNOBS["size"]
    right = np.isfinite(evidence).any(axis=0)
    weights = special.softmax(evidence + economy.prior)
    bases, responses = np.array([own.base for own in given]), np.array([own.response for own in given])
    outcomes = bases[:, None] + means @ responses.transpose(0, 2, 1)
    estimates = np.concatenate([outcomes[..., : k + 1], means], axis=2)
    estimate = np.einsum("gc,gcj->j", weights, estimates)
    apart = ((estimates - estimate) * np.sqrt(weights)[..., None]).reshape(-1, len(estimate))
    covariance = apart.T @ apart
    by_process = weights.sum(axis=1)
    for g in np.flatnonzero(by_process > 1e-9):
        response = np.vstack([responses[g, : k + 1], np.eye(means.shape[2])])
        covariance += response @ np.einsum("c,cij->ij", weights[g], covariances[g]) @ response.T
        covariance[: k + 1, : k + 1] += by_process[g] * given[g].covariance
    today = (weights * outcomes[..., k + 1]).sum(axis=1) / np.maximum(by_process, 1e-300)
    alone = special.softmax(np.where(right, evidence, 0), axis=0)
    return Average(
        estimate=estimate,
        covariance=covariance,
        levels=np.einsum("gc,gct->t", weights, outcomes[..., k + 2 :]),
        shocks=Shocks.of(grid, by_process, today),
        weights=weights.sum(axis=0),
        each=np.einsum("gc,gcj->cj", alone, estimates),
        right=right,
    )
