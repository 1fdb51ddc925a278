"""The inputs of the illustrative household."""

from dataclasses import dataclass
from typing import Self

import pandas as pd

from mortcore.book.portfolio import Portfolio
from mortcore.models.household import Household, border
from mortcore.study.workspace import Workspace, remembered


@dataclass(frozen=True)
class HouseholdSettings(Household):
    @classmethod
    def propose(cls, book: Portfolio) -> Self:
        return cls()


@remembered()
def default_border(workspace: Workspace) -> pd.Series:
    return border(workspace.settings(HouseholdSettings))
