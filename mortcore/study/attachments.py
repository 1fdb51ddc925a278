"""Files that a page takes besides the loan book: predictions, defaults, macro series, scenarios."""

import hashlib
import io
from dataclasses import dataclass, field
from functools import cached_property

import pandas as pd

from mortcore.data.read import read_table


@dataclass(frozen=True, eq=False)
class Attachment:
    name: str
    content: bytes = field(repr=False)

    def open(self) -> io.BytesIO:
        """A file object that carries the name, for the readers' messages."""
        file = io.BytesIO(self.content)
        file.name = self.name
        return file

    @cached_property
    def table(self) -> pd.DataFrame:
        return read_table(self.open())

    @cached_property
    def digest(self) -> str:
        return hashlib.sha256(self.content).hexdigest()
