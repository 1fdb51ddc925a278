"""A book cut into runs of whole loans, each able to read its own columns at any lag."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cache
from itertools import pairwise

import numpy as np
import pandas as pd

from mortcore import words
from mortcore.arrays import Array, Flags, Floats, Integers
from mortcore.book.past import only_loans, until
from mortcore.book.portfolio import Portfolio
from mortcore.errors import ModelError
from mortcore.estimation.coding import Column, Reader, column_values
from mortcore.estimation.terms import Term
from mortcore.kernels.lags import irregular_rows
from mortcore.kernels.spells import latest
from mortcore.models.hazard.implied import IMPLIED, implied_columns, implied_values
from mortcore.models.hazard.spec import Event, Sample
from mortcore.partitions import Partitions

# The cut depends on the book alone, so sums come out the same on any number of cores.
_ROWS = 655_360
_FEWEST_ROWS = 24_000


@dataclass(frozen=True, eq=False)
class Rows:
    book: Portfolio
    loans: slice
    span: slice
    columns: dict[str, Column] = field(default_factory=dict)  # whole columns, shared by the partitions
    _irregular: dict[int, tuple[Integers, Integers]] = field(default_factory=dict)  # by lag

    @property
    def period(self) -> Integers:
        return self.book.period[self.span]

    @property
    def duration(self) -> Integers:
        return self.book.duration[self.span]

    @property
    def bounds(self) -> Integers:
        """Where each loan starts within these rows, and where the last ends."""
        return self.book.bounds[self.loans.start : self.loans.stop + 1] - self.span.start

    def event(self, event: Event) -> Flags:
        return (self.book.default if event == "default" else self.book.prepaid)[self.span]

    def is_stored(self, column: str) -> bool:
        """Whether the reader only looks the column up among `values`."""
        return column not in self.book.macro

    def values(self, column: str) -> Column:
        """One of the loans' own columns."""
        if column in IMPLIED:
            return implied_values(self.book, column, self.span)
        if column not in self.columns:
            self.columns[column] = column_values(self.book.frame[column])
        return self.columns[column][self.span]

    def irregular(self, lag: int) -> tuple[Integers, Integers]:
        """As `irregular_rows`."""
        if lag not in self._irregular:
            self._irregular[lag] = irregular_rows(self.bounds, self.period, lag)
        return self._irregular[lag]

    def reader(self, at: Integers | None = None) -> Reader:
        """Of every row, or of these rising ones."""

        @cache
        def read(column: str, lag: int) -> Column:
            if column in self.book.macro.columns:
                return macro_values(
                    self.book.macro, column, (self.period if at is None else self.period[at]) - lag
                )
            values = self.values(column)
            if not lag:
                return values if at is None else values[at]
            if isinstance(values, pd.Categorical):
                codes, absent = self._lagged(values.codes, lag, at, values.codes.dtype, -1)
                lagged = pd.Categorical.from_codes(codes, dtype=values.dtype, validate=False)
            else:
                lagged, absent = self._lagged(values, lag, at, np.dtype(np.float64), np.nan)
            rows = self.span.start + (absent if at is None else at[absent])
            return seen_around(self.book, column, lagged, absent, rows, lag)

        return read

    def _lagged(
        self, values: Array, lag: int, at: Integers | None, dtype: np.dtype, blank: float
    ) -> tuple[Array, Integers]:
        """Also the places that have no earlier row."""
        places, sources = self.irregular(lag)
        if at is None:
            lagged = np.empty(len(values), dtype)
            lagged[lag:] = values[: max(len(values) - lag, 0)]
        else:
            lagged = values.take(at - lag, mode="clip").astype(dtype, copy=False)
            nearest = latest(places, at)
            is_irregular = places[nearest] == at
            sources, places = sources[nearest[is_irregular]], np.flatnonzero(is_irregular)
        lagged[places] = np.where(sources < 0, blank, values[sources])
        return lagged, places[sources < 0]

    def selected(self, sample: Sample, event: Event = "default") -> Flags | None:
        """The rows in the sample and at risk of the event; None when that is all of them."""
        masks = []
        if sample.first is not None:
            masks.append(self.period >= sample.first)
        if sample.last is not None:
            masks.append(self.period <= sample.last)
        if sample.held_out:
            out = loan_lottery(self.book.loan_ids[self.loans], sample.seed) < sample.held_out
            masks.append(np.repeat(out if sample.side == "held out" else ~out, np.diff(self.bounds)))
        if event == "prepayment":
            masks.append(~self.event("default"))
        return np.logical_and.reduce(masks) if masks else None


