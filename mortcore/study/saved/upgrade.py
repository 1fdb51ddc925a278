"""Studies of earlier formats. What they left out takes the value that it had then, and corrections are named."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import Any

from mortcore import words
from mortcore.book.column_names import RESOLUTION, matches
from mortcore.book.roles import ROLE_WORDS
from mortcore.errors import MortcoreError
from mortcore.files import no_data
from mortcore.models.forecast.fit import Forecast
from mortcore.stress.models import corrections
from mortcore.study import lgd, scenarios
from mortcore.study.backtest import BacktestSettings
from mortcore.study.hazard import HazardSettings
from mortcore.study.long_runs import RUNS, TRACK
from mortcore.study.projection import hazards
from mortcore.study.provisions import overlaid
from mortcore.study.saved.kept import Kept
from mortcore.study.saved.model import SavedModel
from mortcore.study.what_ifs import WhatIfSettings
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
_FORMAT_2: dict[str, dict[str, Any]] = {
    "forecast": {"follows_hazard": False},
    "scenarios": {"from_today": False},
    "validation": {"source": "hazard"},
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
    if stated >= 3:
        return found
    given = {name: found.get(name, {}) for name in _FORMAT_2}
    return _with_resolution(
        found | {n: _FORMAT_2[n] | own for n, own in given.items() if isinstance(own, dict)}
    )


def earlier_start(workspace: Workspace, stated: int) -> None:
    """Start the hazard from the paper's specification as it stands, as the earlier formats did."""
    if stated < 3:
        workspace.choose(HazardSettings, **vars(workspace.fitting.compute(HazardSettings.propose)))


def _with_resolution(document: dict[str, Any]) -> dict[str, Any]:
    """Make a role of the column of resolution that was chosen for the book's defaults, or else have it guessed."""
    book, chosen, files = document["book"], document.get("lgd"), document.get("files")
    if not (isinstance(book, dict) and isinstance(roles := book.get("roles"), dict)):
        return document
    of_a_table = isinstance(files, list) and any(
        isinstance(f, dict) and f.get("use") == lgd.SLOT for f in files
    )
    column = chosen.get("resolved") if isinstance(chosen, dict) and not of_a_table else None
    outcomes = roles.get("outcomes")
    if (
        isinstance(outcomes, list)
        and isinstance(column, str)
        and column in outcomes
        and not matches(column, RESOLUTION)
    ):
        return document | {"book": book | {"roles": {"resolution": column} | roles}}
    return document | {"book": book | {"guessed": ["resolution"]}}


def without_outdated_runs(kept: Kept | None, stated: int) -> tuple[Kept | None, list[str]]:
    """Take out a track record of models that have since been corrected, and say so."""
    title = RUNS[TRACK].title
    if stated >= 3 or kept is None or all(result.title != title for result in kept.results):
        return kept, []
    others = tuple(result for result in kept.results if result.title != title)
    return replace(kept, results=others), [f"To be run again, as the models have been corrected: {title}."]


def _on_format_2(workspace: Workspace, saved: float | None) -> list[str]:
    said = []
    with suppress(MortcoreError):
        now = overlaid(workspace)
        if saved is not None and not math.isclose(now, saved, rel_tol=1e-6):
            said.append(
                f"A correction changes its allowance: it was saved as {words.money(saved)}, and is now "
                f"{words.money(now)}."
            )
    said.append(
        "Corrections may change its stress loss, charge and capital. LGD now allows for open workouts, the time in "
        "default and defaults after a cure; stale defaults stand apart; and late loans always have their own PD."
    )
    said.append(
        "Its forecast model is refitted with vintages and a wider band, unless it was carried over. It stays apart "
        "from the Hazard model page's choices, as it was saved: switch that on the Forecast model page."
    )
    if any(isinstance(own.entry.result, Forecast) and own.entry.result.loss for own in workspace.carried):
        said.append(
            "Its carried loss model left out open workouts, so LGD is fitted on this file where it can be."
        )
    if workspace.setting(WhatIfSettings, "kept"):
        said.append(
            "Its what-ifs keep the figures that they were saved with. Take one up to see it corrected."
        )
    return said


def on_opening(workspace: Workspace) -> list[str]:
    """What to say on opening a study: what is missing or new, and where a correction changes its figures."""
    if (opened := workspace.settings(SavedModel)).format == 2:
        return [*_on_format_2(workspace, opened.allowance), *opened.notes]
    if opened.format != 1:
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
