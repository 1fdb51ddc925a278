"""Loss given default: the forecast's model of workouts, and the pooled and panel models of cure and loss."""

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

tabs = lgd.tabs(workspace)
with open_tab("lgd", list(tabs)) as tab:
    if tab == "Performance":
        with st.container(horizontal=True, gap="medium"):
            controls.sample_controls(workspace)
    render(tabs[tab], workspace)
