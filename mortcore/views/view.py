"""A result as plain blocks, which a page and the review pack each draw in their own way.

A view function takes a `View` and the workspace, and calls the view's methods in reading order.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, Literal

import plotly.graph_objects as go

from mortcore.charts import theme
from mortcore.checks import Check, worst_first
from mortcore.errors import MortcoreError
from mortcore.tables import Table

Kind = Literal["heading", "finding", "paragraph", "equation", "bullets", "remarks", "note", "method"]
# Where a table goes. A page shows it, folds it or only offers its file. The pack prints the first kind, and has
# all three in its workbook.
Place = Literal["shown", "folded", "file"]


@dataclass(frozen=True)
class Text:
    kind: Kind
    lines: tuple[str, ...]


@dataclass(frozen=True)
class Checks:
    lines: tuple[Check, ...]  # the worst first
    kind = "checks"


@dataclass(frozen=True)
class Figures:
    items: tuple[tuple[str, ...], ...]  # label, value and perhaps an explanation
    kind = "figures"


@dataclass(frozen=True, eq=False)
class Charts:
    figures: Mapping[str, go.Figure]  # by a name that is unique on the page
    kind = "charts"


@dataclass(frozen=True, eq=False)
class Tabular:
    table: Table
    place: Place
    kind = "table"


@dataclass(frozen=True, eq=False)
class Loans:
    """Rows of single loans: for the analyst's page, and never in a pack."""

    name: str
    table: Callable[[], Table]  # a download gathers them only when it is asked for
    place: Place
    kind = "loans"


Block = Text | Checks | Figures | Charts | Tabular | Loans


@dataclass(eq=False)
class View:
    simulated: bool = False
    draw: Callable[[Block], None] = lambda block: None  # a page draws each block as it comes
    progress: Callable[[float], None] = lambda share: None  # for a long result to report to
    blocks: list[Block] = field(default_factory=list)
    found: list[Check] = field(default_factory=list)  # every check, drawn or not
    findings: list[str] = field(default_factory=list)  # those outside any part: what a summary repeats
    key_figures: dict[str, Any] = field(default_factory=dict)  # for the JSON
    _in_part: bool = False

    def _add(self, block: Block) -> None:
        self.blocks.append(block)
        self.draw(block)

    def _text(self, kind: Kind, lines: Iterable[str | None]) -> None:
        if said := tuple(dict.fromkeys(filter(None, lines))):
            self._add(Text(kind, said))

    def heading(self, title: str) -> None:
        self._text("heading", [title])

    def finding(self, sentence: str) -> None:
        """The computed sentence that opens a page or a tab."""
        self.findings += [] if self._in_part else [sentence]
        self._text("finding", [sentence])

    def verdict(self, check: Check) -> None:
        """A finding that is also a check."""
        self.finding(check.finding)
        self.checks([check], drawn=False)

    def paragraph(self, text: str | None) -> None:
        self._text("paragraph", [text])

    def equation(self, *lines: str) -> None:
        self._text("equation", lines)

    def bullets(self, lines: Iterable[str]) -> None:
        self._text("bullets", lines)

    def remarks(self, *lines: str | None) -> None:
        """What was done or assumed, in small print."""
        self._text("remarks", lines)

    def note(self, text: str) -> None:
        """Something to be said calmly, such as why there is nothing to show."""
        self._text("note", [text])

    def method(self, markdown: str) -> None:
        """How the result is computed: folded on a page, and left to the manual in a pack. Never a user's text."""
        self._text("method", [markdown])

    def checks(self, checks: Iterable[Check], drawn: bool = True) -> None:
        """Each counts once. Passes, and checks that a table shows already, are recorded and not drawn."""
        new = [check for check in dict.fromkeys(checks) if check not in self.found]
        self.found += new
        if doubts := [check for check in new if drawn and check.grade != "pass"]:
            self._add(Checks(tuple(worst_first(doubts))))

    def figures(self, *items: tuple[str, ...]) -> None:
        self._add(Figures(items))

    def charts(self, figures: Mapping[str, go.Figure]) -> None:
        for fig in figures.values() if self.simulated else ():
            theme.label_simulated(fig)
        if figures:
            self._add(Charts(figures))

    def chart(self, name: str, figure: go.Figure) -> None:
        self.charts({name: figure})

    def tables(self, *tables: Table, place: Place = "shown") -> None:
        for table in tables:
            self._add(Tabular(table, place))

    def loans(self, name: str, table: Callable[[], Table], place: Place = "file") -> None:
        self._add(Loans(name, table, place))

    @contextmanager
    def part(self, title: str | None = None) -> Iterator[None]:
        """A lesser part, whose findings no summary repeats. If these data cannot support it, it says why."""
        if title:
            self.heading(title)
        outer, self._in_part = self._in_part, True
        try:
            with self.optional():
                yield
        finally:
            self._in_part = outer

    def parts(self, parts: Mapping[str, Callable[..., None]], *arguments: Any) -> None:
        for title, describe in parts.items():
            with self.part(title):
                describe(self, *arguments)

    @contextmanager
    def optional(self) -> Iterator[None]:
        """What these data may not support. It then says why, and the rest goes on."""
        try:
            yield
        except MortcoreError as error:
            self.note(f"{UNAVAILABLE} {error}")

    @property
    def notes(self) -> list[str]:
        return [block.lines[0] for block in self.blocks if isinstance(block, Text) and block.kind == "note"]


UNAVAILABLE = "Not available."
