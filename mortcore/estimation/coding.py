"""From terms to numbers: what a fit learns about each term, and the columns that follow.

Columns come from a `Reader`, so the same coding serves a loan book, a plain table, one reference loan
and a projected future.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise, product
from typing import TypeAlias

import numpy as np
import pandas as pd
from scipy import linalg

from mortcore import words
from mortcore.arrays import Array, Flags, Floats, Integers
from mortcore.book.column_summaries import quantiles, rounded, value_counts
from mortcore.errors import ModelError
from mortcore.estimation import splines
from mortcore.estimation.terms import SIGNS, Term, level_label
from mortcore.partitions import add_tables
from mortcore.ranges import Computed

Column: TypeAlias = Array | pd.Categorical
Reader = Callable[[str, int], Column]  # (column, lag) to its values, blank where there is none
MISSING = "missing"
OTHERS = "(others)"
MOST_LEVELS = 200  # with an effect of their own
MOST_VALUES = 2000  # of a category
_FEWEST_ROWS = 30  # of a level that is not pooled, unless the caller knows better
_UNSEEN, _BLANK = -2, -1


def column_values(series: pd.Series) -> Column:
    """A table's column as numbers or as a categorical, without a copy where it is one already."""
    dtype = series.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        return series.array
    if isinstance(dtype, np.dtype) and dtype.kind in "biuf":
        return series.to_numpy()
    if dtype.kind in "biuf":
        return series.to_numpy(dtype=np.float64, na_value=np.nan)
    return pd.Categorical(series)


def transformed(term: Term, read: Reader) -> Column:
    """A plain term's values after its lag and transform."""
    values = read(term.column, term.lag)
    if isinstance(values, pd.Categorical):
        if term.numeric:
            raise ModelError(
                f"'{term.column}' holds text, so it can enter only as categories. "
                "Remove its transform, shape or direction, or make the column numeric."
            )
        return values
    if term.transform == "level":
        return values
    if term.transform == "category":
        return pd.Categorical(values)
    values = np.asarray(values, dtype=np.float64)
    with np.errstate(all="ignore"):
        if term.transform == "log":
            return np.log(values)
        earlier = np.asarray(read(term.column, term.lag + term.span), dtype=np.float64)
        return values - earlier if term.transform == "difference" else 100 * (values / earlier - 1)


