"""The controls beside the Portfolio page's results."""

import streamlit as st

from mortcore import words
from mortcore.book.quality import blanks
from mortcore.dashboard import show
from mortcore.dashboard.controls import book_roles
from mortcore.dashboard.controls.book_intake import Uploads
from mortcore.dashboard.widgets import Controls
from mortcore.study.portfolio import PortfolioSettings
from mortcore.study.workspace import Workspace


def how_it_was_read(uploads: Uploads, workspace: Workspace) -> None:
    """For an uploaded book: what was assumed, and the means to correct it."""
    book = workspace.whole
    if not uploads.assembled or uploads.book is not book:
        return
    if not uploads.load_error:
        book_roles.switches(uploads, workspace)
        book_roles.assumptions(uploads, workspace)
    show.remarks(
        [" ".join([f"Format: {uploads.assembled.format}.", *book.notes[:4], uploads.followed]).strip()]
    )
    if rest := book.notes[4:]:
        with st.expander(f"{words.count(len(rest), 'more note')} on how the book was read"):
            show.bullets(rest)


def driver(workspace: Workspace) -> None:
    if drivers := workspace.book.roles.drivers:
        Controls(workspace, PortfolioSettings).select("driver", "Driver", drivers, width=260)


def lag(workspace: Workspace) -> None:
    calendar = workspace.book.calendar
    controls = Controls(workspace, PortfolioSettings)
    controls.number("lag", f"Lag, in {calendar.unit}s", span=(1, 2 * calendar.per_year), width=170)


def missing_categories(workspace: Workspace) -> None:
    blank = [name for name in workspace.fitting.compute(blanks).index if name not in workspace.book.macro]
    # One that has no blanks in this file stays chosen, or a model carried over with it would be refitted.
    if offered := list(dict.fromkeys([*blank, *workspace.setting(PortfolioSettings, "missing_as_category")])):
        Controls(workspace, PortfolioSettings).several(
            "missing_as_category",
            "Give these drivers a missing category",
            offered,
            placeholder="None: a model leaves out the rows where its drivers are blank",
            help="The models then keep the blank rows, and estimate an effect of being blank.",
        )
