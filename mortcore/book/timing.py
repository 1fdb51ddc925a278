"""When each loan began and is due to end, in the book's periods."""

from dataclasses import dataclass

import numpy as np

from mortcore.arrays import Floats
from mortcore.book.roles import Roles
from mortcore.book.row_order import Panel
from mortcore.errors import DataError
from mortcore.files.calendar import Calendar, Frequency
from mortcore.files.columns import numbers, spaced
from mortcore.files.periods import parse_times

_LONGEST_TERM_YEARS = 60
_NAMED: dict[str, Frequency] = {"month": "monthly", "quarter": "quarterly", "year": "yearly"}


@dataclass(frozen=True, eq=False)
class Timing:
    calendar: Calendar
    origination: Floats
    maturity: Floats | None
    notes: list[str]


def find_timing(panel: Panel, roles: Roles, frequency_given: bool) -> Timing:
    notes: list[str] = []
    calendar = panel.calendar
    origination = _origination(panel, roles, notes)
    if not calendar.dated and not frequency_given:
        frequency, reason = _numbered_frequency(panel, roles, origination)
        calendar = Calendar(frequency, dated=False)
        notes.append(f"Periods are numbered, and taken to be {calendar.unit}s {reason}.")
    return Timing(calendar, origination, _maturity(panel, roles, calendar, origination, notes), notes)


def _origination(panel: Panel, roles: Roles, notes: list[str]) -> Floats:
    if roles.origination:
        return parse_times(panel.table[roles.origination]).on(panel.calendar)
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
        return parse_times(column).on(calendar)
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
