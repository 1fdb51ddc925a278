"""From a file or a DataFrame to a checked loan book."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from enum import Enum
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from mortcore import words
from mortcore.data import events
from mortcore.data.assemble import Assembled, assemble
from mortcore.data.assign import assign_roles, checked_choices, is_simulated, require
from mortcore.data.columns import (
    distinct,
    flags,
    had_percent_signs,
    is_number,
    is_text,
    numbers,
    respelled,
    tidy,
)
from mortcore.data.dates import settle_dates
from mortcore.data.guess import guess_keys
from mortcore.data.macro import macro_table, read_series, series_names
from mortcore.data.panel import arrange
from mortcore.data.periods import checked_frequency
from mortcore.data.portfolio import Portfolio
from mortcore.data.quality import Check, quality_table, respelling, screen
from mortcore.data.read import File, read_table
from mortcore.data.roles import Roles
from mortcore.data.timing import find_timing
from mortcore.errors import DataError


class Guess(Enum):
    """Marks a role that was left out, since None says that it has no column."""

    GUESS = "guess"


GUESS = Guess.GUESS
Source: TypeAlias = File | pd.DataFrame


def load_portfolio(
    source: Source | Sequence[File] | Assembled,
    *,
    loan: str | Guess = GUESS,
    period: str | Guess = GUESS,
    default: str | Guess = GUESS,
    origination: str | Guess | None = GUESS,
    age: str | Guess | None = GUESS,
    prepaid: str | Guess | None = GUESS,
    balance: str | Guess | None = GUESS,
    frequency: str | None = None,
    macro: Iterable[str] | Source | Guess | None = GUESS,
    macro_file: Source | None = None,
    name: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    default_days: int = 90,
    client: Any = None,
    partition_rows: int | None = None,
    **other_roles: Any,
) -> Portfolio:
    """Check a table of one row a loan and period, and keep the rows at risk.

    Every field of `Roles` is a keyword. A role left out is guessed; None says that it has no column.
    `macro` lists the book's macro columns, or is a second table to join by period; to have both,
    give that table as `macro_file`. A DataFrame that is passed in is never changed.

    Several files are stacked or joined. `sheet`, `encoding`, `decimal` and `date_order` settle what a
    file leaves ambiguous. In an agency's files, a default is `default_days` late.

    With a Dask `client`, `source` is a folder of Parquet files, and the rows stay on the workers in
    partitions of about `partition_rows`.
    """
    reading: dict[str, Any] = {
        "sheet": sheet,
        "encoding": encoding,
        "decimal": decimal,
        "date_order": date_order,
    }
    reading = {argument: value for argument, value in reading.items() if value is not None}
    if client is not None:
        if reading:
            raise DataError(
                f"{next(iter(reading))}= is for text files and workbooks. A cluster reads Parquet: leave it out."
            )
        from mortcore.cluster.load import load_on_cluster

        named = {"loan": loan, "period": period, "default": default, "origination": origination, "age": age}
        named |= {"prepaid": prepaid, "balance": balance}
        options = (
            other_roles
            | named
            | {"frequency": frequency, "macro": macro, "macro_file": macro_file, "name": name}
        )
        return load_on_cluster(
            source, client, {k: v for k, v in options.items() if v is not GUESS}, partition_rows
        )
    if isinstance(source, pd.DataFrame):
        settled, said = settle_dates(_table(source), date_order)
        source = Assembled(settled, "Loan book", notes=tuple(said))
    elif not isinstance(source, Assembled):
        files: Any = source if isinstance(source, list | tuple) else [source]
        source = assemble(files, default_days=default_days, **reading)
    table = source.table
    if _is_table(macro, table):
        if macro_file is not None:
            raise DataError("Both macro= and macro_file= give a table. Join them into one.")
        macro_file, macro = macro, GUESS
    second = (
        None if macro_file is None else _table(macro_file, {k: v for k, v in reading.items() if k != "sheet"})
    )
    given: dict[str, Any] = other_roles | {
        "loan": loan, "period": period, "default": default, "origination": origination, "age": age,
        "prepaid": prepaid, "balance": balance, "macro": macro,
    }  # fmt: skip
    given = source.roles | {role: value for role, value in given.items() if value is not GUESS}
    frequency = frequency or given.get("frequency")
    given.pop("frequency", None)
    series: list[str] = [] if second is None else series_names(second)[1]
    chosen = guess_keys(table, checked_choices(given, table, series))
    require(chosen, table, ("loan",), ("period",), ("default",))

    panel = arrange(
        table, chosen["loan"], chosen["period"], checked_frequency(frequency) if frequency else None
    )
    roles, role_notes = assign_roles(panel, chosen, series)
    for role in ("rate", "ltv"):
        if had_percent_signs(table, getattr(roles, role)) and f"{role}_unit" not in given:
            roles = replace(roles, **dict[str, Any]({f"{role}_unit": "percent"}))
    timing = find_timing(panel, roles, frequency_given=bool(frequency))
    joined, macro_notes = (None, []) if second is None else read_series(second, timing.calendar)
    macro_notes += [f"Macro file: {note}" for note in getattr(second, "attrs", {}).get("notes", ())]
    marks = screen(
        panel,
        timing.origination,
        *events.defaults(panel.table, roles),
        events.prepayments(panel.table, roles),
    )
    events.refuse_loan_level(panel, roles.default, marks.default)
    events.refuse_loan_level(panel, roles.prepaid, marks.prepaid)
    kept = marks.kept
    if not kept.any():
        raise DataError(
            f"No row is at risk: '{roles.origination or roles.age}' is blank or puts every row before "
            "its loan "
            "began. Check that column's role."
        )
    rows = slice(None) if kept.all() else kept
    typed, mended = _typed_drivers(panel.table, roles)
    if percent := table.attrs.get("percent"):
        typed.attrs["percent"] = percent
    loans = panel.loan[rows]
    present = panel.any_by_loan(kept)
    book = Portfolio(
        name=name or source.name,
        frame=_without_unused_levels(typed[rows].reset_index(drop=True), roles),
        roles=roles,
        calendar=timing.calendar,
        loan_ids=panel.loan_ids[present],
        loan=loans if present.all() else (np.cumsum(present) - 1).astype(np.int32)[loans],
        period=panel.period[rows],
        duration=(panel.period[rows] - timing.origination[rows] + 1).astype(np.int32),
        default=marks.default[rows],
        prepaid=(marks.prepaid & ~marks.default)[rows],
        maturity=None if timing.maturity is None else timing.maturity[rows],
        macro=macro_table(panel, roles.macro, joined),
        after_exit=typed[marks.after_exit].reset_index(drop=True),
        quality=pd.DataFrame(),
        notes=(*source.notes, *timing.notes, *_assumptions(roles), *macro_notes, *role_notes),
        simulated=is_simulated(table),
    )
    return replace(book, quality=quality_table(book, panel, marks, timing.origination, mended))


def _table(source: Source, reading: dict[str, Any] | None = None) -> pd.DataFrame:
    if not isinstance(source, pd.DataFrame):
        return read_table(source, **reading or {})
    if source.empty:
        raise DataError("The table is empty. It needs one row for each loan and period.")
    return tidy(source)


def _is_table(macro: object, table: pd.DataFrame) -> bool:
    if isinstance(macro, str):
        return macro not in table and "." in macro
    return isinstance(macro, pd.DataFrame | os.PathLike) or hasattr(macro, "read")


def _typed_drivers(table: pd.DataFrame, roles: Roles) -> tuple[pd.DataFrame, list[Check]]:
    """Amounts and policy flags as numbers, infinities as blanks and one spelling a category."""
    table = table.copy(deep=False)
    for name in (roles.balance, roles.rate, roles.ltv, roles.loss):
        if name and not is_number(table[name]):
            table[name] = numbers(table[name])
    for name in filter(None, (roles.redefault, roles.moratorium)):
        marked = flags(table[name], "Choose another column, or none.")
        if not is_number(table[name]):
            table[name] = np.where(table[name].isna(), np.nan, marked)
    mended: list[Check] = []
    for name in dict.fromkeys(filter(None, (*roles.drivers, roles.balance, roles.rate, roles.ltv))):
        if name in table and table[name].dtype.kind == "f" and (found := np.isinf(table[name])).any():
            table[name] = table[name].mask(found)
            mended.append((f"Infinite values in '{name}'", found.sum(), "rows", "Treated as blank"))
        elif name in table and is_text(table[name]):
            table[name], rows = respelled(table[name])
            mended.append(respelling(name, rows))
    return table, mended


def _without_unused_levels(frame: pd.DataFrame, roles: Roles) -> pd.DataFrame:
    for name in roles.drivers:
        if name in frame and is_text(frame[name]):
            codes, levels = distinct(frame[name])
            if len(levels) < len(frame[name].cat.categories):
                frame[name] = pd.Categorical.from_codes(codes, levels)
    return frame


def _assumptions(roles: Roles) -> list[str]:
    notes = []
    if roles.default_threshold is not None:
        notes.append(
            f"A default is the first row with '{roles.default}' at {roles.default_threshold:g} or more."
        )
    for event, column, statuses in (
        ("default", roles.default, roles.default_values),
        ("prepayment", roles.prepaid, roles.prepaid_values),
    ):
        if statuses:
            notes.append(
                f"A {event} is the first row where '{column}' is {words.listing(statuses, last='or')}."
            )
    for column, unit in ((roles.ltv, roles.ltv_unit), (roles.rate, roles.rate_unit)):
        if column:
            notes.append(f"'{column}' is read {'in percent' if unit == 'percent' else 'as a fraction'}.")
    return notes
