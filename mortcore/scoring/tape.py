"""A row's place in its tape: its loan, period and age, whether it is at risk, and the rows before it."""

from functools import cached_property

import numpy as np

from mortcore.book.portfolio import Portfolio
from mortcore.files.columns import numbers
from mortcore.scoring.cells import Cells
from mortcore.scoring.dates import Written
from mortcore.scoring.expression import ZERO, Expression, Greatest, Step, any_of, apply, first_of, when


def _units_a_year(piece: Portfolio) -> int:
    """Find whether a column of terms was read as months, quarters or years, from the maturities that it gave."""
    start = piece.period - (piece.duration - 1) * (piece.roles.maturity_kind == "term")
    periods = np.nansum(np.asarray(piece.maturity) - start)
    given = np.nansum(numbers(piece.frame[piece.roles.maturity])) * piece.calendar.per_year
    return min((12, 4, 1), key=lambda units: abs(given / units - periods))


class Tape:
    def __init__(self, book: Portfolio) -> None:
        self.book = book
        self.cells = Cells(book)
        roles, calendar = book.roles, book.calendar
        self.cells.expected[roles.loan] = "the loan's id"
        self.loan = self.cells.as_given(roles.loan)
        if not self.cells.is_number(roles.loan):
            self.loan = Step("loan", apply("text", self.loan.value), repr(roles.loan))
        counted = f"{calendar.unit}s since {calendar.label(0)}" if calendar.dated else ""
        self.period = Step("period", self.cells.period(roles.period), counted, "t")
        self.origination = Step("origination", self._from_date() if roles.origination else self._from_age())
        self.age = Step("age", self.period - self.origination + 1, f"in {calendar.unit}s, from 1", "d")
        # The outcome is asked of a tape only if the book's own file had rows that it rules out.
        self.has_rows_after_exit = self.cells.found("Rows after exit")
        self.has_unknown_outcomes = self.cells.found("Blank default status")
        self.at_risk = Step("at_risk", self._at_risk())

    @cached_property
    def keys(self) -> tuple[str, ...]:
        """The columns that tell one row from another."""
        roles = self.book.roles
        years = Written.of(self.book, roles.period).years if self.book.calendar.dated else None
        return (roles.loan, roles.period, years) if years else (roles.loan, roles.period)

    @cached_property
    def origination_span(self) -> int:
        """The periods that one date of origination covers: three for a quarter in a monthly book."""
        book = self.book
        if not (book.calendar.dated and book.roles.origination):
            return 1
        return max(Written.of(book, book.roles.origination).span * book.calendar.per_year // 12, 1)

    @cached_property
    def age_step(self) -> int:
        """By how much the column of ages rises in a period."""
        said = " ".join(self.book.notes)
        return next((n for n in (3, 12) if f"'{self.book.roles.age}' rises by {n} a period" in said), 1)

    @cached_property
    def maturity_span(self) -> int:
        """The periods that a date of maturity covers. It stands for the last of them."""
        calendar, column = self.book.calendar, str(self.book.roles.maturity)
        return max(Written.of(self.book, column).span * calendar.per_year // 12, 1) if calendar.dated else 1

    @cached_property
    def term_units(self) -> int:
        """How many of a term's units make a year."""
        return self.book.pieces.first(_units_a_year)

    @cached_property
    def maturity(self) -> Expression:
        """The last scheduled period, in a book that has that role."""
        book, column = self.book, str(self.book.roles.maturity)
        if book.roles.maturity_kind == "date":
            return self.cells.period(column) + (self.maturity_span - 1)
        length, units = self.cells.number(column), self.term_units
        if units != book.calendar.per_year:
            length = ZERO - (ZERO - length * book.calendar.per_year) // units  # type: ignore[assignment]
        return length + (self.origination if book.roles.maturity_kind == "term" else self.period)

    def _from_date(self) -> Expression:
        start = self.cells.period(str(self.book.roles.origination))
        if (span := self.origination_span) == 1:
            return start
        start = Step("earliest_origination", start)
        seen = self.first_known(self.period, self.loan)
        joined_then = (seen > self.book.first_period) & (seen < start + span)
        guess = Step("likely_origination", when(joined_then, seen, apply("min", start + span // 2, seen)))
        return apply("max", guess, start)

    def _from_age(self) -> Expression:
        age: Expression = self.cells.number(str(self.book.roles.age))
        age = age if self.age_step == 1 else age // self.age_step
        return self.first_known(self.period - age, self.loan)  # age can restart when a loan is modified

    def _at_risk(self) -> Expression:
        roles, cells = self.book.roles, self.cells
        begun = self.age >= 1
        if not (self.has_rows_after_exit or self.has_unknown_outcomes):
            return when(begun, 1, 0)
        prepaid = [cells.marks(roles.prepaid, roles.prepaid_values)] if roles.prepaid else []
        exits = any_of([cells.marks(roles.default, roles.default_values, roles.default_threshold), *prepaid])
        ended = Step(
            "ended", Greatest(when(exits, 1), (self.loan,), self.period, nearest=1), "in an earlier period"
        )
        cases = [(ended.equals(1), 0), (exits & begun, 1)]
        if self.has_unknown_outcomes:
            cases.append((cells.is_blank(roles.default, cells.value(roles.default)), 0))
        return first_of([*cases, (begun, 1)], 0)

    def lagged(self, value: Expression, lag: int) -> Expression:
        """By the calendar, so that a gap gives a blank, and only from rows at risk."""
        return Greatest(value, (self.loan, self.at_risk), self.period, lag, lag)

    def first_known(self, value: Expression, *group: Step) -> Step:
        start = Greatest(when(apply("known", value), ZERO - self.period), group, self.period)
        is_first = (self.period + Step("minus_first_period", start)).equals(0)
        return Step("first_known", Greatest(when(is_first, value), group, self.period))

    def last_known(self, value: Expression, *group: Step) -> Step:
        """In this period or an earlier one."""
        since = Step(
            "known_in", Greatest(when(apply("known", value), self.period), group, self.period, nearest=0)
        )
        return Step("last_known", Greatest(value, (*group, since), self.period))
