"""Phrases and guards that several views of a hazard share."""

from mortcore import words
from mortcore.errors import ModelError
from mortcore.estimation.evidence import cannot_tell
from mortcore.estimation.terms import level_label
from mortcore.models.hazard.curves import Profile, YearEffect, level_columns
from mortcore.models.hazard.result import HazardFit
from mortcore.study.hazard import hazard_fit
from mortcore.study.workspace import Workspace

ERRORS = {"model": "Model", "robust": "Robust", "loan": "Clustered by loan", "period": "Clustered by period"}
NOT_CONVERGED = "The hazard model did not converge, so it has no estimates to show."


def converged_fit(workspace: Workspace) -> HazardFit:
    fit = hazard_fit(workspace)
    if not fit.converged:
        raise ModelError(f"{NOT_CONVERGED} Remove terms, or check the drivers for extreme values.")
    return fit


def too_thin(fit: HazardFit) -> str:
    """The opening of a sentence that says what the fit cannot tell; empty if it has events enough."""
    if not cannot_tell(fit.n_events, fit.n_parameters):
        return ""
    return f"With only {words.count(fit.n_events, fit.spec.event)}"


def errors_remark(errors: str) -> str:
    kind = "the model's own" if errors == "model" else ERRORS[errors].lower()
    return f"Standard errors are {kind}."


def fit_summary(fit: HazardFit) -> str:
    return (
        f"Fitted on {words.count(fit.n_rows, 'row')} of {words.count(fit.n_loans, 'loan')} with "
        f"{words.count(fit.n_events, fit.spec.event)}; {words.count(fit.n_parameters, 'coefficient')}."
    )


def held_values(fit: HazardFit, profile: Profile, year: YearEffect) -> str:
    levels = level_columns(fit)
    parts = [f"{column} {_value(profile[column])}" for column in levels]
    if steady := [column for column in profile if column not in levels]:
        parts.append(f"no change in {words.listing(steady, 20, 'or')}")
    if fit.baseline.year_names:
        average = "each regime's average year effect" if len(fit.regimes) > 1 else "the average year effect"
        parts.append(average if year == "average" else f"the effect of year {year}")
    return "; ".join(parts)


def _value(value: float | str) -> str:
    return (
        words.number(value, 0) if not isinstance(value, str) and abs(value) >= 10_000 else level_label(value)
    )
