"""Phrases that several views of a hazard share."""

from mortcore import words
from mortcore.estimation.terms import level_label
from mortcore.models.hazard.curves import Profile, YearEffect, level_columns
from mortcore.models.hazard.result import HazardFit

ERRORS = {"model": "Model", "robust": "Robust", "loan": "Clustered by loan", "period": "Clustered by period"}


def fit_summary(fit: HazardFit) -> str:
    return (
        f"Fitted on {words.count(fit.n_rows, 'row')} of {words.count(fit.n_loans, 'loan')} with "
        f"{words.count(fit.n_events, fit.spec.event)}; {words.count(fit.n_parameters, 'coefficient')}."
    )


def held_values(fit: HazardFit, profile: Profile, year: YearEffect) -> str:
    levels = level_columns(fit)
    parts = [f"{column} {level_label(profile[column])}" for column in levels]
    if steady := [column for column in profile if column not in levels]:
        parts.append(f"no change in {words.listing(steady, 20, 'or')}")
    if fit.baseline.year_names:
        average = "each regime's average year effect" if len(fit.regimes) > 1 else "the average year effect"
        parts.append(average if year == "average" else f"the effect of year {year}")
    return "; ".join(parts)
