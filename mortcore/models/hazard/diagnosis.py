"""What is wrong with a fit, in plain words."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mortcore import words
from mortcore.arrays import Flags, Floats
from mortcore.checks import Check, caution, fail
from mortcore.estimation import newton
from mortcore.estimation.collinearity import collinear_note, separation_note
from mortcore.estimation.evidence import FEW_EVENTS, few_events
from mortcore.models.hazard.design import Design
from mortcore.models.hazard.problem import Problem
from mortcore.models.hazard.result import Regime

FEW_IN_REGIME = 4 * FEW_EVENTS  # for its four duration terms
_FEW_CLUSTERS = 30


def column_ranges(problem: Problem) -> tuple[Floats, Floats]:
    """The least and greatest value of each coefficient's column."""
    low = np.concatenate([problem.cell_matrix.min(axis=0), problem.design.low])
    high = np.concatenate([problem.cell_matrix.max(axis=0), problem.design.high])
    return problem.reported(low), problem.reported(high)


def separated(problem: Problem, solution: newton.Solution) -> Flags:
    """The coefficients that the never-ending step still moves."""
    low, high = column_ranges(problem)
    if solution.drift is None:
        return np.zeros(len(low), bool)
    return np.abs(problem.to_reported @ solution.drift) * np.where(high > low, high - low, 1) > 0.01


def collinear_notes(problem: Problem, names: Sequence[str]) -> list[Check]:
    """Regress each column that was left out on those kept, to name its partners."""
    left_out = np.flatnonzero(~problem.to_reported.any(axis=1)).tolist()
    if not left_out:
        return []
    design, m = problem.design, problem.basis.shape[1]
    every = replace(
        problem, basis=np.hstack([problem.basis, problem.cell_matrix]), kept=np.ones_like(problem.kept)
    )
    kept = [*range(m), *(m + len(problem.to_cells) + np.flatnonzero(problem.kept))]
    weights = problem.to_reported @ newton.inverse(problem.exact_gram) @ every.exact_gram[kept, m:]
    weights = problem.reported(weights.T)
    weights[:, 0] += problem.reported(np.concatenate([np.zeros(len(problem.to_cells)), design.centre]))
    low, high = column_ranges(problem)
    size = np.where(high > low, high - low, 1)
    return [
        collinear_note(names[j], names, np.abs(weights[j]) * size / size[j], low[j] == high[j])
        for j in left_out
    ]


def estimate_warnings(
    problem: Problem, solution: newton.Solution, regimes: Sequence[Regime], runaway: Sequence[str]
) -> list[Check]:
    design = problem.design
    notes = newton.not_converged(solution)
    cure = "Move the break, or fit without one."
    thin = []
    for regime in regimes if len(regimes) > 1 else ():
        where = f"{regime.name} the break ({regime.span(design.calendar)})"
        if not regime.events:
            notes.append(fail(f"There is no {design.event} {where}, so that side has no estimate.", cure))
            runaway = [name for name in runaway if not name.endswith(f"({regime.name})")]
        elif regime.events < FEW_IN_REGIME:
            thin.append(f"{words.count(regime.events, design.event)} {where}")
    if thin:
        notes.append(
            caution(f"With only {words.listing(thin)}, the effect of age is poorly determined.", cure)
        )
    if runaway:
        notes.append(separation_note(runaway, design.event))
    return notes + few_events(design.n_events, len(solution.estimate), design.event)


def cluster_warnings(errors: str, clusters: int | None, parameters: int) -> list[Check]:
    if clusters is None or clusters >= max(_FEW_CLUSTERS, 2 * parameters):
        return []
    return [
        caution(
            f"Errors by {errors} rest on only {words.count(clusters, errors)} for {parameters} coefficients, "
            "and with so few clusters they tend to be too small.",
            "Use fewer terms, or other standard errors.",
        )
    ]


def rows_left_out(design: Design) -> list[str]:
    lost = design.offered - design.n_rows
    if not lost:
        return []
    causes = words.listing(f"'{name}' on {rows:,}" for name, rows in design.missing.most_common())
    return [
        f"{lost:,} of {words.count(design.offered, 'row')} ({words.percent(lost / design.offered)}), with "
        f"{words.count(design.offered_events - design.n_events, design.event)}, {'was' if lost == 1 else 'were'} "
        f"left out for a blank, or for a lag with no earlier row: {causes}."
    ]


def held_notes(problem: Problem, names: Sequence[str], held: Flags) -> list[str]:
    flat = [f"'{names[j]}'" for j in np.flatnonzero(held).tolist() if j not in problem.zeroed]
    if not flat:
        return []
    return [f"Held at zero, because the data would go against the direction given: {words.listing(flat)}."]
