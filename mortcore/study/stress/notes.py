"""What a projection assumed, and what may make it wrong."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from mortcore import words
from mortcore.book.portfolio import Portfolio
from mortcore.models.effects import WrongWay, wrong_ways
from mortcore.models.hazard.rows import is_macro, macro_reader
from mortcore.models.lgd import LgdModel
from mortcore.stress.models import SEPARATED
from mortcore.stress.paths import house_price_series
from mortcore.stress.whole import BookProjector
from mortcore.study.hazard_view import model_label
from mortcore.study.stress.setup import Setup


def assumptions(
    book: Portfolio, setup: Setup, projections: Mapping[str, pd.DataFrame], horizon: int
) -> Iterator[str]:
    projector = setup.projector
    calendar, roles, models, chosen = book.calendar, book.roles, projector.models, projector.assumptions
    fit = models.default
    regime = fit.regimes[0 if chosen.regime == "before" else -1]
    yield f"Default hazard: {'the forecast model, from today’s level' if setup.forecast else model_label(fit)}."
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
        f"Loans prepay by a second hazard on {'its own' if setup.forecast else 'the same'} drivers."
        if models.prepayment
        else "Loans do not prepay: it is turned off, or the book has too few prepayments."
    )
    if isinstance(models.lgd, LgdModel):
        yield "LGD comes from the loss model, at each period's LTV and economy."
        flows = pd.concat(projections.values()).sum()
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


def warnings(book: Portfolio, setup: Setup, paths: Mapping[str, pd.DataFrame], horizon: int) -> list[str]:
    projector = setup.projector
    models, periods = projector.models, projector.end + 1 + np.arange(horizon)
    said = [*(setup.forecast.default_warnings if setup.forecast else models.default.warnings)]
    said += filter(None, [setup.no_lgd_model])
    if models.prepayment and not models.prepayment.converged:
        said.append("The prepayment hazard did not converge. Turn prepayment off under Assumptions.")
    said += [w for w in models.prepayment.warnings if w.startswith(SEPARATED)] if models.prepayment else ()
    said += models.lgd.warnings if isinstance(models.lgd, LgdModel) else ()
    if models.default.baseline.year_names and setup.series:
        said.append(
            "Year dummies absorb much of the economy's past effect, so the stress may be understated. "
            "Under Assumptions, refit without them to compare."
        )
    if projector.n_unscored:
        said.append(
            f"The losses and the allowance leave out {projector.n_unscored:,} of the "
            f"{projector.n_loans + projector.n_unscored:,} live "
            "loans, which have a blank balance or driver, or a category that was not fitted."
        )
    if projector.high_ltv and book.roles.ltv in book.roles.application:
        said.append(
            f"'{book.roles.ltv}' never changes within a loan, so it looks like LTV at origination. The projection "
            "moves it as a current LTV, which can understate defaults. Give the book a current LTV."
        )
    for series in filter(book.macro.__contains__, setup.series):
        if (last := book.macro[series].last_valid_index()) is not None and last < projector.end:
            said.append(
                f"'{series}' ends in {book.calendar.phrase(last)}, before the book does, and is carried on from there."
            )
    if wrong := [
        f"'{own.axis.column}'" for own in wrong_ways(book, models.default) if _is_stressed(book, own)
    ]:
        said.append(f"Perverse sign: in this model a worse {words.listing(wrong)} can lower defaults.")
    prices = house_price_series(book)
    felt = {*setup.series, *([prices] if projector.high_ltv else [])}
    base, *others = (path.loc[periods] for path in paths.values())
    if idle := [
        f"'{s}'"
        for s in base
        if s not in felt and any(not np.allclose(base[s], o[s], equal_nan=True) for o in others)
    ]:
        said.append(
            f"The scenarios move {words.listing(idle)}, which the models do not use, so that has no effect."
        )
    return said + list(_beyond_the_data(book, projector, paths, periods))


def _is_stressed(book: Portfolio, wrong: WrongWay) -> bool:
    return wrong.axis.column == book.roles.ltv or wrong.axis.column in book.macro.columns


def _beyond_the_data(
    book: Portfolio, projector: BookProjector, paths: Mapping[str, pd.DataFrame], periods: np.ndarray
) -> Iterator[str]:
    fit, beyond = projector.models.default, dict[object, str]()
    for coding, place in fit.slopes():
        if len(coding.names) != 1 or coding.term.threshold is not None:
            continue
        (low,), (high,) = fit.low[place], fit.high[place]
        if is_macro(coding.term, book) and len(ahead := periods[max(coding.term.reach - 1, 0) :]):
            values = np.concatenate([coding.matrix(macro_reader(path, ahead)) for path in paths.values()])
        elif (
            coding.term.column == book.roles.ltv
            and coding.term.transform == "level"
            and not coding.term.interaction
        ):
            prices = [path[house_price_series(book)] for path in paths.values()]
            values = np.array(
                [projector.high_ltv * max((index[projector.end] / index[periods]).max() for index in prices)]
            )
        else:
            continue
        if (excess := np.maximum(low - values, values - high)).max() > 1e-9 * (high - low):
            beyond.setdefault(
                (coding.term.column, coding.term.transform),
                f"'{coding.term.name}' reaches {values.flat[excess.argmax()]:.3g} (fitted on {low:.3g} to {high:.3g})",
            )
    if beyond:
        yield f"The scenarios leave the range of the data, so the model extrapolates: {words.listing(beyond.values())}."
