"""Loss given default: cure, loss without cure and their product, pooled beside panel."""

import streamlit as st

from mortcore.dashboard import show
from mortcore.dashboard.controls import lgd as controls
from mortcore.dashboard.render import render
from mortcore.dashboard.shell import start_page
from mortcore.dashboard.widgets import open_tab
from mortcore.study.lgd import LgdSettings, uploaded
from mortcore.views import lgd

workspace = start_page("Loss given default", instead=uploaded)
top = st.container()
controls.data_controls(workspace)
if workspace.settings(LgdSettings).loss is None:
    top.info(
        "This page needs a loss rate for each default. Choose its column below, or upload a table of defaults."
    )
    st.stop()
controls.model_controls(workspace)
with top, show.mendable(), st.spinner("Fitting the loss models…"):
    render(lgd.opening, workspace)

with open_tab("lgd", list(lgd.TABS)) as tab:
    if tab == "Performance":
        with st.container(horizontal=True, gap="medium"):
            controls.sample_controls(workspace)
    render(lgd.TABS[tab], workspace)
