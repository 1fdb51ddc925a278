"""Where a book comes in: uploads, the data folder, and a saved source."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NoReturn

import streamlit as st

from mortcore import words
from mortcore.dashboard import room, show, state
from mortcore.dashboard.budget import NoRoomError
from mortcore.dashboard.controls import confirm, next_file, question
from mortcore.dashboard.controls.book_intake import Delivery, Uploads, Waiting
from mortcore.errors import DataError, MortcoreError
from mortcore.files.archives import File
from mortcore.report.export import csv_bytes
from mortcore.simulate import template_frame
from mortcore.study import source as sources
from mortcore.study.saved.next_file import refit
from mortcore.study.source import BookSource, DataFile, SeriesFile
from mortcore.study.workspace import Workspace

KEY = "uploads"
_CANCELLED = "upload.cancelled"
Named = tuple[str, File]


def current() -> Uploads:
    return st.session_state.setdefault(KEY, Uploads())


def restore(source: BookSource, files: Mapping[DataFile, File]) -> None:
    """Load a source as if it had been uploaded with its roles. If it cannot be, raise and change nothing."""

    def named(file: DataFile) -> Named:
        if file not in files:
            raise DataError(f"'{file.path}' is missing. Upload it, or put it in the data folder.")
        return file.path, files[file]

    # The digests are taken anew, so that the record is of the files that were really read.
    found = _delivery(list(map(named, source.files)), list(map(named, source.macro_files)))
    pairs = zip(source.macro_files, found.source.macro_files, strict=True)
    macro_files = tuple(replace(new, reading=saved.reading) for saved, new in pairs)
    source = replace(source, files=found.source.files, macro_files=macro_files)
    delivery = Delivery(source, found.files, source.keywords())
    uploads = Uploads(source, version=current().version + 1)
    with show.progress("Reading the files…") as progress:
        uploads.tables = {file.path: delivery.read_macro(file) for file in macro_files}
        assembled, claim = delivery.read_book(progress)
    uploads.replace_book(assembled, claim, delivery)
    uploads.open()
    st.session_state[KEY] = uploads


def with_roles(keywords: Mapping[str, Any]) -> None:
    """Load the session's files again with a study's roles. If they cannot be, raise and change nothing."""
    uploads = replace(current(), corrections=dict(keywords), load_error="", followed="", dropped=())
    uploads.clear_messages()
    uploads.open()
    st.session_state[KEY] = uploads


def forget(arrears: bool = True) -> None:
    """Go back to the simulated book."""
    st.session_state[KEY] = Uploads(version=current().version + 1)
    state.open_example(arrears)


def reload(
    uploads: Uploads, action: Callable[[], None], question: str = "", losses: Sequence[str] = ()
) -> NoReturn:
    """Whatever replaces the book goes through here, as its results go with it."""
    uploads.version += 1  # so that the widget which asked for it shows what is still in force
    confirm.first(
        question or "Load the book again?", [*losses, *confirm.long_runs_of(state.current())], action
    )


def _upload(uploads: Uploads, delivery: Delivery) -> NoReturn:
    action = partial(uploads.upload, delivery)
    if not delivery.source.files and uploads.assembled is None:  # they wait for a book
        confirm.first("", (), action)
    reload(uploads, action, "Replace the book?" * bool(delivery.source.files))


def _receive(uploads: Uploads, book: Sequence[Any], macro: Sequence[Any]) -> NoReturn:
    def named(files: Sequence[Any]) -> list[Named]:
        return [(file.name, file.open()) for file in room.received(files)]

    try:
        delivery = _delivery(named(book), named(macro))
    except NoRoomError as error:
        room.drop([*book, *macro])
        uploads.refused = ()
        uploads.clear_messages(str(error))
        st.rerun()
    room.drop([*book, *macro])
    _upload(uploads, delivery)


def panel() -> Uploads:
    """The uploaders, the template and the way back, with any question or error beneath."""
    uploads = current()
    left, middle, right = st.columns([3, 3, 2], vertical_alignment="bottom")
    book_files = left.file_uploader(
        "Your loan book: CSV, Excel or Parquet",
        key=f"upload.book.{uploads.version}",
        accept_multiple_files=True,
        help="One row for each loan and month, quarter or year. SAS, Stata and zipped files are read too, "
        "and Fannie Mae's and Freddie Mac's as downloaded. Choose several files together to stack "
        "snapshots, or to join a table of loans to their performance.",
    )
    macro_files = middle.file_uploader(
        "Macro series, if not in the book",
        key=f"upload.macro.{uploads.version}",
        accept_multiple_files=True,
        help="Any number of files, of any frequency, as FRED or a statistics office gives them. Series by region "
        "are joined on the book's own. History from before the book serves the lags.",
    )
    with right.container(gap=None):
        _buttons(uploads)
    if book_files or macro_files:
        _receive(uploads, book_files, macro_files)
    if uploads.source.macro_files:
        _macro_files(uploads)
    if sources.data_folder():
        _folder(uploads)
    if uploads.waiting:
        _ask(uploads, uploads.waiting)
    elif error := uploads.read_error or uploads.load_error:
        st.error(f"{show.plain(error)}\n\n{show.plain(_still())}", icon=":material/error:")
    elif uploads.tables and uploads.assembled is None:
        names = words.listing(f"'{path}'" for path in uploads.tables)
        st.info(show.plain(f"{names} will be joined to the loan book that you upload next."))
    if uploads.dropped:
        _dropped(uploads)
    if not (uploads.waiting or uploads.load_error):
        next_file.switch(uploads, state.current())
    return uploads


def _dropped(uploads: Uploads) -> None:
    with st.container(border=True):
        st.markdown(
            "**Not all that was set for the last file holds for this one.** What does not is guessed anew."
        )
        show.bullets(uploads.dropped)
        if st.button("Noted", key="upload.noted"):
            uploads.dropped = ()
            st.rerun()


def _still() -> str:
    return f"The figures below are still those of '{state.current().book.name}', as last loaded."


def _delivery(book: Sequence[Named], macro: Sequence[Named]) -> Delivery:
    macro = list(dict(macro).items())  # of two with one name, the later
    with st.spinner("Opening the files…"):
        found = [(DataFile(name, sources.digest(file)), file) for name, file in [*book, *macro]]
    files = tuple(record for record, _ in found)
    macro_files = tuple(SeriesFile(file.path, file.sha256) for file in files[len(book) :])
    return Delivery(BookSource(files[: len(book)], macro_files), dict(found))


def _folder(uploads: Uploads) -> None:
    with st.expander("Pick from the data folder", icon=":material/folder_open:"):
        if not (names := sources.data_files()):
            st.caption("The folder given to --data holds no files.")
            return
        left, middle, right = st.columns([3, 3, 2], vertical_alignment="bottom")
        book = left.multiselect(
            "Files of the loan book", [*sources.data_folders(), *names], key=f"folder.book.{uploads.version}"
        )
        macro = middle.multiselect("Files of macro series", names, key=f"folder.macro.{uploads.version}")
        load = right.button("Load", key="folder.load", type="primary", disabled=not (book or macro))
    if load and (book or macro):
        try:
            picked = [(name, sources.data_path(name)) for name in book]
            _upload(uploads, _delivery(picked, [(name, sources.data_path(name)) for name in macro]))
        except MortcoreError as error:
            uploads.clear_messages(str(error))
        st.rerun()


def _ask(uploads: Uploads, waiting: Waiting) -> None:
    key, cancel = (
        f"upload.question.{uploads.version}",
        partial(st.session_state.__setitem__, _CANCELLED, True),
    )
    if st.session_state.pop(_CANCELLED, False):  # not in the button's callback, since it may load a book
        uploads.cancel(waiting)
        st.rerun()
    if reading := question.ask(waiting.error, waiting.name, waiting.reading, key, cancel):
        uploads.answer(waiting, reading)
        st.rerun()
    show.remarks([_still()])


def _macro_files(uploads: Uploads) -> None:
    with st.container(horizontal=True):
        for file in uploads.source.macro_files:
            label, key = show.plain(file.path), f"upload.remove.{file.path}"
            if st.button(
                label, key=key, help="Remove this macro file", type="tertiary", icon=":material/close:"
            ):
                reload(uploads, partial(uploads.remove_macro, file.path))


def _buttons(uploads: Uploads) -> None:
    st.download_button(
        "Download a template",
        lambda: csv_bytes(template_frame()),
        file_name="loan-book-template.csv",
        mime="text/csv",
        on_click="ignore",
        type="tertiary",
        icon=":material/download:",
        help="A few simulated loans in the layout that mortcore reads.",
    )
    if uploads.assembled is not None and st.button(
        "Back to the simulated book", key="upload.example", type="tertiary", icon=":material/science:"
    ):
        reload(uploads, _go_back, "Go back to the simulated book?", book_at_stake(uploads, state.current()))


def _go_back() -> None:
    refit(state.current())
    forget()


def book_at_stake(uploads: Uploads, workspace: Workspace) -> list[str]:
    """What goes if the uploaded book does."""
    if workspace.source is None:
        return []
    extras = ["its macro files"] * bool(uploads.tables) + ["its corrected roles"] * bool(uploads.corrections)
    book = f"The book '{workspace.whole.name}'" + f", with {words.listing(extras)}" * bool(extras)
    return [book, *["The models carried over to it"] * bool(workspace.carried)]
