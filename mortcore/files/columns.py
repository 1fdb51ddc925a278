"""Columns as numbers, flags or categories. Text is always worked on through its distinct values."""

import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress

import numpy as np
import pandas as pd

from mortcore import words
from mortcore.arrays import Array, Flags, Floats
from mortcore.errors import DataError

MISSING = ("", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NULL", "null", ".", "-")
_YES, _NO = {"1", "y", "yes", "t", "true"}, {"0", "n", "no", "f", "false"}
_CAMEL = re.compile(r"(?<=[a-z])(?=[A-Z])")


def spaced(name: str) -> str:
    """'LoanID' and 'loan_id' both as 'loan id', for matching names by whole words."""
    return " ".join(re.findall(r"[^\W_]+", _CAMEL.sub(" ", name).lower()))


def is_text(column: pd.Series) -> bool:
    return isinstance(column.dtype, pd.CategoricalDtype)


def is_number(column: pd.Series) -> bool:
    return column.dtype.kind in "fiu"


def tidy(table: pd.DataFrame) -> pd.DataFrame:
    """The table with text names, a RangeIndex, and NumPy numbers, categoricals or dates for columns."""
    if any(name is not None and name not in table.columns for name in table.index.names):
        table = table.reset_index(allow_duplicates=True)
    names = pd.Index([str(name).strip() for name in table.columns])
    if names.has_duplicates:
        raise DataError(f"Two columns are named '{names[names.duplicated()][0]}'. Rename or remove one.")
    table = table.set_axis(names, axis=1).reset_index(drop=True)
    tidied = pd.DataFrame({name: _tidy_column(table[name]) for name in names}, copy=False)
    if percent := table.attrs.get("percent"):
        tidied.attrs["percent"] = percent
    return tidied


def had_percent_signs(table: pd.DataFrame, name: str | None) -> bool:
    """Whether the file wrote this column like 0.25%, which by its size alone would pass for a fraction."""
    return name is not None and spaced(name) in map(spaced, table.attrs.get("percent", ()))


def _tidy_column(column: pd.Series) -> pd.Series:
    if column.dtype == object:
        kind = pd.api.types.infer_dtype(column)
        if kind == "decimal" and _are_long_ids(column):
            digits = column.map(lambda value: str(int(value)), na_action="ignore").astype("str")
            column = digits.astype(np.int64) if digits.str.fullmatch(r"-?\d{1,18}").all() else digits
        elif kind in ("integer", "floating", "mixed-integer-float", "decimal", "boolean", "empty"):
            column = pd.to_numeric(column) if kind == "integer" else column.astype("Float64")
    if column.dtype.kind in "bfiu":
        if isinstance(column.dtype, np.dtype) and column.dtype.kind != "b":
            return column
        if column.hasnans or column.dtype.kind == "f":
            return pd.Series(column.to_numpy(np.float64, na_value=np.nan))
        return column.astype(np.int8 if column.dtype.kind == "b" else column.dtype.numpy_dtype)
    if column.dtype.kind == "M" or isinstance(column.dtype, pd.PeriodDtype):
        return column
    if is_text(column):
        return _trimmed(column)
    try:
        return _trimmed(column.astype("category"))
    except (TypeError, NotImplementedError):
        raise DataError(f"The cells of '{column.name}' hold lists or records. Remove that column.") from None


def _are_long_ids(decimals: pd.Series) -> bool:
    """Whether these are whole numbers of more digits than a float keeps."""
    known = decimals.dropna()
    largest = known.astype(np.float64).abs().max()
    return bool(2**53 <= largest < np.inf) and all(value == value.to_integral_value() for value in known)


def _spelt_out(levels: pd.Index) -> pd.Index:
    """Bytes as the text that they hold, or else in hexadecimal."""
    with suppress(UnicodeDecodeError):
        texts = [level.decode() for level in levels]
        if all(text.strip().isprintable() for text in texts):
            return pd.Index(texts, dtype="str")
    return pd.Index([level.hex() for level in levels], dtype="str")


def _trimmed(column: pd.Series) -> pd.Series:
    levels = column.cat.categories
    if levels.dtype.kind != "O" or isinstance(levels.dtype, pd.PeriodDtype):
        return column
    labels = (_spelt_out(levels) if levels.inferred_type == "bytes" else levels.astype(str)).str.strip()
    if labels.equals(levels) and "" not in labels:
        return column
    codes, merged = labels.where(labels != "").factorize(sort=True)
    return pd.Series(pd.Categorical.from_codes(np.append(codes, -1)[column.cat.codes], merged))


def comparable(column: pd.Series) -> Array:
    """Numbers that are equal where the column's values are."""
    if is_text(column):
        return column.array.codes
    return column.to_numpy() if is_number(column) else pd.factorize(column)[0]


def differ(left: Array, right: Array) -> Flags:
    """Where two arrays differ, two blanks counting as equal."""
    unequal = left != right
    return unequal & ((left == left) | (right == right)) if left.dtype.kind == "f" else unequal


def distinct(column: pd.Series) -> tuple[Array, pd.Index]:
    """Each row's position among the values that occur, −1 for a blank, and those values."""
    if not is_text(column):
        return pd.factorize(column)
    codes, levels = column.array.codes, column.cat.categories
    seen = np.zeros(len(levels) + 1, bool)
    for rows in (codes[:: max(len(codes) // (16 * len(seen)), 1)], codes):
        seen[rows] = True
        if seen[:-1].all():
            break
    if seen[:-1].all():
        return codes, levels
    return np.append(np.cumsum(seen[:-1]) - 1, -1)[codes], levels[seen[:-1]]


def label(value: object) -> str:
    """A value as it was typed: 1 and not 1.0."""
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)


def numbers(column: pd.Series) -> Floats:
    if is_number(column):
        return column.to_numpy(np.float64)
    codes, levels = distinct(column)
    values = pd.to_numeric(levels.astype(str), errors="coerce").to_numpy(np.float64)
    if np.isnan(values).any():
        raise DataError(
            f"'{column.name}' should hold numbers, but has '{levels[np.isnan(values)][0]}'. "
            "Write plain numbers such as 1234.5, and leave unknown values blank."
        )
    return np.append(values, np.nan)[codes]


def is_flag(column: pd.Series) -> bool:
    if is_number(column):
        values = column.to_numpy()
        return bool(((values == 0) | (values == 1) | (values != values)).all())
    levels = distinct(column)[1]
    return len(levels) <= 12 and all(label(level).lower() in _YES | _NO for level in levels)


def flags(column: pd.Series, cure: str) -> Flags:
    """Where a 1/0, yes/no or true/false column says yes."""
    if not is_flag(column):
        found = words.listing(sorted(map(label, distinct(column)[1][:200])))
        raise DataError(f"'{column.name}' is not a flag (1/0, yes/no, true/false): it has {found}. {cure}")
    return column.to_numpy() == 1 if is_number(column) else among(column, _YES)


def among(column: pd.Series, wanted: Iterable[object]) -> Flags:
    """Where the column has one of these values, whatever their letter case."""
    codes, levels = distinct(column)
    keys = {_status_key(value) for value in wanted}
    return np.array([*(_status_key(level) in keys for level in levels), False])[codes]


def _status_key(value: object) -> str:
    text = label(value).strip().lower()
    return text.lstrip("0") or "0" if text.isdigit() else text


def stray_text(column: pd.Series) -> str | None:
    """A value that is no number, in a text column whose many other values are."""
    if not is_text(column):
        return None
    levels = distinct(column)[1].astype(str)
    odd = levels[pd.to_numeric(levels, errors="coerce").isna()]
    return odd[0] if len(levels) > 4 and 0 < len(odd) <= len(levels) / 5 else None


def _spelling_keys(levels: pd.Index) -> pd.Index:
    return pd.Index([unicodedata.normalize("NFKC", str(level)).casefold().rstrip(".") for level in levels])


def commonest_spellings(rows: pd.Series) -> dict[str, str]:
    """For counts by level, the spelling that each level is merged into."""
    commonest = rows.reset_index(drop=True).groupby(_spelling_keys(rows.index)).transform("idxmax")
    return {str(level): str(rows.index[place]) for level, place in zip(rows.index, commonest, strict=True)}


def respelled(column: pd.Series) -> tuple[pd.Series, int]:
    """Categories that differ only in letter case, Unicode form or a full stop, under the commonest spelling.

    Also returns how many rows that changed.
    """
    codes, levels = column.array.codes, column.cat.categories
    keys = _spelling_keys(levels)
    if not keys.has_duplicates:
        return column, 0
    rows = pd.Series(np.bincount(codes[codes >= 0], minlength=len(levels)))
    commonest = rows.groupby(keys).transform("idxmax").to_numpy()
    merged = pd.Categorical.from_codes(np.append(commonest, -1)[codes], levels)
    return pd.Series(merged), int(rows[commonest != rows.index].sum())
