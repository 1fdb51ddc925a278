"""What the HTML and Word files share: which blocks they print, and how a table is fitted to the page."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mortcore.tables import Table
from mortcore.views.view import Block, Loans, Tabular, View

MOST_ROWS = 80
SIMULATED = "Simulated data"
GRADE_LABELS = {"fail": "Failed", "caution": "Caution"}

_UNPRINTABLE = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
_LONGEST_FOOTER = 80
_KEPT_WHOLE = 12  # rows: to move a longer table to the next page would leave too large a gap
# Widths are in ems, and those of the widest font that a reader is likely to get.
_LETTERS = {
    **dict.fromkeys("ijl.,:;' ", 0.32),
    **dict.fromkeys("frtI()-/", 0.42),
    **dict.fromkeys("mwMW%<>+−=×", 0.95),
}
INSET = 0.7
_PADDING = 1.0
_BADGE = 1.2
_BOLD = 1.14
_LONGEST_WORD = 18.0  # a longer one is broken
_NARROWEST_PROSE = 8.0


@dataclass(frozen=True)
class Column:
    heading: str
    cells: list[str]
    numeric: bool
    inset: bool  # text after a column of numbers, which would otherwise touch them


@dataclass(frozen=True)
class Panel:
    """A table, or as many of its columns as fit across the page."""

    caption: str
    columns: list[Column]
    shares: list[float]  # of the page's width
    size: float  # of the type
    whole: bool  # whether to keep it on one page

    @property
    def rows(self) -> list[tuple[str, ...]]:
        return list(zip(*(column.cells for column in self.columns), strict=True))


def blocks(view: View) -> list[Block]:
    """Methods are left to the manual, other tables to the workbook, and single loans to the analyst's page."""
    return [
        block
        for block in view.blocks
        if block.kind != "method"
        and not isinstance(block, Loans)
        and not (isinstance(block, Tabular) and block.place != "shown")
    ]


def printable(text: str) -> str:
    """Control characters have no shape, and XML forbids them."""
    return _UNPRINTABLE.sub(" ", text)


def footer(title: str) -> str:
    """As much of the title as shares one line with the page number."""
    line = " ".join(printable(title).split())
    return line if len(line) <= _LONGEST_FOOTER else f"{line[:_LONGEST_FOOTER]}…"


def rows_left_out(table: Table) -> str:
    return f"The first {MOST_ROWS} rows. The workbook has them all." if len(table.frame) > MOST_ROWS else ""


def panels(table: Table, width: float, sizes: Sequence[float]) -> list[Panel]:
    """In the first of `sizes` that fits. Columns that fit in none go on below, beside the first one again."""
    text = table.text(MOST_ROWS)
    numeric = [kind is not None for kind in table.formats()]
    columns = [
        Column(heading, text[heading].tolist(), own, inset=before and not own)
        for heading, own, before in zip(text, numeric, [False, *numeric], strict=False)
    ]
    if not columns:
        return []
    least, most, weight = np.array([_demands(column) for column in columns]).T
    whole = len(text) <= _KEPT_WHOLE and not table.verdicts
    found: list[Panel] = []
    for group in _groups(least, width / sizes[-1]):
        size = next((size for size in sizes if least[group].sum() <= width / size), sizes[-1])
        shares = _shares(least[group], most[group], weight[group], width / size)
        caption = f"{table.name}, continued" if found else table.name
        found.append(Panel(caption, [columns[place] for place in group], shares, size, whole))
    return found


def _ems(text: str) -> float:
    return sum(_LETTERS.get(letter, 0.74 if letter.isupper() else 0.64) for letter in text)


def _longest_word(texts: list[str]) -> float:
    return min(max(map(_ems, {word for text in texts for word in text.split()}), default=0), _LONGEST_WORD)


def _demands(column: Column) -> tuple[float, float, float]:
    """The width that it needs, the width at which nothing wraps, and its claim on the room between."""
    lengths = [_ems(cell) for cell in column.cells] or [0.0]
    if column.heading == "Verdict":
        lengths = [length + _BADGE for length in lengths]
    unbroken = column.numeric or column.heading == "Verdict"
    narrowest = min(max(lengths), _LONGEST_WORD if unbroken else _NARROWEST_PROSE)
    least = max(narrowest, _longest_word(column.cells), _BOLD * _longest_word([column.heading]))
    most = max(least, *lengths, _BOLD * _ems(column.heading))
    padding = _PADDING + INSET * column.inset
    # Sentences take the fewest lines when a column's width grows more slowly than its longer cells do.
    typical = float(np.sqrt(np.mean(np.square(lengths))))
    return least + padding, most + padding, (typical + 1) ** 0.65


def _groups(least: np.ndarray, room: float) -> list[list[int]]:
    groups = [[0]]
    for place in range(1, len(least)):
        if least[groups[-1]].sum() + least[place] > room:
            groups.append([0])
        groups[-1].append(place)
    return groups


def _shares(least: np.ndarray, most: np.ndarray, weight: np.ndarray, room: float) -> list[float]:
    """The columns grow together, each within its bounds, until the page is full."""
    tried = np.clip(np.geomspace(0.01, room, 600)[:, None] * weight, least, most)
    widths = tried[max(np.count_nonzero(tried.sum(axis=1) <= room) - 1, 0)]
    return (widths / widths.sum()).tolist()
