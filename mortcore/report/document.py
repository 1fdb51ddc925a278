"""A review pack as plain blocks, from which the HTML, the workbook and the JSON are all written."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, Literal

import plotly.graph_objects as go

from mortcore.charts import theme
from mortcore.errors import MortcoreError
from mortcore.study.tables import Table


@dataclass(frozen=True)
class Text:
    kind: Literal["heading", "finding", "paragraph", "equation", "bullets", "warnings", "remarks"]
    lines: tuple[str, ...]


@dataclass(frozen=True)
class Figures:
    items: tuple[tuple[str, str], ...]  # label and value
    kind = "figures"


@dataclass(frozen=True, eq=False)
class Charts:
    figures: tuple[go.Figure, ...]  # side by side
    kind = "charts"


@dataclass(frozen=True, eq=False)
class Tabular:
    table: Table
    in_page: bool  # a long table goes only into the workbook
    kind = "table"


@dataclass(eq=False)
class Section:
    """Filled by calling its methods in reading order."""

    key: str
    title: str
    simulated: bool = False
    blocks: list[Text | Figures | Charts | Tabular] = field(default_factory=list)
    key_figures: dict[str, Any] = field(default_factory=dict)  # for the JSON

    def _text(self, kind: Any, lines: Iterable[str]) -> None:
        if lines := tuple(dict.fromkeys(filter(None, lines))):
            self.blocks.append(Text(kind, lines))

    def said(self, kind: str) -> list[str]:
        return [
            line
            for block in self.blocks
            if isinstance(block, Text) and block.kind == kind
            for line in block.lines
        ]

    def heading(self, title: str) -> None:
        self._text("heading", [title])

    def finding(self, sentence: str) -> None:
        self._text("finding", [sentence])

    def paragraph(self, text: str) -> None:
        self._text("paragraph", [text])

    def equation(self, *lines: str) -> None:
        self._text("equation", lines)

    def bullets(self, lines: Iterable[str]) -> None:
        self._text("bullets", lines)

    def warnings(self, lines: Iterable[str]) -> None:
        earlier = self.said("warnings")
        self._text("warnings", (line for line in lines if line not in earlier))

    def remarks(self, lines: Iterable[str]) -> None:
        self._text("remarks", lines)

    def figures(self, items: Iterable[tuple[str, ...]]) -> None:
        self.blocks.append(Figures(tuple((item[0], item[1]) for item in items)))

    def charts(self, *figures: go.Figure) -> None:
        for fig in figures if self.simulated else ():
            theme.label_simulated(fig)
        self.blocks += [Charts(figures[i : i + 2]) for i in range(0, len(figures), 2)]

    def tables(self, *tables: Table, in_page: bool = True) -> None:
        self.blocks += [Tabular(table, in_page) for table in tables]

    @contextmanager
    def part(self, title: str | None = None) -> Iterator[None]:
        """A part that these data may not support. It then says why, and the rest of the pack goes on."""
        if title:
            self.heading(title)
        try:
            yield
        except MortcoreError as error:
            self._text("warnings", [f"Not available. {error}"])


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
