"""A view drawn on the page, block by block as it is described."""

from collections.abc import Callable
from typing import Any

import streamlit as st

from mortcore.dashboard import show
from mortcore.study.background import Job
from mortcore.views.view import Block, Figures, Plots, Tabular, View


def _draw(block: Block) -> None:
    if isinstance(block, Figures):
        show.figures(*block.items)
    elif isinstance(block, Plots):
        show.side_by_side(block.figures)
    elif isinstance(block, Tabular):
        if block.in_page:
            show.result(block.table)
        else:
            show.download(
                block.table.shown, block.table.name, f"Download: {show.plain(block.table.name.lower())}"
            )
    elif block.kind == "heading":
        st.subheader(show.plain(block.lines[0]), anchor=False)
    elif block.kind == "finding":
        show.finding(block.lines[0])
    elif block.kind == "paragraph":
        st.markdown(show.plain(block.lines[0]))
    else:
        {"warnings": show.warnings, "remarks": show.remarks}.get(block.kind, show.bullets)(block.lines)


def render(describe: Callable[..., None], *arguments: Any) -> None:
    describe(View(draw=_draw), *arguments)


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
