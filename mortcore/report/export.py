"""Tables as files, with users' text kept as text."""

import pandas as pd

_FORMULA_START = ("=", "+", "-", "@", "\t", "\r")


def flat(frame: pd.DataFrame) -> pd.DataFrame:
    """A named index as ordinary columns, and periods as their labels."""
    frame = frame.reset_index(drop=all(name is None for name in frame.index.names))
    for column, dtype in frame.dtypes.items():
        if isinstance(dtype, pd.PeriodDtype):
            frame[column] = frame[column].astype(str)
    return frame


def csv_bytes(frame: pd.DataFrame) -> bytes:
    """CSV that a spreadsheet opens as UTF-8, with an apostrophe before text that it would run."""
    frame = flat(frame)
    for column, dtype in frame.dtypes.items():
        if dtype.kind == "O":
            frame[column] = frame[column].map(_inert)
    return frame.rename(columns=_inert).to_csv(index=False).encode("utf-8-sig")


def _inert(value: object) -> object:
    return f"'{value}" if isinstance(value, str) and value.startswith(_FORMULA_START) else value
