"""Putting an earlier file's models to use on the book in hand, and going back to its own."""

import streamlit as st

from mortcore import words
from mortcore.dashboard import show
from mortcore.dashboard.controls.book_intake import Uploads
from mortcore.study.saved import next_file
from mortcore.study.saved.next_file import Handover
from mortcore.study.workspace import Workspace


def switch(uploads: Uploads, workspace: Workspace) -> None:
    """Each button undoes the other, so neither asks first."""
    if workspace.carried:
        refit_button(uploads, workspace)
    elif uploads.earlier:
        _offer(uploads, uploads.earlier, workspace)


def refit_button(uploads: Uploads, workspace: Workspace) -> None:
    tip = "Every model is fitted anew, with the same settings. The Portfolio page then offers the way back."
    if st.button("Refit the models on this file", key="next.refit", icon=":material/refresh:", help=tip):
        way_back = next_file.refit(workspace)
        uploads.earlier = uploads.earlier or way_back
        uploads.version += 1
        st.rerun()


def _offer(uploads: Uploads, earlier: Handover, workspace: Workspace) -> None:
    with st.container(border=True):
        with st.container(horizontal=True, vertical_alignment="center"):
            use = st.button("Use as the next file", key="next.use", type="primary")
            figures = ", and compare the figures under What-ifs on the Scenarios page" * bool(earlier.figures)
            said = f"Apply the settings and fitted models of '{earlier.file}' to this file, with no refit{figures}."
            st.markdown(show.plain(said), width="stretch")
        if earlier.unfitted:
            show.remarks(
                [
                    f"Never fitted on that file, so fitted on this one: {words.listing(earlier.unfitted, 12)}. "
                    "A study saved from that file carries every model."
                ]
            )
        if use:
            with show.mendable():
                earlier.take_over(workspace)
                uploads.version += 1
                st.rerun()
