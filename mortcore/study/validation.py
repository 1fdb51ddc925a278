"""The hazard model judged in sample, on held-out loans and on later periods."""

from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np
import pandas as pd

from mortcore import words
from mortcore.arrays import Flags
from mortcore.data.portfolio import Portfolio
from mortcore.models.hazard.predict import predict_rows
from mortcore.models.hazard.result import HazardFit
from mortcore.models.hazard.rows import partition
from mortcore.models.hazard.spec import WHOLE_BOOK, Sample
from mortcore.study.hazard import HazardSettings, hazard_fit
from mortcore.study.hazard_view import model_label
from mortcore.study.workspace import Workspace
from mortcore.validation.calibration import decile_table
from mortcore.validation.discrimination import Roc, roc_of
from mortcore.validation.tally import tally

SAMPLES = {"in": "In sample", "held out": "Held-out loans", "later": "Later periods"}


@dataclass(frozen=True)
class ValidationSettings:
    sample: Literal["in", "held out", "later"] = "in"
    held_out: float = 0.3
    seed: int = 1
    later_from: str | None = None  # the first period that the fit does not see

    @classmethod
    def propose(cls, book: Portfolio) -> Self:
        """The later periods are the last fifth."""
        span = book.last_period - book.first_period + 1
        return cls(later_from=book.calendar.label(book.last_period - max(span // 5, 1) + 1))

    def split(self, book: Portfolio) -> tuple[Sample, Sample, str]:
        """The rows to fit, the rows to judge, and the sample's name."""
        if self.sample == "held out":
            kept = Sample(held_out=self.held_out, seed=self.seed)
            name = f"Held-out loans: {self.held_out:.0%} of loans, which the fit did not see"
            return kept, replace(kept, side="held out"), name
        if self.sample == "later":
            first = book.calendar.number(self.later_from or book.calendar.label(book.last_period))
            name = f"Later periods: from {book.calendar.phrase(first)}, with the model fitted on the periods before"
            return Sample(last=first - 1), Sample(first=first), name
        return WHOLE_BOOK, WHOLE_BOOK, "In sample: the rows that the model was fitted on"


@dataclass(frozen=True, eq=False)
class Validation:
    sample: str
    fit: HazardFit
    roc: Roc
    deciles: pd.DataFrame

    @property
    def predicted(self) -> float:
        return float(self.deciles.predicted @ self.deciles.rows / self.roc.n_rows)

    @property
    def observed(self) -> float:
        return self.roc.n_events / self.roc.n_rows

    @property
    def finding(self) -> str:
        if self.roc.reason:
            return self.roc.reason
        lower, upper = self.roc.auc_interval
        inside = int(self.deciles.predicted.between(self.deciles.lower, self.deciles.upper).sum())
        return (
            f"{self.sample.split(':')[0]}: AUC is {self.roc.auc:.3f} (95% interval {words.number(lower)} to "
            f"{words.number(upper)}), and the prediction is inside the observed rate's interval in {inside} of "
            f"{words.count(len(self.deciles), 'decile')}."
        )

    @property
    def remarks(self) -> list[str]:
        return [f"{self.sample}. Model: {model_label(self.fit)}.", *self.roc.notes]


def validate(workspace: Workspace) -> Validation:
    fit_on, judge_on, name = workspace.settings(ValidationSettings).split(workspace.book)
    fit = hazard_fit(workspace, replace(workspace.settings(HazardSettings), errors="model"), fit_on)
    return workspace.compute(_validate, fit, judge_on, name)


def _validate(book: Portfolio, fit: HazardFit, sample: Sample, name: str) -> Validation:
    scores = predict_rows(book, fit.baseline, fit.codings, fit.estimate, fit.spec.link, sample)
    masks = [rows.selected(sample) for rows in partition(book).parts]
    inside: slice | Flags = slice(None) if masks[0] is None else np.concatenate(masks)  # type: ignore[arg-type]
    counts = tally(book.default[inside], scores[inside])
    return Validation(name, fit, roc_of(counts), decile_table(counts))
