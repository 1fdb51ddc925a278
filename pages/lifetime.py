"""Lifetime loss: the time to default, and the expectable loss of each live loan and of the book."""

from contextlib import suppress

import streamlit as st

from mortcore.dashboard import show
from mortcore.dashboard.controls import lifetime as controls
from mortcore.dashboard.controls import loan_table
from mortcore.dashboard.controls.scenarios import fit_models
from mortcore.dashboard.render import render
from mortcore.dashboard.shell import start_page
from mortcore.dashboard.widgets import open_tab
from mortcore.errors import MortcoreError
from mortcore.study.lifetime import lifetime_model
from mortcore.study.loans import uploaded
from mortcore.study.provisions import provisions
from mortcore.views import lifetime as views
from mortcore.views.lifetime_model import model

workspace = start_page("Lifetime loss", instead=uploaded)
top = st.container()
loan_table.controls(workspace, lifetimes=True)
controls.assumptions(workspace)
names = []
with top, show.mendable():
    with st.spinner("Fitting the lifetimes…"):
        lifetime_model(workspace)
    names = ["Lifetime model"]  # worth showing even if no loss follows from it
    early = st.empty()
    if not uploaded(workspace) and not provisions.is_ready(workspace):
        with early.container(), suppress(MortcoreError):  # the opening says what cannot be had
            fit_models(workspace)
            with st.spinner("Projecting the live loans to maturity, to compare…", show_time=True):
                render(views.alone, workspace)
                provisions(workspace)
        early.empty()
    with st.spinner("Adding up the losses…"):
        render(views.opening, workspace)
    names = ["Whole book", "One loan", *names]

if names:
    with open_tab("lifetime", names) as tab:
        if tab == "Whole book":
            render(views.by_month, workspace)
            render(views.beside_projection, workspace)
            controls.segment(workspace)
            render(views.by_segment, workspace)
            render(views.contributors, workspace)
        elif tab == "One loan":
            controls.loan(workspace)
            render(views.one_loan, workspace)
        else:
            render(model, workspace)
