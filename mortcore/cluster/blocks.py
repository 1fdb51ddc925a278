"""On a worker: a Parquet file read a few row groups at a time, to the same effect as `read_table` on all of it."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as parquet

from mortcore.book.gathering import Keys
from mortcore.book.stacking import Part, has_unit, stack
from mortcore.errors import ClusterError, DataError
from mortcore.files import limits
from mortcore.files.archives import naming, opened
from mortcore.files.columns import comparable, differ, is_text, tidy
from mortcore.files.day_order import settle_dates
from mortcore.files.headings import LOAN, matches
from mortcore.files.no_data import NO_DATA, without_no_data
from mortcore.files.tables import read_table, rows_and_columns, skipped_rows

_MOST_LEVELS = 40_000  # that blocks tell each other of: a century of days
_HEAD = 1_000  # rows, by whose loans `Keys` judges a file
_DAMAGED = (pa.ArrowException, OSError, ValueError, LookupError, TypeError, OverflowError)
_NO_VALUE = "__HIVE_DEFAULT_PARTITION__"


@dataclass(frozen=True)
class File:
    path: str
    name: str
    subfolders: tuple[str, ...]  # from the book's folder down

    def parquet(self) -> parquet.ParquetFile:
        if not Path(self.path).is_file():
            raise ClusterError(
                f"A worker does not see '{self.path}'. Give every machine the folder under the same path."
            )
        return parquet.ParquetFile(self.path, coerce_int96_timestamp_unit="us")

    def read_whole(self) -> None:
        """Of a faulty file, so that it is refused in the local words."""
        read_table(replace(opened(self.path), name=self.name))

    @property
    def constants(self) -> dict[str, Any]:
        """The columns that a writer has moved into the subfolders' names, as in 'year=2012'."""
        pairs = (unquote(name).split("=", 1) for name in self.subfolders if re.match(r"[^=]+=", name))
        return {column: _typed(text) for column, text in pairs}


def _typed(text: str) -> Any:
    if re.fullmatch(r"-?(0|[1-9]\d{0,17})(\.\d+)?", text):
        return float(text) if "." in text else int(text)
    return np.nan if text == _NO_VALUE else text


@dataclass(frozen=True, eq=False)
class Outline(Part):
    """Stands in for a table when files are stacked: a few rows, with its types and two values of each column."""

    count: int = 0
    medians: Mapping[str, float] = field(default_factory=dict)

    @property
    def rows(self) -> int:
        return self.count

    def usual(self, name: str) -> float:
        return self.medians.get(name, np.nan)


def row_groups(file: File, size: int) -> list[list[int]]:
    """Those of each block. A block ends once it has `size` bytes."""
    blocks: list[list[int]] = []
    with suppress(*_DAMAGED), file.parquet() as source:
        filled = size
        for place in range(source.num_row_groups):
            if (group := source.metadata.row_group(place)).num_rows:
                if filled >= size:
                    blocks.append([])
                    filled = 0
                blocks[-1].append(place)
                filled += group.total_byte_size
    if not blocks:
        file.read_whole()
        raise DataError(f"'{file.name}' is not Parquet, which is all that a cluster reads. Save it as that.")
    return blocks


def read_block(file: File, groups: list[int]) -> pd.DataFrame:
    with file.parquet() as source:
        try:
            table = source.read_row_groups(groups).to_pandas(strings_to_categorical=True)
        except _DAMAGED as error:
            if len(groups) == source.num_row_groups:
                file.read_whole()
            with naming(file.name):
                raise pa.ArrowInvalid(str(error)) from None
    table.attrs = {}
    with naming(file.name):
        limits.check_columns(len(table.columns))
        return tidy(table)


def telling_levels(block: pd.DataFrame) -> dict[str, pd.Index]:
    """The texts that decide how a column is read. Of very many, a few that are no numbers say enough."""
    found = {}
    for name, column in block.items():
        if is_text(column) and column.cat.categories.dtype.kind == "O" and not matches(name, LOAN):
            levels = column.cat.categories.astype("str")
            if len(levels) > _MOST_LEVELS:
                odd = levels[~levels.str.fullmatch(r"-?[\d.]+")]
                levels = odd[:10].union(odd[odd.str.fullmatch(NO_DATA)])
            found[name] = levels
    return found


def file_levels(blocks: Sequence[dict[str, pd.Index]]) -> dict[str, pd.Index]:
    names = dict.fromkeys(name for block in blocks for name in block)
    nothing = pd.Index([], dtype="str")
    return {name: nothing.append([block.get(name, nothing) for block in blocks]).unique() for name in names}


def cleaned(
    file: File, date_order: str | None, block: pd.DataFrame, levels: dict[str, pd.Index]
) -> pd.DataFrame:
    """Dates and codes for no data are told by a column's levels. Given the file's, every block is read alike."""
    table = block.copy(deep=False)
    for name, shared in levels.items():
        if is_text(table[name]):
            table[name] = table[name].cat.set_categories(shared.append(table[name].cat.categories).unique())
    with naming(file.name):
        coded, _ = rows_and_columns(table)
        table, blanked = without_no_data(coded, {})
        no_data = (coded.count() - table.count()).pipe(lambda n: n[n > 0].to_dict()) if blanked else {}
        table, dated = settle_dates(table, date_order)
    added = {name: value for name, value in file.constants.items() if name not in table}
    if added:
        table = tidy(table.assign(**added))
    table.attrs = {"blank": len(block) - len(table), "no_data": no_data, "dated": dated, "added": list(added)}
    return table


def block_outline(block: pd.DataFrame) -> Outline:
    rows = {0}
    for _, column in block.items():
        values = comparable(column)
        rows.add(int(differ(values, values[:1]).argmax()))
    table = block.take(sorted(rows)).reset_index(drop=True)
    for name in table:
        if is_text(table[name]):
            table[name] = table[name].cat.remove_unused_categories()
    return Outline("", table, len(block))


def file_outline(name: str, blocks: Sequence[Outline]) -> Outline:
    """With the notes of `read_table` in its table's `attrs`."""
    table = _end_to_end([block.table for block in blocks]).copy()
    found = [block.table.attrs for block in blocks]
    no_data = sum((Counter(own["no_data"]) for own in found), Counter[str]())
    notes = [
        *skipped_rows(sum(own["blank"] for own in found)),
        *without_no_data(pd.DataFrame(columns=table.columns), no_data)[1],
        *found[0]["dated"],
        *(f"'{column}' is read from the subfolders' names." for column in found[0]["added"]),
    ]
    table.attrs = {"notes": notes}
    return Outline(name, table, sum(block.rows for block in blocks))


def _end_to_end(tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    return stack([Outline("", table.reset_index(drop=True)) for table in tables], []).table


def first_loans(loan: str, block: pd.DataFrame) -> pd.Series:
    return block[loan].iloc[:_HEAD]


def extract(
    headers: Mapping[str, str], step: int, block: pd.DataFrame, loans: pd.Series | None
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The rows of those loans, or else all; and every `step`th row of the columns that have a unit."""
    rows = block if loans is None else block[block[loans.name].isin(loans)]
    units = [name for name in block if has_unit(headers[name])]
    return rows.rename(columns=headers), block[units].iloc[::step].rename(columns=headers)


def keys_and_medians(
    name: str, loan: str, extracts: Sequence[tuple[pd.DataFrame, pd.DataFrame]]
) -> tuple[Keys, dict[str, float]]:
    rows, units = (Part(name, _end_to_end(tables)) for tables in zip(*extracts, strict=True))
    return Keys.of(rows, loan), {column: units.usual(column) for column in units.table}
