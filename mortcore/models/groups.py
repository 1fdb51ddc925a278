"""Ways to put rows in groups. Equal values always share a group."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd

from mortcore.arrays import Floats, Integers
from mortcore.book.portfolio import Portfolio
from mortcore.errors import ModelError
from mortcore.estimation.coding import Column, column_values
from mortcore.estimation.terms import level_label
from mortcore.models.hazard.rows import macro_values

BLANK, OTHER = "(blank)", "(other)"
_FEW_VALUES = 12
_MOST_GROUPS = 60
VINTAGE = "Year of origination"


def quantile_starts(values: Floats, groups: int, count: Floats | None = None) -> Floats:
    """Where each group but the first starts. A tie goes whole to the group in which its middle falls."""
    distinct, sizes = np.unique(values[np.isfinite(values)], return_counts=True)
    if count is not None:
        sizes = np.bincount(np.searchsorted(distinct, values), count)
    middle = (np.cumsum(sizes) - sizes / 2) / max(sizes.sum(), 1)
    group = (middle * groups).astype(np.intp)
    return distinct[1:][np.diff(group) > 0]


def by_quantile(values: Floats, groups: int = 10, count: Floats | None = None) -> pd.Categorical:
    """Groups numbered from the lowest values up; fewer than asked for where ties are large."""
    starts = quantile_starts(values, groups, count)
    return _coded(np.searchsorted(starts, values, side="right"), [str(i + 1) for i in range(len(starts) + 1)])


def by_scale(values: Floats, starts: Sequence[float], labels: Sequence[str]) -> pd.Categorical:
    """Grades of a fixed scale. Each start is the lowest value of a grade after the first."""
    return _coded(np.searchsorted(starts, values, side="right"), labels)


def grade_labels(starts: Sequence[float]) -> list[str]:
    if not starts or sorted(set(starts)) != list(starts) or not (starts[0] > 0 and starts[-1] <= 1):
        raise ModelError("The grades' bounds must rise, from above 0% to at most 100%, such as 0.5; 1; 2; 5.")
    edges = [f"{100 * start:.4g}" for start in starts]
    return [f"< {edges[0]}%", *(f"{low}–{high}%" for low, high in pairwise(edges)), f"≥ {edges[-1]}%"]


def by_column(values: Column, bands: int = 5, like: Column | None = None) -> pd.Categorical:
    """Categories, or bands of a number with many values. Blanks get a group, as do the rarest of many categories.

    With `like`, the bands are those of that other sample.
    """
    if not isinstance(values, pd.Categorical):
        values = np.asarray(values, dtype=np.float64)
        model = values if like is None else np.asarray(like, dtype=np.float64)
        if len(pd.unique(model)) > _FEW_VALUES and len(starts := quantile_starts(model, bands)):
            codes = np.where(np.isnan(values), -1, np.searchsorted(starts, values, side="right"))
            values = _coded(codes, _band_labels(starts))
        else:
            values = pd.Categorical(values)
    labels = [level_label(level) for level in values.categories.tolist()]
    sizes = np.bincount(values.codes[values.codes >= 0], minlength=len(labels))
    kept = np.sort(np.argsort(-sizes, kind="stable")[: min(_MOST_GROUPS, np.count_nonzero(sizes))])
    names = np.full(len(labels) + 1, OTHER, dtype=object)
    names[kept], names[-1] = np.array(labels, dtype=object)[kept], BLANK
    order = pd.Index([*names[kept], OTHER, BLANK]).unique()
    codes = order.get_indexer(names)[values.codes]
    used = np.bincount(codes, minlength=len(order)) > 0
    return _coded((np.cumsum(used) - 1)[codes], order[used])


def _band_labels(starts: Floats) -> list[str]:
    for digits in range(4, 18):
        rounded = [float(f"{start:.{digits}g}") for start in starts]
        edges = [f"{edge:{',' * (abs(edge) >= 1e4)}.{max(digits, 12)}g}" for edge in rounded]
        if len(set(edges)) == len(edges):
            break
    return [f"< {edges[0]}", *(f"{low} to < {high}" for low, high in pairwise(edges)), f"≥ {edges[-1]}"]


def _coded(codes: np.ndarray, labels: Sequence[str]) -> pd.Categorical:
    return pd.Categorical.from_codes(codes, list(labels), validate=False)


def book_columns(book: Portfolio, rows: Integers) -> dict[str, Callable[[], Column]]:
    """What these rows can be grouped by: the drivers, the loan's age and its vintage."""

    def driver(column: str) -> Column:
        if column in book.macro.columns:
            return macro_values(book.macro, column, book.period[rows])
        return column_values(book.frame[column])[rows]

    def vintage() -> Floats:
        return book.calendar.year(book.period[rows] - book.duration[rows] + 1).astype(np.float64)

    columns: dict[str, Callable[[], Column]] = {name: partial(driver, name) for name in book.roles.drivers}
    return columns | {
        f"Loan age ({book.calendar.unit}s)": lambda: book.duration[rows],
        VINTAGE: vintage,
    }


def column_remarks(book: Portfolio, column: str | None) -> list[str]:
    """How to read the values of one of `book_columns`, where that is not plain."""
    if column != VINTAGE or book.calendar.dated:
        return []
    return [
        "This book numbers its periods, so year 1 starts at period 1. Years 0, −1 and so on come before it."
    ]
