"""A book as a forecaster at its origin would take it: some drivers, and each loan's origination, stay as they were."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mortcore.arrays import Flags, Integers
from mortcore.book.portfolio import Portfolio
from mortcore.estimation.coding import Column, Reader
from mortcore.models.hazard.rows import Rows


def with_frozen_series(book: Portfolio, origin: int, columns: Collection[str]) -> Portfolio:
    """The macro series among `columns` keep their value at the origin."""
    if not (names := [name for name in columns if name in book.macro.columns]):
        return book
    macro = book.macro.copy()
    macro.loc[origin:, names] = macro.loc[origin, names].to_numpy()
    return book.made_of(book.pieces.map(_with_macro, macro))


def _with_macro(piece: Portfolio, macro: pd.DataFrame) -> Portfolio:
    return replace(piece, macro=macro)


@dataclass(frozen=True, eq=False)
class FrozenRows:
    """Stands in for `Rows`. After the origin, a loan's `columns` keep the values of its last row up to then."""

    rows: Rows
    origin: int
    columns: Collection[str]

    def __getattr__(self, name: str) -> Any:
        return getattr(self.rows, name)

    @cached_property
    def _last_seen(self) -> Integers:
        """For each row, the last of its loan's rows that is later than neither it nor the origin; else the first."""
        seen = self.rows.period <= self.origin
        seen[self.rows.bounds[:-1]] = True
        return np.maximum.accumulate(np.where(seen, np.arange(len(seen)), 0))

    @property
    def on_the_book(self) -> Flags:
        """The rows of loans that had a row by the origin."""
        return self.rows.period[self._last_seen] <= self.origin

    @property
    def duration(self) -> Integers:
        period = self.rows.period
        return self.rows.duration[self._last_seen] + (period - period[self._last_seen])

    def is_stored(self, column: str) -> bool:
        return column not in self.columns and self.rows.is_stored(column)

    def reader(self, at: Integers | None = None) -> Reader:
        """`at` is only for columns that are stored."""
        actual = self.rows.reader(at)

        def read(column: str, lag: int) -> Column:
            if column not in self.columns or column in self.rows.book.macro.columns:
                return actual(column, lag)
            later = self.rows.period - lag > self.origin
            values = actual(column, lag).copy()
            values[later] = actual(column, 0)[self._last_seen[later]]
            return values

        return read
