"""Findings, figures, charts and tables, drawn the same way on every page."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import fields
from textwrap import shorten

import pandas as pd
import plotly.graph_objects as go
import streamlit as st

from mortcore import words
from mortcore.book.roles import Roles
from mortcore.checks import Check
from mortcore.dashboard import state
from mortcore.errors import MortcoreError
from mortcore.report.export import csv_bytes
from mortcore.study.source import Reading
from mortcore.tables import FORMATS, VERDICT_COLOURS, Table

_PUNCTUATION = re.compile(r"([!-/:-@\[-`{-~])")
_LINK_START = re.compile(r"(?<=\w)(?=://|@)|(?<=www)(?=\.)|(?<=:)(?=[\w+-]+[:/\[])", re.IGNORECASE)
# An error names the arguments that mend it, for a program. A page has controls instead.
_ARGUMENT = (
    "(?:" + "|".join([*(own.name for own in (*fields(Roles), *fields(Reading))), "frequency", "lgd"]) + ")="
)
_ARGUMENTS_IN_BRACKETS = re.compile(rf" \((?:{_ARGUMENT}(?:, | or )?)+\)")
_ARGUMENT_AS_CURE = re.compile(
    rf"(?:(?<= with )|(?<=\) or )|(?<=Try )){_ARGUMENT}(?=')| with {_ARGUMENT}(?=\.)"
)
_MOST_ROWS = 1000
_PAGE_WIDTH, _NUMBER_WIDTH = 1000, 70  # pixels, on a laptop


def plain(value: object) -> str:
    """Text that Markdown shows as written. Everything that may hold a user's words goes through here."""
    text = _ARGUMENT_AS_CURE.sub("", _ARGUMENTS_IN_BRACKETS.sub("", str(value)))
    # Streamlit finds links, emoji and icons after unescaping, so a word joiner has to break them.
    return _PUNCTUATION.sub(r"\\\1", _LINK_START.sub("\u2060", text)).replace("\n", " ")


def finding(sentence: str) -> None:
    """The computed sentence that opens a page or a tab."""
    st.markdown(f"##### {plain(sentence)}", anchors=False)


def figures(*items: tuple[str, ...]) -> None:
    """A row of headline figures, each a label, a value and perhaps a tooltip."""
    with st.container(horizontal=True):
        for label, value, *tooltip in items:
            st.metric(plain(label), plain(value), help=plain(tooltip[0]) if tooltip else None, border=True)


def warnings(messages: Iterable[str]) -> None:
    """What may make the result wrong."""
    if lines := [plain(message) for message in messages]:
        st.warning(lines[0] if len(lines) == 1 else _bullets(lines), icon=":material/warning:")


def remarks(messages: Iterable[str]) -> None:
    """What was done or assumed, in small print."""
    if lines := [plain(message) for message in messages]:
        st.caption(lines[0] if len(lines) == 1 else _bullets(lines))


def checks(found: Sequence[Check]) -> None:
    """Failures stand in view. Several cautions fold behind one line, or they would push the chart off the screen."""
    if failed := [f":red-badge[Failed] {plain(check)}" for check in found if check.grade == "fail"]:
        st.warning("\n\n".join(failed))
    cautions = [check for check in found if check.grade == "caution"]
    if len(cautions) < 2:
        warnings(cautions)
        return
    first = shorten(cautions[0].finding, 110, placeholder="").rstrip(".")
    with st.expander(f":orange[**{len(cautions)} cautions.**] {plain(first)}…", icon=":material/warning:"):
        warnings(cautions)


def bullets(messages: Iterable[str]) -> None:
    st.markdown(_bullets([plain(message) for message in messages]))


def _bullets(lines: list[str]) -> str:
    return "\n".join(f"- {line}" for line in lines)


def method(markdown: str) -> None:
    """The folded note on how a result is computed."""
    with st.expander("Method", icon=":material/menu_book:"):
        st.markdown(markdown)


