"""The rows of a sample that every model can score, worked out where the rows are."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial, reduce
from typing import Any

import numpy as np
import pandas as pd

from mortcore.arrays import Flags, Floats, Integers
from mortcore.book.portfolio import Portfolio
from mortcore.estimation.coding import Column
from mortcore.models.groups import book_columns
from mortcore.models.hazard.predict import Scorer, scored
from mortcore.models.hazard.rows import Rows, partition
from mortcore.models.hazard.spec import Sample
from mortcore.partitions import Partitions
from mortcore.stress.assumptions import Models
from mortcore.validation import cohorts


@dataclass(frozen=True, eq=False)
class Scored:
    """Of some whole loans. For one period and one model it takes eleven bytes a row."""

    rows: Flags  # which of their rows are scored; the other arrays run over those
    outcome: Flags
    time: Integers  # the calendar year, or the cohort, counted from the first
    scores: Mapping[str, Floats]
    offered: int  # the rows in the sample, whether or not they could be scored
    offered_events: int
    # For cohorts:
    steady: float = 0.0  # the sum of the first model's scores with the economy held still
    left: int = 0  # of the rows offered, those whose loan left in another way than by default
    dates: frozenset[int] = field(default_factory=frozenset)


def _chained(arrays: Sequence[Any]) -> Any:
    if len(arrays) == 1:
        return arrays[0]
    if isinstance(arrays[0], pd.Categorical):
        return pd.api.types.union_categoricals(arrays)
    return np.concatenate(arrays)


def joined(parts: Sequence[Scored]) -> Scored:
    def each(name: str) -> list[Any]:
        return [getattr(part, name) for part in parts]

    return Scored(
        rows=_chained(each("rows")),
        outcome=_chained(each("outcome")),
        time=_chained(each("time")),
        scores={role: _chained([part.scores[role] for part in parts]) for role in parts[0].scores},
        offered=sum(each("offered")),
        offered_events=sum(each("offered_events")),
        steady=sum(each("steady")),
        left=sum(each("left")),
        dates=frozenset().union(*each("dates")),
    )


def calendar_years(book: Portfolio) -> Integers:
    """Of each period from the book's first."""
    return book.calendar.year(np.arange(book.first_period, book.last_period + 1))


def one_period(piece: Portfolio, models: Mapping[str, Models], sample: Sample) -> Scored:
    scorers = {
        role: Scorer.of(piece, own.default, sample, cohorts.level_shift(own)) for role, own in models.items()
    }
    return joined(partition(piece).collect(_one_period, scorers))


def _one_period(rows: Rows, scorers: Mapping[str, Scorer]) -> Scored:
    found = {role: scored(rows, scorer) for role, scorer in scorers.items()}
    kept = reduce(np.logical_and, (own.rows for own in found.values()))
    scores = {
        role: own.chances if len(found) == 1 else own.chances[kept[own.rows]] for role, own in found.items()
    }
    years = calendar_years(rows.book)
    years = (years - years[0]).astype(np.int8 if np.ptp(years) < 100 else np.int32)
    time = years.take(rows.period[kept] - rows.book.first_period)
    first = next(iter(found.values()))
    return Scored(kept, rows.event("default")[kept], time, scores, first.offered, first.offered_events)


def one_year(piece: Portfolio, models: Mapping[str, Models], sample: Sample, realised: bool) -> Scored:
    rows = cohorts.cohort_rows(piece, sample)
    outcome, left = cohorts.year_outcomes(piece, rows)
    ahead = {role: cohorts.year_ahead(piece, rows, own) for role, own in models.items()}
    scores = {role: own.realised if realised else own.steady for role, own in ahead.items()}
    known = np.isfinite(list(scores.values())).all(axis=0)
    kept = np.zeros(piece.n_rows, bool)
    kept[rows[known]] = True
    dates = piece.period[rows]
    return Scored(
        rows=kept,
        outcome=outcome[known],
        time=np.searchsorted(cohorts.cohort_dates(piece, sample), dates[known]),
        scores={role: own[known] for role, own in scores.items()},
        offered=len(rows),
        offered_events=int(outcome.sum()),
        steady=float(next(iter(ahead.values())).steady[known].sum()),
        left=int(left.sum()),
        dates=frozenset(np.unique(dates).tolist()),
    )


def _without_rows(part: Scored) -> Scored:
    return replace(part, rows=np.zeros(0, bool))


def gathered(parts: Partitions[Scored]) -> Scored:
    """All but `rows`, which stay with their pieces."""
    return joined(parts.collect(_without_rows))


def _column(pair: tuple[Portfolio, Scored], name: str) -> Column:
    piece, part = pair
    return book_columns(piece, part.rows)[name]()


def columns_of(book: Portfolio, parts: Partitions[Scored]) -> dict[str, Callable[[], Column]]:
    """`book_columns` on the rows scored. Each is fetched whenever it is wanted, and never kept."""

    def fetch(name: str) -> Column:
        return _chained(book.pieces.zip(parts).collect(_column, name))

    return {name: partial(fetch, name) for name in book_columns(book, np.zeros(0, np.intp))}
