"""When each loan began and is due to end, in the book's periods."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mortcore.arrays import Floats
from mortcore.book.roles import Roles
from mortcore.book.row_order import Panel
from mortcore.errors import DataError
from mortcore.files.calendar import Calendar, Frequency
from mortcore.files.columns import is_text, label, numbers, spaced
from mortcore.files.periods import parse_times

_LONGEST_TERM_YEARS = 60
_NAMED: dict[str, Frequency] = {"month": "monthly", "quarter": "quarterly", "year": "yearly"}
# 9999-12-31 or 2999-12-31 as text, as a number, and as Excel's day number.
_NEVER = re.compile(r"^[29]999[-/. ]?[01]\d|[-/. A-Za-z][29]999( |$)|^2958465$")


@dataclass(frozen=True, eq=False)
class Timing:
    calendar: Calendar
    origination: Floats
    maturity: Floats | None
    notes: list[str]
    open_ended: int  # loans whose maturity is a date that stands for none


def find_timing(panel: Panel, roles: Roles, frequency_given: bool) -> Timing:
    notes: list[str] = []
    calendar = panel.calendar
    origination = _origination(panel, roles, notes)
    if not calendar.dated and not frequency_given:
        frequency, reason = _numbered_frequency(panel, roles, origination)
        calendar = Calendar(frequency, dated=False)
        notes.append(f"Periods are numbered, and taken to be {calendar.unit}s {reason}.")
    maturity = _maturity(panel, roles, calendar, origination, notes)
    endless = _open_ends(panel.table[roles.maturity]) if roles.maturity else []
    loans = panel.any_by_loan(panel.table[roles.maturity].isin(endless).to_numpy()).sum() if endless else 0
    return Timing(calendar, origination, maturity, notes, int(loans))


def _open_ends(column: pd.Series) -> list[object]:
    values = column.cat.categories if is_text(column) else [column.max()]
    return [value for value in values if _NEVER.search(label(value))]


def without_open_ends(column: pd.Series) -> pd.Series:
    """Blank where the date is 9999-12-31, which systems write for a loan that has no end."""
    endless = _open_ends(column)
    return column.mask(column.isin(endless)) if endless else column


def _on_calendar(column: pd.Series, calendar: Calendar) -> tuple[Floats, int]:
    """The first period of each date, and how many periods a date covers: three for a quarter in a monthly book."""
    times = parse_times(column)
    months = 12 // calendar.per_year
    if not (times.dated and calendar.dated) or times.span <= months:
        return times.on(calendar), 1
    return np.append(times.values // months, np.nan)[times.codes], times.span // months


def _stretch(periods: int, calendar: Calendar) -> str:
    return "year" if periods == calendar.per_year else "quarter"


def _within(panel: Panel, start: Floats, periods: int) -> Floats:
    """A loan that joins the book within its quarter or year began then. Any other is put in the middle of it."""
    seen = panel.period[panel.starts][panel.loan]
    joined_then = (seen > panel.span[0]) & (seen < start + periods)
    return np.maximum(np.where(joined_then, seen, np.minimum(start + periods // 2, seen)), start)


def _origination(panel: Panel, roles: Roles, notes: list[str]) -> Floats:
    if roles.origination:
        start, periods = _on_calendar(panel.table[roles.origination], panel.calendar)
        if periods == 1:
            return start
        unit = panel.calendar.unit
        notes.append(
            f"'{roles.origination}' does not give the {unit}. A loan is taken to begin in the {unit} of its first "
            f"row if that lies in its {_stretch(periods, panel.calendar)}, and otherwise in the middle."
        )
        return _within(panel, start, periods)
    age = numbers(panel.table[roles.age])
    step = panel.usual_step(age)
    if step in (3, 12) and (not panel.calendar.dated or step == 12 // panel.calendar.per_year):
        age = age // step
        notes.append(f"'{roles.age}' rises by {step:g} a period, so it was read as months.")
    elif (step != 1 and np.isfinite(step)) or (age[np.isfinite(age)] % 1).any():
        raise DataError(
            f"'{roles.age}' is not the loan's age in whole periods: it should rise by 1 from each period "
            "to the next. Choose another column, or an origination date."
        )
    # Age can restart when a loan is modified, so only the first one known counts.
    known = np.flatnonzero(np.isfinite(age))
    first = known[np.diff(panel.loan[known], prepend=-1) > 0]
    began = np.full(len(panel.loan_ids), np.nan)
    began[panel.loan[first]] = panel.period[first] - age[first]
    return began[panel.loan]


def _numbered_frequency(panel: Panel, roles: Roles, origination: Floats) -> tuple[Frequency, str]:
    if named := _NAMED.get(spaced(roles.period)):
        return named, f"because the column is called '{roles.period}'"
    if roles.maturity and not _stated_unit(roles.maturity, roles):
        ends = _maturity(panel, roles, panel.calendar, origination, [])
        term = _median(ends - origination) if ends is not None else np.nan
        if term > 0:
            # Mortgages mostly run for 15 to 35 years.
            frequency: Frequency = "monthly" if term > 160 else "quarterly" if term > 45 else "yearly"
            years = term / Calendar(frequency, dated=False).per_year
            return frequency, f"because the usual loan term of {term:.0f} periods is then {years:.0f} years"
    return "monthly", "because nothing in the file says otherwise"


def _stated_unit(name: str, roles: Roles) -> int | None:
    """How many of a term's units make a year, where its name says."""
    units = {"months": 12, "quarters": 4, "years": 1}
    stated = [units[word] for word in spaced(name).split() if word in units]
    return stated[0] if stated and roles.maturity_kind != "date" else None


def _maturity(
    panel: Panel, roles: Roles, calendar: Calendar, origination: Floats, notes: list[str]
) -> Floats | None:
    if roles.maturity is None:
        return None
    column = panel.table[roles.maturity]
    if roles.maturity_kind == "date":
        dates = without_open_ends(column)
        if dates is not column and not dates.count():
            return np.full(len(dates), np.nan)
        start, periods = _on_calendar(dates, calendar)
        if periods > 1:
            notes.append(f"'{roles.maturity}' is taken as the end of its {_stretch(periods, calendar)}.")
        return start + (periods - 1)
    length = numbers(column)
    usual, per_year = _median(length), _stated_unit(roles.maturity, roles)
    if per_year is None and usual > _LONGEST_TERM_YEARS * calendar.per_year:
        per_year = 12
    elif per_year is None and roles.maturity_kind == "term" and usual <= 40 and calendar.dated:
        per_year = 1
    if per_year not in (None, calendar.per_year):
        length = np.ceil(length * calendar.per_year / (per_year or 1))
        unit = {12: "months", 4: "quarters", 1: "years"}[per_year or 1]
        notes.append(f"'{roles.maturity}', usually {usual:g}, was read as {unit}.")
    return length + (origination if roles.maturity_kind == "term" else panel.period)


def _median(values: Floats) -> float:
    known = values[np.isfinite(values)]
    return float(np.median(known)) if len(known) else np.nan
