"""Macro models: an aggregate default rate explained by the economy, and projected under scenarios."""

import streamlit as st

from mortcore.dashboard import macro_tabs, show
from mortcore.dashboard.controls import macro
from mortcore.dashboard.shell import start_page
from mortcore.dashboard.widgets import tabs
from mortcore.errors import MortcoreError
from mortcore.models.macro.presets import PRESETS
from mortcore.study.macro import setup, views
from mortcore.study.macro.model import macro_model

workspace = start_page("Macro models", instead=setup.uploaded)
top = st.container()
macro.choices(workspace)
try:
    with top, st.spinner("Fitting the macro model…"):
        model = macro_model(workspace)
        show.finding(views.finding(model))
        show.figures(*views.headlines(workspace))
        show.warnings(views.warnings(workspace))
except MortcoreError as error:
    top.info(show.plain(error))
    if (preset := setup.macro_settings(workspace).model) in PRESETS:
        show.result(views.preset_table(preset))
    st.stop()
show.remarks(model.data.notes)

parts = {"Fit": macro_tabs.fit, "Projection": macro_tabs.project, "Hold-out": macro_tabs.held_out}
if model.estimated:
    parts |= {
        "Unit roots": macro_tabs.integration,
        "Reduction": macro_tabs.reduction,
        "Residuals and stability": macro_tabs.diagnostics,
    }
parts["Series"] = macro_tabs.series
for title, tab in tabs("macro", list(parts)).items():
    if tab.open:
        with tab, show.mendable():
            parts[title](workspace)
