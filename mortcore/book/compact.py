"""A table as it was read, held in less memory with every value unchanged."""

import pickle
from collections.abc import Callable
from dataclasses import fields, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from mortcore.book.gathering import Assembled
from mortcore.book.portfolio import Portfolio
from mortcore.memo import Remakeable
from mortcore.partitions import in_threads

# The largest size that each takes: flags, and then numbers of which the product of two still fits.
_INTEGERS = ((1, np.int8), (181, np.int16), (46_340, np.int32))


class _Packed(Remakeable, Assembled):
    pass


def narrowed(assembled: Assembled) -> Assembled:
    """Small whole numbers in fewer bytes. A reader gives eight to each, also to a flag."""
    table = assembled.table
    types = {name: own for name, column in table.items() if (own := _narrow_type(column))}
    if not types:
        return assembled

    def column(name: str) -> pd.Series:
        own = table[name]
        return own.astype(types[name]) if name in types else own.copy(deep=_is_part_of_a_block(own))

    narrow = pd.DataFrame(dict(zip(table, in_threads(column, table), strict=True)), copy=False)
    narrow.attrs = table.attrs
    return replace(assembled, table=narrow)


def _narrow_type(column: pd.Series) -> type | None:
    if column.dtype != np.int64 or column.empty:
        return None
    size = max(int(column.max()), -int(column.min()))
    return next((own for most, own in _INTEGERS if size <= most), None)


def _is_part_of_a_block(column: pd.Series) -> bool:
    """The quick reader puts all numbers in one, which is freed only with its last column."""
    if not isinstance(column.dtype, np.dtype):
        return False
    values = column.to_numpy()
    return isinstance(values.base, np.ndarray) and values.base.nbytes > values.nbytes


def packed(assembled: Assembled, book: Portfolio) -> Assembled:
    """Once it has given a book, a table is needed only to change a role. Until then it can be put away."""
    table = assembled.table

    def kept(name: str) -> Callable[[], Any]:
        column = table[name]
        if book.local and name in book.frame and _share_memory(column, book.frame[name]):
            return lambda: column
        content = pickle.dumps(column, protocol=5)
        return partial(_unpacked, pa.compress(content, "zstd", asbytes=True), len(content))

    columns = dict(zip(table, in_threads(kept, table), strict=True))
    same = _Packed(**{own.name: getattr(assembled, own.name) for own in fields(assembled)})
    return same.remade_by(partial(_table, columns, table.attrs), "table")


def _share_memory(one: pd.Series, other: pd.Series) -> bool:
    plain = isinstance(one.dtype, np.dtype) and one.dtype == other.dtype
    return plain and np.may_share_memory(one.to_numpy(), other.to_numpy())


def _unpacked(content: bytes, size: int) -> pd.Series:
    """Only ever what `packed` wrote in this process."""
    return pickle.loads(pa.decompress(content, size, "zstd"))


def _table(columns: dict[str, Callable[[], pd.Series]], attrs: dict[Any, Any]) -> dict[str, pd.DataFrame]:
    table = pd.DataFrame({name: column() for name, column in columns.items()}, copy=False)
    table.attrs = attrs
    return {"table": table}
