"""The workspace of the browser tab in hand. No other tab holds the same object: see `seat`."""

from typing import Any

import streamlit as st

from mortcore.book.portfolio import Portfolio
from mortcore.dashboard import example
from mortcore.study.source import BookSource
from mortcore.study.workspace import Workspace

KEY = "workspace"
_SHOWN = "shown"
_NO_BOOK: Any = None


def current() -> Workspace:
    if KEY not in st.session_state:
        open_example()
    workspace, earlier = st.session_state[KEY], st.session_state.get(_SHOWN)
    if earlier is not None and earlier is not workspace:
        _empty(earlier)
    st.session_state[_SHOWN] = workspace
    return workspace


def _empty(workspace: Workspace) -> None:
    """Streamlit keeps old widgets' callbacks, which would keep every replaced book in memory."""
    vars(workspace).update(vars(Workspace(_NO_BOOK)))


def clear(but: str) -> None:
    """Drop all that this tab holds, but for one entry."""
    if _SHOWN in st.session_state:
        _empty(st.session_state[_SHOWN])
    for key in set(st.session_state) - {but}:
        st.session_state.pop(key, None)


def open_example(arrears: bool = True) -> None:
    """Sessions share the simulated book and its results, but not their choices."""
    with st.spinner("Simulating the example book…"):
        shared = example.workspace(arrears)
    st.session_state[KEY] = _before().on(shared.book, None, shared.shared)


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
