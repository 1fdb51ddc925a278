"""Reopening a study in the browser. Its files are matched by digest among the user's own; no path is followed."""

from dataclasses import dataclass, field, replace
from pathlib import PurePath
from typing import Any

import streamlit as st

from mortcore import words
from mortcore.dashboard import show, state
from mortcore.dashboard.controls import book_upload
from mortcore.errors import MortcoreError, StudyError
from mortcore.study.attachments import Attachment
from mortcore.study.saved.file import Study, from_toml, restore
from mortcore.study.saved.opening import changed, judge_saved_model, reading_of
from mortcore.study.saved.upgrade import on_opening
from mortcore.study.source import BookSource
from mortcore.study.workspace import Workspace

_KEY = "reopening"


@dataclass(eq=False)
class _Reopening:
    """A study that waits for its files."""

    turn: int = 0  # part of the uploader's key, which empties it
    name: str = ""
    study: Study | None = None
    files: list[Attachment] = field(default_factory=list)
    error: str = ""
    done: str = ""


def panel(workspace: Workspace) -> None:
    waiting = st.session_state.setdefault(_KEY, _Reopening())
    tip = "Choose the .toml file together with its data files. Those already loaded in this browser need not be chosen."
    if new := st.file_uploader(
        "A study, with its data files", key=f"reopen.{waiting.turn}", accept_multiple_files=True, help=tip
    ):
        waiting.turn += 1
        _attempt(waiting, lambda: _receive(waiting, new, workspace))
    if waiting.error:
        st.error(show.plain(waiting.error), icon=":material/error:")
    if waiting.done:
        st.success(show.plain(waiting.done), icon=":material/check:")
        waiting.done = ""
    if (study := waiting.study) and study.model:
        label = f"Use {show.plain(workspace.book.name)} as the next file"
        if st.button(
            label, help="Score and validate the loaded book with the study's hazard, with no refit."
        ):
            _attempt(waiting, lambda: _on_next(waiting, study, workspace))


def _attempt(waiting: _Reopening, action: Any) -> None:
    """A failure leaves the book and every choice as they were."""
    before = {key: st.session_state[key] for key in (state.KEY, book_upload.KEY) if key in st.session_state}
    try:
        waiting.done = action()
    except MortcoreError as error:
        st.session_state.update(before)
        waiting.error = str(error)
    else:
        st.session_state[_KEY] = _Reopening(waiting.turn, done=waiting.done)
    st.rerun()


def _receive(waiting: _Reopening, uploads: list[Any], workspace: Workspace) -> str:
    studies = [file for file in uploads if file.name.lower().endswith(".toml")]
    if len(studies) > 1:
        raise StudyError("Several studies were chosen. Open one at a time.")
    if studies:
        waiting.study, waiting.name, waiting.files = None, studies[0].name, []
        waiting.study = from_toml(studies[0].getvalue(), waiting.name)
    if waiting.study is None:
        raise StudyError(
            "None of those files is a study. Choose the .toml file that was saved from this page."
        )
    waiting.files += [Attachment(file.name, file.getvalue()) for file in uploads if file not in studies]
    _open(waiting.study, waiting.files, workspace)
    return " ".join([f"'{waiting.name}' is open. Every page has its choices.", *on_opening(state.current())])


def _open(study: Study, offered: list[Attachment], workspace: Workspace) -> None:
    at_hand = [*(file for files in workspace.attachments.values() for file in files), *offered]
    loaded = study.book is not None and workspace.source is not None and _same(study.book, workspace.source)
    own = () if study.book is None or loaded else study.book.all_files
    needed: list[Any] = [*own, *study.files]
    found = {file: _match(file.path, file.sha256, at_hand) for file in needed}
    if missing := [file for file, attachment in found.items() if attachment is None]:
        held = workspace.source.all_files if workspace.source else ()
        others = [
            *((file.name, file.sha256) for file in at_hand),
            *((file.path, file.sha256) for file in held),
        ]
        for file in missing:
            if any(_name(name) == _name(file.path) and sha256 != file.sha256 for name, sha256 in others):
                raise changed(file.path)
        raise StudyError(
            f"The study also needs {words.listing(repr(file.path) for file in missing)}. Choose that above too."
        )
    files: dict[Any, Any] = found
    if study.book is None:
        book_upload.forget(study.arrears)
    elif loaded:
        book_upload.with_roles(study.book)
    else:
        book_upload.restore(study.book, {file: files[file].open() for file in own})
    attached = {file: replace(files[file], reading=reading_of(study, file)) for file in study.files}
    restore(state.start_afresh(), study, attached)


def _name(path: str) -> str:
    return PurePath(path.replace("\\", "/")).name


def _match(path: str, sha256: str, files: list[Attachment]) -> Attachment | None:
    """A study written by hand may give no digest, and then the name has to do."""
    return next(
        (f for f in reversed(files) if (f.sha256 == sha256 if sha256 else _name(f.name) == _name(path))), None
    )


def _same(one: BookSource, other: BookSource) -> bool:
    """The same files, read in the same way."""

    def identity(source: BookSource) -> object:
        return (
            sorted(file.sha256 for file in source.files),
            source.reading,
            [(file.sha256, _name(file.path), file.reading) for file in source.macro_files],
            source.default_days,
        )

    return identity(one) == identity(other)


def _on_next(waiting: _Reopening, study: Study, workspace: Workspace) -> str:
    fresh = Workspace(workspace.book, workspace.shared, source=workspace.source)
    judge_saved_model(fresh, study)
    st.session_state[state.KEY] = fresh
    return f"The hazard of '{waiting.name}' is on the Validation page, as Saved model, scoring {workspace.book.name}."
