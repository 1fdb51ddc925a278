"""What a column holds, from counts that add up over a book's pieces."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mortcore.arrays import Array, Floats
from mortcore.book.portfolio import Portfolio
from mortcore.files.columns import is_text
from mortcore.partitions import add_tables

_FEW_LEVELS = 20


def rounded(values: Array, digits: int) -> Floats:
    """To so many significant digits."""
    values = np.asarray(values, dtype=np.float64)
    with np.errstate(divide="ignore"):
        places = np.clip(digits - 1 - np.floor(np.log10(np.abs(values))), -20, 20)
    up, down = 10.0 ** np.maximum(places, 0), 10.0 ** np.maximum(-places, 0)
    return np.round(values * up / down) * down / up


def value_counts(values: Array, digits: int = 6) -> pd.Series:
    """How often each finite value occurs, rounded so that there are few however many rows there are."""
    distinct, counts = np.unique(values[np.isfinite(values)], return_counts=True)
    return pd.Series(counts).groupby(rounded(distinct, digits)).sum()


def quantiles(counts: pd.Series, shares: Array) -> Floats:
    """The least values at or below which lie those shares of the rows."""
    counts = counts.sort_index()
    reached = counts.to_numpy().cumsum()
    return counts.index.to_numpy()[np.searchsorted(reached, np.asarray(shares) * reached[-1] * (1 - 1e-12))]


@dataclass(frozen=True)
class Extent:
    blanks: int
    low: float
    high: float

    def __add__(self, other: "Extent") -> "Extent":
        return Extent(
            self.blanks + other.blanks, np.fmin(self.low, other.low), np.fmax(self.high, other.high)
        )


def extent(book: Portfolio, column: str) -> Extent:
    return book.pieces.total(_extent, column)


def _extent(piece: Portfolio, column: str) -> Extent:
    values = piece.frame[column]
    low, high = (np.nan, np.nan) if is_text(values) else (values.min(), values.max())
    return Extent(int(values.isna().sum()), float(low), float(high))


def column_counts(book: Portfolio, column: str) -> pd.Series:
    """Rows by category, or by value to six digits."""
    return add_tables(book.pieces.collect(_column_counts, column))


def _column_counts(piece: Portfolio, column: str) -> pd.Series:
    values = piece.frame[column]
    if not is_text(values):
        return value_counts(values.to_numpy())
    if isinstance(values.dtype, pd.CategoricalDtype):  # several times faster than pandas' own count
        levels = list(values.cat.categories)
        if len(levels) <= _FEW_LEVELS:
            codes = values.cat.codes.to_numpy()
            return pd.Series(
                [np.count_nonzero(codes == code) for code in range(len(levels))], levels, np.int64
            )
    counts = values.value_counts(sort=False)
    return counts.set_axis(list(counts.index))


def median_share(book: Portfolio, role: str) -> float:
    """The median of the 'ltv' or the 'rate' in the unit assumed, by which a wrong unit is plain to see."""
    if not book.local:
        return book.pieces.first(median_share, role)
    name = getattr(book.roles, role)
    values = (book.frame if name in book.frame else book.macro)[name].dropna()
    scale = 100 if getattr(book.roles, f"{role}_unit") == "percent" else 1
    return float(values.median()) / scale if len(values) else float("nan")


def median_duration(book: Portfolio) -> int:
    ages = book.longest_duration + 1
    rows = book.pieces.total(lambda piece: np.bincount(piece.duration, minlength=ages))
    return int(np.searchsorted(np.cumsum(rows), book.n_rows / 2))


def joined_tables(tables: list[pd.DataFrame]) -> pd.DataFrame:
    """Rows gathered from pieces, with text still as categoricals although each piece has its own levels."""
    table = pd.concat(tables, ignore_index=True)
    return table.astype(
        {name: "category" for name in tables[0] if is_text(tables[0][name]) and not is_text(table[name])}
    )
