"""The one question that comes before anything that would discard work."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NoReturn

import streamlit as st

from mortcore.dashboard import show, state
from mortcore.study import long_runs
from mortcore.study.workspace import Workspace

_KEY = "confirm"
_CURE = "To keep your work, cancel, and save the study on the Report page."


@dataclass(eq=False)
class _Pending:
    question: str
    losses: Sequence[str]
    action: Callable[[], object]
    workspace: Workspace  # that the losses are of
    is_agreed: bool = False


def first(question: str, losses: Sequence[str], action: Callable[[], object]) -> NoReturn:
    """Act at once if nothing would be lost, and otherwise leave the question to `pending`. It ends the run."""
    if losses:
        st.session_state[_KEY] = _Pending(question, losses, action, state.current())
    else:
        action()
    st.rerun()


def pending() -> None:
    """Once at the top of every page."""
    if (asked := st.session_state.get(_KEY)) is None:
        return
    if asked.workspace is not state.current():  # another tab has changed what it was about
        _cancel()
    elif asked.is_agreed:
        _cancel()
        asked.action()
        st.rerun()
    else:
        st.dialog(asked.question, on_dismiss=_cancel)(_dialog)()


def _dialog() -> None:
    if (asked := st.session_state.get(_KEY)) is None:
        st.rerun()
    st.write("This would be lost:")
    show.bullets(asked.losses)
    st.caption(_CURE)
    with st.container(horizontal=True):
        if st.button("Discard and go on", key="confirm.yes", type="primary"):
            asked.is_agreed = True
            st.rerun()
        if st.button("Cancel", key="confirm.no"):
            _cancel()
            st.rerun()


def _cancel() -> None:
    st.session_state.pop(_KEY, None)


def long_runs_of(workspace: Workspace, but: Sequence[str] = ()) -> list[str]:
    """As losses: they go with the book that they were run on."""
    return [f"The result of the {title}" for title in long_runs.asked_for(workspace) if title not in but]
