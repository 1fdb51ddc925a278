"""The checked loan book that every model reads."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mortcore.arrays import Flags, Floats, Integers
from mortcore.book.role_scores import RoleGuess
from mortcore.book.roles import Code, Roles
from mortcore.files.calendar import Calendar, When
from mortcore.partitions import Partitions


@dataclass(frozen=True, eq=False)
class Portfolio:
    """One row for each loan and period at risk, sorted by loan and then period.

    `frame` keeps the user's column names, on a RangeIndex. Its text columns are categoricals, and a
    driver is either that or a NumPy number type with NaN for blanks. The arrays run along its rows.
    """

    name: str
    frame: pd.DataFrame = field(repr=False)
    roles: Roles = field(repr=False)
    calendar: Calendar
    loan_ids: pd.Index = field(repr=False)  # the user's id of each loan
    loan: Integers = field(repr=False)  # int32 position in loan_ids, rising from 0 with none skipped
    period: Integers = field(repr=False)  # int32, see Calendar
    duration: Integers = field(repr=False)  # int32, period − origination + 1, at least 1
    default: Flags = field(repr=False)  # on a loan's last row only
    prepaid: Flags = field(repr=False)  # on a loan's last row only, and never with a default
    maturity: Floats | None = field(repr=False)  # the last scheduled period; NaN where unknown
    macro: pd.DataFrame = field(repr=False)  # float series by period number, no period skipped
    after_exit: pd.DataFrame = field(repr=False)  # rows after a default or prepayment, for loss models
    quality: pd.DataFrame = field(repr=False)  # columns: check, count, unit, action
    notes: tuple[str, ...] = ()  # what was assumed in reading the book
    simulated: bool = False
    regional: pd.DataFrame | None = field(
        default=None, repr=False
    )  # as `macro`, with columns "series [region]"
    span: tuple[int, int] | None = None  # of a piece of a larger book: that book's first and last periods
    guesses: tuple[RoleGuess, ...] = field(default=(), repr=False)  # of the roles that were not given
    codes: tuple[Code, ...] = field(default=(), repr=False)  # the special codes, applied or only suspected
    around: "Portfolio | None" = field(default=None, repr=False)  # the book, where a filter cut loans short

    def select(
        self, where: Mapping[str, Any] | None = None, first: When | None = None, last: When | None = None
    ) -> "Portfolio":
        """The rows that meet every condition, from period `first` to `last`. Lags still see the other rows.

        where: by column, a list of values, or a tuple (low, high) with the ends included and None for no limit.
        """
        from mortcore.book.selection import select

        return select(self, where, first, last)

    def rows_around(self, rows: Integers, later: int) -> Integers:
        """For each of these rows, its loan's row in `around` so many periods later; −1 where there is none."""
        if (whole := self.around) is None:
            return np.full(len(rows), -1)
        loan, period = self._loans_around[self.loan[rows]], self.period[rows] + later
        wanted = (loan.astype(np.int64) << 32) + period
        found = np.minimum(np.searchsorted(whole._keys, wanted), whole.n_rows - 1)
        return np.where(whole._keys[found] == wanted, found, -1)

    @cached_property
    def _loans_around(self) -> Integers:
        return (self.around or self).loan_ids.get_indexer(self.loan_ids)

    @cached_property
    def _keys(self) -> Integers:
        return (self.loan.astype(np.int64) << 32) + self.period

    @cached_property
    def cut_short(self) -> Flags:
        """By loan: whether it goes on after its last row here, in rows that a filter left out."""
        if (whole := self.around) is None:
            return np.zeros(self.n_loans, bool)
        ends = np.minimum(whole.period[whole.bounds[self._loans_around + 1] - 1], self.last_period)
        return self.period[self.bounds[1:] - 1] < ends

    @property
    def local(self) -> bool:
        """Whether the rows are here. If not, they can be reached only through `pieces`."""
        return True

    @property
    def pieces(self) -> "Partitions[Portfolio]":
        """Books of whole loans that together make this one."""
        return Partitions([self])

    def is_text(self, column: str) -> bool:
        """Whether a driver holds categories."""
        own = column in self.schema and column not in self.macro.columns
        return own and isinstance(self.schema[column].dtype, pd.CategoricalDtype)

    @property
    def coded_drivers(self) -> tuple[str, ...]:
        """The loans' own drivers that have blanks for a special code. Models should give them a missing category."""
        roles, coded = self.roles, {code.column for code in self.codes if code.unknown and code.rows}
        coded |= {str(roles.ltv)} if roles.ltv_at_origination in coded else set()
        own = dict.fromkeys((*roles.application, *roles.behavioural, str(roles.ltv)))
        return tuple(name for name in own if name in coded)

    def made_of(self, pieces: "Partitions[Portfolio]") -> "Portfolio":
        """The book whose pieces are these, which were made from this one's."""
        return pieces.parts[0]

    @property
    def schema(self) -> pd.DataFrame:
        """The columns of `frame` and their types, with no rows."""
        return self.frame[:0]

    @cached_property
    def n_rows(self) -> int:
        return len(self.period)

    @cached_property
    def n_loans(self) -> int:
        return len(self.loan_ids)

    @cached_property
    def n_defaults(self) -> int:
        return int(np.count_nonzero(self.default))

    @cached_property
    def first_period(self) -> int:
        return self.span[0] if self.span else int(self.period.min())

    @cached_property
    def last_period(self) -> int:
        return self.span[1] if self.span else int(self.period.max())

    @cached_property
    def longest_duration(self) -> int:
        return int(self.duration.max())

    @cached_property
    def last_maturity(self) -> int | None:
        known = self.maturity is not None and np.isfinite(self.maturity).any()
        return int(np.nanmax(self.maturity)) if known else None  # type: ignore[arg-type]

    @cached_property
    def bounds(self) -> Integers:
        """Loan i has the rows from bounds[i] up to bounds[i + 1]."""
        return np.searchsorted(self.loan, np.arange(self.n_loans + 1, dtype=self.loan.dtype))

    @cached_property
    def live_rows(self) -> Integers:
        """The last row of each loan that is still at risk when the book ends."""
        last = self.bounds[1:] - 1
        return last[(self.period[last] == self.last_period) & ~self.default[last] & ~self.prepaid[last]]

    @cached_property
    def leaves(self) -> Flags:
        """The rows on which a loan prepays, or drops out of the file before maturity without a default."""
        last = self.bounds[1:] - 1
        gone = (self.period[last] < self.last_period) & ~self.default[last] & ~self.cut_short
        if self.maturity is not None:
            gone &= self.period[last] != self.maturity[last]
        found = self.prepaid.copy()
        found[last[gone]] = True
        return found
