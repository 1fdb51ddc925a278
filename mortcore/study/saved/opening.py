"""A study on disk as a workspace, for the command line. Its data paths are relative to it."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from mortcore.errors import StudyError
from mortcore.simulate import simulated_portfolio
from mortcore.study import macro, scenarios
from mortcore.study.attachments import Attachment
from mortcore.study.saved.file import AttachedFile, Study, from_toml, restore
from mortcore.study.saved.model import SavedModel
from mortcore.study.saved.next_file import NOT_KEPT, follow, goes_on, precedent_of
from mortcore.study.source import (
    BookSource,
    DataFile,
    Reading,
    SeriesFile,
    digest,
    joined_macro,
    load_assembled,
    load_source,
    read_book,
    read_macro,
)
from mortcore.study.workspace import Workspace


def read_study(path: Path) -> Study:
    try:
        return from_toml(path.read_bytes(), path.name)
    except OSError as error:
        raise StudyError(f"Cannot open the study '{path}': {error.strerror}. Check the path.") from None


def changed(name: str) -> StudyError:
    return StudyError(
        f"'{name}' has changed since the study was saved: its SHA-256 digest differs, so the figures would not be "
        "the study's. Restore the file; or, to judge the saved model on new data, use it as the next file."
    )


def reading_of(study: Study, file: AttachedFile) -> Reading:
    """The choices of a format 1 study name a table's series by its headings."""
    as_written = study.format == 1 and file.use in (macro.SLOT, scenarios.SLOT)
    return replace(file.reading, as_written=True) if as_written else file.reading


def _found(folder: Path, name: str, sha256: str) -> Path:
    path = folder / name
    if not path.exists():
        raise StudyError(
            f"The study needs '{name}', which is not in '{folder}'. Put it there, or correct its path."
        )
    if sha256 and digest(path) != sha256:
        raise changed(name)
    return path


def open_study(path: Path) -> Workspace:
    study, folder = read_study(path), path.parent
    files = {}
    for file in study.files:
        try:
            content = _found(folder, file.path, file.sha256).read_bytes()
            files[file] = Attachment(file.path, content, reading_of(study, file))
        except OSError as error:
            raise StudyError(
                f"Cannot open '{file.path}': {error.strerror}. Correct its path in the study."
            ) from None
    if study.book is None:
        workspace = Workspace(simulated_portfolio(arrears=study.arrears))
    else:
        book = study.book
        paths = {file: _found(folder, file.path, file.sha256) for file in book.all_files}

        def measured(own: tuple[Any, ...]) -> tuple[Any, ...]:
            return tuple(replace(file, sha256=file.sha256 or digest(paths[file])) for file in own)

        source = replace(book, files=measured(book.files), macro_files=measured(book.macro_files))
        workspace = Workspace(load_source(book, paths.__getitem__), source=source)
    restore(workspace, study, files)
    return workspace


def _next_macro(saved: tuple[SeriesFile, ...], given: Sequence[Path]) -> dict[SeriesFile, Path]:
    """Each is read with the answers of the study's file of its name, or else of the one in its place."""
    namesakes = {Path(file.path).name: file for file in saved}
    found = {}
    for place, path in enumerate(given):
        before = namesakes.get(path.name) or (saved[place] if len(saved) == len(given) else None)
        found[SeriesFile(str(path), digest(path), before.reading if before else Reading())] = path
    return found


def open_on_next(path: Path, files: Sequence[Path], macro_files: Sequence[Path] = ()) -> Workspace:
    """The next period's files, read with the study's roles as far as they apply, and with its models.

    `macro_files` replace the study's own: their namesakes if each has one, and otherwise all.
    """
    study = read_study(path)
    for file in (*files, *macro_files):
        if not file.exists():
            raise StudyError(f"There is no file '{file}'. Check the path.")
    base = study.book or BookSource(())
    book = {DataFile(str(file), digest(file)): file for file in files}
    series = _next_macro(base.macro_files, macro_files)
    names = {file.name for file in macro_files}
    if names <= {Path(file.path).name for file in base.macro_files}:
        kept = [own for own in base.macro_files if Path(own.path).name not in names]
        series |= {own: _found(path.parent, own.path, own.sha256) for own in kept}
    source = replace(base, files=tuple(book), macro_files=tuple(series))
    paths: dict[DataFile, Path] = dict([*book.items(), *series.items()])
    assembled = read_book(source, paths.__getitem__)
    tables = {file.path: read_macro(file, paths[file]) for file in source.macro_files}
    corrections, dropped = precedent_of(study).applied(assembled)
    loaded = load_assembled(assembled, joined_macro(source, tables, assembled), corrections)
    source = replace(source, roles=loaded.roles, frequency=loaded.calendar.frequency)
    workspace = Workspace(loaded, source=source)
    notes = follow(workspace, study, _at_hand(study, path.parent))
    workspace.choose(SavedModel, notes=(*(f"{NOT_KEPT} {line}" for line in dropped), *notes))
    return workspace


def _at_hand(study: Study, folder: Path) -> dict[AttachedFile, Attachment]:
    found = {}
    for file in goes_on(study):
        with suppress(OSError):
            found[file] = Attachment(file.path, (folder / file.path).read_bytes(), reading_of(study, file))
    return found
