"""The work that a session would lose if a study took its place."""

from collections.abc import Collection

from mortcore import words
from mortcore.study.choices import Made, title
from mortcore.study.report import ReportSettings
from mortcore.study.saved.file import Study, saved_fields
from mortcore.study.saved.tables import TABLES
from mortcore.study.what_ifs import WhatIfSettings, only_picks_a_view
from mortcore.study.workspace import Workspace

_ABSENT = object()
_NOTES = {"notes": "The notes", "decisions": "The committee's decisions"}


def choices_at_stake(workspace: Workspace, study: Study, safe: Made) -> list[str]:
    """Those that are neither the study's own nor `safe`, as having come from another."""
    lost = {
        (kind, name): choice.value
        for (kind, name), choice in workspace.made.items()
        if kind in TABLES.values()
        and name in saved_fields(kind)
        and not only_picks_a_view(kind, name)
        and choice != safe.get((kind, name))
        and study.choices.get(kind, {}).get(name, _ABSENT) != choice.value
    }
    said = [text for name, text in _NOTES.items() if lost.pop((ReportSettings, name), None)]
    theirs = study.choices.get(WhatIfSettings, {}).get("kept", ())
    if names := [repr(own.name) for own in lost.pop((WhatIfSettings, "kept"), ()) if own not in theirs]:
        said.append(f"{words.count(len(names), 'what-if')}: {words.listing(names, 4)}")
    if lost:
        said.append(f"{words.count(len(lost), 'choice')}: {words.listing((title(*key) for key in lost), 4)}")
    if workspace.selection and workspace.selection != study.selection:
        said.append(f"The filter: {workspace.selection}")
    return said


def uploads_at_stake(workspace: Workspace, digests: Collection[str]) -> list[str]:
    """The pages' own files, but for those with these digests."""
    files = (file for own in workspace.attachments.values() for file in own)
    return [f"The upload '{file.name}'" for file in files if file.sha256 not in digests]
