"""A workspace as a review pack: the chosen sections, between a summary and where it all came from."""

import platform
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date
from importlib.metadata import version
from typing import Any, NamedTuple

import pandas as pd

from mortcore import words
from mortcore.checks import worst_first
from mortcore.study.hazard import hazard_fit
from mortcore.study.models_in_use import standings
from mortcore.study.report import ReportSettings, chosen_sections, leading_table
from mortcore.study.saved.plain import to_plain
from mortcore.study.saved.tables import SLOTS
from mortcore.study.workspace import Workspace
from mortcore.tables import Table
from mortcore.version import __version__
from mortcore.views import selection, summary
from mortcore.views.sections import TOPICS, all_described
from mortcore.views.view import UNAVAILABLE, Tabular, View

Progress = Callable[[float, str], None]
_LIMITS = (
    "Standard errors, bands and tests take the model's form, and an estimated break date, as known.",
    "Tests of calibration take rows as independent, so a run of good or bad periods shows as a wrong level.",
    "A projection holds under its stated assumptions. It is not a forecast of the economy.",
)
_PACKAGES = ("numba", "numpy", "pandas", "scipy", "statsmodels")


class Section(NamedTuple):
    key: str
    title: str
    view: View

    @property
    def warnings(self) -> list[str]:
        """The checks that did not pass, and why any part is missing."""
        missing = [note for note in self.view.notes if note.startswith(UNAVAILABLE)]
        return [*(check for check in worst_first(self.view.found) if check.grade != "pass"), *missing]


@dataclass(frozen=True, eq=False)
class Pack:
    title: str
    subtitle: str
    sections: tuple[Section, ...]
    provenance: dict[str, Any]  # files with their digests, and versions
    checks: tuple[summary.Item, ...] = ()  # the worst first

    @property
    def simulated(self) -> bool:
        return any(section.view.simulated for section in self.sections)

    def tables(self) -> Iterator[tuple[Section, Table]]:
        for section in self.sections:
            yield from ((section, block.table) for block in section.view.blocks if isinstance(block, Tabular))


def build_pack(workspace: Workspace, progress: Progress = lambda share, doing: None) -> Pack:
    book, settings = workspace.book, workspace.settings(ReportSettings)
    chosen = chosen_sections(workspace)
    if "hazard" in chosen:
        progress(0.0, TOPICS["hazard"].title)
        hazard_fit(workspace)  # most of the pack rests on it, so its failure is the pack's
    views = all_described(workspace, progress)
    sections = [Section(key, TOPICS[key].title, view) for key, view in views.items()]
    front = View(simulated=any(view.simulated for view in views.values()))
    summary.section(front, workspace, views)
    provenance = _provenance(workspace)
    span = f"{book.calendar.phrase(book.first_period)} to {book.calendar.label(book.last_period)}"
    about = (
        [words.listing(dict.fromkeys(own["file"] for own in provenance["files"]))]
        if leading_table(workspace)
        else [workspace.whole.name, span, selection.sentence(workspace) or ""]
    )
    subtitle = " · ".join(filter(None, [*about, settings.reviewer, provenance["made"]]))
    every = (
        Section("summary", "Summary", front),
        *_notes(settings),
        *sections,
        _limits(workspace, sections),
        _sources(provenance),
    )
    return Pack(settings.title, subtitle, every, provenance, tuple(summary.items(views)))


def _limits(workspace: Workspace, sections: list[Section]) -> Section:
    out = View()
    out.bullets(_LIMITS)
    lacking = [
        f"{own.title}: {note}" for own in sections for note in own.view.notes if note.startswith(UNAVAILABLE)
    ]
    out.remarks(*lacking)
    out.remarks(*(f"A choice that does not apply to this book. {line}" for line in workspace.set_aside()))
    out.key_figures["warnings"] = {section.key: section.warnings for section in sections}
    return Section("limits", "Limits", out)


def _notes(settings: ReportSettings) -> list[Section]:
    out = View()
    out.paragraph(settings.notes.strip())
    out.key_figures |= {"reviewer": settings.reviewer, "notes": settings.notes}
    return [Section("notes", "Reviewer's notes", out)] if out.blocks else []


def _provenance(workspace: Workspace) -> dict:
    source = workspace.source
    own = {} if source is None else {"book": source.files, "macro": source.macro_files}
    files = [{"use": use, "file": file.path, "sha256": file.sha256} for use in own for file in own[use]]
    for slot in SLOTS:
        files += [{"use": slot, "file": file.name, "sha256": file.sha256} for file in workspace.files(slot)]
    libraries = {package: version(package) for package in _PACKAGES}
    versions = {"mortcore": __version__, **libraries, "Python": platform.python_version()}
    found = {"made": date.today().isoformat(), "files": files, "versions": versions}
    if models := standings(workspace):
        found["models"] = [
            {"model": own.title, "fitted_on": own.origin.file if own.origin else workspace.whole.name}
            | {"carried": bool(own.origin), "why_refitted": own.why_refitted or None}
            for own in models
        ]
    return found | ({"filter": to_plain(workspace.selection)} if workspace.selection else {})


def _sources(provenance: dict) -> Section:
    out = View()
    if provenance["files"]:
        columns = {"use": "Use", "file": "File", "sha256": "SHA-256"}
        out.tables(Table(pd.DataFrame(provenance["files"]), "Data files", columns))
    else:
        out.paragraph("No file was read: the book is mortcore's own simulated one.")
    if "models" in provenance:
        columns = {"model": "Model", "fitted_on": "Fitted on", "why_refitted": "Refitted, as"}
        out.tables(Table(pd.DataFrame(provenance["models"]).fillna(""), "Models", columns))
    out.tables(
        Table(pd.DataFrame(provenance["versions"].items(), columns=["Package", "Version"]), "Versions")
    )
    return Section("provenance", "Digests and versions", out)
