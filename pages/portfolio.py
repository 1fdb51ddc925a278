"""Load a book, check its roles and quality, and look at its history."""

import streamlit as st

from mortcore.dashboard import show
from mortcore.dashboard.controls import book_roles, misplaced, one_loan
from mortcore.dashboard.controls import portfolio as controls
from mortcore.dashboard.render import render
from mortcore.dashboard.shell import start_page
from mortcore.dashboard.widgets import open_tab
from mortcore.views import portfolio

workspace = start_page("Portfolio")
uploads = misplaced.upload_panel()
recognised = misplaced.offer(uploads, workspace)
if uploads.load_error:
    title = f"Column roles of {show.plain(uploads.name)}"
    with st.expander(title, expanded=not recognised):
        book_roles.form(uploads)

render(portfolio.opening, workspace)
controls.how_it_was_read(uploads, workspace)
with open_tab(
    "portfolio",
    ["Default rate", "Vintages", "Drivers", "Correlations", "One loan", "Quality", "Column roles"],
) as tab:
    if tab == "Default rate":
        render(portfolio.default_rate, workspace)
    elif tab == "Vintages":
        render(portfolio.vintages, workspace)
    elif tab == "Drivers":
        controls.driver(workspace)
        render(portfolio.driver, workspace)
    elif tab == "Correlations":
        controls.lag(workspace)
        render(portfolio.correlations, workspace)
    elif tab == "One loan":
        one_loan.look_up(workspace)
    elif tab == "Quality":
        controls.missing_categories(workspace)
        render(portfolio.quality, workspace)
    elif uploads.book is workspace.whole and not uploads.load_error:
        book_roles.form(uploads)
    else:
        render(portfolio.roles, workspace)