@contextmanager
def mendable() -> Iterator[None]:
    """Show a user's error in place of one part of the page, and go on with the rest."""
    try:
        yield
    except MortcoreError as error:
        st.error(plain(error), icon=":material/error:")


@contextmanager
def optional() -> Iterator[None]:
    """A part of the page that not every book can support. Say calmly what it lacks, and go on."""
    try:
        yield
    except MortcoreError as error:
        st.info(plain(error))


@contextmanager
def progress(label: str) -> Iterator[Callable[..., None]]:
    """A bar for long work, which reports the share done. Call it from the page's own thread."""
    slot = st.empty()
    slot.progress(0.0, label)

    def report(share: float, doing: str = label) -> None:
        slot.progress(min(share, 1.0), doing)

    try:
        yield report
    finally:
        slot.empty()


def result(found: Table) -> None:
    """A table with its download, which has every row at full precision."""
    whole = found.shown()
    shown, widths = whole[:_MOST_ROWS], _text_widths(whole[:_MOST_ROWS])
    if (
        found.verdicts
        or found.wraps
        or (
            len(shown) <= 40
            and sum(widths.values()) + _NUMBER_WIDTH * (shown.shape[1] - len(widths)) > _PAGE_WIDTH
        )
    ):
        # The grid cannot wrap, so sentences and what would run off its side go in a plain table.
        text = found.text()
        badges = {"Verdict": text.Verdict.map(_badge)} if found.verdicts else {}
        st.table(
            text.map(plain).assign(**badges).rename(columns=plain),
            border="horizontal",
            hide_index=True,
            alt=found.name,
        )
    else:
        formats = {heading: FORMATS[how] for heading, how in zip(whole, found.formats(), strict=True) if how}
        st.dataframe(
            shown.style.format(formats, na_rep=words.NO_VALUE),
            hide_index=True,
            column_config={column: st.column_config.Column(width=width) for column, width in widths.items()},
            height="content" if len(whole) <= 40 else 420,
            placeholder=words.NO_VALUE,
            alt=found.name,
        )
    if len(whole) > _MOST_ROWS:
        st.caption(f"The first {_MOST_ROWS:,} of {len(whole):,} rows. The download has them all.")
    download(whole, found.name)


def _badge(verdict: str) -> str:
    return f":{VERDICT_COLOURS.get(verdict, 'gray')}-badge[{plain(verdict)}]"


def side_by_side(figures: Mapping[str, go.Figure]) -> None:
    """Charts by name, two to a row, or three where there are many."""
    slots = st.columns(3 if len(figures) > 4 else min(len(figures), 2) or 1)
    for i, (name, fig) in enumerate(figures.items()):
        config = {
            "displaylogo": False,
            "modeBarButtons": [["toImage", "zoom2d", "pan2d", "resetScale2d"]],
            "toImageButtonOptions": {"filename": _file_name(name), "scale": 2},
        }
        slots[i % len(slots)].plotly_chart(fig, key=f"chart.{name}", config=config, alt=name)


def _text_widths(frame: pd.DataFrame) -> dict[str, int]:
    """Streamlit sizes a column by its first rows, which clips longer text further down."""
    text = [column for column, dtype in frame.dtypes.items() if dtype.kind == "O"]
    longest = {column: max(map(len, map(str, [column, *frame[column]]))) for column in text}
    return {column: min(24 + round(6.2 * n), 760) for column, n in longest.items()}


def download(
    frame: pd.DataFrame | Callable[[], pd.DataFrame], name: str, label: str = "Download table"
) -> None:
    st.download_button(
        label,
        lambda: csv_bytes(frame() if callable(frame) else frame),
        file_name=f"{_file_name(name)}.csv",
        mime="text/csv",
        key=f"download.{name}",
        on_click="ignore",
        type="tertiary",
        icon=":material/download:",
    )


def _file_name(name: str) -> str:
    stem = re.sub(r"\W+", "-", name.lower()).strip("-")
    return f"simulated-{stem}" if state.is_simulated() else stem
