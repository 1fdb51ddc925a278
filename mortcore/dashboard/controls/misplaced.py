"""The offer to open a file that is no loan book on the page that suits it."""

from copy import copy
from functools import partial

import streamlit as st

from mortcore.dashboard import show
from mortcore.dashboard.controls import book_upload, confirm
from mortcore.dashboard.controls.book_intake import Uploads
from mortcore.dashboard.shell import PAGES, script
from mortcore.study import misplaced
from mortcore.study.workspace import Workspace

_TITLES = {name: title for pages in PAGES.values() for name, title, _ in pages}
_BEFORE = "misplaced.before"


def upload_panel() -> Uploads:
    """The uploaders. What a refused file has pushed aside is kept, to come back if that file moves on."""
    uploads = book_upload.current()
    before = copy(uploads)
    try:
        return book_upload.panel()
    finally:  # the panel ends the run when it receives a file
        if not uploads.load_error:
            st.session_state.pop(_BEFORE, None)
        elif not before.load_error:
            st.session_state[_BEFORE] = before


def _withdraw(uploads: Uploads) -> None:
    before = st.session_state.pop(_BEFORE, Uploads()) if uploads.load_error else uploads
    before.refused, before.version = (), uploads.version
    before.clear_messages()
    st.session_state[book_upload.KEY] = before


def offer(uploads: Uploads, workspace: Workspace) -> bool:
    """Whether the refused files were recognised. Several must all suit one page that takes several."""
    files, key = uploads.refused, "misplaced"
    if not files:
        return False
    digests = [file.digest for file in files]
    if st.session_state.get(key, ([], None))[0] != digests:
        st.session_state[key] = digests, {misplaced.home_of(file) for file in files}
    homes = st.session_state[key][1]
    home = next(iter(homes))
    if home is None or len(homes) > 1 or (len(files) > 1 and not home.takes_several):
        return False
    subject = f"'{files[0].name}' seems" if len(files) == 1 else "These files seem"
    joined = " To join them to a book, give them as its macro series." if home == misplaced.SERIES else ""
    st.info(show.plain(f"{subject} to hold {home.holds}.{joined}"))
    if st.button(f"Open on the {_TITLES[home.page]} page", key="misplaced.open", type="primary"):
        names = [file.name for file in files]
        replaced = [own for own in workspace.files(home.slot) if own.name in names or not home.takes_several]
        losses = [f"The upload '{own.name}'" for own in replaced if own.digest not in digests]
        confirm.first("Replace that page's file?", losses, partial(_move, uploads, workspace, home))
    return True


def _move(uploads: Uploads, workspace: Workspace, home: misplaced.Home) -> None:
    for file in uploads.refused:
        misplaced.move(workspace, file, home)
    _withdraw(uploads)
    st.switch_page(script(home.page))
