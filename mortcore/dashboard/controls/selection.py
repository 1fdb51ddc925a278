"""The sidebar's filter. A draft is edited on its own, and the page is drawn again only when it is applied."""

from functools import partial

import streamlit as st

from mortcore.book.portfolio import Portfolio
from mortcore.book.selection import Rule, Selection, column_kind, filter_columns, value_counts
from mortcore.dashboard import show, state
from mortcore.dashboard.controls import confirm
from mortcore.memo import kept_with_its_subject

_TURN = "filter.turn"
_FEW = 12  # numbers that are picked from a list
_MOST = 2000  # values on offer; others can be typed
_FITTING = {True: "Refit on the selection", False: "Apply the whole book's"}


@kept_with_its_subject
def _values(book: Portfolio, column: str) -> list[str]:
    is_number = column_kind(book, column) == "number"
    if is_number and column in book.schema and book.pieces.first(_has_many, column):
        return []
    found = value_counts(book, column).index
    return [] if is_number and len(found) > _FEW else sorted(found[:_MOST])


def _has_many(piece: Portfolio, column: str) -> bool:
    return piece.frame[column][:: piece.n_rows // 20_000 + 1].nunique() > _FEW


def _rule(book: Portfolio, column: str, before: Rule | None, key: str) -> Rule | None:
    label, kind = show.plain(column), column_kind(book, column)
    chosen = before.values if before else ()
    offered = [] if kind == "date" or (before and not chosen) else _values(book, column)
    if chosen or offered:
        options = list(dict.fromkeys([*offered, *chosen]))
        picked = st.multiselect(
            f"{label} is",
            options,
            chosen,
            key=key,
            placeholder="Any value",
            accept_new_options=len(offered) == _MOST,
        )
        return Rule(column, tuple(picked)) if picked else None
    ends: list[float | str | None] = []
    for cell, word, end in zip(st.columns(2), ("from", "to"), ("low", "high"), strict=True):
        value = getattr(before, end, None)
        if kind == "date":
            ends.append(cell.text_input(f"{label} {word}", value or "", key=f"{key}.{end}").strip() or None)
        else:
            value = None if value is None else float(value)
            ends.append(
                cell.number_input(
                    f"{label} {word}", value=value, format="%g", key=f"{key}.{end}", placeholder="Any"
                )
            )
    return None if ends == [None, None] else Rule(column, (), ends[0], ends[1])


def _window(book: Portfolio, before: Selection, key: str) -> tuple[str | None, str | None]:
    labels = [book.calendar.label(period) for period in range(book.first_period, book.last_period + 1)]
    ends = []
    for cell, word, end, usual in zip(
        st.columns(2), ("First", "Last"), (before.first, before.last), (labels[0], labels[-1]), strict=True
    ):
        picked = cell.selectbox(
            f"{word} period", labels, labels.index(end if end in labels else usual), key=key + word
        )
        ends.append(None if picked == usual else picked)
    return ends[0], ends[1]


@st.fragment
def _editor() -> None:
    workspace = state.current()
    book, before = workspace.whole, workspace.selection
    # New keys for another filter or book, so that the draft starts from what is in force.
    key = f"filter.{hash((before, id(book)))}."
    rules = {rule.column: rule for rule in before.rules}
    offered = [name for name in filter_columns(book) if name != book.roles.period or name in rules]
    columns = st.multiselect("Columns", offered, list(rules), key=key + "columns", placeholder="Any column")
    drafts = [_rule(book, column, rules.get(column), f"{key}rule.{column}") for column in columns]
    first, last = _window(book, before, key)
    refit = st.radio(
        "Models", list(_FITTING), int(not before.refit), _FITTING.__getitem__, key=key + "refit", horizontal=True,
        help="A refit shows how these loans behave. The whole book's models give their part of its allowance and "
        "losses, and suit a selection with few defaults.",
    )  # fmt: skip
    with st.container(horizontal=True):
        apply = st.button("Apply the filter", type="primary")
        clear = st.button("Show the whole book", disabled=not before)
    if apply or clear:
        draft = Selection(tuple(filter(None, drafts)), first, last, bool(refit))
        wanted = draft if draft and apply else Selection()
        # The whole book's results are kept, and those of another filter are not.
        losses = confirm.long_runs_of(workspace) if before and before.refit and wanted != before else []
        with show.mendable():
            confirm.first("Change the filter?", losses, partial(_apply, wanted))


def _apply(selection: Selection) -> None:
    state.current().select(selection)
    st.session_state[_TURN] = st.session_state.get(_TURN, 0) + 1  # a new popover starts closed


def control(is_on: bool) -> None:
    with (
        st.popover(
            "Filter",
            icon=":material/filter_alt:",
            type="primary" if is_on else "secondary",
            key=f"filter.open.{st.session_state.get(_TURN, 0)}",
        ),
        st.container(width=420),
    ):
        _editor()
