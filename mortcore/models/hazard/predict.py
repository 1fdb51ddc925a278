"""Scoring a book with known coefficients."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from mortcore.arrays import Flags, Floats, Integers
from mortcore.book.portfolio import Portfolio
from mortcore.errors import ModelError
from mortcore.estimation import links
from mortcore.estimation.links import Link
from mortcore.models.hazard.plan import Plan, build_block
from mortcore.models.hazard.rows import Rows, check_columns, is_macro, macro_reader, partition
from mortcore.models.hazard.spec import WHOLE_BOOK, Sample

if TYPE_CHECKING:
    from mortcore.models.hazard.result import HazardFit

Shift = Callable[[Integers], Floats]  # what is added to the linear predictor in each of these periods


@dataclass(frozen=True)
class Scorer:
    """Coefficients laid out for one book's partitions."""

    plan: Plan
    beta: Floats  # of the own columns, in the terms' order
    cell_eta: Floats  # over the whole grid
    link: Link

    @classmethod
    def of(
        cls, book: Portfolio, fit: "HazardFit", sample: Sample = WHOLE_BOOK, shift: Shift | None = None
    ) -> "Scorer":
        baseline, codings, estimate = fit.baseline, fit.codings, fit.estimate
        if book.calendar != baseline.calendar:
            kinds = [
                f"{c.frequency}, {'dated' if c.dated else 'numbered'}"
                for c in (baseline.calendar, book.calendar)
            ]
            raise ModelError(
                f"The model was fitted on {kinds[0]} periods and {book.name} has {kinds[1]} ones. Fit it again."
            )
        check_columns((coding.term for coding in codings), book)
        plan = Plan.of(book, codings, sample, "default")
        period, duration = plan.grid.period_and_duration(np.arange(plan.grid.size))
        at = len(baseline.names)
        cell_eta = baseline.matrix(period, np.maximum(duration, 1)) @ estimate[:at]
        cell_eta += shift(period) if shift else 0
        own = [np.empty(0)]
        for coding in codings:
            slopes = estimate[at : at + len(coding.names)]
            at += len(slopes)
            if is_macro(coding.term, book):
                cell_eta += coding.matrix(macro_reader(book.macro, period)) @ slopes
            else:
                own.append(slopes)
        return cls(plan, np.concatenate(own), cell_eta, fit.spec.link)


class Chances(NamedTuple):
    rows: Flags  # those of a partition that are in the sample and have every term
    chances: Floats  # on each of those
    offered: int  # the rows in the sample
    offered_events: int


def scored(rows: Rows, scorer: Scorer) -> Chances:
    block = build_block(rows, scorer.plan)
    beta = scorer.beta[list(scorer.plan.order)]
    eta = block.predictor(np.zeros(len(beta)), beta, scorer.cell_eta)
    return Chances(block.parts.kept, links.probability(eta, scorer.link), block.offered, block.offered_events)


def score(rows: Rows, scorer: Scorer) -> Floats:
    """The probability on each row of a partition; NaN outside the sample and where a term is missing."""
    found = scored(rows, scorer)
    scores = np.full(len(found.rows), np.nan)
    scores[found.rows] = found.chances
    return scores


def predict_rows(
    book: Portfolio, fit: "HazardFit", sample: Sample = WHOLE_BOOK, shift: Shift | None = None
) -> Floats:
    scorer = Scorer.of(book, fit, sample, shift)
    return np.concatenate(partition(book).collect(score, scorer))
