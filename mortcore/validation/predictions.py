"""Predictions beside their outcomes: what every model hands to the validation."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd

from mortcore.arrays import Flags, Floats
from mortcore.checks import Check
from mortcore.estimation.coding import Column


@dataclass(frozen=True, eq=False)
class Predictions:
    """Every array runs over the same rows, and neither outcomes nor scores have blanks."""

    event: Literal["default", "cure", "loss"]  # a 1 or 0 for the first two, a rate for the last
    sample: str  # "Short name: what these rows are"
    outcome: Floats | Flags
    scores: Mapping[str, Floats]  # by model: the one being judged, then perhaps a rival
    measure: str = "Default rate"  # what the mean outcome is called
    fitted: bool = False  # whether the scores were fitted to these very outcomes
    coefficients: int = 0  # how many were estimated on these very loans and periods
    steady_rate: float | None = (
        None  # the mean prediction with the economy held still, where the scores follow it
    )
    per_year: int = 1  # how many of the predictions' horizons make a year
    exposure: Floats | None = None
    count: Floats | None = None  # how many rows each entry stands for, where scores are binned
    time: pd.Categorical | None = None  # in order
    columns: Mapping[str, Callable[[], Column]] = field(default_factory=dict)  # to group by; read on demand
    drivers: tuple[str, ...] = ()  # those of `columns` whose stability matters
    development: "Callable[[], Predictions] | None" = None  # the rows that the model was built on, if others
    warnings: tuple[Check, ...] = ()
    remarks: tuple[str, ...] = ()

    @property
    def binary(self) -> bool:
        return self.event != "loss"

    @property
    def in_sample(self) -> bool:
        return self.fitted or self.coefficients > 0

    @property
    def score(self) -> Floats:
        return next(iter(self.scores.values()))

    def total(self, values: Floats | Flags | None = None) -> float:
        """The sum over rows; by default, their number."""
        if values is None:
            return float(len(self.outcome) if self.count is None else self.count.sum())
        if self.count is not None:
            return float(np.sum(values * self.count))
        return float(np.count_nonzero(values) if values.dtype == bool else values.sum())

    @property
    def sample_name(self) -> str:
        return self.sample.split(":")[0]

    def is_rate(self, model: str) -> bool:
        """Whether a model's scores can be read as the rates themselves, and not only as a ranking."""
        return not self.binary or self._are_chances[model]

    @cached_property
    def _are_chances(self) -> dict[str, bool]:
        return {model: bool(own.min() >= 0 and own.max() <= 1) for model, own in self.scores.items()}

    def take(self, rows: Flags, sample: str) -> "Predictions":
        def part(read: Callable[[], Column]) -> Callable[[], Column]:
            return lambda: read()[rows]

        return replace(
            self,
            sample=sample,
            outcome=self.outcome[rows],
            scores={model: score[rows] for model, score in self.scores.items()},
            exposure=None if self.exposure is None else self.exposure[rows],
            count=None if self.count is None else self.count[rows],
            time=None if self.time is None else self.time[rows],
            columns={name: part(read) for name, read in self.columns.items()},
        )
