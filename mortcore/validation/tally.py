"""Outcomes counted by score. Every measure starts from this, so none depends on row order."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mortcore import words
from mortcore.arrays import Flags, Floats
from mortcore.errors import DataError
from mortcore.kernels.ranks import merge_counts

CURVE_POINTS = 600


@dataclass(frozen=True, eq=False)
class Tally:
    """Scores without an event may be pooled with the next lower one, where that changes no measure."""

    score: Floats  # distinct, rising
    events: Floats
    others: Floats
    squares: float = math.nan  # the sum of (outcome − score)²
    n_missing: int = 0  # rows left out for a blank outcome or score

    @property
    def n_events(self) -> int:
        return int(self.events.sum())

    @property
    def n_rows(self) -> int:
        return self.n_events + int(self.others.sum())

    @property
    def notes(self) -> tuple[str, ...]:
        blank = f"{words.count(self.n_missing, 'row')} without an outcome or a score left out."
        return (blank,) if self.n_missing else ()


def numbers(values: ArrayLike, name: str) -> Floats:
    """One column of numbers, with NaN for blanks."""
    try:
        if isinstance(values, pd.Series | pd.Index | pd.api.extensions.ExtensionArray):
            values = values.to_numpy(dtype=np.float64, na_value=np.nan)
        column = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError):
        raise DataError(f"The {name} must be numbers. Convert or remove the values that are text.") from None
    if column.ndim != 1:
        raise DataError(f"The {name} must be one column of numbers, and has shape {column.shape}.")
    return column


def _sides(outcome: ArrayLike) -> tuple[Flags, Flags]:
    """The events and the other rows. A blank is neither."""
    if isinstance(outcome, np.ndarray) and outcome.dtype == bool and outcome.ndim == 1:
        return outcome, ~outcome
    y = numbers(outcome, "outcome")
    event, other = y == 1, y == 0
    if (odd := ~(event | other | np.isnan(y))).any():
        row = int(np.argmax(odd))
        raise DataError(f"The outcome must be 1 or 0, and row {row + 1:,} has {y[row]:g}. Recode it.")
    return event, other


def _sorted(scores: Floats) -> Floats:
    """In place, and without the blanks, which sort last."""
    scores.sort()
    return scores[: np.searchsorted(scores, np.nan)]


def _squared(errors: Floats) -> float:
    return float(np.einsum("i,i", errors, errors))


def tally(outcome: ArrayLike, score: ArrayLike, count: Floats | None = None) -> Tally:
    """`count` says how many rows each entry stands for."""
    event, other = _sides(outcome)
    s = numbers(score, "score")
    if len(event) != len(s):
        raise DataError(
            f"There are {len(event):,} outcomes and {len(s):,} scores. Give one of each for every row."
        )
    if count is not None:
        distinct, place = np.unique(s, return_inverse=True)
        weighed = [np.bincount(place, count * kind).astype(np.float64) for kind in (event, other)]
        return Tally(distinct, weighed[0], weighed[1], float(count @ (event - s) ** 2))
    events, others = _sorted(s[event]), _sorted(s[other])
    # The marks include the points of the drawn curve, and that at which sensitivity equals specificity.
    counts = merge_counts(events, others, CURVE_POINTS - 1)
    return Tally(*counts, _squared(1 - events) + _squared(others), len(s) - len(events) - len(others))
