"""The table of loans that the Default drivers and Lifetime loss pages share."""

from dataclasses import dataclass
from typing import ClassVar, Self

from mortcore.book.loan_roles import LoanRoles
from mortcore.book.loan_table import Loans, read_loans, reduce_book
from mortcore.study.attachments import Attachment
from mortcore.study.workspace import Workspace, remembered

SLOT = "loans"


@dataclass(frozen=True)
class LoanTableSettings(LoanRoles):
    slot: ClassVar[str] = SLOT
    file: str | None = None  # the digest of the uploaded table that these columns belong to

    @classmethod
    def for_file(cls, workspace: Workspace, file: Attachment | None) -> Self:
        return cls(**vars(LoanRoles.guess(file.table))) if file else cls()


def uploaded(workspace: Workspace) -> Attachment | None:
    return workspace.file(SLOT)


@remembered(keep=2)
def loans(workspace: Workspace) -> Loans:
    if file := uploaded(workspace):
        return read_loans(file.table, workspace.settings(LoanTableSettings), file.name)
    return workspace.compute(reduce_book)