@dataclass(frozen=True)
class Factor:
    """A plain term with what was learned about it."""

    term: Term
    levels: tuple[str, ...] = ()  # the categories or bands, the base among them
    base: str | None = None
    cuts: tuple[float, ...] = ()
    blanks: bool = False  # whether missing values have a dummy
    knots: tuple[float, ...] = ()
    limits: tuple[Computed, Computed] | None = None  # to which values are clipped
    clipped: int = 0  # rows of the fit that lay beyond them
    pooled: int = 0  # levels that OTHERS stands for. It also takes any level that the fit did not see
    pooled_rows: int = 0

    @property
    def is_category(self) -> bool:
        return bool(self.levels and not self.cuts)

    @property
    def ramps(self) -> list[splines.Ramp]:
        return splines.ramps(self.knots, self.term.smooth) if self.knots else []

    @property
    def names(self) -> tuple[str, ...]:
        shown = [level for level in self.levels if level != self.base] if self.levels else [None]
        if self.knots:
            edges = [level_label(knot) for knot in self.knots]
            stretches = [f"up to {edges[0]}", *map(" to ".join, pairwise(edges)), f"from {edges[-1]}"]
            places = [f"at {edge}" for edge in edges] if self.term.smooth else stretches
            shown = [f"slope {place}" for place in places]
        blank = [f"({MISSING})" if MISSING in self.levels else MISSING] if self.blanks else []
        return tuple(self.term.label(level) for level in [*shown, *blank])

    def values(self, read: Reader) -> Array:
        """Numbers, or for categories the position in `levels`."""
        values = transformed(self.term, read)
        if self.is_category:
            values = values if isinstance(values, pd.Categorical) else pd.Categorical(values)
            position = {level: i for i, level in enumerate(self.levels)}
            unseen = len(self.levels) - 1 if self.pooled else _UNSEEN
            lookup = [position.get(level_label(value), unseen) for value in values.categories.tolist()]
            return np.array([*lookup, _BLANK], dtype=np.int16).take(values.codes)
        if isinstance(values, pd.Categorical):
            raise ModelError(
                f"'{self.term.column}' held numbers when the model was fitted, but holds text here."
            )
        if self.limits is None:
            return values
        return np.where(np.isfinite(values), np.clip(values.astype(np.float64), *self.limits), np.nan)

    @property
    def bounds(self) -> Floats:
        """Rows by `names`, whose products with the coefficients the term's direction keeps at 0 or more."""
        sign, columns = SIGNS[self.term.direction], np.eye(len(self.names))
        if not sign:
            return columns[:0]
        if self.cuts:  # each band against the one below; the base has no coefficient
            shown = [i for i, level in enumerate(self.levels) if level != self.base]
            return sign * np.diff(np.eye(len(self.levels))[:, shown], axis=0) @ columns[: len(shown)]
        below = self.term.threshold is not None and self.term.side == "below"
        return (-sign if below else sign) * columns[: len(columns) - self.blanks]

    def known(self, values: Array) -> Flags | None:
        """Which rows can be coded; None when all can."""
        if self.is_category:
            return values >= (_BLANK if self.blanks else 0)
        return np.isfinite(values) if values.dtype.kind == "f" and not self.blanks else None

    def places(self, values: Array) -> Integers:
        """For a category, each row's place among `names`; −1 for the base and where it cannot be coded."""
        shown = np.array(self.levels, object) != self.base
        blank = np.count_nonzero(shown) if self.blanks else -1
        return np.append(np.where(shown, np.cumsum(shown) - 1, -1), [-1, blank])[values]

    def columns(self, values: Array) -> list[Array]:
        """One array for each of `names`. Dummies are boolean."""
        if self.is_category:
            dummies = [values == i for i, level in enumerate(self.levels) if level != self.base]
            return [*dummies, values == _BLANK] if self.blanks else dummies
        if not self.blanks:
            return self._numeric(values)
        blank = ~np.isfinite(values)
        return [*(np.where(blank, column.dtype.type(0), column) for column in self._numeric(values)), blank]

    def _numeric(self, values: Array) -> list[Array]:
        if self.cuts:
            over = [
                np.ones(len(values), bool),
                *(values > cut for cut in self.cuts),
                np.zeros(len(values), bool),
            ]
            bands = zip(self.levels, pairwise(over), strict=True)
            return [lower & ~upper for level, (lower, upper) in bands if level != self.base]
        if self.knots:
            return [ramp(values) for ramp in self.ramps]
        if self.term.threshold is None:
            return [values]
        holds = values >= self.term.threshold if self.term.side == "above" else values <= self.term.threshold
        return [holds if self.term.indicator else _times(values, holds)]


@dataclass(frozen=True)
class Coding:
    """A term as the product of one or two learned factors."""

    term: Term
    factors: tuple[Factor, ...]

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(" × ".join(parts) for parts in product(*(factor.names for factor in self.factors)))

    @property
    def bounds(self) -> Floats:
        return self.factors[0].bounds if len(self.factors) == 1 else np.zeros((0, len(self.names)))

    def columns(self, values: Sequence[Array]) -> list[Array]:
        """The design columns, given each factor's values."""
        first, *second = (factor.columns(own) for factor, own in zip(self.factors, values, strict=True))
        return [_times(left, right) for left, right in product(first, *second)] if second else first

    def matrix(self, read: Reader) -> Floats:
        """Rows by `names`, with NaN across a row that cannot be coded."""
        values = [factor.values(read) for factor in self.factors]
        matrix = np.empty((len(values[0]), len(self.names)))
        for j, column in enumerate(self.columns(values)):
            matrix[:, j] = column
        for factor, own in zip(self.factors, values, strict=True):
            if (known := factor.known(own)) is not None:
                matrix[~known] = np.nan
        return matrix


def _times(left: Array, right: Array) -> Array:
    narrow = bool in (left.dtype, right.dtype)
    with np.errstate(invalid="ignore"):  # infinite values are on rows that are left out
        return np.multiply(left, right, dtype=None if narrow else np.float64)


