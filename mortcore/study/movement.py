"""The two allowances between which a movement is explained: at earlier dates of the book, or of an earlier study."""

from dataclasses import dataclass, replace
from pathlib import PurePath

from mortcore.book.past import until
from mortcore.errors import ModelError, StudyError
from mortcore.simulate import simulated_portfolio
from mortcore.stress.movement import Movement, movement
from mortcore.stress.provisions import Provisions
from mortcore.study.attachments import Attachment
from mortcore.study.carried import CarriedModel
from mortcore.study.provisions import SLOT, ProvisionSettings, overlaid, provisions
from mortcore.study.saved.file import SLOTS, from_toml, restore
from mortcore.study.source import load_source
from mortcore.study.track import as_it_stood
from mortcore.study.what_ifs import WhatIfSettings
from mortcore.study.workspace import Workspace, remembered


@dataclass(frozen=True, eq=False)
class Explained:
    earlier: Provisions
    later: Provisions
    movement: Movement
    overlays: tuple[float, float] | None  # at both dates, where the earlier is a study's
    source: str | None  # that study's name


def dates(workspace: Workspace) -> tuple[int, int]:
    book, chosen = workspace.book, workspace.some(ProvisionSettings, "opening", "closing")
    closing = book.calendar.number(chosen["closing"]) if chosen["closing"] else book.last_period
    usual = max(closing - book.calendar.per_year, (book.first_period + closing) // 2)
    # After an earlier file of this book, the question is what has changed since that one.
    earlier = {own.as_of for own in workspace.setting(WhatIfSettings, "kept")}
    fitted = {model.origin.last_period for model in workspace.read(CarriedModel)}
    seen = [p for p in range(book.first_period, closing) if p in fitted or book.calendar.phrase(p) in earlier]
    opening = book.calendar.number(chosen["opening"]) if chosen["opening"] else max(seen, default=usual)
    if not book.first_period <= opening < closing <= book.last_period:
        raise ModelError(
            "A movement needs two of the book's dates, the opening one first. Or add last quarter's study."
        )
    return opening, closing


def _earlier_study(workspace: Workspace, study_file: Attachment) -> Workspace:
    """Its files are found by digest, or else by name, among those uploaded. No path is followed."""
    study = from_toml(study_file.content, study_file.name)
    at_hand = [file for slot in SLOTS for file in workspace.files(slot)]

    def found(path: str, sha256: str) -> Attachment:
        name = PurePath(path.replace("\\", "/")).name
        for file in at_hand:
            if file.sha256 == sha256 or (not sha256 and PurePath(file.name).name == name):
                return file
        raise StudyError(
            f"'{study_file.name}' needs '{path}', as it was when the study was saved. Add that file too."
        )

    if study.book is None:
        earlier = Workspace(simulated_portfolio(arrears=study.arrears))
    else:
        earlier = Workspace(load_source(study.book, lambda file: found(file.path, file.sha256).open()))
    files = {
        own: replace(found(own.path, own.sha256), reading=own.reading)
        for own in study.files
        if own.use != SLOT
    }
    restore(earlier, study, files)
    return earlier


@remembered(keep=2)
def _at(workspace: Workspace, date: int) -> Provisions:
    """With the models chosen and fitted on what was known then, or those carried over if they existed by then."""
    if date == workspace.book.last_period:
        return provisions(workspace)
    provisions(workspace)  # so that this depends on all that an allowance reads
    then = as_it_stood(workspace, until(workspace.book, date))
    then.carried = tuple(model for model in workspace.carried if model.origin.last_period <= date)
    return provisions(then)


@remembered(keep=1)
def explained(workspace: Workspace) -> Explained:
    files = workspace.files(SLOT)
    studies = [file for file in files if file.name.lower().endswith(".toml")]
    if len(studies) != bool(files):
        raise StudyError("Add one study, the .toml file that was saved last quarter, with its data files.")
    if not studies:
        earlier, later = (_at(workspace, date) for date in dates(workspace))
        return Explained(earlier, later, movement(earlier, later), None, None)
    then = _earlier_study(workspace, studies[0])
    earlier, later = provisions(then), provisions(workspace)
    overlays = overlaid(then) - earlier.total, overlaid(workspace) - later.total
    return Explained(earlier, later, movement(earlier, later), overlays, studies[0].name)
