"""The loan that the Portfolio page looks up."""

from dataclasses import dataclass
from typing import ClassVar

from mortcore import words
from mortcore.errors import DataError
from mortcore.stress.contributions import Contributions, contributions
from mortcore.stress.one_loan import Loan, find_loan, largest_balance, near_ids
from mortcore.study.arrears import buckets
from mortcore.study.provisions import provisions
from mortcore.study.workspace import Workspace, remembered


@dataclass(frozen=True)
class OneLoanSettings:
    """An id is loan data, so no study holds these."""

    suits_any_book: ClassVar[bool] = True
    loan: str = ""  # empty for the performing loan with the largest allowance


def _typed(workspace: Workspace) -> str:
    return workspace.setting(OneLoanSettings, "loan").strip()


def stands_in(workspace: Workspace) -> bool:
    """Whether the loan with the largest balance is shown, since no allowance is known yet."""
    return not _typed(workspace) and not provisions.is_ready(workspace)


def _wanted(workspace: Workspace) -> str:
    if typed := _typed(workspace):
        return typed
    if stands_in(workspace):
        return workspace.compute(largest_balance)
    loans = provisions(workspace).loans
    performing = loans.allowance[~loans.defaulted]
    return str((performing if len(performing) else loans.allowance).idxmax())


def loan(workspace: Workspace) -> Loan:
    """It never waits for a model."""
    wanted = _wanted(workspace)
    if found := workspace.compute(find_loan, wanted, buckets(workspace), keep=4):
        return found
    if near := workspace.compute(near_ids, wanted, keep=4):
        cure = f"Did you mean {words.listing(map(repr, near), last='or')}?"
    else:
        cure = f"Its ids look like '{workspace.compute(largest_balance)}'."
    if workspace.selection:
        raise DataError(
            f"No loan '{wanted}' is among those selected. It may lie outside the sidebar's filter. {cure}"
        )
    raise DataError(f"{workspace.book.name} has no loan '{wanted}'. {cure}")


@remembered(keep=4, private=True)
def contributions_to_pd(workspace: Workspace, chosen: Loan) -> Contributions:
    return contributions(provisions(workspace), chosen)
