"""The models of a projection, from a forecast or from a default hazard alone."""

from dataclasses import replace

import numpy as np
import pandas as pd

from mortcore import words
from mortcore.book.portfolio import Portfolio
from mortcore.checks import Check, caution
from mortcore.errors import ModelError
from mortcore.estimation.coding import plain_factors
from mortcore.models.forecast.fading import fadings
from mortcore.models.forecast.fit import Forecast
from mortcore.models.hazard.curves import typical_value
from mortcore.models.hazard.fit import fit_hazard
from mortcore.models.hazard.result import HazardFit
from mortcore.models.hazard.rows import count_prepayments, part_of
from mortcore.models.hazard.shocks import Shocks, period_residuals
from mortcore.models.hazard.spec import WHOLE_BOOK, Sample
from mortcore.models.lgd import LgdSpec
from mortcore.stress.assumptions import FEWEST_PREPAYMENTS, Models
from mortcore.stress.pieces import terms_of

SEPARATED = "An infinite effect cannot be projected."


def of_forecast(forecast: Forecast, prepayment: bool = True) -> Models:
    """Its two hazards. The LGD is the caller's to add."""
    leaving = forecast.prepayment if prepayment else None
    shocks = forecast.default.shocks, leaving.shocks if leaving else Shocks()
    fading = forecast.default.fading, leaving.fading if leaving else ()
    if (chain := forecast.chain) and not prepayment:
        buckets = chain.buckets
        staying = [m for m in chain.moves if m.target != buckets.prepaid or m.origin == buckets.default]
        chain = replace(chain, moves=tuple(staying))
    return Models(
        forecast.default.fit, leaving.fit if leaving else None, shocks=shocks, fading=fading, chain=chain
    )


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
    seen = part_of(book, sample)
    if not leaving:
        return Models(default, shocks=(shocks[0], Shocks()), fading=(fadings(seen, default), ()))
    fading = fadings(seen, default), fadings(seen, leaving[0])
    return Models(default, leaving[0], shocks=(shocks[0], shocks[1]), fading=fading)


def _finite(fit: HazardFit) -> HazardFit:
    """An infinite coefficient would give some loans no chance of default at all, whatever the economy did."""
    if not fit.separated.any():
        return fit
    names = words.listing(f"'{name}'" for name, flag in zip(fit.names, fit.separated, strict=True) if flag)
    if fit.finite is None:
        raise ModelError(f"The hazard cannot support a projection: {names} cannot be estimated. Simplify it.")
    said = f"{SEPARATED} The {fit.spec.event} hazard is refitted with {names} at zero."
    return replace(
        fit.finite,
        warnings=(caution(said, "Merge or remove that term on the Hazard model page."), *fit.finite.warnings),
    )


def corrections(models: Models) -> list[Check]:
    """Where a hazard was refitted without a separated coefficient."""
    fits = filter(None, [models.default, models.prepayment])
    return [check for fit in fits for check in fit.warnings if check.startswith(SEPARATED)]


def for_live_loans(book: Portfolio, frame: pd.DataFrame, spec: LgdSpec) -> tuple[LgdSpec, Check | None]:
    """A driver such as arrears is fitted as it stands on default, but would be projected as it stands today."""
    used = (*spec.cure_drivers, *spec.loss_drivers)

    def changes_on_default(column: str) -> bool:
        low, high = frame[column].astype(float).quantile([0.05, 0.95])
        usual = typical_value(book, column)
        return usual < low or usual > high

    held = [c for c in book.roles.behavioural if c in used and c not in (book.roles.ltv, book.roles.balance)]
    if not (out := [c for c in held if not book.is_text(c) and changes_on_default(c)]):
        return spec, None
    cure, loss = (tuple(c for c in own if c not in out) for own in (spec.cure_drivers, spec.loss_drivers))
    return replace(spec, cure_drivers=cure, loss_drivers=loss), caution(
        f"For the projection, the loss model is refitted without {words.listing(map(repr, out))}: a performing "
        "loan's values are unlike those at default, and would misstate LGD.",
        "Remove that driver on the Loss given default page, so that the two agree.",
    )


def years_to_carry(fit: HazardFit, regime: str | None) -> list[int]:
    """A year's effect and the baseline are only determined together, so the year must be one of the regime's."""
    chosen = fit.regimes[0 if regime == "before" else -1]
    first, last = fit.calendar.year(np.array([chosen.first_period, chosen.last_period]))
    return [year for year in fit.baseline.years if first <= year <= last]


def fading_choices(book: Portfolio, models: Models) -> list[str]:
    used = {factor.column for factor in plain_factors(terms_of(models))}
    return [c for c in book.roles.behavioural if c in used and c not in (book.roles.ltv, book.roles.balance)]
