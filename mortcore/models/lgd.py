"""LGD = (1 − cure rate) × loss given no cure."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from mortcore.arrays import Flags, Floats, Integers
from mortcore.book.workouts import CURED, EXPOSURE, LOAN, LOSS, YEAR
from mortcore.checks import Check
from mortcore.errors import ModelError
from mortcore.estimation.coding import column_values
from mortcore.estimation.logistic import LogisticFit, fit_logistic
from mortcore.estimation.table import TableFit, table_design
from mortcore.estimation.terms import level_label
from mortcore.files import columns
from mortcore.models.panel.binary import fit_panel_binary
from mortcore.models.panel.binary_result import BinaryPanelFit
from mortcore.models.panel.linear import LinearPanelFit, fit_panel_linear
from mortcore.models.panel.units import panel_design, why_no_panel
from mortcore.models.workout_timing import WorkoutTiming

Effects = Literal["pooled", "fixed", "random"]
ALL = "All loans"
_MOST_SEGMENTS = 8
_FEWEST_LOSSES = 10
_FIRST_DRIVERS = 6
_COVER = r"guarant|\bnhg\b|insured"
_ADDED = {
    CURED: "the cure flag",
    LOSS: "the loss rate",
    YEAR: "the year",
    LOAN: "the loan",
    EXPOSURE: "the exposure",
}


@dataclass(frozen=True)
class LgdSpec:
    cure_drivers: tuple[str, ...] = ()
    loss_drivers: tuple[str, ...] = ()
    segment: str | None = None  # each of its values gets its own loss model
    intercept: bool = True  # of the pooled loss model
    fractional: bool = False  # a pooled fractional logit for the loss, in place of least squares

    @property
    def loss_terms(self) -> tuple[str, ...]:
        return tuple(driver for driver in self.loss_drivers if driver != self.segment)


@dataclass(frozen=True, eq=False)
class LgdModel:
    spec: LgdSpec
    cure: BinaryPanelFit | LogisticFit | None  # None where nothing cured
    losses: Mapping[str, LinearPanelFit | LogisticFit]  # by segment
    timing: WorkoutTiming | None = None  # None where the loss does not depend on the workout's length

    @property
    def warnings(self) -> tuple[Check, ...]:
        parts: dict[str, TableFit] = {"Cure model": self.cure} if self.cure else {}
        for name, fit in self.losses.items():
            parts["Loss model" if name == ALL else f"Loss model for {name}"] = fit
        return tuple(check_in_words(note).about(part) for part, fit in parts.items() for note in fit.warnings)

    def predict(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Columns cure, loss (given no cure) and lgd. NaN where a driver is blank or a segment is new.

        They leave out `timing`, which `loss_to_come` adds.
        """
        cure = self.cure.predict(frame).to_numpy() if self.cure else np.zeros(len(frame))
        loss = np.full(len(frame), np.nan)
        for name, rows in segments(frame, self.spec.segment).items():
            if name in self.losses:
                loss[rows] = self.losses[name].predict(frame[rows])
        return pd.DataFrame({"cure": cure, "loss": loss, "lgd": (1 - cure) * loss}, index=frame.index)

    def loss_to_come(
        self, frame: pd.DataFrame, began: Integers, waited: Integers, prices: pd.Series
    ) -> Floats:
        """Predict the LGD of defaults whose workouts `began` in those periods, and last at least `waited` more.

        `frame` has their drivers at the start, and `prices` are house prices by period.
        """
        plain = self.predict(frame)
        if (timing := self.timing) is None:
            return np.maximum(plain.lgd.to_numpy(), 0)
        cure, loss, lgd = plain.cure.to_numpy(), plain.loss.to_numpy(), np.empty(len(frame))
        for (start, wait), rows in plain.groupby([began, waited]).indices.items():
            lgd[rows] = timing.lgd(cure[rows], loss[rows], timing.prices_from(prices, start), wait)
        return lgd