def values_on(book: Portfolio, column: str, rows: Integers) -> Column:
    implied = column in IMPLIED and column not in book.frame
    return implied_values(book, column, rows) if implied else column_values(book.frame[column])[rows]


def seen_around(
    book: Portfolio, column: str, values: Column, places: Integers, rows: Integers, lag: int
) -> Column:
    """`values`, with those at `places` read `lag` periods before `rows`, if a filter left such a row out."""
    if book.around is None or column not in (*book.around.frame, *IMPLIED):
        return values
    source = book.rows_around(rows, -lag)
    found = values_on(book.around, column, source[source >= 0])
    if isinstance(values, pd.Categorical):
        values = values.set_categories(book.around.frame[column].cat.categories).copy()
    else:
        values = values.astype(np.float64, copy=False)
    values[places[source >= 0]] = found
    return values


def all_rows(book: Portfolio) -> Rows:
    return Rows(book, slice(0, book.n_loans), slice(0, book.n_rows))


def partition(book: Portfolio) -> Partitions[Rows]:
    if not book.local:
        return book.pieces.seen_as(all_rows)
    parts = max(round(book.n_rows / _ROWS / 2) * 2, min(4, book.n_rows // _FEWEST_ROWS), 1)
    cuts = np.unique(np.searchsorted(book.bounds, np.linspace(0, book.n_rows, parts + 1))).tolist()
    columns: dict[str, Column] = {}
    spans = [(slice(a, b), slice(int(book.bounds[a]), int(book.bounds[b]))) for a, b in pairwise(cuts)]
    return Partitions([Rows(book, loans, span, columns) for loans, span in spans])


def selected_rows(book: Portfolio, sample: Sample) -> Flags:
    selected = all_rows(book).selected(sample)
    return np.ones(book.n_rows, bool) if selected is None else selected


def count_prepayments(book: Portfolio, sample: Sample) -> int:
    return book.pieces.total(
        lambda piece: int(np.count_nonzero(piece.prepaid & selected_rows(piece, sample)))
    )


def part_of(book: Portfolio, sample: Sample) -> Portfolio:
    """What a procedure may see, if it is to be judged on the rest: the loans kept, up to the last period."""
    if sample.held_out:
        book = only_loans(book, lambda ids: loan_lottery(ids, sample.seed) >= sample.held_out)
    return book if sample.last is None else until(book, sample.last)


def loan_lottery(ids: pd.Index, seed: int) -> Floats:
    """A uniform draw for each loan that depends only on its id and the seed, not on the file's order."""
    hashed = pd.util.hash_array(np.asarray(ids.astype(str), dtype=object), categorize=False)
    salt = np.random.SeedSequence(seed).generate_state(1, np.uint64)
    return pd.util.hash_array(hashed ^ salt) / 2.0**64


def macro_values(macro: pd.DataFrame, column: str, periods: Integers) -> Floats:
    """A macro series at these periods, NaN outside its history."""
    padded = np.concatenate([[np.nan], macro[column].to_numpy(np.float64), [np.nan]])
    return padded.take(periods - (int(macro.index[0]) - 1), mode="clip")


def macro_reader(macro: pd.DataFrame, periods: Integers) -> Reader:
    return lambda column, lag: macro_values(macro, column, periods - lag)


def is_macro(term: Term, book: Portfolio) -> bool:
    """Whether the term depends on the period alone."""
    return all(factor.column in book.macro.columns for factor in term.factors)


def check_columns(terms: Iterable[Term], book: Portfolio) -> None:
    known = [*book.schema.columns, *book.macro.columns, *implied_columns(book)]
    for term in terms:
        for factor in term.factors:
            if factor.column not in known:
                cure = words.suggestion(factor.column, known)
                raise ModelError(f"{book.name} has no column '{factor.column}'. {cure}")
