"""What a projection took for granted."""

from collections.abc import Iterator

import pandas as pd

from mortcore import words
from mortcore.models.hazard.implied import ON_STAND_IN, STAND_IN
from mortcore.models.lgd import LgdModel
from mortcore.stress.pieces import is_fractional, parts_of, terms_of
from mortcore.stress.scenario_run import Stress


def assumed(found: Stress, is_forecast: bool) -> Iterator[str]:
    """One line a subject."""
    subjects = {
        "Models": _models(found, is_forecast),
        "Loans": _loans(found),
        "Losses": _losses(found),
        "Gaps in the data": _gaps(found),
    }
    for subject, sentences in subjects.items():
        if said := " ".join(sentences):
            yield f"{subject}. {said}"


def _models(found: Stress, is_forecast: bool) -> Iterator[str]:
    projector = found.projector
    chosen, fit = projector.assumptions, projector.models.default
    regime = fit.regimes[0 if chosen.regime == "before" else -1]
    model = "the forecast model" if is_forecast else f"the hazard model ({fit.label})"
    if is_forecast and (fitted_to := fit.regimes[-1].last_period) < projector.end:
        yield (
            f"The forecast starts from the level that it found in {fit.calendar.phrase(fitted_to)}: "
            "defaults since then do not move it."
        )
    if projector.models.chain:
        yield (
            "Loans move between states of arrears by the forecast model, and those that have cured are live. A loss is "
            "booked at a loan's next default only, since LGD covers all that follows."
        )
        return
    if projector.models.prepayment:
        yield f"Defaults and prepayments follow {model}."
    else:
        yield f"Defaults follow {model}. No loan prepays: that is turned off, or too few ever did."
    held = [f"the regime {regime.name} the break"] * (len(fit.regimes) > 1)
    if fit.baseline.year_names:
        held.append(
            "the average year's effect" if chosen.year == "average" else f"the effect of year {chosen.year}"
        )
    if held:
        yield f"It carries forward {words.listing(held)}."
    if old := projector.ages[projector.ages.index + found.horizon > regime.seasoned].sum():
        age = words.count(regime.seasoned, found.book.calendar.unit)
        yield f"Age has no further effect beyond {age}, which {words.count(old, 'live loan')} will pass."


def _loans(found: Stress) -> Iterator[str]:
    calendar, roles, chosen = found.book.calendar, found.book.roles, found.projector.assumptions
    yield f"No loan is added after {calendar.phrase(found.projector.end)}."
    if roles.balance:
        yield f"Balances are repaid as annuities{'' if roles.rate else ' at no interest, as the book has no rates'}."
    else:
        yield "Each counts as an exposure of 1, as the book has no balances."
    if found.projector.n_interest_only:
        yield f"Only interest is paid on {words.count(found.projector.n_interest_only, 'loan')}."
    if roles.ltv:
        yield "LTV follows the balance and house prices."
    elif any(term.column == STAND_IN for term in terms_of(found.projector.models)):
        yield ON_STAND_IN
    if chosen.fading:
        half_life = words.count(chosen.half_life, calendar.unit)
        yield f"The effect of {words.listing(chosen.fading)} fades to the live loans' average, halving in {half_life}."
    measured = {own.column for part in parts_of(found.projector.models) for own in part.fading} - set(
        chosen.fading
    )
    if measured and chosen.measured_fading:
        yield f"The effect of {words.listing(sorted(measured))} fades as fast as it did in the past."
    yield "Other drivers keep their last values."


def _losses(found: Stress) -> Iterator[str]:
    lgd, discount = found.projector.models.lgd, found.projector.assumptions.discount
    if isinstance(lgd, LgdModel):
        if lgd.timing:
            yield "LGD is averaged over the lengths of a workout, with the sale at the scenario's house prices."
        else:
            yield "LGD is predicted at each period's LTV and economy."
        if not is_fractional(lgd):
            flows = pd.concat(map(found.for_life, found.names)).sum()
            if flows.floored > 0:
                share = words.percent(flows.floored / flows.defaults)
                yield f"A predicted gain, as for {share} of defaults, counts as no loss."
    rate = "each loan's own rate" if discount is None else words.percent(discount)
    discounted = found.book.roles.rate or discount
    yield (
        f"The allowance is discounted at {rate}; the stress loss is not."
        if discounted
        else "Nothing is discounted."
    )


def _gaps(found: Stress) -> Iterator[str]:
    projector = found.projector
    life = words.count(projector.assumptions.open_life, found.book.calendar.unit)
    counted = {
        f"With no maturity ahead, a loan pays only interest for {life}": projector.n_open,
        "A blank driver takes the loan's nearest known value": projector.n_filled,
        "A blank or negative interest rate counts as 0": projector.n_no_rate,
    }
    yield from (f"{rule} ({words.count(loans, 'loan')})." for rule, loans in counted.items() if loans)
