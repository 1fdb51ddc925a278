"""The question that an ambiguous file raises, asked on the page."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import streamlit as st

from mortcore.dashboard.show import plain
from mortcore.errors import AmbiguousData, MortcoreError
from mortcore.study.source import Reading

_TITLES = {"series": "Series", "area": "Region", "period_one": "Period 1 is"}
_MOST_LISTED = 13


def is_open(error: MortcoreError, reading: Reading) -> bool:
    """Whether an answer could help. To ask again what has been answered would never end."""
    return isinstance(error, AmbiguousData) and getattr(reading, error.argument, "") is None


def ask(
    error: AmbiguousData, name: str, reading: Reading, key: str, cancel: Callable[[], None]
) -> Reading | None:
    """`reading` with the answer, once there is one. None is chosen beforehand, so that it is the user's."""
    about = "" if name in error.question else f"{name}: "
    with st.container(border=True):
        st.warning(plain(about + error.question), icon=":material/help:")
        labels = {value: _label(error, value) for value in error.options}
        if len(labels) <= _MOST_LISTED:  # a list box shows its options as they are
            labels = {value: plain(label) for value, label in labels.items()}
        widget: Any = st.radio if len(labels) <= _MOST_LISTED else st.selectbox
        title = _TITLES.get(error.argument, "Read it as")
        answer = widget(title, list(labels), None, labels.__getitem__, key=f"{key}.{error.argument}")
        with st.container(horizontal=True):
            read = st.button("Read the file", key=f"{key}.read", type="primary", disabled=answer is None)
            st.button("Cancel", key=f"{key}.cancel", on_click=cancel)
    return replace(reading, **{error.argument: answer}) if read and answer is not None else None


def _label(error: AmbiguousData, value: str) -> str:
    meaning = error.options[value]
    if not meaning:
        return value
    named = error.argument in ("sheet", "encoding", *_TITLES) and not meaning.startswith(value)
    return f"{value}: {meaning}" if named else meaning[:1].upper() + meaning[1:]
