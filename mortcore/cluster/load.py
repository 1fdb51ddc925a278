"""From a folder of Parquet files to a book on the workers, regrouped by loan and checked piece by piece."""

import math
import operator
import os
import re
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import reduce
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from dask.sizeof import sizeof
from distributed import Client

from mortcore.book import quality
from mortcore.book.esma_files import is_esma
from mortcore.book.gathering import Assembled, names_tape_fields
from mortcore.book.holdings import repayment_columns
from mortcore.book.loading import load_book
from mortcore.book.portfolio import Portfolio
from mortcore.book.role_guesses import guess_keys
from mortcore.book.role_scores import RoleGuess
from mortcore.book.special_codes import combined_codes
from mortcore.book.stacking import stack
from mortcore.cluster.book import SUMMED, ClusterPortfolio, totals
from mortcore.cluster.folder import Plan, head, plan_folder
from mortcore.cluster.partitions import ClusterPartitions
from mortcore.cluster.regroup import conformed, regrouped, types_of
from mortcore.cluster.workers import cluster_errors
from mortcore.errors import DataError
from mortcore.files.agency_layouts import layout_of
from mortcore.files.columns import commonest_spellings, is_text, tidy
from mortcore.partitions import add_tables

PARTITION_ROWS = 1_000_000
_FEWEST_ROWS = 50_000  # of a partition, since the first must be a fair sample to guess roles from


def load_on_cluster(
    folder: Any, client: Client, options: dict[str, Any], partition_rows: int | None = None
) -> Portfolio:
    """`options` are those of `load_portfolio`. Every worker must see the folder under the same path."""
    if not isinstance(folder, str | os.PathLike) or not Path(folder).exists():
        raise DataError(
            f"A cluster reads a folder of Parquet files, and there is none at '{folder}'. Check the path."
        )
    options = options | {"name": options.get("name") or Path(folder).name}
    with cluster_errors():
        plan = plan_folder(Path(folder).resolve(), client, options)
        options = plan.roles | {key: value for key, value in options.items() if key != "date_order"}
        _refuse_tapes(plan, options)
        loan = plan.roles.get("loan") or _loan_of_one_file(plan, client, options)
        count = _partition_count(sum(part.rows for part in plan.tables[0]), client, partition_rows)
        tables, notes = regrouped(plan, client, loan, count)
        rows, sizes = zip(*tables.collect(lambda table: (len(table), sizeof(table))), strict=True)
        return load_partitions(tables.bundled(sum(sizes)).only(rows), {"loan": loan} | options, notes)


def preview(folder: Path, client: Client, roles: dict[str, Any], date_order: str | None) -> Assembled:
    """The first rows of a folder, from which a page offers the columns of all its files."""
    reading = {"date_order": date_order} if date_order else {}
    with cluster_errors():
        plan = plan_folder(folder, client, roles | reading)
        first = plan.tables[0][0]
        rows = head(client, plan.files[first.name], _FEWEST_ROWS)
    types = reduce(operator.or_, (types_of(stack(parts, []).table) for parts in plan.tables))
    table = tidy(conformed(rows, first.table, types))
    return Assembled(table, folder.name, "a folder of Parquet files", reading, folder=folder)


def _refuse_tapes(plan: Plan, options: dict[str, Any]) -> None:
    parts = list(chain.from_iterable(plan.tables))
    of_agency = any(layout_of(part.table.columns) for part in parts)
    if (of_agency or is_esma(parts)) and not names_tape_fields(options):
        raise DataError(
            "A cluster does not derive a book from an agency's or ESMA's fields. Name the loan and period "
            "columns to read them as they stand, or load the files without the cluster."
        )


def _loan_of_one_file(plan: Plan, client: Client, options: dict[str, Any]) -> str:
    ((name, file),) = plan.files.items()
    loan = options.get("loan") or guess_keys(head(client, file, _FEWEST_ROWS), {}).get("loan")
    if loan not in file.headers:
        raise DataError(f"'{name}' has no loan column that can be told. Choose one of its columns (loan=).")
    return str(loan)


