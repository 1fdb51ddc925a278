"""The manual's examples run, its links lead somewhere, and its indexes list every page."""

import re
from pathlib import Path

import pytest

import mortcore
from mortcore.cli import main

ROOT = Path(__file__).resolve().parents[1]
README, DOCS = ROOT / "README.md", ROOT / "docs"
API = DOCS / "reference" / "api.md"
PAGES = [README, *sorted(DOCS.rglob("*.md"))]


def name(page):
    return page.relative_to(ROOT).as_posix()


def examples(page):
    return re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)


def links(page):
    """Each local link's file and anchor."""
    found = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page))
    return [((page.parent / path).resolve() if path else page, anchor) for path, anchor in found]


def anchors(page):
    """The headings, as GitHub spells them in a link."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", [README, API], ids=name)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    main(["sample", "tape.csv", "--loans", "3000", "--workouts"])
    names = {}
    for example in examples(page):
        exec(example, names)
    assert "book" in names


def test_every_export_has_an_example():
    text = API.read_text(encoding="utf-8")
    assert [export for export in mortcore.__all__ if export not in text] == []


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_somewhere(page):
    broken = [
        (file, anchor)
        for file, anchor in links(page)
        if not file.exists() or (anchor and anchor not in anchors(file))
    ]
    assert broken == []


def test_every_page_is_in_its_index_and_every_index_in_the_readme():
    def index(page):
        return README if page.parent == DOCS or page.name == "README.md" else page.with_name("README.md")

    assert [name(page) for page in PAGES[1:] if page not in dict(links(index(page)))] == []
