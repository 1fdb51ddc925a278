"""The upload of a table of loans or households, and its columns."""

import streamlit as st

from mortcore.dashboard.controls import attach
from mortcore.dashboard.widgets import Controls
from mortcore.study.loans import SLOT, LoanTableSettings, uploaded
from mortcore.study.workspace import Workspace

_LIFETIME = {
    "duration": ("Lifetime", "From origination to default, or to the last time seen."),
    "entry": ("Age at entry", "For loans first seen after origination."),
    "live": ("Live", "Without it, every loan that has not defaulted is live."),
    "balance": ("Balance", None),
    "rate": ("Interest rate", None),
    "remaining": ("Periods left", None),
    "collateral": ("Collateral value", None),
}


def controls(workspace: Workspace, *, lifetimes: bool) -> None:
    """`lifetimes` adds the columns that only the Lifetime loss page needs."""
    with st.expander("Use a table of loans or households", expanded=uploaded(workspace) is not None):
        files = attach.uploader(workspace, SLOT, "One row a loan or household, in place of the loaded book")
        if not files:
            return
        bound = Controls(workspace, LoanTableSettings)
        names = list(files[0].table.columns)
        columns = {None: "None"} | {name: name for name in names}
        with st.container(horizontal=True):
            bound.select("defaulted", "Defaulted", columns, width=170)
            bound.select("loan", "Id", columns, width=170)
            if lifetimes:
                for field, (label, tip) in _LIFETIME.items():
                    bound.select(field, label, columns, help=tip, width=170)
                bound.select(
                    "rate_unit",
                    "Rate in",
                    {"percent": "Percent a year", "fraction": "Fraction a year"},
                    width=170,
                )
                bound.select(
                    "unit",
                    "Periods in",
                    {"month": "Months", "quarter": "Quarters", "year": "Years"},
                    width=170,
                )
            else:
                bound.several(
                    "external", "External drivers", names, help="Macro and other systemic drivers.", wrap=True
                )
