"""A hazard's predictions for one period, or for a year ahead."""

from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from mortcore import words
from mortcore.arrays import Flags, Integers
from mortcore.book.portfolio import Portfolio
from mortcore.errors import ModelError
from mortcore.estimation.coding import plain_factors
from mortcore.models.groups import book_columns
from mortcore.models.hazard.predict import predict_rows
from mortcore.models.hazard.rows import selected_rows
from mortcore.models.hazard.spec import Sample
from mortcore.stress.assumptions import Models
from mortcore.validation import cohorts
from mortcore.validation.book import binned_predictions
from mortcore.validation.challenger import fit_boosted
from mortcore.validation.predictions import Predictions

Horizon = Literal["period", "year"]
BOOSTED = "Boosted trees"


def judged_rows(book: Portfolio, sample: Sample, horizon: Horizon) -> tuple[Integers, Flags]:
    """The rows that a prediction is made for, and whether a default followed."""
    if horizon == "year":
        rows = cohorts.cohort_rows(book, sample)
        return rows, cohorts.year_outcomes(book, rows)[0]
    rows = np.flatnonzero(selected_rows(book, sample))
    return rows, book.default[rows]


def score_rows(
    book: Portfolio,
    models: dict[str, Models],
    fit_on: Sample,
    sample: Sample,
    name: str,
    horizon: Horizon = "period",
    realised_economy: bool = False,
    boosted: bool = False,
) -> Predictions:
    """On the rows of `sample` that every model can score. The models saw the rows of `fit_on`."""
    calendar = book.calendar
    fits = {role: model.default for role, model in models.items()}
    first = next(iter(models.values()))
    remarks = [f"{role}: {fit.label}." for role, fit in fits.items()]
    seen = sample == fit_on
    # A forecast's level is today's, and so is not the one that would fit its past.
    by_construction = seen and horizon == "period" and not first.shocks[0].today
    sizes: dict[str, Any] = {"fitted": by_construction, "coefficients": first.default.n_parameters * seen}
    if not book.local and horizon == "period":
        found = binned_predictions(book, first.default, sample, name, cohorts.level_shift(first))[0]
        alone = ["On a cluster no rival is scored beside it."] * (len(fits) > 1 or boosted)
        return replace(found, **sizes, remarks=(remarks[0], *alone, *found.remarks))
    rows, outcome = judged_rows(book, sample, horizon)
    steady = None
    if horizon == "year":
        ahead = {role: cohorts.year_ahead(book, rows, model, fit_on) for role, model in models.items()}
        scores = {role: own.realised if realised_economy else own.steady for role, own in ahead.items()}
        steady = next(iter(ahead.values())).steady if realised_economy and len(book.macro.columns) else None
        time, unit = pd.Categorical(calendar.index(book.period[rows] + 1)), "cohort loan"
        time = time.rename_categories([f"from {start}" for start in time.categories])
        left = cohorts.year_outcomes(book, rows)[1]
        remarks += _year_remarks(book, len(time.categories), left, realised_economy)
    else:
        scores = {
            role: predict_rows(book, model.default, sample, cohorts.level_shift(model))[rows]
            for role, model in models.items()
        }
        time, unit = pd.Categorical(calendar.year(book.period[rows])), "row"
        time = time.rename_categories([str(y) if calendar.dated else f"year {y}" for y in time.categories])
    if boosted:
        challenger = fit_boosted(book, first.default, *judged_rows(book, fit_on, horizon))
        scores[BOOSTED] = challenger.predict(book, rows)
        remarks.append(challenger.remark)
    scored = np.isfinite(sum(scores.values(), np.zeros(len(rows))))
    if not scored.any():
        raise ModelError(f"The model can score no row of this sample ({name.lower()}). Choose a larger one.")
    if not scored.all():
        remarks.append(
            f"{words.count((~scored).sum(), unit)}, with {words.count(outcome[~scored].sum(), 'default')}, could "
            "not be scored, for a blank or lagged driver or a category that was not fitted."
        )
    used = [f.column for f in plain_factors(coding.term for fit in fits.values() for coding in fit.codings)]
    span = "in a year" if horizon == "year" else f"a {calendar.unit}"
    return Predictions(
        event="default",
        sample=name,
        outcome=outcome[scored].astype(np.float64),
        scores={role: score[scored] for role, score in scores.items()},
        measure=f"Default rate {span}",
        **sizes,
        steady_rate=None if steady is None else float(steady[scored].mean()),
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
