"""Reopening a study in the browser. Its files are matched by digest among the user's own; no path is followed."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import PurePath
from typing import Any

import streamlit as st

from mortcore import words
from mortcore.dashboard import room, show, state
from mortcore.dashboard.controls import book_upload, confirm
from mortcore.errors import MortcoreError, StudyError
from mortcore.study.attachments import Attachment
from mortcore.study.choices import Made
from mortcore.study.saved import next_file
from mortcore.study.saved.at_stake import choices_at_stake, uploads_at_stake
from mortcore.study.saved.file import Study, from_toml, restore
from mortcore.study.saved.kept import models_of
from mortcore.study.saved.opening import changed, reading_of
from mortcore.study.saved.upgrade import on_opening
from mortcore.study.source import BookSource
from mortcore.study.workspace import Workspace

_KEY = "reopening"
Files = dict[Any, Attachment]  # by the record of each in the study


@dataclass(eq=False)
class _Reopening:
    """A study that waits for its files."""

    turn: int = 0  # part of the uploader's key, which empties it
    name: str = ""
    study: Study | None = None
    files: list[Attachment] = field(default_factory=list)
    error: str = ""
    done: str = ""
    notes: list[str] = field(default_factory=list)  # on what of the study could not be used
    opened: Made = field(
        default_factory=dict
    )  # the choices that came from the last study, and so are safe in it


def panel(workspace: Workspace) -> None:
    waiting = st.session_state.setdefault(_KEY, _Reopening())
    tip = "Choose the .toml file together with its data files. Those already loaded in this browser need not be chosen."
    if new := st.file_uploader(
        "A study, with its data files", key=f"reopen.{waiting.turn}", accept_multiple_files=True, help=tip
    ):
        waiting.turn += 1
        _receive(waiting, new, workspace)
    if waiting.error:
        st.error(show.plain(waiting.error), icon=":material/error:")
    if waiting.done:
        st.success(show.plain(waiting.done), icon=":material/check:")
        show.warnings(waiting.notes)
        waiting.done = ""
    if (study := waiting.study) and next_file.holds_a_model(study):
        label = f"Use {show.plain(workspace.whole.name)} as the next file"
        if st.button(
            label, help="Apply the study's settings and fitted models to the loaded book, with no refit."
        ):
            losses = choices_at_stake(workspace, study, waiting.opened)
            losses += confirm.long_runs_of(workspace) + _carried_at_stake(workspace, study)
            confirm.first(
                "Use the study's choices?",
                losses,
                partial(_attempt, waiting, partial(_on_next, waiting, study)),
            )


def _receive(waiting: _Reopening, uploads: list[Any], workspace: Workspace) -> None:
    waiting.error = ""
    try:
        study = _study_among(waiting, room.received(uploads))
        files = _needed_files(study, waiting.files, workspace)
    except MortcoreError as error:
        waiting.error = str(error)
        st.rerun()
    finally:
        room.drop(uploads)
    losses = _at_stake(waiting, study, files, workspace)
    confirm.first(
        "Open the study?", losses, partial(_attempt, waiting, partial(_open, waiting.name, study, files))
    )


def _attempt(waiting: _Reopening, action: Callable[[], tuple[str, list[str]]]) -> None:
    """A failure leaves the book and every choice as they were."""
    before = {key: st.session_state[key] for key in (state.KEY, book_upload.KEY) if key in st.session_state}
    try:
        done, notes = action()
    except MortcoreError as error:
        st.session_state.update(before)
        waiting.error = str(error)
    else:
        uploads = book_upload.current()
        uploads.earlier = uploads.spare = None
        st.session_state[_KEY] = _Reopening(
            waiting.turn, done=done, notes=notes, opened=dict(state.current().made)
        )


def _study_among(waiting: _Reopening, uploads: Sequence[Attachment]) -> Study:
    studies = [file for file in uploads if file.name.lower().endswith(".toml")]
    if len(studies) > 1:
        raise StudyError("Several studies were chosen. Open one at a time.")
    if studies:
        waiting.study, waiting.name, waiting.files = None, studies[0].name, []
        waiting.study = from_toml(studies[0].content, waiting.name)
    if waiting.study is None:
        raise StudyError(
            "None of those files is a study. Choose the .toml file that was saved from this page."
        )
    given = [file for file in uploads if file not in studies]
    waiting.files = _still_wanted(waiting.study, waiting.files, given) + given
    return waiting.study


def _still_wanted(study: Study, earlier: list[Attachment], given: list[Attachment]) -> list[Attachment]:
    """A file gives way to a later one of its name, unless it is the very one that the study was saved with."""
    needed: list[Any] = [*study.files, *(study.book.all_files if study.book else ())]
    digests = {file.sha256 for file in needed}
    names = {file.name for file in given}
    return [file for file in earlier if file.name not in names or file.sha256 in digests]


def _is_loaded(study: Study, workspace: Workspace) -> bool:
    return study.book is not None and workspace.source is not None and _same(study.book, workspace.source)


def _at_hand(offered: list[Attachment], workspace: Workspace) -> list[Attachment]:
    return [*(file for files in workspace.attachments.values() for file in files), *offered]


def _needed_files(study: Study, offered: list[Attachment], workspace: Workspace) -> Files:
    at_hand = _at_hand(offered, workspace)
    own = () if study.book is None or _is_loaded(study, workspace) else study.book.all_files
    needed: list[Any] = [*own, *study.files]
    found = {file: match for file in needed if (match := _match(file.path, file.sha256, at_hand))}
    if missing := [file for file in needed if file not in found]:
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
    return found


def _at_stake(waiting: _Reopening, study: Study, files: Files, workspace: Workspace) -> list[str]:
    losses = choices_at_stake(workspace, study, waiting.opened)
    losses += uploads_at_stake(workspace, {file.sha256 for file in files.values()})
    uploads = book_upload.current()
    if workspace.source and not _is_loaded(study, workspace):
        return losses + book_upload.book_at_stake(uploads, workspace) + confirm.long_runs_of(workspace)
    if study.book and uploads.corrections and study.book.roles != workspace.whole.roles:
        losses.append("The column roles and units that were set")
    same_book = workspace.source is not None or study.book is None
    kept = [own.title for own in study.kept.results if own.values] if study.kept and same_book else []
    return losses + confirm.long_runs_of(workspace, but=kept) + _carried_at_stake(workspace, study)


def _carried_at_stake(workspace: Workspace, study: Study) -> list[str]:
    if not workspace.carried:
        return []
    theirs = {
        (own.title, own.origin) for own in models_of(study.kept, "fitted", "carried", "superseded").models
    }
    lost = dict.fromkeys(own.origin for own in workspace.carried if (own.title, own.origin) not in theirs)
    return [f"The models carried over from {origin}" for origin in lost]


def _open(name: str, study: Study, files: Files) -> tuple[str, list[str]]:
    attached = {
        file: replace(room.for_a_page(files[file]), reading=reading_of(study, file)) for file in study.files
    }
    if study.book is None:
        book_upload.forget(study.arrears)
    elif _is_loaded(study, state.current()):
        book_upload.with_roles(study.book.keywords())
    else:
        book_upload.restore(study.book, {file: files[file].open() for file in study.book.all_files})
    restore(workspace := state.start_afresh(), study, attached)
    with st.spinner("Working out the study's figures…"):
        done, said = f"'{name}' is open. Every page has its choices.", on_opening(workspace)
    return (" ".join([done, *said]), []) if study.format == 1 else (done, said)


def _on_next(waiting: _Reopening, study: Study) -> tuple[str, list[str]]:
    before = state.current()
    at_hand = _at_hand(waiting.files, before)
    files = {
        file: replace(room.for_a_page(found), reading=reading_of(study, file))
        for file in next_file.goes_on(study)
        if (found := _match(file.path, file.sha256, at_hand) or _match(file.path, "", at_hand))
    }
    notes = _with_the_studys_roles(study, before)
    workspace = state.start_afresh()
    workspace.attachments.update(before.attachments)
    notes += next_file.follow(workspace, study, files)
    return f"{workspace.whole.name} is the next file of '{waiting.name}'.", notes


def _with_the_studys_roles(study: Study, workspace: Workspace) -> list[str]:
    """Unless the analyst has corrected this book's, or the study cannot tell whether its units still hold."""
    uploads = book_upload.current()
    if (
        uploads.assembled is None
        or uploads.load_error
        or uploads.corrections
        or not (study.kept and study.book)
    ):
        return []
    if (study.book.roles, study.book.frequency) == (
        workspace.whole.roles,
        workspace.whole.calendar.frequency,
    ):
        return []
    corrections, dropped = next_file.precedent_of(study).applied(uploads.assembled)
    try:
        book_upload.with_roles(corrections)
    except MortcoreError as error:
        return [f"This file keeps the roles that were guessed for it, as the study's do not load it. {error}"]
    return [f"{next_file.NOT_KEPT} {line}" for line in dropped]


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
