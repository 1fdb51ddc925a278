"""How the last tape was read and corrected, and how much of that holds for the next one."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from mortcore import words
from mortcore.book.derived import CURRENT_LTV, GAP
from mortcore.book.gathering import Assembled
from mortcore.book.portfolio import Portfolio
from mortcore.book.role_evidence import amounts
from mortcore.book.roles import COLUMN_ROLES, LIST_ROLES, ROLE_WORDS, Roles
from mortcore.errors import AmbiguousData, DataError
from mortcore.files.columns import distinct, is_number, label
from mortcore.files.periods import try_times
from mortcore.study.source import BookSource

_COLUMN_WORDS = {role: ROLE_WORDS[role] for role in COLUMN_ROLES} | {
    "region": "region",
    "ltv_at_origination": "LTV at origination",
}
# For each role: what says how its column is read, and that in words.
_READINGS = {
    "ltv": (("ltv_unit",), "The unit of the LTV"),
    "rate": (("rate_unit",), "The unit of the interest rate"),
    "default": (("default_threshold", "default_values"), "The definition of default"),
    "prepaid": (("prepaid_values",), "The definition of prepayment"),
    "maturity": (("maturity_kind",), "The meaning of the maturity"),
}
_OTHER_SCALE = 10  # percent and fractions differ by 100, and days and months by 30
_ROWS = 50_000


class Applied(NamedTuple):
    corrections: dict[str, Any]
    said: list[str]  # what was dropped, and what to look at


@dataclass(frozen=True, eq=False)
class Precedent:
    name: str
    source: BookSource  # with the roles as they were finally loaded
    corrections: Mapping[str, Any]
    columns: Collection[str]
    sizes: Mapping[str, float]  # by column, its usual positive value; 0 for text
    statuses: Mapping[str, Collection[str]] = field(default_factory=dict)  # by column
    joined: Collection[str] = ()  # those of `columns` that the tape itself need not have
    sheets: Collection[str] = ()  # among which one was chosen
    last_number: int | None = None  # of its periods, where they are not dates

    @classmethod
    def of_table(
        cls,
        table: pd.DataFrame,
        book: Portfolio,
        source: BookSource,
        corrections: Mapping[str, Any],
        sheets: Collection[str] = (),
    ) -> Self:
        roles = book.roles
        listed = ((roles.default, roles.default_values), (roles.prepaid, roles.prepaid_values))
        return cls(
            book.name,
            source,
            dict(corrections),
            tuple(table.columns),
            _sizes(table, roles, _READINGS),
            {column: _statuses(table[column]) for column, values in listed if column and values},
            sheets=tuple(sheets),
            last_number=None if book.calendar.dated else book.last_period,
        )

    @classmethod
    def of_study(cls, source: BookSource, columns: Collection[str], sizes: Mapping[str, float]) -> Self:
        """`columns` are those of its book; none where the study does not say."""
        series = source.roles.macro if source.roles and source.macro_files else ()
        joined = [name for name in columns if name in (CURRENT_LTV, *series) or name.endswith(GAP)]
        return cls("the study", source, source.keywords(), columns, sizes, joined=joined)

    def _gone(self, table: pd.DataFrame) -> set[str]:
        return set(self.columns) - set(self.joined) - set(table.columns)

    def is_like(self, table: pd.DataFrame) -> bool:
        """Whether it has most of the last tape's columns."""
        return 2 * len(self._gone(table)) <= len(self.columns)

    def answer_to(self, question: AmbiguousData) -> str | None:
        """Last time's. A workbook with other sheets may have gained this quarter's, so that is asked again."""
        answer = getattr(self.source.reading, question.argument, None)
        if question.argument == "sheet" and set(question.options) != set(self.sheets):
            return None
        return answer if answer in question.options else None

    def period_one(self, table: pd.DataFrame) -> str | None:
        """Only periods that go on past the last tape's are known to be counted from the same start."""
        period = self.source.roles.period if self.source.roles else None
        if self.last_number is None or period not in table or not is_number(table[period]):
            return None
        return self.source.reading.period_one if table[period].max() > self.last_number else None

    def applied(self, assembled: Assembled) -> Applied:
        table, roles = assembled.table, self.source.roles
        found = Applied(dict(self.corrections), [])
        if not self.corrections or roles is None:
            return found
        if not self.is_like(table):
            return Applied({}, ["All column roles and units. This file has other columns."])
        self._drop_lost_columns(found, self._gone(table))
        self._drop_other_readings(found, table, roles)
        if not assembled.folder:
            _drop_other_frequency(found, table, roles)
        found.said.extend(self._novelties(found.corrections, table))
        return found

    def _drop_lost_columns(self, found: Applied, gone: set[str]) -> None:
        kept, lost = found.corrections, []
        for role, value in self.corrections.items():
            if role in LIST_ROLES:
                kept[role] = tuple(name for name in value if name not in gone)
                lost += [name for name in value if name in gone]
            elif role == "special_codes":
                kept[role] = tuple(code for code in value if code[0] not in gone)
                lost += [column for column, _ in value if column in gone]
            elif role in _COLUMN_WORDS and value in gone:
                del kept[role]
                found.said.append(f"The column of the {_COLUMN_WORDS[role]}. There is no '{value}'.")
        if lost:
            names = words.listing(map(repr, dict.fromkeys(lost)))
            found.said.append(f"What was set for {names}, which this file lacks.")

    def _drop_other_readings(self, found: Applied, table: pd.DataFrame, roles: Roles) -> None:
        """A unit or a rule goes with its column, and only while that holds the same kind of values."""
        kept = found.corrections
        for role, (parts, title) in _READINGS.items():
            column = _column(roles, role)
            if column is None or not kept.keys() & set(parts):
                continue
            if why := self._unlike(table, column):
                found.said.append(f"{title}. {why}")
                for part in parts:
                    kept.pop(part, None)
            elif column == getattr(roles, role) and column in table:
                kept.setdefault(role, column)

    def _unlike(self, table: pd.DataFrame, column: str) -> str | None:
        if column in self._gone(table):
            return f"There is no '{column}'."
        if column not in self.sizes or column not in table:
            return None
        then, now = self.sizes[column], _size(table[column])
        if (then == 0) != (now == 0):
            return f"'{column}' now holds {'numbers' if now else 'no numbers'}."
        if max(then, now) > _OTHER_SCALE * min(then, now):
            return f"'{column}' is now usually {now:.3g}, where it was {then:.3g}."
        return None

    def _novelties(self, kept: Mapping[str, Any], table: pd.DataFrame) -> Iterator[str]:
        for column, known in self.statuses.items():
            if column in table and (new := sorted(_statuses(table[column]) - set(known))):
                yield f"Check the statuses: {words.listing(map(repr, new))} in '{column}' did not occur before."
        new = [name for name in table.columns if self.columns and name not in self.columns]
        closed = any(role in LIST_ROLES or (role in _COLUMN_WORDS and not kept[role]) for role in kept)
        if new and closed:
            yield f"Check the roles: those kept were set without {words.listing(map(repr, new))}, which may go unused."


