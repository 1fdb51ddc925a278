"""`load_portfolio`: a book on this machine, or on a cluster."""

import os
from collections.abc import Iterable, Sequence
from enum import Enum
from pathlib import Path
from typing import Any, cast

import pandas as pd

from mortcore.book.gathering import Assembled, name_of
from mortcore.book.loading import Source, load_book
from mortcore.book.macro_series import MacroFile, macro_source
from mortcore.book.portfolio import Portfolio
from mortcore.errors import DataError
from mortcore.files.archives import File
from mortcore.files.memory import running_out


class Guess(Enum):
    """Marks a role that was left out, since None says that it has no column."""

    GUESS = "guess"


GUESS = Guess.GUESS


def load_portfolio(
    source: Source | Sequence[File] | Assembled,
    *,
    loan: str | Guess = GUESS,
    period: str | Guess = GUESS,
    default: str | Guess = GUESS,
    origination: str | Guess | None = GUESS,
    age: str | Guess | None = GUESS,
    prepaid: str | Guess | None = GUESS,
    balance: str | Guess | None = GUESS,
    frequency: str | None = None,
    macro: Iterable[str] | Source | Guess | None = GUESS,
    macro_file: Source | Sequence[Source] | None = None,
    name: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    series: str | Sequence[str] | None = None,
    area: str | None = None,
    period_one: str | None = None,
    default_days: int = 90,
    client: Any = None,
    partition_rows: int | None = None,
    **other_roles: Any,
) -> Portfolio:
    """Check a table of one row a loan and period, and keep the rows at risk.

    Every field of `Roles` is a keyword. A role left out is guessed; None says that it has no column.
    `macro` lists the book's macro columns, or is a second table to join by period; to have both,
    give that table as `macro_file`, which may be a list of them. `series` and `area` choose within a long one, and
    `period_one` is the date of a numbered book's period 1. A DataFrame that is passed in is never changed.

    Several files are stacked or joined. `sheet`, `encoding`, `decimal` and `date_order` settle what a
    file leaves ambiguous. In an agency's files, a default is `default_days` late.

    With a Dask `client`, `source` is a folder of Parquet files, and the rows stay on the workers in
    partitions of about `partition_rows`.
    """
    answers = {"sheet": sheet, "encoding": encoding, "decimal": decimal, "date_order": date_order}
    reading = {argument: value for argument, value in answers.items() if value is not None}
    if macro_file is None and _is_file(macro):
        macro_file, macro = cast(Source, macro), GUESS
    choices = {"series": series, "area": area, "period_one": period_one}
    named = {"loan": loan, "period": period, "default": default, "origination": origination, "age": age}
    named |= {"prepaid": prepaid, "balance": balance}
    files = _answered(
        macro_file, {argument: value for argument, value in choices.items() if value is not None}
    )
    every = other_roles | named | {"frequency": frequency, "macro": macro, "macro_file": files, "name": name}
    options: dict[str, Any] = {key: value for key, value in every.items() if value is not GUESS}
    if client is None:
        with running_out(name_of(source)):
            return load_book(source, reading, default_days=default_days, **options)
    if for_text := [argument for argument in reading if argument != "date_order"]:
        raise DataError(
            f"{for_text[0]}= is for text files and workbooks. A cluster reads Parquet: leave it out."
        )
    from mortcore.cluster.load import load_on_cluster

    if files is not None:
        options["macro_file"] = macro_source(
            files, {}, None
        )  # here, since the workers need not see the files
    return load_on_cluster(source, client, options | reading, partition_rows)


def _is_file(macro: object) -> bool:
    if isinstance(macro, str):
        return "." in macro and Path(macro).is_file()
    return isinstance(macro, pd.DataFrame | os.PathLike) or hasattr(macro, "read")


def _answered(macro_file: Any, answers: dict[str, Any]) -> Any:
    several = isinstance(macro_file, list | tuple)
    if macro_file is None or (several and not macro_file):
        return None
    if not answers:
        return macro_file
    return [MacroFile(file, answers) for file in (macro_file if several else [macro_file])]
