"""The choices of the Provisions and capital page, and the allowance, its movement and the capital that follow."""

from dataclasses import dataclass, replace
from typing import ClassVar

import pandas as pd

from mortcore.errors import ModelError
from mortcore.ranges import Number
from mortcore.stress import outlook
from mortcore.stress.capital import Capital, CapitalChoices
from mortcore.stress.credit_loss import StagingRule
from mortcore.stress.pricing import Basis
from mortcore.stress.provisions import Provisions
from mortcore.study.arrears import buckets
from mortcore.study.comparison import Champion
from mortcore.study.projection import StressSettings, hazards_model, setup
from mortcore.study.scenarios import scenario_paths
from mortcore.study.workspace import Workspace, remembered

SLOT = "earlier"  # last quarter's study, and its files


@dataclass(frozen=True)
class Overlay:
    reason: str
    amount: Number  # in the book's currency; below zero it releases

    def __post_init__(self) -> None:
        if not self.reason.strip() or not abs(self.amount) < float("inf"):
            raise ModelError("An overlay needs a reason and an amount. Give both.")


@dataclass(frozen=True)
class ProvisionSettings(CapitalChoices):
    follows_filter: ClassVar[bool] = True
    overlays: tuple[Overlay, ...] = ()
    opening: str | None = None  # the earlier date of a movement; None for a year before the closing one
    closing: str | None = None  # None for the book's end


@remembered(keep=2)
def provisions(workspace: Workspace) -> Provisions:
    projector = setup(workspace).projector
    scenarios = scenario_paths(workspace, projector.steps)
    rule = workspace.part(StressSettings, StagingRule)
    basis = Basis(
        projector.models,
        projector.assumptions,
        scenarios.paths,
        scenarios.weights,
        rule,
        buckets(workspace),
        projector.rested,
    )
    return Provisions.of(workspace.book, basis)


def overlaid(workspace: Workspace) -> float:
    """The allowance with its overlays."""
    return provisions(workspace).total + sum(
        own.amount for own in workspace.setting(ProvisionSettings, "overlays")
    )


@remembered(keep=2)
def capital(workspace: Workspace) -> Capital:
    return Capital.of(provisions(workspace), workspace.part(ProvisionSettings, CapitalChoices))


@remembered(keep=2)
def years_ahead(workspace: Workspace) -> pd.DataFrame:
    return outlook.outlook(provisions(workspace))


@remembered(keep=2)
def caught(workspace: Workspace) -> tuple[int, float, float]:
    return provisions(workspace).caught()


@remembered(keep=1)
def with_champion(workspace: Workspace) -> Provisions | None:
    """The allowance with the pinned hazard in place of the models in use, and the same LGD and scenarios."""
    if (pinned := workspace.settings(Champion).settings) is None:
        return None
    basis = provisions(workspace).basis
    hazards = hazards_model(workspace, pinned.essentials(), workspace.setting(StressSettings, "prepayment"))
    models = replace(hazards, lgd=basis.models.lgd)
    given = replace(basis.assumptions, regime=None, year=None, fading=())
    return Provisions.of(workspace.book, replace(basis, models=models, assumptions=given, rested=None))
