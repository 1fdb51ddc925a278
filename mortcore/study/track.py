"""The track record of the analyst's own procedure, worked out in the background."""

from contextlib import suppress
from dataclasses import fields, replace
from functools import lru_cache, partial
from typing import Any

from mortcore.book.past import until
from mortcore.book.portfolio import Portfolio
from mortcore.errors import DataError
from mortcore.models.forecast.loss import known_spells
from mortcore.stress.assumptions import Assumptions, Models
from mortcore.stress.track import TrackRecord, track_record
from mortcore.study import lgd
from mortcore.study.arrears import ArrearsSettings, buckets
from mortcore.study.background import Job, Progress
from mortcore.study.breaks import fixed_date
from mortcore.study.forecast import ForecastSettings, workout_roles
from mortcore.study.hazard import HazardSettings
from mortcore.study.portfolio import PortfolioSettings
from mortcore.study.projection import MODELS, StressSettings, assumptions, chosen_models
from mortcore.study.results import Results
from mortcore.study.workspace import Shelf, Workspace, remembered

_PROCEDURE = (
    "macro_levels",
    "prepayment",
    "lgd_source",
    "stated_lgd",
    *(f.name for f in fields(Assumptions)),
)


def track(workspace: Workspace) -> Job[TrackRecord]:
    """Started at the first call. A change of any choice that it rests on abandons it for a new one."""
    return _job(workspace, _choices(workspace))


def is_tracked(workspace: Workspace) -> bool:
    """Whether it has been worked out. Asking starts nothing."""
    return _job.is_ready(workspace, _choices(workspace)) and track(workspace).done


def _choices(workspace: Workspace) -> tuple[Any, ...]:
    procedure = StressSettings(**workspace.some(StressSettings, *_PROCEDURE))
    return (
        replace(procedure, regime=None, year=None),  # those chosen for today may lie after a past date
        workspace.settings(ForecastSettings),
        ArrearsSettings(**workspace.some(ArrearsSettings, "column", "starts")),
        replace(workspace.settings(HazardSettings), errors="model"),
        PortfolioSettings(missing_as_category=workspace.setting(PortfolioSettings, "missing_as_category")),
        workspace.settings(lgd.LgdSettings),
    )


def as_it_stood(workspace: Workspace, past: Portfolio) -> Workspace:
    """The same choices on the book at an earlier date, less those that lie after it."""
    then = Workspace(past, choices=dict(workspace.choices), attachments=workspace.attachments)
    then.made = dict(workspace.made)
    if workspace.fitting is not workspace:
        then.selection = workspace.selection
        then.unfiltered = Shelf(until(workspace.whole, past.last_period), Results(), Results())
    then.choose(StressSettings, regime=None, year=None)
    if (date := fixed_date(workspace)) is not None and date > past.last_period:
        then.choose(HazardSettings, break_mode="none")
    return then


@remembered(keep=1, private=True, long_run="track")
def _job(workspace: Workspace, choices: tuple[Any, ...]) -> Job[TrackRecord]:
    # A workspace of its own, since the analyst's may change under it.
    frozen = workspace.with_settings(*choices)
    frozen.attachments[lgd.SLOT] = workspace.files(lgd.SLOT)
    job = Job(lambda progress: _record(frozen, choices, progress=progress))
    if _record.is_ready(frozen, choices):
        job.result()
    return job


@remembered(keep=8)
def _record(
    workspace: Workspace, choices: tuple[Any, ...], *, progress: Progress | None = None
) -> TrackRecord:
    """`choices` are all of the workspace's, which the workspaces of past dates read in its place."""
    book, losses = workspace.book, None
    with suppress(DataError):
        _, losses = known_spells(book, buckets(workspace), workout_roles(workspace))

    as_then = lru_cache(maxsize=1)(partial(as_it_stood, workspace))

    def models(model: str, past: Portfolio) -> Models:
        return chosen_models(as_then(past), model)

    methods = {title: partial(models, model) for model, title in MODELS.items()}
    return track_record(
        book, methods, losses, assumptions(workspace), progress=progress or (lambda share: None)
    )
