"""The three distributions fitted to one table of loans, beside its observed survival and hazard."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from mortcore.book.loan_table import DEFAULTED, DURATION, ENTRY, Loans
from mortcore.checks import Check, caution
from mortcore.errors import DataError, ModelError
from mortcore.estimation.evidence import few_events
from mortcore.estimation.results import Z95
from mortcore.kernels.lifetime import cumulative_hazard
from mortcore.models.lifetime.fit import FAMILIES, LifetimeFit, Lifetimes, fit_distribution, lifetimes

DISTRIBUTIONS = {"loglogistic": "Log-logistic", "weibull": "Weibull", "lognormal": "Log-normal"}
_BANDS = 30
_PAPERS = "loglogistic"
FAR_BEHIND = 10  # in AIC


@dataclass(frozen=True, eq=False)
class LifetimeModel:
    fit: LifetimeFit  # of the distribution in use
    compared: pd.DataFrame  # by distribution: loglik, aic, gap, scale, scale_error; blank without convergence
    observed: pd.DataFrame  # Kaplan–Meier
    survival: pd.DataFrame  # by age, a column for each distribution that converged
    hazards: pd.DataFrame
    oldest: float
    unit: str
    late_entries: int
    warnings: tuple[Check, ...]


def compare_distributions(loans: Loans, drivers: tuple[str, ...], distribution: str | None) -> LifetimeModel:
    """With no `distribution` given, the paper's log-logistic is used unless another fits far better."""
    if DURATION not in loans.frame:
        raise DataError(
            f"'{loans.name}' has no column of lifetimes. Choose one as Lifetime under the table's columns."
        )
    data = lifetimes(loans.frame, DURATION, DEFAULTED, drivers, ENTRY if ENTRY in loans.frame else None)
    fits = _fits(data, distribution or _PAPERS)
    sound = {name: fit for name, fit in fits.items() if fit.converged}
    figures = ["loglik", "aic", "scale", "scale_error"]
    lines = [[getattr(fit, figure) for figure in figures] for fit in sound.values()]
    names = pd.Index(list(DISTRIBUTIONS.values()), name="name")
    compared = pd.DataFrame(lines, list(sound), figures, float).reindex(names)
    compared["gap"] = compared.aic - compared.aic.min()
    fit = fits[DISTRIBUTIONS[distribution or _PAPERS]]
    if distribution is None and sound and not compared.gap[DISTRIBUTIONS[_PAPERS]] <= FAR_BEHIND:
        fit = fits[compared.gap.idxmin()]
    warnings = (
        *fit.warnings,
        *few_events(fit.n_events, fit.n_parameters),
        *_better_choice(fit, compared.gap),
    )
    hazards = hazards_by_age(data, sound)
    return LifetimeModel(
        fit,
        compared,
        observed=kaplan_meier(data),
        survival=chained_survival(hazards, list(sound)),
        hazards=hazards,
        oldest=float(data.duration.max()),
        unit=loans.unit,
        late_entries=int((data.entry > 0).sum()),
        warnings=warnings,
    )


def _fits(data: Lifetimes, chosen: str) -> dict[str, LifetimeFit]:
    fits = {}
    for distribution, name in DISTRIBUTIONS.items():
        try:
            fits[name] = fit_distribution(data, distribution)
        except ModelError:
            if distribution == chosen:
                raise
    return fits


def _better_choice(fit: LifetimeFit, gaps: pd.Series) -> list[Check]:
    chosen = DISTRIBUTIONS[fit.distribution]
    if not gaps[chosen] > FAR_BEHIND:
        return []
    best = gaps.idxmin()
    found = f"{best} lifetimes fit better than the {chosen} ones in use, by {gaps[chosen]:,.0f} in AIC."
    return [caution(found, f"Switch to {best} under Model and assumptions.")]


def kaplan_meier(data: Lifetimes) -> pd.DataFrame:
    """By age at default. A loan is at risk only after its entry. The 95% band is Greenwood's, on log S."""
    ages, defaults = np.unique(data.duration[data.event == 1], return_counts=True)
    at_risk = np.searchsorted(np.sort(data.entry), ages) - np.searchsorted(np.sort(data.duration), ages)
    survival = np.cumprod(1 - defaults / at_risk)
    spread = np.exp(Z95 * np.sqrt(np.cumsum(defaults / at_risk / np.maximum(at_risk - defaults, 1))))
    band = {"lower": survival / spread, "upper": np.minimum(survival * spread, 1)}
    return pd.DataFrame(
        {"at_risk": at_risk, "defaults": defaults, "survival": survival} | band, pd.Index(ages, name="age")
    )


def hazards_by_age(data: Lifetimes, fits: dict[str, LifetimeFit]) -> pd.DataFrame:
    """Defaults per unit of time at risk in equal bands of age: `observed`, and a column for each fit."""
    oldest = data.duration.max()
    width = oldest / _BANDS if (data.duration % 1).any() else np.ceil(oldest / _BANDS)
    edges = np.append(np.arange(0, oldest - width / 1e6, width), oldest)
    locations = {name: data.design.matrix @ fit.estimate for name, fit in fits.items()}
    lines = []
    for low, high in pairwise(edges):
        start, end = np.maximum(data.entry, low), np.minimum(data.duration, high)
        if exposure := np.maximum(end - start, 0).sum():
            defaults = data.event[(data.duration > low) & (data.duration <= high)].sum()
            expected = {
                name: cumulative_hazard(FAMILIES[fit.distribution], locations[name], fit.scale, start, end)
                for name, fit in fits.items()
            }
            rates = {name: count / exposure for name, count in ({"observed": defaults} | expected).items()}
            lines.append({"start": low, "end": high, "exposure": exposure, "defaults": defaults} | rates)
    return pd.DataFrame(lines)


def chained_survival(hazards: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    """Survival to the end of each band. Like Kaplan–Meier, it follows whichever loans are at risk."""
    cumulative = hazards[names].mul(hazards.end - hazards.start, axis=0).cumsum()
    return (-cumulative).apply(np.exp).set_axis(pd.Index(hazards.end, name="age"))
