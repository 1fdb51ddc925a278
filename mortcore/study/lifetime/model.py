"""The three lifetime fits, their tables and their curves."""

from collections.abc import Callable
from dataclasses import dataclass

import pandas as pd

from mortcore import words
from mortcore.book.loan_table import DEFAULTED, DURATION, ENTRY, Loans
from mortcore.errors import DataError, ModelError
from mortcore.models.lifetime.curves import chained_survival, hazards_by_age, kaplan_meier
from mortcore.models.lifetime.fit import LifetimeFit, Lifetimes, fit_distribution, lifetimes
from mortcore.study.lifetime.settings import DISTRIBUTIONS, LifetimeSettings
from mortcore.study.loans import loans, remembered, settings_for
from mortcore.study.workspace import Workspace
from mortcore.tables import Columns, Table

_TERMS: Columns = {
    "term": "Term",
    "estimate": "Estimate",
    "std_error": "Standard error",
    "p_value": ("p-value", "p"),
    "time_ratio": ("Time ratio", "fixed"),
    "time_lower": ("Time, from", "fixed"),
    "time_upper": ("Time, to", "fixed"),
    "odds_ratio": ("Survival odds ratio", "fixed"),
    "odds_lower": ("Odds, from", "fixed"),
    "odds_upper": ("Odds, to", "fixed"),
}
_COMPARED: Columns = {
    "name": "Distribution",
    "loglik": ("Log-likelihood", "tenths"),
    "aic": ("AIC", "tenths"),
    "gap": ("AIC above the best", "tenths"),
    "scale": ("Scale σ", "fixed"),
    "scale_error": ("Standard error of σ", "fixed"),
    "remark": "Remark",
}


@dataclass(frozen=True, eq=False)
class LifetimeModel:
    fit: LifetimeFit
    finding: str
    comparison: Table
    terms: Table
    observed: pd.DataFrame  # Kaplan–Meier
    survival: pd.DataFrame  # by age, a column for each distribution that converged
    hazards: pd.DataFrame
    oldest: float
    unit: str
    warnings: tuple[str, ...]
    remarks: tuple[str, ...]

    @property
    def notes(self) -> tuple[str, ...]:
        return (*self.warnings, *self.remarks)


def lifetime_model(workspace: Workspace, progress: Callable[[float], None] | None = None) -> LifetimeModel:
    settings, table = settings_for(workspace, LifetimeSettings), loans(workspace)
    key = ("lifetime model", settings.drivers, settings.distribution)
    return remembered(workspace, key, lambda: _model(table, settings))


def _fits(data: Lifetimes, chosen: str) -> dict[str, LifetimeFit]:
    fits = {}
    for distribution, name in DISTRIBUTIONS.items():
        try:
            fits[name] = fit_distribution(data, distribution)
        except ModelError:
            if distribution == chosen:
                raise
    return fits


def _model(table: Loans, settings: LifetimeSettings) -> LifetimeModel:
    if DURATION not in table.frame:
        raise DataError(
            f"'{table.name}' has no column of lifetimes. Choose one as Lifetime under the table's columns."
        )
    entry = ENTRY if ENTRY in table.frame else None
    data = lifetimes(table.frame, DURATION, DEFAULTED, settings.drivers, entry)
    fits, chosen = _fits(data, settings.distribution), DISTRIBUTIONS[settings.distribution]
    fit, sound = fits[chosen], {name: fit for name, fit in fits.items() if fit.converged}
    figures = ["loglik", "aic", "scale", "scale_error"]
    compared = pd.DataFrame(
        [[getattr(one, figure) for figure in figures] for one in sound.values()], list(sound), figures, float
    ).reindex(pd.Index(list(DISTRIBUTIONS.values()), name="name"))
    compared["gap"] = compared.aic - compared.aic.min()
    compared["remark"] = ["" if name in sound else "Did not converge" for name in compared.index]
    warnings = list(fit.warnings)
    if not fit.converged:
        finding = f"The {chosen} fit did not converge, so its figures cannot be relied on."
    elif (gap := compared.gap[chosen]) > 0:
        finding = (
            f"{compared.aic.idxmin()} fits best by AIC; {chosen}, which is in use, is {gap:,.1f} behind."
        )
        if gap > 10:
            warnings.append(f"{finding} Compare the loss under both.")
    else:
        finding = f"{chosen}, which is in use, fits best by AIC."
    if fit.n_events < 10 * fit.n_parameters:
        warnings.append(
            f"With {words.count(fit.n_events, 'default')} for {fit.n_parameters} parameters, the fit is imprecise."
        )
    late = int((data.entry > 0).sum())
    remarks = (
        *table.remarks,
        f"Fitted on {words.count(fit.n_rows, 'loan')} with {words.count(fit.n_events, 'default')}. "
        + (
            f"{late:,} were first seen after origination, and count as at risk only from then."
            if late
            else "Every loan is taken as seen from origination."
        ),
        *fit.remarks,
    )
    terms, hazards = fit.coefficients.join(fit.ratios), hazards_by_age(data, sound)
    shown = {column: how for column, how in _TERMS.items() if column in ("term", *terms)}
    return LifetimeModel(
        fit,
        finding,
        Table(compared, "Lifetime distributions", _COMPARED),
        Table(terms, "Lifetime coefficients", shown),
        kaplan_meier(data),
        chained_survival(hazards, list(sound)),
        hazards,
        float(data.duration.max()),
        table.unit,
        tuple(warnings),
        remarks,
    )
