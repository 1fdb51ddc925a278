"""How long the work is kept, and the button that forgets it at once."""

import streamlit as st

from mortcore.dashboard import seat
from mortcore.dashboard.desks import keep_minutes

_NO_COOKIE = ":orange[Cookies are blocked, so a reload will lose your work]"


def _promise() -> str:
    minutes = keep_minutes()
    amount, unit = (minutes / 60, "hour") if minutes > 60 and minutes % 60 == 0 else (minutes, "minute")
    return f"Kept for {amount:g} {unit}{'s' * (amount != 1)} after the last tab closes"


# The timer is there for its side effect: a page that has one asks to be drawn again whenever it reconnects.
# Otherwise it would go on showing what another tab has since changed or forgotten, and not count as open.
@st.fragment(run_every=24 * 3600)
def control() -> None:
    with st.container(horizontal=True, horizontal_alignment="right", vertical_alignment="center"):
        st.caption(_NO_COOKIE if seat.lacks_cookie() else _promise(), width="content")
        with st.popover("Forget", type="tertiary", icon=":material/delete:"), st.container(width=320):
            st.write(
                "Forget the book, its files, and every choice and note, in all of this browser's tabs? "
                "This cannot be undone. To keep the choices, first save the study on the Report page."
            )
            if st.button("Forget everything", key="forget.button", type="primary"):
                seat.forget()
                st.rerun()
