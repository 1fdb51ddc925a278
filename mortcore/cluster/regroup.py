"""A folder's rows, regrouped by loan: files are often split by month, and every check and lag needs a loan's rows."""

from collections.abc import Mapping, Sequence
from functools import partial, reduce
from itertools import accumulate
from typing import Any

import dask.dataframe as dd
import numpy as np
import pandas as pd
from dask import delayed
from distributed import Client, futures_of

from mortcore.arrays import Integers
from mortcore.book.stacking import Part, as_text, id_keys, join, quoted, same_ids, stack
from mortcore.cluster.folder import Plan
from mortcore.cluster.partitions import ClusterPartitions
from mortcore.errors import DataError
from mortcore.files.columns import is_text, tidy

_ROW, _KEY = "(row of the folder)", "(key of the loan)"
Tables = Sequence[pd.DataFrame]  # of the same loans: their history, then their rows of each table of loans


def regrouped(
    plan: Plan, client: Client, loan: str, count: int
) -> tuple[ClusterPartitions[pd.DataFrame], list[str]]:
    """So many partitions of whole loans, and the notes that `assemble` would give. It empties `plan.files`."""
    stacking_notes: list[list[str]] = [[] for _ in plan.tables]
    stacked = [stack(parts, notes) for parts, notes in zip(plan.tables, stacking_notes, strict=True)]
    bounds = [0, *accumulate(sum(file.sizes) for file in plan.files.values())]
    first_rows = dict(zip(plan.files, bounds, strict=False))
    shuffled = [
        _shuffled(plan, parts, types_of(whole.table), first_rows, client, loan, count)
        for parts, whole in zip(plan.tables, stacked, strict=True)
    ]
    plan.files.clear()  # so that each block is freed once it is dealt out
    tables = reduce(ClusterPartitions.zip, shuffled).seen_as(_as_tuple)

    notes = list(plan.notes)
    if len(first_rows) > 1 and is_text(stacked[0].table[loan]):
        starts = np.array(bounds)
        _usual_spellings(pd.concat(tables.collect(_rival_spellings, loan, starts)), loan, notes)
        tables = tables.map(_respelt, loan, starts)
    notes += plan.dating_notes + stacking_notes[0]
    joined_types = _join_outlines(tables, stacked, loan, stacking_notes, notes) if len(stacked) > 1 else {}
    return tables.map(_joined, loan, joined_types), notes


def types_of(table: pd.DataFrame) -> dict[str, Any]:
    """Each file has its own list of categories, so they travel as text."""
    return {name: "str" if is_text(column) else column.dtype for name, column in table.items()}


def conformed(block: pd.DataFrame, outline: pd.DataFrame, types: Mapping[str, Any]) -> pd.DataFrame:
    """With the book's columns and types. One that only the file's outline has is the period in its name."""
    columns = {}
    for name, kind in types.items():
        if name not in block:
            constant = outline[name].iloc[0] if name in outline else np.nan
            columns[name] = pd.Series(constant, block.index, kind)
        elif isinstance(kind, str):
            text = as_text(block[name]).array
            columns[name] = pd.Series(text.categories.array.take(text.codes, allow_fill=True))
        else:
            columns[name] = block[name].astype(kind)
    return pd.DataFrame(columns, copy=False)


def _to_deal(
    block: pd.DataFrame,
    headers: Mapping[str, str],
    outline: pd.DataFrame,
    types: Mapping[str, Any],
    loan: str,
    first_row: int,
) -> pd.DataFrame:
    table = conformed(block.rename(columns=headers), outline, types)
    if isinstance(types[loan], str):  # every spelling of an id goes the same way
        codes, ids = pd.factorize(table[loan])
        table[_KEY] = np.append(pd.util.hash_array(id_keys(ids).to_numpy()), np.uint64(0))[codes]
    else:
        table[_KEY] = pd.util.hash_array(table[loan].to_numpy(np.float64))
    table[_ROW] = np.arange(first_row, first_row + len(table), dtype=np.int64)
    return table


