"""Scenarios: the live book's defaults and losses along each macro path."""

import streamlit as st

from mortcore.dashboard import show
from mortcore.dashboard.controls import scenario_sources
from mortcore.dashboard.controls import scenarios as controls
from mortcore.dashboard.controls import what_ifs as what_if_controls
from mortcore.dashboard.render import is_ready, render
from mortcore.dashboard.shell import start_page
from mortcore.dashboard.widgets import open_tab
from mortcore.study.projection import setup
from mortcore.study.scenarios import ScenarioSettings
from mortcore.study.stress import banded
from mortcore.study.track import track
from mortcore.views import scenarios, what_if, what_ifs

workspace = start_page("Scenarios")
choices, results = st.columns([1, 2.6], gap="medium")
with choices:
    controls.model(workspace)
with results:
    controls.fit_models(workspace)
    sources = choices.container(border=True)
    with choices.expander("Assumptions"):
        controls.assumptions(workspace)
    with st.spinner("Reading the live loans…"):
        setup(workspace)
with sources:
    scenario_sources.sidebar(workspace)

record = None
with results, show.mendable(), st.spinner("Projecting the live book…"):
    render(scenarios.finding, workspace)
    record = st.container()
    render(scenarios.figures, workspace)

names = ["Projection", "Paths", "Causes", "Reverse stress", "What-ifs", "Checks"]
with results, open_tab("scenarios", names if record else ["Paths"]) as tab:
    if tab == "Projection":
        chart = st.empty()
        if not banded.is_ready(workspace):
            with chart.container():
                render(scenarios.default_rates, workspace, False)
            banded(workspace)
        with chart.container():
            render(scenarios.default_rates, workspace)
        render(scenarios.projection, workspace)
    elif tab == "Paths":
        # What is being typed or uploaded stays at the top; otherwise the charts come first.
        above = st.container()
        scenario_sources.details(workspace)
        with st.container() if workspace.setting(ScenarioSettings, "source") in ("files", "table") else above:
            render(scenarios.paths, workspace)
    elif tab == "Causes":
        controls.focus(workspace)
        render(what_if.causes, workspace)
    elif tab == "Reverse stress":
        controls.target(workspace)
        render(what_if.reverse, workspace)
        st.subheader("Heat map", anchor=False)
        controls.heat_map(workspace)
        with show.optional():
            render(what_if.heat_map, workspace)
    elif tab == "What-ifs":
        what_if_controls.keeping(workspace)
        render(what_ifs.compared, workspace)
    else:
        st.subheader("Would it have come true?", anchor=False)
        controls.replay(workspace)
        with show.mendable():
            render(what_if.replay, workspace)
        st.subheader("Beside the macro model", anchor=False)
        with show.optional():
            render(what_if.beside_macro, workspace)

if record:  # last, so that its work does not slow the rest
    with record, show.optional():
        if is_ready(track(workspace), "Working out the track record…"):
            render(scenarios.track_record, workspace)
