"""Which defaults the loss models use, and the choices about them."""

import re
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, fields, replace
from typing import Literal, Self, TypeVar

import pandas as pd

from mortcore.book.portfolio import Portfolio
from mortcore.book.workouts import (
    CURED,
    EXPOSURE,
    LOAN,
    LOSS,
    YEAR,
    WorkoutRoles,
    Workouts,
    book_defaults,
    driver_columns,
    workouts,
)
from mortcore.errors import ModelError
from mortcore.files import columns
from mortcore.models.lgd import LgdSpec
from mortcore.study.attachments import Attachment
from mortcore.study.workspace import Workspace

T = TypeVar("T")
_ADDED = {
    CURED: "the cure flag",
    LOSS: "the loss rate",
    YEAR: "the year",
    LOAN: "the loan",
    EXPOSURE: "the exposure",
}
SLOT = "defaults"
_FIRST_DRIVERS = 6


@dataclass(frozen=True)
class LgdSettings(LgdSpec, WorkoutRoles):
    file: str | None = (
        None  # the digest of the uploaded table that these columns belong to; None for the book
    )
    panel: Literal["fixed", "random"] = "fixed"

    @classmethod
    def propose(cls, book: Portfolio) -> Self:
        table, given = book_defaults(book), book.roles
        roles = WorkoutRoles.of_book(book, table)
        first = [
            column
            for column in (given.ltv, *given.behavioural, *given.application)
            if column != given.balance
        ]
        choices = _book_drivers(book, table, roles)
        return cls._of(
            table, roles, [column for column in dict.fromkeys(first) if column in choices], choices
        )

    @classmethod
    def for_file(cls, file: Attachment) -> Self:
        roles = WorkoutRoles.guess(file.table)
        choices = driver_columns(file.table, roles)
        return replace(
            cls._of(file.table, roles, [c for c in choices if c != roles.exposure], choices), file=file.digest
        )

    @classmethod
    def _of(cls, table: pd.DataFrame, roles: WorkoutRoles, first: list[str], choices: list[str]) -> Self:
        def simple(column: str) -> bool:
            return table[column].isna().mean() < 0.2 and (
                columns.is_number(table[column]) or table[column].nunique() <= 6
            )

        drivers = tuple(filter(simple, first))[:_FIRST_DRIVERS]
        cover = [
            c
            for c in choices
            if re.search(r"guarant|\bnhg\b|insured", columns.spaced(c)) and table[c].nunique() == 2
        ]
        segment = cover[0] if cover and table[cover[0]].value_counts().min() >= 100 else None
        return cls(**asdict(roles), cure_drivers=drivers, loss_drivers=drivers, segment=segment)

    @property
    def roles(self) -> WorkoutRoles:
        return WorkoutRoles(**{field.name: getattr(self, field.name) for field in fields(WorkoutRoles)})

    @property
    def spec(self) -> LgdSpec:
        return LgdSpec(**{field.name: getattr(self, field.name) for field in fields(LgdSpec)})


def uploaded(workspace: Workspace) -> Attachment | None:
    return workspace.file(SLOT)


def lgd_settings(workspace: Workspace) -> LgdSettings:
    """The settings, started afresh when the table that they describe has been replaced or removed."""
    file = uploaded(workspace)
    if workspace.settings(LgdSettings).file != (file.digest if file else None):
        workspace.choices[LgdSettings] = (
            LgdSettings.for_file(file) if file else LgdSettings.propose(workspace.book)
        )
    return workspace.settings(LgdSettings)


def remembered(workspace: Workspace, key: Hashable, compute: Callable[[], T]) -> T:
    """A result of the current defaults table and its roles."""
    settings = lgd_settings(workspace)
    memo = workspace.private if settings.file else workspace.results
    try:
        return memo.get(("lgd", settings.file, settings.roles, key), compute)
    except ModelError as error:
        raise ModelError(in_words(str(error))) from error


@contextmanager
def in_the_pages_words() -> Iterator[None]:
    try:
        yield
    except ModelError as error:
        raise ModelError(in_words(str(error))) from error


def in_words(message: str) -> str:
    """An estimator's message, with the columns that mortcore added called what the page calls them."""
    for column, name in _ADDED.items():
        message = message.replace(f"'{column}'", name).replace(column, name)
    return message[:1].upper() + message[1:] if message.startswith(tuple(_ADDED.values())) else message


def source_table(workspace: Workspace) -> pd.DataFrame:
    file = uploaded(workspace)
    return file.table if file else workspace.compute(book_defaults)


def defaults(workspace: Workspace) -> Workouts:
    file, roles = uploaded(workspace), lgd_settings(workspace).roles
    name = file.name if file else workspace.book.name
    return remembered(workspace, "workouts", lambda: workouts(source_table(workspace), roles, name))


def driver_choices(workspace: Workspace) -> list[str]:
    table, roles = source_table(workspace), lgd_settings(workspace).roles
    if uploaded(workspace):
        return remembered(workspace, "drivers", lambda: driver_columns(table, roles))
    return remembered(workspace, "drivers", lambda: _book_drivers(workspace.book, table, roles))


def _book_drivers(book: Portfolio, table: pd.DataFrame, roles: WorkoutRoles) -> list[str]:
    given = book.roles
    barred = {given.period, given.default, given.origination, given.maturity, given.prepaid, *given.outcomes}
    return [column for column in driver_columns(table, roles) if column not in barred]