def unit_sizes(piece: Portfolio) -> dict[str, float]:
    """By which a study can tell that a later tape has other units."""
    return _sizes(piece.frame, piece.roles, ("ltv", "rate"))


def _column(roles: Roles, role: str) -> str | None:
    """In the tape itself."""
    return (role == "ltv" and roles.ltv_at_origination) or getattr(roles, role)


def _sizes(table: pd.DataFrame, roles: Roles, wanted: Collection[str]) -> dict[str, float]:
    columns = filter(None, (_column(roles, role) for role in wanted))
    sizes = {column: _size(table[column]) for column in columns if column in table}
    return {column: size for column, size in sizes.items() if np.isfinite(size)}


def _size(column: pd.Series) -> float:
    """To two digits. NaN for numbers of which none is positive, which show no scale."""
    values = amounts(column.iloc[:: len(column) // _ROWS + 1])
    if not np.isfinite(values).any():
        return np.nan if is_number(column) else 0.0
    return float(f"{np.median(values[values > 0]):.2g}") if (values > 0).any() else np.nan


def _statuses(column: pd.Series) -> set[str]:
    return set(map(label, distinct(column)[1]))


def _drop_other_frequency(found: Applied, table: pd.DataFrame, roles: Roles) -> None:
    frequency = found.corrections.get("frequency")
    times = try_times(table[roles.period]) if frequency and roles.period in table else None
    with suppress(DataError):  # the loader says what is wrong with the dates
        if times and times.dated and len(set(times.values)) > 1 and times.frequency != frequency:
            del found.corrections["frequency"]
            found.said.append(f"The frequency. It was {frequency}, and these dates are {times.frequency}.")
