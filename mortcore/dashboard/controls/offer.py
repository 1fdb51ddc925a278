"""Long work that waits for a click."""

import streamlit as st


def accepted(offer: str, label: str) -> bool:
    """The offer goes once it is taken, so that the result stands in its place."""
    slot = st.empty()
    with slot.container():
        st.write(offer)
        clicked = st.button(label, type="primary", icon=":material/play_arrow:")
    if clicked:
        slot.empty()
    return clicked
