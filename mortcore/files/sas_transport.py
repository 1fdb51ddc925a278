"""SAS transport files of version 5: cards of 80 bytes, in one or more data sets."""

import io
import re
from itertools import pairwise

import numpy as np
import pandas as pd
from pandas.io.sas.sas_constants import sas_date_formats
from pandas.io.sas.sas_xport import XportReader

from mortcore import words
from mortcore.errors import AmbiguousData, DataError
from mortcore.files.archives import Content

TRANSPORT = b"HEADER RECORD*******LIB"
_CARD = 80
_MEMBER = re.compile(rb"HEADER RECORD\*{7}MEMBER  HEADER RECORD!{7}")


def read_transport(content: Content, encoding: str | None, sheet: str | None) -> pd.DataFrame:
    """`sheet` chooses among several data sets."""
    if len(content) % _CARD:
        raise ValueError("its last record is incomplete")
    starts = [found.start() for found in _MEMBER.finditer(content) if found.start() % _CARD == 0]
    if not starts:
        raise ValueError("it has no data set of version 5")
    # pandas knows of one data set to a file, so each gets the file's header.
    readers = [
        _reader(content[: starts[0]] + content[start:end], encoding or "cp1252")
        for start, end in pairwise([*starts, len(content)])
    ]
    sets = {reader.member_info["set_name"]: reader for reader in readers if reader.nobs}
    if not sets:
        raise DataError("It has a header but no rows.")
    reader = _chosen(sets, sheet)
    table = reader.read()
    for name, field in zip(table.columns, reader.fields, strict=True):
        if field["ntype"] == "numeric":
            # pandas reads this format's zero as 5.4e-79, and leaves its dates as days since 1960.
            table[name] = table[name].mask(table[name].abs() < 1e-78, 0.0)
            if field["nform"].decode().upper() in sas_date_formats:
                table[name] = sas_dates(table[name])
    return table


def sas_dates(days: pd.Series) -> np.ndarray:
    """Days since 1960 as dates, in a unit that reaches the year 9999."""
    return np.datetime64("1960-01-01", "s") + np.floor(days.to_numpy()).astype("timedelta64[D]")


def _reader(content: bytes, encoding: str) -> XportReader:
    """pandas takes any blanks on the last card for padding, and so may lose rows. Only whole blank rows are."""
    reader = XportReader(io.BytesIO(content), encoding=encoding)
    size = len(content) - reader.record_start
    filled = max(len(content.rstrip(b" ")) - reader.record_start, size - _CARD + 1, 0)
    reader.nobs = -(-filled // reader.record_length)
    if reader.nobs * reader.record_length > size:
        raise ValueError("its last row is incomplete")
    return reader


def _chosen(sets: dict[str, XportReader], sheet: str | None) -> XportReader:
    if len(sets) == 1:
        return next(iter(sets.values()))
    if sheet is None:
        sizes = {
            name: f"{words.count(reader.nobs, 'row')}, {words.count(len(reader.fields), 'column')}"
            for name, reader in sets.items()
        }
        raise AmbiguousData("Which of its several data sets holds the table?", "sheet", sizes)
    for name, reader in sets.items():
        if name.casefold() == sheet.casefold():
            return reader
    raise DataError(f"It has no data set '{sheet}'. {words.suggestion(sheet, sets)}")
