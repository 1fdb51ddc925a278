"""Each driver's whole effect: all the terms of one column together, beside what was observed."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from mortcore.arrays import Array, Floats
from mortcore.book.meanings import riskier_direction
from mortcore.book.portfolio import Portfolio
from mortcore.estimation import links
from mortcore.estimation.coding import Coding, Column, Factor, Reader, plain_factors, transformed
from mortcore.estimation.links import Link
from mortcore.estimation.results import Z95
from mortcore.estimation.table import table_reader
from mortcore.estimation.terms import SIGNS, Term
from mortcore.memo import kept_with_its_subject
from mortcore.models.hazard.curves import typical_value
from mortcore.models.hazard.predict import Scorer, score
from mortcore.models.hazard.result import HazardFit
from mortcore.models.hazard.rows import Rows, partition

Typical = Callable[[str], float | str]  # a column's usual value, at which the others are held
AGE = Term("(loan age)")
_CHANGES = ("difference", "growth")
_BINS, _GROUPS, _FEW_VALUES = 40, 10, 12
_GLANCE = 20_000  # rows of each partition from which a column's range is taken
_TRIFLE = 0.05
_SLIGHT = 0.01  # in the linear predictor


@dataclass(frozen=True, eq=False)
class Terms:
    """A fit's terms, whose coefficients come last in `estimate`."""

    codings: Sequence[Coding]
    estimate: Floats
    covariance: Floats
    link: Link = "logit"

    def axes(self) -> list[Term]:
        """For each column, what its effect is drawn against: its level, unless only its changes enter."""
        found: dict[str, Term] = {}
        for factor in sorted(
            plain_factors(c.term for c in self.codings), key=lambda f: f.transform in _CHANGES
        ):
            change = factor.transform in _CHANGES
            axis = (
                Term(factor.column, factor.lag, factor.transform, factor.span)
                if change
                else Term(factor.column, factor.lag)
            )
            found.setdefault(factor.column, axis)
        return list(found.values())

    def factors(self, column: str) -> list[Factor]:
        return [
            factor for coding in self.codings for factor in coding.factors if factor.term.column == column
        ]

    def categories(self, column: str) -> Factor | None:
        return next((factor for factor in self.factors(column) if factor.levels and not factor.cuts), None)

    def rows(self, axis: Term, x: Array, typical: Typical) -> Floats:
        """The design of the column's own terms at each `x`, having moved there from its usual value."""

        def usual(column: str) -> Column:
            value = typical(column)
            return pd.Categorical([value] * len(x)) if isinstance(value, str) else np.full(len(x), value)

        def reader(factor: Factor) -> Reader:
            def read(column: str, lag: int) -> Column:
                if column != axis.column or lag != factor.term.lag:
                    return usual(column)
                if axis.transform in _CHANGES:
                    base = np.asarray(usual(column))
                    return base + x if axis.transform == "difference" else base * (1 + x / 100)
                return pd.Categorical(x) if x.dtype.kind != "f" else x

            return read

        blocks = []
        for coding in self.codings:
            if any(factor.term.column == axis.column for factor in coding.factors):
                values = [factor.values(reader(factor)) for factor in coding.factors]
                blocks.append(np.column_stack([np.empty((len(x), 0)), *coding.columns(values)]))
            else:
                blocks.append(np.zeros((len(x), len(coding.names))))
        own = np.nan_to_num(np.hstack(blocks), posinf=np.nan, neginf=np.nan)
        return np.hstack([np.zeros((len(x), len(self.estimate) - own.shape[1])), own])

    def grid(self, axis: Term, bulk: Floats) -> Floats:
        """Across the bulk, and on both sides of each threshold, which may lie beyond it."""
        if len(bulk) <= _FEW_VALUES and axis.transform not in _CHANGES:
            return bulk
        steps = [f.term.threshold for f in self.factors(axis.column) if f.term.transform == axis.transform]
        edges = np.array([step for step in steps if step is not None], dtype=float)
        near = np.add.outer(edges, np.array([-1e-6, 1e-6]) * np.ptp(bulk))
        return np.unique([*np.linspace(min(bulk), max(bulk), 81), *near.ravel()])


def terms_of(fit: HazardFit) -> Terms:
    """With no separated coefficient, where the fit can do without."""
    fit = fit.finite or fit
    return Terms(fit.codings, fit.estimate, fit.covariance, fit.spec.link)


