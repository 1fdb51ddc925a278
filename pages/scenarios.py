"""Scenarios: the live book's defaults, losses and provisions along each macro path."""

import streamlit as st

from mortcore.dashboard import show, stress_tabs
from mortcore.dashboard.controls import scenario_sources
from mortcore.dashboard.render import is_ready, render
from mortcore.dashboard.shell import start_page
from mortcore.dashboard.widgets import Controls, tabs
from mortcore.study.forecast import forecast
from mortcore.study.stress.results import stress
from mortcore.study.stress.setup import StressSettings, setup
from mortcore.study.track import track
from mortcore.views import scenarios

workspace = start_page("Scenarios")
choices, results = st.columns([1, 2.6], gap="medium")
with choices:
    tip = "The forecast model is chosen to project. The Hazard model page's fit follows your link, dummies and break."
    switch = {"forecast": "Forecast", "hazard": "Hazard page"}
    model = Controls(workspace, StressSettings).buttons("model", "Model", switch, width="stretch", help=tip)
if model == "forecast":
    with results, show.progress("Choosing the models…") as report:
        forecast(workspace, report)
sources = choices.container(border=True)
with choices.expander("Assumptions"), st.spinner("Fitting the hazards…"):
    stress_tabs.assumptions(workspace)
with results, st.spinner("Fitting the models…"):
    series = setup(workspace).series
with sources:
    scenario_sources.sidebar(workspace, series)

with results:
    found = None
    with show.mendable(), st.spinner("Projecting the live book…"):
        found = stress(workspace)
        show.finding(found.finding)
        record = st.container()
        show.figures(*found.figures)
        show.folded_warnings(found.warnings, "scenarios")
    views = {
        "Projection": stress_tabs.projection,
        "Paths": None,
        "Credit loss": stress_tabs.credit_loss,
        "Causes": stress_tabs.causes,
        "Reverse stress": stress_tabs.reverse,
        "Checks": stress_tabs.checks,
    }
    for title, tab in tabs("scenarios", list(views)).items():
        if tab.open:
            with tab, st.spinner("Projecting…"):
                if (view := views[title]) is None:
                    scenario_sources.details(workspace, series)
                elif found:
                    view(workspace, found)
if found:  # last, so that its work does not slow the rest
    with record, show.optional():
        if is_ready(track(workspace), "Working out the track record…"):
            render(scenarios.track_record, workspace)
