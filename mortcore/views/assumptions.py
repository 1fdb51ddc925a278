"""What a projection took for granted."""

from collections.abc import Iterator

import pandas as pd

from mortcore import words
from mortcore.models.lgd import LgdModel
from mortcore.stress.scenario_run import Stress


def assumed(found: Stress, is_forecast: bool) -> Iterator[str]:
    book, projector, horizon = found.book, found.projector, found.horizon
    calendar, roles = book.calendar, book.roles
    models, chosen, fit = projector.models, projector.assumptions, projector.models.default
    regime = fit.regimes[0 if chosen.regime == "before" else -1]
    yield f"Default hazard: {'the forecast model, from today’s level' if is_forecast else fit.label}."
    yield f"The book is closed: the loans live in {calendar.phrase(projector.end)}, with no new lending."
    if len(fit.regimes) > 1:
        yield f"The regime {regime.name} the break holds throughout."
    if fit.baseline.year_names:
        yield (
            "The regime's average year effect is carried forward."
            if chosen.year == "average"
            else f"The effect of year {chosen.year} is carried forward."
        )
    if any(coding.term.transform in ("difference", "growth") for coding in fit.codings):
        yield "The effect of a series' change ends when the series stops moving."
    if roles.balance:
        yield "Balances amortise as annuities" + (
            "." if roles.rate else " at no interest, as the book has no rates."
        )
    else:
        yield "The book has no balances, so every loan has an exposure of 1."
    if roles.ltv:
        yield "LTV follows the scheduled balance and house prices."
    if chosen.fading:
        half_life = words.count(chosen.half_life, calendar.unit)
        yield f"The effect of {words.listing(chosen.fading)} fades to the live loans' average, halving in {half_life}."
    yield "Other drivers keep their last values."
    yield (
        f"Loans prepay by a second hazard on {'its own' if is_forecast else 'the same'} drivers."
        if models.prepayment
        else "Loans do not prepay: it is turned off, or the book has too few prepayments."
    )
    if isinstance(models.lgd, LgdModel):
        yield "LGD comes from the loss model, at each period's LTV and economy."
        flows = pd.concat(found.projections.values()).sum()
        if flows.floored > 0:
            share = words.percent(flows.floored / flows.defaults)
            yield f"For {share} of lifetime defaults the loss model predicts a gain, which counts as no loss."
    else:
        yield f"LGD is {words.percent(models.lgd)} for every loan."
    rate = "each loan's own rate" if chosen.discount is None else words.percent(chosen.discount)
    yield (
        f"Expected credit loss is discounted at {rate}."
        if roles.rate or chosen.discount
        else "Losses are not discounted."
    )
    aged = (
        f"pass {words.count(regime.seasoned, calendar.unit)}, an age that few "
        "reached; the baseline is flat beyond it"
    )
    counted = {
        aged: projector.ages[projector.ages.index + horizon > regime.seasoned].sum(),
        (
            f"have no maturity ahead, so they run for {words.count(chosen.open_life, calendar.unit)} "
            "without amortising"
        ): projector.n_open,
        "lack a recent value of a driver, which is taken from their nearest period": projector.n_filled,
        "have a blank or negative interest rate, which is taken as 0": projector.n_no_rate,
        "cannot be scored, for a blank or a category not fitted, and are left out": projector.n_unscored,
    }
    yield from (f"{loans:,} of the live loans {what}." for what, loans in counted.items() if loans)
