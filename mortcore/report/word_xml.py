"""Word's text and tables, written as XML: python-docx takes a millisecond over each cell."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any
from xml.sax.saxutils import escape

from mortcore.report.printed import INSET, Column, Panel, printable
from mortcore.report.word_styles import TABLE_SIZES, WIDTH, element
from mortcore.tables import VERDICT_COLOURS

_MOST_FIGURES = 5  # in a row
_HEADING_SHADE = '<w:shd w:val="clear" w:color="auto" w:fill="F1F5F8"/><w:vAlign w:val="bottom"/>'
_MINUS = re.compile(r"(?:(?<!\w)|(?<=\de))-(?=\d)")


def run(text: str, properties: str = "") -> str:
    """The one way in for users' text. Word would end a line between a number and its minus sign."""
    start = '<w:t xml:space="preserve">'
    signed = _MINUS.sub(f"</w:t><w:noBreakHyphen/>{start}", escape(printable(text)))
    lines = re.sub(r"\r?\n", f"</w:t><w:br/>{start}", signed)
    return f"<w:r><w:rPr>{properties}</w:rPr>{start}{lines}</w:t></w:r>"


def badge(text: str, colour: str, properties: str = "") -> str:
    return run(f"\u00a0{text}\u00a0", f'<w:rStyle w:val="Badge{colour}"/>{properties}')


def link(bookmark: str, runs: str) -> str:
    return f'<w:hyperlink w:anchor="{bookmark}">{runs}</w:hyperlink>'


def results(panel: Panel, bookmarks: Mapping[str, str]) -> Any:
    """`bookmarks` are by the titles of sections, which a column headed Section links to."""
    size = "" if panel.size == TABLE_SIZES[0] else f'<w:sz w:val="{round(2 * panel.size)}"/>'
    inset = f'<w:ind w:left="{round(20 * INSET * panel.size)}"/>'

    def content(column: Column, text: str) -> str:
        if column.heading == "Verdict" and text:
            return badge(text, VERDICT_COLOURS.get(text, "grey"), size)
        if column.heading == "Section" and text in bookmarks:
            return link(bookmarks[text], run(text, f'<w:rStyle w:val="Hyperlink"/>{size}'))
        return run(text, size)

    def paragraph(column: Column, runs: str, keep: bool) -> str:
        return _paragraph("TableNumber" if column.numeric else "TableText", runs, keep, inset * column.inset)

    headings = [paragraph(own, run(own.heading, f"<w:b/>{size}"), True) for own in panel.columns]
    rows = [_row(headings, panel.shares, heading=True)]
    for place, cells in enumerate(body := panel.rows, 1):
        keep = panel.whole and place < len(body)
        pairs = zip(panel.columns, cells, strict=True)
        rows.append(_row([paragraph(own, content(own, text), keep) for own, text in pairs], panel.shares))
    return _table("Results", panel.shares, rows)


def figures(items: Sequence[tuple[str, ...]]) -> Any:
    across = math.ceil(len(items) / math.ceil(len(items) / _MOST_FIGURES))
    cells = [
        _paragraph("FigureLabel", run(item[0])) + _paragraph("FigureValue", run(item[1])) for item in items
    ]
    cells += [_paragraph("FigureLabel", "")] * (-len(cells) % across)
    shares = [1 / across] * across
    rows = [_row(cells[first : first + across], shares) for first in range(0, len(cells), across)]
    return _table("Figures", shares, rows)


def _twips(share: float) -> int:
    return int(20 * WIDTH * share)


def _paragraph(style: str, runs: str, keep_with_next: bool = False, more: str = "") -> str:
    properties = f'<w:pStyle w:val="{style}"/>{"<w:keepNext/>" * keep_with_next}{more}'
    return f"<w:p><w:pPr>{properties}</w:pPr>{runs}</w:p>"


def _row(cells: Sequence[str], shares: Sequence[float], heading: bool = False) -> str:
    """No row splits between pages, and a heading is repeated on each."""
    boxes = (
        f'<w:tc><w:tcPr><w:tcW w:w="{_twips(share)}" w:type="dxa"/>{_HEADING_SHADE * heading}</w:tcPr>{cell}</w:tc>'
        for cell, share in zip(cells, shares, strict=True)
    )
    return f"<w:tr><w:trPr><w:cantSplit/>{'<w:tblHeader/>' * heading}</w:trPr>{''.join(boxes)}</w:tr>"


def _table(style: str, shares: Sequence[float], rows: Sequence[str]) -> Any:
    width = f'<w:tblW w:w="{_twips(1)}" w:type="dxa"/><w:tblLayout w:type="fixed"/>'
    grid = "".join(f'<w:gridCol w:w="{_twips(share)}"/>' for share in shares)
    head = f'<w:tblPr><w:tblStyle w:val="{style}"/>{width}</w:tblPr><w:tblGrid>{grid}</w:tblGrid>'
    return element("tbl", inner=head + "".join(rows))
