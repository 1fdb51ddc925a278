"""The HTML pack on paper."""

import shutil
import subprocess

import pytest

from mortcore.report import html
from tests.report.packs import awkward_pack

_SPILLING = """[...document.querySelectorAll('table, td, th, .charts, .figures')]
    .filter(own => own.scrollWidth > own.clientWidth + 1
        || own.getBoundingClientRect().right > document.body.getBoundingClientRect().right + 1)
    .map(own => own.innerText)"""


@pytest.fixture(scope="module")
def page(browser):
    page = browser.new_page(offline=True)
    page.set_content(html.render(awkward_pack()))
    page.wait_for_function("document.querySelectorAll('.chart .svg-container').length == 2")
    page.emulate_media(media="print")
    yield page
    page.close()


def test_nothing_spills_over_the_side_and_a_check_links_to_its_section(page):
    assert page.evaluate(_SPILLING) == []
    assert page.locator("#summary td a").first.get_attribute("href") == "#validation"


@pytest.mark.skipif(not shutil.which("pdftotext"), reason="no pdftotext on PATH")
@pytest.mark.parametrize("paper", ["A4", "Letter"])
def test_the_summary_leads_and_every_page_has_its_number(page, paper):
    text = subprocess.check_output(["pdftotext", "-layout", "-", "-"], input=page.pdf(format=paper)).decode()
    sheets = text.split("\f")[:-1]
    for number, sheet in enumerate(sheets, 1):
        footer = sheet.strip().splitlines()[-1]
        assert "</style>" in footer
        assert footer.endswith(f"Page {number} of {len(sheets)}")
    assert "The ranking has weakened" in sheets[0]
    assert sum(sheet.strip().startswith("Contents") for sheet in sheets[1:]) == 1
    assert all(f"{1_000_000_000 + place:,}" in text for place in range(30))
    assert any("Level 1" in sheet and "Level 9" in sheet and "Simulated" in sheet for sheet in sheets)
