"""A hazard's predictions for one period, or for a year ahead."""

from dataclasses import replace
from typing import Literal

import numpy as np
import pandas as pd

from mortcore import words
from mortcore.arrays import Flags
from mortcore.book.portfolio import Portfolio
from mortcore.errors import ModelError
from mortcore.estimation.coding import plain_factors
from mortcore.models.groups import book_columns
from mortcore.models.hazard.predict import predict_rows
from mortcore.models.hazard.result import HazardFit
from mortcore.models.hazard.rows import selected_rows
from mortcore.models.hazard.spec import Sample
from mortcore.validation import cohorts
from mortcore.validation.book import binned_predictions
from mortcore.validation.predictions import Predictions

Horizon = Literal["period", "year"]


def score_rows(
    book: Portfolio,
    fits: dict[str, HazardFit],
    fit_on: Sample,
    sample: Sample,
    name: str,
    horizon: Horizon = "period",
    realised_economy: bool = False,
) -> Predictions:
    """On the rows of `sample` that every fit can score. The fits saw the rows of `fit_on`."""
    calendar = book.calendar
    remarks = [f"{role}: {fit.label}." for role, fit in fits.items()]
    if not book.local and horizon == "period":
        found = binned_predictions(book, next(iter(fits.values())), sample, name)[0]
        alone = ["On a cluster the champion is not scored beside it."] * (len(fits) > 1)
        return replace(found, fitted=sample == fit_on, remarks=(remarks[0], *alone, *found.remarks))
    if horizon == "year":
        rows = cohorts.cohort_rows(book, sample)
        scores = {
            role: cohorts.year_ahead(book, rows, fit, fit_on, realised_economy) for role, fit in fits.items()
        }
        outcome, left = cohorts.year_outcomes(book, rows)
        time, unit = pd.Categorical(calendar.index(book.period[rows] + 1)), "cohort loan"
        time = time.rename_categories([f"from {start}" for start in time.categories])
        remarks += _year_remarks(book, len(time.categories), left, realised_economy)
    else:
        rows, unit = np.flatnonzero(selected_rows(book, sample)), "row"
        scores = {role: predict_rows(book, fit, sample)[rows] for role, fit in fits.items()}
        outcome, time = book.default[rows], pd.Categorical(calendar.year(book.period[rows]))
        time = time.rename_categories(
            [str(year) if calendar.dated else f"year {year}" for year in time.categories]
        )
    scored = np.isfinite(sum(scores.values(), np.zeros(len(rows))))
    if not scored.any():
        raise ModelError(f"The model can score no row of this sample ({name.lower()}). Choose a larger one.")
    if not scored.all():
        remarks.append(
            f"{words.count((~scored).sum(), unit)}, with {words.count(outcome[~scored].sum(), 'default')}, could "
            "not be scored (a blank or lagged driver, or a category not fitted) and were left out."
        )
    used = [f.column for f in plain_factors(coding.term for fit in fits.values() for coding in fit.codings)]
    span = "in a year" if horizon == "year" else f"a {calendar.unit}"
    return Predictions(
        event="default",
        sample=name,
        outcome=outcome[scored].astype(np.float64),
        scores={role: score[scored] for role, score in scores.items()},
        measure=f"Default rate {span}",
        fitted=sample == fit_on and horizon == "period",
        per_year=1 if horizon == "year" else calendar.per_year,
        time=time[scored].remove_unused_categories(),
        columns=book_columns(book, rows[scored]),
        drivers=tuple(column for column in dict.fromkeys(used) if column not in book.macro.columns),
        warnings=tuple(
            note if len(fits) == 1 else note.about(role)
            for role, fit in fits.items()
            for note in fit.warnings
        ),
        remarks=tuple(remarks),
    )


def _year_remarks(book: Portfolio, n_cohorts: int, left: Flags, realised: bool) -> list[str]:
    economy = "follow the path that they really took" if realised else "stay as they were on that date"
    return [
        f"{words.count(n_cohorts, 'cohort')} of the loans at risk on one date, each followed for a year with no "
        f"overlap. The prediction knows each loan as it stood on that date; macro series {economy}.",
        f"Censored loans: {left.sum():,} ({words.percent(left.mean())}) prepaid, matured or left the file within "
        "their year. They count as not defaulted, and the prediction allows for leaving by a second hazard.",
    ]
