"""The models of a projection, from a forecast or from a default hazard alone."""

from dataclasses import replace

from mortcore import words
from mortcore.book.portfolio import Portfolio
from mortcore.errors import ModelError
from mortcore.models.forecast.fit import Forecast
from mortcore.models.hazard.fit import fit_hazard
from mortcore.models.hazard.result import HazardFit
from mortcore.models.hazard.rows import count_prepayments
from mortcore.models.hazard.shocks import Shocks, period_residuals
from mortcore.models.hazard.spec import WHOLE_BOOK, Sample
from mortcore.stress.assumptions import FEWEST_PREPAYMENTS, Models

SEPARATED = "A separated coefficient is infinite, and is never projected."


def of_forecast(forecast: Forecast, prepayment: bool = True) -> Models:
    """Its two hazards. The LGD is the caller's to add."""
    leaving = forecast.prepayment if prepayment else None
    shocks = forecast.default.shocks, leaving.shocks if leaving else Shocks()
    return Models(forecast.default.fit, leaving.fit if leaving else None, shocks=shocks)


def of_hazard(
    book: Portfolio,
    fit: HazardFit,
    prepayment: bool = True,
    sample: Sample = WHOLE_BOOK,
) -> Models:
    """The prepayment hazard has the default hazard's terms and link, less their directions, and no break."""
    if not fit.converged or fit.n_events <= fit.n_parameters or not fit.regimes[-1].events:
        why = next(iter(fit.warnings), "It has too few defaults.")
        raise ModelError(
            f"The hazard cannot support a projection. {why} Simplify it on the Hazard model page."
        )
    fits = [fit]
    if prepayment and count_prepayments(book, sample) >= FEWEST_PREPAYMENTS:
        terms = [replace(coding.term, direction=None) for coding in fit.codings]
        spec = replace(fit.spec, terms=terms, event="prepayment", break_at=None)
        fits.append(fit_hazard(book, spec, sample=sample))
    shocks = [period_residuals(book, own, sample).shocks() for own in fits]
    default, *leaving = map(_finite, fits)
    return Models(default, next(iter(leaving), None), shocks=(shocks[0], shocks[-1] if leaving else Shocks()))


def _finite(fit: HazardFit) -> HazardFit:
    """An infinite coefficient would give some loans no chance of default at all, whatever the economy did."""
    if not fit.separated.any():
        return fit
    names = words.listing(f"'{name}'" for name, flag in zip(fit.names, fit.separated, strict=True) if flag)
    if fit.finite is None:
        raise ModelError(f"The hazard cannot support a projection: {names} cannot be estimated. Simplify it.")
    said = f"{SEPARATED} The {fit.spec.event} hazard is refitted with {names} at zero."
    return replace(fit.finite, warnings=(said, *fit.finite.warnings))
