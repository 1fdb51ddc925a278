"""Tables as files, with users' text kept as text."""

import pandas as pd

from mortcore.study.tables import flat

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
