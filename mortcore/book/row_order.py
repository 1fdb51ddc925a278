"""A table put in loan and period order, with one row for each."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from mortcore import words
from mortcore.arrays import Array, Flags, Floats, Integers
from mortcore.errors import DataError
from mortcore.files.calendar import Calendar, Frequency
from mortcore.files.columns import comparable, differ, distinct, is_number, label
from mortcore.files.periods import parse_times

_SAMPLE_ROWS = 20_000


@dataclass(frozen=True, eq=False)
class Panel:
    """Every row of the book, at risk or not. A numbered calendar's frequency is not yet settled."""

    table: pd.DataFrame
    calendar: Calendar
    loan_ids: pd.Index
    loan: Integers
    period: Integers
    duplicates: int
    by_period: dict[str, tuple[Floats, int | None]] = field(
        default_factory=dict
    )  # what macro.by_period found

    @classmethod
    def of_loans(cls, table: pd.DataFrame) -> "Panel":
        """A table of one row a loan, all in one period."""
        loans = np.arange(len(table), dtype=np.int32)
        return cls(table, Calendar("monthly", dated=False), pd.Index(loans), loans, np.zeros_like(loans), 0)

    @cached_property
    def span(self) -> tuple[int, int]:
        return int(self.period.min()), int(self.period.max())

    @cached_property
    def same_loan(self) -> Flags:
        """For each row but the first: whether the row before is of the same loan."""
        return self.loan[1:] == self.loan[:-1]

    @cached_property
    def starts(self) -> Integers:
        return np.flatnonzero(np.append(True, ~self.same_loan))

    @cached_property
    def sample_rows(self) -> Integers:
        """Those of some whole loans, spread over the book."""
        step = len(self.loan) // _SAMPLE_ROWS + 1
        starts, sizes = self.starts[::step], np.diff(self.starts, append=len(self.loan))[::step]
        return np.repeat(starts - (np.cumsum(sizes) - sizes), sizes) + np.arange(sizes.sum())

    @cached_property
    def sample(self) -> "Panel":
        return self.only(self.sample_rows)

    def only(self, rows: Integers) -> "Panel":
        loans, loan = np.unique(self.loan[rows], return_inverse=True)
        table = self.table.take(rows).reset_index(drop=True)
        return Panel(table, self.calendar, self.loan_ids[loans], loan, self.period[rows], 0)

    def any_by_loan(self, marked: Flags) -> Flags:
        return np.logical_or.reduceat(marked, self.starts)

    def loans_changing(self, values: Array) -> int:
        return int(self.any_by_loan(np.append(False, differ(values[1:], values[:-1]) & self.same_loan)).sum())

    def after_first(self, marked: Flags) -> Flags:
        """The rows that follow a loan's first marked row."""
        if not (marked[:-1] & self.same_loan).any():
            return np.zeros_like(marked)
        rows = np.flatnonzero(marked)
        firsts = rows[np.diff(self.loan[rows], prepend=-1) > 0]
        ends = np.append(self.starts[1:], len(marked))[self.loan[firsts]]
        lengths = np.diff(np.column_stack([firsts + 1, ends]).ravel(), prepend=0, append=len(marked))
        return np.repeat(np.arange(len(lengths)) % 2 == 1, lengths)

    def usual_step(self, values: Array) -> float:
        """The median change from one period to the next within a loan; NaN where none is seen."""
        head = slice(50_000)
        adjacent = (np.diff(self.loan[head]) == 0) & (np.diff(self.period[head]) == 1)
        steps = np.diff(values[head].astype(np.float64))[adjacent]
        steps = steps[np.isfinite(steps)]
        return float(np.median(steps)) if len(steps) else np.nan


def arrange(table: pd.DataFrame, loan: str, period: str, frequency: Frequency | None) -> Panel:
    if loan == period:
        raise DataError(f"'{loan}' cannot be both the loan and the period. Choose two columns.")
    for name in (loan, period):
        if table[name].hasnans:
            blank = np.flatnonzero(table[name].isna())
            raise DataError(
                f"'{name}' is blank on {words.count(len(blank), 'row')}, first on data row {blank[0] + 1:,}. "
                "Every row needs a loan and a period: fill them in, or remove totals and notes."
            )
    times = parse_times(table[period])
    calendar = Calendar(frequency or (times.frequency if times.dated else "monthly"), times.dated)
    if times.dated and Calendar(times.frequency, True).per_year > calendar.per_year:
        raise DataError(
            f"'{period}' is {times.frequency}, not {frequency}. Correct the frequency, or keep one row "
            f"for each loan and {calendar.unit}."
        )
    periods = times.distinct_on(calendar).astype(np.int32)[times.codes]
    loans, loan_ids = _number_loans(table[loan])
    key = loans.astype(np.int64) * (int(np.ptp(periods)) + 1) + periods
    duplicates = 0
    if not (key[1:] > key[:-1]).all():
        order = np.argsort(key, kind="stable")
        repeats = np.flatnonzero(np.diff(key[order]) == 0)
        _refuse_conflicts(table, order[repeats], order[repeats + 1], loan, period)
        order, duplicates = np.delete(order, repeats + 1), len(repeats)
        table, loans, periods = table.take(order).reset_index(drop=True), loans[order], periods[order]
    panel = Panel(table, calendar, loan_ids, loans, periods, duplicates)
    steps = np.diff(periods)[panel.same_loan]
    if len(steps) > 1 and steps.min() > 1:
        raise DataError(
            f"No loan has rows in two neighbouring periods: '{period}' moves in steps of "
            f"{steps.min()} or more. "
            + ("Correct the frequency." if times.dated else "Number the periods 1, 2, 3, or give dates.")
        )
    return panel


def _number_loans(ids: pd.Series) -> tuple[Integers, pd.Index]:
    if is_number(ids):
        values = ids.to_numpy()
        if values.dtype.kind == "f" and np.abs(values).max() > 2**53:
            raise DataError(
                f"The ids in '{ids.name}' have lost digits, as in {values.max():g}. Export them as text."
            )
        if (values[1:] >= values[:-1]).all():
            new = np.append(True, values[1:] != values[:-1])
            return np.cumsum(new, dtype=np.int32) - np.int32(1), pd.Index(values[new], name=ids.name)
        codes, levels = pd.factorize(ids, sort=True)
    else:
        codes, levels = distinct(ids)
    return codes.astype(np.int32), levels.rename(ids.name)


def _refuse_conflicts(table: pd.DataFrame, first: Integers, second: Integers, loan: str, period: str) -> None:
    unequal = {
        name: differ(*np.split(comparable(column.take(np.append(first, second))), 2))
        for name, column in table.items()
    }
    conflicts = np.flatnonzero(np.logical_or.reduce(list(unequal.values())))
    if len(conflicts):
        at = conflicts[0]
        columns = words.listing(f"'{name}'" for name, marks in unequal.items() if marks[at])
        more = f" There are {len(conflicts):,} such conflicts." if len(conflicts) > 1 else ""
        raise DataError(
            f"Loan {label(table[loan].iloc[first[at]])} has two rows for period "
            f"{label(table[period].iloc[first[at]])} (data rows {first[at] + 1:,} and "
            f"{second[at] + 1:,}) that "
            f"differ in {columns}.{more} Keep one row for each loan and period, or check that '{loan}' and "
            f"'{period}' are the right columns."
        )
