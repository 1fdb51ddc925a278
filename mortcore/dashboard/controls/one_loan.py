"""The box for a loan's id, and the order in which that loan is drawn."""

import streamlit as st

from mortcore.dashboard.render import render
from mortcore.dashboard.widgets import Controls
from mortcore.errors import MortcoreError
from mortcore.study.one_loan import OneLoanSettings, stands_in
from mortcore.study.provisions import provisions
from mortcore.study.workspace import Workspace
from mortcore.views import loan_history, one_loan


def look_up(workspace: Workspace) -> None:
    """The history needs no model, so it is drawn first, under a place kept for the sentence."""
    hint = "Empty for the performing loan with the largest allowance"
    Controls(workspace, OneLoanSettings).text("loan", "Loan id", placeholder=hint, width=440)
    top = st.container()
    render(loan_history.history, workspace)
    stood_in = stands_in(workspace)
    waiting = "Working out the allowance" + ", to show the loan with the largest" * stood_in
    with top:
        try:
            with st.spinner(f"{waiting}…"):
                provisions(workspace)
        except MortcoreError as error:
            render(one_loan.without_allowance, workspace, error)
            return
        if stood_in:
            st.rerun()
        render(one_loan.opening, workspace)
    render(one_loan.details, workspace)
