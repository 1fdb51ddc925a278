"""The drivers of a macro model, their transforms, and the terms made of them."""

from dataclasses import dataclass
from typing import Annotated, Literal

import pandas as pd

from mortcore import words
from mortcore.errors import ModelError
from mortcore.files.calendar import Calendar
from mortcore.ranges import OneOf, Range

TRANSFORMS = {
    "level": "Level",
    "change": "Change",
    "yearly change": "Year-on-year change",
    "growth": "Growth, %",
    "yearly growth": "Year-on-year growth, %",
    "spread": "Spread",
}
SIGNS = {1: "Raises defaults", -1: "Lowers defaults", 0: "No view"}


@dataclass(frozen=True)
class Driver:
    series: str
    transform: Annotated[str, OneOf(TRANSFORMS)] = "level"
    lags: Annotated[int, Range(0, 60)] = 0  # the general model has lags 0 to this
    sign: Annotated[int, Range(-1, 1)] = 0  # the expected sign of its effect on defaults; 0 for no view
    long_run: bool = False  # whether it enters the cointegrating relation
    over: str | None = None  # what a spread is measured over

    @property
    def label(self) -> str:
        if self.transform == "spread":
            return f"{self.series} − {self.over}"
        return self.series if self.transform == "level" else f"{self.series}, {self.transform}"

    @property
    def needs(self) -> tuple[str, ...]:
        return (self.series, self.over) if self.transform == "spread" and self.over else (self.series,)

    def values(self, frame: pd.DataFrame, calendar: Calendar) -> pd.Series:
        if self.transform not in TRANSFORMS:
            raise ModelError(
                f"'{self.transform}' is not a transform. {words.suggestion(self.transform, TRANSFORMS)}"
            )
        series = frame[self.series]
        span = calendar.per_year if self.transform.startswith("yearly") else 1
        if self.transform == "spread":
            if self.over in (None, self.series):
                raise ModelError(f"Choose another series for the spread of '{self.series}' to be over.")
            return series - frame[self.over]
        if self.transform.endswith("growth"):
            if (series <= 0).any():
                raise ModelError(f"'{self.series}' is not always positive, so has no growth. Use its change.")
            return 100 * (series / series.shift(span) - 1)
        return series if self.transform == "level" else series.diff(span)


@dataclass(frozen=True)
class Term:
    """'own' is the target's past, and 'gap' its last distance from the long-run relation."""

    kind: Literal["constant", "dummy", "driver", "own", "gap"]
    lag: int = 0
    driver: Driver | None = None
    differenced: bool = False
    start: int = 0  # the first period in which a dummy is 1

    def label(self, calendar: Calendar) -> str:
        if self.kind == "dummy":
            return f"From {calendar.phrase(self.start)} on"
        names = {"constant": "Constant", "own": "Target", "gap": "Gap to the long run"}
        name = self.driver.label if self.driver else names[self.kind]
        return ("Δ " if self.differenced else "") + name + (f" (lag {self.lag})" if self.lag else "")
