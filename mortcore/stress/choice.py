"""`mortcore.fit_forecast`: the three models, and states of arrears unless they would have done worse."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from mortcore import words
from mortcore.book.arrears import Buckets, find_buckets
from mortcore.book.portfolio import Portfolio
from mortcore.book.workouts import WorkoutRoles
from mortcore.errors import ModelError
from mortcore.models.arrears.chain import fit_chain
from mortcore.models.forecast.fit import NO_CHOICES, Forecast, fit_hazards
from mortcore.models.forecast.spec import ForecastChoices
from mortcore.models.hazard.rows import part_of
from mortcore.models.hazard.spec import Sample
from mortcore.stress.assumptions import Models
from mortcore.stress.models import of_forecast
from mortcore.stress.track import past_dates, track_record

_TRIAL_ROWS = 250_000
_WORSE_BY, _WORSE_TIMES = 0.1, 1.5  # a miss must be both, since two dates tell little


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

    states: whether to project by states of arrears, where the book has them. By default it does, unless that
        would have done clearly worse from two past dates.
    buckets: those states, if not as `roll_rates` finds them.
    progress: called with the share done and what is under way.
    workouts: how the book records its losses, if not as guessed.
    ranked: also try each candidate out of time, for the ranking's `error`.
    """
    report = progress or (lambda share, doing: None)
    found = fit_hazards(
        book,
        default,
        prepayment,
        loss,
        progress=lambda share, doing: report(0.3 * share, doing),
        workouts=workouts,
        ranked=ranked,
    )
    if (buckets := buckets or find_buckets(book)) is None:
        return found
    why = f"The projection {'uses' if states else 'leaves out'} the states of arrears, as chosen."
    if states is None:
        trying = "Trying the states of arrears at past dates…"
        states, why = _trial(
            book, buckets, default, prepayment, lambda share: report(0.3 + 0.4 * share, trying)
        )
    if not states:
        return replace(found, on_states=why)
    chain = fit_chain(
        book, buckets, default, prepayment, lambda share: report(0.7 + 0.3 * share, "Modelling each move…")
    )
    return replace(found, chain=chain, on_states=why)


def _trial(
    book: Portfolio,
    buckets: Buckets,
    default: ForecastChoices,
    prepayment: ForecastChoices,
    report: Callable[[float], None],
) -> tuple[bool, str]:
    """A short track record of both ways, on a sample of a large book's loans."""
    some = part_of(book, Sample(held_out=max(1 - _TRIAL_ROWS / book.n_rows, 0)))
    default, prepayment = replace(default, candidate=None), replace(prepayment, candidate=None)
    plain: dict[Portfolio, Models] = {}

    def without(past: Portfolio) -> Models:
        plain[past] = of_forecast(fit_hazards(past, default, prepayment, ranked=False))
        return plain[past]

    def by_states(past: Portfolio) -> Models:
        if past not in plain:
            raise ModelError("There is nothing to compare with at this date.")
        return replace(plain[past], chain=fit_chain(past, buckets, default, prepayment))

    with suppress(ModelError):
        year, dates = book.calendar.per_year, past_dates(some)
        wanted = (book.last_period - 4 * year, book.last_period - 2 * year)
        origins = sorted({min(dates, key=lambda date: abs(date - own)) for own in wanted})
        record = track_record(
            some, {"without": without, "states": by_states}, origins=origins, progress=report, banded=False
        )
        misses = record.misses().loc["defaults"].iloc[-1]
        worse = misses.states > max(misses.without + _WORSE_BY, misses.without * _WORSE_TIMES)
        return not worse, (
            f"The projection {'leaves out' if worse else 'uses'} the states of arrears: from "
            f"{words.count(misses.dates, 'past date')} they missed the defaults by {words.percent(misses.states, 0)}, "
            f"against {words.percent(misses.without, 0)} without them."
        )
    return True, "The projection uses the states of arrears. The book is too small to try them at past dates."
