"""The break date that maximises the likelihood."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, get_args

import numpy as np
import pandas as pd

from mortcore import words
from mortcore.arrays import Flags, Floats
from mortcore.data.portfolio import Portfolio
from mortcore.errors import ModelError
from mortcore.estimation import newton
from mortcore.models.breaks.screen import Screen
from mortcore.models.hazard.design import Design
from mortcore.models.hazard.fit import baseline_for, checked_design, describe, leaks
from mortcore.models.hazard.problem import Problem
from mortcore.models.hazard.result import HazardFit
from mortcore.models.hazard.spec import WHOLE_BOOK, Errors, HazardSpec, Sample, require

Method = Literal["auto", "exact", "screen"]
Progress = Callable[[float], None]
_SMALL = 100_000  # rows up to which "auto" refits every date


@dataclass(frozen=True, eq=False)
class BreakScan:
    best: int | pd.Period  # the first period of the new regime
    sup_lr: float  # 2 (log L at the best date − log L without a break); not chi-square
    no_break_loglik: float
    fit: HazardFit = field(repr=False)  # the exact fit at the best date
    profile: pd.Series = field(repr=False)  # log-likelihood by candidate date
    exact: pd.Series = field(repr=False)  # which of those were refitted; the rest are screened values
    notes: tuple[str, ...] = ()

    @property
    def likelihood_ratio(self) -> pd.Series:
        return (2 * (self.profile - self.no_break_loglik)).rename("likelihood_ratio")


@dataclass(frozen=True, eq=False)
class Search:
    """`scan_breaks` before it is dressed as a result."""

    logliks: Floats
    exact: Flags
    null: newton.Solution
    problem: Problem  # at the best date
    solution: newton.Solution
    largest_error: float  # of the screen, among the dates refitted
    failures: int

    @property
    def sup_lr(self) -> float:
        return max(2 * (self.solution.value - self.null.value), 0.0)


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
    require("errors", errors, get_args(Errors))
    require("method", method, get_args(Method))
    design = checked_design(book, spec, sample)
    dates = candidate_dates(design, trim, step)
    every = method == "exact" or (method == "auto" and design.n_rows <= _SMALL)
    found = search(
        Problem.of(design, baseline_for(design, spec, None), spec.link), dates, every, progress=progress
    )
    best = dates[int(np.argmax(np.where(found.exact, found.logliks, -np.inf)))]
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
        notes=_notes(found, at_edge=len(dates) > 2 and best in (dates[0], dates[-1])),
    )


def candidate_dates(design: Design, trim: float, step: int) -> list[int]:
    if not 0 <= trim < 0.5:
        raise ModelError(
            f"trim is {trim}. It is the share of periods kept on each side, from 0 to under 0.5."
        )
    if not isinstance(step, int | np.integer) or step < 1:
        raise ModelError(f"step is {step}. It must be a whole number of periods, 1 or more.")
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


def search(
    null: Problem,
    dates: Sequence[int],
    every: bool,
    start: Floats | None = None,
    progress: Progress | None = None,
) -> Search:
    """Refit dates from the most promising down, until none left could win even if the screen erred."""
    base = null.solve(start)
    screen = Screen(null, base.estimate)
    guesses = screen.guesses(dates)
    logliks = np.array([guess.loglik for guess in guesses])
    exact = np.zeros(len(dates), bool)
    leader: tuple[Problem, newton.Solution] | None = None
    largest_error, failures = 0.0, 0
    for i in np.argsort(-np.nan_to_num(logliks, nan=np.inf), kind="stable"):
        if leader is not None and not every:
            top = leader[1].value
            if logliks[i] + max(0.25, 0.03 * (top - base.value), 5 * largest_error) < top:
                break
        problem = Problem.of(null.design, replace(null.baseline, break_period=dates[i]), null.link)
        solution = problem.solve(problem.nearest(*screen.start(dates[i], guesses[i])))
        if not solution.converged:
            solution = problem.solve(problem.nearest(*null.split(base.estimate)))
        failures += not solution.converged
        largest_error = float(np.fmax(largest_error, abs(solution.value - logliks[i])))
        logliks[i], exact[i] = solution.value, True
        if leader is None or (solution.value, -dates[i]) > (
            leader[1].value,
            -(leader[0].baseline.break_period or 0),
        ):
            leader = problem, solution
        if progress:
            progress(float(exact.mean()))
    assert leader is not None
    return Search(logliks, exact, base, *leader, largest_error, failures + (not base.converged))


def _notes(found: Search, at_edge: bool) -> tuple[str, ...]:
    notes = []
    if found.failures:
        notes.append(
            f"{words.count(found.failures, 'fit')} of the search did not converge, so the date may be wrong."
        )
    if at_edge:
        notes.append(
            "The best date is at the edge of those tried, so a better one may lie outside. Lower the trim."
        )
    if not found.exact.all():
        notes.append(
            f"{found.exact.sum()} of {len(found.exact)} dates could have won and were fitted exactly. The others "
            f"show an approximation, which on the fitted dates was within {found.largest_error:.2g} of the "
            "log-likelihood."
        )
    return tuple(notes)
