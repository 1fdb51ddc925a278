"""The rows of a book that a filter picks, as a book of their own."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, Literal, Self

import numpy as np
import pandas as pd

from mortcore import words
from mortcore.arrays import Array, Flags, Floats
from mortcore.book.past import until, with_rows
from mortcore.book.portfolio import Portfolio
from mortcore.errors import DataError
from mortcore.files.calendar import When
from mortcore.files.columns import distinct, is_number, is_text, label
from mortcore.files.periods import parse_times

BLANK = "(blank)"


def column_kind(book: Portfolio, column: str) -> Literal["number", "date", "text"]:
    if column not in book.schema or is_number(book.schema[column]):
        return "number"
    roles = book.roles
    dated = column in (roles.period, roles.origination, roles.maturity)
    return "text" if is_text(book.schema[column]) and not dated else "date"


def filter_columns(book: Portfolio) -> list[str]:
    """The drivers first."""
    every = dict.fromkeys([*book.schema.columns, *book.macro.columns])
    return sorted(every, key=lambda name: name not in book.roles.drivers)


def column_of(piece: Portfolio, column: str) -> pd.Series:
    if column in piece.frame:
        return piece.frame[column]
    return piece.macro[column].reindex(piece.period)


def labelled(values: pd.Series) -> tuple[Array, list[str]]:
    """Each row's place among the labels, the last of which is BLANK."""
    codes, levels = distinct(values)
    return codes, [*map(_label, levels.to_numpy()), BLANK]


def _label(value: object) -> str:
    if value is None or value != value:
        return BLANK
    if isinstance(value, bool | np.bool_):
        return str(int(value))
    return label(float(str(value)) if isinstance(value, np.floating) else value)


@dataclass(frozen=True)
class Rule:
    """A column has one of these values; or else lies in this range, the ends included."""

    column: str
    values: tuple[str, ...] = ()
    low: float | str | None = None  # text for a date
    high: float | str | None = None

    def __post_init__(self) -> None:
        if bool(self.values) == (self.low is not None or self.high is not None):
            raise DataError(f"The filter on '{self.column}' needs either values or a range. Give one.")

    @classmethod
    def of(cls, book: Portfolio, column: str, wanted: Any) -> Self:
        _require_column(book, column)
        kind = column_kind(book, column)
        if isinstance(wanted, tuple) and len(wanted) == 2 and kind != "text":
            low, high = (end if end is None or isinstance(end, Real) else str(end) for end in wanted)
            return cls(column, (), low, high)  # type: ignore[arg-type]
        several = isinstance(wanted, Iterable) and not isinstance(wanted, str)
        return cls(column, tuple(map(_label, wanted if several else [wanted])))

    def __str__(self) -> str:
        if self.values:
            return f"{self.column} is {words.listing(self.values, 4, 'or')}"
        if self.low is None or self.high is None:
            sign, end = ("≤", self.high) if self.low is None else ("≥", self.low)
            return f"{self.column} {sign} {label(end)}"
        return f"{self.column} from {label(self.low)} to {label(self.high)}"

    def holds(self, piece: Portfolio) -> Flags:
        values = column_of(piece, self.column)
        if self.values:
            codes, labels = labelled(values)
            return pd.Index(labels).isin(self.values)[codes]
        if column_kind(piece, self.column) == "number":
            found = values.to_numpy()
            # At the column's own precision, or a stored 0.1 would lie above a typed one.
            end = found.dtype.type if found.dtype.kind == "f" else float
        else:
            found, end = parse_times(values).on(piece.calendar), piece.calendar.number
        low = -np.inf if self.low is None else end(self.low)
        high = np.inf if self.high is None else end(self.high)
        return (found >= low) & (found <= high)

    def check(self, book: Portfolio) -> None:
        _require_column(book, self.column)
        kind = column_kind(book, self.column)
        if not self.values and kind == "text":
            raise DataError(f"'{self.column}' holds text, so it has no range. Give a list of its values.")
        for end in (self.low, self.high):
            if kind == "number" and end is not None and (isinstance(end, str) or end != end):
                raise DataError(f"'{self.column}' holds numbers, and {end!r} is none. Give two numbers.")


def _require_column(book: Portfolio, column: str) -> None:
    if column not in (known := filter_columns(book)):
        raise DataError(f"{book.name} has no column '{column}'. {words.suggestion(column, known)}")


@dataclass(frozen=True)
class Selection:
    """Rows that meet every rule, within a window of periods. It is false where it picks them all."""

    rules: tuple[Rule, ...] = ()
    first: str | None = None
    last: str | None = None
    refit: bool = True  # whether models are fitted on these rows, or on the whole book and applied to them

    def __bool__(self) -> bool:
        return bool(self.rules or self.first or self.last)

    def __str__(self) -> str:
        ends = [f"{word} {end}" for word, end in (("from", self.first), ("to", self.last)) if end]
        window = [f"periods {' '.join(ends)}"] if ends else []
        return "; ".join([*map(str, self.rules), *window]) or "the whole book"


