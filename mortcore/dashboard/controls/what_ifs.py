"""Undo, and keeping, taking up and removing what-ifs."""

import streamlit as st

from mortcore import words
from mortcore.dashboard import show
from mortcore.study import what_ifs
from mortcore.study.what_ifs import Undo, WhatIfSettings
from mortcore.study.workspace import Workspace

UNDO = "undo"


def undo(workspace: Workspace) -> None:
    steps = st.session_state.setdefault(UNDO, Undo())
    steps.note(workspace)
    changed = words.listing(steps.changed, 3)
    st.button(
        "Undo",
        icon=":material/undo:",
        key="undo.button",
        disabled=not changed,
        help=show.plain(
            f"Take back the last change of {changed}" if changed else "No model choice has been made."
        ),
        on_click=steps.step_back,
        args=(workspace,),
    )


def keeping(workspace: Workspace) -> None:
    kept = {own.name: own for own in workspace.settings(WhatIfSettings).kept}
    form = st.form("what_if", border=False, clear_on_submit=True)
    with form, st.container(horizontal=True, vertical_alignment="bottom"):
        name = st.text_input("Name for these choices", max_chars=40, width=260)
        wanted = st.form_submit_button("Keep as a what-if", icon=":material/bookmark_add:")
    if wanted:
        with show.mendable():
            what_ifs.keep(workspace, name)
            st.rerun()
    if not kept:
        return
    with st.container(horizontal=True, vertical_alignment="bottom"):
        picked = st.selectbox("What-if", list(kept), width=260)
        take_up = st.button("Use its choices", help="They replace today's model choices and filter.")
        with st.popover("Remove"):
            remove = st.button(show.plain(f"Remove '{picked}' and its figures"), type="primary")
    if remove or take_up:
        with show.mendable():
            if remove:
                what_ifs.remove(workspace, picked)
            else:
                what_ifs.take_up(workspace, kept[picked])
            st.rerun()
