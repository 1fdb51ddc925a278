"""From a date as text to its month, counted from January 1970.

A database may hold a date as a DATE, a TIMESTAMP, text or a number. As text, each of these has the year first, so
those forms are always read. The book's own form is added where it is another.
"""

import re
from dataclasses import dataclass
from string import ascii_lowercase, digits

import pandas as pd

from mortcore.book.portfolio import Portfolio
from mortcore.files.columns import distinct, label
from mortcore.files.periods import parse_times
from mortcore.scoring.expression import Among, Expression, Number, Step, Text, apply, first_of, when

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MARCH_1968 = 24_898  # Excel's number for its first day, from which leap days end each fourth year
Form = tuple[Expression, Expression, Expression]  # whether a date has this form; its year; its month


@dataclass(frozen=True)
class Written:
    """How a book writes a column of dates."""

    values: tuple[str, ...]
    span: int  # the months that one date covers
    century_starts: int  # the first year that two digits can mean
    order: str | None  # of day and month in the file, where the book has rewritten 31/01/2012
    years: str | None  # the column of years, where the file has only the month or quarter here

    @classmethod
    def of(cls, book: Portfolio, column: str) -> "Written":
        values = book.pieces.first(_values, column)
        times = parse_times(values)
        said = " ".join(note for note in book.notes if repr(column) in note)
        orders = set(re.findall(r"are read (\w+)-first", said))
        years = [name for name in book.schema if f"'{column}' is read together with '{name}'." in book.notes]
        return cls(
            values=tuple(label(value).lower() for value in values),
            span=times.span,
            century_starts=1970 + min(int(times.values.min()) // 12, 0),
            order=orders.pop() if len(orders) == 1 else None,
            years=years[0] if years else None,
        )

    def like(self, pattern: str) -> bool:
        return all(re.match(pattern, value) for value in self.values)


def _values(piece: Portfolio, column: str) -> pd.Series:
    return pd.Series(distinct(piece.frame[column])[1], name=column)


class _Date:
    """The first three numbers in a date, and the month that it names."""

    def __init__(self, text: Step, has_names: bool) -> None:
        self.text = text
        between = Text(" -/.:_,'" + (ascii_lowercase if has_names else "qm"))
        rest = apply("skip", text, between)
        self.rests: list[Step] = []
        for _ in range(3):
            self.rests.append(Step("rest", rest))
            rest = apply("skip", apply("skip", rest, Text(digits)), between)
        self.first, self.second, self.third = (Step("part", apply("leading number", r)) for r in self.rests)
        self.is_quarter = apply("contains", text, Text("q"))
        names = [(apply("contains", text, Text(name)), month) for month, name in enumerate(_MONTHS, 1)]
        self.named = Step("named_month", first_of(names)) if has_names else None

    def month(self, number: Expression) -> Expression:
        """Given the number that stands for the month or quarter, if it has no name."""
        numbered = when(self.is_quarter, number * 3 - 2, number)
        return apply("else", self.named, numbered) if self.named else numbered


def _year_first(date: _Date) -> list[Form]:
    first = date.first
    year_alone = Among(date.rests[1], ("", "0"), "")  # 2012 or 2012.0
    return [
        (first.between(1900, 2199), first, date.month(when(year_alone, 1, date.second))),
        (first.between(1900_01, 2199_12), first // 100, first % 100),
        (first.between(1900_01_01, 2199_12_31), first // 10_000, first // 100 % 100),
    ]


def _own_forms(date: _Date, written: Written, years: Expression | None) -> list[Form]:
    first, second, third = date.first, date.second, date.third

    def full(year: Expression) -> Expression:
        return when(year > 99, year, (year - written.century_starts) % 100 + written.century_starts)

    if years:
        return [(apply("known", years), years, date.month(first))]
    if written.order:
        places = {"day": (third, second), "month": (third, first), "year": (first, second)}
        year, month = places[written.order]
        return [(apply("known", third), full(year), month)]
    if written.like(r"(19|20|21)\d\d(\D|$|\d\d$|\d{4}$)"):
        return []
    if written.like(r".*(" + "|".join(_MONTHS) + ")") and date.named:
        return [(apply("known", date.named), full(apply("else", second, first)), date.named)]
    if written.like(r"(q\d|\d\d?)\D+\d"):  # 01/2012, Q1 2012 and 1Q12
        return [(apply("known", second), full(second), date.month(first))]
    if written.like(r"q\d{3}$"):
        return [(date.is_quarter, full(first % 100), date.month(first // 100))]
    if written.like(r"(q\d|0?[1-9]|1[0-2])(19|20|21)\d\d$"):
        return [(first.between(1_1900, 12_2199), first % 10_000, date.month(first // 10_000))]
    days = first - _MARCH_1968
    whole_years = (days * 4 + 3) // 1461
    since_march = ((days - whole_years * 1461 // 4) * 5 + 2) // 153
    months = Step(
        "months", whole_years * 12 + since_march + 2, "Excel's day number, as months from January 1968"
    )
    return [(first.between(25_569, 73_050), months // 12 + 1968, months % 12 + 1)]


def months_since_1970(text: Step, written: Written, years: Expression | None) -> Expression:
    """`text` is in lower case. Blank where it is no date."""
    has_names = years is not None or any(re.search("[a-z]{3}", value) for value in written.values)
    date = _Date(text, has_names)
    forms = [*_year_first(date), *_own_forms(date, written, years)]
    year = Step("year", first_of((holds, year) for holds, year, _ in forms))
    month = Step("month", first_of((holds, month) for holds, _, month in forms))
    return when(month.between(1, 12), Number(12) * (year - 1970) + month - 1)
