"""The break date that maximises the likelihood."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Annotated, Literal

import numpy as np
import pandas as pd

from mortcore import words
from mortcore.arrays import Flags, Floats
from mortcore.book.portfolio import Portfolio
from mortcore.checks import Check, caution
from mortcore.errors import ModelError
from mortcore.estimation import newton
from mortcore.estimation.blas import serial_algebra
from mortcore.models.breaks.screen import Screen
from mortcore.models.hazard.design import LARGE, Design
from mortcore.models.hazard.fit import baseline_for, checked_design, describe, leaks
from mortcore.models.hazard.problem import Problem
from mortcore.models.hazard.result import HazardFit
from mortcore.models.hazard.spec import WHOLE_BOOK, Errors, HazardSpec, Sample
from mortcore.ranges import FRACTION, Range, Step, require

Method = Literal["auto", "exact", "screen"]
Trim = Annotated[float, Range(0, 0.5, FRACTION, below=True)]  # of the periods, kept on each side of a break
Progress = Callable[[float], None]
# The 95% point of the likelihood ratio for a change point, whose limit law is (1 − exp(−x / 2))².
NEARLY = -2 * math.log(1 - math.sqrt(0.95))
_KEPT_BYTES = 200_000_000  # for the dates' cell matrices, when a search is repeated


@dataclass(frozen=True, eq=False)
class BreakScan:
    best: int | pd.Period  # the first period of the new regime
    sup_lr: float  # 2 (log L at the best date − log L without a break); not chi-square
    no_break_loglik: float
    fit: HazardFit = field(repr=False)  # the exact fit at the best date
    profile: pd.Series = field(repr=False)  # log-likelihood by candidate date
    exact: pd.Series = field(repr=False)  # which of those were refitted; the rest are screened values
    warnings: tuple[Check, ...] = ()  # what may make the date wrong
    remarks: tuple[str, ...] = ()

    @property
    def notes(self) -> tuple[str, ...]:
        return (*self.warnings, *self.remarks)

    @property
    def likelihood_ratio(self) -> pd.Series:
        return (2 * (self.profile - self.no_break_loglik)).rename("likelihood_ratio")

    @property
    def table(self) -> pd.DataFrame:
        """By candidate date: likelihood_ratio, how far `behind` the best, loglik, and whether near and exact."""
        ratio = self.likelihood_ratio.clip(lower=0)  # rounding only: the models are nested
        behind = ratio[self.best] - ratio
        columns = {"likelihood_ratio": ratio, "behind": behind, "loglik": self.profile}
        return pd.DataFrame(columns | {"near": behind <= NEARLY, "exact": self.exact})

    @property
    def rivals(self) -> list[int | pd.Period]:
        """The other dates that are nearly as good."""
        return [date for date in self.table.query("near").index if date != self.best]


@dataclass(frozen=True, eq=False)
class Search:
    """`scan_breaks` before it is dressed as a result."""

    logliks: Floats
    exact: Flags
    null: newton.Solution
    best: int
    problem: Problem  # at the best date
    solution: newton.Solution
    largest_error: float  # of the screen, among the dates refitted
    failures: int

    @property
    def sup_lr(self) -> float:
        return max(2 * (self.solution.value - self.null.value), 0.0)


@serial_algebra()
def scan_breaks(
    book: Portfolio,
    spec: HazardSpec,
    trim: float = 0.15,
    *,
    step: int = 1,
    errors: Errors = "model",
    method: Method = "auto",
    sample: Sample = WHOLE_BOOK,
    progress: Progress | None = None,
) -> BreakScan:
    """Try every `step`-th date that leaves the share `trim` of the periods on each side.

    The specification's own break date is ignored. "exact" refits every date; "screen" ranks them by an
    approximation and refits those that could win; "auto" screens books of over 100,000 rows.
    """
    require("errors", errors, Errors)
    require("method", method, Method)
    design = checked_design(book, spec, sample)
    dates = candidate_dates(design, trim, step)
    every = method == "exact" or (method == "auto" and design.n_rows <= LARGE)
    null = Problem.of(design, baseline_for(design, spec, None), spec.link)
    found = Searcher(null, dates).search(every=every, progress=progress)
    best = found.best
    chosen = replace(spec, break_at=book.calendar.period(best))
    fit = describe(found.problem, found.solution, chosen, errors, leaks(book, spec))
    index = book.calendar.index(np.array(dates))
    return BreakScan(
        best=book.calendar.period(best),
        sup_lr=found.sup_lr,
        no_break_loglik=found.null.value,
        fit=fit,
        profile=pd.Series(found.logliks, index, name="loglik"),
        exact=pd.Series(found.exact, index, name="exact"),
        remarks=_remarks(found),
        warnings=_warnings(found, at_edge=len(dates) > 2 and best in (dates[0], dates[-1])),
    )


def candidate_dates(design: Design, trim: float, step: int) -> list[int]:
    require("trim", trim, Trim)
    require("step", step, Step)
    periods = np.unique(design.period)
    side = max(math.ceil(trim * len(periods) - 1e-9), 1)
    inside = periods[side : len(periods) - side + 1]
    # Counted from the start of a year, so that a step of three months tries the quarters.
    dates = inside[(inside - (not design.calendar.dated)) % step == 0].tolist()
    if not dates:
        raise ModelError(
            f"No break date is left to try among {words.count(len(periods), design.calendar.unit)} with a trim of "
            f"{trim:.0%} and a step of {step}. Lower them, or fit without a break."
        )
    return dates


class Searcher:
    """The search on one set of rows. It can be repeated with other outcomes on the same rows."""

    def __init__(self, null: Problem, dates: Sequence[int], tolerance: float | None = None) -> None:
        """A `tolerance` is for callers who want only likelihoods: fits stop sooner, and miss separation."""
        self.null, self.dates, self._tolerance = null, dates, tolerance
        self._screen = Screen.of(null, dates)
        self._problems: dict[int, Problem] = {}
        self._room = _KEPT_BYTES // (3 * null.cell_matrix.nbytes) if tolerance else 0

    def search(
        self,
        design: Design | None = None,
        start: Floats | None = None,
        *,
        every: bool = False,
        progress: Progress | None = None,
    ) -> Search:
        """Refit dates from the most promising down, skipping those that could not win even if the screen erred."""
        null = self.null if design is None else replace(self.null, design=design)
        start = null.first_guess() if start is None else start
        if self._tolerance is None:
            base, theta, sums = null.near_top(start)
        else:
            base = self._solve(null, start)
            theta, sums = base.estimate, null.sums(base.estimate)
        logliks, shifts, doubts = self._screen.guesses(null, theta, sums)
        exact = np.zeros(len(logliks), bool)
        leader: tuple[int, Problem, newton.Solution] | None = None
        largest_error, failures = 0.0, int(not base.converged)
        for i in np.argsort(-np.nan_to_num(logliks, nan=np.inf), kind="stable"):
            if leader is not None and not every:
                top = leader[2].value
                if logliks[i] + max(0.25 + doubts[i], 0.05 * (top - base.value), 5 * largest_error) < top:
                    continue
            date = self.dates[i]
            problem = self._problem(date, null.design)
            guess = self._screen.start(null, theta, date, shifts[i])
            solution = self._solve(problem, problem.nearest(*guess))
            if not solution.converged:
                solution = self._solve(problem, problem.nearest(*null.split(base.estimate)))
            failures += not solution.converged
            largest_error = float(np.fmax(largest_error, abs(solution.value - logliks[i])))
            logliks[i], exact[i] = solution.value, True
            if leader is None or (solution.value, -date) > (leader[2].value, -leader[0]):
                leader = date, problem, solution
            if progress:
                progress(float(exact.mean()))
        assert leader is not None
        return Search(logliks, exact, base, *leader, largest_error, failures)

    def _problem(self, date: int, design: Design) -> Problem:
        problem = self._problems.get(date)
        if problem is None:
            problem = Problem.of(
                self.null.design, replace(self.null.baseline, break_period=date), self.null.link
            )
            if len(self._problems) < self._room:
                self._problems[date] = problem
        return problem if design is problem.design else replace(problem, design=design)

    def _solve(self, problem: Problem, start: Floats) -> newton.Solution:
        if self._tolerance is None:
            return problem.solve(start)
        return newton.maximise(problem.evaluate, start, bounds=problem.bounds, tolerance=self._tolerance)


def _warnings(found: Search, at_edge: bool) -> tuple[Check, ...]:
    warnings = []
    if found.failures:
        warnings.append(
            caution(
                f"{words.count(found.failures, 'fit')} of the search did not converge, so the date may be wrong."
            )
        )
    if at_edge:
        warnings.append(
            caution(
                "The best date is at the edge of those tried, so a better one may lie outside.",
                "Lower the trim.",
            )
        )
    return tuple(warnings)


def _remarks(found: Search) -> tuple[str, ...]:
    if found.exact.all():
        return ()
    return (
        f"Fitted exactly: the {words.count(found.exact.sum(), 'date')} of {len(found.exact)} that could have won. "
        f"The others show an approximation, whose log-likelihood was within {found.largest_error:.2g} of the "
        "exact one where both are known.",
    )
