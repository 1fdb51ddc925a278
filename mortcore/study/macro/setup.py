"""The series on offer, the page's choices, and what is proposed where nothing is chosen."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self, TypeVar

from mortcore import words
from mortcore.book import overview
from mortcore.book.alignment import Aligned, TimeSeries, align, table_series
from mortcore.book.meanings import is_index, topic
from mortcore.book.portfolio import Portfolio
from mortcore.errors import DataError, ModelError
from mortcore.files.calendar import Calendar, Frequency
from mortcore.models.macro import presets
from mortcore.models.macro.integration import unit_root
from mortcore.models.macro.terms import Driver
from mortcore.simulate.economy import default_flows
from mortcore.stress.joining import Link
from mortcore.study.attachments import Attachment
from mortcore.study.workspace import Workspace

T = TypeVar("T")
SLOT, BOOK, BOOK_RATE = "macro series", "The book", "Book default rate"
_MOST_PROPOSED = 4
_DEFAULT_RATE = r"^(dr|cor)[a-z]+bs|delinq|default|overdue|arrear|npl|charge.?off"  # FRED's ids, and words
_SIGNS = {"unemployment": 1, "house prices": -1, "mortgage rate": 1, "output": -1, "short rate": 1}
_ROLES = {
    presets.LOAN_RATE: "mortgage rate",
    presets.MONEY_RATE: "short rate",
    presets.GDP: "output",
    presets.UNEMPLOYMENT: "unemployment",
}


@dataclass(frozen=True)
class MacroSettings:
    """A target or drivers of None are proposed from the series at hand."""

    target: str | None = None
    fraction: bool = False  # an uploaded target is written 0.02 for 2%
    frequency: Frequency | None = None  # None for the slowest among the series used
    drivers: tuple[Driver, ...] | None = None
    model: str = "auto"  # or one of KINDS or PRESETS
    roles: tuple[tuple[str, str], ...] = ()  # a preset's roles, each with its series
    own_lags: int = 2
    dummy_from: str = ""
    fit_until: str = ""
    logit: bool = False
    keep_below: float = 0.05
    enforce_signs: bool = True
    robust: bool = False
    order: int = 2
    holdout_years: int = 2
    horizon_years: int = 3
    links: tuple[Link, ...] = ()  # those that the user changed from the guess

    @classmethod
    def propose(cls, book: Portfolio) -> Self:
        return cls()


def uploaded(workspace: Workspace) -> Attachment | None:
    return next(iter(workspace.attachments.get(SLOT, ())), None)


def remembered(workspace: Workspace, key: tuple[object, ...], compute: Callable[[], T]) -> T:
    files = tuple((file.name, file.digest) for file in workspace.attachments.get(SLOT, ()))
    return (workspace.private if files else workspace.results).get(("macro", files, *key), compute)


def file_series(file: Attachment) -> list[TimeSeries]:
    return table_series(file.table, file.name)


def book_series(book: Portfolio) -> list[TimeSeries]:
    history = overview.history(book).set_axis(range(book.first_period, book.last_period + 1))
    solid = history["at_risk"] >= history["at_risk"].max() / 20  # a thin period's rate is mostly chance
    columns = {BOOK_RATE: 100 * history["default_rate"][solid]} | dict(book.macro.items())
    return [
        TimeSeries(name, BOOK, book.calendar, book.calendar.frequency, values.dropna())
        for name, values in columns.items()
        if values.count()
    ]


def available(workspace: Workspace) -> dict[str, TimeSeries]:
    """The files' series and the book's. Files never mix with a simulated book or with numbered periods."""

    def gather() -> dict[str, TimeSeries]:
        book = workspace.book
        found = [one for file in workspace.attachments.get(SLOT, ()) for one in file_series(file)]
        if not found or (book.calendar.dated and not book.simulated):
            found = book_series(book) + found
            if book.simulated and book.calendar.dated:
                found += table_series(default_flows(), "Simulated economy")
        named: dict[str, TimeSeries] = {}
        for one in found:
            name = f"{one.name} ({one.source})" if one.name in named else one.name
            named[name] = replace(one, name=name)
        return named

    return remembered(workspace, ("series",), gather)


def meaning(name: str) -> str | None:
    return "target" if re.search(_DEFAULT_RATE, name, re.IGNORECASE) else topic(name)


def _proposed_drivers(series: dict[str, TimeSeries], target: str) -> tuple[Driver, ...]:
    others = [name for name in series if name != target and meaning(name) != "target"]
    known = [next((name for name in others if meaning(name) == kind), None) for kind in _SIGNS]
    names = (list(filter(None, known)) or others)[:_MOST_PROPOSED]
    aligned = align([series[name] for name in (target, *names)])
    lags = 2 if aligned.calendar.per_year > 1 and aligned.frame[target].count() >= 40 else 0

    def stationary(name: str) -> bool:
        return bool((test := unit_root(aligned.frame[name])) and test.stationary)

    def driver(name: str) -> Driver:
        sign = _SIGNS.get(meaning(name) or "", 0)
        if is_index(name, series[name].values):
            return Driver(name, "yearly growth", lags, sign)
        if stationary(target):  # a stationary target cannot follow the level of a wandering driver
            return Driver(name, "level" if stationary(name) else "change", lags, sign)
        return Driver(name, "level", lags, sign, long_run=meaning(name) != "output")

    return tuple(map(driver, names))


def macro_settings(workspace: Workspace) -> MacroSettings:
    """The page's choices, with a proposal for whatever is open or names a series that has gone."""
    chosen, series = workspace.settings(MacroSettings), available(workspace)
    target, drivers = chosen.target, chosen.drivers
    if target not in series:
        rates = [name for name in series if meaning(name) == "target"]
        own = [name for name in rates if series[name].source != BOOK] if uploaded(workspace) else []
        target, drivers = (own or rates or list(series))[0], drivers if target is None else None
    if drivers is None or any(name not in series for driver in drivers for name in driver.needs):
        drivers = remembered(workspace, ("drivers", target), lambda: _proposed_drivers(series, str(target)))
    roles = {
        role: name
        for name in reversed(series)
        for role, kind in _ROLES.items()
        if meaning(name) == kind and (kind != "output" or is_index(name, series[name].values))
    } | {role: name for role, name in chosen.roles if name in series}
    fraction = chosen.fraction and target != BOOK_RATE
    return replace(chosen, target=target, drivers=drivers, roles=tuple(roles.items()), fraction=fraction)


