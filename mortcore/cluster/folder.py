"""How a folder's files make one book: the local rules, applied to an outline of each file."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, cast
from uuid import uuid4

import pandas as pd
from distributed import Client

from mortcore.book.gathering import Keys, dated, history_and_loan_tables, reading_notes, with_one_id
from mortcore.book.role_guesses import guess_keys
from mortcore.book.stacking import Part, same_headers, same_ids
from mortcore.cluster import blocks
from mortcore.cluster.blocks import File, Outline
from mortcore.cluster.connect import parquet_files
from mortcore.cluster.workers import check_workers, gather
from mortcore.errors import DataError
from mortcore.files.day_order import checked_order

_READ_AT_ONCE = 16_000_000  # bytes of a file. Decoded and being regrouped, they take tens of times as much
_MEDIAN_ROWS = 5_000_000  # of one file


@dataclass(frozen=True, eq=False)
class Stored:
    """A file on the workers."""

    blocks: list[Any]  # futures
    sizes: list[int]  # their rows
    headers: dict[str, str]  # the book's name for each of its columns


@dataclass(frozen=True, eq=False)
class Plan:
    files: dict[str, Stored]  # by name, in order
    tables: list[list[Part]]  # the outlines of the history's files, then those of each table of loans
    notes: list[str]  # of the reading and the id's name
    roles: dict[str, str] = field(default_factory=dict)
    dating_notes: list[str] = field(default_factory=list)


def plan_folder(folder: Path, client: Client, given: Mapping[str, Any]) -> Plan:
    """`given` are keywords of `load_portfolio`."""
    files = _files(folder)
    check_workers(client, afresh=True)
    groups = _in_order(client, [_run(client, blocks.row_groups, file, _READ_AT_ONCE) for file in files])
    order = checked_order(given.get("date_order"))
    read = [_read(client, file, own, order) for file, own in zip(files, groups, strict=True)]
    outlined = iter(_in_order(client, [_run(client, blocks.block_outline, b) for own in read for b in own]))
    by_file = [[next(outlined) for _ in own] for own in read]
    found: list[Part] = [
        blocks.file_outline(file.name, own) for file, own in zip(files, by_file, strict=True)
    ]
    notes = reading_notes(found)
    parts, loan = _named(found, given.get("loan"), notes)
    stored = {
        old.name: Stored(
            futures, [own.rows for own in outlines], dict(zip(old.table, new.table, strict=True))
        )
        for old, new, futures, outlines in zip(found, parts, read, by_file, strict=True)
    }
    if loan is None:
        return Plan(stored, [parts], notes)

    keys = _with_keys(client, same_ids(parts, loan, []), stored, loan)
    history, loan_tables, period = history_and_loan_tables(keys, loan)
    roles = {"loan": loan}
    dating_notes: list[str] = []
    if len(history) > 1 and (period or not _period_shows_later(history, keys, loan, given.get("period"))):
        history, roles["period"] = dated(history, keys, period, dating_notes)
    return Plan(stored, [history, *loan_tables], notes, roles, dating_notes)


def _files(folder: Path) -> list[File]:
    """Each is known by its name, or by its path within the folder where names repeat."""
    root, paths = (folder, parquet_files(folder)) if folder.is_dir() else (folder.parent, [folder])
    if not paths:
        raise DataError(f"'{folder.name}' has no Parquet file. Save the book there as .parquet files.")
    unique = len({path.name for path in paths}) == len(paths)
    inside = [path.relative_to(root) for path in paths]
    files = [File(str(root / own), own.name if unique else own.as_posix(), own.parts[:-1]) for own in inside]
    return sorted(files, key=lambda file: file.name)


def _run(client: Client, function: Callable[..., Any], *arguments: Any) -> Any:
    """Futures come last. What is before them is bound, since Dask would take it apart in search of more."""
    plain = 0
    while plain < len(arguments) and isinstance(arguments[plain], File | Mapping | str | int | None):
        plain += 1
    bound = partial(function, *arguments[:plain])
    return client.submit(bound, *arguments[plain:], key=f"{function.__name__}-{uuid4().hex}")


def _in_order(client: Client, futures: list[Any]) -> list[Any]:
    """Of several faulty files, the first is named."""
    try:
        return gather(client, futures)
    except DataError:
        return [gather(client, [future])[0] for future in futures]


def _read(client: Client, file: File, groups: list[list[int]], date_order: str | None) -> list[Any]:
    raw = [_run(client, blocks.read_block, file, own) for own in groups]
    levels = {}
    if len(raw) > 1:
        levels = _run(client, blocks.file_levels, [_run(client, blocks.telling_levels, own) for own in raw])
    return [_run(client, blocks.cleaned, file, date_order, own, levels) for own in raw]


def _named(parts: list[Part], loan: str | None, notes: list[str]) -> tuple[list[Part], str | None]:
    """With one name for each column, and that of the id by which several files are matched."""
    if len(parts) == 1:
        return parts, None
    parts = same_headers(parts)
    if loan and all(loan in part.table for part in parts):
        return parts, loan
    return with_one_id(parts, notes)


def _with_keys(client: Client, parts: list[Part], stored: dict[str, Stored], loan: str) -> dict[Part, Keys]:
    """The outlines, now with their medians, and what each file shows of the book's keys."""

    def summary(part: Part) -> Any:
        file = stored[part.name]
        first, *others = file.blocks
        own_loan = next(old for old, new in file.headers.items() if new == loan)
        loans = _run(client, blocks.first_loans, own_loan, first) if others else None
        extract = partial(_run, client, blocks.extract, file.headers, (part.rows - 1) // _MEDIAN_ROWS + 1)
        extracts = [extract(first, None), *(extract(block, loans) for block in others)]
        return _run(client, blocks.keys_and_medians, part.name, loan, extracts)

    summaries = _in_order(client, [summary(part) for part in parts])
    return {
        replace(cast(Outline, part), medians=medians): keys
        for part, (keys, medians) in zip(parts, summaries, strict=True)
    }


def _period_shows_later(history: list[Part], keys: dict[Part, Keys], loan: str, given: str | None) -> bool:
    """Rows dealt to many files at random show no history in any one, and yet have a column of periods."""
    if given:
        return all(given in part.table for part in history)
    if all(keys[part].named_period for part in history):
        return False
    return all(guess_keys(part.table, {"loan": loan})["period"] for part in history)


def head(client: Client, file: Stored, rows: int) -> pd.DataFrame:
    (table,) = gather(client, [_run(client, _head, rows, file.blocks[0])])
    return table.rename(columns=file.headers)


def _head(rows: int, block: pd.DataFrame) -> pd.DataFrame:
    return block.head(rows)
