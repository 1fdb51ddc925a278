"""A result as plain blocks, which a page and the review pack each draw in their own way."""

from collections.abc import Callable, Iterable, Iterator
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
    items: tuple[Any, ...]  # label, value and perhaps an explanation
    kind = "figures"


@dataclass(frozen=True, eq=False)
class Plots:
    figures: dict[str, go.Figure]  # by name, two to a row
    kind = "charts"


@dataclass(frozen=True, eq=False)
class Tabular:
    table: Table
    in_page: bool  # a long table goes only into the workbook
    kind = "table"


Block = Text | Figures | Plots | Tabular


@dataclass(eq=False)
class View:
    """Filled by calling its methods in reading order."""

    key: str = ""
    title: str = ""
    simulated: bool = False
    blocks: list[Block] = field(default_factory=list)
    key_figures: dict[str, Any] = field(default_factory=dict)  # for the JSON
    draw: Callable[[Block], None] = lambda block: None  # a page draws each block as it comes
    progress: Callable[[float], None] = lambda share: None

    def _add(self, block: Block) -> None:
        self.blocks.append(block)
        self.draw(block)

    def _text(self, kind: Any, lines: Iterable[str]) -> None:
        if lines := tuple(dict.fromkeys(filter(None, lines))):
            self._add(Text(kind, lines))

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
        self._add(Figures(tuple(items)))

    def charts(self, *figures: go.Figure) -> None:
        self.plots({str(i): fig for i, fig in enumerate(figures)})

    def plots(self, figures: dict[str, go.Figure]) -> None:
        for fig in figures.values() if self.simulated else ():
            theme.label_simulated(fig)
        if figures:
            self._add(Plots(figures))

    def tables(self, *tables: Table, in_page: bool = True) -> None:
        for table in tables:
            self._add(Tabular(table, in_page))

    @contextmanager
    def part(self, title: str | None = None) -> Iterator[None]:
        """A part that these data may not support. It then says why, and the rest of the pack goes on."""
        if title:
            self.heading(title)
        try:
            yield
        except MortcoreError as error:
            self._text("warnings", [f"Not available. {error}"])
