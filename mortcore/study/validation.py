"""Which predictions the Validation page judges, and how."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Annotated, Any, ClassVar, Literal, Self

import pandas as pd

from mortcore.book.overview import history
from mortcore.book.portfolio import Portfolio
from mortcore.errors import DataError, ModelError
from mortcore.models.hazard.spec import WHOLE_BOOK, Sample
from mortcore.ranges import InnerShare, Range, Seed
from mortcore.stress.assumptions import Models
from mortcore.stress.models import of_forecast
from mortcore.study import lgd
from mortcore.study.attachments import Attachment
from mortcore.study.comparison import Champion
from mortcore.study.forecast import chosen_here
from mortcore.study.hazard import HazardSettings, fitted_here
from mortcore.study.lgd import lgd_predictions
from mortcore.study.projection import StressSettings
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
SOURCES = {
    "hazard": "Hazard model",
    "forecast": "Forecast model",
    "saved": "Saved model",
    "loss": "Loss models",
    "upload": "Uploaded predictions",
}
REFITTED = ("hazard", "forecast")  # the sources that are fitted again on each sample
_FEWEST_TO_FIT, _FEWEST_TO_JUDGE = 60, 30  # defaults


@dataclass(frozen=True)
class ValidationSettings:
    """Which predictions to judge."""

    follows_filter: ClassVar[bool] = True
    # None stands for the model that the projection uses.
    source: Literal["hazard", "forecast", "saved", "loss", "upload"] | None = None
    sample: Judged = "later"
    held_out: InnerShare = 0.3
    seed: Seed = 1
    later_from: str | None = None  # the first period that the fit does not see
    later_share: InnerShare = 0.2  # of the periods, where that is not given
    horizon: Horizon = "period"
    realised_economy: bool = True  # over a year: use the macro path that followed, not a steady one
    boosted: bool = False  # whether the rival is the boosted challenger, and not the pinned champion
    splits: Annotated[int, Range(2, 1000)] = 10

    @classmethod
    def propose(cls, book: Portfolio) -> Self:
        """Out of time if the last fifth of the periods, or up to half, leaves enough defaults on each side."""
        defaults = history(book).defaults.to_numpy()
        for share in (0.2, 0.3, 0.4, 0.5):
            seen = cls(later_share=share).first_unseen(book) - book.first_period
            enough = defaults[:seen].sum() >= _FEWEST_TO_FIT and defaults[seen:].sum() >= _FEWEST_TO_JUDGE
            if enough and seen >= 2 * book.calendar.per_year:
                return cls(later_share=share)
        return cls(sample="held out")

    def first_unseen(self, book: Portfolio) -> int:
        if self.later_from:
            return book.calendar.number(self.later_from)
        span = book.last_period - book.first_period + 1
        return book.last_period - max(int(span * self.later_share + 1e-9), 1) + 1

    def split(self, book: Portfolio) -> tuple[Sample, Sample, str]:
        """The rows to fit, the rows to judge, and the sample's name."""
        if self.sample == "held out":
            kept = Sample(held_out=self.held_out, seed=self.seed)
            name = f"Held-out loans: {self.held_out:.0%} of the loans, drawn whole, which the fit did not see"
            return kept, replace(kept, side="held out"), name
        if self.sample == "later":
            first = self.first_unseen(book)
            name = f"Later periods: from {book.calendar.phrase(first)}, with the model fitted on the periods before"
            return Sample(last=first - 1), Sample(first=first), name
        return WHOLE_BOOK, WHOLE_BOOK, "In sample: the rows that the model was fitted on"


@dataclass(frozen=True)
class AssessmentSettings(Assessment):
    """As chosen on the page."""


@dataclass(frozen=True)
class UploadedSettings(PredictionColumns):
    """As chosen on the page."""

    suits_any_book: ClassVar[bool] = True


def source_of(workspace: Workspace) -> str:
    """Name what is judged: as chosen, or else the model that the projection uses."""
    return workspace.setting(ValidationSettings, "source") or workspace.setting(StressSettings, "model")


def chosen_predictions(workspace: Workspace) -> Predictions:
    source = source_of(workspace)
    if source in REFITTED:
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
    """The chosen model's and any rival's, on the rows that both can score."""
    settings = settings or workspace.settings(ValidationSettings)
    fit_on, judge_on, name = settings.split(workspace.book)
    return workspace.compute(
        _scored,
        _contenders(workspace, settings),
        fit_on,
        judge_on,
        name,
        horizon=settings.horizon,
        realised_economy=settings.realised_economy,
        boosted=settings.boosted,
        with_development=judge_on != fit_on,
        keep=len(SAMPLES),  # those that a summary shows side by side: each is as long as its sample
    )


def _contenders(workspace: Workspace, settings: ValidationSettings) -> tuple[tuple[str, Models], ...]:
    fit_on = settings.split(workspace.book)[0]
    if (settings.source or source_of(workspace)) == "forecast":
        return (("Model", of_forecast(chosen_here(workspace, fit_on))),)
    current = replace(workspace.settings(HazardSettings), errors="model")
    champion = workspace.settings(Champion).settings
    models = {"Model": current}
    if champion is not None and replace(champion, errors="model") != current and not settings.boosted:
        models = {"Challenger": current, "Champion": replace(champion, errors="model")}
    return tuple((role, Models(fitted_here(workspace, model, fit_on))) for role, model in models.items())


def _scored(
    book: Portfolio, models: tuple[tuple[str, Models], ...], *how: Any, **options: Any
) -> Predictions:
    return score_rows(book, dict(models), *how, **options)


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
    return score_rows(book, {"Model": Models(model.fit())}, Sample(last=model.last_period), sample, name)


@remembered(keep=2)
def uploaded_predictions(workspace: Workspace) -> Predictions:
    if not (file := workspace.file(SLOT)):
        raise DataError(
            "No predictions are uploaded. Upload a table with an outcome and a prediction on each row."
        )
    return read_predictions(file.table, file.name, workspace.settings(UploadedSettings))


@remembered(long_run="splits")
def repeated_splits(
    workspace: Workspace, *, progress: Callable[[float], None] = lambda share: None
) -> pd.DataFrame:
    """By split and model, on other draws of held-out loans: auc, predicted, observed and the fit's warnings."""
    read = ("source", "held_out", "seed", "horizon", "realised_economy", "splits")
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
