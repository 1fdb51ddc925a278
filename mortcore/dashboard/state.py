"""The workspace of the browser session in hand."""

from typing import Any

import streamlit as st

from mortcore.book.portfolio import Portfolio
from mortcore.simulate import simulated_portfolio
from mortcore.study.source import BookSource
from mortcore.study.workspace import Workspace

KEY = "workspace"
_NO_BOOK: Any = None


@st.cache_resource(show_spinner="Simulating the example book…", max_entries=2)
def _example(arrears: bool) -> Workspace:
    return Workspace(simulated_portfolio(arrears=arrears))


def current() -> Workspace:
    if KEY not in st.session_state:
        open_example()
    workspace, earlier = st.session_state[KEY], st.session_state.get("shown")
    if earlier is not None and earlier is not workspace:
        # Streamlit keeps old widgets' callbacks, which would keep every replaced book in memory.
        vars(earlier).update(vars(Workspace(_NO_BOOK)))
    st.session_state["shown"] = workspace
    return workspace


def open_example(arrears: bool = True) -> None:
    """Sessions share the simulated book and its results, but not their choices."""
    example = _example(arrears)
    st.session_state[KEY] = _before().on(example.book, None, example.shared)


def open_book(book: Portfolio, source: BookSource | None) -> None:
    """Replace the book and its results. The choices go on."""
    st.session_state[KEY] = _before().on(book, source)


def start_afresh() -> Workspace:
    """The same book, with no filter, files or choices."""
    before = _before()
    whole = before.unfiltered or before
    fresh = st.session_state[KEY] = Workspace(whole.book, whole.shared, source=before.source)
    return fresh


def _before() -> Workspace:
    return st.session_state.get(KEY) or Workspace(_NO_BOOK)


def mark_simulated(simulated: bool) -> None:
    st.session_state["simulated"] = simulated


def is_simulated() -> bool:
    """Whether what the page in hand shows is simulated."""
    return st.session_state["simulated"]
