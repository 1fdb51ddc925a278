"""95% bands for a projection: of what may come true, or of what the coefficients alone leave open."""

from collections.abc import Mapping
from typing import Literal

import numpy as np
import pandas as pd

from mortcore.arrays import Floats
from mortcore.book.portfolio import Portfolio
from mortcore.estimation.blas import serial_algebra
from mortcore.estimation.coding import transformed
from mortcore.estimation.results import Z95
from mortcore.kernels.projection import BY_LOAN, FLOWS
from mortcore.models.hazard.result import HazardFit
from mortcore.models.hazard.rows import macro_reader
from mortcore.partitions import in_threads
from mortcore.stress.pieces import Part, shocks_of
from mortcore.stress.projection import Projector
from mortcore.stress.whole import BookProjector

Cover = Literal["outcomes", "coefficients"]
DRAWS, LOANS = 200, 1000
BANDED = ("default_rate", "cumulative_default_rate", "loss", "cumulative_loss")


def _mirrored(covariance: Floats, rng: np.random.Generator) -> Floats:
    """DRAWS normal vectors, in pairs of opposite sign."""
    spread = np.sqrt(np.maximum(np.diag(covariance), 0))
    free = spread > 0
    values, vectors = np.linalg.eigh(covariance[np.ix_(free, free)] / np.outer(spread[free], spread[free]))
    moves = np.zeros((DRAWS // 2, len(free)))
    standard = rng.normal(size=(DRAWS // 2, free.sum())) * np.sqrt(np.maximum(values, 0))
    moves[:, free] = standard @ vectors.T * spread[free]
    return np.vstack([moves, -moves])


def _draws(part: Part, rng: np.random.Generator) -> Floats:
    """Coefficients from their normal limit. Those that ran off to infinity stay there."""
    fit = part.fit
    free = ~(fit.separated if isinstance(fit, HazardFit) else fit.unknown)
    return fit.estimate + _mirrored(fit.covariance * np.outer(free, free), rng)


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
    cover: Cover = "outcomes",
) -> dict[str, pd.DataFrame]:
    """By scenario, `<measure>_lower` and `_upper` for each of BANDED.

    The draws run on LOANS loans spread evenly over the book, and scale the whole book's figures.
    """
    found = {}
    doubts = {name: _doubts(projector, path, steps) * (cover == "outcomes") for name, path in paths.items()}
    sums = [own for own in projector.pieces.collect(_sums, _picked(projector), paths, doubts, cover) if own]
    for name in paths:
        flows, drawn, (weighted, at_stake) = (np.sum([own[name][j] for own in sums], 0) for j in range(3))
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = np.array([_measures(own) for own in drawn]) / _measures(flows)
            size = float(weighted / at_stake)
        table = tables[name][:steps]
        if cover == "coefficients":
            ends = np.quantile(ratios, [0.025, 0.975], axis=0)
        else:
            ends = _with_chance(ratios, table, size, projector)
        sides = {"lower": ends[0], "upper": ends[1]}
        found[name] = pd.DataFrame(
            {f"{m}_{side}": table[m] * own[j] for j, m in enumerate(BANDED) for side, own in sides.items()}
        )
    return found


def _doubts(projector: BookProjector, path: pd.DataFrame, steps: int) -> Floats:
    """Draw, by step, what the default hazard may be out by: its drift, ages not yet seen and unknown macro effects."""
    shocks, ahead = projector.models.shocks[0], np.arange(steps + 1)
    beyond = (projector.ages.index.to_numpy()[:, None] + ahead) / projector.models.default.regimes[
        -1
    ].seasoned
    ages = np.average(np.log(np.maximum(beyond, 1)), axis=0, weights=projector.ages)
    read = macro_reader(path, projector.end + ahead)
    moves = [
        shocks.ageing * ages,
        *(size * np.asarray(transformed(term, read)) for term, size in shocks.unknown),
    ]
    sizes = np.nan_to_num([np.full(steps, shocks.drift), *(own[1:] - own[0] for own in moves)])
    return _mirrored(np.eye(len(sizes)), np.random.default_rng(1)) @ sizes


def _with_chance(ratios: Floats, table: pd.DataFrame, size: float, projector: BookProjector) -> Floats:
    """Add which loans happen to default. A count with mean m then has variance m + s²m², where s is the
    spread of the draws in logs, and (2 / s) asinh(s √count) has unit variance.

    A loss is such a count of typical losses. `size` is the balance of the typical unit of money that defaults.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        spread = np.maximum(np.nan_to_num(np.log(ratios).std(axis=0)), 1e-6)
        lgd = table.loss.sum() / table.defaulted_exposure.sum()
        typical = size * (lgd + projector.models.lgd_spread**2 / lgd)
        defaults, total = table.defaults, table.defaults.cumsum()
        counts = np.array(
            [
                defaults / (1 - table.default_rate),
                total / (1 - total / projector.n_loans),
                table.loss / typical,
                table.cumulative_loss / typical,
            ]
        )
        centre = np.arcsinh(spread * np.sqrt(counts))
        ends = np.sinh(np.maximum(centre + np.multiply.outer([-Z95, Z95], spread / 2), 0)) / spread
        ends = np.nan_to_num(ends**2 / counts, nan=1.0, posinf=1.0)
        ends[1, :2] = np.fmin(
            ends[1, :2], 1 / table[list(BANDED[:2])].to_numpy().T
        )  # no more than every loan
    return ends


def _lives(piece: tuple[Portfolio, Projector]) -> pd.Series:
    book, whole = piece
    return pd.Series(whole.lives, book.loan_ids[book.loan[whole.rows]])


def _picked(projector: BookProjector) -> pd.Index:
    """The ids of LOANS loans, evenly by the life that is left, and the same however the book is divided."""
    lives, *others = projector.pieces.collect(_lives)
    if others:
        lives = pd.concat([lives, *others]).sort_index().sort_values(kind="stable")
    return lives.index[np.unique(np.linspace(0, len(lives) - 1, LOANS).astype(int))]


@serial_algebra()
def _sums(
    piece: tuple[Portfolio, Projector],
    loans: pd.Index,
    paths: Mapping[str, pd.DataFrame],
    doubts: Mapping[str, Floats],
    cover: Cover,
) -> dict[str, tuple[Floats, Floats, Floats]]:
    """By scenario, of these loans: the central flows, each draw's, and the money at stake, by balance and plain."""
    (book, whole), steps = piece, next(iter(doubts.values())).shape[1]
    picked = whole.rows[book.loan_ids.isin(loans)[book.loan[whole.rows]]]
    if not len(picked):
        return {}
    sample = Projector(book, whole.models, whole.assumptions, np.sort(picked), whole.rested)
    rng = np.random.default_rng(0)
    drawn_parts = [_draws(part, rng) for part in sample.parts]
    estimates = [[own[i] for own in drawn_parts] for i in range(DRAWS)]
    shocked = [own for _, _, own in shocks_of(whole.models)]
    shocks = np.zeros((DRAWS, len(shocked), steps))
    if cover == "outcomes" and whole.models.chain:
        # A bad period is bad for every move towards default, so those share their draws.
        shared, moves = _mirrored(np.eye(steps), rng), whole.models.chain.modelled
        for place, move in enumerate(moves):
            root = np.linalg.cholesky(move.shocks.ahead(steps) + 1e-12 * np.eye(steps))
            exits = move.target == whole.models.chain.buckets.prepaid
            shocks[:, place] = (_mirrored(np.eye(steps), rng) if exits else shared) @ root.T
    elif cover == "outcomes":
        shocks = np.stack([_mirrored(own.ahead(steps), rng) for own in whole.models.shocks], axis=1)

    # With states, what is doubted of defaults falls on the moves by which a loan first falls behind.
    chain = whole.models.chain
    doubted = np.array([chain.enters(move) for move in chain.modelled] if chain else [True, False])[:, None]

    def scenario(name: str) -> tuple[Floats, Floats, Floats]:
        economy, every = sample.economy(paths[name], steps), shocks + doubted * doubts[name][:, None]
        drawn = in_threads(lambda i: sample.run(economy, estimates[i], shocks=every[i])[0], range(DRAWS))
        flows, by_loan = sample.run(economy)
        at_stake = by_loan[BY_LOAN.index("pd_life")] * sample.exposure
        return flows, np.array(list(drawn)), np.array([at_stake @ sample.exposure, at_stake.sum()])

    return {name: scenario(name) for name in paths}
