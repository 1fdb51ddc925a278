"""A model that was fitted on an earlier file, and what a book must be like to use it. It holds no loan data."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields, is_dataclass, replace
from typing import Any, Self

import pandas as pd

from mortcore.book.alignment import Aligned
from mortcore.book.arrears import Buckets
from mortcore.book.portfolio import Portfolio
from mortcore.book.selection import Selection
from mortcore.estimation.terms import Term
from mortcore.files.calendar import Calendar
from mortcore.models.forecast.fit import Forecast
from mortcore.models.hazard.implied import implied_columns
from mortcore.models.lgd import LgdSpec
from mortcore.models.macro.model import MacroModel
from mortcore.study.results import Entry, Reads, What


@dataclass(frozen=True)
class Origin:
    """What a model was fitted on."""

    file: str
    calendar: Calendar
    last_period: int
    selection: Selection
    simulated: bool

    def __str__(self) -> str:
        simulated = "simulated, " * (self.simulated and "simulated" not in self.file.lower())
        return f"'{self.file}' ({simulated}up to {self.calendar.phrase(self.last_period)})"


@dataclass(frozen=True, eq=False)
class CarriedModel:
    title: str
    function: str  # as `remembered` has it under `model`
    entry: Entry  # its reads are `portable`
    origin: Origin
    needs: Mapping[str, str]  # each column that it reads, with what that column was

    @classmethod
    def of(cls, title: str, function: str, entry: Entry, book: Portfolio, origin: Origin) -> Self:
        result = _without_rows(entry.result)
        reads = {what: then for what, then in portable_reads(entry.reads).items() if what is not CarriedModel}
        kinds = {column: _kind(book, column) for column in dict.fromkeys(_columns(result))}
        needs = {column: kind for column, kind in kinds.items() if kind}
        return cls(title, function, Entry(entry.arguments, reads, result), origin, needs)

    def obstacle(self, book: Portfolio) -> str | None:
        """Why it would misread this book."""
        then, now = self.origin.calendar, book.calendar
        if then != now:
            return f"the periods were {_periods(then)} and are now {_periods(now)}"
        for column, kind in self.needs.items():
            if (found := _kind(book, column)) != kind:
                return (
                    f"'{column}' was {kind} and is now {found}" if found else f"there is no column '{column}'"
                )
        return None


def portable(what: What, value: Any) -> Any:
    """A value that was read, in a form that can outlast the session: files and carried models are only named."""
    if isinstance(what, str):
        return tuple(file.digest for file in value)
    if what is CarriedModel:
        return tuple((model.title, model.origin) for model in value)
    return value


def portable_reads(reads: Reads) -> Reads:
    return {what: portable(what, value) for what, value in reads.items()}


def _periods(calendar: Calendar) -> str:
    return f"{calendar.frequency} {'dates' if calendar.dated else 'numbers'}"


def _kind(book: Portfolio, column: str) -> str | None:
    roles = book.roles
    units = {"percent": "in percent", "fraction": "as a fraction"}
    if column == roles.ltv:
        return f"the LTV {units[roles.ltv_unit]}"
    if column == roles.rate:
        return f"the interest rate {units[roles.rate_unit]}"
    if column == roles.balance:
        return "the balance"
    if column in book.macro.columns:
        return "a macro series"
    if column in book.schema or column in implied_columns(book):
        return "text" if book.is_text(column) else "a number"
    return None


def _columns(part: Any) -> Iterator[str]:
    if isinstance(part, Term | Buckets):
        yield part.column
    elif isinstance(part, LgdSpec) and part.segment:
        yield part.segment
    elif isinstance(part, Aligned):
        yield from part.frame.columns
    if is_dataclass(part):
        part = [getattr(part, own.name) for own in fields(part)]
    elif isinstance(part, Mapping):
        part = list(part.values())
    if isinstance(part, tuple | list):
        for inner in part:
            yield from _columns(inner)


def _without_rows(model: Any) -> Any:
    """Less the defaulted loans that a loss model keeps for its charts, and statsmodels' own objects."""
    if isinstance(model, Forecast) and model.loss:
        return replace(model, loss=replace(model.loss, defaults=pd.DataFrame()))
    if isinstance(model, MacroModel):
        return replace(model, fit=replace(model.fit, regression=None))
    return model
