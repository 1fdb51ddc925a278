"""The study file: one readable TOML text with a format version. It holds no loan data and no code."""

import tomllib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, fields
from typing import Any

import tomli_w

from mortcore import words
from mortcore.book.selection import Selection
from mortcore.errors import DataError, MortcoreError, StudyError
from mortcore.files.encoding import decoded_text
from mortcore.study.attachments import Attachment
from mortcore.study.choices import is_date
from mortcore.study.curves import SurvivalSettings
from mortcore.study.hazard import HazardSettings
from mortcore.study.lifetime import LifetimeSettings
from mortcore.study.report import ReportSettings, chosen_sections
from mortcore.study.saved.kept import Kept, kept_of, models_of, restore_long_runs
from mortcore.study.saved.model import SavedHazard, SavedModel
from mortcore.study.saved.names import require_suited, stray_names
from mortcore.study.saved.plain import from_plain, to_plain
from mortcore.study.saved.tables import SLOTS, TABLES
from mortcore.study.saved.upgrade import earlier_start, upgraded, without_outdated_runs
from mortcore.study.source import BookSource, Reading
from mortcore.study.workspace import Workspace
from mortcore.version import __version__

FORMAT = 3
MOST_BYTES = 5_000_000
_UNSET = "none"  # the key that lists a table's settings that are None, as TOML has no null


@dataclass(frozen=True)
class AttachedFile:
    use: str
    path: str
    sha256: str = ""
    reading: Reading = field(default_factory=Reading)


@dataclass(frozen=True, eq=False)
class Study:
    book: BookSource | None  # None for the simulated book
    files: tuple[AttachedFile, ...]
    choices: dict[Any, dict[str, Any]]  # by class of settings; one that is absent takes its starting value
    model: SavedHazard | None = None
    format: int = FORMAT  # that it was read from
    arrears: bool = True  # whether the simulated book is the one with days late
    selection: Selection = field(default_factory=Selection)
    kept: Kept | None = None
    by_hand: bool = False  # it does not say which mortcore saved it


def saved_fields(kind: Any) -> list[str]:
    """`file` follows from the study's files, and one loan's id is loan data."""
    left_out = {"file", *(["loan"] if kind in (SurvivalSettings, LifetimeSettings) else [])}
    return [own.name for own in fields(kind) if own.name not in left_out]


def study_of(workspace: Workspace, keep_saved_model: bool = False) -> Study:
    """A page whose table cannot be read, or a model that cannot be fitted, is left out.

    So is a date that nobody chose: it is the same for this book, and follows a later one's end.
    """
    choices, model = {}, workspace.settings(SavedModel).model if keep_saved_model else None
    for kind in TABLES.values():
        with suppress(MortcoreError):
            settings = workspace.settings(kind)
            choices[kind] = {
                name: getattr(settings, name)
                for name in saved_fields(kind)
                if not is_date(name) or (kind, name) in workspace.made or kind is HazardSettings
            }
    choices[ReportSettings]["sections"] = chosen_sections(workspace)
    with suppress(MortcoreError):
        model = model or SavedHazard.in_use(workspace)
    files = [
        AttachedFile(use, f.name, f.sha256, f.reading)
        for use, own in workspace.attachments.items()
        for f in own
    ]
    arrears = "days_late" in workspace.book.schema
    return Study(
        workspace.source,
        tuple(files),
        choices,
        model,
        FORMAT,
        arrears,
        workspace.selection,
        kept_of(workspace),
    )


def restore(workspace: Workspace, study: Study, files: Mapping[AttachedFile, Attachment]) -> None:
    """Give a new workspace the study's files, filter, choices, carried models and long runs.

    A name that a page may have left behind is only noted in a study that mortcore saved, which must still open.
    """
    require_suited(workspace, study.choices)
    workspace.select(study.selection)
    for file, attachment in files.items():
        workspace.attachments[file.use] = (*workspace.attachments.get(file.use, ()), attachment)
    earlier_start(workspace, study.format)
    for kind in TABLES.values():
        if given := study.choices.get(kind):
            workspace.choose(kind, **given)
    stray = stray_names(workspace, study.choices)
    if stray and study.by_hand:
        raise StudyError(stray[0])
    workspace.carried, notes = models_of(study.kept, "carried", "superseded")
    kept, outdated = without_outdated_runs(study.kept, study.format)
    notes += stray + outdated + restore_long_runs(workspace, kept)
    allowance = kept.figures.allowance if kept and kept.figures else None
    workspace.choose(
        SavedModel, model=study.model, format=study.format, allowance=allowance, notes=tuple(notes)
    )


