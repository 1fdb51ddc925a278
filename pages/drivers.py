"""Default drivers: logits on one row a loan, and the household's decision."""

import streamlit as st

from mortcore.dashboard import show, state
from mortcore.dashboard.controls import drivers as controls
from mortcore.dashboard.controls import loan_table
from mortcore.dashboard.render import render
from mortcore.dashboard.shell import start_page
from mortcore.dashboard.widgets import open_tab
from mortcore.study.loans import uploaded
from mortcore.views import drivers, household

workspace = start_page("Default drivers", instead=uploaded, of_model=True)
top = st.container()
left, right = st.columns(2)
with right:
    loan_table.controls(workspace, lifetimes=False)
logits = []
with top, show.mendable():
    with left:
        chosen = controls.drivers(workspace)
    if chosen:
        with st.spinner("Fitting the logits…"):
            render(drivers.opening, workspace)
        logits = [
            "Odds ratios",
            "Models compared",
            "Stepwise",
            "Class effects",
            "Rare events and interactions",
        ]
    else:
        st.info(
            "There is no driver to fit, such as LTV or income. Choose at least one below, "
            "or upload a table that has some. The household's decision needs none."
        )

with open_tab("drivers", [*logits, "Household decision"]) as tab:
    if tab == "Odds ratios":
        render(drivers.odds, workspace)
    elif tab == "Models compared":
        render(drivers.compared, workspace)
    elif tab == "Stepwise":
        controls.stepwise(workspace)
        render(drivers.stepwise, workspace)
    elif tab == "Class effects":
        controls.class_effects(workspace)
        render(drivers.class_effects, workspace)
    elif tab == "Rare events and interactions":
        controls.corrections(workspace)
        controls.interactions(workspace)
        render(drivers.rare_events, workspace)
    else:
        state.mark_simulated(False)  # the tab reads no book
        choices, results = st.columns([1, 2.6], gap="medium")
        with choices, st.container(border=True):
            controls.household(workspace)
        solved = False
        with results, show.mendable():
            render(household.choice, workspace)
            solved = True
        if solved:
            render(household.workings, workspace)