def propose_spec(table: pd.DataFrame, preferred: list[str], choices: list[str]) -> LgdSpec:
    """The first simple drivers of `preferred`, and a loss model each side of a guarantee among `choices`."""

    def simple(column: pd.Series) -> bool:
        return column.isna().mean() < 0.2 and (columns.is_number(column) or column.nunique() <= 6)

    drivers = tuple(name for name in preferred if simple(table[name]))[:_FIRST_DRIVERS]
    cover = [
        name for name in choices if re.search(_COVER, columns.spaced(name)) and table[name].nunique() == 2
    ]
    segment = cover[0] if cover and table[cover[0]].value_counts().min() >= 100 else None
    return LgdSpec(drivers, drivers, segment)


def segments(frame: pd.DataFrame, column: str | None) -> dict[str, Flags]:
    if column is None:
        return {ALL: np.ones(len(frame), bool)}
    values = pd.Categorical(column_values(frame[column])).remove_unused_categories()
    return {
        f"{column} {level_label(level)}": values.codes == i
        for i, level in enumerate(values.categories.tolist())
    }


def uncured_by_segment(frame: pd.DataFrame, spec: LgdSpec) -> dict[str, pd.DataFrame]:
    uncured = frame[frame[CURED] == 0]
    parts = {name: uncured[rows] for name, rows in segments(uncured, spec.segment).items()}
    if len(parts) > _MOST_SEGMENTS:
        raise ModelError(
            f"'{spec.segment}' has {len(parts):,} values, and a segment may have {_MOST_SEGMENTS}. Choose another."
        )
    for name, part in (parts or {ALL: uncured}).items():
        if len(part) < _FEWEST_LOSSES:
            cure = "Load more defaults." if spec.segment is None else "Fit without segments."
            among = "" if name == ALL else f" with {name}"
            raise ModelError(
                f"A loss model needs {_FEWEST_LOSSES} defaults{among} that did not cure, and has {len(part)}. {cure}"
            )
    return parts


def panel_keys(frame: pd.DataFrame) -> tuple[str | None, str | None]:
    return (LOAN if LOAN in frame else None), (YEAR if YEAR in frame else None)


def no_panel(frame: pd.DataFrame) -> str | None:
    """Why these defaults allow no loan effects, if they do not."""
    return why_no_panel(panel_design(frame, LOSS, [], panel_keys(frame)[0], None)[1])


def fit_fractional(frame: pd.DataFrame, spec: LgdSpec) -> LogisticFit:
    """Papke and Wooldridge's quasi-likelihood, with robust errors. Its predictions stay between 0 and 1."""
    design = table_design(frame, spec.loss_terms, [LOSS])
    return fit_logistic(design, frame[LOSS].to_numpy()[design.rows], robust=True, event="loss")


def fit_lgd(frame: pd.DataFrame, spec: LgdSpec, effects: Effects = "pooled") -> LgdModel:
    """`frame` is that of `Workouts`."""
    keys = panel_keys(frame)
    losses: dict[str, LinearPanelFit | LogisticFit] = {}
    for name, part in uncured_by_segment(frame, spec).items():
        if spec.fractional and effects == "pooled":
            losses[name] = fit_fractional(part, spec)
        else:
            intercept = spec.intercept or effects != "pooled"
            losses[name] = fit_panel_linear(part, LOSS, spec.loss_terms, *keys, effects, intercept=intercept)
    cure = fit_panel_binary(frame, CURED, spec.cure_drivers, *keys, effects) if frame[CURED].any() else None
    return LgdModel(spec, cure, losses)


def in_words(message: str) -> str:
    """An estimator's message, with the columns that mortcore added called what the page calls them."""
    message = message.replace(f"no '{CURED}'", "no cure")
    for column, name in _ADDED.items():
        message = message.replace(f"'{column}'", name).replace(column, name)
    return message[:1].upper() + message[1:] if message.startswith(tuple(_ADDED.values())) else message


def check_in_words(check: Check) -> Check:
    return Check(check.grade, in_words(check.finding), check.action)
