"""Using a book as the next file: an earlier one's settings and fitted models go over to it."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, fields, replace
from typing import Self

from mortcore import words
from mortcore.errors import MortcoreError, StudyError
from mortcore.study import provisions, what_ifs
from mortcore.study.attachments import Attachment
from mortcore.study.carried import CarriedModel
from mortcore.study.choices import Choice, Context, Made, is_date
from mortcore.study.hazard import HazardSettings
from mortcore.study.models_in_use import HAZARD, in_use, standings, titles
from mortcore.study.precedent import Precedent
from mortcore.study.projection import setup
from mortcore.study.report import ReportSettings
from mortcore.study.saved.file import AttachedFile, Study
from mortcore.study.saved.kept import models_of
from mortcore.study.saved.model import SavedHazard, SavedModel
from mortcore.study.saved.tables import TABLES
from mortcore.study.source import BookSource
from mortcore.study.validation import ValidationSettings
from mortcore.study.workspace import Workspace

NOT_KEPT = "Not all of the study's roles hold here."
_ONLY_A_HAZARD = (
    "The study holds no fitted model but its hazard, which is validated as Saved model. Any other page fits on this "
    "file. To carry every model over, open the study with its own data and save it again."
)


@dataclass(frozen=True, eq=False)
class Handover:
    """All that goes from one file to the next. It holds nothing of any loan, and no book."""

    file: str
    models: tuple[CarriedModel, ...]
    hazard: SavedHazard | None  # for the Validation page
    settings: Made = field(default_factory=dict)
    figures: what_ifs.WhatIf | None = None
    unfitted: tuple[str, ...] = ()  # the models that nobody asked for on that file

    @classmethod
    def left_by(cls, workspace: Workspace) -> Self | None:
        """Of a book that is about to be replaced: the models that are there already, if any."""
        models = tuple(in_use(workspace, fit=False))
        if not models:
            return None
        there = {model.title for model in models} | {own.title for own in standings(workspace) if own.origin}
        hazard, figures = None, None
        with suppress(MortcoreError):
            hazard = SavedHazard.in_use(workspace) if HAZARD in there else None
        with suppress(MortcoreError):
            figures = what_ifs.current(workspace, workspace.whole.name) if setup.is_ready(workspace) else None
        unfitted = tuple(title for title in titles(workspace) if title not in there)
        return cls(workspace.whole.name, models, hazard, settings_in_force(workspace), figures, unfitted)

    def take_over(self, workspace: Workspace) -> None:
        """The choices already made in the workspace stand. If no model can be used, raise and change nothing."""
        book = workspace.whole
        if self.hazard:
            self.hazard.check_units(book)
        obstacles = [model.obstacle(book) for model in self.models]
        if obstacles and all(obstacles):
            raise StudyError(f"The models of '{self.file}' cannot be used on {book.name}: {obstacles[0]}.")
        hold_to(workspace, self.settings)
        workspace.carried = self.models
        if self.figures:
            what_ifs.keep_earlier(workspace, self.figures)
        if self.hazard and self.hazard.can_score(book):
            workspace.choose(SavedModel, model=self.hazard)
            workspace.choose(ValidationSettings, source="saved")
        else:
            _judge_own_fit(workspace)


def settings_in_force(workspace: Workspace) -> Made:
    """What the book proposed, since another would propose otherwise; but for dates, which follow a book's end."""
    found: Made = {}
    for kind, settings in dict(workspace.choices).items():
        if kind in TABLES.values():
            context, file = workspace.context(kind), getattr(settings, "file", None)
            names = (own.name for own in fields(kind) if own.name != "file" and not is_date(own.name))
            found |= {(kind, name): Choice(getattr(settings, name), context, file) for name in names}
    return {key: own for key, own in found.items() if key not in workspace.made}


def hold_to(workspace: Workspace, settings: Made) -> None:
    """They become choices wherever this book would propose otherwise, and nothing has been chosen."""
    new = {key: own for key, own in settings.items() if _differs(workspace, key, own)}
    workspace.remake(new | workspace.made)


def _differs(workspace: Workspace, key: tuple[type, str], choice: Choice) -> bool:
    kind, name = key
    if hasattr(kind, "checked"):  # finding out what this book proposes would take a fit
        return True
    with suppress(MortcoreError):
        now: object = workspace.settings(kind)
        return (getattr(now, name), getattr(now, "file", None)) != (choice.value, choice.file)
    return True


def _judge_own_fit(workspace: Workspace) -> None:
    if workspace.setting(ValidationSettings, "source") == "saved":
        workspace.choose(ValidationSettings, source=None)


