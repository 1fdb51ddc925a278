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
            _loss_given_default(controls)
            controls.toggle("prepayment", "Loans prepay", help="At the book's own rate.")
        with st.container(horizontal=True, gap="medium"):
            controls.number(
                "discount", "Discount rate (% a year)", 0.0, 99.0, 0.5,
                value=None, placeholder="Each loan's own", width=220,
            )  # fmt: skip
            controls.number("rate", "Rate where unknown (% a year)", 0.0, 99.0, 0.5, width=220)
            controls.number("years_left", "Years left where unknown", 1, 50, 1, width=220)


def _papers_case(controls: Controls[LifetimeSettings]) -> None:
    chosen = controls.settings
    bound(
        st.toggle,
        "LifetimeSettings.paper",
        chosen.lgd == 1 and not chosen.prepayment,
        lambda on: controls.set(lgd=1.0 if on else None, prepayment=not on),
        label="The paper's case: 100% lost, no prepayment",
    )


def _loss_given_default(controls: Controls[LifetimeSettings]) -> None:
    share = controls.settings.lgd
    if share is not None and not 0 <= share <= 1:
        controls.settle(lgd=(share := min(max(share, 0.0), 1.0)))
    bound(
        st.number_input,
        "LifetimeSettings.lgd",
        None if share is None else round(100.0 * share, 8),
        lambda percent: controls.set(lgd=None if percent is None else round(percent / 100, 10)),
        label="Loss given default (%)", min_value=0.0, max_value=100.0, step=5.0,
        value=None, placeholder="The book's own", width=220,
    )  # fmt: skip


def segment(workspace: Workspace) -> None:
    Controls(workspace, LifetimeSettings).select("segment", "Segment by", loans(workspace).drivers, width=260)


def loan(workspace: Workspace) -> None:
    Controls(workspace, LifetimeSettings).text(
        "loan", "Loan id", placeholder="The largest contributor", width=260
    )
