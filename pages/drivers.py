"""Default drivers: logits on one row a loan, and the household's decision."""

import streamlit as st

from mortcore.dashboard import drivers_tabs, household_tab, show
from mortcore.dashboard.controls import loan_table
from mortcore.dashboard.shell import start_page
from mortcore.dashboard.widgets import Controls, tabs
from mortcore.study.drivers import models
from mortcore.study.drivers.settings import DriverSettings, driver_settings
from mortcore.study.loans import loans, uploaded

workspace = start_page("Default drivers", instead=uploaded)
top = st.container()
left, right = st.columns(2)
with right:
    loan_table.controls(workspace, lifetimes=False)
found = None
with top, show.mendable():
    driver_settings(workspace)
    with left, st.expander("Choose the drivers"):
        bound = Controls(workspace, DriverSettings)
        bound.several("drivers", "Drivers", loans(workspace).drivers, wrap=True)
    with left:
        bound.toggle(
            "firth", "Firth's penalty", help="The cure for separation: it keeps every estimate finite."
        )
    if bound.settings.drivers:
        with st.spinner("Fitting the logits…"):
            found = models.comparison(workspace)
        show.finding(found.finding)
        show.figures(*found.headlines)
        show.warnings(found.warnings)
    else:
        st.info(
            "There is no driver to fit, such as LTV or income. Choose at least one below, "
            "or upload a table that has some. The household's decision needs none."
        )

logits = {
    "Odds ratios": drivers_tabs.odds,
    "Models compared": drivers_tabs.compared,
    "Stepwise": drivers_tabs.stepwise,
    "Class effects": drivers_tabs.class_effects,
    "Rare events and interactions": drivers_tabs.rare_events,
}
views = {**(logits if found else {}), "Household decision": household_tab.draw}
for title, tab in tabs("drivers", list(views)).items():
    if tab.open:
        with tab, show.mendable(), st.spinner("Fitting…"):
            views[title](workspace)
