"""A tape's cells, cleaned as the book's were. That changes nothing in cells that are clean already."""

import math
import re
import unicodedata
from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np
import pandas as pd

from mortcore.book.portfolio import Portfolio
from mortcore.book.quality import respelling
from mortcore.files.columns import among, label
from mortcore.files.text_rows import BLANKS
from mortcore.scoring.dates import Written, months_since_1970
from mortcore.scoring.expression import Among, Cell, Expression, Number, Step, Text, any_of, apply, first_of

_YES, _NO = ("1", "1.0", "y", "yes", "t", "true"), ("0", "0.0", "n", "no", "f", "false")
_MIDNIGHT = " 00:00:00"


class Cells:
    def __init__(self, book: Portfolio) -> None:
        self.book = book
        self.expected: dict[str, str] = {}  # each column that was read, and what it must hold
        self._steps: dict[tuple[str, str], Step] = {}

    def found(self, check: str) -> bool:
        """Whether the book's file had rows of this kind."""
        quality = self.book.quality
        return bool(len(quality) and quality["count"][quality["check"] == check].sum())

    def codes(self, column: str) -> list[float]:
        return [value for name, value in self.book.roles.special_codes if name == column]

    def is_number(self, column: str) -> bool:
        if column in self.book.macro.columns or column not in self.book.schema:
            return True
        dtype = self.book.schema[column].dtype
        return (dtype.categories.dtype if isinstance(dtype, pd.CategoricalDtype) else dtype).kind in "biuf"

    def as_stored(self, column: str, number: float) -> float:
        """What a column of single-precision numbers is compared with in its place."""
        single = column in self.book.schema and self.book.schema[column].dtype == np.float32
        return float(np.result_type(np.float32, number).type(number)) if single else number

    def _read(self, column: str, stem: str, expected: str, value: Callable[[], Expression]) -> Step:
        if (column, stem) not in self._steps:
            self._steps[column, stem] = Step(stem, value(), repr(column), f"'{column}'")
            self.expected.setdefault(column, expected)
        return self._steps[column, stem]

    def as_given(self, column: str) -> Step:
        return Step("key", Cell(column), repr(column))

    def value(self, column: str) -> Step:
        if not self.is_number(column):
            return self.text(column)
        roles = self.book.roles
        return self.flag(column) if column in (roles.redefault, roles.moratorium) else self.number(column)

    def number(self, column: str) -> Step:
        def read() -> Expression:
            value = apply("number", Cell(column))
            for code in self.codes(column):
                value = apply("unless", value, self.as_stored(column, code))
            return value

        unknown = "".join(f", {code:.15g} for unknown" for code in self.codes(column))
        return self._read(column, "number", f"a number{unknown}", read)

    def flag(self, column: str) -> Step:
        text = apply("fold", apply("text", Cell(column)))
        cases = [(Among(text, _YES, "yes"), 1), (Among(text, _NO, "no"), 0)]
        return self._read(column, "flag", "1 or 0, yes or no, true or false", lambda: first_of(cases))

    def text(self, column: str) -> Step:
        if self._respelled(column):
            return self.folded(column, "text, in any letter case")
        return self._read(column, "text", "text", lambda: apply("text", Cell(column)))

    def folded(self, column: str, expected: str) -> Step:
        return self._read(column, "lowercase", expected, lambda: apply("fold", apply("text", Cell(column))))

    def period(self, column: str) -> Expression:
        calendar = self.book.calendar
        if not calendar.dated:
            return self.number(column)
        written = Written.of(self.book, column)
        order = f", or {written.order}-first with slashes" if written.order else ""
        own = (
            f", or only the month or quarter, with the year in {written.years!r}" if written.years else order
        )
        text = self.folded(column, f"a date as the book's file writes it, or with the year first{own}")
        months = months_since_1970(text, written, self.number(written.years) if written.years else None)
        return months if calendar.per_year == 12 else months // (12 // calendar.per_year)

    def _respelled(self, column: str) -> bool:
        return self.found(respelling(column, 0)[0])

    def _levels(self, column: str) -> list[str]:
        own = self.book.schema[column]
        return list(map(str, own.cat.categories)) if self.book.is_text(column) else []

    def is_level(self, column: str, value: Expression, level: str) -> Expression:
        """Whether `value`, which is the column at some lag, is this level."""
        if self.is_number(column):
            with suppress(ValueError):
                return _is_labelled(value, float(level))
            return apply("never")
        levels = self._levels(column)
        if not self._respelled(column):
            return Among(value, (level, *_as_loaded(level, levels)), f"“{level}”")
        # The book has merged this spelling into another, which the fit has not seen.
        merged = level not in levels and any(_folded(level) == _folded(other) for other in levels)
        return Among(value, () if merged else _folded(level), f"“{level}”")

    def is_blank(self, column: str, value: Expression) -> Expression:
        if self.is_number(column):
            return apply("blank", value)
        levels = self._levels(column)
        marks = [mark for mark in (*BLANKS, *map(label, self.codes(column))) if mark not in levels]
        if self._respelled(column):
            marks = [spelling for mark in marks for spelling in _folded(mark)]
        return Among(apply("else", value, Text("")), tuple(dict.fromkeys(marks)), "blank")

    def marks(self, column: str, statuses: Sequence[str], threshold: float | None = None) -> Expression:
        """As `events.marks`."""
        if not statuses:
            return self.flag(column).equals(1) if threshold is None else self.number(column) >= threshold
        if self.is_number(column):
            return any_of(self.is_level(column, self.number(column), str(status)) for status in statuses)
        levels = self._levels(column)
        marked = np.array(levels)[among(pd.Series(levels), statuses)].tolist()
        written = [
            *map(str, statuses),
            *marked,
            *(own for level in marked for own in _as_loaded(level, levels)),
        ]
        spellings = dict.fromkeys(spelling for status in written for spelling in _folded(status))
        return Among(self.folded(column, "a status"), tuple(spellings), "")


def _is_labelled(value: Expression, level: float) -> Expression:
    """A number's level is its first twelve digits."""
    room = 0.5 * 10.0 ** (math.floor(math.log10(abs(level))) - 11) if level else 0.0
    return apply("near", value, Number(level, f"{level:.12g}"), float(f"{room:.0e}"))


def _folded(level: str) -> tuple[str, ...]:
    """What its spellings become in lower case. SQLite lowers only the letters A to Z."""
    level = level.rstrip(".")
    forms = (level, level.lower(), level.upper(), level.title(), unicodedata.normalize("NFD", level))
    partly = ("".join(letter.lower() if letter.isascii() else letter for letter in form) for form in forms)
    return tuple(sorted({*partly, *(form.lower() for form in forms)}))


def _as_loaded(level: str, levels: Sequence[str]) -> tuple[str, ...]:
    """How a level reads where a database has taken its whole column for numbers, truth values or dates."""
    if levels and all(own.isascii() and own.isdigit() for own in (level, *levels)):
        alone = all(own == level or int(own) != int(level) for own in levels)
        return tuple(sorted({f"{int(level)}", f"{int(level)}.0"} - {level})) if alone else ()
    if {own.lower() for own in (level, *levels)} <= {"true", "false"} and level in levels:
        return tuple(sorted({level.lower(), str(int(level.lower() == "true"))} - {level}))
    day = level.removesuffix(_MIDNIGHT)
    if re.fullmatch(r"\d{4}-\d\d-\d\d", day):
        return tuple({day, day + _MIDNIGHT} - {level, *levels})
    return ()
