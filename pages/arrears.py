"""Arrears: roll rates, the stock in each state, cures, and the model of the moves."""

import streamlit as st

from mortcore.dashboard import show
from mortcore.dashboard.controls import arrears as controls
from mortcore.dashboard.render import render
from mortcore.dashboard.shell import start_page
from mortcore.dashboard.widgets import open_tab
from mortcore.views import arrears

workspace = start_page("Arrears")
top = st.container()
has_states = controls.states(workspace)
with top, show.optional(), st.spinner("Counting the moves between states…"):
    render(arrears.opening, workspace)
if not has_states:
    with top, show.optional(), st.spinner("Measuring how long behaviour lasts…"):
        render(arrears.fading, workspace)
    st.stop()

with open_tab("arrears", ["Roll rates", "Over time", "By segment", "Cures", "Model"]) as tab, show.optional():
    if tab == "Roll rates":
        controls.basis(workspace)
        render(arrears.matrix, workspace)
        render(arrears.stock, workspace)
    elif tab in ("Over time", "By segment"):
        controls.move(workspace, tab == "By segment")
        render(arrears.over_time if tab == "Over time" else arrears.by_segment, workspace)
    elif tab == "Cures":
        render(arrears.cures, workspace)
    else:
        controls.use(workspace)
        render(arrears.model, workspace)
