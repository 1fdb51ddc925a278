"""The hazard model's predictions for one period, or for a year ahead."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from mortcore import words
from mortcore.arrays import Flags, Floats, Integers
from mortcore.book.portfolio import Portfolio
from mortcore.errors import ModelError
from mortcore.estimation.coding import Column, column_values, plain_factors
from mortcore.models.hazard.predict import predict_rows
from mortcore.models.hazard.result import HazardFit
from mortcore.models.hazard.rows import macro_values, selected_rows
from mortcore.models.hazard.spec import WHOLE_BOOK, Sample
from mortcore.stress import cohorts
from mortcore.study.comparison import Champion
from mortcore.study.hazard import HazardSettings, hazard_fit
from mortcore.study.hazard_view import model_label
from mortcore.study.saved.model import SavedModel
from mortcore.study.validation.settings import ValidationSettings
from mortcore.study.workspace import Workspace
from mortcore.validation.book import binned_predictions
from mortcore.validation.predictions import Predictions

_DEVELOPMENT = "Development sample: the rows that the model was fitted on"

_VINTAGE = "Year of origination"


def hazard_predictions(workspace: Workspace, settings: ValidationSettings | None = None) -> Predictions:
    """The current model's and, once one is pinned, the champion's, on the rows that both can score."""
    settings = settings or workspace.settings(ValidationSettings)
    current, champion = (
        replace(workspace.settings(HazardSettings), errors="model"),
        workspace.settings(Champion).settings,
    )
    models = {"Model": current}
    if champion is not None and replace(champion, errors="model") != current:
        models = {"Challenger": current, "Champion": replace(champion, errors="model")}
    fit_on, judge_on, name = settings.split(workspace.book)
    fits = {role: hazard_fit(workspace, model, fit_on) for role, model in models.items()}

    def on(sample: Sample, name: str) -> Predictions:
        return _predictions(workspace.book, fits, fit_on, sample, name, settings)

    def build() -> Predictions:
        built = on(judge_on, name)
        return built if judge_on == fit_on else replace(built, development=partial(on, fit_on, _DEVELOPMENT))

    key = ("predictions", *fits.items(), judge_on, settings.horizon, settings.realised_economy)
    return workspace.bulky.get(key, build)


def saved_predictions(workspace: Workspace) -> Predictions:
    """An opened study's hazard, with no refit, on the periods that it has not seen; if there are none, on all."""
    book, model = workspace.book, workspace.settings(SavedModel).model
    if model is None:
        raise ModelError("There is no saved model. Open a study on the Report page.")
    model.check_units(book)
    calendar, origin = (
        model.baseline.calendar,
        f"the model saved from {model.fitted_on}{' (simulated)' * model.simulated}",
    )
    sample, name = (
        WHOLE_BOOK,
        f"Saved model: every row of {book.name}, which may include those behind {origin}",
    )
    if book.last_period > model.last_period:
        sample = Sample(first=model.last_period + 1)
        name = (
            f"Saved model: {book.name} from {calendar.phrase(model.last_period + 1)}, "
            f"scored by {origin} with no refit"
        )
    fitted_on, settings = Sample(last=model.last_period), ValidationSettings()
    return workspace.private.get(
        model, lambda: _predictions(book, {"Model": model.fit()}, fitted_on, sample, name, settings)
    )


def _predictions(
    book: Portfolio,
    fits: dict[str, HazardFit],
    fit_on: Sample,
    sample: Sample,
    name: str,
    settings: ValidationSettings,
) -> Predictions:
    calendar = book.calendar
    remarks = [f"{role}: {model_label(fit)}." for role, fit in fits.items()]
    if not book.local and settings.horizon == "period":
        found = binned_predictions(book, next(iter(fits.values())), sample, name)[0]
        alone = ["On a cluster the champion is not scored beside it."] * (len(fits) > 1)
        return replace(found, fitted=sample == fit_on, remarks=(remarks[0], *alone, *found.remarks))
    if settings.horizon == "year":
        rows = cohorts.cohort_rows(book, sample)
        scores = {
            role: cohorts.year_ahead(book, rows, fit, fit_on, settings.realised_economy)
            for role, fit in fits.items()
        }
        outcome, left = cohorts.year_outcomes(book, rows)
        time, unit = pd.Categorical(calendar.index(book.period[rows] + 1)), "cohort loan"
        time = time.rename_categories([f"from {start}" for start in time.categories])
        remarks += _year_remarks(book, len(time.categories), left, settings.realised_economy)
    else:
        rows, unit = np.flatnonzero(selected_rows(book, sample)), "row"
        scores = {
            role: predict_rows(book, fit.baseline, fit.codings, fit.estimate, fit.spec.link, sample)[rows]
            for role, fit in fits.items()
        }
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
    span = "in a year" if settings.horizon == "year" else f"a {calendar.unit}"
    return Predictions(
        event="default",
        sample=name,
        outcome=outcome[scored].astype(np.float64),
        scores={role: score[scored] for role, score in scores.items()},
        measure=f"Default rate {span}",
        fitted=sample == fit_on and settings.horizon == "period",
        per_year=1 if settings.horizon == "year" else calendar.per_year,
        time=time[scored].remove_unused_categories(),
        columns=book_columns(book, rows[scored]),
        drivers=tuple(column for column in dict.fromkeys(used) if column not in book.macro.columns),
        warnings=tuple(
            note if len(fits) == 1 else f"{role}: {note}"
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


def book_columns(book: Portfolio, rows: Integers) -> dict[str, Callable[[], Column]]:
    """What these rows can be grouped by: the drivers, the loan's age and its vintage."""

    def driver(column: str) -> Column:
        if column in book.macro.columns:
            return macro_values(book.macro, column, book.period[rows])
        return column_values(book.frame[column])[rows]

    def vintage() -> Floats:
        return book.calendar.year(book.period[rows] - book.duration[rows] + 1).astype(np.float64)

    columns: dict[str, Callable[[], Column]] = {name: partial(driver, name) for name in book.roles.drivers}
    return columns | {
        f"Loan age ({book.calendar.unit}s)": lambda: book.duration[rows],
        _VINTAGE: vintage,
    }


def column_remarks(book: Portfolio, column: str | None) -> list[str]:
    """How to read the values of one of `book_columns`, where that is not plain."""
    if column != _VINTAGE or book.calendar.dated:
        return []
    return [
        "This book numbers its periods, so year 1 starts at period 1. Years 0, −1 and so on come before it."
    ]