def _shuffled(
    plan: Plan,
    parts: list[Part],
    types: dict[str, Any],
    first_rows: dict[str, int],
    client: Client,
    loan: str,
    count: int,
) -> ClusterPartitions[Any]:
    inputs = []
    for part in parts:
        file = plan.files[part.name]
        from_name = part.table.drop(columns=list(file.headers.values()))
        deal = partial(_to_deal, headers=file.headers, outline=from_name, types=types, loan=loan)
        for block, row in zip(
            file.blocks, accumulate(file.sizes, initial=first_rows[part.name]), strict=False
        ):
            inputs.append(delayed(partial(deal, first_row=row), pure=False)(block))
    every = types | {_KEY: np.uint64, _ROW: np.int64}
    meta = pd.DataFrame({name: pd.Series(dtype=kind) for name, kind in every.items()})
    with client.as_current():
        table = dd.from_delayed(inputs, meta=meta, verify_meta=False)
        dealt = client.persist(
            table.shuffle(on=_KEY, npartitions=count, ignore_index=True, shuffle_method="p2p")
        )
    return ClusterPartitions.of(sorted(futures_of(dealt), key=lambda future: future.key[1]), client)


def _as_tuple(tables: Any) -> Tables:
    return tables if isinstance(tables, tuple) else (tables,)


def _rival_spellings(tables: Tables, loan: str, starts: Integers) -> pd.DataFrame:
    """Of ids such as 007 and 7: the first row with each, and one in every file that has both."""
    ids = pd.concat([table[[loan, _KEY, _ROW]] for table in tables], ignore_index=True).dropna()
    keys = ids.drop_duplicates(loan)[_KEY]
    ids = ids[ids[_KEY].isin(keys[keys.duplicated()])].sort_values(_ROW)
    ids = ids.assign(_file=np.searchsorted(starts, ids[_ROW], "right")).drop_duplicates([loan, "_file"])
    return ids[~ids.duplicated(loan) | ids.duplicated([_KEY, "_file"], keep=False)]


def _usual_spellings(rivals: pd.DataFrame, loan: str, notes: list[str]) -> dict[str, str]:
    files = [
        Part("", rows[[loan]].reset_index(drop=True)) for _, rows in rivals.sort_values(_ROW).groupby("_file")
    ]
    return {
        spelt: usual
        for old, new in zip(files, same_ids(files, loan, notes), strict=True)
        for spelt, usual in zip(old.table[loan], new.table[loan], strict=True)
        if spelt != usual
    }


def _respelt(tables: Tables, loan: str, starts: Integers) -> Tables:
    if not (usual := _usual_spellings(_rival_spellings(tables, loan, starts), loan, [])):
        return tables
    return [table.assign(**{loan: table[loan].map(usual).fillna(table[loan])}) for table in tables]


def _one_row_a_loan(tables: Tables, loan: str) -> Tables:
    history, *of_loans = tables
    return [history[[loan, _KEY, _ROW]].sort_values(_ROW).drop_duplicates(loan), *of_loans]


def _join_outlines(
    tables: ClusterPartitions[Tables],
    stacked: list[Part],
    loan: str,
    stacking_notes: list[list[str]],
    notes: list[str],
) -> dict[str, Any]:
    """Joins the tables of loans to the history's ids, for the notes and refusals. Returns their columns' types."""
    gathered = zip(*tables.collect(_one_row_a_loan, loan), strict=True)
    history, *of_loans = (
        Part(whole.name, tidy(pd.concat(own).sort_values(_ROW).drop(columns=[_KEY, _ROW])))
        for whole, own in zip(stacked, gathered, strict=True)
    )
    for static, said in zip(of_loans, stacking_notes[1:], strict=True):
        taken = stacked[0].table.columns.union(history.table.columns)
        if shared := [name for name in static.table if name != loan and name in taken]:
            raise DataError(
                f"'{static.name}' repeats {quoted(shared)} of the other files, and a cluster does not compare "
                "the two. Keep each column in one table, or load the book without the cluster."
            )
        notes += said
        history = join(history, static, loan, notes)
    return types_of(history.table.drop(columns=loan))


def _joined(tables: Tables, loan: str, types: Mapping[str, Any]) -> pd.DataFrame:
    history, *of_loans = (table.drop(columns=[_KEY, _ROW]) for table in tables)
    for static in of_loans:
        history = history.merge(static.dropna(subset=loan).drop_duplicates(loan), "left", on=loan)
    return history.astype(types)
