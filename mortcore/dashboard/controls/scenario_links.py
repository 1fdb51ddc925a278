"""The widget that maps a scenario file's columns to the series of a model."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial

import streamlit as st

from mortcore.dashboard import show
from mortcore.dashboard.widgets import bound
from mortcore.stress.joining import CONVERT, HOW, Link

_HELD = "\u2060Hold the last value"
_HOW = (
    "Changes and percent changes start from the series' last value, so the path has no jump. "
    "Levels take the file's values as they stand."
)
_CONVERT = "The Federal Reserve gives growth and inflation as annualised quarterly rates; the Bank of England, levels."


def edit(
    links: Sequence[Link],
    scenario_columns: Iterable[str],
    key: str,
    store: Callable[[tuple[Link, ...]], None],
) -> None:
    """A row for each link. A change gives `store` all the links, before the page runs again."""
    columns = [_HELD, *scenario_columns]

    def change(link: Link, field: str, value: str) -> None:
        new = replace(link, **{field: None if value == _HELD else value})  # type: ignore[arg-type]
        store(tuple(new if other == link else other for other in links))

    for link in links:
        source, convert, how = st.columns([3, 3, 2])
        name, idle = show.plain(link.series), link.column not in columns
        bound(
            source.selectbox, f"{key}.{link.series}.column", _HELD if idle else link.column,
            partial(change, link, "column"), label=f"{name} follows", options=columns,
        )  # fmt: skip
        bound(
            convert.selectbox, f"{key}.{link.series}.convert", link.convert, partial(change, link, "convert"),
            label=f"{name}: conversion", options=list(CONVERT), format_func=CONVERT.get, disabled=idle,
            help=_CONVERT,
        )  # fmt: skip
        compounded = link.convert == "compound"
        bound(
            how.selectbox, f"{key}.{link.series}.how", "proportional" if compounded else link.how,
            partial(change, link, "how"), label=f"{name}: applied as", options=list(HOW), format_func=HOW.get,
            disabled=idle or compounded, help=_HOW,
        )  # fmt: skip
