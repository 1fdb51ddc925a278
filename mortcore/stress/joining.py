"""A scenario's columns carried on from the last values of a history."""

import math
import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import Annotated

import numpy as np
import pandas as pd

from mortcore import words
from mortcore.arrays import Floats
from mortcore.book.meanings import is_index, topic
from mortcore.checks import Check, caution
from mortcore.errors import DataError
from mortcore.files.calendar import Calendar
from mortcore.files.columns import spaced
from mortcore.ranges import OneOf

HOW = {"additive": "Changes", "proportional": "Percent changes", "levels": "Levels"}
CONVERT = {
    "none": "As given",
    "compound": "Annualised rate to index",
    "annual": "Annualised rate to year-on-year",
    "growth": "Index to year-on-year",
}
_AMERICAN = r"^(unrate|mortgage\d\dus|ussthpi|gdpc1|cpiaucsl|fedfunds|tb3ms|csushp\w+)$|^us "
_ANNUALISED = r"^(real|nominal) (gdp|disposable income) growth$|^cpi inflation rate$|annuali[sz]ed"
_PER_YEAR = {"M": 12, "Q": 4, "Y": 1}
_SMALL = 15  # below this, a number may as well be a rate as a level


@dataclass(frozen=True)
class Link:
    """Which scenario column drives a series. The column is converted first, and then applied."""

    series: str
    column: str | None  # None leaves the series at its last value
    how: Annotated[str, OneOf(HOW)] = "additive"  # a key of HOW
    convert: Annotated[str, OneOf(CONVERT)] = "none"  # a key of CONVERT


@dataclass(frozen=True, eq=False)
class Joined:
    path: pd.DataFrame
    rules: tuple[str, ...]  # what was done
    warnings: tuple[Check, ...]  # what may make the path wrong


def guess_links(
    series_names: Iterable[str],
    scenario_columns: Iterable[str],
    history: pd.DataFrame | None = None,
    rates: Collection[str] = (),
) -> tuple[Link, ...]:
    """One link for each series, with no column where none fits.

    `history` tells an index from a rate among the series. `rates` are columns that are only named like an index.
    """
    columns = list(scenario_columns)
    return tuple(
        _guess(name, columns, None if history is None else history.get(name), rates) for name in series_names
    )


def _guess(series: str, columns: list[str], values: pd.Series | None, rates: Collection[str]) -> Link:
    if same := [column for column in columns if spaced(column) == spaced(series)]:
        if same[0] in rates and is_index(series, values) and values is not None and values.median() > _SMALL:
            return Link(series, same[0], "proportional", "compound")
        # A supervisor's 'Mortgage rate' is another economy's; a column spelled as the series is that series.
        if series in same:
            return Link(series, series, "levels")
        return Link(series, same[0], "proportional" if is_index(series, values) else "additive")
    wanted = topic(series)
    fitting = [column for column in columns if wanted and topic(column) == wanted]
    if not fitting and wanted == "mortgage rate":
        fitting = [column for column in columns if topic(column) == "short rate"]
    if not fitting:
        return Link(series, None)
    american = re.search(_AMERICAN, spaced(series))
    column = next((c for c in fitting if american and c.startswith("US ")), fitting[0])
    is_level = is_index(column) and column not in rates
    if is_index(series, values):
        return Link(series, column, "proportional", "none" if is_level else "compound")
    annualised = re.search(_ANNUALISED, spaced(column))
    return Link(series, column, "additive", "growth" if is_level else "annual" if annualised else "none")


def length(scenario: pd.DataFrame, calendar: Calendar) -> int:
    """How many of the calendar's periods the scenario covers."""
    return math.ceil(len(scenario) * calendar.per_year / _per_year(scenario, calendar))


def join(
    history: pd.DataFrame,
    calendar: Calendar,
    scenario: pd.DataFrame,
    links: Sequence[Link],
    steps: int,
    scenario_history: pd.DataFrame | None = None,
) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """The path of `joined`, and its warnings followed by its rules."""
    found = joined(history, calendar, scenario, links, steps, scenario_history)
    return found.path, (*found.warnings, *found.rules)