def refit(workspace: Workspace) -> Handover | None:
    """Fit every model on the book in hand, with the same settings. Returns the way back, if there was one to leave."""
    models, workspace.carried = workspace.carried, ()
    saved = workspace.settings(SavedModel).model
    _judge_own_fit(workspace)
    if not models:
        return None
    is_theirs = saved and any(model.origin.file == saved.fitted_on for model in models)
    return Handover(models[-1].origin.file, models, saved if is_theirs else None)


def precedent_of(study: Study) -> Precedent:
    source, kept = study.book or BookSource(()), study.kept
    return Precedent.of_study(source, kept.context.columns if kept else (), kept.sizes if kept else {})


def holds_a_model(study: Study) -> bool:
    results = study.kept.results if study.kept else ()
    return bool(study.model) or any(own.use in ("fitted", "carried") for own in results)


def follow(workspace: Workspace, study: Study, files: Mapping[AttachedFile, Attachment]) -> list[str]:
    """Give a workspace with no choices, on a later book, all of a study but its data. Returns what to say of it.

    `files` are those of the study's uploads that are at hand. Uploads that the workspace has already come first.
    """
    if not holds_a_model(study):
        raise StudyError("The study holds no fitted model. Open it with its own data, and save it again.")
    models, notes = models_of(study.kept, "fitted", "carried")
    notes += _attach(workspace, study, files)
    workspace.try_to_select(study.selection)
    figures = study.kept.figures if study.kept else None
    name = figures.book if figures else study.model.fitted_on if study.model else "the study"
    Handover(name, models, study.model, _study_settings(study, files), figures).take_over(workspace)
    if models:
        sections = workspace.setting(ReportSettings, "sections")
        if sections is not None and "validation" not in sections:
            workspace.choose(ReportSettings, sections=(*sections, "validation"))
    else:
        workspace.choose(ReportSettings, sections=("data", "validation"))
        workspace.choose(SavedModel, model=study.model)
        workspace.choose(ValidationSettings, source="saved")
        notes.append(_ONLY_A_HAZARD)
    if study.format == 2 and figures:
        notes.append(
            "The study's own figures date from before a correction of LGD, so they do not compare with this file's. "
            "Movement, under Provisions and capital, works them out again."
        )
    return notes + _on_default(workspace, study)


def _attach(workspace: Workspace, study: Study, files: Mapping[AttachedFile, Attachment]) -> list[str]:
    wanted = [file for file in goes_on(study) if not workspace.files(file.use)]
    for file in filter(files.__contains__, wanted):
        workspace.attachments[file.use] = (*workspace.files(file.use), files[file])
    missing = [repr(file.path) for file in wanted if file not in files]
    other = [
        repr(file.path) for file in wanted if file in files and file.sha256 not in ("", files[file].sha256)
    ]
    notes = [f"Not at hand, so its page does without: {words.listing(missing)}."] * bool(missing)
    return notes + [
        f"Changed since the study was saved, and used as it is now: {words.listing(other)}."
    ] * bool(other)


def goes_on(study: Study) -> list[AttachedFile]:
    """Its uploads, less the study before it, from which a movement would span two steps."""
    return [file for file in study.files if file.use != provisions.SLOT]


def _study_settings(study: Study, files: Mapping[AttachedFile, Attachment]) -> Made:
    """Those of a page's own table stay with that table."""
    context = study.kept.context if study.kept else _context_from_roles(study)
    digests = {
        file.use: files[file].digest if file in files else file.sha256 or file.path for file in study.files
    }
    found: Made = {}
    for kind, given in study.choices.items():
        if kind is HazardSettings and study.format < 3 and "drivers" in given:
            given = vars(HazardSettings(**given))  # what it could not say is as it was then
        file = digests.get(getattr(kind, "slot", ""))
        # With no [kept], a study does not say which of its dates were chosen.
        names = (name for name in given if study.kept or not is_date(name) or kind is HazardSettings)
        found |= {(kind, name): Choice(given[name], context, file) for name in names}
    return found


def _context_from_roles(study: Study) -> Context:
    roles, model = study.book.roles if study.book else None, study.model
    drivers = roles.drivers if roles else ()
    context = Context(columns=drivers, drivers=drivers, loan=roles.loan if roles else "")
    if model is None:
        return context
    return replace(context, frequency=model.baseline.calendar.frequency, simulated=model.simulated)


def _on_default(workspace: Workspace, study: Study) -> list[str]:
    def definition(source: BookSource | None) -> object:
        if source is None or (roles := source.roles) is None:
            return None
        return roles.default, roles.default_threshold, set(roles.default_values), source.default_days

    now = workspace.source and replace(workspace.source, roles=workspace.whole.roles)
    both = definition(study.book), definition(now)
    if None in both or both[0] == both[1]:
        return []
    return ["This file's definition of default is not the study's. Check it on the Portfolio page."]
