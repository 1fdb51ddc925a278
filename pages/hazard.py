"""Hazard model: the controls beside the baseline hazards, then the coefficients and comparisons."""

import streamlit as st

from mortcore.dashboard import show
from mortcore.dashboard.controls import hand_over
from mortcore.dashboard.controls import hazard as controls
from mortcore.dashboard.render import render
from mortcore.dashboard.shell import start_page
from mortcore.dashboard.widgets import open_tab
from mortcore.study.hazard import hazard_fit
from mortcore.views import comparison, effects, hazard, survival

workspace = start_page("Hazard model")
choices, results = st.columns([1, 2.6], gap="medium")
with choices:
    controls.model_controls(workspace)
with results:
    with st.spinner("Fitting the hazard…"):
        fit = hazard_fit(workspace)
    with show.mendable():
        render(hazard.baseline, workspace)
    with show.mendable():
        render(hazard.diagnosis, workspace)
        controls.errors_by_period(workspace)

names = ["Coefficients", "Reference loan", "Effects", "Survival", "Compare specifications", "Champion"]
with open_tab("hazard", [*names, hand_over.TAB]) as tab:
    if tab == "Coefficients":
        render(hazard.coefficients, workspace)
    elif tab == "Reference loan":
        controls.reference_controls(workspace, fit)
        render(hazard.baseline_table, workspace)
    elif tab == "Effects":
        render(effects.hazard, workspace)
    elif tab == "Survival":
        loan = controls.survival_controls(workspace)
        render(survival.curves, workspace, loan)
    elif tab == "Compare specifications" and controls.specifications_wanted(workspace):
        render(comparison.specifications, workspace)
    elif tab == "Champion" and controls.champion_controls(workspace):
        render(comparison.champion, workspace)
    elif tab == hand_over.TAB:
        hand_over.downloads(workspace, fit, "hazard_model")
show.method(hazard.METHOD)