@dataclass(frozen=True, eq=False)
class Effect:
    axis: Term
    curve: pd.DataFrame  # by value or category: rate, lower, upper
    observed: (
        pd.DataFrame
    )  # by groups of rows: rows, raw, and like_for_like, which allows for the other drivers
    rows: pd.Series  # by narrow bins, or by category
    size: float  # the standard deviation over the rows of what it adds to the linear predictor

    def commonest(self, most: int) -> "Effect":
        """Of a category with more levels than that, those with the most rows."""
        if self.curve.index.dtype.kind == "f" or len(self.curve) <= most:
            return self
        kept = self.rows.nlargest(most).index
        curve, observed, rows = (own[own.index.isin(kept)] for own in (self.curve, self.observed, self.rows))
        return replace(self, curve=curve, observed=observed, rows=rows)


@dataclass(frozen=True)
class WrongWay:
    axis: Term
    start: float
    end: float
    factor: float  # by which the odds or the hazard move from start to end

    @property
    def matters(self) -> bool:
        """Tell whether it is more than a trifle, which is only drawn."""
        return abs(self.factor - 1) >= _TRIFLE


def wrong_way(terms: Terms, axis: Term, bulk: Floats, typical: Typical, sign: int) -> WrongWay | None:
    """The stretch over which the effect goes furthest against `sign`."""
    if terms.categories(axis.column) or len(bulk) < 2:
        return None
    x = terms.grid(axis, bulk)
    eta = sign * (terms.rows(axis, x, typical) @ terms.estimate)
    fallen = np.nan_to_num(np.fmax.accumulate(eta) - eta)
    end = int(fallen.argmax())
    if fallen[end] <= _SLIGHT:
        return None
    start = end - int(np.nanargmax(eta[end::-1]))
    return WrongWay(axis, float(x[start]), float(x[end]), float(np.exp(-sign * fallen[end])))


def wrong_ways(book: Portfolio, fit: HazardFit) -> list[WrongWay]:
    """Of a default hazard, against each column's stated direction, or else the one that its role and name imply."""
    terms, found = terms_of(fit), []
    for axis in terms.axes():
        stated = [
            SIGNS[factor.term.direction] for factor in terms.factors(axis.column) if factor.term.direction
        ]
        sign = stated[0] if stated else riskier_direction(book, axis.column)
        if sign and not terms.categories(axis.column):
            found.append(wrong_way(terms, axis, book_bulk(book, axis), partial(typical_value, book), sign))
    return list(filter(None, found))


def bulk_of(values: Array) -> Floats:
    """The distinct values if they are few, and else evenly spaced ones over the middle 99%."""
    values = np.asarray(values, dtype=np.float64)
    distinct = np.unique(known := values[np.isfinite(values)])
    if len(distinct) <= _FEW_VALUES:
        return distinct
    low, high = np.quantile(known, [0.005, 0.995])
    return np.linspace(low, high, _BINS) if low < high else distinct[[0, -1]]


@kept_with_its_subject
def book_bulk(book: Portfolio, axis: Term) -> Floats:
    return bulk_of(np.concatenate(partition(book).collect(_glance, axis)))


