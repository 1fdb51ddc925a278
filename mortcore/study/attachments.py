"""Files that a page takes besides the loan book: predictions, defaults, macro series, scenarios."""

import hashlib
import io
from dataclasses import dataclass, field
from functools import cached_property

import pandas as pd

from mortcore.book.alignment import TimeSeries, table_series
from mortcore.files.tables import read_table
from mortcore.study.source import Reading


@dataclass(frozen=True, eq=False)
class Attachment:
    name: str
    content: bytes = field(repr=False)
    reading: Reading = field(default_factory=Reading)

    def open(self) -> io.BytesIO:
        """A file object that carries the name, for the readers' messages."""
        file = io.BytesIO(self.content)
        file.name = self.name
        return file

    @cached_property
    def table(self) -> pd.DataFrame:
        return read_table(self.open(), **self.reading.keywords())

    @cached_property
    def series(self) -> list[TimeSeries]:
        return table_series(self.open(), self.name, self.reading.answers())

    @property
    def notes(self) -> list[str]:
        """What the reader assumed, if the file has been read as one table."""
        notes = self.table.attrs.get("notes", ()) if "table" in vars(self) else ()
        return [f"{self.name}: {note}" for note in notes]

    @cached_property
    def sha256(self) -> str:
        return hashlib.sha256(self.content).hexdigest()

    @cached_property
    def digest(self) -> str:
        """Of the content and any answers: another sheet of one workbook must not find its results."""
        found = hashlib.sha256(self.content)
        if answers := self.reading.answers():
            found.update(repr(answers).encode())
        return found.hexdigest()
