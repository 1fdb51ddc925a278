"""A tab's seat at its browser's desk, through which work outlasts the tab and reaches the browser's others.

Each tab works on copies of its own, which share only the book and its results. So no tab changes a choice under
another's calculation. It leaves copies on the desk before and after each run, and if the work has changed the other
tabs are drawn again from those.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from copy import copy
from dataclasses import dataclass, is_dataclass
from typing import Any

import streamlit as st

from mortcore.dashboard import cookie, server, sessions, state
from mortcore.dashboard.desks import Desk

# The entries of the session state that outlast a tab, besides the open tab of each page.
KEPT = (state.KEY, "uploads", "misplaced.before", "undo", "noted", "reopening", "forecast.part")
_KEY = "seat"


@dataclass(eq=False)
class _Seat:
    desk: Desk
    revision: int = 0  # of the desk, as this tab last saw it
    is_drawn: bool = True  # whether a run has come to its end since the tab took that over


def _seat() -> _Seat:
    if _KEY not in st.session_state:
        desks = server.desks()
        desk = desks.join(cookie.token(st.context.cookies), sessions.this_tab()) if desks else Desk()
        st.session_state[_KEY] = _Seat(desk)
    return st.session_state[_KEY]


@contextmanager
def taken() -> Iterator[None]:
    """Around the run of a page."""
    seat = _seat()
    _catch_up(seat)
    _leave_copies(seat)  # of what a widget's callback has just changed, in case this run never ends
    try:
        yield
    finally:
        if desks := server.desks():
            desks.pages_drawn += 1
        sessions.drop_replaced(KEPT)
        _leave_copies(seat)  # raises in a run that has been stopped
        seat.is_drawn = True


def owner() -> object:
    return _seat().desk.owner


def lacks_cookie() -> bool:
    return server.desks() is not None and _seat().desk.token is None


def forget() -> None:
    """Every tab of this browser drops its work at its next run, which the others are asked for."""
    desk = _seat().desk
    desk.forget()
    _redraw_others(desk)


def _catch_up(seat: _Seat) -> None:
    desk = seat.desk
    with desk.lock:
        entries, revision = desk.entries, desk.revision
    if desk.is_forgotten:
        _start_again()
    if revision != seat.revision:
        for key in set(KEPT) - set(entries):
            st.session_state.pop(key, None)
        st.session_state.update({key: _copied(entry) for key, entry in entries.items()})
        seat.revision = revision
        seat.is_drawn = False
    if not seat.is_drawn:
        # Streamlit sends a widget's new value once, and the browser misses it if another run follows too soon.
        for key in sessions.bound_widgets():
            st.session_state.pop(key, None)


def _start_again() -> None:
    """Only a reload ends the session, with Streamlit's copies of its files, and empties the browser's page."""
    state.clear(but=_KEY)
    st.info("The book and all choices are forgotten. Reload the page to start again.")
    st.html("<script>location.reload()</script>", unsafe_allow_javascript=True)
    st.stop()


def _leave_copies(seat: _Seat) -> None:
    desk = seat.desk
    seen = seat.revision
    entries = {key: _copied(st.session_state[key]) for key in st.session_state if _is_kept(key)}
    with desk.lock:
        if desk.is_forgotten or desk.revision != seen:  # this tab is about to be drawn again
            return
        changed = _work(entries) != _work(desk.entries)
        desk.entries = entries
        desk.revision += changed
        seat.revision = desk.revision
    if changed:
        _redraw_others(desk)


def _redraw_others(desk: Desk) -> None:
    sessions.redraw(set(desk.tabs) - {sessions.this_tab()})


def _is_kept(key: Any) -> bool:
    return key in KEPT or (key.startswith("tab.") and not key.endswith(".first"))


def _copied(entry: Any) -> Any:
    """Deep enough that a change to either leaves the other alone. Books, files and results are shared."""
    own = copy(entry)
    if is_dataclass(own):
        vars(own).update(
            {name: copy(part) for name, part in vars(own).items() if isinstance(part, dict | list)}
        )
    return own


def _work(entries: Mapping[str, Any]) -> object:
    """What only the analyst changes. Drawing a page must not, or two tabs would redraw each other for ever."""
    if (workspace := entries.get(state.KEY)) is None:
        return None
    # Another book or filter, or a study opened, brings new results.
    shelf = workspace.own, workspace.selection, workspace.unmet
    return shelf, workspace.made, workspace.attachments, getattr(entries.get("uploads"), "version", 0)
