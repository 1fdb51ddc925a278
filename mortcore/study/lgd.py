"""Which defaults the loss models use, the choices about them, and the models that follow."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, fields
from typing import Literal, Self, TypeVar

import pandas as pd

from mortcore.book.portfolio import Portfolio
from mortcore.book.workouts import (
    CURED,
    LOSS,
    WorkoutRoles,
    Workouts,
    book_defaults,
    driver_columns,
    workouts,
)
from mortcore.errors import ModelError
from mortcore.estimation.logistic import LogisticFit
from mortcore.models.lgd import (
    LgdSpec,
    fit_fractional,
    in_words,
    panel_keys,
    propose_spec,
    uncured_by_segment,
)
from mortcore.models.panel.binary_tests import BinaryComparison, compare_binary
from mortcore.models.panel.linear_tests import LinearComparison, compare_linear
from mortcore.models.panel.screening import screen_drivers
from mortcore.study.attachments import Attachment
from mortcore.study.workspace import Workspace, remembered
from mortcore.validation.lgd import Part, Performance, by_loan, by_year, in_sample, judge
from mortcore.validation.predictions import Predictions

Base = TypeVar("Base", LgdSpec, WorkoutRoles)
Judged = Literal["in", "later", "unseen"]
SLOT = "defaults"
SAMPLES: dict[Judged, str] = {"in": "In sample", "later": "Later years", "unseen": "Unseen loans"}


@dataclass(frozen=True)
class LgdSettings(LgdSpec, WorkoutRoles):
    file: str | None = None  # the digest of the uploaded table that has these columns; None for the book
    panel: Literal["fixed", "random"] = "fixed"

    @classmethod
    def propose(cls, book: Portfolio) -> Self:
        table, given = book_defaults(book), book.roles
        roles = WorkoutRoles.of_book(book, table)
        choices = _book_drivers(book, table, roles)
        preferred = dict.fromkeys((given.ltv, *given.behavioural, *given.application))
        first = [column for column in preferred if column in choices and column != given.balance]
        return cls(**asdict(roles), **asdict(propose_spec(table, first, choices)))

    @classmethod
    def for_file(cls, file: Attachment) -> Self:
        roles = WorkoutRoles.guess(file.table)
        choices = driver_columns(file.table, roles)
        first = [column for column in choices if column != roles.exposure]
        return cls(**asdict(roles), **asdict(propose_spec(file.table, first, choices)), file=file.digest)

    @property
    def roles(self) -> WorkoutRoles:
        return WorkoutRoles(**{field.name: getattr(self, field.name) for field in fields(WorkoutRoles)})

    @property
    def spec(self) -> LgdSpec:
        return LgdSpec(**{field.name: getattr(self, field.name) for field in fields(LgdSpec)})


@dataclass(frozen=True)
class LgdView:
    sample: Judged = "in"
    part: Part = "lgd"
    later_from: float | None = None  # a year; by default the one that leaves about the last third of the rows
    seed: int = 1

    @classmethod
    def propose(cls, book: Portfolio) -> Self:
        return cls()


def uploaded(workspace: Workspace) -> Attachment | None:
    return workspace.file(SLOT)


def _follow_the_table(workspace: Workspace) -> None:
    """Start the settings afresh when the table that they describe has been replaced or removed."""
    file = uploaded(workspace)
    if workspace.setting(LgdSettings, "file") != (file.digest if file else None):
        fresh = LgdSettings.for_file(file) if file else workspace.compute(LgdSettings.propose)
        workspace.choose(LgdSettings, **vars(fresh))
        workspace.setting(LgdSettings, "file")  # or a result would rest on the digest just replaced


def lgd_settings(workspace: Workspace) -> LgdSettings:
    _follow_the_table(workspace)
    return workspace.settings(LgdSettings)


def _chosen(workspace: Workspace, base: type[Base]) -> Base:
    """One half of the settings, for a result that the other half does not change."""
    _follow_the_table(workspace)
    return base(**{field.name: workspace.setting(LgdSettings, field.name) for field in fields(base)})


@contextmanager
def in_the_pages_words() -> Iterator[None]:
    try:
        yield
    except ModelError as error:
        raise ModelError(in_words(str(error))) from error


def source_table(workspace: Workspace) -> pd.DataFrame:
    file = uploaded(workspace)
    return file.table if file else workspace.compute(book_defaults)


@remembered(keep=4)
def defaults(workspace: Workspace) -> Workouts:
    name = (uploaded(workspace) or workspace.book).name
    return workouts(source_table(workspace), _chosen(workspace, WorkoutRoles), name)


@remembered()
def driver_choices(workspace: Workspace) -> list[str]:
    table, roles = source_table(workspace), _chosen(workspace, WorkoutRoles)
    return (
        driver_columns(table, roles) if uploaded(workspace) else _book_drivers(workspace.book, table, roles)
    )


def _book_drivers(book: Portfolio, table: pd.DataFrame, roles: WorkoutRoles) -> list[str]:
    given = book.roles
    barred = {given.period, given.default, given.origination, given.maturity, given.prepaid, *given.outcomes}
    return [column for column in driver_columns(table, roles) if column not in barred]


@remembered(keep=4)
@in_the_pages_words()
def cure_models(workspace: Workspace) -> BinaryComparison:
    frame = defaults(workspace).frame
    if not frame[CURED].any():
        raise ModelError(
            "No default cured, so LGD is the loss itself. Choose a cure column or a wider tolerance."
        )
    return compare_binary(frame, CURED, workspace.setting(LgdSettings, "cure_drivers"), *panel_keys(frame))


@remembered(keep=4)
@in_the_pages_words()
def loss_models(workspace: Workspace) -> dict[str, tuple[LinearComparison, LogisticFit | None]]:
    """By segment: the linear models compared, and the fractional logit if it is wanted."""
    spec, found = _chosen(workspace, LgdSpec), {}
    for segment, frame in uncured_by_segment(defaults(workspace).frame, spec).items():
        linear = compare_linear(frame, LOSS, spec.loss_terms, *panel_keys(frame), intercept=spec.intercept)
        found[segment] = linear, fit_fractional(frame, spec) if spec.fractional else None
    return found


@remembered()
@in_the_pages_words()
def screening(workspace: Workspace) -> dict[Part, pd.DataFrame]:
    frame, drivers = defaults(workspace).frame, driver_choices(workspace)
    return {
        "cure": screen_drivers(frame, CURED, drivers),
        "loss": screen_drivers(frame[frame[CURED] == 0], LOSS, drivers),
    }


@remembered(keep=12)
@in_the_pages_words()
def performance(workspace: Workspace, sample: Judged) -> Performance:
    frame = defaults(workspace).frame
    if sample == "later":
        split = by_year(frame, workspace.setting(LgdView, "later_from"))
    elif sample == "unseen":
        split = by_loan(frame, workspace.setting(LgdView, "seed"))
    else:
        split = in_sample(frame)
    settings = lgd_settings(workspace)
    return judge(split, settings.spec, settings.panel, driver_choices(workspace))


def lgd_predictions(workspace: Workspace) -> Predictions:
    """The chosen part on the chosen sample."""
    view = workspace.settings(LgdView)
    parts = performance(workspace, view.sample).parts
    if view.part not in parts:
        raise ModelError(
            "Every loan of this sample cured, so there is no loss to judge. Choose another sample."
        )
    return parts[view.part]
