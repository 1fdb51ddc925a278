"""One table from the files that make a book."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, cast

import numpy as np
import pandas as pd

from mortcore import words
from mortcore.book import column_names
from mortcore.book.agency import agency_book
from mortcore.book.esma import esma_book
from mortcore.book.esma_files import is_esma
from mortcore.book.role_guesses import guess_keys
from mortcore.book.stacking import Part, join, quoted, same_headers, same_ids, stack
from mortcore.errors import DataError
from mortcore.files import limits, no_data
from mortcore.files.agency_layouts import FANNIE, LAYOUTS, Layout, layout_of
from mortcore.files.archives import ZIP, File, Member, file_name, members, naming, opened
from mortcore.files.dated_names import period_in_name
from mortcore.files.memory import running_out
from mortcore.files.periods import try_times
from mortcore.files.tables import read_table

_DOCUMENT = re.compile(r"\.(pdf|docx?|md)$|(^|/)(read_?me|licen[cs]e)[^/]*$", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Assembled:
    table: pd.DataFrame
    name: str
    format: str = "table"  # how the files were understood, in a few words
    roles: dict[str, Any] = field(default_factory=dict)  # keywords of load_portfolio that the layout settles
    notes: tuple[str, ...] = ()
    folder: Path | None = None  # of a book for the cluster; `table` then holds only its first rows


def is_agency(assembled: Assembled) -> bool:
    """Whether `default_days` decides what a default is."""
    return any(agency in assembled.format for agency in ("Fannie Mae", "Freddie Mac"))


def names_tape_fields(roles: Mapping[str, Any]) -> bool:
    """Whether the loan and the period are given by other names than those that a recognised tape has."""
    return any(roles.get(role, role) != role for role in ("loan", "period"))


def assemble(
    files: Sequence[File],
    *,
    default_days: int = 90,
    plain: bool = False,
    progress: Callable[[float], None] | None = None,
    **reading: Any,
) -> Assembled:
    """Stack the files of history, and join to them any table of one row a loan. Their order is immaterial.

    `reading` are the keywords of `read_table`. `default_days` applies to an agency's files only. With `plain`,
    an ESMA tape keeps its own columns.
    """
    with running_out(name_of(files)):
        return _assembled(files, default_days, plain, progress, reading)


def name_of(source: object) -> str:
    """What to call a book's source in a message."""
    if isinstance(source, list | tuple) and source:
        return name_of(source[0]) + f" and {len(source) - 1} more" * (len(source) > 1)
    return "table" if isinstance(source, pd.DataFrame) else file_name(cast(File, source))


def _assembled(
    files: Sequence[File],
    default_days: int,
    plain: bool,
    progress: Callable[[float], None] | None,
    reading: dict[str, Any],
) -> Assembled:
    parts, notes = _read(files, progress, reading)
    name = file_name(files[0]) if len(files) == 1 else f"{parts[0].name} and {len(parts) - 1} more"
    layouts = [layout_of(part.table.columns) for part in parts]
    if any(layouts):
        return _agency(parts, layouts, name, default_days, notes)
    if is_esma(parts) and not plain:
        return _esma(parts, name, notes)
    if len(parts) == 1:
        table = parts[0].table
        return Assembled(table, name, table.attrs.get("format", "table"), notes=tuple(notes))
    book = _own(same_headers(parts), name, notes)
    book.table.attrs["percent"] = [column for part in parts for column in part.table.attrs.get("percent", ())]
    return book


def _read(
    files: Sequence[File], progress: Callable[[float], None] | None, reading: dict[str, Any]
) -> tuple[list[Part], list[str]]:
    parts: list[Part] = []
    documents: list[str] = []
    for place, file in enumerate(files):
        tables = _opened(file, documents)
        for inner in range(total := len(tables)):
            name, source = tables.pop()  # so that its bytes are freed once it is read

            def report(share: float, start: float = place + inner / total, size: float = 1 / total) -> None:
                if progress:
                    progress((start + share * size) / len(files))

            parts.append(Part(name, read_table(source, progress=report, **reading)))
            limits.check_records(sum(len(part.table) for part in parts if layout_of(part.table.columns)))
            report(1)
    if not parts:
        raise DataError("No table was given. Choose a file with one row for each loan and period.")
    parts.sort(key=lambda part: (part.name, list(part.table.columns), len(part.table)))
    unread = [f"Not read, being no table: {quoted(sorted(documents))}."] if documents else []
    return parts, reading_notes(parts) + unread


