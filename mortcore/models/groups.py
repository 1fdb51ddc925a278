"""Ways to put rows in groups. Equal values always share a group."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd

from mortcore.arrays import Flags, Floats, Integers
from mortcore.book.portfolio import Portfolio
from mortcore.errors import ModelError
from mortcore.estimation.coding import Column, column_values
from mortcore.estimation.terms import level_label
from mortcore.models.hazard.rows import macro_values

BLANK, OTHER = "(blank)", "(other)"
_FEW_VALUES = 12
_MOST_GROUPS = 60
_STRETCH = 65_536  # rows
_SHORT_RUN = 8
VINTAGE = "Year of origination"


def stretches(size: int) -> list[slice]:
    """Of rows, each short enough for what is worked out on it to stay in the processor's cache."""
    return [slice(start, start + _STRETCH) for start in range(0, size, _STRETCH)]


def quantile_starts(values: Floats, groups: int, count: Floats | None = None) -> Floats:
    """Where each group but the first starts. A tie goes whole to the group in which its middle falls."""
    finite = np.isfinite(values)
    if not finite.any():
        return np.empty(0)
    if count is None:
        ordered = values[finite]
        ordered.sort()
        distinct = _around_quantiles(ordered, groups)
        below, through = (np.searchsorted(ordered, distinct, side) for side in ("left", "right"))
        middle = (below + through) / 2 / len(ordered)
    else:
        distinct, place = np.unique(values[finite], return_inverse=True)
        sizes = np.bincount(place, count[finite])
        middle = (np.cumsum(sizes) - sizes / 2) / max(sizes.sum(), 1)
    group = (middle * groups).astype(np.intp)
    return distinct[1:][np.diff(group) > 0]


def _around_quantiles(ordered: Floats, groups: int) -> Floats:
    """The value at each quantile, and the next smaller and larger ones: no group can start elsewhere."""
    at = ordered[len(ordered) * np.arange(groups) // groups]
    beside = np.append(np.searchsorted(ordered, at, "left") - 1, np.searchsorted(ordered, at, "right"))
    return np.union1d(at, ordered.take(beside, mode="clip"))


def _places(values: Floats, starts: Sequence[float] | Floats) -> Integers:
    """How many starts each value has reached. A few comparisons are much quicker than a search."""
    if len(starts) > _MOST_GROUPS:
        return np.searchsorted(starts, values, side="right")
    places = np.full(len(values), len(starts), np.int8)
    for rows in stretches(len(values)):
        for start in np.asarray(starts, np.float64):
            places[rows] -= (values[rows] < start).view(np.int8)
    return places


def sizes_of(groups: pd.Categorical, count: Floats | None = None) -> Floats:
    """The rows in each group. `count` says how many each entry stands for."""
    sizes = np.zeros(len(groups.categories) + 1)  # the first is for blanks
    for rows in stretches(len(groups)):
        weights = None if count is None else count[rows]
        sizes += np.bincount(groups.codes[rows].astype(np.intp) + 1, weights, len(sizes))
    return sizes[1:]


def in_runs(values: Column) -> tuple[Column, Floats | None]:
    """Each run of equal values once, with its length; or the values as they are, if runs are short."""
    plain = values.codes if isinstance(values, pd.Categorical) else values
    begins = np.append(True, plain[1:] != plain[:-1])
    if np.count_nonzero(begins) * _SHORT_RUN > len(plain):
        return values, None
    starts = np.flatnonzero(begins)
    return values[starts], np.diff(starts, append=len(plain)).astype(np.float64)


def by_quantile(values: Floats, groups: int = 10, count: Floats | None = None) -> pd.Categorical:
    """Groups numbered from the lowest values up; fewer than asked for where ties are large."""
    starts = quantile_starts(values, groups, count)
    return _coded(_places(values, starts), [str(i + 1) for i in range(len(starts) + 1)])


def by_scale(values: Floats, starts: Sequence[float], labels: Sequence[str]) -> pd.Categorical:
    """Grades of a fixed scale. Each start is the lowest value of a grade after the first."""
    return _coded(_places(values, starts), labels)


def grade_labels(starts: Sequence[float]) -> list[str]:
    if not starts or sorted(set(starts)) != list(starts) or not (starts[0] > 0 and starts[-1] <= 1):
        raise ModelError("The grades' bounds must rise, from above 0% to at most 100%, such as 0.5; 1; 2; 5.")
    edges = [f"{100 * start:.4g}" for start in starts]
    return [f"< {edges[0]}%", *(f"{low}–{high}%" for low, high in pairwise(edges)), f"≥ {edges[-1]}%"]


def band_starts(values: Column, bands: int, count: Floats | None = None) -> Floats:
    """Empty for categories, and for a number with few values."""
    if isinstance(values, pd.Categorical):
        return np.empty(0)
    values = np.asarray(values, dtype=np.float64)
    many = any(len(pd.unique(some)) > _FEW_VALUES for some in (values[:_STRETCH], values))
    return quantile_starts(values, bands, count) if many else np.empty(0)


def by_column(values: Column, bands: int = 5) -> pd.Categorical:
    """Categories, or bands of a number with many values. Blanks get a group, as do the rarest of many categories."""
    return by_bands(values, band_starts(values, bands))


def by_bands(values: Column, starts: Floats, count: Floats | None = None) -> pd.Categorical:
    """As `by_column`, given the `band_starts`."""
    if not isinstance(values, pd.Categorical):
        values = np.asarray(values, dtype=np.float64)
        if len(starts):
            places = _places(values, starts)
            places[np.isnan(values)] = -1
            values = _coded(places, _band_labels(starts))
        else:
            values = pd.Categorical(values)
    labels = [level_label(level) for level in values.categories.tolist()]
    sizes = sizes_of(values, count)
    kept = np.sort(np.argsort(-sizes, kind="stable")[: min(_MOST_GROUPS, np.count_nonzero(sizes))])
    names = np.full(len(labels) + 1, OTHER, dtype=object)
    names[kept], names[-1] = np.array(labels, dtype=object)[kept], BLANK
    order = pd.Index([*names[kept], OTHER, BLANK]).unique()
    group = order.get_indexer(names)
    used = np.bincount(group, np.append(sizes, (values.codes < 0).any()), len(order)) > 0
    return _coded((np.cumsum(used) - 1)[group].astype(np.int8)[values.codes], order[used])


def _band_labels(starts: Floats) -> list[str]:
    for digits in range(4, 18):
        rounded = [float(f"{start:.{digits}g}") for start in starts]
        edges = [f"{edge:{',' * (abs(edge) >= 1e4)}.{max(digits, 12)}g}" for edge in rounded]
        if len(set(edges)) == len(edges):
            break
    return [f"< {edges[0]}", *(f"{low} to < {high}" for low, high in pairwise(edges)), f"≥ {edges[-1]}"]


def _coded(codes: np.ndarray, labels: Sequence[str]) -> pd.Categorical:
    return pd.Categorical.from_codes(codes, list(labels), validate=False)


def book_columns(book: Portfolio, rows: Integers | Flags) -> dict[str, Callable[[], Column]]:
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
