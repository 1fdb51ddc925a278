"""One table from the files that make a book."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from mortcore.data.read import File, file_name, read_table


@dataclass(frozen=True, eq=False)
class Assembled:
    table: pd.DataFrame
    name: str
    format: str = "table"  # how the files were understood, in a few words
    roles: dict[str, Any] = field(default_factory=dict)  # keywords of load_portfolio that the layout settles
    notes: tuple[str, ...] = ()


def assemble(
    files: Sequence[File],
    *,
    default_days: int = 90,
    progress: Callable[[float], None] | None = None,
    **reading: Any,
) -> Assembled:
    """`reading` are the keywords of `read_table`."""
    (file,) = files
    table = read_table(file, **reading)
    return Assembled(table, file_name(file), notes=tuple(table.attrs.get("notes", ())))