def reading_notes(parts: list[Part]) -> list[str]:
    """Each file's notes. One that comes back with other example dates is given once."""
    said: dict[str, tuple[str, list[str]]] = {}
    for part in parts:
        for note in part.table.attrs.get("notes", ()):
            gist = note.partition(":")[0] if note.startswith("Dates in") else note
            said.setdefault(gist, (note, []))[1].append(part.name)
    return [note if len(files) == len(parts) else f"{quoted(files)}: {note}" for note, files in said.values()]


def _opened(source: File, documents: list[str]) -> list[tuple[str, Member]]:
    """The file, or the tables in a zip. The names of its other members are added to `documents`."""
    file = opened(source)
    if file.head[:4] != ZIP:
        return [(file.name, file)]
    with naming(file.name):
        inside = members(file)
    documents += [member.name for member in inside if _DOCUMENT.search(member.name)]
    tables = [member for member in inside if not _DOCUMENT.search(member.name)]
    # Monthly archives often each hold a file of the same name.
    if len(tables) == 1 and period_in_name(file.name) and not period_in_name(tables[0].name):
        return [(file.name, tables[0])]
    return [(member.name, member) for member in tables]


def _agency(
    parts: list[Part], layouts: list[Layout | None], name: str, default_days: int, notes: list[str]
) -> Assembled:
    kinds = {
        layout.family if layout else "no agency's": p.name for p, layout in zip(parts, layouts, strict=True)
    }
    if len(kinds) > 1:
        found = words.listing(f"'{file}' is {kind}" for kind, file in kinds.items())
        raise DataError(
            f"The files are in different layouts: {found}. Load one layout at a time, and give economic "
            "series as the macro file."
        )
    (family,) = kinds
    for layout in LAYOUTS:
        if layout.family == family and layout not in layouts:
            raise DataError(
                f"'{parts[0].name}' is one half of a {family} book. Add the {layout.part} file of the same "
                "quarter, and load them together."
            )
    book, roles, derived = agency_book(_records(parts, notes), default_days)
    form = f"{family} loan performance" if family == FANNIE else f"{family}, loans joined to performance"
    return Assembled(book, name, form, roles, (*notes, *derived))


def _records(parts: list[Part], notes: list[str]) -> pd.DataFrame:
    """Each month's record beside its loan's fields. It empties `parts`, so that no column is held twice."""
    static = [part for part in parts if "period" not in part.table]
    history = stack([part for part in parts if "period" in part.table], notes, emptying=True)
    parts.clear()
    return (join(history, stack(static, notes), "loan", notes) if static else history).table


def _esma(parts: list[Part], name: str, notes: list[str]) -> Assembled:
    book, roles, derived = esma_book(parts)
    # Every file has these codes, mostly in fields that are not read. The quality table counts those that matter.
    notes = [f"{no_data.NOTE}." if no_data.NOTE in note else note for note in notes]
    form = f"ESMA Annex 2 tape, {words.count(book['period'].nunique(), 'cut-off')}"
    return Assembled(book, name, form, roles, (*derived, *dict.fromkeys(notes)))


@dataclass(frozen=True, eq=False)
class Keys:
    """What one file shows of the book's keys."""

    period: str | None
    default: str | None
    repeats: bool  # whether loans have several rows
    named_period: str | None

    @classmethod
    def of(cls, part: Part, loan: str) -> "Keys":
        table = part.table
        guessed = guess_keys(table, {"loan": loan})
        period = guessed["period"]
        head = table[table[loan].isin(table[loan].iloc[:1000])]
        repeats = bool(period) and len(head[[loan, period]].drop_duplicates()) > 1.1 * head[loan].nunique()
        if not repeats:  # a snapshot has one period throughout, unlike the dates of a loan table
            dates = column_names.ranked(table.columns, column_names.PERIOD)
            period = next((name for name in (*dates, period) if name and _one_period(table[name])), None)
        return cls(period, guessed["default"], repeats, period_in_name(part.name))


def _one_period(column: pd.Series) -> bool:
    if column_names.matches(
        str(column.name), column_names.ORIGINATION + column_names.MATURITY + column_names.AT_ORIGINATION
    ):
        return False
    if column.nunique() == 1:
        return True
    times = try_times(column)
    return times is not None and len(set(times.values)) == 1


