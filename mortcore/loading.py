"""`load_portfolio`: a book on this machine, or on a cluster."""

from collections.abc import Iterable, Sequence
from enum import Enum
from typing import Any

from mortcore.book.gathering import Assembled
from mortcore.book.loading import Source, load_book
from mortcore.book.portfolio import Portfolio
from mortcore.errors import DataError
from mortcore.files.archives import File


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
    macro_file: Source | None = None,
    name: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    default_days: int = 90,
    client: Any = None,
    partition_rows: int | None = None,
    **other_roles: Any,
) -> Portfolio:
    """Check a table of one row a loan and period, and keep the rows at risk.

    Every field of `Roles` is a keyword. A role left out is guessed; None says that it has no column.
    `macro` lists the book's macro columns, or is a second table to join by period; to have both,
    give that table as `macro_file`. A DataFrame that is passed in is never changed.

    Several files are stacked or joined. `sheet`, `encoding`, `decimal` and `date_order` settle what a
    file leaves ambiguous. In an agency's files, a default is `default_days` late.

    With a Dask `client`, `source` is a folder of Parquet files, and the rows stay on the workers in
    partitions of about `partition_rows`.
    """
    answers = {"sheet": sheet, "encoding": encoding, "decimal": decimal, "date_order": date_order}
    reading = {argument: value for argument, value in answers.items() if value is not None}
    named = {"loan": loan, "period": period, "default": default, "origination": origination, "age": age}
    named |= {"prepaid": prepaid, "balance": balance}
    every = (
        other_roles | named | {"frequency": frequency, "macro": macro, "macro_file": macro_file, "name": name}
    )
    options: dict[str, Any] = {key: value for key, value in every.items() if value is not GUESS}
    if client is None:
        return load_book(source, reading, default_days=default_days, **options)
    if reading:
        raise DataError(
            f"{next(iter(reading))}= is for text files and workbooks. A cluster reads Parquet: leave it out."
        )
    from mortcore.cluster.load import load_on_cluster

    return load_on_cluster(source, client, options, partition_rows)
