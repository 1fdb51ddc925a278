"""The sup-LR test of no break, by a parametric bootstrap with a fixed design.

Every draw keeps the rows and their drivers, takes new 0/1 outcomes from the fitted no-break model, and
repeats the whole search. It also draws period shocks like those that the model leaves unexplained,
since a run of them reads as a break too. A draw has its own random stream, so threads cannot change the result.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Annotated

import numpy as np

from mortcore import partitions, words
from mortcore.arrays import Flags, Floats
from mortcore.book.portfolio import Portfolio
from mortcore.checks import Check, caution
from mortcore.errors import ModelError
from mortcore.estimation import links, newton
from mortcore.estimation.blas import serial_algebra
from mortcore.estimation.collinearity import orthonormaliser
from mortcore.estimation.links import Link
from mortcore.estimation.terms import as_terms
from mortcore.kernels.hazard import SCORE, WEIGHT
from mortcore.models.breaks.search import Progress, Search, Searcher, candidate_dates
from mortcore.models.hazard.blocks import Block
from mortcore.models.hazard.design import Design, build_design
from mortcore.models.hazard.fit import baseline_for, checked_design
from mortcore.models.hazard.problem import Problem
from mortcore.models.hazard.rows import loan_lottery
from mortcore.models.hazard.shocks import Residuals, Shocks, processes
from mortcore.models.hazard.spec import WHOLE_BOOK, HazardSpec, Sample
from mortcore.ranges import Range, Seed, require

FEWEST_EVENTS = 10  # for the sample and for each draw alike
Draws = Annotated[int, Range(1, 20_000)]
_TOLERANCE = 1e-5  # of the Newton decrement, far finer than any figure shown
_LONG_DRAW = 2_000_000  # rows from which one draw would hold a shared thread for seconds


@dataclass(frozen=True, eq=False)
class SupLrTest:
    n_loans: int
    n_events: int
    n_parameters: int = 0  # with the break
    statistic: float = math.nan
    null_statistics: Floats = field(default_factory=lambda: np.empty(0), repr=False)  # of the usable draws
    too_few: int = 0  # draws set aside for having under FEWEST_EVENTS
    unconverged: int = 0  # usable draws in which a fit stopped short; they keep the best value reached
    converged: bool = True  # the sample's own search
    shock: float = 0.0  # the standard deviation of the period shocks drawn
    reason: str = ""  # why there is no test

    @property
    def usable(self) -> int:
        return len(self.null_statistics)

    @property
    def exceedances(self) -> int:
        return int(np.count_nonzero(self.null_statistics >= self.statistic))

    @property
    def resolution(self) -> float:
        """The smallest p-value that the draws can give, and the step between two."""
        return 1 / (1 + self.usable) if self.usable else math.nan

    @property
    def p_value(self) -> float:
        return (1 + self.exceedances) / (1 + self.usable) if self.usable else math.nan

    @property
    def warnings(self) -> tuple[Check, ...]:
        doubts = []
        if not self.converged:
            doubts.append("A fit of the search did not converge, so the statistic may be wrong.")
        if self.unconverged:
            draws = words.count(self.unconverged, "draw")
            doubts.append(f"In {draws} a fit did not converge; the best value reached was kept.")
        if self.usable and self.n_events < 5 * self.n_parameters:
            doubts.append(
                f"With {words.count(self.n_events, 'default')} for {self.n_parameters} coefficients, the no-break "
                "model is poorly determined and the test only a rough guide."
            )
        return tuple(caution(doubt, "Remove terms, and test again.") for doubt in doubts)

    def critical_value(self, level: float) -> float:
        """The value to exceed for a p-value of `level` or less; NaN if the draws are too few for one."""
        rank = math.floor(level * (1 + self.usable) + 1e-9)
        return float(np.sort(self.null_statistics)[-rank]) if rank else math.nan


@serial_algebra()
def sup_lr_test(
    book: Portfolio,
    spec: HazardSpec,
    trim: float = 0.15,
    *,
    step: int = 1,
    draws: int = 99,
    seed: int = 1,
    loans: int | None = None,
    shocks: bool = True,
    progress: Progress | None = None,
) -> SupLrTest:
    """Test the whole book, or so many of its `loans` picked at random. `progress` runs in the caller's thread.

    Without `shocks`, the null takes defaults to be independent given the terms.
    """
    require("draws", draws, Draws)
    require("seed", seed, Seed)
    require("loans", loans, Annotated[int, Range(1)] | None)
    if not book.local:
        raise ModelError(
            "The bootstrap redraws every row many times. Run it on a sample of the loans, without the cluster."
        )
    design = checked_design(book, spec, WHOLE_BOOK)
    dates = candidate_dates(design, trim, step)
    if loans is not None and loans > design.n_loans:
        return SupLrTest(loans, 0, reason=f"the model has only {design.n_loans:,} loans")
    if loans is not None and loans < design.n_loans:
        design = build_design(book, as_terms(spec.terms), _subsample(book, design, loans, seed), spec.event)
        dates = [date for date in dates if design.period.min() < date <= design.period.max()]
    if design.n_events < FEWEST_EVENTS:
        return SupLrTest(design.n_loans, design.n_events, reason=f"under {FEWEST_EVENTS} {spec.event}s")
    if not dates:
        return SupLrTest(design.n_loans, design.n_events, reason="no candidate date has rows on both sides")

    null = Problem.of(design, baseline_for(design, spec, None), spec.link)
    searcher = Searcher(null, dates, _TOLERANCE)
    observed = searcher.search()
    theta = observed.null.estimate
    predictors = design.blocks.collect(Block.predictor, design.centre, *null.split(theta))
    unexplained = _shocks_to_draw(null, theta, dates) if shocks else None
    beside = _shocks_beside(observed)
    inflation = _inflation(null, theta, dates)

    def draw(number: int) -> tuple[float, bool] | None:
        rng = np.random.default_rng([seed, design.n_loans, number])
        drawn = redrawn(design, predictors, spec.link, unexplained, rng)
        if drawn.n_events < FEWEST_EVENTS:
            return None
        found = searcher.search(drawn, theta)
        scale = 1.0
        if unexplained:
            # Studentised: each ratio counts against the shocks that are left beside its own break.
            scale = math.exp(inflation @ np.subtract(beside.weights, _shocks_beside(found).weights))
        return scale * found.sup_lr, bool(found.failures)

    # Each batch ends before progress is reported, so a caller who gives up there leaves nothing queued.
    batch = 1 if design.n_rows >= _LONG_DRAW else 2 * partitions.THREADS
    usable: list[tuple[float, bool]] = []
    for first in range(0, draws, batch):
        last = min(first + batch, draws)
        usable += filter(None, partitions.in_threads(draw, range(first, last)))
        if progress:
            progress(last / draws)
    return SupLrTest(
        n_loans=design.n_loans,
        n_events=design.n_events,
        n_parameters=len(observed.solution.estimate),
        statistic=observed.sup_lr,
        null_statistics=np.array([statistic for statistic, _ in usable]),
        too_few=draws - len(usable),
        unconverged=sum(failed for _, failed in usable),
        converged=not observed.failures,
        shock=beside.size if shocks else 0.0,
        reason="" if usable else f"every draw had under {FEWEST_EVENTS} {spec.event}s",
    )


def _shocks_beside(found: Search) -> Shocks:
    return Residuals.of(found.problem, found.solution.estimate).shocks()


def _shocks_to_draw(null: Problem, theta: Floats, dates: Sequence[int]) -> Shocks:
    """Those that the no-break model leaves. It takes a real break for vast shocks, so a plain one is allowed for.

    A break is plain if a score test finds it by comparing ages within a period, which no shock can sway.
    """
    from scipy import stats  # slow to import

    design, cells = null.design, null.sums(theta).by_cell
    weight = np.maximum(cells[:, WEIGHT], 1e-300)
    place = np.unique(design.period, return_inverse=True)[1]
    ages = null.baseline.duration_terms(design.duration)
    ages = ages @ orthonormaliser(ages, design.rows / design.n_rows)
    means = np.column_stack([np.bincount(place, weight * own) / np.bincount(place, weight) for own in ages.T])
    within = ages - means[place]

    def statistic(side: Flags) -> float:
        score = within[side].T @ cells[side, SCORE]
        return float(score @ newton.inverse(within[side].T @ (within * weight[:, None])[side]) @ score)

    evidence, date = max((statistic(design.period < d) + statistic(design.period >= d), d) for d in dates)
    if stats.chi2.sf(evidence, 2 * ages.shape[1]) > 0.01:
        return Residuals.of(null, theta).shocks()
    return _shocks_beside(Searcher(null, [date], _TOLERANCE).search(start=theta))


def _inflation(null: Problem, theta: Floats, dates: Sequence[int]) -> Floats:
    """For each process of shocks, the log of about how much it multiplies the likelihood ratio of no break."""
    left = Residuals.of(null, theta)
    steps = np.greater_equal.outer(left.periods, dates).astype(np.float64)
    pulls = left.information @ steps
    noise = np.maximum((steps * pulls).sum(axis=0), 1e-9) * len(null.baseline.duration_names())
    added = [(pulls * (own.covariance(left.periods) @ pulls)).sum(axis=0) for own in processes(left.per_year)]
    return np.log1p((np.array(added) / noise).mean(axis=1))


def redrawn(
    design: Design, predictors: list[Floats], link: Link, shocks: Shocks | None, rng: np.random.Generator
) -> Design:
    """The same rows with new outcomes."""
    periods, place = np.unique(design.period, return_inverse=True)
    by_cell = np.zeros(len(place))
    if shocks:
        drawn = shocks.draw(periods, rng)[place]
        by_cell = drawn - np.average(drawn, weights=design.events)  # the book's own level stays
    blocks = []
    for block, eta in zip(design.blocks.parts, predictors, strict=True):
        chances = links.probability(eta + by_cell[block.along_rows(block.spells.cell)], link)
        event = np.zeros(len(block.event), bool)
        event[block.along_rows(block.spells.start)] = rng.random(len(eta)) < chances
        blocks.append(replace(block, event=event))
    return design.with_blocks(blocks)


def _subsample(book: Portfolio, design: Design, loans: int, seed: int) -> Sample:
    """Exactly so many of the loans that have rows to fit. Under one seed, a larger sample holds the smaller."""
    fitted = np.concatenate([np.diff(block.bounds) > 0 for block in design.blocks.parts])
    tickets = np.sort(loan_lottery(book.loan_ids, seed)[fitted])
    return Sample(held_out=float(tickets[loans]), seed=seed, side="held out")
