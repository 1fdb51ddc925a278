"""One click to read a special code as a number, or a suspect number as a code."""

from collections.abc import Sequence

import streamlit as st

from mortcore.book.roles import Code, SpecialCodes
from mortcore.book.special_codes import applied_codes
from mortcore.dashboard import show


def switches(codes: Sequence[Code], key: str, help: str | None = None) -> SpecialCodes | None:
    """The codes to apply from now on, if a button was clicked."""
    applied, chosen = applied_codes(codes), None
    for code in (code for code in codes if code.rows):
        pair = (code.column, code.value)
        label = f"Read {code} as a number" if code.unknown else f"Treat {code} as unknown"
        if st.button(show.plain(label), key=f"{key}.{pair}", help=help):
            chosen = tuple(other for other in applied if other != pair) if code.unknown else (*applied, pair)
    return chosen
