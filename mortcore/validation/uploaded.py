"""Another system's predictions with their outcomes, validated with no fit."""

import re
from dataclasses import dataclass
from functools import partial
from typing import Literal, Self

import numpy as np
import pandas as pd

from mortcore import words
from mortcore.arrays import Floats
from mortcore.book.workouts import check_loss_rates
from mortcore.checks import caution
from mortcore.errors import DataError
from mortcore.estimation.coding import column_values
from mortcore.files import columns as column_types
from mortcore.files.calendar import Calendar
from mortcore.files.periods import try_times
from mortcore.models.groups import by_column
from mortcore.validation.predictions import Predictions

_OUTCOME = r"\b(default(ed)?|bad|outcome|event|target|y|flag|actual|observed|reali[sz]ed|cured?)\b"
_PREDICTION = r"\b(pd|pred\w*|prob\w*|score|estimated?|forecast|expected|model|fitted|champion|challenger)\b"


@dataclass(frozen=True)
class PredictionColumns:
    """Columns of the uploaded table."""

    event: Literal["default", "cure", "loss"] = "default"
    outcome: str | None = None
    prediction: str | None = None
    rival: str | None = None
    scale: Literal["fraction", "percent", "score"] = "fraction"  # a score is higher for safer loans
    exposure: str | None = None
    time: str | None = None

    @classmethod
    def guess(cls, table: pd.DataFrame) -> Self:
        def named(pattern: str, among: list[str]) -> list[str]:
            return [name for name in among if re.search(pattern, column_types.spaced(name))]

        flags = [name for name in table if column_types.is_flag(table[name])]
        amounts = [name for name in table if name not in flags and column_types.is_number(table[name])]
        predictions = [
            n for n in named(_PREDICTION, amounts) if not named("actual|observed|reali[sz]ed", [n])
        ]
        losses = named(
            r"\b(lgd|loss|severity|actual|observed|reali[sz]ed)\b",
            [n for n in amounts if n not in predictions],
        )
        outcome = next(
            iter(
                [*losses, *named(_OUTCOME, flags)]
                if named("lgd|loss", predictions)
                else [*named(_OUTCOME, flags), *losses, *flags]
            ),
            None,
        )
        top = float(table[predictions[0]].max()) if predictions else 0.0
        signed = column_types.had_percent_signs(table, next(iter(predictions), None))
        return cls(
            event="loss"
            if outcome in amounts
            else "cure"
            if outcome and named("cure", [outcome])
            else "default",
            outcome=outcome,
            prediction=next(iter(predictions), None),
            rival=next(iter(predictions[1:]), None),
            scale="percent" if signed or 2 < top <= 200 else "score" if top > 200 else "fraction",
            exposure=next(iter(named(r"\b(ead|exposure|balance|upb)\b", amounts)), None),
            time=next(iter(named(r"\b(year|date|period|month|quarter|cohort|time)\b", list(table))), None),
        )


def read_predictions(table: pd.DataFrame, name: str, settings: PredictionColumns) -> Predictions:
    if settings.outcome is None or settings.prediction is None:
        raise DataError(f"Choose which columns of '{name}' hold the outcome and the prediction.")
    for column in (settings.outcome, settings.prediction, settings.rival, settings.exposure, settings.time):
        if column is not None and column not in table:
            raise DataError(f"'{name}' has no column '{column}'. {words.suggestion(column, table)}")
    if settings.outcome in (settings.prediction, settings.rival):
        raise DataError(
            f"'{settings.outcome}' cannot be both the outcome and a prediction. Choose another column."
        )
    divisor = {"fraction": 1, "percent": 100, "score": -1}[settings.scale]
    if settings.event == "loss" and settings.scale == "score":
        raise DataError("Loss rates must be fractions or percentages. Choose one of those units.")
    models = dict.fromkeys(filter(None, (settings.prediction, settings.rival)))
    scores = {column: column_types.numbers(table[column]) / divisor for column in models}
    outcome = _outcome(table[settings.outcome], settings, divisor)
    weighted = settings.exposure is not None and settings.event == "loss"
    exposure = column_types.numbers(table[settings.exposure]) if weighted else None
    known = np.isfinite(sum(scores.values(), outcome if exposure is None else outcome + exposure))
    if not known.any():
        raise DataError(
            f"No row of '{name}' has both '{settings.outcome}' and '{settings.prediction}'. Check them."
        )
    warnings = []
    if settings.event == "loss":
        check_loss_rates(pd.Series(outcome[known]), settings.outcome, f"'{name}'")
        if settings.scale == "percent" and 0 < outcome[known].max() <= 0.02:
            warnings.append(
                caution(
                    f"'{settings.outcome}' is read in percent, like the prediction, so no loss is above 2%.",
                    "If it holds fractions, these figures are wrong: give both columns the same unit.",
                )
            )
    units = {"fraction": "as a fraction", "percent": "in percent", "score": "as a score, higher being safer"}
    remarks = [f"'{settings.prediction}' is read {units[settings.scale]}, against '{settings.outcome}'."]
    if not known.all():
        remarks.append(f"Left out for a blank: {words.count((~known).sum(), 'row')}.")
    table = table[known]
    others = [column for column in table if column not in (settings.outcome, *models)]
    return Predictions(
        event=settings.event,
        sample=f"Uploaded predictions: the rows of '{name}'",
        outcome=outcome[known],
        scores={model: score[known] for model, score in scores.items()},
        measure=f"{settings.event.capitalize()} rate",
        exposure=None if exposure is None else exposure[known],
        time=_time(table[settings.time]) if settings.time else None,
        columns={column: partial(column_values, table[column]) for column in others},
        drivers=tuple(
            c for c in others if c != settings.time and not re.search(r"\bid\b", column_types.spaced(c))
        ),
        warnings=tuple(warnings),
        remarks=tuple(remarks),
    )


def _outcome(column: pd.Series, settings: PredictionColumns, divisor: int) -> Floats:
    if settings.event == "loss":
        return column_types.numbers(column) / divisor
    happened = column_types.flags(column, "Choose a column of 1 and 0, or validate loss rates.")
    return np.where(column.isna(), np.nan, happened)


def _time(column: pd.Series) -> pd.Categorical:
    """Dates in the order of the calendar, by year where they span several; anything else as it sorts."""
    times = None if column_types.is_number(column) else try_times(column)
    if times is None or not times.dated:
        return by_column(column_values(column), bands=10)
    calendar = Calendar("yearly" if np.ptp(times.values) > 24 else times.frequency, dated=True)
    periods, place = np.unique(times.distinct_on(calendar), return_inverse=True)
    labels = [calendar.label(period) for period in periods]
    return by_column(pd.Categorical.from_codes(np.append(place, -1)[times.codes], labels))
