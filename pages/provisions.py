"""Provisions and capital: the allowance for every loan held, why it moved, where it is going, and risk weights."""

import streamlit as st

from mortcore.dashboard import show
from mortcore.dashboard.controls import provisions as controls
from mortcore.dashboard.controls.scenarios import fit_models
from mortcore.dashboard.render import render
from mortcore.dashboard.shell import start_page
from mortcore.dashboard.widgets import open_tab
from mortcore.views import capital, movement, provisions

workspace = start_page("Provisions and capital")
top = st.container()
controls.basis(workspace)
with top:
    fit_models(workspace)
    with st.spinner("Projecting every loan to maturity in each scenario, and staging it…", show_time=True):
        render(provisions.opening, workspace)

with open_tab(
    "provisions", ["Allowance", "Staging", "Segments and loans", "Movement", "Next three years", "Capital"]
) as tab:
    if tab == "Allowance":
        render(provisions.allowance, workspace)
    elif tab == "Staging":
        controls.staging(workspace)
        render(provisions.staging, workspace)
    elif tab == "Segments and loans":
        controls.segment(workspace)
        render(provisions.by_segment, workspace)
    elif tab == "Movement":
        controls.movement(workspace)
        with show.optional():
            render(movement.movement, workspace)
        render(movement.champion, workspace)
    elif tab == "Next three years":
        render(movement.outlook, workspace)
    else:
        controls.capital(workspace)
        render(capital.capital, workspace)
