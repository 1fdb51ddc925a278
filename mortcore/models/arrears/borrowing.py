"""Moves that are too rare to fit take the default hazard's response to LTV and the economy.

A default takes several moves, so each gets only a share: together with the fitted moves, they make a current
loan's defaults respond as the hazard does.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import special

from mortcore.arrays import Floats
from mortcore.book.arrears import Buckets
from mortcore.book.portfolio import Portfolio
from mortcore.estimation.coding import Reader
from mortcore.models.hazard.implied import ltv_column
from mortcore.models.hazard.result import HazardFit

Odds = Sequence[tuple[int, int, float]]  # each move's origin, target and odds against its state's base


def _log_default_rate(buckets: Buckets, odds: Odds, shifts: Floats) -> float:
    """Give the log of the chance that a current loan's next move leads to a default before it is current again."""
    chances = np.zeros((buckets.prepaid + 1,) * 2)
    for (origin, target, own), shift in zip(odds, shifts, strict=True):
        chances[origin, target] = own * np.exp(shift)
    chances /= np.maximum(chances.sum(axis=1, keepdims=True), 1e-300)
    late, default = slice(1, buckets.cured), buckets.default
    staying = (1 + 1e-9) * np.eye(buckets.cured - 1) - chances[late, late]
    rate = chances[0, default] + chances[0, late] @ np.linalg.solve(staying, chances[late, default])
    return float(np.log(rate + 1e-300))


def elasticities(buckets: Buckets, odds: Odds) -> Floats:
    """Measure how the log of a current loan's default rate moves with the log-odds of each move."""
    steps = 1e-4 * np.eye(len(odds))
    return (
        np.array(
            [
                _log_default_rate(buckets, odds, step) - _log_default_rate(buckets, odds, -step)
                for step in steps
            ]
        )
        / 2e-4
    )


def response(book: Portfolio, fit: HazardFit) -> HazardFit:
    """Cut a hazard down to its terms in LTV and the macro series, with no intercept and no effect of age."""
    own = [
        (c, place)
        for c, place in fit.slopes()
        if not c.term.interaction and c.term.column in (ltv_column(book), *book.macro.columns)
    ]
    before = len(fit.baseline.names)
    places = np.r_[(slice(before), *(place for _, place in own))]
    kept = np.arange(len(places)) >= before
    return replace(
        fit,
        spec=replace(fit.spec, link="logit", terms=[coding.term for coding, _ in own]),
        codings=tuple(coding for coding, _ in own),
        estimate=fit.estimate[places] * kept,
        covariance=fit.covariance[np.ix_(places, places)] * np.outer(kept, kept),
        warnings=(),
        remarks=(),
        **{name: getattr(fit, name)[places] for name in ("collinear", "separated", "low", "high")},
    )


def columns_of(fit: HazardFit, read: Reader, rows: int) -> Floats:
    """Lay out a `response` on some rows, with zeros for the baseline. A blank counts as the mean."""
    columns = np.hstack([np.zeros((rows, len(fit.baseline.names))), *(c.matrix(read) for c in fit.codings)])
    known = np.isfinite(columns)
    return np.where(
        known, columns, np.where(known, columns, 0).sum(axis=0) / np.maximum(known.sum(axis=0), 1)
    )


def borrowed(
    fit: HazardFit, share: float, odds: float, count: int, columns: Floats, weights: Floats
) -> HazardFit:
    """Make a move's fit from a `share` of the `response`, with these mean `odds` over the weighted rows."""
    estimate = share * fit.estimate
    estimate[0] = np.log(odds) - special.logsumexp(columns @ estimate, b=weights / weights.sum())
    uncentre = np.eye(len(estimate))
    uncentre[0] -= np.average(columns, axis=0, weights=weights)
    covariance = share**2 * fit.covariance
    covariance[0, 0] = 1 / max(count, 1)
    return replace(fit, estimate=estimate, covariance=uncentre @ covariance @ uncentre.T)
