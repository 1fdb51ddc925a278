"""Which defaults the loss models use, the choices about them, and the models that follow."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass
from typing import Annotated, ClassVar, Literal, Self

import pandas as pd

from mortcore.book import workouts as ended
from mortcore.book.portfolio import Portfolio
from mortcore.book.workouts import CURED, LOSS, WorkoutRoles, Workouts
from mortcore.checks import Check
from mortcore.errors import DataError, ModelError
from mortcore.estimation.logistic import LogisticFit
from mortcore.models import lgd as models
from mortcore.models.lgd import LgdModel, LgdSpec
from mortcore.models.panel.binary_tests import BinaryComparison, compare_binary
from mortcore.models.panel.linear_tests import LinearComparison, compare_linear
from mortcore.models.panel.screening import screen_drivers
from mortcore.ranges import FRACTION, Number, Range, Seed
from mortcore.stress.models import for_live_loans
from mortcore.study.attachments import Attachment
from mortcore.study.workspace import Workspace, remembered
from mortcore.validation.lgd import Part, Performance, by_loan, by_year, in_sample, judge
from mortcore.validation.predictions import Predictions

Judged = Literal["in", "later", "unseen"]
SLOT = "defaults"
SAMPLES: dict[Judged, str] = {"in": "In sample", "later": "Later years", "unseen": "Unseen loans"}


@dataclass(frozen=True)
class LgdSettings(LgdSpec, WorkoutRoles):
    slot: ClassVar[str] = SLOT
    file: str | None = None  # the digest of the uploaded table that has these columns; None for the book
    panel: Literal["fixed", "random"] = "fixed"
    tolerance: Annotated[float, Range(0, 0.5, FRACTION)] = WorkoutRoles.tolerance

    @classmethod
    def propose(cls, book: Portfolio) -> Self:
        table, given = ended.book_defaults(book), book.roles
        roles = WorkoutRoles.of_book(book, table)
        choices = _book_drivers(book, table, roles)
        preferred = dict.fromkeys((given.ltv, *given.behavioural, *given.application))
        first = [column for column in preferred if column in choices and column != given.balance]
        return cls(**asdict(roles), **asdict(models.propose_spec(table, first, choices)))

    @classmethod
    def for_file(cls, workspace: Workspace, file: Attachment | None) -> Self:
        if file is None:
            return workspace.compute(cls.propose)
        roles = WorkoutRoles.guess(file.table)
        choices = ended.driver_columns(file.table, roles)
        first = [column for column in choices if column != roles.exposure]
        return cls(**asdict(roles), **asdict(models.propose_spec(file.table, first, choices)))


@dataclass(frozen=True)
class LgdView:
    sample: Judged = "in"
    part: Part = "lgd"
    later_from: Number | None = (
        None  # a year; by default the one that leaves about the last third of the rows
    )
    seed: Seed = 1


def uploaded(workspace: Workspace) -> Attachment | None:
    return workspace.file(SLOT)


@contextmanager
def in_the_pages_words() -> Iterator[None]:
    try:
        yield
    except ModelError as error:
        raise ModelError(models.in_words(str(error))) from error


def source_table(workspace: Workspace) -> pd.DataFrame:
    file = uploaded(workspace)
    return file.table if file else workspace.compute(ended.book_defaults)


@remembered(keep=4)
def defaults(workspace: Workspace) -> Workouts:
    name = (uploaded(workspace) or workspace.book).name
    return ended.workouts(source_table(workspace), workspace.part(LgdSettings, WorkoutRoles), name)


@remembered(fitted=True)
def driver_choices(workspace: Workspace) -> list[str]:
    table = source_table(workspace)
    roles = workspace.part(LgdSettings, WorkoutRoles)
    return (
        ended.driver_columns(table, roles)
        if uploaded(workspace)
        else _book_drivers(workspace.book, table, roles)
    )


def _book_drivers(book: Portfolio, table: pd.DataFrame, roles: WorkoutRoles) -> list[str]:
    given = book.roles
    barred = {given.period, given.default, given.origination, given.maturity, given.prepaid, *given.outcomes}
    return [column for column in ended.driver_columns(table, roles) if column not in barred]


@dataclass(frozen=True, eq=False)
class PooledModels:
    page: LgdModel
    projected: LgdModel | None  # the same for the book's live loans; None where there can be none
    spread: float  # of one default's loss
    changed: Check | None  # how the two differ


@remembered(fitted=True, model="lgd")
@in_the_pages_words()
def pooled_models(workspace: Workspace) -> PooledModels:
    frame, spec = defaults(workspace).frame, workspace.part(LgdSettings, LgdSpec)
    page, spread = models.fit_lgd(frame, spec), float(frame[LOSS].std(ddof=0))
    if not uploaded(workspace):
        live, changed = for_live_loans(workspace.book, frame, spec)
        with suppress(DataError, ModelError):
            return PooledModels(page, models.fit_lgd(frame, live) if changed else page, spread, changed)
    return PooledModels(page, None, spread, None)


def pooled(workspace: Workspace) -> LgdModel:
    """The page's own model, which the panel models only rival."""
    return pooled_models(workspace).page