def joined(
    history: pd.DataFrame,
    calendar: Calendar,
    scenario: pd.DataFrame,
    links: Sequence[Link],
    steps: int,
    scenario_history: pd.DataFrame | None = None,
) -> Joined:
    """History and then `steps` periods. The scenario starts straight after history, whatever its dates.

    Past the scenario's end, and with no column to follow, a series holds its last value.
    """
    per_year, last = _per_year(scenario, calendar), history.ffill().iloc[-1]
    times = np.arange(1, steps + 1) * per_year / calendar.per_year
    future = {series: np.full(steps, value, float) for series, value in last.items()}
    rules, warnings, blind, driven = _timing(history, calendar, scenario, steps), [], [], []
    for link in links:
        if link.series not in history or link.column is None:
            continue
        if link.column not in scenario or not scenario[link.column].count():
            warnings.append(
                caution(
                    f"A scenario has no values of '{link.column}', so '{link.series}' stays flat in it.",
                    "Add them to its file.",
                )
            )
            continue
        before = _before(scenario, scenario_history, link.column, per_year)
        values, guessed = _converted(link, scenario[link.column], before, per_year, last[link.series])
        knots = _applied(link, values, last[link.series])
        future[link.series] = np.interp(times, np.arange(len(knots)), knots)
        driven.append(link.series)
        blind += [f"'{link.column}'"] if guessed else []
        warnings += _doubts(link, history[link.series], knots, calendar)
        warnings += _small_levels(link, scenario[link.column])
        rules.append(_rule(link, int(scenario[link.column].isna().sum())))
    if blind:
        warnings.insert(
            0,
            caution(
                f"The scenario's first move in {words.listing(dict.fromkeys(blind))} is unknown without its "
                "history. It is taken to equal the second, which may understate the stress badly.",
                "Add the history file, or rows of a scenario named 'Actual'.",
            ),
        )
    if idle := [f"'{series}'" for series in history if series not in driven]:
        rules.append(f"With no column to follow, the last value is held for {words.listing(idle)}.")
    ahead = pd.DataFrame(future, index=history.index[-1] + 1 + np.arange(steps), columns=history.columns)
    return Joined(pd.concat([history, ahead]), tuple(rules), tuple(warnings))


def undriven(series: Sequence[str]) -> list[Check]:
    """For the series of a model that follow no column of the files."""
    finding = f"The scenario files have no column for {words.listing(map(repr, series))}, so the stress leaves it out."
    return [caution(finding, "Link a column to it.")] if series else []


def _per_year(scenario: pd.DataFrame, calendar: Calendar) -> int:
    dated = isinstance(scenario.index, pd.PeriodIndex)
    return _PER_YEAR[scenario.index.freqstr[0]] if dated else calendar.per_year


def _unit(per_year: int) -> str:
    return {12: "month", 4: "quarter", 1: "year"}[per_year]


def _timing(history: pd.DataFrame, calendar: Calendar, scenario: pd.DataFrame, steps: int) -> list[str]:
    per_year, after = _per_year(scenario, calendar), history.index[-1] + 1
    start, first = calendar.phrase(after), scenario.index[0]
    if not isinstance(first, pd.Period):
        said = [f"The scenario starts in {start}, and its numbered periods are {calendar.unit}s."]
    elif calendar.dated and first.asfreq(calendar.pandas_code, how="start").ordinal == after:
        said = [f"The scenario starts in {start}, as its file says."]
    else:
        said = [
            f"The scenario's start is moved from {first} to {start}, so that it follows on from the data."
        ]
    if per_year != calendar.per_year:
        rule = (
            f"the {calendar.unit}s between lie on a straight line"
            if per_year < calendar.per_year
            else f"each {calendar.unit} takes its last"
        )
        said.append(f"A scenario's value stands at the end of its {_unit(per_year)}, and {rule}.")
    if steps > length(scenario, calendar):
        said.append(
            f"Past the scenario's {words.count(len(scenario), _unit(per_year))}, its last values are held."
        )
    return said


def _before(scenario: pd.DataFrame, past: pd.DataFrame | None, column: str, per_year: int) -> Floats:
    """The column over the year before the scenario, and one period more; NaN where unknown."""
    if past is None or column not in past or past.index.dtype != scenario.index.dtype:
        return np.full(per_year + 1, np.nan)
    return (
        past[column].reindex([scenario.index[0] - lag for lag in range(per_year + 1, 0, -1)]).to_numpy(float)
    )