def _partition_count(rows: int, client: Client, partition_rows: int | None) -> int:
    parts = math.ceil(rows / (partition_rows or PARTITION_ROWS))
    if partition_rows is None:
        threads = max(sum(client.nthreads().values()), 1)
        evenly = threads * max(math.ceil(parts / threads), 2)
        parts = max(parts, min(evenly, rows // _FEWEST_ROWS))
    return parts


def load_partitions(tables: Any, options: dict[str, Any], of_files: Sequence[str] = ()) -> Portfolio:
    """`tables` are partitions that each hold whole loans. `of_files` are the notes on how they were read."""

    def loaded() -> tuple[Any, list[_Described]]:
        pieces = tables.map(_load, options | settled)
        return pieces, pieces.collect(_describe)

    try:
        settled, notes, guesses = tables.first(_guess, options)
        pieces, found = loaded()
        seen = {(code.column, code.value) for piece in found for code in piece.known["codes"]}
        # A rare code may be missing from the first partition, and must be unknown in all alike.
        if "special_codes" not in options and seen - set(settled["special_codes"]):
            settled["special_codes"] = tuple(sorted(seen))
            pieces, found = loaded()
    except DataError as error:
        if not re.search(r"\brows? \d", str(error)):
            raise
        raise DataError(f"{error} (Rows are counted within a group of loans, not within a file.)") from None
    return _agreed(pieces, found, (*of_files, *notes), guesses)


def _guess(
    table: pd.DataFrame, options: dict[str, Any]
) -> tuple[dict[str, Any], tuple[str, ...], tuple[RoleGuess, ...]]:
    """A partition is a random sample of whole loans, so what is guessed from one is given to all."""
    if options.get("region"):
        raise DataError(
            "Series by region are not read on a cluster. Give national ones, or load the book without it."
        )
    # Either would be worked out from each partition's own rows, and so differ between them.
    national: dict[str, Any] = {**options, "region": None, "ltv_at_origination": None}
    book = _load(table, national)
    return asdict(book.roles) | {"frequency": book.calendar.frequency}, book.notes, book.guesses


def _load(table: pd.DataFrame, options: dict[str, Any]) -> Portfolio:
    return load_book(Assembled(tidy(table), "Loan book"), **options)


@dataclass(frozen=True, eq=False)
class _Described:
    known: dict[str, Any]  # what a piece and the whole book both have
    levels: dict[str, pd.Series]  # rows by level, for each driver that is text
    kinds: dict[str, list[str]]  # the levels of each other column that may say how a loan is repaid


_SHARED = ("name", "roles", "calendar", "simulated")


def _describe(book: Portfolio) -> _Described:
    names = (
        *_SHARED,
        *SUMMED,
        "macro",
        "codes",
        "schema",
        "first_period",
        "last_period",
        "longest_duration",
        "last_maturity",
    )
    text = [name for name in book.roles.drivers if name in book.frame and is_text(book.frame[name])]
    levels = {
        name: book.frame[name].value_counts().rename(str).pipe(lambda c: c.set_axis(list(c.index)))
        for name in text
    }
    kinds = {
        name: list(book.frame[name].cat.categories) for name in repayment_columns(book) if name not in text
    }
    return _Described({name: getattr(book, name) for name in names}, levels, kinds)


def _agreed(
    pieces: ClusterPartitions[Portfolio],
    found: list[_Described],
    notes: tuple[str, ...],
    guesses: tuple[RoleGuess, ...],
) -> Portfolio:
    def each(name: str) -> list[Any]:
        return [piece.known[name] for piece in found]

    known = {name: found[0].known[name] for name in _SHARED} | totals([piece.known for piece in found])
    span = min(each("first_period")), max(each("last_period"))
    macro = _one_history(each("macro"), known["calendar"])
    types = _common_types(each("schema"), known["roles"].drivers)
    spellings = {
        name: commonest_spellings(add_tables([piece.levels[name] for piece in found]).sort_index())
        for name in found[0].levels
    }
    for name in found[0].kinds:
        spellings[name] = {kind: kind for piece in found for kind in piece.kinds[name]}
    pieces = pieces.map(_conform, span, macro, types, spellings)
    book = ClusterPortfolio(
        **known,
        pieces=pieces,
        macro=macro,
        schema=pieces.first(getattr, "schema"),
        span=span,
        guesses=guesses,
        codes=combined_codes(code for codes in each("codes") for code in codes),
        notes=(
            *notes,
            f"The book is on a cluster, in {len(found)} groups of loans; roles were guessed from the first.",
        ),
    )
    vars(book)["quality"] = quality.combined(book, pieces.collect(getattr, "quality"))
    return book


def _one_history(tables: list[pd.DataFrame], calendar: Any) -> pd.DataFrame:
    index = pd.RangeIndex(
        min(t.index[0] for t in tables), max(t.index[-1] for t in tables) + 1, name="period"
    )
    macro = reduce(pd.DataFrame.fillna, (table.reindex(index) for table in tables))
    for table in tables:
        clash = (table - macro.loc[table.index]).abs() > 1e-9 * table.abs()
        if clash.any(axis=None):
            period, name = clash.stack().idxmax()
            raise DataError(
                f"'{name}' is not a macro series: it differs between loans in {calendar.phrase(period)}. "
                "Make it a behavioural driver, or give it one value a period."
            )
    return macro


def _common_types(schemas: list[pd.DataFrame], drivers: tuple[str, ...]) -> dict[str, Any]:
    """A column of whole numbers is one of floats wherever it has a blank; the kernels want one layout."""
    types = {}
    for name in (driver for driver in drivers if driver in schemas[0]):
        text = [is_text(schema[name]) for schema in schemas]
        if any(text) and not all(text):
            raise DataError(
                f"'{name}' holds numbers for some loans and text for others. Give it one type in every file."
            )
        if not any(text):
            types[name] = np.result_type(*(schema[name].dtype for schema in schemas))
    return types


def _conform(
    book: Portfolio,
    span: tuple[int, int],
    macro: pd.DataFrame,
    types: dict[str, Any],
    spellings: dict[str, dict[str, str]],
) -> Portfolio:
    frame, table = book.frame.astype(types), book.quality.copy()
    for name, spelling in spellings.items():
        levels, codes = pd.Index(sorted(set(spelling.values()))), frame[name].array.codes
        own = [str(level) for level in frame[name].cat.categories]
        frame[name] = pd.Categorical.from_codes(
            np.append(levels.get_indexer([spelling[o] for o in own]), -1)[codes], levels
        )
        if changed := int(np.append([spelling[o] != o for o in own], False)[codes].sum()):
            table.loc[len(table)] = quality.respelling(name, changed)
    if book.last_period < span[1]:  # its last loans are not live after all
        table.loc[len(table)] = quality.early_ends(len(book.live_rows))
    return replace(book, frame=frame, macro=macro, span=span, quality=table)
