"""The choices on the Validation page."""

from dataclasses import dataclass, replace
from typing import Literal, Self

from mortcore.book.portfolio import Portfolio
from mortcore.models.hazard.spec import WHOLE_BOOK, Sample
from mortcore.validation.calibration import Test

SAMPLES = {"in": "In sample", "held out": "Held-out loans", "later": "Later periods"}


@dataclass(frozen=True)
class ValidationSettings:
    """Which predictions to judge."""

    source: Literal["hazard", "saved", "loss", "upload"] = "hazard"
    sample: Literal["in", "held out", "later"] = "in"
    held_out: float = 0.3
    seed: int = 1
    later_from: str | None = None  # the first period that the fit does not see
    horizon: Literal["period", "year"] = "period"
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
class AssessmentSettings:
    """How to judge them."""

    by: Literal["decile", "grade", "time", "column"] = "decile"
    column: str | None = None
    test: Test = "jeffreys"
    grades: tuple[float, ...] = (0.001, 0.0025, 0.005, 0.01, 0.02, 0.04, 0.08, 0.16, 0.32)  # one-year PDs
    segment: str | None = None
    initial_auc: float | None = None  # from the model's first validation, if it is not that of the sample

    @classmethod
    def propose(cls, book: Portfolio) -> Self:
        return cls()