def to_toml(study: Study) -> str:
    document: dict[str, Any] = {"format": FORMAT, "saved_with": f"mortcore {__version__}"}
    document["book"] = (
        {"simulated": True, "arrears": study.arrears} if study.book is None else to_plain(study.book)
    )
    document |= {"files": to_plain(study.files)} if study.files else {}
    document |= {"filter": to_plain(study.selection)} if study.selection else {}
    for name, kind in TABLES.items():
        if kind in study.choices:
            unset = [key for key, value in study.choices[kind].items() if value is None]
            document[name] = to_plain(study.choices[kind]) | ({_UNSET: unset} if unset else {})
    document |= {"model": to_plain(study.model)} if study.model else {}
    document |= {"kept": to_plain(study.kept)} if study.kept else {}
    return tomli_w.dumps(document, multiline_strings=True, indent=2)


def from_toml(content: bytes, name: str) -> Study:
    """Reads nothing but `content`: the files that a study names are its caller's to find."""
    try:
        if len(content) > MOST_BYTES:
            raise StudyError(f"It is over {MOST_BYTES / 1e6:g} MB, which no study is.")
        return _study(tomllib.loads(_text(content)))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise StudyError(f"'{name}' is not a study: it is not valid TOML ({error}). Save it again.") from None
    except ValueError as error:
        if "integer string conversion" not in str(error):  # Python has no class for this one
            raise
        raise StudyError(
            f"'{name}' is not a study: a number in it has thousands of digits. Correct it."
        ) from None
    except MortcoreError as error:
        raise StudyError(f"Cannot open the study '{name}'. {error}") from None


def _text(content: bytes) -> str:
    try:
        return decoded_text(content)
    except DataError:
        raise StudyError("It is not text in any one encoding. If it is a study, save it as UTF-8.") from None


def _study(document: dict[str, Any]) -> Study:
    stated = document.get("format")
    if type(stated) is not int or stated < 1:
        raise StudyError(f"It has no format version. A study begins with: format = {FORMAT}")
    if stated > FORMAT:
        raise StudyError(
            f"Its format version is {stated}, and this mortcore reads up to {FORMAT}. Upgrade mortcore."
        )
    known = ["format", "saved_with", "book", "files", "filter", "model", "kept", *TABLES]
    for key in document.keys() - set(known):
        raise StudyError(f"It has an unknown key, '{key}'. {words.suggestion(key, known)}")
    if "book" not in document:
        raise StudyError("It has no [book]. Give its files there, or simulated = true.")
    document = upgraded(document, stated)
    listed = document.get("files", [])
    files = tuple(
        from_plain(AttachedFile, file, "files") for file in (listed if isinstance(listed, list) else [listed])
    )
    for file in files:
        if file.use not in SLOTS:
            raise StudyError(
                f"'{file.path}' has an unknown use, '{file.use}'. {words.suggestion(file.use, SLOTS)}"
            )
    simulated = document["book"] in [
        {"simulated": True},
        *({"simulated": True, "arrears": on} for on in (False, True)),
    ]
    book = None if simulated else from_plain(BookSource, document["book"], "book")
    if book and not book.files:
        raise StudyError("[book] names no file. Give its files, or simulated = true.")
    model = from_plain(SavedHazard, document["model"], "model") if "model" in document else None
    if model:
        model.fit()
    return Study(
        book,
        files,
        {kind: _choices(kind, document[n], n) for n, kind in TABLES.items() if n in document},
        model,
        stated,
        arrears=simulated and document["book"].get("arrears", stated > 1),
        selection=from_plain(Selection, document.get("filter", {}), "filter"),
        kept=from_plain(Kept, document["kept"], "kept") if "kept" in document else None,
        by_hand="saved_with" not in document,
    )


def _choices(kind: Any, table: Any, name: str) -> dict[str, Any]:
    unset = table.get(_UNSET, []) if isinstance(table, dict) else None
    if not isinstance(unset, list) or not all(isinstance(key, str) for key in unset):
        raise StudyError(f"'{name}' must be a table of settings, whose '{_UNSET}' lists names. Correct it.")
    given = {key: value for key, value in table.items() if key != _UNSET} | dict.fromkeys(unset)
    for key in given.keys() - set(saved_fields(kind)):
        raise StudyError(f"[{name}] has an unknown key, '{key}'. {words.suggestion(key, saved_fields(kind))}")
    checked = from_plain(kind, given, name)
    return {key: getattr(checked, key) for key in given}
