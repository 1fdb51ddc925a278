"""From a folder of Parquet files to a book on the workers, regrouped by loan and checked piece by piece."""

import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from functools import reduce
from pathlib import Path
from typing import Any

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pyarrow as pa
from dask.sizeof import sizeof
from distributed import Client, futures_of

from mortcore.book import quality
from mortcore.book.gathering import Assembled
from mortcore.book.loading import load_book
from mortcore.book.portfolio import Portfolio
from mortcore.book.role_guesses import guess_keys
from mortcore.book.role_scores import RoleGuess
from mortcore.book.special_codes import combined_codes
from mortcore.cluster.book import SUMMED, ClusterPortfolio, totals
from mortcore.cluster.partitions import ClusterPartitions, cluster_errors
from mortcore.errors import DataError, MortcoreError
from mortcore.files.columns import commonest_spellings, is_text, tidy
from mortcore.partitions import add_tables

PARTITION_ROWS = 1_000_000
_READ_AT_ONCE = "16MB"  # of a file. Decoded and being regrouped, it takes tens of times as much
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
        tables, loan = _by_loan(Path(folder).resolve(), client, options.get("loan"), partition_rows)
        rows, sizes = zip(*tables.collect(lambda table: (len(table), sizeof(table))), strict=True)
        return load_partitions(tables.bundled(sum(sizes)).only(rows), options | {"loan": loan})


def load_partitions(tables: Any, options: dict[str, Any]) -> Portfolio:
    """`tables` are partitions that each hold whole loans."""
    settled, notes, guesses = tables.first(_guess, options)

    def loaded() -> tuple[Any, list[_Described]]:
        pieces = tables.map(_load, options | settled)
        return pieces, pieces.collect(_describe)

    try:
        pieces, found = loaded()
        seen = {(code.column, code.value) for piece in found for code in piece.known["codes"]}
        # A rare code may be missing from the first partition, and must be unknown in all alike.
        if "special_codes" not in options and seen - set(settled["special_codes"]):
            settled["special_codes"] = tuple(sorted(seen))
            pieces, found = loaded()
    except MortcoreError as error:
        raise DataError(f"{error} (Row numbers count within a group of loans, not within a file.)") from None
    return _agreed(pieces, found, notes, guesses)


def preview(folder: Path, client: Client) -> Assembled:
    """The first rows of a folder, from which a page offers the columns."""
    with _reading(folder, client) as table:
        first = _first_rows(table)
    return Assembled(first, folder.name, "a folder of Parquet files", folder=folder)


def _first_rows(table: Any) -> pd.DataFrame:
    heads = table.map_partitions(pd.DataFrame.head, _FEWEST_ROWS)
    return tidy(next(head for part in heads.partitions if len(head := part.compute())))


@contextmanager
def _reading(folder: Path, client: Client) -> Iterator[Any]:
    try:
        with client.as_current(), cluster_errors():
            table = dd.read_parquet(str(folder), split_row_groups="adaptive", blocksize=_READ_AT_ONCE)
            if not len(table.columns) or not len(table):
                raise DataError(
                    f"'{folder.name}' has no Parquet file with rows. Save the book there as .parquet files."
                )
            # Each file has its own list of categories, so they travel as text.
            yield table.astype(
                {name: "string" for name, kind in table.dtypes.items() if _is_text_category(kind)}
            )
    except MortcoreError:
        raise
    except (pa.ArrowException, OSError, ValueError) as error:
        raise DataError(
            f"Cannot read '{folder.name}' as Parquet files with the same columns: {str(error)[:200]}"
        ) from None


def _by_loan(
    folder: Path, client: Client, loan: str | None, partition_rows: int | None
) -> tuple[ClusterPartitions[pd.DataFrame], str]:
    """Files are often split by month, and every check and lag needs a loan's rows together. Also gives the id."""
    with _reading(folder, client) as table:
        loan = loan or guess_keys(_first_rows(table), {}).get("loan")
        if loan not in table.columns:
            raise DataError(
                f"'{folder.name}' has no loan column that can be told. Choose one of its columns (loan=)."
            )
        rows = len(table)
        parts = math.ceil(rows / (partition_rows or PARTITION_ROWS))
        if partition_rows is None:
            threads = max(sum(client.nthreads().values()), 1)
            evenly = threads * max(math.ceil(parts / threads), 2)
            parts = max(parts, min(evenly, rows // _FEWEST_ROWS))
        regrouped = client.persist(
            table.shuffle(on=loan, npartitions=parts, ignore_index=True, shuffle_method="p2p")
        )
    futures = sorted(futures_of(regrouped), key=lambda future: future.key[1])
    return ClusterPartitions.of(futures, client), str(loan)


def _is_text_category(kind: Any) -> bool:
    return isinstance(kind, pd.CategoricalDtype) and kind.categories.dtype.kind == "O"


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
    book = load_book(table, **national)
    return asdict(book.roles) | {"frequency": book.calendar.frequency}, book.notes, book.guesses


def _load(table: pd.DataFrame, options: dict[str, Any]) -> Portfolio:
    return load_book(table, **options)


@dataclass(frozen=True, eq=False)
class _Described:
    known: dict[str, Any]  # what a piece and the whole book both have
    levels: dict[str, pd.Series]  # rows by level, for each driver that is text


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
    return _Described({name: getattr(book, name) for name in names}, levels)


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