def _glance(rows: Rows, axis: Term) -> Array:
    values = _values(rows, rows.reader(), axis)
    return np.asarray(values)[:: len(values) // _GLANCE + 1]


def _values(rows: Rows, read: Reader, axis: Term) -> Column:
    return rows.duration if axis == AGE else transformed(axis, read)


def binned(values: Column, places: Floats | Factor, outcome: Array, expected: Floats) -> Floats:
    """By the nearest of `places`, or by category: rows, the outcome, and what the model expected of it."""
    if isinstance(places, Factor):
        place, size = replace(places, term=Term("")).values(lambda *_: values), len(places.levels)
        known = place >= 0
    else:
        place, size = np.searchsorted((places[1:] + places[:-1]) / 2, values), len(places)
        known = np.isfinite(values)
    known &= np.isfinite(expected)
    return np.array(
        [np.bincount(place[known], weights, size) for weights in (None, outcome[known], expected[known])]
    )


def effect(
    terms: Terms, axis: Term, places: Floats | Factor, sums: Floats, design: Callable[[Array], Floats]
) -> Effect:
    """The curve is at the level at which it averages the observed rate, and its band is for its shape."""
    from scipy import optimize  # slow to import

    counts, outcome, expected = sums
    if isinstance(places, Factor):
        numbers = places.term.transform == "category" and all(map(_is_number, places.levels))
        x = at = np.array(places.levels, dtype=float if numbers else object)
    else:
        x, at = terms.grid(axis, places), places
    by_bin, weights = np.nan_to_num(design(at)), counts / counts.sum()
    centre, rate = weights @ by_bin, np.clip(outcome.sum() / counts.sum(), 1e-9, 1 - 1e-9)
    shape = (by_bin - centre) @ terms.estimate
    level = optimize.brentq(lambda c: weights @ links.probability(c + shape, terms.link) - rate, -700, 700)
    rows = design(x) - centre
    eta = level + rows @ terms.estimate
    half = Z95 * np.sqrt(np.maximum(((rows @ terms.covariance) * rows).sum(axis=1), 0))
    sides = {"rate": eta, "lower": eta - half, "upper": eta + half}
    labels = pd.Index(places.levels) if isinstance(places, Factor) else None
    curve = pd.DataFrame(
        {name: links.probability(own, terms.link) for name, own in sides.items()},
        x if labels is None else labels,
    )

    on_curve = links.probability(level + shape, terms.link)
    table = pd.DataFrame(
        {"rows": counts, "outcome": outcome, "expected": expected, "curve": counts * on_curve}
    )
    if labels is not None or len(at) <= _FEW_VALUES:
        groups = table.set_axis(at if labels is None else labels)
    else:  # neighbouring bins, joined so that each group expects about as many events
        group = (np.cumsum(expected) - expected / 2) * _GROUPS // expected.sum()
        groups = table.assign(x=counts * at).groupby(group).sum()
        groups = groups.set_axis(groups.x / groups.rows)
    groups = groups[groups.rows > 0]
    surprise = groups.outcome / groups.expected * expected.sum() / max(outcome.sum(), 1e-9)
    observed = {
        "rows": groups.rows,
        "raw": groups.outcome / groups.rows,
        "like_for_like": surprise * groups.curve / groups.rows,
    }
    by_bin = pd.Series(counts, at if labels is None else labels)
    return Effect(axis, curve, pd.DataFrame(observed), by_bin, float(np.sqrt(weights @ shape**2)))


def _is_number(text: str) -> bool:
    return bool(np.isfinite(pd.to_numeric(text, errors="coerce")))


def hazard_effects(book: Portfolio, fit: HazardFit, with_age: bool = False) -> list[Effect]:
    fit, terms = fit.finite or fit, terms_of(fit)
    places = {
        axis: terms.categories(axis.column) or book_bulk(book, axis)
        for axis in [AGE] * with_age + terms.axes()
    }
    scorer = Scorer.of(book, fit)
    sums = zip(*partition(book).collect(_book_sums, scorer, places, fit.spec.event), strict=True)

    def design(axis: Term) -> Callable[[Array], Floats]:
        if axis != AGE:
            return lambda x: terms.rows(axis, x, partial(typical_value, book))
        after = len(fit.estimate) - len(fit.baseline.names)
        return lambda x: np.pad(
            fit.baseline.matrix(np.full(len(x), book.last_period), x), ((0, 0), (0, after))
        )

    totals = {axis: np.sum(own, axis=0) for axis, own in zip(places, sums, strict=True)}
    return [
        effect(terms, axis, places[axis], own, design(axis)) for axis, own in totals.items() if own[0].any()
    ]


def _book_sums(rows: Rows, scorer: Scorer, places: dict[Term, Floats | Factor], event: str) -> list[Floats]:
    expected, read = score(rows, scorer), rows.reader()
    outcome = rows.event("default") if event == "default" else rows.book.leaves[rows.span]
    return [binned(_values(rows, read, axis), own, outcome, expected) for axis, own in places.items()]


def table_effects(terms: Terms, frame: pd.DataFrame, outcome: Floats, expected: Floats) -> list[Effect]:
    def of(axis: Term) -> Effect:
        values = transformed(axis, table_reader(frame))
        places = terms.categories(axis.column) or bulk_of(np.asarray(values))
        design = partial(terms.rows, axis, typical=lambda column: frame[column].mode()[0])
        return effect(terms, axis, places, binned(values, places, outcome, expected), design)

    return [of(axis) for axis in terms.axes()]
