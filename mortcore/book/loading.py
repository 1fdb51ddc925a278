"""From a file or a DataFrame to a checked loan book."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from mortcore import words
from mortcore.arrays import Flags
from mortcore.book import column_names, events
from mortcore.book.current_ltv import with_current_ltv
from mortcore.book.derived import series_and_region, without_derived
from mortcore.book.event_guesses import guess_default, guess_prepaid
from mortcore.book.gathering import Assembled, assemble, names_tape_fields
from mortcore.book.key_guesses import guess_row_keys
from mortcore.book.macro_series import macro_source, macro_table, read_series, series_names
from mortcore.book.portfolio import Portfolio
from mortcore.book.quality import QualityLine, quality_table, respelling, screen
from mortcore.book.regions import released_for_regions, with_regions
from mortcore.book.role_completion import (
    assign_roles,
    checked_choices,
    is_simulated,
    refuse_overlaps,
    require,
)
from mortcore.book.role_guesses import guess_keys, guess_start
from mortcore.book.role_scores import Casting
from mortcore.book.roles import Code, Roles
from mortcore.book.row_order import Panel, arrange
from mortcore.book.special_codes import applied_codes, without_codes
from mortcore.book.split_dates import with_joined_dates
from mortcore.book.timing import find_timing
from mortcore.errors import DataError
from mortcore.files import columns
from mortcore.files.archives import File
from mortcore.files.day_order import settle_dates
from mortcore.files.periods import checked_frequency
from mortcore.partitions import in_threads

Source: TypeAlias = File | pd.DataFrame


def load_book(
    source: Source | Sequence[File] | Assembled,
    reading: Mapping[str, Any] | None = None,
    *,
    frequency: str | None = None,
    macro_file: Source | None = None,
    name: str | None = None,
    default_days: int = 90,
    **given: Any,
) -> Portfolio:
    """`load_portfolio` on this machine. `given` has the roles that are not to be guessed."""
    reading = reading or {}
    if isinstance(source, pd.DataFrame):
        settled, said = settle_dates(_table(source), reading.get("date_order"))
        source = Assembled(settled, "Loan book", notes=tuple(said))
    elif not isinstance(source, Assembled):
        files: Any = source if isinstance(source, list | tuple) else [source]
        source = assemble(files, default_days=default_days, plain=names_tape_fields(given), **reading)
    table = source.table
    if _is_table(given.get("macro"), table):
        if macro_file is not None:
            raise DataError("Both macro= and macro_file= give a table. Join them into one.")
        macro_file = given.pop("macro")
    second = None if macro_file is None else macro_source(macro_file, reading, table)
    given = source.roles | given
    frequency = frequency or given.get("frequency")
    given.pop("frequency", None)
    offered = [series_and_region(name) for name in ([] if second is None else series_names(second)[1])]
    series = [name for name, region in offered if not region]
    own = without_derived(given, table.columns, {name for name, _ in offered} - set(series))
    if source_ltv := own.get("ltv_at_origination"):
        own.setdefault("ltv", source_ltv)
    cast = Casting(checked_choices(own, table, series))
    table, years = with_joined_dates(table, cast.chosen)
    panel = _ordered(cast, table, frequency)
    default, unknown, prepaid = _events(cast, panel)
    running = ~(default | prepaid | panel.after_first(default | prepaid))
    panel, codes = _without_codes(cast, panel, running)
    cast.chosen, by_region = released_for_regions(panel, cast.chosen)
    national = {} if second is None else {name: second[name] for name in series}
    roles, role_notes = assign_roles(cast, panel, national, default, prepaid, running)
    for role in ("rate", "ltv"):
        if columns.had_percent_signs(table, getattr(roles, role)) and f"{role}_unit" not in given:
            roles = replace(roles, **dict[str, Any]({f"{role}_unit": "percent"}))
    timing = find_timing(panel, roles, frequency_given=bool(frequency))
    joined, macro_notes = (None, []) if second is None else read_series(second, timing.calendar)
    macro_notes += [f"Macro file: {note}" for note in getattr(second, "attrs", {}).get("notes", ())]
    marks = screen(panel, timing.origination, default, unknown, prepaid)
    events.refuse_loan_level(panel, roles.default, marks.default)
    events.refuse_loan_level(panel, roles.prepaid, marks.prepaid)
    kept = marks.kept
    if not kept.any():
        raise DataError(
            f"No row is at risk: '{roles.origination or roles.age}' is blank or puts every row before "
            "its loan began. Check that column's role."
        )
    rows = slice(None) if kept.all() else kept
    typed, mended = _typed_drivers(panel.table, roles)
    if percent := table.attrs.get("percent"):
        typed.attrs["percent"] = percent
    macro, simulated = macro_table(panel, roles.macro, joined), is_simulated(table)
    name, source_notes = name or source.name, source.notes
    # With no other hold on the table, each column is freed as soon as its rows are parted.
    panel = replace(panel, table=pd.DataFrame())
    del source, table
    frame, after_exit = _parted(typed, rows, marks.after_exit)
    loans = panel.loan[rows]
    present = panel.any_by_loan(kept)
    book = Portfolio(
        name=name,
        frame=_without_unused_levels(frame, roles),
        roles=roles,
        calendar=timing.calendar,
        loan_ids=panel.loan_ids[present],
        loan=loans if present.all() else (np.cumsum(present) - 1).astype(np.int32)[loans],
        period=panel.period[rows],
        duration=(panel.period[rows] - timing.origination[rows] + 1).astype(np.int32),
        default=marks.default[rows],
        prepaid=(marks.prepaid & ~marks.default)[rows],
        maturity=None if timing.maturity is None else timing.maturity[rows],
        macro=macro,
        after_exit=after_exit,
        quality=pd.DataFrame(),
        notes=(*source_notes, *timing.notes, *_assumptions(roles, years), *macro_notes, *role_notes),
        simulated=simulated,
        codes=codes,
    )
    mended += [(f"Code {code}", code.loans, "loans", "Treated as unknown") for code in codes if code.unknown]
    mended.append(
        ("Maturity of 9999-12-31 or the like", timing.open_ended, "loans", "Kept, with no maturity")
    )
    book = replace(book, quality=quality_table(book, panel, marks, timing.origination, mended))
    book = with_regions(book, joined, given, by_region)
    # A regional index may have taken the place of the guess.
    standing = tuple(
        guess for role, guess in cast.guesses.items() if getattr(book.roles, role) == guess.column
    )
    return with_current_ltv(replace(book, guesses=standing), given)


def _ordered(cast: Casting, table: pd.DataFrame, frequency: str | None) -> Panel:
    guess_row_keys(cast, table)
    loan, period = cast.chosen["loan"], cast.chosen["period"]
    if not (loan and period):
        require(guess_keys(table, cast.chosen), table, ("loan",), ("period",), ("default",))
    return arrange(table, loan, period, checked_frequency(frequency) if frequency else None)


def _events(cast: Casting, panel: Panel) -> tuple[Flags, Flags, Flags]:
    """How loans begin and end. Returns the rows in default, those where that is unknown, and the prepayments."""
    guess_default(cast, panel.table, panel)
    require(cast.chosen, panel.table, ("default",))
    guess_start(cast, panel)
    require(cast.chosen, panel.table, ("origination", "age"))
    guess_prepaid(cast, panel)
    roles = Roles(**cast.chosen)
    refuse_overlaps(roles, panel.table)
    return *events.defaults(panel.table, roles), events.prepayments(panel.table, roles)


def _without_codes(cast: Casting, panel: Panel, running: Flags) -> tuple[Panel, tuple[Code, ...]]:
    """Before the amounts are guessed, so that no code sways a role or a unit."""
    roles = Roles(**cast.chosen)
    # A blank in one of these would take the loan out of the book.
    keys = {roles.loan, roles.period, roles.default, roles.prepaid, roles.origination, roles.age}
    spared = keys | {roles.region, *roles.outcomes} - {roles.loss}
    for column, value in roles.special_codes:
        if column in (roles.loan, roles.period, roles.default, roles.prepaid):
            raise DataError(
                f"'{column}' says which loan, period or event a row is, so {value:g} cannot be a code there."
            )
    given = cast.chosen.get("special_codes")
    never_zero = [
        cast.likeliest(role, panel.table, patterns)
        for role, patterns in (("rate", column_names.RATE), ("ltv", column_names.LTV))
    ]
    panel, codes = without_codes(panel, given, spared, never_zero, running)
    cast.chosen["special_codes"] = applied_codes(codes)
    return panel, codes


def _table(source: pd.DataFrame) -> pd.DataFrame:
    if source.empty:
        raise DataError("The table is empty. It needs one row for each loan and period.")
    return columns.tidy(source)


def _is_table(macro: object, table: pd.DataFrame) -> bool:
    if isinstance(macro, str):
        return macro not in table and "." in macro
    return isinstance(macro, pd.DataFrame | os.PathLike) or hasattr(macro, "read")


def _typed_drivers(table: pd.DataFrame, roles: Roles) -> tuple[pd.DataFrame, list[QualityLine]]:
    """Amounts and policy flags as numbers, infinities as blanks and one spelling a category."""
    table = table.copy(deep=False)
    for name in (roles.balance, roles.rate, roles.ltv, roles.loss):
        if name and not columns.is_number(table[name]):
            table[name] = columns.numbers(table[name])
    for name in filter(None, (roles.redefault, roles.moratorium)):
        marked = columns.flags(table[name], "Choose another column, or none.")
        if not columns.is_number(table[name]):
            table[name] = np.where(table[name].isna(), np.nan, marked)
    mended: list[QualityLine] = []
    for name in dict.fromkeys(filter(None, (*roles.drivers, roles.balance, roles.rate, roles.ltv))):
        if name in table and table[name].dtype.kind == "f" and (found := np.isinf(table[name])).any():
            table[name] = table[name].mask(found)
            mended.append((f"Infinite values in '{name}'", found.sum(), "rows", "Treated as blank"))
        elif name in table and columns.is_text(table[name]):
            table[name], rows = columns.respelled(table[name])
            mended.append(respelling(name, rows))
    return table, mended


def _parted(table: pd.DataFrame, kept: Flags | slice, later: Flags) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The rows at risk, and those after an exit. `table` is left with no columns."""
    names, later_rows = list(table), np.flatnonzero(later)
    waiting = {name: table.pop(name) for name in names}

    def part(name: str) -> tuple[pd.Series, pd.Series]:
        column = waiting.pop(name)
        at_risk = column if isinstance(kept, slice) else pd.Series(column.array[kept], copy=False)
        return at_risk, pd.Series(column.array.take(later_rows), copy=False)

    frame, after_exit = (
        pd.DataFrame(dict(zip(names, side, strict=True)), copy=False)
        for side in zip(*in_threads(part, names), strict=True)
    )
    frame.attrs, after_exit.attrs = dict(table.attrs), dict(table.attrs)
    return frame, after_exit


def _without_unused_levels(frame: pd.DataFrame, roles: Roles) -> pd.DataFrame:
    for name in roles.drivers:
        if name in frame and columns.is_text(frame[name]):
            codes, levels = columns.distinct(frame[name])
            if len(levels) < len(frame[name].cat.categories):
                frame[name] = pd.Categorical.from_codes(codes, levels)
    return frame


def _assumptions(roles: Roles, years: Mapping[str, str]) -> list[str]:
    """`years` has the column of years that was joined to each column of months or quarters."""
    dates = [name for name in (roles.period, roles.origination, roles.maturity) if name and name in years]
    notes = [f"'{name}' is read together with '{years[name]}'." for name in dates]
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
