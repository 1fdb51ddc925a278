"""What the review pack holds, and the reviewer's own words."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import ClassVar

from mortcore import words
from mortcore.errors import MortcoreError, StudyError
from mortcore.study import arrears, lgd, loans, long_runs, macro, validation
from mortcore.study.attachments import Attachment
from mortcore.study.workspace import Workspace

_FIGURE = re.compile(r"(?<![\w'])[-+−]?\d[\d,.]*( m| bn)?\b")
SECTIONS = (
    "data", "arrears", "hazard", "specifications", "break", "break_test", "backtest", "drivers", "household",
    "lifetime", "validation", "splits", "lgd", "macro", "forecast", "stress", "provisions",
)  # fmt: skip
SLOW = ("specifications", "break_test", "backtest", "splits")  # each refits the hazard many times
USUAL = tuple(key for key in SECTIONS if key not in (*SLOW, "arrears", "household"))
# The sections that may show an uploaded table in place of the book.
INSTEAD: dict[str, Callable[[Workspace], Attachment | None]] = {
    "drivers": loans.uploaded,
    "lifetime": loans.uploaded,
    "validation": validation.uploaded_table,
    "lgd": lgd.uploaded,
    "macro": macro.uploaded,
}


@dataclass(frozen=True)
class Decision:
    """What the committee made of one check."""

    finding: str  # as it read then
    decision: str = ""
    note: str = ""

    def is_on(self, finding: str) -> bool:
        """A check stays the same one when only its figures move."""
        return _FIGURE.sub("#", finding) == _FIGURE.sub("#", self.finding)


@dataclass(frozen=True)
class ReportSettings:
    suits_any_book: ClassVar[bool] = True
    title: str = "Mortgage credit risk review"
    reviewer: str = ""
    notes: str = ""
    sections: tuple[str, ...] | None = None  # None for those of `chosen_sections`
    decisions: tuple[Decision, ...] = ()

    def __post_init__(self) -> None:
        for key in set(self.sections or ()) - set(SECTIONS):
            raise StudyError(f"A review pack has no section '{key}'. {words.suggestion(key, SECTIONS)}")

    def decision_on(self, finding: str) -> Decision | None:
        return next((made for made in self.decisions if made.is_on(finding)), None)


def decide(workspace: Workspace, finding: str, **changes: str) -> None:
    settings = workspace.settings(ReportSettings)
    made = replace(settings.decision_on(finding) or Decision(finding), finding=finding, **changes)
    others = tuple(other for other in settings.decisions if not other.is_on(finding))
    workspace.choose(ReportSettings, decisions=(*others, made) if made.decision or made.note else others)


def chosen_sections(workspace: Workspace) -> tuple[str, ...]:
    """Unless the user has picked: the usual ones and the long work that has been run.

    Whoever has uploaded only tables of their own gets those tables' sections, and none on the simulated book.
    """
    if (picked := workspace.setting(ReportSettings, "sections")) is not None:
        return tuple(key for key in SECTIONS if key in picked)
    own = tuple(key for key in SECTIONS if key in INSTEAD and INSTEAD[key](workspace))
    if own and workspace.book.simulated and workspace.source is None:
        return own
    run = [key for key in SLOW if long_runs.is_there(workspace, key)]
    with suppress(MortcoreError):
        run += ["arrears"] * (arrears.buckets(workspace) is not None)
    return tuple(key for key in SECTIONS if key in (*USUAL, *run))


def leading_table(workspace: Workspace) -> Attachment | None:
    """An uploaded table, where the pack is of such tables alone and not about the book."""
    files = [INSTEAD[key](workspace) if key in INSTEAD else None for key in chosen_sections(workspace)]
    return files[0] if files and all(files) else None
