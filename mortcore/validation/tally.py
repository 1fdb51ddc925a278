"""Outcomes counted by distinct score. Every measure starts from this, so none depends on row order."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mortcore import words
from mortcore.arrays import Floats
from mortcore.errors import DataError
from mortcore.kernels.ranks import merge_counts


@dataclass(frozen=True, eq=False)
class Tally:
    score: Floats  # distinct, rising
    events: Floats
    others: Floats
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


def tally(outcome: ArrayLike, score: ArrayLike, count: Floats | None = None) -> Tally:
    """`count` says how many rows each entry stands for."""
    y, s = numbers(outcome, "outcome"), numbers(score, "score")
    if len(y) != len(s):
        raise DataError(
            f"There are {len(y):,} outcomes and {len(s):,} scores. Give one of each for every row."
        )
    event, other = y == 1, y == 0
    if (odd := ~(event | other | np.isnan(y))).any():
        row = int(np.argmax(odd))
        raise DataError(f"The outcome must be 1 or 0, and row {row + 1:,} has {y[row]:g}. Recode it.")
    known = ~np.isnan(s)
    if count is not None:
        distinct, place = np.unique(s, return_inverse=True)
        weighed = [np.bincount(place, count * kind).astype(np.float64) for kind in (event, other)]
        return Tally(distinct, weighed[0], weighed[1])
    events, others = s[event & known], s[other & known]
    events.sort()
    others.sort()
    return Tally(*merge_counts(events, others), n_missing=len(y) - len(events) - len(others))
