"""The inputs of the illustrative household."""

from dataclasses import dataclass

import pandas as pd

from mortcore.models.household import Household, border
from mortcore.study.workspace import Workspace, remembered


@dataclass(frozen=True)
class HouseholdSettings(Household):
    """As chosen on the page."""


@remembered()
def default_border(workspace: Workspace) -> pd.Series:
    return border(workspace.settings(HouseholdSettings))
