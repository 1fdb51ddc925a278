"""The workspace of the browser session in hand."""

import streamlit as st

from mortcore.data.portfolio import Portfolio
from mortcore.data.simulate import simulated_portfolio
from mortcore.study.source import BookSource
from mortcore.study.workspace import Workspace

_KEY = "workspace"


@st.cache_resource(show_spinner="Simulating the example book…", max_entries=1)
def _example() -> Workspace:
    return Workspace(simulated_portfolio())


def current() -> Workspace:
    if _KEY not in st.session_state:
        open_example()
    return st.session_state[_KEY]


def open_example() -> None:
    """Sessions share the simulated book and its results, but not their choices."""
    shared = _example()
    st.session_state[_KEY] = Workspace(shared.book, shared.results, shared.bulky)


def open_book(book: Portfolio, source: BookSource | None) -> None:
    """Replace the book, and with it every choice and result."""
    st.session_state[_KEY] = Workspace(book, source=source)


def mark_simulated(simulated: bool) -> None:
    st.session_state["simulated"] = simulated


def is_simulated() -> bool:
    """Whether what the page in hand shows is simulated."""
    return st.session_state["simulated"]
