"""The Arrears page's controls: the states, and which moves to look at."""

import streamlit as st

from mortcore.book.arrears import arrears_choices
from mortcore.dashboard import show
from mortcore.dashboard.widgets import Controls, bound, number_list
from mortcore.errors import MortcoreError
from mortcore.study.arrears import ArrearsSettings, buckets
from mortcore.study.forecast import ForecastSettings
from mortcore.study.stress import segment_choices
from mortcore.study.workspace import Workspace
from mortcore.views import arrears as views


def states(workspace: Workspace) -> bool:
    """Whether the book has any."""
    controls, book = Controls(workspace, ArrearsSettings), workspace.fitting.book

    def store(text: str) -> None:
        before = controls.settings.starts
        try:
            controls.set(starts=number_list(text) or None)
            buckets(workspace)
        except MortcoreError as error:
            controls.set(starts=before)
            st.session_state["buckets.error"] = str(error)

    with st.container(horizontal=True, gap="medium"):
        others = [*arrears_choices(book), *book.roles.outcomes, *book.roles.behavioural]
        choices = {None: "The likeliest"} | {name: name for name in others if name in book.schema}
        controls.select("column", "Days late, months late or a status", choices, width=260)
        try:
            found = buckets(workspace)
        except MortcoreError:  # those chosen were for another column's definition of default
            controls.set(starts=None)
            found = buckets(workspace)
        if found:
            text = "; ".join(f"{start:g}" for start in found.starts)
            bound(st.text_input, "buckets", text, store, label="Buckets start at, in days late", width=220)
    if error := st.session_state.pop("buckets.error", None):
        st.error(show.plain(error), icon=":material/error:")
    return found is not None


def basis(workspace: Workspace) -> None:
    if workspace.book.roles.balance:
        Controls(workspace, ArrearsSettings).buttons(
            "by_balance", "Weigh by", {False: "Count", True: "Balance"}
        )


def move(workspace: Workspace, by_segment: bool) -> None:
    controls = Controls(workspace, ArrearsSettings)
    with st.container(horizontal=True, gap="medium"):
        origin = controls.buttons(
            "origin", "From", {name: views.title(name) for name in views.origins(workspace)}
        )
        if by_segment:
            reached = {name: views.title(name) for name in views.targets(workspace, origin)}
            controls.select("target", "To", reached, width=160)
            controls.select("segment", "By", segment_choices(workspace.book), width=260)


def use(workspace: Workspace) -> None:
    choices = {None: "Unless they did worse", True: "Always", False: "Never"}
    Controls(workspace, ForecastSettings).buttons("states", "Project by states", choices)
