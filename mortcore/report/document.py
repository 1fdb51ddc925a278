"""A review pack as plain blocks, from which the HTML, the workbook and the JSON are all written."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from mortcore.tables import Table
from mortcore.views.view import Tabular, View

Section = View  # a part of the pack


@dataclass(frozen=True, eq=False)
class Pack:
    title: str
    subtitle: str
    sections: tuple[Section, ...]
    provenance: dict[str, Any]  # files with their digests, and versions

    @property
    def simulated(self) -> bool:
        return any(section.simulated for section in self.sections)

    def tables(self) -> Iterator[tuple[Section, Table]]:
        for section in self.sections:
            yield from ((section, block.table) for block in section.blocks if isinstance(block, Tabular))
