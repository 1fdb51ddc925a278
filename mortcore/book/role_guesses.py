"""Roles guessed from columns' names and checked against their values."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from mortcore.book import column_names
from mortcore.book.driver_kinds import is_macro
from mortcore.book.roles import COLUMN_ROLES, Unit
from mortcore.book.row_order import Panel
from mortcore.files.columns import distinct, is_flag, is_number, is_text, label, numbers, stray_text
from mortcore.files.periods import try_times

Chosen = dict[str, Any]  # fields of Roles; one that is absent is still to be guessed
_DEFAULTED = (r"^(in )?default(ed)?$|^(foreclos\w+|charged? ?off|writ(e|ten) ?off|reo|non ?performing)$",)
_PREPAID = (r"^(prepaid|prepay\w*|paid ?off|pay ?off|redeemed|repaid|fully paid)$",)


def guess_keys(table: pd.DataFrame, given: Chosen) -> Chosen:
    """The loan, period and default, which need no ordered table. None marks what was not found."""
    chosen = dict(given)
    _pick(chosen, "loan", table.columns, column_names.LOAN)
    _pick(chosen, "period", table.columns, column_names.PERIOD)
    if chosen["period"] is None and "period" not in given:
        del chosen["period"]
        _pick(chosen, "period", table.columns, ("",), lambda name: _is_running_date(table, name, chosen))
    for patterns, fits in (
        (column_names.DEFAULT, lambda name: is_flag(table[name])),
        (column_names.DEFAULT + column_names.STATUS, lambda name: bool(_levels(table[name], _DEFAULTED))),
        (column_names.DAYS_LATE + column_names.MONTHS_LATE, lambda name: is_number(table[name])),
        (column_names.DEFAULT[:1], None),
    ):
        if chosen.get("default") is None and "default" not in given:
            chosen.pop("default", None)
            _pick(chosen, "default", table.columns, patterns, fits)
    name = chosen["default"]
    ruled = chosen.get("default_values") or chosen.get("default_threshold") is not None
    if name and not ruled and not is_flag(table[name]):
        if statuses := _levels(table[name], _DEFAULTED):
            chosen["default_values"] = statuses
        elif column_names.matches(name, column_names.DAYS_LATE + column_names.MONTHS_LATE):
            chosen.setdefault(
                "default_threshold", 90.0 if column_names.matches(name, column_names.DAYS_LATE) else 3.0
            )
    return chosen


def guess_columns(panel: Panel, given: Chosen, series: list[str]) -> Chosen:
    """Every other role that one column fills. `series` are the columns of the macro file."""
    chosen, table = dict(given), panel.table

    def pick(role: str, patterns: column_names.Patterns, fits: Callable[[str], bool] | None = None) -> None:
        _pick(chosen, role, table.columns, patterns, fits)

    def of_loan(name: str) -> bool:
        if stray_text(table[name]):
            return True  # so that the load stops and names the value, and the role is not quietly lost
        return is_number(table[name]) and table[name].count() > 0 and not is_macro(panel, table[name])

    if chosen.get("age"):
        chosen.setdefault("origination", None)
    _guess_timing(panel, chosen)
    pick("prepaid", column_names.PREPAID, lambda name: is_flag(table[name]))
    if chosen["prepaid"] is None and "prepaid" not in given:
        statuses = [chosen["default"], *column_names.ranked(table.columns, column_names.STATUS)]
        chosen["prepaid"] = next((name for name in statuses if _levels(table[name], _PREPAID)), None)
    if chosen["prepaid"] and not chosen.get("prepaid_values"):
        chosen["prepaid_values"] = _levels(table[chosen["prepaid"]], _PREPAID)
    for role, patterns in (
        ("balance", column_names.BALANCE),
        ("rate", column_names.RATE),
        ("ltv", column_names.LTV),
    ):
        pick(role, patterns, of_loan)
    pick("loss", column_names.LOSS, lambda name: is_number(table[name]))
    pick("redefault", column_names.REDEFAULT, lambda name: is_flag(table[name]))
    pick("moratorium", column_names.MORATORIUM, lambda name: is_flag(table[name]))
    macro = chosen.get("macro")
    _pick(
        chosen, "house_prices", [*table.columns, *series], column_names.HOUSE_PRICES,
        lambda name: name in macro if macro is not None else name in series or is_macro(panel, table[name]),
    )  # fmt: skip
    for role, largest_fraction in (("rate", 0.3), ("ltv", 3.0)):
        if chosen[role] and f"{role}_unit" not in chosen:
            chosen[f"{role}_unit"] = _unit(table[chosen[role]], largest_fraction)
    return chosen


def _guess_timing(panel: Panel, chosen: Chosen) -> None:
    table, calendar = panel.table, panel.calendar

    def on_calendar(name: str) -> bool:
        times = try_times(table[name])
        return times is not None and times.dated == calendar.dated and times.span * calendar.per_year <= 12

    def counts_up(name: str) -> bool:
        if not is_number(table[name]):
            return False
        step = panel.usual_step(table[name].to_numpy())
        # A borrower's age stands still, but in a yearly book it too rises by one.
        youngest = table[name].min()
        return (step in (1, 3, 12) or np.isnan(step)) and (
            youngest < 18 or column_names.matches(name, column_names.AGE[:1])
        )

    guessed = "origination" not in chosen
    _pick(chosen, "origination", table.columns, column_names.ORIGINATION, on_calendar)
    if chosen["origination"]:
        chosen.setdefault("age", None)
    _pick(chosen, "age", table.columns, column_names.AGE, counts_up)
    if guessed and not chosen["origination"] and not chosen["age"]:
        # Take the unreadable column, so that the error says what is wrong with it.
        chosen["origination"] = next(iter(column_names.ranked(table.columns, column_names.ORIGINATION)), None)
    _pick(
        chosen, "maturity", table.columns, column_names.MATURITY + column_names.TERM + column_names.REMAINING,
        lambda name: (is_number(table[name]) and table[name].count() > 0) or on_calendar(name),
    )  # fmt: skip
    if (name := chosen["maturity"]) and "maturity_kind" not in chosen:
        counted = is_number(table[name]) and (
            column_names.matches(name, column_names.TERM) or not on_calendar(name)
        )
        falls = is_number(table[name]) and panel.usual_step(table[name].to_numpy()) < 0
        remaining = falls or column_names.matches(name, column_names.REMAINING)
        chosen["maturity_kind"] = "remaining" if remaining else "term" if counted else "date"


def _pick(
    chosen: Chosen,
    role: str,
    columns: Iterable[str],
    patterns: column_names.Patterns,
    fits: Callable[[str], bool] | None = None,
) -> None:
    if role not in chosen:
        taken = {chosen.get(other) for other in COLUMN_ROLES}
        free = (name for name in column_names.ranked(columns, patterns) if name not in taken)
        chosen[role] = next(filter(fits, free), None)


def _is_running_date(table: pd.DataFrame, name: str, chosen: Chosen) -> bool:
    times = try_times(table[name])
    if times is None or not times.dated or chosen["loan"] is None:
        return False
    return table[[chosen["loan"], name]].head(5000).duplicated().mean() < 0.1


def _levels(column: pd.Series, patterns: column_names.Patterns) -> tuple[str, ...]:
    if not is_text(column) or len(column.cat.categories) > 100:
        return ()
    return tuple(column_names.ranked(map(label, distinct(column)[1]), patterns))


def _unit(column: pd.Series, largest_fraction: float) -> Unit:
    values = numbers(column.iloc[:: max(1, len(column) // 50_000)])
    positive = values[values > 0]
    return "fraction" if len(positive) and np.quantile(positive, 0.9) <= largest_fraction else "percent"
