"""Which predictions the Validation page judges, and how."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal, Self

import pandas as pd

from mortcore.book.portfolio import Portfolio
from mortcore.errors import DataError, ModelError
from mortcore.models.hazard.result import HazardFit
from mortcore.models.hazard.spec import WHOLE_BOOK, Sample
from mortcore.study import lgd
from mortcore.study.attachments import Attachment
from mortcore.study.comparison import Champion
from mortcore.study.hazard import HazardSettings, hazard_fit
from mortcore.study.lgd import lgd_predictions
from mortcore.study.saved.model import SavedModel
from mortcore.study.workspace import Workspace, remembered
from mortcore.validation import assessment
from mortcore.validation.assessment import Assessment
from mortcore.validation.hazard import Horizon, score_rows
from mortcore.validation.predictions import Predictions
from mortcore.validation.uploaded import PredictionColumns, read_predictions

SLOT = "predictions"
Judged = Literal["in", "held out", "later"]
SAMPLES: dict[Judged, str] = {"in": "In sample", "held out": "Held-out loans", "later": "Later periods"}
_DEVELOPMENT = "Development sample: the rows that the model was fitted on"


@dataclass(frozen=True)
class ValidationSettings:
    """Which predictions to judge."""

    source: Literal["hazard", "saved", "loss", "upload"] = "hazard"
    sample: Judged = "in"
    held_out: float = 0.3
    seed: int = 1
    later_from: str | None = None  # the first period that the fit does not see
    horizon: Horizon = "period"
    realised_economy: bool = False  # over a year: use the macro path that followed, not a steady one
    splits: int = 10

    @classmethod
    def propose(cls, book: Portfolio) -> Self:
        """The later periods are the last fifth."""
        span = book.last_period - book.first_period + 1
        return cls(later_from=book.calendar.label(book.last_period - max(span // 5, 1) + 1))

    def split(self, book: Portfolio) -> tuple[Sample, Sample, str]:
        """The rows to fit, the rows to judge, and the sample's name."""
        if self.sample == "held out":
            kept = Sample(held_out=self.held_out, seed=self.seed)
            name = f"Held-out loans: {self.held_out:.0%} of the loans, drawn whole, which the fit did not see"
            return kept, replace(kept, side="held out"), name
        if self.sample == "later":
            first = book.calendar.number(self.later_from) if self.later_from else book.last_period
            name = f"Later periods: from {book.calendar.phrase(first)}, with the model fitted on the periods before"
            return Sample(last=first - 1), Sample(first=first), name
        return WHOLE_BOOK, WHOLE_BOOK, "In sample: the rows that the model was fitted on"


@dataclass(frozen=True)
class AssessmentSettings(Assessment):
    """As chosen on the page."""


@dataclass(frozen=True)
class UploadedSettings(PredictionColumns):
    """As chosen on the page."""


def chosen_predictions(workspace: Workspace) -> Predictions:
    source = workspace.setting(ValidationSettings, "source")
    if source == "hazard":
        return hazard_predictions(workspace)
    if source == "loss":
        return lgd_predictions(workspace)
    return saved_predictions(workspace) if source == "saved" else uploaded_predictions(workspace)


def uploaded_table(workspace: Workspace) -> Attachment | None:
    """The file behind the predictions, where they are not the book's."""
    return workspace.file(
        {"upload": SLOT, "loss": lgd.SLOT}.get(workspace.setting(ValidationSettings, "source"), "")
    )


def hazard_predictions(workspace: Workspace, settings: ValidationSettings | None = None) -> Predictions:
    """The current model's and, once one is pinned, the champion's, on the rows that both can score."""
    settings = settings or workspace.settings(ValidationSettings)
    current = replace(workspace.settings(HazardSettings), errors="model")
    champion = workspace.settings(Champion).settings
    models = {"Model": current}
    if champion is not None and replace(champion, errors="model") != current:
        models = {"Challenger": current, "Champion": replace(champion, errors="model")}
    fit_on, judge_on, name = settings.split(workspace.book)
    fits = tuple((role, hazard_fit(workspace, model, fit_on)) for role, model in models.items())
    return workspace.compute(
        _scored, fits, fit_on, judge_on, name, settings.horizon, settings.realised_economy, keep=4
    )


def _scored(
    book: Portfolio,
    fits: tuple[tuple[str, HazardFit], ...],
    fit_on: Sample,
    judge_on: Sample,
    name: str,
    horizon: Horizon,
    realised: bool,
) -> Predictions:
    on = partial(score_rows, book, dict(fits), fit_on, horizon=horizon, realised_economy=realised)
    found = on(judge_on, name)
    return found if judge_on == fit_on else replace(found, development=partial(on, fit_on, _DEVELOPMENT))


@remembered(keep=1, private=True)
def saved_predictions(workspace: Workspace) -> Predictions:
    """An opened study's hazard, with no refit, on the periods that it has not seen; if there are none, on all."""
    book, model = workspace.book, workspace.settings(SavedModel).model
    if model is None:
        raise ModelError("There is no saved model. Open a study on the Report page.")
    model.check_units(book)
    origin = f"the model saved from {model.fitted_on}{' (simulated)' * model.simulated}"
    sample = WHOLE_BOOK
    name = f"Saved model: every row of {book.name}, which may include those behind {origin}"
    if book.last_period > model.last_period:
        sample = Sample(first=model.last_period + 1)
        first = model.baseline.calendar.phrase(model.last_period + 1)
        name = f"Saved model: {book.name} from {first}, scored by {origin} with no refit"
    return score_rows(book, {"Model": model.fit()}, Sample(last=model.last_period), sample, name)


@remembered(keep=2)
def uploaded_predictions(workspace: Workspace) -> Predictions:
    if not (file := workspace.file(SLOT)):
        raise DataError(
            "No predictions are uploaded. Upload a table with an outcome and a prediction on each row."
        )
    return read_predictions(file.table, file.name, workspace.settings(UploadedSettings))


@remembered()
def repeated_splits(
    workspace: Workspace, *, progress: Callable[[float], None] = lambda share: None
) -> pd.DataFrame:
    """By split and model, on other draws of held-out loans: auc, predicted, observed and the fit's warnings."""
    read = ("held_out", "seed", "horizon", "realised_economy", "splits")
    settings = ValidationSettings(sample="held out", **workspace.some(ValidationSettings, *read))
    lines = []
    for split in range(settings.splits):
        found = hazard_predictions(workspace.scratch(), replace(settings, seed=settings.seed + split))
        for model, score in found.scores.items():
            rates = (found.total(own) / found.total() for own in (score, found.outcome))
            lines.append(
                (split + 1, model, assessment.rankings(found)[model].roc.auc, *rates, len(found.warnings))
            )
        progress((split + 1) / settings.splits)
    return pd.DataFrame(lines, columns=["split", "model", "auc", "predicted", "observed", "warnings"])
