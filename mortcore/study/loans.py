"""The table of loans that the Default drivers and Lifetime loss pages share."""

from dataclasses import asdict, dataclass
from typing import Any, Self, TypeVar

from mortcore.book.loan_table import LoanRoles, Loans, read_loans, reduce_book
from mortcore.book.portfolio import Portfolio
from mortcore.study.attachments import Attachment
from mortcore.study.workspace import Workspace, remembered

SLOT = "loans"


@dataclass(frozen=True)
class LoanTableSettings(LoanRoles):
    file: str | None = None  # the digest of the uploaded table that these columns belong to

    @classmethod
    def propose(cls, book: Portfolio) -> Self:
        return cls()


@dataclass(frozen=True)
class ForLoans:
    """Settings that name columns of the loans table."""

    file: str | None = None  # the digest of the uploaded table that they are for

    @classmethod
    def propose(cls, book: Portfolio) -> Self:
        return cls.for_loans(reduce_book(book), None)

    @classmethod
    def for_loans(cls, loans: Loans, file: str | None) -> Self:
        return cls(file)


S = TypeVar("S", bound=ForLoans)


def uploaded(workspace: Workspace) -> Attachment | None:
    return workspace.file(SLOT)


def table_settings(workspace: Workspace) -> LoanTableSettings:
    if (file := uploaded(workspace)) and workspace.settings(LoanTableSettings).file != file.digest:
        guessed: dict[str, Any] = asdict(LoanRoles.guess(file.table))
        workspace.choices[LoanTableSettings] = LoanTableSettings(**guessed, file=file.digest)
    return workspace.settings(LoanTableSettings)


@remembered(keep=2)
def loans(workspace: Workspace) -> Loans:
    if file := uploaded(workspace):
        return read_loans(file.table, table_settings(workspace), file.name)
    return workspace.compute(reduce_book)


def _follow_table(workspace: Workspace, kind: type[ForLoans]) -> None:
    """Start a page's settings afresh when the table that they describe has been replaced or removed."""
    file = uploaded(workspace)
    digest = file.digest if file else None
    # Reading settings that are not there yet would reduce the whole book only to propose them.
    if kind not in workspace.choices or workspace.setting(kind, "file") != digest:
        workspace.choices[kind] = kind.for_loans(loans(workspace), digest)
    workspace.setting(kind, "file")  # noted as it now stands, so that another table's settings find no result


def settings_for(workspace: Workspace, kind: type[S]) -> S:
    """`workspace.settings`, for the table in hand."""
    _follow_table(workspace, kind)
    return workspace.settings(kind)


def fields_for(workspace: Workspace, kind: type[ForLoans], *names: str) -> dict[str, Any]:
    """Some of those settings, for a result that should not depend on the others."""
    _follow_table(workspace, kind)
    return {name: workspace.setting(kind, name) for name in names}
