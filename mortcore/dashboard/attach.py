"""An uploader for a page's own files, which keeps them when the user changes page."""

from collections.abc import Callable

import streamlit as st

from mortcore.dashboard import show
from mortcore.errors import MortcoreError
from mortcore.study.attachments import Attachment
from mortcore.study.workspace import Workspace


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
    turn = st.session_state.get(f"attach.{slot}.turn", 0)  # a new key empties the widget
    key = f"attach.{slot}.{turn}"
    kept = workspace.attachments.get(slot, ())
    st.file_uploader(label, key=key, help=help, accept_multiple_files=several)
    if new := st.session_state[key]:
        errors = []
        for upload in new if several else [new]:
            file = Attachment(upload.name, upload.getvalue())
            try:
                with st.spinner("Reading the file…"):
                    accept(file)
            except MortcoreError as error:
                errors.append(str(error))
            else:
                kept = (*(other for other in kept if several and other.name != file.name), file)
        workspace.attachments[slot] = kept
        st.session_state[f"attach.{slot}.errors"] = errors
        st.session_state[f"attach.{slot}.turn"] = turn + 1
        st.rerun()
    for message in st.session_state.pop(f"attach.{slot}.errors", []):
        st.error(show.plain(message), icon=":material/error:")
    if kept:
        with st.container(horizontal=True):
            for file in kept:
                rest = {slot: tuple(other for other in kept if other is not file)}
                st.button(
                    show.plain(file.name), key=f"attach.{slot}.remove.{file.name}", help="Remove this file",
                    icon=":material/close:", type="tertiary", on_click=workspace.attachments.update, args=(rest,),
                )  # fmt: skip
    return kept
