"""The model and the loss assumptions of the Lifetime loss page."""

import streamlit as st

from mortcore.dashboard.widgets import Controls, bound
from mortcore.models.lifetime.comparison import DISTRIBUTIONS
from mortcore.study.lifetime import LifetimeSettings
from mortcore.study.loans import loans
from mortcore.study.workspace import Workspace


def assumptions(workspace: Workspace) -> None:
    controls = Controls(workspace, LifetimeSettings)
    _papers_case(controls)
    with st.expander("Model and assumptions"):
        controls.several("drivers", "Drivers", loans(workspace.fitting).drivers, wrap=True)
        with st.container(horizontal=True, gap="medium"):
            controls.buttons("distribution", "Distribution", {None: "Best fit", **DISTRIBUTIONS})
            controls.buttons("repayment", "Repayment", {"equal": "Equal instalments", "annuity": "Annuity"})
            controls.percent(
                "lgd",
                "Loss given default (%)",
                5,
                typed=True,
                value=None,
                placeholder="The book's own",
                width=220,
            )
            controls.toggle("prepayment", "Loans prepay", help="At the book's own rate.")
        with st.container(horizontal=True, gap="medium"):
            controls.number(
                "discount", "Discount rate (% a year)", 0.5,
                value=None, placeholder="Each loan's own", width=220,
            )  # fmt: skip
            controls.number("rate", "Rate where unknown (% a year)", 0.5, width=220)
            controls.number("years_left", "Years left where unknown", width=220)


def _papers_case(controls: Controls[LifetimeSettings]) -> None:
    chosen = controls.settings
    bound(
        st.toggle,
        "LifetimeSettings.paper",
        chosen.lgd == 1 and not chosen.prepayment,
        lambda on: controls.set(lgd=1.0 if on else None, prepayment=not on),
        label="The paper's case: 100% lost, no prepayment",
    )


def segment(workspace: Workspace) -> None:
    Controls(workspace, LifetimeSettings).select("segment", "Segment by", loans(workspace).drivers, width=260)


def loan(workspace: Workspace) -> None:
    Controls(workspace, LifetimeSettings).text(
        "loan", "Loan id", placeholder="The largest contributor", width=260
    )