@dataclass(frozen=True)
class Survey:
    """What one partition of the rows shows about a plain term."""

    levels: Counter[str] | None
    values: pd.Series | None  # how often each occurs, for quantiles
    blanks: bool
    numeric_levels: bool = False


def needs_quantiles(term: Term) -> bool:
    return isinstance(term.bands, int) or isinstance(term.knots, int) or term.clip is not None


def survey(
    term: Term, read: Reader, rows: Flags | Integers | None = None, times: Integers | None = None
) -> Survey:
    """Look at the term on the rows that will be fitted, and no others.

    times: how many each of those stands for. It cannot go with a term that `needs_quantiles`.
    """
    counted = needs_quantiles(term)
    plain = term.transform != "category" and term.missing == "drop" and not counted
    if plain and not isinstance(read(term.column, 0), pd.Categorical):
        return Survey(None, None, False)
    values = transformed(term, read)
    if rows is not None:
        values = values[rows]
    if isinstance(values, pd.Categorical):
        counts = np.bincount(values.codes.astype(np.intp) + 1, times, len(values.categories) + 1).astype(int)
        levels: Counter[str] = Counter()
        for level, seen in zip(values.categories.tolist(), counts[1:].tolist(), strict=True):
            if seen:
                levels[level_label(level)] += seen
        return Survey(levels, None, bool(counts[0]), values.categories.dtype.kind in "biuf")
    finite = np.isfinite(values)
    return Survey(None, value_counts(values) if counted else None, not finite.all())


def learn_factor(term: Term, surveys: Sequence[Survey], fewest: float = _FEWEST_ROWS) -> Factor:
    """fewest: the rows that a level needs, where rare ones are pooled."""
    blanks = term.missing == "category" and any(part.blanks for part in surveys)
    if surveys[0].levels is not None:
        counts = sum((part.levels for part in surveys if part.levels), Counter[str]())
        if not counts:
            raise ModelError(f"'{term.name}' has no value on the rows to fit. Remove it or shorten its lag.")
        return _category(term, counts, surveys[0].numeric_levels, blanks, fewest)
    values = None if surveys[0].values is None else add_tables([part.values for part in surveys])
    factor = Factor(term, blanks=blanks, knots=_knots(term, values))
    if term.clip is not None:
        factor = _with_limits(factor, values)
    if term.bands is None:
        return factor
    bands = term.bands
    cuts = _quantile_cuts(term, bands, values) if isinstance(bands, int) else tuple(map(float, bands))
    edges = [level_label(cut) for cut in cuts]
    levels = (f"≤ {edges[0]}", *(f"({low}, {high}]" for low, high in pairwise(edges)), f"> {edges[-1]}")
    return replace(factor, levels=levels, base=_base(term, levels, levels[0]), cuts=cuts)


def _category(term: Term, counts: Counter[str], numeric: bool, blanks: bool, fewest: float) -> Factor:
    if len(counts) > MOST_VALUES:
        raise ModelError(
            f"'{term.column}' has {len(counts):,} different values, and a category may have {MOST_VALUES:,}. "
            "Group them, use bands, or leave the column out."
        )
    levels = sorted(counts, key=float) if numeric else sorted(counts)
    ranked = sorted(levels, key=lambda level: -counts[level])
    base = _base(term, tuple(levels), ranked[0])
    own = {base, *(level for level in ranked[:MOST_LEVELS] if counts[level] >= fewest and level != OTHERS)}
    rare = [level for level in levels if level not in own]
    if not rare or not (term.pool or len(levels) > MOST_LEVELS):
        return Factor(term, tuple(levels), base, blanks=blanks)
    kept = (*(level for level in levels if level in own and level != OTHERS), OTHERS)
    return Factor(
        term, kept, base, blanks=blanks, pooled=len(rare), pooled_rows=sum(map(counts.__getitem__, rare))
    )


def _knots(term: Term, counts: pd.Series) -> tuple[float, ...]:
    if not isinstance(term.knots, int):
        return tuple(map(float, term.knots or ()))
    if len(counts):
        knots = quantile_knots(counts, splines.knot_shares(term.knots, term.smooth))
        if not term.smooth:  # a stretch beyond the data would have no slope to estimate
            knots = tuple(knot for knot in knots if counts.index.min() < knot < counts.index.max())
        if len(knots) > term.smooth:
            return knots
    raise ModelError(f"'{term.name}' has too few different values for knots. Enter it as a straight line.")


