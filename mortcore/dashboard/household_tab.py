"""The Household decision tab: repay or default under full recourse."""

import streamlit as st

from mortcore.charts.household import decision_map
from mortcore.dashboard import show, state
from mortcore.dashboard.widgets import Controls
from mortcore.study.household import HouseholdSettings, household_view
from mortcore.study.workspace import Workspace

_METHOD = """
The household of Avanzini, Martínez and Pérez (2015) buys a house now, borrowing up to the LTV limit. Later a good or
a bad state arrives. It repays in the good state. In the bad state it repays, selling part of the house if it wishes,
or it defaults: it loses the house and suffers λ times the share of the debt left unpaid. λ is in units of utility,
which is logarithmic in goods and housing. Both plans are solved, and the one with more expected utility is chosen.

Equation 1 does not hold as the paper prints it. Here ω₀ = 1 − (bad-state price / price now) / (LTV × (1 + mortgage
rate)), with no λ or probability in it, and ω₃ is positive.
"""


def draw(workspace: Workspace) -> None:
    state.mark_simulated(False)  # the tab reads no book
    choices, results = st.columns([1, 2.6], gap="medium")
    view = None
    with choices, st.container(border=True):
        _controls(Controls(workspace, HouseholdSettings))
    with results, show.mendable():
        view = household_view(workspace)
        show.finding(view.finding)
        show.figures(*view.figures)
        show.chart(decision_map(view), "Repay or default")
        show.remarks(view.notes)
    if view:
        st.subheader("Terms of equation 1, corrected", anchor=False)
        show.result(view.equation)
        show.remarks(view.equation_notes)
        st.subheader(view.plans.name, anchor=False)
        show.result(view.plans)
    show.method(_METHOD)


def _controls(controls: Controls[HouseholdSettings]) -> None:
    meaning = "Utility lost by leaving the whole debt unpaid. 0 is a non-recourse loan."
    controls.number("penalty", "Penalty for default, λ", 0.0, 1e6, 1.0, help=meaning)
    controls.percent("price_fall", "Fall in house prices, bad state", 0, 95)
    controls.percent("price_rise", "Rise in house prices, good state", 0, 100)
    controls.percent("bad_probability", "Probability of the bad state", 1, 99)
    controls.percent("ltv", "LTV limit", 5, 99, help="The household borrows up to it.")
    controls.percent("mortgage_rate", "Mortgage rate, whole term", 0, 100, 0.5)
    with st.expander("Incomes and savings"):
        for field, label in (
            ("savings", "Savings now"),
            ("income_now", "Income now"),
            ("income_good", "Income, good state"),
            ("income_bad", "Income, bad state"),
        ):
            controls.number(field, label, 0.0, 1e12, 5000.0, format="%.0f")
    with st.expander("Short-term rates"):
        controls.percent("short_rate_now", "Short rate now", 0, 50, 0.5)
        controls.percent("short_rate_good", "Short rate, good state", 0, 50, 0.5)
        controls.percent("short_rate_bad", "Short rate, bad state", 0, 50, 0.5)
