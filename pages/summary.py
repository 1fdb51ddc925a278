"""Summary: the figures that a committee signs, and every check, the failures first."""

import streamlit as st

from mortcore.dashboard import show
from mortcore.dashboard.controls import summary as controls
from mortcore.dashboard.render import is_ready, render
from mortcore.dashboard.shell import start_page
from mortcore.study.report import chosen_sections, leading_table
from mortcore.study.track import is_tracked, track
from mortcore.views import summary
from mortcore.views.sections import TRACKED, all_described

workspace = start_page("Summary", instead=leading_table)
tracked = not set(TRACKED) & set(chosen_sections(workspace)) or is_tracked(workspace)
with show.progress("Gathering every page's checks…") as report:
    early = st.empty()

    def draw(sections: summary.Sections) -> None:
        with early.container():
            render(summary.so_far, workspace, sections)

    sections = all_described(
        workspace, lambda share, doing: report(share, f"Checking: {doing}…"), tracked, arrived=draw
    )
    early.empty()
record = st.container()
render(summary.headline, workspace, sections)
controls.checks(workspace, summary.items(sections))
render(summary.checks_table, workspace, sections, "file")
with record:  # last, so that its work does not slow the rest
    label = "The track record is still being worked out, and may add failures…"
    if not tracked and is_ready(track(workspace), label):
        st.rerun()
