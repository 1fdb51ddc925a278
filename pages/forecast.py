"""Forecast model: how it would have done in the past, and then what is in it."""

import streamlit as st

from mortcore.dashboard import show
from mortcore.dashboard.controls import forecast as controls
from mortcore.dashboard.controls import hand_over
from mortcore.dashboard.render import is_ready, render
from mortcore.dashboard.shell import start_page
from mortcore.dashboard.widgets import open_tab
from mortcore.study.forecast import forecast
from mortcore.study.track import is_tracked, track
from mortcore.views import forecast as views

workspace = start_page("Forecast model")
choices, results = st.columns([1, 2.6], gap="medium")
with choices:
    part = controls.part()
    panel = controls.Panel(workspace, part)
    panel.drivers()
    if part == "default":
        controls.following(workspace)

found = None
with results, show.mendable(), show.progress("Choosing the models…") as report:
    found = forecast(workspace, progress=report)
with choices:
    panel.candidate(found)
    panel.sensitivities(needed=bool(found and not found.shows_economy))
    panel.reset()

if found:
    with results:
        record = st.container()
        if tracked := is_tracked(workspace):
            with record, show.optional():
                render(views.track_record, workspace)
        render(views.model, workspace)
    further = {"Drivers": views.drivers, "Candidates": views.candidates, "Coefficients": views.coefficients}
    names = ["Track record", *further, hand_over.TAB]
    with open_tab("forecast", names, start="Drivers") as tab, show.optional():
        if tab in further:
            render(further[tab], workspace, part)
        elif tab == hand_over.TAB:
            hand_over.forecast_downloads(workspace, found, part)
        elif tracked:
            render(views.track_details, workspace)
        else:
            st.caption("It appears here when the bar above is full. The other tabs need not wait.")
    with record:  # last, so that its work does not slow the rest
        label = "Repeating the whole procedure at past dates, for its track record…"
        if not tracked and is_ready(track(workspace), label):
            st.rerun()

show.method(
    """
Default and prepayment are hazards. That of default takes its link, break and dummies from the Hazard model page.
Age is a spline with a flat tail, and each vintage has an effect that is shrunk towards none.
Each driver is clipped to its bulk, may bend twice, keeps the direction that its role implies, and stays only
if the data favour it over its absence.

What is left in each period is explained by at most two macro terms and a shock that may last. The candidates
are averaged by how probable the book makes them, and the forecast starts from today's estimated shock.

Loss given default has one fractional logit for cures, and one for the loss without a cure that rises with LTV.
"""
)
