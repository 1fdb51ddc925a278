"""Users' names and categories stay text on every page, in every chart and in every download."""

import csv
import io
import json
import re

import numpy as np
import pandas as pd
import pytest
import streamlit as st

from mortcore import load_portfolio
from mortcore.dashboard.shell import PAGES
from mortcore.study.workspace import Workspace
from tests.dashboard.visit import labelled, rerun, visit
from tests.markup import marked, marked_tape

# Their options and cells are drawn as they are written.
PLAIN_OPTIONS = ("selectbox", "multiselect")
LIVE_MARKDOWN = re.compile(r"\*\*zq|\$zq\$|:red\[zq|\[zq\]\(")
LIVE_PLOTLY = re.compile(r"<b>zq|%\{zq|\$zq")


@pytest.fixture(scope="module")
def workspace():
    tape, roles = marked_tape()
    return Workspace(load_portfolio(tape, name=marked("book"), **roles))


def strings(value):
    if isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from strings(item)
    elif isinstance(value, str):
        yield value


def drawn(app):
    """Each text that the browser will interpret, with the pattern of markup left alive in it."""
    for node in [*app.main, *app.sidebar]:
        if node.type == "plotly_chart":
            yield from ((text, LIVE_PLOTLY) for text in strings(json.loads(node.proto.spec)))
        elif node.type == "table":
            cells = [*node.value.columns, *node.value.to_numpy().ravel()]
            yield from ((str(cell), LIVE_MARKDOWN) for cell in cells)
        elif (proto := getattr(node, "proto", None)) is not None:
            fields = ["label", "body", "help", "text", *([] if node.type in PLAIN_OPTIONS else ["options"])]
            yield from ((str(getattr(proto, field, "")), LIVE_MARKDOWN) for field in fields)


@pytest.fixture
def downloads(monkeypatch):
    downloads, button = {}, st.download_button

    def recorded(label, data, **options):
        downloads[options["file_name"]] = data
        return button(label, data, **options)

    monkeypatch.setattr(st, "download_button", recorded)
    return downloads


@pytest.mark.parametrize("page", [name for pages in PAGES.values() for name, _, _ in pages])
def test_markup_in_the_book_stays_text(page, workspace, downloads):
    check(visit(page, workspace), page, downloads)


@pytest.mark.parametrize("page", ["drivers", "lgd", "macro", "scenarios"])
def test_markup_in_a_pages_own_file_stays_text(page, workspace, downloads):
    rng = np.random.default_rng(0)
    x, kind = rng.normal(size=300), rng.choice([marked("a"), marked("b")], 300)
    table = {
        "drivers": {"default": (x + rng.logistic(size=300) > 1) * 1, marked("x"): x, marked("kind"): kind},
        "lgd": {"lgd": rng.random(300) * (rng.random(300) > 0.3), marked("x"): x, marked("kind"): kind},
        "macro": {"date": pd.period_range("1995-01", periods=300, freq="M"), marked("x"): x},
        "scenarios": {
            "scenario": np.repeat([marked("a"), marked("b")], 12),
            "period": np.tile(np.arange(1, 13), 2),
            marked("unemployment"): np.linspace(25, 30, 24),
        },
    }[page]
    app = visit(page, Workspace(workspace.book, workspace.shared))
    if page == "scenarios":
        labelled(app.selectbox, "Scenarios from").set_value("files")
    tab = "Paths" if page == "scenarios" else None
    content = pd.DataFrame(table).to_csv(index=False).encode()
    rerun(app, page, tab).file_uploader[0].set_value(("**zq**.csv", content, "text/csv"))
    assert any(rerun(app, page, tab).session_state["workspace"].attachments.values())
    check(rerun(app, page, app.tabs[0].label if app.tabs else None), page, downloads)


def check(app, page, downloads):
    texts = list(drawn(app))
    for tab in [tab.label for tab in app.tabs][1:]:
        texts += drawn(rerun(app, page, tab))
    assert any("zq" in text for text, _ in texts)
    assert {text for text, live in texts if live.search(text)} == set()
    for name, make in downloads.items():
        if name.endswith(".csv"):
            rows = csv.reader(io.StringIO(make().decode("utf-8-sig")))
            assert [cell for row in rows for cell in row if cell.startswith("=")] == [], name
