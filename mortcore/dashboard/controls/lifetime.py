"""The model and the loss assumptions of the Lifetime loss page."""

import streamlit as st

from mortcore.dashboard.widgets import Controls
from mortcore.models.lifetime.comparison import DISTRIBUTIONS
from mortcore.study.lifetime import LifetimeSettings
from mortcore.study.loans import loans
from mortcore.study.workspace import Workspace


def assumptions(workspace: Workspace) -> None:
    controls = Controls(workspace, LifetimeSettings)
    with st.expander("Model and assumptions"):
        controls.several("drivers", "Drivers", loans(workspace).drivers, wrap=True)
        with st.container(horizontal=True, gap="medium"):
            controls.buttons("distribution", "Distribution", DISTRIBUTIONS)
            controls.buttons("repayment", "Repayment", {"equal": "Equal instalments", "annuity": "Annuity"})
            controls.percent("lgd", "Loss given default", 0, 100, width=260)
        with st.container(horizontal=True, gap="medium"):
            controls.number(
                "discount", "Discount rate (% a year)", 0.0, 99.0, 0.5,
                value=None, placeholder="Each loan's own", width=220,
            )  # fmt: skip
            controls.number("rate", "Rate where unknown (% a year)", 0.0, 99.0, 0.5, width=220)
            controls.number("years_left", "Years left where unknown", 1, 50, 1, width=220)


def segment(workspace: Workspace) -> None:
    Controls(workspace, LifetimeSettings).select("segment", "Segment by", loans(workspace).drivers, width=260)


def loan(workspace: Workspace) -> None:
    Controls(workspace, LifetimeSettings).text(
        "loan", "Loan id", placeholder="The largest contributor", width=260
    )
