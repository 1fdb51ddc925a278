"""The table of loans that the Default drivers and Lifetime loss pages share."""

from collections.abc import Callable, Hashable
from dataclasses import asdict, dataclass
from typing import Any, Protocol, Self, TypeVar

from mortcore.book.loan_table import VINTAGE, LoanRoles, Loans, read_loans, reduce_book
from mortcore.book.portfolio import Portfolio
from mortcore.study.attachments import Attachment
from mortcore.study.workspace import Workspace

T = TypeVar("T")
SLOT = "loans"


@dataclass(frozen=True)
class LoanTableSettings(LoanRoles):
    file: str | None = None  # the digest of the uploaded table that these columns belong to

    @classmethod
    def propose(cls, book: Portfolio) -> Self:
        return cls()


class ForLoans(Protocol):
    """Settings that name columns of the loans table. `file` is the digest of the table that they are for."""

    @property
    def file(self) -> str | None: ...

    @classmethod
    def propose(cls, book: Portfolio) -> Self:
        """`cls.for_loans(reduce_book(book), None)`."""

    @classmethod
    def for_loans(cls, loans: Loans, file: str | None) -> Self: ...


S = TypeVar("S", bound=ForLoans)


def uploaded(workspace: Workspace) -> Attachment | None:
    return next(iter(workspace.attachments.get(SLOT, ())), None)


def table_settings(workspace: Workspace) -> LoanTableSettings:
    if (file := uploaded(workspace)) and workspace.settings(LoanTableSettings).file != file.digest:
        guessed: dict[str, Any] = asdict(LoanRoles.guess(file.table))
        workspace.choices[LoanTableSettings] = LoanTableSettings(**guessed, file=file.digest)
    return workspace.settings(LoanTableSettings)


def remembered(workspace: Workspace, key: Hashable, compute: Callable[[], T]) -> T:
    """A result of the current loans table."""
    if uploaded(workspace):
        return workspace.private.get(("loans", table_settings(workspace), key), compute)
    return workspace.results.get(("loans", key), compute)


def loans(workspace: Workspace) -> Loans:
    if file := uploaded(workspace):
        return remembered(
            workspace, "table", lambda: read_loans(file.table, table_settings(workspace), file.name)
        )
    return workspace.compute(reduce_book)


def value_label(workspace: Workspace, column: str, value: str) -> str:
    """Numbered periods have no calendar year, so a year of origination goes by its periods."""
    calendar = workspace.book.calendar
    if column != VINTAGE or calendar.dated or uploaded(workspace):
        return value
    last = int(value) * calendar.per_year
    return f"Period {last}" if calendar.per_year == 1 else f"Periods {last - calendar.per_year + 1} to {last}"


def settings_for(workspace: Workspace, kind: type[S]) -> S:
    """A page's settings, started afresh when the table that they describe has been replaced or removed."""
    file = uploaded(workspace)
    digest = file.digest if file else None
    if kind not in workspace.choices or workspace.choices[kind].file != digest:
        workspace.choices[kind] = kind.for_loans(loans(workspace), digest)
    return workspace.choices[kind]
