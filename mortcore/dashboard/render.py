"""A view drawn on the page, block by block as it is described."""

from collections.abc import Callable
from contextvars import ContextVar
from typing import Any

import streamlit as st

from mortcore.dashboard import show, state
from mortcore.study.background import Job
from mortcore.tables import Table
from mortcore.views.view import Block, Charts, Checks, Figures, Loans, Place, Tabular, View

# One view serves a whole run of a page, so that a check said at its top is not repeated in a tab.
page_view: ContextVar[View] = ContextVar("page_view")


def _draw(block: Block) -> None:
    if isinstance(block, Checks):
        show.checks(block.lines)
    elif isinstance(block, Figures):
        show.figures(*block.items)
    elif isinstance(block, Charts):
        show.side_by_side(block.figures)
    elif isinstance(block, Tabular):
        _table(block.table.name, lambda: block.table, block.place)
    elif isinstance(block, Loans):
        _table(block.name, block.table, block.place)
    elif block.kind == "heading":
        st.subheader(show.plain(block.lines[0]), anchor=False)
    elif block.kind == "method":
        show.method(block.lines[0])
    elif block.kind == "note":
        st.info(show.plain(block.lines[0]))
    elif block.kind == "finding":
        show.finding(block.lines[0])
    elif block.kind == "paragraph":
        st.markdown(show.plain(block.lines[0]))
    elif block.kind == "bullets":
        show.bullets(block.lines)
    else:
        show.remarks(block.lines)


def _table(name: str, table: Callable[[], Table], place: Place) -> None:
    if place == "file":
        show.download(lambda: table().shown(), name, f"Download: {show.plain(name[:1].lower() + name[1:])}")
    else:
        with st.expander(f"Table: {show.plain(name)}") if place == "folded" else st.container():
            show.result(table())


def start_view() -> None:
    page_view.set(View(draw=_draw))


def render(describe: Callable[..., object], *arguments: Any) -> None:
    """Draw `describe(view, *arguments)` here. A long result's progress shows at the top."""
    view = page_view.get()
    bar = st.empty()
    view.simulated = state.is_simulated()

    def report(share: float) -> None:
        bar.progress(min(share, 1.0), "Working…")

    view.progress = report
    try:
        describe(view, *arguments)
    finally:
        bar.empty()


def is_ready(job: Job[Any], label: str) -> bool:
    """While the job runs, show its progress without holding up the page, and draw the page again at its end."""

    @st.fragment(run_every=1.0)
    def watch() -> None:
        if job.done:
            st.rerun()
        st.progress(job.share, label)

    if job.done:
        return True
    watch()
    return False
