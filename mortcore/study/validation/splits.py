"""The held-out test repeated with other draws of loans."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import pandas as pd

from mortcore import words
from mortcore.study.comparison import Champion
from mortcore.study.hazard import HazardSettings, specification
from mortcore.study.validation.assessment import rankings
from mortcore.study.validation.hazard import hazard_predictions
from mortcore.study.validation.settings import ValidationSettings
from mortcore.study.workspace import Memo, Workspace


@dataclass(frozen=True, eq=False)
class Splits:
    table: pd.DataFrame  # split, model, auc, predicted, observed, ratio, warnings
    finding: str

    def spread(self) -> pd.DataFrame:
        measures = self.table.groupby("model", sort=False)[["auc", "ratio"]].agg(
            ["mean", "std", "min", "max"]
        )
        names = {"auc": "AUC", "ratio": "Observed over predicted"}
        return measures.stack(0).rename(index=names, level=1).rename_axis(["model", "measure"])


def splits_key(workspace: Workspace) -> tuple[object, ...]:
    settings = replace(workspace.settings(ValidationSettings), sample="held out", later_from=None)
    return (
        "splits",
        settings,
        workspace.settings(HazardSettings),
        workspace.settings(Champion),
        specification(workspace),
    )


def repeated_splits(workspace: Workspace, progress: Callable[[float], None] | None = None) -> Splits:
    return workspace.results.get(splits_key(workspace), lambda: _repeat(workspace, progress))


def _repeat(workspace: Workspace, progress: Callable[[float], None] | None) -> Splits:
    settings, lines = workspace.settings(ValidationSettings), []
    for split in range(settings.splits):
        scratch = Workspace(
            workspace.book, Memo(8), Memo(1), workspace.choices
        )  # these fits are not needed again
        predictions = hazard_predictions(
            scratch, replace(settings, sample="held out", seed=settings.seed + split)
        )
        for model, score in predictions.scores.items():
            measures = (
                rankings(predictions)[model].roc.auc,
                *(predictions.total(own) / predictions.total() for own in (score, predictions.outcome)),
            )
            lines.append((split + 1, model, *measures, len(predictions.warnings)))
        if progress:
            progress((split + 1) / settings.splits)
    table = pd.DataFrame(lines, columns=["split", "model", "auc", "predicted", "observed", "warnings"])
    table["ratio"] = table.observed / table.predicted
    auc = table.auc[table.model == table.model[0]]
    finding = (
        f"Over {auc.count()} draws of {settings.held_out:.0%} of the loans, the held-out AUC averages "
        f"{words.number(auc.mean())} and runs from {words.number(auc.min())} to {words.number(auc.max())}."
    )
    if empty := int(auc.isna().sum()):
        finding += f" {words.count(empty, 'more draw')} held no default to rank."
    return Splits(table, finding)
