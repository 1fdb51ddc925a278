"""Scenarios: the live book's defaults, losses and provisions along each macro path."""

import streamlit as st

from mortcore.dashboard import scenario_sources, show, stress_tabs
from mortcore.dashboard.controls import tabs
from mortcore.dashboard.shell import start_page
from mortcore.study.stress.results import stress
from mortcore.study.stress.setup import setup

workspace = start_page("Scenarios")
choices, results = st.columns([1, 2.6], gap="medium")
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
