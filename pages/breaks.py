"""Break and backtest: where the baseline changed, whether it really did, and how the model forecasts."""

import streamlit as st

from mortcore.dashboard import show
from mortcore.dashboard.controls import breaks as controls
from mortcore.dashboard.render import render
from mortcore.dashboard.shell import start_page
from mortcore.dashboard.widgets import open_tab
from mortcore.views import backtest, breaks

workspace = start_page("Break and backtest", of_model=True)
with open_tab("breaks", ["Break date", "Break test", "Backtest"]) as tab:
    choices, results = st.columns([1, 2.6], gap="medium")
    below = st.container()
    if tab == "Break date":
        with choices:
            controls.candidate_controls(workspace)
        with results, show.mendable():
            render(breaks.search, workspace)
            with choices:
                controls.use_best_date(workspace)
                render(breaks.date_in_use, workspace)
    elif tab == "Break test":
        with results, show.mendable():
            with choices:
                controls.candidate_controls(workspace)
                controls.draw_controls(workspace)
                wanted = controls.bootstrap_wanted(workspace)
            render(breaks.test if wanted else breaks.untested, workspace)
    elif workspace.book.first_period == workspace.book.last_period:
        st.info("A backtest needs at least two periods: one to fit and one to forecast.")
    else:
        with choices, st.container(border=True):
            controls.backtest_controls(workspace)
        with results, show.mendable():
            if controls.backtest_wanted(workspace):
                render(backtest.forecasts, workspace)
                with below:
                    render(backtest.details, workspace)
        show.method(backtest.METHOD)
