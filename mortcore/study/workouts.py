"""The book's workouts, the loss model in use, and how that model fares on later defaults."""

from contextlib import suppress

import pandas as pd

from mortcore.book.past import until
from mortcore.book.spells import BEGAN, Endings
from mortcore.book.workouts import LOSS
from mortcore.errors import DataError, ModelError
from mortcore.models.forecast.loss import ForecastLoss, fit_forecast_loss, known_spells
from mortcore.study.arrears import buckets
from mortcore.study.forecast import ForecastSettings, forecast_model, own_loss_model, workout_roles
from mortcore.study.workspace import Workspace, remembered
from mortcore.validation.predictions import Predictions
from mortcore.validation.workouts import judged_workouts, loss_by_wait

_LEARNED_FROM = 2 / 3  # of the ended workouts, by the date of their default


def spells(workspace: Workspace) -> tuple[Endings, pd.DataFrame]:
    return known_spells(workspace.book, buckets(workspace), workout_roles(workspace))


def loss_model(workspace: Workspace) -> ForecastLoss:
    """Give the forecast's loss model, without waiting for its hazards."""
    carried = forecast_model.carried(workspace, workout_roles(workspace))
    loss = carried.entry.result.loss if carried else None
    return loss if loss and loss.counts_open else own_loss_model(workspace)


@remembered(keep=4)
def judged(workspace: Workspace) -> Predictions:
    """Judge the loss model out of time, or in sample where the earlier defaults are too few to fit it."""
    book, (_, known) = workspace.book, spells(workspace)
    model = loss_model(workspace).model
    began = known[BEGAN][known[LOSS].notna()]
    with suppress(DataError, ModelError):
        date = int(began.quantile(_LEARNED_FROM)) if len(began) else book.last_period
        choices = workspace.setting(ForecastSettings, "loss")
        past = until(workspace.fitting.book, date)
        then = fit_forecast_loss(past, choices, workout_roles(workspace), buckets(workspace))
        return judged_workouts(book, then.model, known, date)
    return judged_workouts(book, model, known, None)


@remembered(keep=4)
def by_wait(workspace: Workspace) -> pd.DataFrame:
    return loss_by_wait(workspace.book, loss_model(workspace).model, spells(workspace)[1])
