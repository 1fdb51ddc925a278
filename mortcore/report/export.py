"""Tables as files, with users' text kept as text."""

import json
import math
from typing import Any

import numpy as np
import pandas as pd

from mortcore.tables import flat

_FORMULA_START = ("=", "+", "-", "@", "\t", "\r")


def csv_bytes(frame: pd.DataFrame) -> bytes:
    """CSV that a spreadsheet opens as UTF-8, with an apostrophe before text that it would run."""
    frame = flat(frame)
    for column, dtype in frame.dtypes.items():
        if dtype.kind == "O":
            frame[column] = frame[column].map(_inert)
    return frame.rename(columns=_inert).to_csv(index=False).encode("utf-8-sig")


def _inert(value: object) -> object:
    return f"'{value}" if isinstance(value, str) and value.startswith(_FORMULA_START) else value


def json_bytes(figures: dict[str, Any]) -> bytes:
    return json.dumps(_plain(figures), indent=2, ensure_ascii=False, allow_nan=False).encode()


def _plain(value: Any) -> Any:
    """A table becomes its rows, by label if it has a named index. What is not a finite number becomes null."""
    if isinstance(value, pd.DataFrame):
        labelled = value.index.name is not None and value.index.is_unique
        return _plain(value.to_dict("index") if labelled else value.to_dict("records"))
    if isinstance(value, dict):
        return {str(key).strip(): _plain(own) for key, own in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if isinstance(value, str | int | None) else str(value)
