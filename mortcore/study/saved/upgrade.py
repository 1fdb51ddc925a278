"""Studies of earlier formats. They keep their figures, so what they left out takes the value that it had then."""

from contextlib import suppress
from typing import Any

from mortcore import words
from mortcore.book.roles import ROLE_WORDS
from mortcore.errors import MortcoreError
from mortcore.files import no_data
from mortcore.stress.models import corrections
from mortcore.study import scenarios
from mortcore.study.backtest import BacktestSettings
from mortcore.study.projection import hazards
from mortcore.study.saved.model import SavedModel
from mortcore.study.workspace import Workspace

_FORMAT_1: dict[str, dict[str, Any]] = {
    "report": {
        "sections": ["data", "hazard", "break", "drivers", "lifetime", "validation", "lgd", "macro", "stress"]
    },
    "hazard": {"pool_rare": False},
    "loan_table": {"special_codes": []},
    "drivers": {"cohort_ratios": True},
    "lifetime": {"distribution": "loglogistic", "lgd": 1.0, "prepayment": False},
    "validation": {"sample": "in", "later_share": 0.2, "realised_economy": False},
    "break_test": {"shocks": False},
    "stress": {
        "relative": "year",
        "late_backstop": False,
        "workout_months": 12,
        "interest_only": False,
        "measured_fading": False,
        "model": "hazard",
        "lgd_source": "model",
        "bands": "coefficients",
    },
}


def upgraded(document: dict[str, Any], stated: int) -> dict[str, Any]:
    """A table that is none is passed on, for the reader to refuse."""
    tables = {name: (then, document.get(name, {})) for name, then in _FORMAT_1.items() if stated == 1}
    if stated == 1 and document["book"] != {"simulated": True}:
        tables["book"] = {"as_written": True}, document["book"]
    if stated == 1 and isinstance(chosen := document.get("drivers"), dict) and "drivers" in chosen:
        tables["loan_table"] = _FORMAT_1["loan_table"] | {"kept_out": []}, document.get("loan_table", {})
    found = document | {name: then | own for name, (then, own) in tables.items() if isinstance(own, dict)}
    pinned = found.get("champion")
    if stated == 1 and isinstance(pinned, dict) and isinstance(pinned.get("settings"), dict):
        found["champion"] = pinned | {"settings": _FORMAT_1["hazard"] | pinned["settings"]}
    sections = found["report"].get("sections") if stated == 1 and isinstance(found["report"], dict) else None
    if isinstance(sections, list) and "stress" in sections:  # which held the allowance then
        found["report"]["sections"] = [*sections, "provisions"]
    return found


def on_opening(workspace: Workspace) -> list[str]:
    """What to say on opening a study: what is missing or new, and where a correction changes its figures."""
    if (opened := workspace.settings(SavedModel)).format != 1:
        return list(opened.notes)
    said = [
        "This study projects with the Hazard model page's fit, as it did when it was saved. The forecast model "
        'does better on most books: switch to it on the Scenarios page, or set model = "forecast" under [stress].',
        "Stages 1 and 2 of its live loans are the same. A correction changes stage 3 and the headline allowance, which "
        "now cover every loan held and follow the scenarios.",
        "Its validation figures are the same, but a verdict now weighs the size of a gap and the evidence for it.",
    ]
    if workspace.setting(BacktestSettings, "strict"):
        said.append(
            "A correction may change its strict backtest: a loan's origination now stays as it was at the origin."
        )
    said += [
        f"A correction may change its figures. {note}"
        for note in workspace.book.notes
        if no_data.NOTE in note
    ]
    if region := workspace.book.roles.region:
        said.append(
            f"A correction changes its figures: a series that differs by '{region}' is now a macro series, "
            "which the scenarios move."
        )
    said += [
        f"A correction changes its figures: the {ROLE_WORDS[guess.role]}, which it does not name, is no longer taken "
        f"to be '{guess.first_by_name}'."
        for guess in workspace.book.guesses
        if guess.first_by_name and guess.column != guess.first_by_name
    ]
    with suppress(MortcoreError):
        if rates := sorted(scenarios.uploaded(workspace).rates):
            said.append(
                f"A correction may change its stress figures and allowance: {words.listing(map(repr, rates))} in its "
                "scenario files is read as growth, never as an index."
            )
    with suppress(MortcoreError):
        corrected = corrections(hazards(workspace, "hazard"))
        said += [f"A correction changes its stress figures and allowance. {note}" for note in corrected]
    return [*said, *opened.notes]
