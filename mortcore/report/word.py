"""The pack as a Word document, which a committee's secretary can edit."""

import io
from collections.abc import Mapping
from typing import Any

import plotly.graph_objects as go
from docx.shared import Pt
from docx.text.paragraph import Paragraph

from mortcore.report import printed, word_xml
from mortcore.report.pack import Pack, Section
from mortcore.report.pictures import drawing, known
from mortcore.report.printed import GRADE_LABELS, SIMULATED, printable
from mortcore.report.word_styles import TABLE_SIZES, TALLEST_PICTURE, WIDTH, add_field, element, new_document
from mortcore.report.word_xml import badge, link, run
from mortcore.tables import VERDICT_COLOURS, Table
from mortcore.views.view import Block, Charts, Checks, Figures, Tabular, Text

_STYLES = {
    "heading": "Heading 2",
    "finding": "Finding",
    "equation": "Equation",
    "bullets": "List Bullet",
    "remarks": "Remark",
}
_SIMULATED = run("  ") + badge(SIMULATED, "orange", '<w:sz w:val="17"/>')
_DRAWN_WIDTH = 760  # of a chart across the page, which sets the size of its type


def render(pack: Pack) -> bytes:
    """The summary is on the first page, and the contents follow it."""
    writer = _Writer(pack)
    writer.paragraph("Title", run(pack.title))
    writer.paragraph("Subtitle", run(pack.subtitle), _SIMULATED * pack.simulated)
    for number, section in enumerate(pack.sections, 1):
        writer.section(number, section)
        if number == 1:
            writer.contents()
    file = io.BytesIO()
    writer.document.save(file)
    return file.getvalue()


class _Writer:
    def __init__(self, pack: Pack) -> None:
        self.pack = pack
        self.document = new_document(printable(pack.title), printed.footer(pack.title))
        self.bookmarks = {own.title: f"section_{number}" for number, own in enumerate(pack.sections, 1)}
        # python-docx would search all the styles for each paragraph.
        self._style_ids = {style.name: style.style_id for style in self.document.styles}

    def paragraph(self, style: str, *runs: str) -> Paragraph:
        paragraph = self.document.add_paragraph()
        paragraph._p.style = self._style_ids[style]
        paragraph._p.extend(list(element("p", inner="".join(runs))))
        return paragraph

    def contents(self) -> None:
        self.paragraph("TOC Heading", run("Contents"))
        for number, section in enumerate(self.pack.sections, 1):
            bookmark = self.bookmarks[section.title]
            line = self.paragraph("Contents", link(bookmark, run(f"{number}. {section.title}")))
            line.add_run("\t")
            add_field(line, f"PAGEREF {bookmark} \\h")

    def section(self, number: int, section: Section) -> None:
        self.paragraph(
            "Heading 1",
            f'<w:bookmarkStart w:id="{number}" w:name="{self.bookmarks[section.title]}"/>',
            run(f"{number}. {section.title}"),
            f'<w:bookmarkEnd w:id="{number}"/>',
            _SIMULATED * section.view.simulated,
        )
        for block in printed.blocks(section.view):
            self._block(block)

    def _block(self, block: Block) -> None:
        if isinstance(block, Text):
            for line in block.lines:
                self.paragraph(_STYLES.get(block.kind, "Normal"), run(line))
        elif isinstance(block, Checks):
            for check in block.lines:
                label = GRADE_LABELS[check.grade]
                self.paragraph(label, badge(label, VERDICT_COLOURS.get(label, "grey")), run(f" {check}"))
        elif isinstance(block, Figures) and block.items:
            self._place(word_xml.figures(block.items))
        elif isinstance(block, Charts):
            self._charts(block.figures)
        elif isinstance(block, Tabular):
            self._table(block.table)

    def _place(self, table: Any) -> None:
        """Word joins two tables that have no paragraph between them."""
        self.paragraph("After Table")._p.addprevious(table)

    def _table(self, table: Table) -> None:
        for panel in printed.panels(table, WIDTH, TABLE_SIZES):
            self.paragraph("Caption", run(panel.caption))
            self._place(word_xml.results(panel, self.bookmarks))
        if remark := printed.rows_left_out(table):
            self.paragraph("Remark", run(remark))

    def _charts(self, figures: Mapping[str, go.Figure]) -> None:
        """Two to a row."""
        named = list(figures.items())
        for first in range(0, len(named), 2):
            paragraph = self.paragraph("Chart")
            for name, fig in named[first : first + 2]:
                self._chart(paragraph, printable(name), fig, 1 / min(len(named), 2))

    def _chart(self, paragraph: Paragraph, name: str, fig: go.Figure, share: float) -> None:
        if any(trace.type not in known.TRACES for trace in fig.data):
            paragraph.add_run(f"The chart '{name}' is only in the HTML file.")
            return
        picture = drawing.draw(fig, share * _DRAWN_WIDTH)
        scale = min((WIDTH - 2) / _DRAWN_WIDTH, TALLEST_PICTURE / picture.height)
        shape = paragraph.add_run().add_picture(
            io.BytesIO(picture.png), Pt(scale * picture.width), Pt(scale * picture.height)
        )
        for side in "TBLR":  # or LibreOffice adds margins, and two no longer fit in a row
            shape._inline.set(f"dist{side}", "0")
        shape._inline.docPr.set("title", name)
        shape._inline.docPr.set("descr", f"{name}. {picture.description}".strip())
