"""The step for which a coefficient's ratio is quoted, since one unit of a balance or a score says nothing."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd

from mortcore.arrays import Array, Floats
from mortcore.book.portfolio import Portfolio
from mortcore.estimation.coding import Coding, Factor, transformed
from mortcore.estimation.table import table_reader
from mortcore.estimation.terms import Term, level_label
from mortcore.memo import kept_with_its_subject
from mortcore.models.hazard.baseline import SHIFT
from mortcore.models.hazard.result import HazardFit
from mortcore.models.hazard.rows import Rows, partition


@dataclass(frozen=True)
class Step:
    size: float
    label: str


Steps = dict[str, Step]  # by the name of a coefficient, in the order in which tables show them
SWITCH = Step(1.0, "1 against 0")


def against(base: object) -> Step:
    return Step(1.0, f"against {base}")


def round_step(spread: float) -> Step:
    """The number of the form 1, 2 or 5 times a power of ten that is nearest the standard deviation."""
    spread = spread or 1.0
    sizes = np.array([1, 2, 5, 10]) * 10 ** np.floor(np.log10(spread))
    size = float(sizes[np.argmin(np.abs(np.log(sizes / spread)))])
    return Step(size, f"per {size:,.12g}")


def step_of(values: Array) -> Step:
    """A flag goes from 0 to 1, and any other number rises by its round step."""
    known = values[np.isfinite(values)]
    return SWITCH if np.isin(known, (0, 1)).all() else round_step(float(known.std()))


def table_steps(codings: Iterable[Coding], frame: pd.DataFrame) -> Steps:
    read = table_reader(frame)
    return _steps(codings, lambda term: step_of(np.asarray(transformed(term, read), dtype=np.float64)))


def hazard_steps(book: Portfolio, fits: Iterable[HazardFit]) -> Steps:
    """Of the drivers, and then of the dummies. The intercept and the duration terms have no ratio."""
    fits = sorted(fits, key=lambda fit: -len(fit.codings))
    steps = _steps((coding for fit in fits for coding in fit.codings), lambda term: _book_step(book, term))
    for fit in fits:
        steps |= {name: against(f"year {fit.baseline.years[0]}") for name in fit.baseline.year_names}
        steps |= {SHIFT: against("before")} if SHIFT in fit.names else {}
    return steps


def _steps(codings: Iterable[Coding], of_number: Callable[[Term], Step]) -> Steps:
    steps: Steps = {}
    for coding in codings:
        parts = product(*(_factor_steps(factor, of_number) for factor in coding.factors))
        steps |= {name: _together(own) for name, own in zip(coding.names, parts, strict=True)}
    return steps


def _factor_steps(factor: Factor, of_number: Callable[[Term], Step]) -> list[Step]:
    term = factor.term
    if factor.levels:
        step = against(factor.base)
    elif term.indicator:
        step = SWITCH
    elif term.threshold:  # the column jumps there from zero to the threshold itself
        step = Step(term.threshold, f"on reaching {level_label(term.threshold)}")
    else:
        step = of_number(Term(term.column, transform=term.transform, span=term.span))
    return [step] * (len(factor.names) - factor.blanks) + [SWITCH] * factor.blanks


def _together(steps: tuple[Step, ...]) -> Step:
    """An interaction takes the step of each of its factors."""
    labels = [step.label for step in steps if step != SWITCH]
    return Step(math.prod(step.size for step in steps), " × ".join(labels) or SWITCH.label)


@kept_with_its_subject
def _book_step(book: Portfolio, term: Term) -> Step:
    count, total, squares, not_flags = partition(book).total(_moments, term)
    if not not_flags:
        return SWITCH
    return round_step(math.sqrt(max(squares / count - (total / count) ** 2, 0)))


def _moments(rows: Rows, term: Term) -> Floats:
    values = np.asarray(transformed(term, rows.reader()), dtype=np.float64)
    known = values[np.isfinite(values)]
    squares = known * known
    return np.array([len(known), known.sum(), squares.sum(), np.count_nonzero(squares != known)])
