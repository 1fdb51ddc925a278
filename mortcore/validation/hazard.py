"""A hazard's predictions for one period, or for a year ahead."""

from dataclasses import replace
from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd

from mortcore import words
from mortcore.arrays import Flags, Integers
from mortcore.book.portfolio import Portfolio
from mortcore.errors import ModelError
from mortcore.estimation.coding import plain_factors
from mortcore.models.groups import sizes_of
from mortcore.models.hazard.implied import IMPLIED
from mortcore.models.hazard.rows import selected_rows
from mortcore.models.hazard.spec import Sample
from mortcore.stress.assumptions import Models
from mortcore.validation import cohorts, scored
from mortcore.validation.binned import binned_predictions
from mortcore.validation.challenger import fit_boosted
from mortcore.validation.predictions import Predictions
from mortcore.validation.scored import Scored

Horizon = Literal["period", "year"]
BOOSTED = "Boosted trees"
_DEVELOPMENT = "Development sample: the rows that the model was fitted on"


def score_rows(
    book: Portfolio,
    models: dict[str, Models],
    fit_on: Sample,
    sample: Sample,
    name: str,
    horizon: Horizon = "period",
    realised_economy: bool = False,
    boosted: bool = False,
    with_development: bool = False,
) -> Predictions:
    """On the rows of `sample` that every model can score. The models saw the rows of `fit_on`.

    with_development: let the stability tests score those rows too.
    """
    if horizon == "year":
        _require_cohorts(book, sample)
        models = {role: cohorts.with_leaving(book, own, fit_on) for role, own in models.items()}
    on = partial(_predictions, book, models, fit_on, horizon, realised_economy)
    found = on(sample, name, boosted)
    return replace(found, development=partial(on, fit_on, _DEVELOPMENT)) if with_development else found


def _has_cohorts(piece: Portfolio, sample: Sample) -> bool:
    return len(cohorts.cohort_rows(piece, sample)) > 0


def _require_cohorts(book: Portfolio, sample: Sample) -> None:
    if not any(book.pieces.collect(_has_cohorts, sample)):
        raise ModelError(
            "No loan of this sample can be followed for a whole year. Choose a longer sample, or the horizon of "
            f"one {book.calendar.unit}."
        )


def _predictions(
    book: Portfolio,
    models: dict[str, Models],
    fit_on: Sample,
    horizon: Horizon,
    realised_economy: bool,
    sample: Sample,
    name: str,
    boosted: bool = False,
) -> Predictions:
    calendar, yearly = book.calendar, horizon == "year"
    fits = {role: model.default for role, model in models.items()}
    first = next(iter(models.values()))
    remarks = [f"{role}: {fit.label}." for role, fit in fits.items()]
    seen = sample == fit_on
    # A forecast's level is today's, and so is not the one that would fit its past.
    by_construction = seen and not yearly and not first.shocks[0].today
    sizes: dict[str, Any] = {"fitted": by_construction, "coefficients": first.default.n_parameters * seen}
    if not (book.local or yearly):  # too many rows to gather, as a cohort's are not
        binned = binned_predictions(book, first.default, sample, name, cohorts.level_shift(first))[0]
        alone = ["On a cluster no rival is scored beside it."] * (len(fits) > 1 or boosted)
        return replace(binned, **sizes, remarks=(remarks[0], *alone, *binned.remarks))
    if yearly:
        parts = book.pieces.map(scored.one_year, models, sample, realised_economy)
    else:
        parts = book.pieces.map(scored.one_period, models, sample)
    found = scored.gathered(parts)
    if not len(found.outcome):
        if yearly:
            _require_cohorts(book, sample)
        raise ModelError(f"The model can score no row of this sample ({name.lower()}). Choose a larger one.")
    if yearly:
        remarks += _year_remarks(found, realised_economy)
    scores = dict(found.scores)
    if boosted and book.local:
        challenger = fit_boosted(book, first.default, *_judged_rows(book, fit_on, horizon))
        scores[BOOSTED] = challenger.predict(book, np.flatnonzero(parts.parts[0].rows))
        remarks.append(challenger.remark)
    elif boosted:
        remarks.append("On a cluster the boosted challenger is not fitted.")
    if lost := found.offered - len(found.outcome):
        defaults = found.offered_events - int(np.count_nonzero(found.outcome))
        remarks.append(
            f"{words.count(lost, 'cohort loan' if yearly else 'row')}, with {words.count(defaults, 'default')}, "
            "could not be scored, for a blank or lagged driver or a category that was not fitted."
        )
    used = [f.column for f in plain_factors(coding.term for fit in fits.values() for coding in fit.codings)]
    follows_economy = yearly and realised_economy and len(book.macro.columns)
    return Predictions(
        event="default",
        sample=name,
        outcome=found.outcome,
        scores=scores,
        measure=f"Default rate {'in a year' if yearly else f'a {calendar.unit}'}",
        **sizes,
        steady_rate=found.steady / len(found.outcome) if follows_economy else None,
        per_year=1 if yearly else calendar.per_year,
        time=_time(found.time, _time_labels(book, sample, horizon)),
        columns=scored.columns_of(book, parts),
        drivers=tuple(
            column for column in dict.fromkeys(used) if column not in (*book.macro.columns, *IMPLIED)
        ),
        warnings=tuple(
            note if len(fits) == 1 else note.about(role)
            for role, fit in fits.items()
            for note in fit.warnings
        ),
        remarks=tuple(remarks),
    )


def _judged_rows(book: Portfolio, sample: Sample, horizon: Horizon) -> tuple[Integers, Flags]:
    """The rows that a prediction is made for, and whether a default followed."""
    if horizon == "year":
        _require_cohorts(book, sample)
        rows = cohorts.cohort_rows(book, sample)
        return rows, cohorts.year_outcomes(book, rows)[0]
    rows = np.flatnonzero(selected_rows(book, sample))
    return rows, book.default[rows]


def _time_labels(book: Portfolio, sample: Sample, horizon: Horizon) -> list[str]:
    """Of the values of `Scored.time`."""
    if horizon == "year":
        return [f"from {start}" for start in book.calendar.index(cohorts.cohort_dates(book, sample) + 1)]
    years = np.unique(scored.calendar_years(book))
    return [str(year) if book.calendar.dated else f"year {year}" for year in years]


def _time(codes: Integers, labels: list[str]) -> pd.Categorical:
    """With only the labels that occur."""
    time = pd.Categorical.from_codes(codes, labels, validate=False)
    used = sizes_of(time) > 0
    return time if used.all() else time.set_categories(time.categories[used])


def _year_remarks(found: Scored, realised: bool) -> list[str]:
    economy = "follow the path that they really took" if realised else "stay as they were on that date"
    return [
        f"{words.count(len(found.dates), 'cohort')} of the loans at risk on one date, each followed for a year with "
        f"no overlap. The prediction knows each loan as it stood on that date; macro series {economy}.",
        f"Censored loans: {found.left:,} ({words.percent(found.left / found.offered)}) prepaid, matured or left the "
        "file within their year. They count as not defaulted, and the prediction allows for leaving by a second "
        "hazard.",
    ]
