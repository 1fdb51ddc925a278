"""The three models of a forecast, together."""

from collections.abc import Callable
from dataclasses import dataclass, field

import pandas as pd

from mortcore import words
from mortcore.book.arrears import Buckets
from mortcore.book.portfolio import Portfolio
from mortcore.book.workouts import WorkoutRoles
from mortcore.checks import Check, caution, fail
from mortcore.errors import DataError, ModelError
from mortcore.estimation.blas import serial_algebra
from mortcore.models.arrears.chain import Chain
from mortcore.models.forecast.economy import NO_TERM, NO_TERM_ODDS
from mortcore.models.forecast.hazard import FEWEST_EVENTS, ForecastHazard, fit_forecast_hazard
from mortcore.models.forecast.loss import ForecastLoss, fit_forecast_loss
from mortcore.models.forecast.sample import unmarked_exits
from mortcore.models.forecast.spec import PLAIN, ForecastChoices, Structure
from mortcore.models.hazard.implied import implied_columns, ltv_column

STATED_LGD = 0.25  # where a book has no losses to learn from
NO_CHOICES = ForecastChoices()
_THIN = 500  # defaults, with fewer of which a macro effect may well go unseen
_SHOWN = 5  # the Bayes factor for some macro term against none, from which the book shows an effect


@dataclass(frozen=True, eq=False)
class Forecast:
    default: ForecastHazard = field(repr=False)
    prepayment: ForecastHazard | None = field(repr=False)  # None where too few loans leave
    loss: ForecastLoss | None = field(repr=False)
    no_loss_model: str | None  # why there is none
    no_economy: Check | None  # why the default hazard's response to the economy cannot be relied on
    remarks: tuple[str, ...]  # what was done to the data
    chain: Chain | None = field(
        default=None, repr=False
    )  # the moves between states, where the projection uses them
    on_states: str = ""  # why it does or does not, in a book that has them

    @property
    def warnings(self) -> tuple[Check, ...]:
        """What may make a projection wrong."""
        return (
            *self.default.fit.warnings,
            *filter(None, [self.no_economy]),
            *(self.prepayment.fit.warnings if self.prepayment else ()),
            *(self.loss.model.warnings if self.loss else ()),
        )

    @property
    def ranking(self) -> pd.DataFrame:
        """The candidates for the default hazard's macro terms, the best supported first.

        weight: its share in the forecast; support: the same with no candidate picked; right_signs: whether its
        terms run the way they should; error: the mean absolute log error of a year's defaults, out of time.
        """
        return self.default.ranking

    @property
    def notes(self) -> tuple[str, ...]:
        return (*self.warnings, *self.remarks, *filter(None, [self.on_states]))

    @property
    def shows_economy(self) -> bool:
        """Whether defaults respond to a macro series, by the book's evidence or the analyst's word."""
        return self.no_economy is None


def _shows_economy(default: ForecastHazard) -> bool:
    doubt = default.ranking.support.get(NO_TERM, 0.0)
    return bool(default.stated or (1 - doubt) * NO_TERM_ODDS / 2 >= _SHOWN * doubt)


def _no_economy(book: Portfolio, default: ForecastHazard) -> Check:
    through_ltv = any(verdict.used and verdict.column == ltv_column(book) for verdict in default.drivers)
    so = (
        "so the forecast model feels a stress through LTV alone, and the stress loss is understated"
        if through_ltv
        else "so the forecast model feels no stress, and its defaults are the same in every scenario"
    )
    state = "State a sensitivity on the Forecast model page."
    if not book.roles.macro:
        return fail(f"The book has no macro series, {so}.", "Add a macro file on the Portfolio page.")
    if len(default.ranking) == 1:
        return fail(f"The book is too short or too calm to show a macro effect, {so}.", state)
    if not default.is_calm and default.fit.n_events >= _THIN:
        has_break = default.fit.baseline.break_period is not None
        return caution(
            f"The economy has moved widely, but defaults have not followed it{' beyond their LTV' * through_ltv} by "
            "more than unexplained shocks would, so what the macro series add to the stress loss is largely assumed.",
            state
            if has_break
            else f"If a break hides the economy, choose one on the Hazard model page. Or {state[0].lower()}{state[1:]}",
        )
    return caution(
        f"The book's past is too calm or too thin to show a macro effect{' beyond that of LTV' * through_ltv}, "
        "so the size of the forecast model's stress loss is largely assumed.",
        state,
    )


@serial_algebra()
def fit_hazards(
    book: Portfolio,
    default: ForecastChoices = NO_CHOICES,
    prepayment: ForecastChoices = NO_CHOICES,
    loss: ForecastChoices = NO_CHOICES,
    *,
    progress: Callable[[float, str], None] | None = None,
    workouts: WorkoutRoles | None = None,
    buckets: Buckets | None = None,
    structure: Structure = PLAIN,
) -> Forecast:
    """`fit_forecast`, with no states of arrears."""
    for choices, implied in (
        (default, implied_columns(book, "default")),
        (prepayment, implied_columns(book, "prepayment")),
        (loss, ()),
    ):
        _check(book, choices, [*book.roles.drivers, *implied])
    report = progress or (lambda share, doing: None)
    defaults = fit_forecast_hazard(
        book, "default", default, lambda share: report(0.45 * share, "Choosing the default model…"), structure
    )
    no_economy = None if _shows_economy(defaults) else _no_economy(book, defaults)
    remarks = [f"Default: {note}" for note in defaults.fit.remarks]

    unmarked, exits = unmarked_exits(book)
    leaving = None
    if FEWEST_EVENTS <= exits <= book.n_rows - book.n_defaults - FEWEST_EVENTS:
        leaving = fit_forecast_hazard(
            book,
            "prepayment",
            prepayment,
            lambda share: report(0.45 + 0.45 * share, "Choosing the prepayment model…"),
        )
        remarks += [f"Prepayment: {note}" for note in leaving.fit.remarks]
        if unmarked:
            remarks.append(
                f"Prepayment: A loan that leaves the file early with no mark counts as prepaid: {unmarked:,} did."
            )
    else:
        remarks.append(
            f"No loan prepays in a projection: {words.count(exits, 'prepayment')} cannot support a model."
        )

    report(0.9, "Choosing the loss model…")
    losses, no_losses = None, None
    try:
        losses = fit_forecast_loss(book, loss, workouts, buckets)
        remarks += [f"Loss: {note}" for note in losses.fit.remarks]
    except DataError as error:
        no_losses = str(error)
        remarks.append(f"There is no loss model, so LGD is a stated figure. {error}")
    return Forecast(defaults, leaving, losses, no_losses, no_economy, tuple(remarks))


def _check(book: Portfolio, choices: ForecastChoices, known: list[str]) -> None:
    if not isinstance(choices, ForecastChoices):
        raise ModelError(
            f"{choices!r} is not a ForecastChoices. Give one, such as ForecastChoices(exclude=['ltv'])."
        )
    for column in choices.columns:
        if column not in known:
            raise ModelError(f"{book.name} has no driver '{column}'. {words.suggestion(column, known)}")
    for series in dict(choices.sensitivities).keys() - set(book.roles.macro):
        raise ModelError(f"'{series}' is not a macro series, so it cannot be given a sensitivity.")
