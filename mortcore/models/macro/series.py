"""The series that a macro model may use, and what to propose from their names and their behaviour."""

import re
from collections.abc import Iterable
from dataclasses import replace

from mortcore.book import overview
from mortcore.book.alignment import TimeSeries, align
from mortcore.book.meanings import is_index, topic
from mortcore.book.portfolio import Portfolio
from mortcore.models.macro import presets
from mortcore.models.macro.integration import unit_root
from mortcore.models.macro.terms import Driver

BOOK = "The book"
BOOK_RATE = "Book default rate"
_MOST_PROPOSED = 4
_DEFAULT_RATE = r"^(dr|cor)[a-z]+bs|delinq|default|overdue|arrear|npl|charge.?off"  # FRED's ids, and words
_SIGNS = {"unemployment": 1, "house prices": -1, "mortgage rate": 1, "output": -1, "short rate": 1}
_ROLES = {
    presets.LOAN_RATE: "mortgage rate",
    presets.MONEY_RATE: "short rate",
    presets.GDP: "output",
    presets.UNEMPLOYMENT: "unemployment",
}


def book_series(book: Portfolio) -> list[TimeSeries]:
    history = overview.history(book).set_axis(range(book.first_period, book.last_period + 1))
    solid = history["at_risk"] >= history["at_risk"].max() / 20  # a thin period's rate is mostly chance
    columns = {BOOK_RATE: 100 * history["default_rate"][solid]} | dict(book.macro.items())
    return [
        TimeSeries(name, BOOK, book.calendar, book.calendar.frequency, values.dropna())
        for name, values in columns.items()
        if values.count()
    ]


def by_name(series: Iterable[TimeSeries]) -> dict[str, TimeSeries]:
    """A name that is taken gets its source added."""
    named: dict[str, TimeSeries] = {}
    for one in series:
        name = f"{one.name} ({one.source})" if one.name in named else one.name
        named[name] = replace(one, name=name)
    return named


def meaning(name: str) -> str | None:
    return "target" if re.search(_DEFAULT_RATE, name, re.IGNORECASE) else topic(name)


def propose_target(series: dict[str, TimeSeries], prefer_files: bool) -> str:
    rates = [name for name in series if meaning(name) == "target"]
    uploaded = [name for name in rates if prefer_files and series[name].source != BOOK]
    return (uploaded or rates or list(series))[0]


def propose_drivers(series: dict[str, TimeSeries], target: str) -> tuple[Driver, ...]:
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


def propose_roles(series: dict[str, TimeSeries]) -> dict[str, str]:
    """For each role of the published equations, the first series that can fill it."""
    return {
        role: name
        for name in reversed(series)
        for role, kind in _ROLES.items()
        if meaning(name) == kind and (kind != "output" or is_index(name, series[name].values))
    }
