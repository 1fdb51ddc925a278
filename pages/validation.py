"""Validation: a summary of every test, then discrimination, calibration and stability in detail."""

import streamlit as st

from mortcore.dashboard import show, validation_tabs
from mortcore.dashboard.controls import validation_source
from mortcore.dashboard.shell import start_page
from mortcore.dashboard.widgets import tabs
from mortcore.study.validation.settings import ValidationSettings
from mortcore.study.validation.sources import uploaded_table

workspace = start_page("Validation", instead=uploaded_table)
if predictions := validation_source.choose(workspace):
    st.markdown(f":material/target: {show.plain(predictions.sample)}. {show.plain(predictions.measure)}.")
    show.warnings(predictions.warnings)
    views = {
        "Summary": validation_tabs.summary,
        "Discrimination": validation_tabs.discrimination,
        "Calibration": validation_tabs.calibration,
        "Stability": validation_tabs.stability,
    }
    if workspace.settings(ValidationSettings).source == "hazard":
        views["Repeated splits"] = validation_tabs.splits
    for title, tab in tabs("validation", list(views)).items():
        if tab.open:
            with tab, st.spinner("Testing…"):
                views[title](workspace, predictions)
