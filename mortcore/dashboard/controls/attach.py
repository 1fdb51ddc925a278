"""An uploader for a page's own files, which keeps them when the user changes page."""

import weakref
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import streamlit as st

from mortcore.dashboard import room, show, state
from mortcore.dashboard.budget import NoRoomError
from mortcore.dashboard.controls import question
from mortcore.errors import AmbiguousData, MortcoreError
from mortcore.study.attachments import Attachment
from mortcore.study.workspace import Workspace


@dataclass(eq=False)
class _Inbox:
    workspace: "weakref.ref[Workspace]"  # that it serves
    turn: int  # part of the widgets' keys: a new key empties a widget
    errors: list[str] = field(default_factory=list)
    waiting: list[tuple[Attachment, AmbiguousData]] = field(default_factory=list)


def uploader(
    workspace: Workspace,
    slot: str,
    label: str,
    *,
    help: str | None = None,
    several: bool = False,
    accept: Callable[[Attachment], object] = lambda file: file.table,
) -> tuple[Attachment, ...]:
    """The files in `workspace.attachments[slot]`.

    `accept` sees each new file first, and refuses it by raising; the files already there then stay.
    """
    inbox = st.session_state.get(f"attach.{slot}")
    if inbox is None or inbox.workspace() is not state.current():  # a new book drops old questions
        inbox = _Inbox(weakref.ref(state.current()), inbox.turn + 1 if inbox else 0)
        st.session_state[f"attach.{slot}"] = inbox

    def take(files: Sequence[Attachment]) -> None:
        for file in files:
            try:
                with st.spinner("Reading the file…"):
                    accept(room.for_a_page(file))
            except MortcoreError as error:
                if isinstance(error, AmbiguousData) and question.is_open(error, file.reading):
                    inbox.waiting.append((file, room.bare(error)))
                else:
                    inbox.errors.append(str(error))
            else:
                others = workspace.attachments.get(slot, ()) if several else ()
                workspace.attachments[slot] = (*(other for other in others if other.name != file.name), file)
        inbox.turn += 1

    def skip() -> None:
        del inbox.waiting[:1]
        inbox.turn += 1

    key = f"attach.{slot}.{inbox.turn}"
    st.file_uploader(label, key=key, help=help, accept_multiple_files=several)
    if new := st.session_state[key]:
        if not several:
            inbox.waiting.clear()
        files = new if several else [new]
        try:
            take(room.received(files))
        except NoRoomError as error:
            inbox.errors.append(str(error))
            inbox.turn += 1
        room.drop(files)
        st.rerun()
    while inbox.errors:
        st.error(show.plain(inbox.errors.pop(0)), icon=":material/error:")
    if inbox.waiting:
        file, asked = inbox.waiting[0]
        if reading := question.ask(asked, file.name, file.reading, f"{key}.question", skip):
            skip()
            take([replace(file, reading=reading)])
            st.rerun()
    kept = workspace.attachments.get(slot, ())
    if kept:
        show.remarks(note for file in kept for note in file.notes)
        with st.container(horizontal=True):
            for file in kept:
                st.button(
                    show.plain(file.name), key=f"attach.{slot}.remove.{file.name}", help="Remove this file",
                    icon=":material/close:", type="tertiary", on_click=_remove, args=(slot, file.name),
                )  # fmt: skip
    return kept


def _remove(slot: str, name: str) -> None:
    """By name, since Streamlit keeps an old button's arguments."""
    attachments = state.current().attachments
    attachments[slot] = tuple(file for file in attachments.get(slot, ()) if file.name != name)
