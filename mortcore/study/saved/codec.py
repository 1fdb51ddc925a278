"""Results to and from JSON's values. Only the listed classes are ever built, and nothing is evaluated.

A list stands for a tuple, and a table of one key for whatever else that key names.
"""

import types
from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields
from functools import cache
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

import numpy as np
import pandas as pd

from mortcore.checks import GRADES, Check
from mortcore.study.saved.classes import CLASSES, IS_SOUND

_NAMES = {kind: name for name, kind in CLASSES.items()}
_NUMBERS = {
    name: np.dtype(name) for name in ("bool", "int8", "int16", "int32", "int64", "float32", "float64")
}
_OTHERS = {"object": object, "str": "str"}


def encoded(value: Any) -> Any:
    """Raises a ValueError for what a study cannot hold."""
    if isinstance(value, Check):
        return {"check": [value.grade, value.finding, value.action]}
    if isinstance(value, np.generic):
        return value.item()
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, tuple):
        return [encoded(item) for item in value]
    if name := _NAMES.get(type(value)):
        _require_sound(value)
        return {name: {own.name: encoded(getattr(value, own.name)) for own in fields(value)}}
    for tag, (kind, parts, _) in _CONTAINERS.items():
        if isinstance(value, kind):
            return {tag: encoded(parts(value))}
    raise ValueError(f"A study cannot hold a {type(value).__name__}.")


def decoded(plain: Any) -> Any:
    """Damaged values raise whatever they run into, and the caller must expect any error."""
    if isinstance(plain, list):
        return tuple(map(decoded, plain))
    if not isinstance(plain, dict):
        return plain
    ((tag, inner),) = plain.items()
    if tag == "check":
        require(decoded(inner), tuple[Literal[GRADES], str, str])  # type: ignore[valid-type]
        return Check(*inner)
    if tag in _CONTAINERS:
        return _CONTAINERS[tag][2](*decoded(inner))
    kind = CLASSES[tag]
    given = {name: decoded(own) for name, own in inner.items()}
    for name, own in given.items():
        require(own, _hints(kind)[name])
    value = kind(**given)
    _require_sound(value)
    return value


def require(value: Any, hint: Any) -> None:
    if not _conforms(value, hint):
        raise ValueError(f"A {type(value).__name__} stands in place of a {hint}.")


def _require_sound(value: Any) -> None:
    if not IS_SOUND.get(type(value), lambda _: True)(value):
        raise ValueError(f"A {_NAMES[type(value)]} is not as a study holds it.")


@cache
def _hints(kind: type) -> dict[str, Any]:
    return get_type_hints(kind)


def _conforms(value: Any, hint: Any) -> bool:
    origin, inner = get_origin(hint), get_args(hint)
    if hint is Any:
        return True
    if origin in (Union, types.UnionType):
        return any(_conforms(value, option) for option in inner)
    if origin is Literal:
        return isinstance(value, str | int) and value in inner
    if origin in (tuple, list, Sequence):
        if not isinstance(value, tuple | list):
            return False
        each = [inner[0]] * len(value) if origin is not tuple or inner[-1] is Ellipsis else inner
        return len(each) == len(value) and all(map(_conforms, value, each))
    if origin in (dict, Mapping):
        return isinstance(value, dict) and all(_conforms(item, tuple[inner]) for item in value.items())  # type: ignore[valid-type]
    return isinstance(value, int | float if hint is float else origin or hint)


def _array_parts(array: np.ndarray) -> tuple[Any, ...]:
    if array.dtype.name not in _NUMBERS:
        raise ValueError(f"A study cannot hold an array of {array.dtype}.")
    return array.dtype.name, array.shape, tuple(array.ravel().tolist())


def _array(dtype: str, shape: tuple[int, ...], values: tuple[float, ...]) -> np.ndarray:
    return np.array(values, _NUMBERS[dtype]).reshape(shape)


def _cells(values: pd.Series | pd.Index) -> tuple[str, tuple[Any, ...]]:
    """A column or an index: its type, and its values."""
    dtype = "period" if isinstance(values.dtype, pd.PeriodDtype) else str(values.dtype)
    if dtype not in (*_NUMBERS, *_OTHERS, "period"):
        raise ValueError(f"A study cannot hold a column of {dtype}.")
    return dtype, tuple(values.tolist())


def _column(dtype: str, values: tuple[Any, ...]) -> pd.Series:
    return pd.Series(list(values), dtype=None if dtype == "period" else (_NUMBERS | _OTHERS)[dtype])


def _frame_parts(frame: pd.DataFrame) -> tuple[Any, ...]:
    return frame.index, frame.columns, tuple(_cells(column) for _, column in frame.items())


def _frame(index: pd.Index, columns: pd.Index, cells: tuple[Any, ...]) -> pd.DataFrame:
    by_place = {place: _column(*own).set_axis(index) for place, own in enumerate(cells)}
    return pd.DataFrame(by_place, index).set_axis(columns, axis=1)


def _levels_parts(index: pd.MultiIndex) -> tuple[Any, ...]:
    return tuple(index.levels), tuple(index.codes), tuple(index.names)


# By tag: the class, how it is taken apart, and how it is put together. The first that suits a value is used.
_CONTAINERS: dict[str, tuple[type, Callable[[Any], tuple[Any, ...]], Callable[..., Any]]] = {
    "list": (list, tuple, lambda *items: list(items)),
    "set": (frozenset, lambda items: tuple(sorted(items, key=repr)), lambda *items: frozenset(items)),
    "mapping": (dict, lambda own: tuple(own.items()), lambda *pairs: dict(pairs)),
    "period": (
        pd.Period,
        lambda own: (own.ordinal, own.freqstr),
        lambda ordinal, code: pd.Period(ordinal=ordinal, freq=code),
    ),
    "array": (np.ndarray, _array_parts, _array),
    "levels": (
        pd.MultiIndex,
        _levels_parts,
        lambda levels, codes, names: pd.MultiIndex(list(levels), list(codes), names=list(names)),
    ),
    "index": (
        pd.Index,
        lambda own: (own.name, *_cells(own)),
        lambda name, *cells: pd.Index(_column(*cells), name=name),
    ),
    "series": (
        pd.Series,
        lambda own: (own.name, own.index, *_cells(own)),
        lambda name, index, *cells: _column(*cells).set_axis(index).rename(name),
    ),
    "frame": (pd.DataFrame, _frame_parts, _frame),
}