def carried_model(workspace: Workspace) -> LgdModel | None:
    return pooled(workspace) if pooled_models.carried(workspace) else None


@remembered(keep=4, fitted=True)
@in_the_pages_words()
def cure_models(workspace: Workspace) -> BinaryComparison:
    frame = defaults(workspace).frame
    if not frame[CURED].any():
        raise ModelError(
            "No default cured, so LGD is the loss itself. Choose a cure column or a wider tolerance."
        )
    return compare_binary(
        frame, CURED, workspace.setting(LgdSettings, "cure_drivers"), *models.panel_keys(frame)
    )


@remembered(keep=4, fitted=True)
@in_the_pages_words()
def loss_models(workspace: Workspace) -> dict[str, tuple[LinearComparison, LogisticFit | None]]:
    """By segment: the linear models compared, and the fractional logit if it is wanted."""
    spec, found = workspace.part(LgdSettings, LgdSpec), {}
    for segment, frame in models.uncured_by_segment(defaults(workspace).frame, spec).items():
        linear = compare_linear(
            frame, LOSS, spec.loss_terms, *models.panel_keys(frame), intercept=spec.intercept
        )
        found[segment] = linear, models.fit_fractional(frame, spec) if spec.fractional else None
    return found


@remembered(fitted=True)
@in_the_pages_words()
def screening(workspace: Workspace) -> dict[Part, pd.DataFrame]:
    frame = defaults(workspace).frame
    drivers = driver_choices(workspace)
    return {
        "cure": screen_drivers(frame, CURED, drivers),
        "loss": screen_drivers(frame[frame[CURED] == 0], LOSS, drivers),
    }


@remembered(keep=12)
@in_the_pages_words()
def performance(workspace: Workspace, sample: Judged) -> Performance:
    frame = defaults(workspace.fitting).frame
    if sample == "later":
        split = by_year(frame, workspace.setting(LgdView, "later_from"))
    elif sample == "unseen":
        split = by_loan(frame, workspace.setting(LgdView, "seed"))
    else:
        split = in_sample(frame)
    if workspace.fitting is not workspace and not uploaded(workspace):
        split = split.narrowed_to(defaults(workspace).frame)
    return judge(
        split,
        workspace.part(LgdSettings, LgdSpec),
        workspace.setting(LgdSettings, "panel"),
        driver_choices(workspace),
    )


def lgd_predictions(workspace: Workspace) -> Predictions:
    """The chosen part on the chosen sample."""
    view = workspace.settings(LgdView)
    parts = performance(workspace, view.sample).parts
    if view.part not in parts:
        raise ModelError(
            "Every loan of this sample cured, so there is no loss to judge. Choose another sample."
        )
    return parts[view.part]
