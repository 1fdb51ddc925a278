"""Frozen dataclasses to and from TOML's values. Nothing in a file is ever evaluated."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import MISSING, fields, is_dataclass
from functools import cache
from typing import Any, TypeVar, get_args, get_origin

import numpy as np
from pydantic import TypeAdapter, ValidationError

from mortcore import words
from mortcore.errors import StudyError
from mortcore.ranges import allowed_by, hints_of, item_hints, options_of, require

T = TypeVar("T")
_adapter: Callable[[Any], TypeAdapter[Any]] = cache(TypeAdapter)


def to_plain(value: Any) -> Any:
    """TOML has no null, so a field that is None is left out."""
    if is_dataclass(value):
        return {f.name: to_plain(own) for f in fields(value) if (own := getattr(value, f.name)) is not None}
    if isinstance(value, Mapping):
        return {key: to_plain(own) for key, own in value.items() if own is not None}
    if isinstance(value, tuple | list):
        return [to_plain(item) for item in value]
    return value.item() if isinstance(value, np.generic) else value


def from_plain(kind: type[T], table: Any, where: str) -> T:
    """`where` names the table in messages."""
    try:
        return _adapter(kind).validate_python(_completed(kind, table, where))
    except ValidationError as error:
        first = error.errors()[0]
        key = ".".join(str(part) for part in first["loc"][:2])
        raise StudyError(
            f"In [{where}], '{key}' is not valid: {first['msg'].lower()}. Correct or remove it."
        ) from None


def _completed(hint: Any, value: Any, where: str) -> Any:
    """Refuse unknown keys and values out of range, and put back the Nones.

    An absent key is None where that is allowed, and otherwise takes its default: so a file from before a
    setting existed still opens, provided that a new setting which may be None has None as its default.
    """
    for option in options_of(hint):
        if is_dataclass(option) and isinstance(value, dict):
            hints = hints_of(option)
            known = {f.name: f for f in fields(option)}
            for key in value.keys() - known.keys():
                raise StudyError(f"[{where}] has an unknown key, '{key}'. {words.suggestion(key, known)}")
            absent = {
                k: None for k, f in known.items() if k not in value and type(None) in options_of(hints[k])
            }
            for key, field in known.items():
                if (
                    key not in value
                    and key not in absent
                    and field.default is MISSING
                    and field.default_factory is MISSING
                ):
                    raise StudyError(f"[{where}] needs the key '{key}'. Add it, or save the study again.")
            return absent | {key: _completed(hints[key], own, f"{where}.{key}") for key, own in value.items()}
        if get_origin(option) in (dict, Mapping) and isinstance(value, dict):
            return {key: _completed(get_args(option)[1], own, f"{where}.{key}") for key, own in value.items()}
    if isinstance(value, list) and (each := item_hints(hint, len(value))) is not None:
        return tuple(_completed(item_hint, item, where) for item_hint, item in zip(each, value, strict=True))
    if is_dataclass(hint):
        raise StudyError(
            f"'{where}' must be a table of keys and values. Correct it, or save the study again."
        )
    table, _, key = where.rpartition(".")
    value = _as_number(hint, value)
    require(f"In [{table}], '{key}'", value, hint)
    return value


def _as_number(hint: Any, value: Any) -> Any:
    """A study may write 36 as "36" or 36.0."""
    allowed = allowed_by(hint)
    if allowed.range and isinstance(value, str) and not allowed.any_text:
        with suppress(ValueError):
            value = float(value)
    return int(value) if allowed.whole and isinstance(value, float) and value.is_integer() else value
