"""A book's roles, guessed from its columns' names and values."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from mortcore.arrays import Flags
from mortcore.book import column_names, role_evidence
from mortcore.book.driver_kinds import is_macro
from mortcore.book.event_guesses import guess_default
from mortcore.book.key_guesses import guess_row_keys
from mortcore.book.macro_series import by_period
from mortcore.book.resolution import guess_resolution
from mortcore.book.role_scores import Casting, Chosen, Evidence, Named
from mortcore.book.roles import MaturityKind, Roles
from mortcore.book.row_order import Panel
from mortcore.book.timing import without_open_ends
from mortcore.files.columns import is_flag, is_number, stray_text
from mortcore.files.periods import try_times


def guess_keys(table: pd.DataFrame, given: Chosen) -> Chosen:
    """The loan, period and default, as far as an unordered table shows them. None marks what was not found."""
    cast = Casting(dict(given))
    guess_row_keys(cast, table)
    guess_default(cast, table)
    return cast.chosen


def guess_start(cast: Casting, panel: Panel) -> None:
    """The origination, or else the loan's age."""
    table, calendar, chosen = panel.table, panel.calendar, cast.chosen
    if chosen.get("age"):
        chosen.setdefault("origination", None)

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

    def finest(name: str) -> Evidence:
        times = try_times(panel.sample.table[name])
        return Evidence() if times is None else role_evidence.coarseness(times.span)

    exact = Named(column_names.ORIGINATION, on_calendar)
    cast.pick("origination", table, exact, judge=lambda name: role_evidence.origination(panel.sample, name))
    if chosen["origination"]:
        chosen.setdefault("age", None)
    ages = Named(column_names.AGE, counts_up)
    cast.pick("age", table, ages, judge=lambda name: role_evidence.plain(panel.sample, name))
    if not chosen["age"]:
        # A quarter or a year will do. Or take the unreadable column, so that the error says what is wrong with it.
        cast.pick("origination", table, Named(column_names.ORIGINATION), judge=finest)


def guess_columns(
    cast: Casting, panel: Panel, series: Mapping[str, pd.Series], default: Flags, running: Flags
) -> None:
    """Every other role that one column fills. `series` are the macro files', and `running` the rows before an exit."""
    table, chosen = panel.table, cast.chosen
    rows = panel.sample_rows
    sample = panel.only(rows[running[rows]] if running[rows].any() else rows)

    def of_loan(name: str) -> bool:
        if stray_text(table[name]):
            return True  # so that the load stops and names the value, and the role is not quietly lost
        return is_number(table[name]) and table[name].count() > 0 and not is_macro(panel, table[name])

    def amortises(name: str) -> bool:
        return role_evidence.amortises(sample, name) and of_loan(name)

    _guess_maturity(cast, panel, sample)
    balances = (
        Named(column_names.BALANCE, of_loan),
        Named(column_names.OWED, amortises, cost=1.0, usual=False),
    )
    cast.pick("balance", table, *balances, judge=partial(role_evidence.balance, sample))
    for role, patterns in (("rate", column_names.RATE), ("ltv", column_names.LTV)):
        cast.pick(
            role, table, Named(patterns, of_loan), judge=partial(role_evidence.percentage, sample, role)
        )
        if chosen[role] and f"{role}_unit" not in chosen:
            chosen[f"{role}_unit"] = role_evidence.unit_of(table[chosen[role]], role)
    unnamed = partial(role_evidence.unnamed_balance, sample)
    cast.pick("balance", table, Named(("",), amortises, usual=False), judge=unnamed)
    losses = Named(column_names.LOSS, lambda name: is_number(table[name]))
    cast.pick("loss", table, losses, judge=partial(role_evidence.loss, panel, default))
    for role, names in (("redefault", column_names.REDEFAULT), ("moratorium", column_names.MORATORIUM)):
        flags = Named(names, lambda name: is_flag(table[name]))
        cast.pick(role, table, flags, judge=partial(role_evidence.plain, sample))
    _guess_house_prices(cast, panel, series)
    guess_resolution(cast, panel, default, running)


def _guess_maturity(cast: Casting, panel: Panel, sample: Panel) -> None:
    table, chosen = panel.table, cast.chosen

    def is_date(name: str) -> bool:
        times = try_times(without_open_ends(table[name]))
        return times is not None and times.dated == panel.calendar.dated

    def kind(name: str) -> MaturityKind:
        if column_names.matches(name, column_names.REMAINING):
            return "remaining"
        if not is_number(table[name]):
            return "date"
        if panel.usual_step(table[name].to_numpy()) < 0:
            return "remaining"
        return "term" if column_names.matches(name, column_names.TERM) or not is_date(name) else "date"

    def judge(name: str) -> Evidence:
        roles = replace(Roles(**chosen), maturity=name, maturity_kind=kind(name))
        return role_evidence.maturity(sample, roles)

    names = Named(
        column_names.MATURITY + column_names.TERM + column_names.REMAINING,
        lambda name: (is_number(table[name]) and table[name].count() > 0) or is_date(name),
    )
    cast.pick("maturity", table, names, judge=judge)
    if chosen["maturity"] and "maturity_kind" not in chosen:
        chosen["maturity_kind"] = kind(chosen["maturity"])


def _guess_house_prices(cast: Casting, panel: Panel, series: Mapping[str, pd.Series]) -> None:
    macro = cast.chosen.get("macro")

    def is_series(name: str) -> bool:
        return name in macro if macro is not None else name in series or is_macro(panel, panel.table[name])

    def judge(name: str) -> Evidence:
        values = role_evidence.amounts(series[name]) if name in series else by_period(panel, name)[0]
        return role_evidence.price_index(values)

    cast.pick(
        "house_prices", [*panel.table, *series], Named(column_names.HOUSE_PRICES, is_series), judge=judge
    )