def _own(parts: list[Part], name: str, notes: list[str]) -> Assembled:
    parts, loan = with_one_id(parts, notes)
    parts = same_ids(parts, loan, notes)
    keys = {part: Keys.of(part, loan) for part in parts}
    history, groups, period = history_and_loan_tables(keys, loan)
    roles = {"loan": loan}
    if len(history) > 1:
        history, period = dated(history, keys, period, notes)
        roles |= {"period": period}
    table = stack(history, notes)
    for group in groups:
        table = join(table, stack(group, notes), loan, notes)
    steps = [f"{len(history)} files stacked"] * (len(history) > 1) + ["joined to a loan table"] * bool(groups)
    form = ", ".join(steps) if len(history) > 1 else f"history {steps[0]}"
    return Assembled(table.table, name, form, roles, tuple(notes))


def history_and_loan_tables(
    keys: dict[Part, Keys], loan: str
) -> tuple[list[Part], list[list[Part]], str | None]:
    """The files of history, those of each table of one row a loan, and the history's column of periods."""
    parts = list(keys)

    def likeness_to_history(part: Part) -> tuple[bool, bool, bool, bool, int]:
        own = keys[part]
        cells = part.rows * len(part.table.columns)
        return own.repeats, bool(own.default), bool(own.period), bool(own.named_period), cells

    lead = max(parts, key=likeness_to_history)
    period, default = keys[lead].period, keys[lead].default

    def is_history(part: Part) -> bool:
        timed = period in part.table or keys[part].named_period or keys[part].repeats
        alike = _shared(part, lead, loan)
        return alike == 1 or bool(timed and (alike >= 0.5 or default in part.table))

    history = [part for part in parts if is_history(part)]
    groups: list[list[Part]] = []
    for part in (part for part in parts if part not in history):
        if group := next((group for group in groups if _shared(part, group[0], loan) >= 0.5), None):
            group.append(part)
        else:
            groups.append([part])
    return history, groups, period


def _shared(part: Part, other: Part, loan: str) -> float:
    """The share of their columns, the id apart, that both have."""
    left, right = set(part.table.columns) - {loan}, set(other.table.columns) - {loan}
    return len(left & right) / max(len(left | right), 1)


def with_one_id(parts: list[Part], notes: list[str]) -> tuple[list[Part], str]:
    """The files with the loan id under one name, and that name."""
    common = [name for name in parts[0].table if all(name in part.table for part in parts)]
    if plain := column_names.ranked(common, column_names.LOAN[:-1]):
        return parts, plain[0]
    own = [next(iter(column_names.ranked(part.table.columns, column_names.LOAN)), None) for part in parts]
    if None in own and len(common) == 1 and not column_names.matches(common[0], column_names.PERIOD):
        return parts, common[0]
    if None in own:
        raise DataError(
            f"No loan id was found in '{parts[own.index(None)].name}'. Name that column 'loan_id' in every "
            "file. If the file holds economic series, give it as the macro file."
        )
    found = list(dict.fromkeys(map(str, own)))
    loan = next(
        (
            name
            for name in found
            if all(name not in p.table or name == o for p, o in zip(parts, own, strict=True))
        ),
        "loan id",
    )
    if len(found) > 1:
        notes.append(f"{quoted(found)} were taken as the same loan id, under the name '{loan}'.")
    renamed = [replace(p, table=p.table.rename(columns={o: loan})) for p, o in zip(parts, own, strict=True)]
    return renamed, loan


def dated(
    history: list[Part], keys: dict[Part, Keys], period: str | None, notes: list[str]
) -> tuple[list[Part], str]:
    """The files with a period column each, taken from the name of one that has none; and that column."""
    named = {keys[part].named_period for part in history}
    if period and None not in named and len(named) > 1 and all(period in part.table for part in history):
        # One date in every file, such as the day of the extract, is not the period that their names tell apart.
        values = {str(value) for part in history for value in part.table[period].unique()}
        period = period if len(values) > 1 else None
    column = period or next(
        name
        for name in ("period", "reporting period", "period in file name")
        if not any(name in part.table for part in history)
    )
    timed, taken = [], []
    for part in history:
        if column not in part.table:
            if (found := keys[part].named_period) is None:
                raise DataError(
                    f"'{part.name}' has no period column, and its name gives no single period. Add a column "
                    f"'{column}', or name the file like 'tape_2012-01.csv'."
                )
            values = pd.Categorical.from_codes(np.zeros(len(part.table), np.int8), [found])
            part = replace(part, table=part.table.assign(**{column: values}))
            taken.append(f"'{part.name}' is {found}")
        timed.append(part)
    if taken:
        notes.append(
            f"The period of {words.count(len(taken), 'file')} comes from the name: {words.listing(taken, 2)}."
        )
    return timed, column
