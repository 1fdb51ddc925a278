"""Summary: the figures that a committee signs, and every check, the failures first."""

import streamlit as st

from mortcore.dashboard import show
from mortcore.dashboard.controls import summary as controls
from mortcore.dashboard.render import is_ready, render
from mortcore.dashboard.shell import start_page
from mortcore.study.report import chosen_sections, leading_table
from mortcore.study.track import track
from mortcore.views import summary
from mortcore.views.sections import TRACKED, all_described

workspace = start_page("Summary", instead=leading_table)
job = track(workspace) if set(TRACKED) & set(chosen_sections(workspace)) else None
tracked = job is None or job.done
with show.progress("Gathering every page's checks…") as report:
    sections = all_described(workspace, lambda share, doing: report(share, f"Checking: {doing}…"), tracked)
if job and not tracked and is_ready(job, "The track record is still being worked out, and may add failures…"):
    st.rerun()
render(summary.headline, workspace, sections)
controls.checks(workspace, summary.items(sections))
render(summary.checks_table, workspace, sections, "file")
