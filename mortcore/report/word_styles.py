"""An empty Word document with the pack's page, styles and footer. A reader restyles the pack by changing these."""

from datetime import UTC, datetime
from typing import Any

import docx
from docx.document import Document
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH, WD_TAB_ALIGNMENT, WD_TAB_LEADER
from docx.oxml import parse_xml
from docx.oxml.ns import nsdecls, qn
from docx.shared import Mm, Pt, RGBColor
from docx.text.paragraph import Paragraph

# In points. The page is A4, and its text also fits on Letter.
WIDTH = 493.0
TALLEST_PICTURE = 620.0
TABLE_SIZES = (8.5, 8.0, 7.5, 7.0, 6.5)
_BADGES = {
    "green": ("05603F", "DCF3EA"),
    "blue": ("0B4F7A", "E0F0FB"),
    "orange": ("7A4B00", "FDEFD3"),
    "red": ("93370D", "FBE3D6"),
    "grey": ("222222", "ECEEF0"),
}
_INK, _FAINT, _BLUE = "222222", "555555", "0B6399"
# Size, bold, colour, and the space before and after.
_PARAGRAPHS = {
    "Normal": (9.5, False, _INK, 0, 5),
    "Title": (20, True, _INK, 0, 2),
    "Subtitle": (9.5, False, _FAINT, 0, 0),
    "Heading 1": (14, True, _INK, 14, 6),
    "Heading 2": (11.5, True, _BLUE, 11, 4),
    "TOC Heading": (14, True, _INK, 0, 6),
    "Contents": (9.5, False, _INK, 0, 2),
    "Finding": (10.5, True, _INK, 4, 6),
    "Equation": (9.5, False, _INK, 2, 2),
    "List Bullet": (9.5, False, _INK, 0, 5),
    "Remark": (8.5, False, _FAINT, 0, 3),
    "Failed": (9, False, _INK, 3, 3),
    "Caution": (9, False, _INK, 3, 3),
    "Chart": (9.5, False, _INK, 3, 5),
    "Caption": (9, True, _INK, 6, 3),
    "Table Text": (TABLE_SIZES[0], False, _INK, 0, 0),
    "Table Number": (TABLE_SIZES[0], False, _INK, 0, 0),
    "Figure Label": (8, False, _FAINT, 1, 0),
    "Figure Value": (12.5, False, _INK, 0, 1),
    "After Table": (5, False, _INK, 0, 0),
    "Footer": (8, False, _FAINT, 0, 0),
}
_RULE = 'w:val="single" w:sz="4" w:space="0" w:color="DDE1E5"'


def element(tag: str, attributes: str = "", inner: str = "") -> Any:
    """For what python-docx has no method for. Users' text must come escaped."""
    return parse_xml(f"<w:{tag} {nsdecls('w')} {attributes}>{inner}</w:{tag}>")


def add_field(paragraph: Paragraph, instruction: str) -> None:
    """Something that Word works out, such as a page number."""
    paragraph._p.append(element("fldSimple", f'w:instr="{instruction}"', "<w:r><w:t/></w:r>"))


def new_document(title: str, footer: str) -> Document:
    document = docx.Document()
    page = document.sections[0]
    page.page_width, page.page_height = Mm(210), Mm(297)
    page.left_margin = page.right_margin = page.top_margin = Mm(18)
    page.bottom_margin = Mm(20)
    page.footer_distance = Mm(10)
    _paragraph_styles(document)
    _badge_styles(document)
    _table_styles(document)

    line = page.footer.paragraphs[0]
    line.add_run(f"{footer}\tPage ")
    add_field(line, "PAGE")
    line.add_run(" of ")
    add_field(line, "NUMPAGES")

    about = document.core_properties
    about.title = title[:255]
    about.author = "mortcore"
    about.comments = ""
    about.created = about.modified = datetime.now(UTC)
    compatibility = document.settings.element.find(qn("w:compat"))
    # Only Word knows where its pages break, so it fills in the contents' page numbers as it opens the file.
    compatibility.addprevious(element("updateFields", 'w:val="true"'))
    for setting in compatibility.findall(qn("w:compatSetting")):
        if setting.get(qn("w:name")) == "compatibilityMode":
            setting.set(qn("w:val"), "15")
    return document


