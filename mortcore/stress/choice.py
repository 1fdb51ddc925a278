"""`mortcore.fit_forecast`: the three models, and the moves between states of arrears."""

from collections.abc import Callable
from dataclasses import replace

from mortcore.book.arrears import Buckets, find_buckets
from mortcore.book.portfolio import Portfolio
from mortcore.book.workouts import WorkoutRoles
from mortcore.errors import ModelError
from mortcore.models.arrears.chain import fit_chain
from mortcore.models.forecast.fit import NO_CHOICES, Forecast, fit_hazards
from mortcore.models.forecast.spec import ForecastChoices


def fit_forecast(
    book: Portfolio,
    default: ForecastChoices = NO_CHOICES,
    prepayment: ForecastChoices = NO_CHOICES,
    loss: ForecastChoices = NO_CHOICES,
    *,
    states: bool | None = None,
    buckets: Buckets | None = None,
    progress: Callable[[float, str], None] | None = None,
    workouts: WorkoutRoles | None = None,
    ranked: bool = True,
) -> Forecast:
    """Choose and fit the default, prepayment and loss models on the book's own past.

    states: whether to project by states of arrears, where the book has them. By default it does.
    buckets: those states, if not as `roll_rates` finds them.
    progress: called with the share done and what is under way.
    workouts: how the book records its losses, if not as guessed.
    ranked: also try each candidate out of time, for the ranking's `error`.
    """
    if not isinstance(book, Portfolio):
        raise ModelError("A forecast needs a loan book. Pass the table through load_portfolio first.")
    report, buckets = progress or (lambda share, doing: None), buckets or find_buckets(book)
    first = 0.5 if buckets and states is not False else 1.0
    forecast = fit_hazards(
        book,
        default,
        prepayment,
        loss,
        progress=lambda share, doing: report(first * share, doing),
        workouts=workouts,
        buckets=buckets,
        ranked=ranked,
    )
    if buckets is None:
        return forecast
    if states is False:
        return replace(forecast, on_states="The projection leaves out the states of arrears, as chosen.")
    chain = fit_chain(
        book,
        buckets,
        default,
        prepayment,
        forecast.default.fit,
        lambda share: report(0.5 + 0.5 * share, "Modelling each move…"),
    )
    said = "The projection uses the states of arrears, so a late loan has its own PD."
    return replace(forecast, chain=chain, on_states=said)
