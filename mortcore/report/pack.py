"""A workspace as a review pack, and the pack as three files."""

import platform
import tempfile
from collections.abc import Callable
from datetime import date
from importlib.metadata import version
from pathlib import Path

import pandas as pd

from mortcore.book.role_completion import is_simulated
from mortcore.errors import StudyError
from mortcore.report import html, workbook
from mortcore.report.document import Pack, Section
from mortcore.report.export import json_bytes
from mortcore.report.sections import default_risk, loans, stress, validation
from mortcore.study import loans as loans_table
from mortcore.study.attachments import Attachment
from mortcore.study.hazard import hazard_fit
from mortcore.study.lgd import data as lgd_data
from mortcore.study.macro import setup as macro_setup
from mortcore.study.report import SECTIONS, ReportSettings
from mortcore.study.validation.sources import uploaded_table
from mortcore.study.workspace import Workspace
from mortcore.tables import Table
from mortcore.views import forecast

Progress = Callable[[float, str], None]
_BUILDERS = {
    "data": default_risk.data,
    "hazard": default_risk.hazard,
    "specifications": default_risk.specifications,
    "break": default_risk.break_date,
    "break_test": default_risk.break_test,
    "backtest": default_risk.backtest,
    "drivers": loans.drivers,
    "household": loans.household,
    "lifetime": loans.lifetime,
    "validation": validation.validation,
    "splits": validation.splits,
    "lgd": loans.lgd,
    "macro": stress.macro,
    "forecast": lambda out, workspace, progress: forecast.section(out, workspace),
    "stress": stress.stress,
}
# The uploaded table that a section shows in place of the book, if there is one.
_INSTEAD: dict[str, Callable[[Workspace], Attachment | None]] = {
    "drivers": loans_table.uploaded,
    "lifetime": loans_table.uploaded,
    "validation": uploaded_table,
    "lgd": lgd_data.uploaded,
    "macro": macro_setup.uploaded,
}
_LIMITS = (
    "Standard errors, bands and tests take the model's form, and an estimated break date, as known.",
    "Tests of calibration take rows as independent, so on very many rows they reject small gaps.",
    "A projection holds under its stated assumptions. It is not a forecast of the economy.",
)
_PACKAGES = ("mortcore", "numba", "numpy", "pandas", "scipy", "statsmodels")


def build_pack(workspace: Workspace, progress: Progress = lambda share, doing: None) -> Pack:
    book, settings = workspace.book, workspace.settings(ReportSettings)
    chosen = [key for key in SECTIONS if key in settings.sections]
    if "hazard" in chosen:
        progress(0.0, SECTIONS["hazard"])
        hazard_fit(workspace)  # most of the pack rests on it, so its failure is the pack's
    sections = []
    for place, key in enumerate(chosen):

        def report(share: float, place: int = place, key: str = key) -> None:
            progress((place + share) / len(chosen), SECTIONS[key])

        report(0.0)
        file = _INSTEAD[key](workspace) if key in _INSTEAD else None
        section = Section(
            key, SECTIONS[key], is_simulated(file.table) if file else book.simulated and key != "household"
        )
        section.progress = report
        with section.part():
            _BUILDERS[key](section, workspace, report)
        sections.append(section)
    provenance = _provenance(workspace)
    closing = [_limits(sections), *_notes(settings), _sources(provenance)]
    span = f"{book.calendar.phrase(book.first_period)} to {book.calendar.label(book.last_period)}"
    subtitle = " · ".join(filter(None, [book.name, span, settings.reviewer, provenance["made"]]))
    return Pack(settings.title, subtitle, (_summary(sections), *sections, *closing), provenance)


def _summary(sections: list[Section]) -> Section:
    out = Section("summary", "Summary and findings")
    lines = [
        (
            section.title,
            " ".join(section.said("finding") or section.said("warnings")[:1]),
            len(section.said("warnings")),
        )
        for section in sections
    ]
    frame = pd.DataFrame(lines, columns=["section", "finding", "warnings"])
    out.tables(
        Table(
            frame, "Findings", {"section": "Section", "finding": "Finding", "warnings": ("Warnings", "count")}
        )
    )
    out.key_figures["findings"] = {section.key: section.said("finding") for section in sections}
    return out


def _limits(sections: list[Section]) -> Section:
    out = Section("limits", "Assumptions, limits and warnings")
    stressed = ["The stress section lists the projection's assumptions."] * any(
        s.key == "stress" for s in sections
    )
    out.bullets([*_LIMITS, *stressed])
    lines = [(section.title, warning) for section in sections for warning in section.said("warnings")]
    if lines:
        out.tables(Table(pd.DataFrame(lines, columns=["Section", "Warning"]), "Warnings"))
    out.key_figures["warnings"] = {section.key: section.said("warnings") for section in sections}
    return out


def _notes(settings: ReportSettings) -> list[Section]:
    out = Section("notes", "Reviewer's notes")
    out.paragraph(settings.notes.strip())
    out.key_figures |= {"reviewer": settings.reviewer, "notes": settings.notes}
    return [out] if out.blocks else []


def _provenance(workspace: Workspace) -> dict:
    source = workspace.source
    own = [] if source is None else [*(("book", file) for file in source.files), ("macro", source.macro_file)]
    files = [{"use": use, "file": file.path, "sha256": file.sha256} for use, file in own if file]
    for slot, attached in workspace.attachments.items():
        files += [{"use": slot, "file": file.name, "sha256": file.sha256} for file in attached]
    versions = {package: version(package) for package in _PACKAGES} | {"Python": platform.python_version()}
    return {"made": date.today().isoformat(), "files": files, "versions": versions}


def _sources(provenance: dict) -> Section:
    out = Section("provenance", "Digests and versions")
    if provenance["files"]:
        columns = {"use": "Use", "file": "File", "sha256": "SHA-256"}
        out.tables(Table(pd.DataFrame(provenance["files"]), "Data files", columns))
    else:
        out.paragraph("No file was read: the book is mortcore's own simulated one.")
    out.tables(
        Table(pd.DataFrame(provenance["versions"].items(), columns=["Package", "Version"]), "Versions")
    )
    return out


def pack_files(pack: Pack) -> dict[str, bytes]:
    """By extension."""
    figures = {section.key: section.key_figures for section in pack.sections if section.key_figures}
    head = {"format": 1, "title": pack.title, "simulated": pack.simulated, **pack.provenance}
    return {
        "html": html.render(pack).encode(),
        "xlsx": workbook.render(pack),
        "json": json_bytes(head | figures),
    }


def write_files(files: dict[str, bytes], folder: Path) -> None:
    """All are written in full before any takes the place of an earlier one."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if blocked := [name for name in files if (folder / name).is_dir()]:
            raise StudyError(f"'{folder / blocked[0]}' is a folder. Move it, or choose another --out.")
        with tempfile.TemporaryDirectory(prefix=".mortcore-", dir=folder) as scratch:
            for name, content in files.items():
                (Path(scratch) / name).write_bytes(content)
            # The workbook first: it is the one that another program is likely to hold open.
            for name in sorted(files, key=lambda name: not name.endswith(".xlsx")):
                (Path(scratch) / name).replace(folder / name)
    except OSError as error:
        raise StudyError(
            f"Cannot write to '{folder}': {error.strerror}. Close its files, or choose another --out."
        ) from None