def quantile_knots(counts: pd.Series, shares: Floats) -> tuple[float, ...]:
    """The distinct quantiles, to the fewest digits that hardly move them."""
    exact = np.unique(quantiles(counts, shares))
    room = np.diff(exact).min() if len(exact) > 1 else float(counts.index.max() - counts.index.min()) / 4
    digits = next((n for n in range(2, 6) if np.abs(rounded(exact, n) - exact).max() <= room / 10), 6)
    return tuple(np.unique(rounded(exact, digits)).tolist())


def _with_limits(factor: Factor, counts: pd.Series) -> Factor:
    clip = factor.term.clip
    if isinstance(clip, float) and not len(counts):
        raise ModelError(
            f"'{factor.term.name}' has no value on the rows to fit. Remove it or shorten its lag."
        )
    low, high = quantiles(counts, np.array([clip, 1 - clip])) if isinstance(clip, float) else np.array(clip)
    beyond = counts[(counts.index < low) | (counts.index > high)].sum()
    return replace(factor, limits=(float(low), float(high)), clipped=int(beyond))


def _base(term: Term, levels: tuple[str, ...], usual: str) -> str:
    if term.base is not None and term.base not in levels:
        raise ModelError(f"'{term.column}' has no level '{term.base}'. {words.suggestion(term.base, levels)}")
    return usual if term.base is None else term.base


def _quantile_cuts(term: Term, bands: int, counts: pd.Series) -> tuple[float, ...]:
    if len(counts):
        cuts = np.unique(quantiles(counts, np.arange(1, bands) / bands))
        if len(cuts := cuts[cuts < counts.index.max()]):
            return tuple(cuts.tolist())
    raise ModelError(
        f"'{term.name}' has too few different values for {bands} bands. Give cut points instead."
    )


def plain_factors(terms: Iterable[Term]) -> tuple[Term, ...]:
    """Every plain term behind these terms, once."""
    return tuple(dict.fromkeys(factor for term in terms for factor in term.factors))


def learn(
    terms: Sequence[Term], surveys: Sequence[Sequence[Survey]], fewest: float = _FEWEST_ROWS
) -> tuple[Coding, ...]:
    """`surveys` has, for each partition, one survey for each of `plain_factors(terms)`."""
    factors = {
        term: learn_factor(term, [part[i] for part in surveys], fewest)
        for i, term in enumerate(plain_factors(terms))
    }
    return tuple(Coding(term, tuple(factors[factor] for factor in term.factors)) for term in terms)


def design_matrix(codings: Sequence[Coding], read: Reader, rows: int) -> Floats:
    """All the terms' columns side by side, for tables that are small enough to hold them."""
    return np.hstack([np.empty((rows, 0)), *(coding.matrix(read) for coding in codings)])


def direction_bounds(codings: Sequence[Coding], before: int) -> Floats:
    """Every term's bounds, over `before` free coefficients and then the terms' own."""
    return linalg.block_diag(np.zeros((0, before)), *(coding.bounds for coding in codings))


def coding_notes(codings: Iterable[Coding]) -> list[str]:
    """What was clipped or pooled."""
    factors = dict.fromkeys(factor for coding in codings for factor in coding.factors)
    clipped = [
        f"'{factor.term.name}' to {_span(*factor.limits)} on {words.count(factor.clipped, 'row')}"
        for factor in factors
        if factor.limits and factor.clipped
    ]
    pooled = [
        f"Pooled: the {words.count(factor.pooled, 'rarest level')} of '{factor.term.column}', on "
        f"{words.count(factor.pooled_rows, 'row')}, and any new one share the effect of {OTHERS}. "
        f"{words.count(len(factor.levels) - 1, 'level has', 'levels have')} rows enough to stand alone."
        for factor in factors
        if factor.pooled
    ]
    return ([f"Clipped: {'; '.join(clipped)}."] if clipped else []) + pooled


def _span(low: float, high: float) -> str:
    least, most = (f"{end:,.0f}" if abs(end) >= 1000 else f"{end:.4g}" for end in (low, high))
    return (
        f"{most} at most" if low == -np.inf else f"{least} at least" if high == np.inf else f"{least}–{most}"
    )
