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
from mortcore.stress.projection import Projector
from mortcore.stress.whole import BookProjector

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


def bands(
    projector: BookProjector,
    paths: Mapping[str, pd.DataFrame],
    tables: Mapping[str, pd.DataFrame],
    steps: int,
) -> dict[str, pd.DataFrame]:
    """95% bands by scenario, as `<measure>_lower` and `_upper` for each of BANDED.

    The draws run on LOANS loans spread evenly over the book, and scale the whole book's figures.
    """
    sides = list(enumerate(("lower", "upper")))
    return {
        name: pd.DataFrame(
            {
                f"{m}_{side}": tables[name][m][:steps] * ratios[i, j]
                for j, m in enumerate(BANDED)
                for i, side in sides
            }
        )
        for name, ratios in projector.pieces.first(_ratios, paths, steps).items()
    }


@serial_algebra()
def _ratios(
    piece: tuple[Portfolio, Projector], paths: Mapping[str, pd.DataFrame], steps: int
) -> dict[str, Floats]:
    book, whole = piece
    picked = whole.rows[np.unique(np.linspace(0, len(whole.rows) - 1, LOANS).astype(int))]
    sample, rng = (
        Projector(book, whole.models, whole.assumptions, np.sort(picked), whole.rested),
        np.random.default_rng(0),
    )
    draws = list(zip(*(_draws(part, rng) for part in sample.parts), strict=True))
    found = {}
    for name, path in paths.items():
        economy = sample.economy(path, steps)
        drawn = np.array([_measures(flows) for flows, _ in in_threads(partial(sample.run, economy), draws)])
        with np.errstate(divide="ignore", invalid="ignore"):
            found[name] = np.quantile(drawn, [0.025, 0.975], axis=0) / _measures(sample.run(economy)[0])
    return found
