"""Navigation, and the frame around every page."""

import logging
from collections.abc import Callable
from contextvars import ContextVar
from pathlib import Path

import streamlit as st

from mortcore import words
from mortcore.book.role_completion import is_simulated
from mortcore.dashboard import replaced_files, seat, show, start, state
from mortcore.dashboard.controls import confirm, forgetting, selection, what_ifs
from mortcore.dashboard.render import start_view
from mortcore.dashboard.show import plain
from mortcore.errors import MortcoreError
from mortcore.paths import APP_ROOT
from mortcore.study.attachments import Attachment
from mortcore.study.workspace import Workspace
from mortcore.views import selection as selection_view
from mortcore.views.selection import WHOLE_BOOKS

# Section, then each page's script in pages/ (which is also its URL), title and icon.
PAGES = {
    "Book": [("portfolio", "Portfolio", "table_view"), ("arrears", "Arrears", "moving")],
    "Default risk": [
        ("hazard", "Hazard model", "show_chart"),
        ("breaks", "Break and backtest", "call_split"),
        ("drivers", "Default drivers", "tune"),
        ("lifetime", "Lifetime loss", "hourglass_bottom"),
    ],
    "Loss": [("lgd", "Loss given default", "trending_down")],
    "Stress": [
        ("forecast", "Forecast model", "online_prediction"),
        ("scenarios", "Scenarios", "thunderstorm"),
        ("provisions", "Provisions and capital", "account_balance"),
        ("macro", "Macro models", "public"),
    ],
    "Review": [
        ("summary", "Summary", "checklist"),
        ("validation", "Validation", "fact_check"),
        ("report", "Report", "description"),
    ],
}
_NOTED = "noted"
_inside: ContextVar[bool] = ContextVar("inside_shell", default=False)


def script(name: str) -> Path:
    return APP_ROOT / "pages" / f"{name}.py"


def run_app() -> None:
    """Draw the navigation and the chosen page, and turn any failure into a message."""
    st.logo(str(APP_ROOT / "assets" / "logo.svg"), size="large")
    # The theme has no setting for small print, which at Streamlit's 60% is lost on a projector.
    st.html("<style>[data-testid=stCaptionContainer] {opacity: 0.85}</style>")
    sections = {
        section: [
            st.Page(script(name), title=title, icon=f":material/{icon}:") for name, title, icon in pages
        ]
        for section, pages in PAGES.items()
    }
    # Streamlit serves the first page at / only, and would answer /portfolio with "Page not found".
    by_url = sections["Book"][0]
    sections["Book"][:1] = [
        st.Page(script("portfolio"), title=by_url.title, icon=by_url.icon, url_path="home"),
        st.Page(script("portfolio"), title=by_url.title, visibility="hidden"),
    ]
    st.set_option("client.showSidebarNavigation", True)  # off at the start: see config.toml
    page = st.navigation(sections, expanded=True)
    token = _inside.set(True)
    try:
        with seat.taken():
            page.run()
    except MortcoreError as error:
        st.error(plain(error), icon=":material/error:")
    except Exception:
        logging.getLogger("mortcore").exception("The page '%s' failed", page.title)
        st.error(
            "This page met a fault in mortcore. Your book and choices are kept. "
            "The details are in the terminal that runs the dashboard.",
            icon=":material/bug_report:",
        )
    finally:
        _inside.reset(token)


def start_page(
    title: str,
    instead: Callable[[Workspace], Attachment | None] = lambda _: None,
    of_model: bool = False,
) -> Workspace:
    """The first call of every page.

    instead: gives the uploaded table, if the page shows one and not the book.
    of_model: the page describes fits alone, and so shows the book that they are fitted on.
    """
    if not _inside.get():
        # The page's script was run without app.py, as by `streamlit run pages/hazard.py` or a test.
        start.frame()
        run_app()
        st.stop()
    workspace = state.current()
    replaced_files.let_go(workspace)
    file = instead(workspace)
    state.mark_simulated(is_simulated(file.table) if file else workspace.book.simulated)
    start_view()
    with st.container(horizontal=True, vertical_alignment="center"):
        st.title(title, anchor=False, width="content")
        if state.is_simulated():
            st.badge("Simulated data", icon=":material/science:", color="orange")
        forgetting.control()
    shown = workspace.fitting if of_model else workspace
    with st.container():  # always there, so that the page below keeps its place
        if said := selection_view.sentence(workspace):
            aside = (
                "It does not apply to an uploaded table." if file else WHOLE_BOOKS * (shown is not workspace)
            )
            icon = "filter_alt" if workspace.selection else "history"
            st.markdown(f":blue-background[:material/{icon}: {plain(said)}] {aside}")
        _set_aside(workspace)
        confirm.pending()
    with st.sidebar:
        _sidebar(workspace)
    return shown


def _sidebar(workspace: Workspace) -> None:
    with st.container(horizontal=True, gap="xsmall"):
        selection.control(bool(workspace.selection))
        what_ifs.undo(workspace)
    book = workspace.book
    span = f"{book.calendar.phrase(book.first_period)} to {book.calendar.label(book.last_period)}"
    span = span.replace("period", "Periods")
    picked = f"  \n{plain(workspace.selection)}" * bool(workspace.selection)
    st.caption(f"**{plain(workspace.whole.name)}**{picked}  \n{words.count(book.n_loans, 'loan')}  \n{span}")


def _set_aside(workspace: Workspace) -> None:
    """Until it has been acknowledged."""
    lines = workspace.set_aside()
    if set(lines) <= set(st.session_state.get(_NOTED, ())):
        st.session_state[_NOTED] = lines
        return
    with st.container(border=True):
        choices = words.count(len(lines), "choice does", "choices do")
        st.markdown(
            f"**{choices} not apply here.** The others are kept, and these return with a book that suits them."
        )
        show.bullets(lines)
        st.button("Noted", key="noted.button", on_click=st.session_state.__setitem__, args=(_NOTED, lines))