def _shading(fill: str) -> str:
    return f'w:val="clear" w:color="auto" w:fill="{fill}"'


def _paragraph_styles(document: Document) -> None:
    styles = document.styles
    borders = {
        "Heading 1": '<w:bottom w:val="single" w:sz="10" w:space="2" w:color="1480C0"/>',
        "Failed": '<w:left w:val="single" w:sz="24" w:space="5" w:color="D55E00"/>',
        "Caution": '<w:left w:val="single" w:sz="24" w:space="5" w:color="E69F00"/>',
    }
    for name, (size, bold, colour, before, after) in _PARAGRAPHS.items():
        style = styles[name] if name in styles else styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH)
        if name != "Normal" and style.base_style is None:
            style.base_style = styles["Normal"]
        style.element._remove_rPr()
        for border in style.element.xpath("w:pPr/w:pBdr"):
            border.getparent().remove(border)
        style.font.name = "Georgia" if name == "Equation" else "Arial"
        style.font.size = Pt(size)
        style.font.bold = bold
        style.font.color.rgb = RGBColor.from_string(colour)
        spacing = style.paragraph_format
        spacing.space_before, spacing.space_after = Pt(before), Pt(after)
        spacing.line_spacing = 1.0 if "Table" in name else 1.08
        spacing.widow_control = True
        if name in borders:
            style.element.xpath("w:pPr/w:spacing")[0].addprevious(element("pBdr", inner=borders[name]))
    for name in ("Failed", "Caution", "Equation"):
        styles[name].paragraph_format.left_indent = Pt(8)
    for name in ("Caption", "Finding"):
        styles[name].paragraph_format.keep_with_next = True
    styles["TOC Heading"].paragraph_format.page_break_before = True
    styles["Table Number"].paragraph_format.alignment = WD_ALIGN_PARAGRAPH.RIGHT
    for name, leader in (("Footer", WD_TAB_LEADER.SPACES), ("Contents", WD_TAB_LEADER.DOTS)):
        stops = styles[name].paragraph_format.tab_stops
        stops.clear_all()
        stops.add_tab_stop(Pt(WIDTH), WD_TAB_ALIGNMENT.RIGHT, leader)


def _badge_styles(document: Document) -> None:
    for name, (ink, fill) in _BADGES.items():
        style = document.styles.add_style(f"Badge {name}", WD_STYLE_TYPE.CHARACTER)
        style.font.color.rgb = RGBColor.from_string(ink)
        style.element.rPr.append(element("shd", _shading(fill)))
    link = document.styles.add_style("Hyperlink", WD_STYLE_TYPE.CHARACTER, builtin=True)
    link.font.color.rgb = RGBColor.from_string(_BLUE)


def _table_styles(document: Document) -> None:
    ruled = {
        "Results": ("bottom", "insideH"),
        "Figures": ("top", "left", "bottom", "right", "insideH", "insideV"),
    }
    for name, sides in ruled.items():
        beside = 60 if name == "Results" else 110
        margins = {"top": 35, "left": beside, "bottom": 35, "right": beside}
        rules = "".join(f"<w:{side} {_RULE}/>" for side in sides)
        padding = "".join(f'<w:{side} w:w="{twips}" w:type="dxa"/>' for side, twips in margins.items())
        inner = f"<w:tblBorders>{rules}</w:tblBorders><w:tblCellMar>{padding}</w:tblCellMar>"
        document.styles.add_style(name, WD_STYLE_TYPE.TABLE).element.append(element("tblPr", inner=inner))