def select(
    book: Portfolio, where: Mapping[str, Any] | None, first: When | None, last: When | None
) -> Portfolio:
    if where is not None and not isinstance(where, Mapping):
        raise DataError(
            "A filter maps columns to values or ranges, such as {'state': ['CA'], 'ltv': (80, 120)}."
        )
    rules = tuple(Rule.of(book, column, wanted) for column, wanted in (where or {}).items())
    calendar = book.calendar
    window = [None if end is None else calendar.label(calendar.number(end)) for end in (first, last)]
    return selected(book, Selection(rules, window[0], window[1]))


def selected(book: Portfolio, selection: Selection) -> Portfolio:
    if not selection:
        return book
    for rule in selection.rules:
        rule.check(book)
    calendar = book.calendar
    first = calendar.number(selection.first) if selection.first else book.first_period
    last = min(calendar.number(selection.last), book.last_period) if selection.last else book.last_period
    if not max(first, book.first_period) <= last:
        raise DataError(
            f"{book.name} runs from {calendar.phrase(book.first_period)} to {calendar.label(book.last_period)}, "
            f"so it has no row for the filter: {selection}. Choose other periods."
        )
    then = book if last == book.last_period else until(book, last)
    found = then.pieces.collect(_census, selection.rules, first)
    if not (filled := [own for own in found if own]):
        raise DataError(f"No row of {book.name} meets the filter: {selection}.{_cure(book, selection)}")
    levels = {name: set().union(*(own.levels[name] for own in filled)) for name in filled[0].levels}
    constant = {name for name, own in levels.items() if len(own) < 2}
    roles = replace(
        book.roles,
        application=tuple(name for name in book.roles.application if name not in constant),
        behavioural=tuple(name for name in book.roles.behavioural if name not in constant),
    )
    span = min(own.first_period for own in filled), last
    known = {"name": f"{book.name} (filtered)", "roles": roles, "span": span}
    pieces = then.pieces.only(own is not None for own in found)
    return then.made_of(pieces.map(_selected, selection.rules, first, levels, known))


def _cure(book: Portfolio, selection: Selection) -> str:
    for rule in (rule for rule in selection.rules if rule.values):
        known = value_counts(book, rule.column).index
        if not known.isin(rule.values).any():
            return f" '{rule.column}' is never '{rule.values[0]}'. {words.suggestion(rule.values[0], known[:2000])}"
    return " Widen it."


def value_counts(book: Portfolio, column: str) -> pd.Series:
    """Rows by the column's labels, the commonest first."""
    counts = pd.concat(book.pieces.collect(_value_counts, column)).groupby(level=0).sum()
    return counts[counts > 0].sort_values(ascending=False, kind="stable")


def _value_counts(piece: Portfolio, column: str) -> pd.Series:
    codes, labels = labelled(column_of(piece, column))
    return pd.Series(np.bincount(codes.astype(np.intp) % len(labels), minlength=len(labels)), labels)


def _kept(piece: Portfolio, rules: tuple[Rule, ...], first: int) -> Flags:
    return np.logical_and.reduce([piece.period >= first, *(rule.holds(piece) for rule in rules)])


@dataclass(frozen=True)
class _Census:
    first_period: int
    levels: dict[str, set[Any]]  # by driver: its categories, or its least and greatest number


def _census(piece: Portfolio, rules: tuple[Rule, ...], first: int) -> _Census | None:
    kept = _kept(piece, rules, first)
    if not kept.any():
        return None
    levels: dict[str, set[Any]] = {}
    for name in (*piece.roles.application, *piece.roles.behavioural):
        if piece.is_text(name):
            levels[name] = set(distinct(piece.frame[name][kept])[1])
        else:
            values: Floats = piece.frame[name].to_numpy()[kept]
            levels[name] = {end for end in (np.fmin.reduce(values), np.fmax.reduce(values)) if end == end}
    return _Census(int(piece.period[kept].min()), levels)


def _selected(
    piece: Portfolio, rules: tuple[Rule, ...], first: int, levels: dict[str, set[Any]], known: dict[str, Any]
) -> Portfolio:
    kept = _kept(piece, rules, first)
    some = with_rows(piece, kept)
    frame = some.frame
    for name in filter(piece.is_text, levels):
        present = [level for level in frame[name].cat.categories if level in levels[name]]
        frame[name] = frame[name].cat.set_categories(present)
    ended = piece.loan_ids[kept[piece.bounds[1:] - 1]]
    later = piece.after_exit[piece.after_exit[piece.roles.loan].isin(ended)]
    is_split = (np.diff(piece.bounds)[piece.loan_ids.isin(some.loan_ids)] != np.diff(some.bounds)).any()
    around = piece.around or (piece if is_split else None)
    return replace(some, after_exit=later, around=around, **known)
