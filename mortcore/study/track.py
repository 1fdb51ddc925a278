"""The track record of the analyst's own procedure, worked out in the background."""

from contextlib import suppress
from dataclasses import fields, replace
from typing import Any

from mortcore.book.portfolio import Portfolio
from mortcore.book.workouts import WorkoutRoles, book_defaults, workouts
from mortcore.errors import DataError
from mortcore.stress.assumptions import Assumptions, Models
from mortcore.stress.track import TrackRecord, track_record
from mortcore.study.background import Job, Progress
from mortcore.study.forecast import ForecastSettings, forecast, workout_roles
from mortcore.study.hazard import HazardSettings
from mortcore.study.lgd import data as lgd
from mortcore.study.portfolio import PortfolioSettings
from mortcore.study.stress.setup import MODELS, StressSettings, chosen_models
from mortcore.study.workspace import Memo, Workspace

_PROCEDURE = (
    "macro_levels",
    "prepayment",
    "lgd_source",
    "stated_lgd",
    *(f.name for f in fields(Assumptions)),
)


def track(workspace: Workspace) -> Job[TrackRecord]:
    """Started at the first call. A change of any choice that it rests on abandons it for a new one."""
    book, stress = workspace.book, workspace.settings(StressSettings)
    # The regime and year chosen for today may lie after a past date.
    procedure = replace(
        StressSettings(**{name: getattr(stress, name) for name in _PROCEDURE}), regime=None, year=None
    )
    choices: dict[type, Any] = {
        StressSettings: procedure,
        ForecastSettings: workspace.settings(ForecastSettings),
        HazardSettings: replace(workspace.settings(HazardSettings), errors="model"),
        PortfolioSettings: PortfolioSettings(
            missing_as_category=workspace.settings(PortfolioSettings).missing_as_category
        ),
        lgd.LgdSettings: lgd.lgd_settings(workspace),
    }
    files, roles = {lgd.SLOT: workspace.attachments.get(lgd.SLOT, ())}, workout_roles(workspace)
    key, kept = (
        (track_record, *choices.values()),
        workspace.private if lgd.uploaded(workspace) else workspace.results,
    )
    finished = kept.get("track records", lambda: Memo(8))

    def work(progress: Progress) -> TrackRecord:
        return finished.get(key, lambda: _record(book, choices, files, roles, progress))

    job = workspace.private.get("track", lambda: Memo(1)).get(key, lambda: Job(work))
    if key in finished:
        job.result()
    return job


def _record(
    book: Portfolio,
    choices: dict[type, Any],
    files: dict[str, Any],
    roles: WorkoutRoles | None,
    progress: Progress,
) -> TrackRecord:
    then: dict[Portfolio, Workspace] = {}

    def models(past: Portfolio, model: str) -> Models:
        if past not in then:
            then.clear()
            then[past] = _as_then(past, choices, files)
        return chosen_models(then[past], model)[0]

    losses = None
    with suppress(DataError):
        table = book_defaults(book)
        losses = workouts(table, roles or WorkoutRoles.of_book(book, table), book.name).frame
    methods = {title: lambda past, model=model: models(past, model) for model, title in MODELS.items()}
    return track_record(book, methods, losses, choices[StressSettings].assumptions, progress=progress)


def _as_then(past: Portfolio, choices: dict[type, Any], files: dict[str, Any]) -> Workspace:
    workspace, hazard = Workspace(past, choices=dict(choices), attachments=files), choices[HazardSettings]
    if (
        hazard.break_mode == "chosen"
        and hazard.break_at
        and past.calendar.number(hazard.break_at) > past.last_period
    ):
        workspace.choose(HazardSettings, break_mode="none")
    forecast(workspace, ranked=False)
    return workspace
