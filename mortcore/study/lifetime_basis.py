"""What the Lifetime loss page takes from the projection: its LGD, and its figures to compare with."""

from dataclasses import dataclass, replace
from typing import Literal

import pandas as pd

from mortcore import words
from mortcore.book.loan_table import DEFAULTED
from mortcore.book.workouts import LOSS, WorkoutRoles, workouts
from mortcore.checks import Check, caution
from mortcore.errors import ClusterError, DataError, MortcoreError
from mortcore.models.forecast.loss import FEWEST_LOSSES
from mortcore.models.lgd import LgdModel
from mortcore.study.attachments import Attachment
from mortcore.study.loans import loans, uploaded
from mortcore.study.projection import StressSettings, setup
from mortcore.study.provisions import provisions
from mortcore.study.stress import stress
from mortcore.study.workspace import Workspace, remembered


@dataclass(frozen=True)
class Lgd:
    share: float
    source: Literal["set", "projection", "table", "stated"]
    warnings: tuple[Check, ...] = ()  # as the Summary lists them


@dataclass(frozen=True)
class Outlook:
    """What a model expects of the live loans, over the rest of their lives."""

    loans: int
    balance: float
    loss: float  # present value
    defaults: float
    prepayments: float
    lgd: float

    @property
    def balance_at_default(self) -> float:
        """On average and discounted, so that the loss is the defaults × this × LGD."""
        return self.loss / (self.defaults * self.lgd) if self.defaults * self.lgd else float("nan")


def projected(workspace: Workspace) -> Outlook:
    """Under the baseline, which is the first scenario."""
    projector = stress(workspace).projector
    flows = _baseline_flows(workspace)
    loss = float(provisions(workspace).by_scenario.ecl_life.iloc[0])
    lgd = _projected_lgd(workspace)
    return Outlook(projector.n_loans, projector.exposure, loss, flows.defaults, flows.prepayments, lgd)


def _baseline_flows(workspace: Workspace) -> pd.Series:
    found = stress(workspace)
    return found.for_life(found.names[0]).sum()


def _projected_lgd(workspace: Workspace) -> float:
    model = stress(workspace).projector.models.lgd
    if not isinstance(model, LgdModel):
        return model
    flows = _baseline_flows(workspace)
    if not flows.defaulted_exposure:
        raise DataError("No balance defaults in the projection.")
    return float(flows.loss / flows.defaulted_exposure)


@remembered(keep=4)
def own_lgd(workspace: Workspace) -> Lgd:
    file = uploaded(workspace)
    try:
        return Lgd(_table_lgd(workspace, file), "table") if file else _book_lgd(workspace)
    except ClusterError:
        raise  # a failing cluster says nothing about the book's losses
    except MortcoreError:
        stated = workspace.setting(StressSettings, "stated_lgd")
        why = f"'{file.name}' has no losses to learn from" if file else "the book cannot be projected"
        doubt = caution(
            f"Lifetime loss: A loss given default of {words.percent(stated, 0)} is assumed, as {why}.",
            "Set it under Model and assumptions.",
        )
        return Lgd(stated, "stated", (doubt,))


def _book_lgd(workspace: Workspace) -> Lgd:
    share = _projected_lgd(workspace)
    found = setup(workspace)
    economy = found.forecast.no_economy if found.forecast else None
    on_lgd = tuple(check for check in found.warnings if check != economy)
    stated = share == workspace.setting(StressSettings, "stated_lgd")
    return Lgd(share, "stated" if stated else "projection", on_lgd)


def _table_lgd(workspace: Workspace, file: Attachment) -> float:
    """The average over its resolved defaults."""
    defaults = file.table[loans(workspace).frame[DEFAULTED] == 1]
    roles = replace(WorkoutRoles.guess(defaults), loan=None, year=None)
    losses = workouts(defaults, roles, file.name).frame[LOSS]
    if len(losses) < FEWEST_LOSSES or not 0 < losses.mean() <= 1:
        raise DataError(f"'{file.name}' has too few losses.")
    return float(losses.mean())
