"""A study on disk as a workspace, for the command line. Its data paths are relative to it."""

from dataclasses import replace
from pathlib import Path

from mortcore.errors import StudyError
from mortcore.simulate import simulated_portfolio
from mortcore.study.attachments import Attachment
from mortcore.study.report import ReportSettings
from mortcore.study.saved.file import Study, from_toml, restore
from mortcore.study.source import BookSource, DataFile, digest, load_source
from mortcore.study.validation import AssessmentSettings, ValidationSettings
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
            files[file] = Attachment(
                file.path, _found(folder, file.path, file.sha256).read_bytes(), file.reading
            )
        except OSError as error:
            raise StudyError(
                f"Cannot open '{file.path}': {error.strerror}. Correct its path in the study."
            ) from None
    if study.book is None:
        workspace = Workspace(simulated_portfolio(arrears=study.arrears))
    else:
        own = [file for file in (*study.book.files, study.book.macro_file) if file]
        paths = {file: _found(folder, file.path, file.sha256) for file in own}
        measured = {file: replace(file, sha256=file.sha256 or digest(path)) for file, path in paths.items()}
        macro = measured[study.book.macro_file] if study.book.macro_file else None
        source = replace(
            study.book, files=tuple(measured[file] for file in study.book.files), macro_file=macro
        )
        workspace = Workspace(load_source(study.book, paths.__getitem__), source=source)
    restore(workspace, study, files)
    return workspace


def judge_saved_model(workspace: Workspace, study: Study) -> None:
    """Set a workspace on a later book to validate the study's hazard, with nothing refitted."""
    if study.model is None:
        raise StudyError("The study holds no fitted model. Open it with its own data, and save it again.")
    study.model.check_units(workspace.book)
    portable = {
        kind: given for kind, given in study.choices.items() if kind in (ReportSettings, AssessmentSettings)
    }
    restore(workspace, replace(study, choices=portable), {})
    workspace.choose(ValidationSettings, source="saved")
    workspace.choose(ReportSettings, sections=("data", "validation"))


def open_on_next(path: Path, files: list[Path], macro: Path | None) -> Workspace:
    """The next period's files, read with the study's roles. Without `macro`, the study's own macro file serves."""
    study = read_study(path)
    for file in filter(None, [*files, macro]):
        if not file.exists():
            raise StudyError(f"There is no file '{file}'. Check the path.")
    paths = {DataFile(str(file), digest(file)): file for file in filter(None, [*files, macro])}
    named = list(paths)
    base = study.book or BookSource(())
    source = replace(
        base, files=tuple(named[: len(files)]), macro_file=named[-1] if macro else base.macro_file
    )
    if source.macro_file and not macro:
        paths[source.macro_file] = _found(path.parent, source.macro_file.path, source.macro_file.sha256)
    workspace = Workspace(load_source(source, paths.__getitem__), source=source)
    judge_saved_model(workspace, study)
    return workspace
