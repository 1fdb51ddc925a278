import io
import subprocess
import sys

import docx
import pytest
from docx.table import Table as WordTable

from mortcore.charts import theme
from mortcore.report import printed, word
from mortcore.report.pack import Pack, Section, build_pack
from mortcore.report.pictures import known
from mortcore.simulate import simulated_portfolio
from mortcore.study.breaks import BreakTestSettings
from mortcore.study.report import SECTIONS, ReportSettings
from mortcore.study.validation import ValidationSettings
from mortcore.study.workspace import Workspace
from mortcore.views.view import Charts, View
from tests.report.packs import ODD, awkward_pack

pytestmark = pytest.mark.filterwarnings("error:Glyph")
CLEAN = ODD.replace("\x00", " ").replace("\x0b", " ")


def opened(pack):
    return docx.Document(io.BytesIO(word.render(pack)))


def styled(document, style):
    return [" ".join(own.text.split()) for own in document.paragraphs if own.style.name == style]


@pytest.fixture(scope="module")
def document():
    return opened(awkward_pack())


def test_every_chart_of_a_whole_pack_is_drawn_with_nothing_left_out():
    workspace = Workspace(simulated_portfolio(700))
    workspace.choose(ReportSettings, sections=SECTIONS)
    workspace.choose(BreakTestSettings, draws=19, subsamples=False)
    workspace.choose(ValidationSettings, splits=2)
    pack = build_pack(workspace)
    blocks = [block for section in pack.sections for block in section.view.blocks]
    charts = [pair for block in blocks if isinstance(block, Charts) for pair in block.figures.items()]
    assert {name: found for name, fig in charts if (found := known.unknown(fig))} == {}
    pictures = opened(pack).element.xpath("//wp:docPr")
    assert len(charts) > 40
    assert [picture.get("title") for picture in pictures] == [name for name, _ in charts]


def test_the_summary_comes_first_and_the_contents_on_a_new_page(document):
    order = [
        "table" if isinstance(own, WordTable) else own.style.name for own in document.iter_inner_content()
    ]
    assert order[:5] == ["Title", "Subtitle", "Heading 1", "Finding", "table"]
    assert order[order.index("TOC Heading") :][:4] == ["TOC Heading", "Contents", "Contents", "Heading 1"]
    assert document.styles["TOC Heading"].paragraph_format.page_break_before
    assert styled(document, "Heading 1") == ["1. Summary", "2. Validation Simulated data"]
    assert ["Simulated data" in text for text in document.element.xpath("//wp:docPr/@descr")] == [True, True]
    assert styled(document, "Subtitle") == ["tape.csv Simulated data"]
    linked = set(document.element.xpath("//w:hyperlink/@w:anchor"))
    assert linked == set(document.element.xpath("//w:bookmarkStart/@w:name"))
    assert document.sections[0].footer._element.xpath(".//w:fldSimple/@w:instr") == ["PAGE", "NUMPAGES"]


def test_the_checks_may_run_over_pages_under_their_headings(document):
    table = document.tables[1]
    assert len(table._tbl.xpath("w:tr/w:trPr/w:cantSplit")) == len(table.rows) == 41
    assert len(table._tbl.xpath("w:tr[1]/w:trPr/w:tblHeader")) == 1
    assert not table._tbl.xpath("w:tr[position() > 1]//w:keepNext")
    verdict, section, finding, action = table.rows[1].cells
    assert verdict.paragraphs[0].runs[0].style.name == "Badge red"
    assert section.paragraphs[0].hyperlinks[0].fragment == "section_2"
    assert finding.width > action.width > verdict.width


def test_a_table_too_wide_for_the_page_goes_on_below_and_loses_no_column(document):
    page = document.sections[0]
    room = page.page_width - page.left_margin - page.right_margin
    assert all(sum(column.width for column in table.columns) <= room for table in document.tables)
    parts = [table.rows[1].cells for table in document.tables if table.cell(0, 0).text == "Name"]
    figures = [cell for cells in parts for cell in cells[1:]]
    assert len(parts) > 1
    assert [cell.text for cell in figures] == [f"{1_000_000_000 + place:,}" for place in range(30)]
    assert {cell.paragraphs[0].style.name for cell in figures} == {"Table Number"}
    tall = page.page_height - page.top_margin - page.bottom_margin
    assert [shape.width <= room and shape.height < tall for shape in document.inline_shapes] == [True, True]


def test_users_text_stays_text_and_what_a_pack_leaves_out_is_left_out(document):
    assert document.paragraphs[0].text == f"Review {CLEAN}"
    assert f"A correlation of -0.30.\n{CLEAN}" in [own.text for own in document.paragraphs]
    assert len(document.element.xpath("//w:noBreakHyphen")) == 1
    assert styled(document, "Caution") == ["Caution It may be wrong."]
    assert styled(document, "Failed")[0].startswith("Failed a b")
    assert len(document.tables[-1].rows) == 1 + printed.MOST_ROWS
    assert styled(document, "Remark") == ["The first 80 rows. The workbook has them all."]
    assert not any(text in document.element.xml for text in ("SIM-01", "Only for the"))


def test_a_chart_that_cannot_be_drawn_is_named():
    out = View()
    out.chart("Shares", theme.figure().add_pie(values=[1, 2]))
    document = opened(Pack("Review", "", (Section("summary", "Summary", out),), {}))
    assert styled(document, "Chart") == ["The chart 'Shares' is only in the HTML file."]


def test_a_page_does_not_wait_for_the_libraries_behind_word():
    code = "import sys, mortcore.report.files; print(sorted({'docx', 'matplotlib'} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
