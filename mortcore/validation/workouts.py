"""The forecast's loss model beside the book's workouts: their lengths, and the losses of those that have ended."""

import numpy as np
import pandas as pd

from mortcore.arrays import Floats
from mortcore.book.portfolio import Portfolio
from mortcore.book.spells import BEGAN, ENDED, IS_OPEN
from mortcore.book.workouts import EXPOSURE, LOSS
from mortcore.errors import ModelError
from mortcore.models.forecast.loss import FEWEST_LOSSES, past_prices
from mortcore.models.lgd import LgdModel
from mortcore.validation.predictions import Predictions

MODEL = "Forecast's model"
_STILL_OPEN = 0.02  # the share of workouts below which the curve ends
_MOST_DEFAULTS = 5000  # over which it is averaged


def loss_by_wait(book: Portfolio, model: LgdModel, spells: pd.DataFrame) -> pd.DataFrame:
    """Average the model over the book's defaults at still prices, by the months that they have been open.

    lgd, cure and months_left are for those still open. open and cured are shares of all, and seen_open is
    Kaplan and Meier's estimate of the first.
    """
    plain = model.predict(spells).dropna().sort_values("lgd")
    plain = plain[:: len(plain) // _MOST_DEFAULTS + 1]
    if (timing := model.timing) is None:
        return pd.DataFrame(
            {"lgd": plain.lgd.mean(), "cure": plain.cure.mean()}, pd.Index([0], name="months")
        )
    cure, loss, months = plain.cure.to_numpy(), plain.loss.to_numpy(), 12 // timing.per_year
    still, lines = np.ones(len(timing.sale_lengths)), {}
    lengths = cure.mean() * timing.cure_lengths + (1 - cure.mean()) * timing.sale_lengths
    for waited in range(len(lengths) - 1):
        shortest = waited + (waited > 0)  # a new default may yet end in its own period
        weights = (
            cure * timing.cure_lengths[shortest:].sum() + (1 - cure) * timing.sale_lengths[shortest:].sum()
        )
        if weights.mean() < _STILL_OPEN:
            break
        lines[waited * months] = (
            np.average(timing.lgd(cure, loss, still, shortest), weights=weights),
            np.average(timing.outcome(cure, loss, still, shortest)[0], weights=weights),
            months * (np.average(np.arange(len(lengths))[shortest:], weights=lengths[shortest:]) - waited),
            lengths[waited + 1 :].sum(),
            cure.mean() * timing.cure_lengths[: waited + 1].sum(),
        )
    table = pd.DataFrame(lines, ["lgd", "cure", "months_left", "open", "cured"]).T.rename_axis("months")
    return table.assign(seen_open=_seen_open(book, spells, len(table)))


def _seen_open(book: Portfolio, spells: pd.DataFrame, periods: int) -> Floats:
    if (spells[ENDED].isna() & ~spells[IS_OPEN]).any():
        return np.full(periods, np.nan)
    spent = (spells[ENDED].fillna(book.last_period) - spells[BEGAN]).to_numpy(np.int64)
    at_risk = np.bincount(spent, minlength=periods)[::-1].cumsum()[::-1]
    ends = np.bincount(spent, ~spells[IS_OPEN], periods)
    return np.cumprod(1 - ends / np.where(at_risk > 0, at_risk, np.nan), dtype=np.float64)[:periods]


def _if_ended(book: Portfolio, model: LgdModel, spells: pd.DataFrame) -> Floats:
    """Predict each workout's own loss, given that it has ended by now: those are the quicker ones, and lose less."""
    plain = model.predict(spells)
    if (timing := model.timing) is None:
        return plain.lgd.to_numpy()
    cure, loss, lgd = plain.cure.to_numpy(), plain.loss.to_numpy(), np.empty(len(spells))
    for began, rows in spells.groupby(BEGAN).indices.items():
        prices = timing.prices_from(past_prices(book), int(began))
        cures, sold = timing.outcome(cure[rows], loss[rows], prices, 0, book.last_period - int(began))
        lgd[rows] = (1 - cures) * sold
    return lgd


def judged_workouts(book: Portfolio, model: LgdModel, spells: pd.DataFrame, after: int | None) -> Predictions:
    """Set the model beside the losses of the defaults that began `after` it was fitted, or beside all of them."""
    ended = spells[spells[LOSS].notna() & (after is None or spells[BEGAN] > after)]
    predicted = _if_ended(book, model, ended)
    if (scored := np.isfinite(predicted)).sum() < FEWEST_LOSSES:
        raise ModelError("Too few workouts have ended to judge the loss model by.")
    sample = (
        "In sample: the workouts that the model was fitted on"
        if after is None
        else f"Later defaults: those after {book.calendar.phrase(after)}, with the model as it would have been then"
    )
    return Predictions(
        event="loss",
        sample=sample,
        outcome=ended[LOSS].to_numpy()[scored],
        scores={MODEL: predicted[scored]},
        measure="LGD",
        fitted=after is None,
        exposure=ended[EXPOSURE].to_numpy()[scored],
    )
