"""Macro models: an aggregate default rate explained by the economy, and projected under scenarios."""

import streamlit as st

from mortcore.dashboard import show
from mortcore.dashboard.controls import macro as controls
from mortcore.dashboard.render import render
from mortcore.dashboard.shell import start_page
from mortcore.dashboard.widgets import open_tab
from mortcore.errors import MortcoreError
from mortcore.models.macro.presets import PRESETS
from mortcore.study.macro import MacroSettings, macro_model, uploaded
from mortcore.views import macro

workspace = start_page("Macro models", instead=uploaded)
top = st.container()
controls.choices(workspace)
try:
    with top, st.spinner("Fitting the macro model…"):
        render(macro.opening, workspace)
except MortcoreError as error:
    top.info(show.plain(error))
    if (preset := workspace.settings(MacroSettings).model) in PRESETS:
        render(macro.published_estimates, preset)
    st.stop()

views = macro.tabs(macro_model(workspace))
with open_tab("macro", list(views)) as tab:
    if tab == "Hold-out":
        controls.holdout(workspace)
    result = st.container()
    if tab == "Projection":
        controls.projection(workspace)
    with result:
        render(views[tab], workspace)
