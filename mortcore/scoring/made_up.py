"""Invented loans with mortcore's scores, against which a copy of the model is tested.

Each value is drawn on its own from its column's usual range, so no row is a real loan's.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mortcore.arrays import Array, Floats, Integers
from mortcore.book.column_summaries import rounded
from mortcore.book.current_ltv import with_current_ltv
from mortcore.book.derived import CURRENT_LTV
from mortcore.book.portfolio import Portfolio
from mortcore.book.regions import by_region, own_values
from mortcore.estimation.coding import Factor
from mortcore.files.columns import label
from mortcore.models.hazard.implied import STAND_IN
from mortcore.scoring.dates import Written
from mortcore.scoring.drivers import gap_series
from mortcore.scoring.recipe import Recipe

UNSEEN = "(a new level)"
_ORDINARY_LOANS = 12  # or one for each level of the largest category
_SCORED_ROWS = 4  # of a loan, beyond those that its lags need
_FEW_VALUES = 12
_GLANCE = 20_000  # rows, from which a column's range is taken


def made_up_rows(recipe: Recipe) -> pd.DataFrame:
    """The columns that the recipe reads, and last the score from `predict`."""
    invention = _Invention(recipe)
    table = invention.table()
    name = "expected_pd"
    while name in map(str.lower, table.columns):
        name += "_"
    return table.assign(**{name: recipe.fit.predict(invention.as_book(table)).to_numpy()})


def _usual(piece: Portfolio, column: str) -> Array:
    """Round values over the column's range, or all of them if it is a flag or a short scale."""
    values = piece.frame[column].dropna()
    values = np.asarray(values.iloc[:: len(values) // _GLANCE + 1], np.float64)
    distinct = np.unique(values)
    if len(distinct) <= _FEW_VALUES and (distinct == rounded(distinct, 3)).all():
        return distinct if len(distinct) else np.ones(1)
    low, high = np.quantile(values, [0.02, 0.98])
    return rounded(np.linspace(low, high, 41), 3)


def _while_running(piece: Portfolio, column: str) -> list[Any]:
    """Values of a column of outcomes that end no loan."""
    return piece.frame[column][~(piece.default | piece.prepaid)].drop_duplicates().tolist()[:_FEW_VALUES]


class _Invention:
    def __init__(self, recipe: Recipe) -> None:
        self.fit, self.tape, self.book = recipe.fit, recipe.tape, recipe.tape.book
        self.cells, self.derived = recipe.tape.cells, list(recipe.drivers.meanings)
        self.factors = [factor for coding in self.fit.codings for factor in coding.factors]
        self.outcomes = (self.book.roles.default, self.book.roles.prepaid)
        self.rng = np.random.default_rng(0)
        self.pools = {column: self._pool(column) for column in self.cells.expected if self._is_drawn(column)}
        self.oddities = [
            (column, value) for column in self.pools for value in dict.fromkeys(self._odd(column))
        ]
        levels = [len(self._categories(column)) for column in self.pools]
        self.ordinary = max([_ORDINARY_LOANS, *levels])
        self.loans = self.ordinary + len(self.oddities)
        self.loan, self.period = self._rows()
        self.origination = self._originations()[self.loan]

    @property
    def _dated_maturity(self) -> str | None:
        roles = self.book.roles
        return roles.maturity if STAND_IN in self.derived and roles.maturity_kind == "date" else None

    def _maturity(self, table: pd.DataFrame) -> Floats | None:
        """Work out the last scheduled period as the loader does, where the model reads it."""
        roles, year = self.book.roles, self.book.calendar.per_year
        if STAND_IN not in self.derived or not roles.maturity:
            return None
        if self._dated_maturity:
            span = self.tape.maturity_span
            return (self._ends // span * span + span - 1).astype(np.float64)
        length = self._as_loaded(table[roles.maturity]).to_numpy(float)
        if self.tape.term_units != year:
            length = np.ceil(length * year / self.tape.term_units)
        return length + (self.origination if roles.maturity_kind == "term" else self.period)

    @property
    def _ends(self) -> Integers:
        return self.origination + (15 + 5 * (self.loan % 4)) * self.book.calendar.per_year

    def _is_drawn(self, column: str) -> bool:
        roles = self.book.roles
        placed = {*self.tape.keys, roles.origination or roles.age, self._dated_maturity}
        return column not in placed and column not in self.book.macro

    def _own(self, column: str) -> list[Factor]:
        return [factor for factor in self.factors if factor.term.column == column]

    def _categories(self, column: str) -> list[Any]:
        levels = [level for factor in self._own(column) if not factor.cuts for level in factor.levels]
        if not levels and column == self.book.roles.region and self.book.regional is not None:
            levels = [name for series in self.book.macro for name in by_region(self.book.regional, series)]
        return list(dict.fromkeys(map(float, levels) if self.cells.is_number(column) else levels))

    def _pool(self, column: str) -> list[Any]:
        if column in self.outcomes:
            return self.book.pieces.first(_while_running, column)
        return self._categories(column) or self.book.pieces.first(_usual, column).tolist()

    def _odd(self, column: str) -> Iterator[Any]:
        """A blank, each code for unknown, a new level, and each value at which the effect jumps or stops."""
        if column in self.outcomes:
            return
        yield None
        is_number = self.cells.is_number(column)
        yield from self.cells.codes(column) if is_number else map(label, self.cells.codes(column))
        if levels := self._categories(column):
            yield max(levels) + 1 if is_number else UNSEEN
        for factor in self._own(column):
            if factor.term.transform == "level":
                yield from factor.cuts
                yield from [] if factor.term.threshold is None else [float(factor.term.threshold)]
                ends = zip(factor.limits or (), (-1, 1), strict=False)
                yield from (round(end + way * (1 + abs(end) / 10)) for end, way in ends if np.isfinite(end))
            elif factor.term.transform in ("log", "growth"):
                yield 0.0

    def _rows(self) -> tuple[Integers, Integers]:
        """Loans start all over the book's history. The first spans the break, and the second has a gap."""
        book = self.book
        length = max((coding.term.reach for coding in self.fit.codings), default=0) + _SCORED_ROWS
        length = min(length, book.last_period - book.first_period + 1)
        latest = book.last_period - length + 1
        starts = self.rng.integers(book.first_period, latest + 1, self.loans)
        starts[: self.ordinary] = np.linspace(book.first_period, latest, self.ordinary).round()
        if (date := self.fit.baseline.break_period) is not None:
            starts[[0, 2]] = (
                np.clip(date - length + _SCORED_ROWS // 2, book.first_period, latest),
                book.first_period,
            )
        loan = np.repeat(np.arange(self.loans, dtype=np.int32), length)
        place = np.tile(np.arange(length), self.loans)
        kept = (loan != 1) | (place != max(length - _SCORED_ROWS, 1))
        return loan[kept], (starts[loan] + place)[kept].astype(np.int32)

    def _originations(self) -> Integers:
        first = self.period[np.searchsorted(self.loan, np.arange(self.loans))]
        oldest = max(regime.seasoned for regime in self.fit.regimes)
        began = first - self.rng.integers(0, oldest, self.loans)
        span = self.tape.origination_span
        # Where a date gives only the year, a loan from before its first row's year began in the middle of one.
        return began if span == 1 else (began // span - 1) * span + span // 2

    def _dates(self, column: str, periods: Integers) -> dict[str, Any]:
        calendar = self.book.calendar
        if not calendar.dated:
            return {column: periods}
        written, year = Written.of(self.book, column), calendar.year(periods)
        if self.cells.is_number(column):  # it may be a driver too
            month = periods % calendar.per_year * (12 // calendar.per_year) + 1
            return {column: year if written.span == 12 else 100 * year + month}
        return {column: list(map(calendar.label, periods))} | ({written.years: year} if written.years else {})

    def _drawn(self, column: str) -> pd.Series:
        pool = np.array(self.pools[column], dtype=object)
        values = np.resize(self.rng.permutation(pool), self.loans)[self.loan]
        if column not in self.book.roles.application and column != self.book.roles.region:
            values = self.rng.choice(pool, len(self.loan))
        for loan, (own, value) in enumerate(self.oddities, self.ordinary):
            if own == column:
                values[self.loan == loan] = value
        if not self.cells.is_number(column):
            return pd.Series(values, dtype=object)
        single = self.book.schema[column].dtype == np.float32
        return pd.Series(values).astype(np.float32 if single else np.float64).astype(np.float64)

    def table(self) -> pd.DataFrame:
        book, roles, tape = self.book, self.book.roles, self.tape
        columns: dict[str, Any] = {column: self._drawn(column) for column in self.pools}
        columns |= {name: series.reindex(self.period).to_numpy() for name, series in book.macro.items()}
        columns[roles.loan] = [f"MADE-UP-{loan + 1:03}" for loan in self.loan]
        columns |= self._dates(roles.period, self.period)
        if self._dated_maturity:
            columns |= self._dates(self._dated_maturity, self._ends)
        if roles.origination:
            span = tape.origination_span
            columns |= self._dates(roles.origination, self.origination // span * span)
        else:
            columns[str(roles.age)] = (self.period - self.origination) * tape.age_step
        return pd.DataFrame({column: columns[column] for column in self.cells.expected})

    def _as_loaded(self, column: pd.Series) -> pd.Series:
        name, codes = str(column.name), self.cells.codes(str(column.name))
        if column.dtype.kind not in "fi":
            return column.mask(column.isin(map(label, codes))).astype("category")
        column = column.mask(column.isin([self.cells.as_stored(name, code) for code in codes]))
        return column.astype(np.float32) if self.book.schema[name].dtype == np.float32 else column

    def as_book(self, table: pd.DataFrame) -> Portfolio:
        """With the real book's series. Loading the table would take their regional averages afresh."""
        real, never = self.book, np.zeros(len(table), bool)
        frame = pd.DataFrame({name: self._as_loaded(column) for name, column in table.items()})
        book = Portfolio(
            name="the made-up rows",
            frame=frame,
            roles=real.roles,
            calendar=real.calendar,
            loan_ids=pd.Index(table[real.roles.loan].unique()),
            loan=self.loan,
            period=self.period,
            duration=(self.period - self.origination + 1).astype(np.int32),
            default=never,
            prepaid=never,
            maturity=self._maturity(table),
            macro=real.macro,
            after_exit=frame[:0],
            quality=pd.DataFrame(),
            regional=None if real.regional is None else real.regional.reindex(real.macro.index),
        )
        for column in self.derived:
            if column == CURRENT_LTV:
                book = with_current_ltv(book, {"ltv_at_origination": real.roles.ltv_at_origination})
            elif series := gap_series(real, column):
                gap = (
                    own_values(book, series, self.period) - real.macro[series].reindex(self.period).to_numpy()
                )
                book = replace(book, frame=book.frame.assign(**{column: gap}))
        return book
