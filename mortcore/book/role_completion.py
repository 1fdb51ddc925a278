"""From the roles that a user gave to a full, consistent set."""

from collections.abc import Mapping
from dataclasses import fields, replace
from numbers import Real

import pandas as pd

from mortcore import words
from mortcore.arrays import Flags
from mortcore.book import driver_kinds
from mortcore.book.resolution import read_resolution
from mortcore.book.role_guesses import guess_columns
from mortcore.book.role_scores import RULED_OUT, Casting, Chosen
from mortcore.book.roles import COLUMN_ROLES, LIST_ROLES, Roles
from mortcore.book.row_order import Panel
from mortcore.book.special_codes import checked_codes
from mortcore.errors import DataError
from mortcore.files.columns import is_number, is_text, label
from mortcore.partitions import in_threads

_OPTIONS = {
    "rate_unit": ("percent", "fraction"),
    "ltv_unit": ("percent", "fraction"),
    "maturity_kind": ("date", "term", "remaining"),
}
_DRIVING = ("balance", "rate", "ltv", "redefault", "moratorium", "house_prices")


def checked_choices(given: Chosen, table: pd.DataFrame, series: list[str]) -> Chosen:
    """The user's keywords with lists as tuples, once every name in them is known to exist."""
    known = [field.name for field in fields(Roles)]
    chosen: Chosen = {}
    for role, value in given.items():
        if role not in known:
            raise DataError(f"'{role}' is not a role. {words.suggestion(role, known)}")
        if role in LIST_ROLES or role.endswith("_values"):
            several = [] if value is None else [value] if isinstance(value, str | Real) else value
            value = tuple(dict.fromkeys(label(item).strip() for item in several))
        elif role == "special_codes":
            value = checked_codes(value, table)
        elif role in COLUMN_ROLES and value is not None:
            value = str(value).strip()
        elif role in _OPTIONS and value not in _OPTIONS[role]:
            raise DataError(f"{role} cannot be '{value}'. Choose {words.listing(_OPTIONS[role], last='or')}.")
        elif role == "default_threshold" and value is not None and not isinstance(value, Real):
            raise DataError(f"default_threshold must be a number, such as 90, not '{value}'.")
        if role == "region" and value is not None and value not in table:
            raise DataError(
                f"There is no column '{value}' for the region. {words.suggestion(value, table.columns)}"
            )
        columns = [*table.columns, *(series if role in ("macro", "house_prices") else [])]
        for name in value if role in LIST_ROLES else [value] if role in COLUMN_ROLES and value else []:
            if name not in columns:
                raise DataError(f"There is no column '{name}' for {role}. {words.suggestion(name, columns)}")
        chosen[role] = value
    if "macro" in chosen and not set(series) & set(chosen["macro"]):
        chosen["macro"] += tuple(series)
    return chosen


def require(chosen: Chosen, table: pd.DataFrame, *needs: tuple[str, ...]) -> None:
    """Each need is met by any one of its roles."""
    if unmet := [roles for roles in needs if not any(chosen.get(role) for role in roles)]:
        wanted = words.listing(" or ".join(roles) for roles in unmet)
        keywords = ", ".join(" or ".join(f"{role}=" for role in roles) for roles in unmet)
        raise DataError(
            f"No column was found for the {wanted}. Choose among {words.listing(table.columns, 12)} "
            f"({keywords})."
        )


def assign_roles(
    cast: Casting,
    panel: Panel,
    series: Mapping[str, pd.Series],
    default: Flags,
    prepaid: Flags,
    running: Flags,
) -> tuple[Roles, list[str]]:
    """All roles, and notes on the columns that were kept out of the drivers. `running` marks rows before an exit."""
    guess_columns(cast, panel, series, default, running)
    given = cast.chosen
    roles = Roles(**given)
    refuse_overlaps(roles, panel.table)
    if roles.resolution:  # so that a column that cannot be read is refused here, by name
        read_resolution(panel.table[roles.resolution], panel.calendar)
    lists = {kind: list(getattr(roles, kind)) for kind in LIST_ROLES}
    placed = {name for listed in lists.values() for name in listed}
    placed |= {roles.loan, roles.period, roles.default, roles.origination, roles.age, roles.maturity}
    driving = {getattr(roles, role) for role in _DRIVING}
    test = driver_kinds.OutcomeTest(panel, default, prepaid)
    # What is named like the default, and is set before it, has seen it coming.
    defaults = cast.guesses["default"].candidates if "default" in cast.guesses else ()
    targets = [one.column for one in defaults if one.weight >= RULED_OUT]

    def sort(name: str) -> tuple[str, str | None]:
        """The column's kind, or the reason why it is of no use."""
        column = panel.table[name]
        if name in driving:
            kind = "macro" if name == roles.house_prices else driver_kinds.driver_kind(panel, column)
            return kind, "constant" if driver_kinds.is_constant(column) else None
        if name in (roles.prepaid, roles.loss, roles.resolution, *targets) or test.is_outcome(column):
            return "outcomes", None
        reason = driver_kinds.why_no_driver(panel, column)
        return "" if reason else driver_kinds.driver_kind(panel, column), reason

    unused = []
    rest = [
        n
        for n in panel.table
        if not (n in placed or n in series or (n == "simulated" and is_simulated(panel.table)))
    ]
    for name, (kind, reason) in zip(rest, in_threads(sort, rest), strict=True):
        if reason:
            unused.append(f"'{name}' ({reason})")
        elif kind not in given:
            lists[kind].append(name)
    if "macro" not in given:
        lists["macro"] += [name for name in series if name not in placed]
    if roles.house_prices and roles.house_prices not in lists["macro"]:
        lists["macro"].append(roles.house_prices)
    notes = [f"Not used as drivers: {words.listing(unused, 12)}."] if unused else []
    asked = [name for name in (*roles.application, *roles.behavioural) if name not in driving]
    revealing = in_threads(test.reveals, [panel.table[name] for name in asked])
    notes += [
        f"'{name}' seems to reveal the outcome, but is a driver as asked. It may make a model look "
        "better than it is."
        for name, reveals in zip(asked, revealing, strict=True)
        if reveals
    ]
    found: Chosen = {kind: tuple(listed) for kind, listed in lists.items()}
    roles = replace(roles, **found)
    refuse_overlaps(roles, panel.table)
    return roles, notes


def is_simulated(table: pd.DataFrame) -> bool:
    if "simulated" not in table or table["simulated"].hasnans:
        return False
    return all(label(value).lower() in ("1", "true") for value in table["simulated"].unique())


def refuse_overlaps(roles: Roles, table: pd.DataFrame) -> None:
    seen = {roles.loan: "loan", roles.period: "period"}
    if roles.default in seen:
        raise DataError(f"'{roles.default}' cannot be both the {seen[roles.default]} and the default.")
    seen[roles.default] = "default"
    for kind in LIST_ROLES:
        for name in getattr(roles, kind):
            if name in seen and not (kind == "outcomes" and name == roles.default):
                raise DataError(f"'{name}' is given as both {seen[name]} and {kind}. Remove it from one.")
            seen[name] = kind
    for name in roles.drivers:
        if name in (roles.prepaid, roles.loss, roles.resolution):
            raise DataError(f"'{name}' records how a loan ended, so it cannot be a driver. Remove it there.")
        if name in table and not (is_number(table[name]) or is_text(table[name])):
            raise DataError(f"'{name}' holds dates, so it cannot be a driver. Remove it from the drivers.")
