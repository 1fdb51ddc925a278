"""Bands for a projection, from the uncertainty of its coefficients alone."""

from collections.abc import Mapping
from functools import partial

import numpy as np
import pandas as pd

from mortcore.arrays import Floats
from mortcore.data.portfolio import Portfolio
from mortcore.estimation.blas import serial_algebra
from mortcore.kernels.projection import FLOWS
from mortcore.models.hazard.result import HazardFit
from mortcore.partitions import in_threads
from mortcore.stress.pieces import Part
from mortcore.stress.projection import Projection, Projector

DRAWS, LOANS = 200, 1000
BANDED = ("default_rate", "cumulative_default_rate", "loss", "cumulative_loss")


def _draws(part: Part, rng: np.random.Generator) -> Floats:
    """Coefficients from their normal limit, in mirrored pairs. Those that ran off to infinity stay there."""
    fit = part.fit
    spread = np.sqrt(np.maximum(np.diag(fit.covariance), 0))
    free = (spread > 0) & ~(fit.separated if isinstance(fit, HazardFit) else fit.unknown)
    values, vectors = np.linalg.eigh(
        fit.covariance[np.ix_(free, free)] / np.outer(spread[free], spread[free])
    )
    moves = np.zeros((DRAWS // 2, len(free)))
    moves[:, free] = (
        (rng.normal(size=(DRAWS // 2, free.sum())) * np.sqrt(np.maximum(values, 0)))
        @ vectors.T
        * spread[free]
    )
    return fit.estimate + np.vstack([moves, -moves])


def _measures(flows: Floats) -> Floats:
    at_risk, defaults, loss = (flows[:, FLOWS.index(name)] for name in ("at_risk", "defaults", "loss"))
    return np.array(
        [defaults / np.where(at_risk > 0, at_risk, np.nan), defaults.cumsum(), loss, loss.cumsum()]
    )


@serial_algebra()
def bands(
    book: Portfolio,
    projector: Projector,
    paths: Mapping[str, pd.DataFrame],
    projections: Mapping[str, Projection],
    steps: int,
) -> dict[str, pd.DataFrame]:
    """95% bands by scenario, as `<measure>_lower` and `_upper` for each of BANDED.

    The draws run on LOANS loans spread evenly over the book, and scale the whole book's figures.
    """
    picked = projector.rows[np.unique(np.linspace(0, len(projector.rows) - 1, LOANS).astype(int))]
    sample, rng = (
        Projector(book, projector.models, projector.assumptions, np.sort(picked)),
        np.random.default_rng(0),
    )
    draws = list(zip(*(_draws(part, rng) for part in sample.parts), strict=True))
    found = {}
    for name, path in paths.items():
        economy, table = sample.economy(path, steps), projections[name].table[:steps]
        drawn = np.array([_measures(flows) for flows, _ in in_threads(partial(sample.run, economy), draws)])
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = np.quantile(drawn, [0.025, 0.975], axis=0) / _measures(sample.run(economy)[0])
        sides = {
            f"{m}_{side}": table[m] * ratios[i, j]
            for j, m in enumerate(BANDED)
            for i, side in enumerate(("lower", "upper"))
        }
        found[name] = pd.DataFrame(sides)
    return found