def aligned_data(workspace: Workspace) -> Aligned:
    """The target, in percent, and the series that the model may use."""
    settings, series = macro_settings(workspace), available(workspace)
    target, frequency = str(settings.target), settings.frequency
    names = [name for driver in settings.drivers or () for name in driver.needs]
    if settings.model in presets.PRESETS:
        names = [name for role, name in settings.roles if role in presets.ROLES[settings.model]]
        frequency = "quarterly"
    if target in names:
        raise ModelError(f"'{target}' is the target, so it cannot be a driver. Use the target's own lags.")
    found = align([series[name] for name in dict.fromkeys([target, *names])], frequency)
    if settings.fraction:
        found.frame[target] *= 100
    if target != BOOK_RATE:
        return found
    book = workspace.book
    note = (
        f"The book's default rate is the share of loans at risk that default in a {book.calendar.unit}. "
        "It also moves as the book ages, which a macro model cannot see."
    )
    if thin := book.last_period - book.first_period + 1 - len(series[target].values):
        note += f" It omits {words.count(thin, book.calendar.unit)} with under 5% of the most loans at risk."
    return replace(found, notes=(*found.notes, note))


def typed_period(text: str, calendar: Calendar) -> int | None:
    try:
        return calendar.number(text.strip()) if text.strip() else None
    except DataError:
        example = calendar.label(39 * calendar.per_year if calendar.dated else 20)
        raise ModelError(f"'{text}' is not a period of these series. Write it like {example}.") from None
