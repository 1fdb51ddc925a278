"""The upload of a table of loans or households, and its columns."""

from contextlib import suppress

import pandas as pd
import streamlit as st

from mortcore.dashboard import widgets
from mortcore.dashboard.controls import attach, special_codes
from mortcore.dashboard.widgets import Controls
from mortcore.errors import MortcoreError
from mortcore.files.columns import distinct, is_flag, label
from mortcore.study.loans import SLOT, LoanTableSettings, loans, uploaded
from mortcore.study.workspace import Workspace

_LIFETIME = {
    "duration": ("Lifetime", "From origination to default, or to the last time seen."),
    "entry": ("Age at entry", "For loans first seen after origination."),
    "live": ("Live", "Without it, every loan that has not defaulted or been paid off is live."),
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
            _statuses(bound, files[0].table)
            bound.select("loan", "Id", columns, width=170)
            if lifetimes:
                for field, (title, tip) in _LIFETIME.items():
                    bound.select(field, title, columns, help=tip, width=170)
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
        with suppress(MortcoreError):  # the page itself says why the table cannot be used
            _findings(workspace, names)


def _statuses(bound: Controls[LoanTableSettings], table: pd.DataFrame) -> None:
    name = bound.settings.defaulted
    levels = [] if name is None or is_flag(table[name]) else sorted(map(label, distinct(table[name])[1][:50]))
    if levels:
        bound.several(
            "default_values", "Statuses that mean default", levels, placeholder="The usual ones", width=240
        )
    else:
        bound.settle(default_values=())


def _findings(workspace: Workspace, names: list[str]) -> None:
    """What was found in the values, with the means to undo it."""
    table = loans(workspace)
    widgets.bound(
        st.multiselect, "loans.kept_out", [name for name in table.kept_out if name in names],
        lambda picked: workspace.choose(LoanTableSettings, kept_out=tuple(picked)),
        label="Kept out of the drivers", options=names, placeholder="None", wrap=True,
        help="Ids, and columns that reveal how a loan ended.",
    )  # fmt: skip
    with st.container(horizontal=True):
        codes = special_codes.switches(table.codes, "loans.code")
    if codes is not None:
        workspace.choose(LoanTableSettings, special_codes=codes)
        st.rerun()