def _converted(
    link: Link, column: pd.Series, before: Floats, per_year: int, last: float
) -> tuple[Floats, bool]:
    """The column from the period before the scenario on, and whether that starting point is a guess."""
    if link.how not in HOW or link.convert not in CONVERT:
        raise DataError(f"'{link.series}' is linked in an unknown way. Choose its link again.")
    start = last if np.isnan(before[-1]) and link.how == "levels" and link.convert == "none" else before[-1]
    values = pd.Series([start, *column]).interpolate().bfill().to_numpy()[1:]
    if link.convert in ("compound", "annual"):
        # Unknown earlier rates are the series' own last one, so that it goes on with no jump.
        rates = np.r_[np.nan_to_num(before, nan=last if link.convert == "annual" else 0), values]
        if (rates <= -100).any():
            raise DataError(
                f"'{link.column}' falls to −100% or below, so it is no growth rate. Use it as given."
            )
        index = np.cumprod((1 + rates / 100) ** (1 / per_year))
        return (
            index[per_year:] / index[per_year] if link.convert == "compound" else _growth(index, per_year)
        ), False
    guessed = bool(np.isnan(before[-1])) and (link.how != "levels" or link.convert == "growth")
    in_ratios = link.how == "proportional" or link.convert == "growth"
    if in_ratios and ((values <= 0).any() or before[-1] <= 0):
        raise DataError(
            f"'{link.column}' is not above zero throughout, so it has no percent changes. Link "
            f"'{link.series}' by changes or levels, with the column as given."
        )
    if guessed:
        first, second = values[0], values[:2][-1]
        start = first * first / second if in_ratios else 2 * first - second
    if link.convert == "none":
        return np.r_[start, values], guessed
    assumed = start * (1 + last / 100) ** (np.arange(-per_year, 1) / per_year)
    return _growth(np.r_[np.where(np.isnan(before), assumed, before), values], per_year), guessed


def _growth(index: Floats, per_year: int) -> Floats:
    return 100 * (index[per_year:] / index[:-per_year] - 1)


def _applied(link: Link, values: Floats, last: float) -> Floats:
    if np.isnan(last):
        raise DataError(f"'{link.series}' has no known value to start from. Give it one, or leave it out.")
    if link.convert == "compound" or link.how == "proportional":
        if not (last > 0 and values[0] > 0):
            raise DataError(
                f"'{link.series}' has no start above zero for percent changes. Link it by changes."
            )
        return last * (values / values[0])
    return last + (values - values[0]) if link.how == "additive" else np.r_[last, values[1:]]


def _rule(link: Link, blanks: int) -> str:
    how = "proportional" if link.convert == "compound" else link.how
    verb = {"additive": "follows the changes in", "proportional": "follows the percent changes in"}
    source = {
        "compound": "an index compounded from the annualised rates of ",
        "annual": "the year-on-year rate implied by the annualised ",
        "growth": "the year-on-year growth of ",
    }
    filled = f" Straight lines fill its {words.count(blanks, 'blank')}; at the ends, the nearest value does."
    said = f"'{link.series}' {verb.get(how, 'takes the levels of')} {source.get(link.convert, '')}'{link.column}'."
    return said + (filled if blanks else "")


def _small_levels(link: Link, column: pd.Series) -> list[Check]:
    """For a column that is read as an index, and whose name and values leave room for its being a rate."""
    as_index = link.convert == "growth" or (link.how == "proportional" and link.convert == "none")
    unsaid = is_index(str(link.column)) and not re.search(r"\b(index|level)\b", spaced(str(link.column)))
    if not (as_index and unsaid and column.median() < _SMALL):
        return []
    finding = (
        f"'{link.column}' is read as a level, though its values are small enough to be growth in percent."
    )
    return [caution(finding, "If they are, change its conversion, or put (%) in its name.")]


def _doubts(link: Link, past: pd.Series, knots: Floats, calendar: Calendar) -> list[Check]:
    said, most = [], np.nan_to_num(past.diff(min(calendar.per_year, len(past) - 1)).abs().max())
    if link.how == "levels" and abs(knots[1] - knots[0]) > max(most, 0.1 * abs(knots[0])):
        said.append(
            caution(
                f"As a scenario starts, '{link.series}' jumps from {knots[0]:.4g} to {knots[1]:.4g}, more than it "
                "ever moved in a year.",
                "Check the units, or link it by changes.",
            )
        )
    if past.min() > 0 > knots.min() and topic(link.series) in (
        "unemployment",
        "mortgage rate",
        "house prices",
    ):
        said.append(
            caution(
                f"A scenario takes '{link.series}' below zero, to {knots.min():.3g}.",
                "Link it by percent changes.",
            )
        )
    return said
