"""`mortcore.fit_forecast`: the three models, and the moves between states of arrears."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from mortcore.book.arrears import Buckets, find_buckets
from mortcore.book.portfolio import Portfolio
from mortcore.book.workouts import WorkoutRoles
from mortcore.errors import ModelError
from mortcore.estimation.links import Link
from mortcore.estimation.terms import Term
from mortcore.files.calendar import When
from mortcore.models.arrears.chain import fit_chain
from mortcore.models.forecast.fit import NO_CHOICES, Forecast, fit_hazards
from mortcore.models.forecast.spec import ForecastChoices, Structure
from mortcore.ranges import require


def fit_forecast(
    book: Portfolio,
    default: ForecastChoices = NO_CHOICES,
    prepayment: ForecastChoices = NO_CHOICES,
    loss: ForecastChoices = NO_CHOICES,
    *,
    link: Link = "logit",
    break_at: When | None = None,
    year_dummies: bool = True,
    estimated_break: bool = False,
    terms: Sequence[Term] = (),
    states: bool | None = None,
    buckets: Buckets | None = None,
    progress: Callable[[float, str], None] | None = None,
    workouts: WorkoutRoles | None = None,
    ranked: bool = True,
) -> Forecast:
    """Choose and fit the default, prepayment and loss models on the book's own past.

    link: of the default hazard, "logit" or "cloglog".
    break_at: the period from which that hazard has a new level and age curve.
    year_dummies: whether the forecast starts from today's period effect. If not, it starts from the long-run level.
    estimated_break: the date came from a search, so the break enters only if it stands out from period shocks.
    terms: thresholds and interactions of numbers to add to the default hazard, such as the paper's policy dummies.
    states: whether to project by states of arrears, where the book has them. By default it does.
    buckets: those states, if not as `roll_rates` finds them.
    progress: called with the share done and what is under way.
    workouts: how the book records its losses, if not as guessed.
    ranked: has no effect. Every candidate is tried out of time, as the band needs that.
    """
    if not isinstance(book, Portfolio):
        raise ModelError("A forecast needs a loan book. Pass the table through load_portfolio first.")
    require("link", link, Link)
    require("year_dummies", year_dummies, bool)
    date = None if break_at is None else book.calendar.number(break_at)
    if date is not None and not book.first_period < date <= book.last_period:
        since, until = (book.calendar.phrase(own) for own in (book.first_period + 1, book.last_period))
        raise ModelError(
            f"break_at is {break_at}, which leaves no rows on one side. Choose from {since} to {until}."
        )
    structure = Structure(link, date, estimated_break, year_dummies, tuple(terms))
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
        structure=structure,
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
        structure,
        lambda share: report(0.5 + 0.5 * share, "Modelling each move…"),
    )
    said = "The projection uses the states of arrears, so a late loan has its own PD."
    return replace(forecast, chain=chain, on_states=said)
