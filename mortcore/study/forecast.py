"""The analyst's choices for the forecast model, and the model that follows."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from typing import Any, Self

from mortcore.book.portfolio import Portfolio
from mortcore.book.workouts import CURED, LOSS, WorkoutRoles
from mortcore.errors import DataError, ModelError
from mortcore.models.effects import Effect
from mortcore.models.forecast.fit import NO_CHOICES, Forecast
from mortcore.models.forecast.loss import ForecastLoss, fit_forecast_loss, known_spells
from mortcore.models.forecast.spec import ForecastChoices
from mortcore.models.hazard.rows import part_of
from mortcore.models.hazard.spec import WHOLE_BOOK, Sample
from mortcore.stress.choice import fit_forecast
from mortcore.study import lgd
from mortcore.study.arrears import buckets
from mortcore.study.hazard import HazardSettings, hazard_fit
from mortcore.study.workspace import Workspace, remembered

Progress = Callable[[float, str], None]


@dataclass(frozen=True)
class ForecastSettings:
    default: ForecastChoices = NO_CHOICES
    prepayment: ForecastChoices = NO_CHOICES
    loss: ForecastChoices = NO_CHOICES
    states: bool | None = None  # whether to project by states of arrears; None where the book has them
    follows_hazard: bool = False  # whether the default model takes the choices of the Hazard model page

    @classmethod
    def propose(cls, book: Portfolio) -> Self:
        return cls(follows_hazard=True)


def workout_roles(workspace: Workspace) -> WorkoutRoles | None:
    """How the Loss given default page reads the book's losses; None while it shows another table."""
    return None if lgd.uploaded(workspace) else workspace.part(lgd.LgdSettings, WorkoutRoles)


def forecast(
    workspace: Workspace, sample: Sample = WHOLE_BOOK, *, progress: Progress | None = None
) -> Forecast:
    """The model as it would have been chosen on these loans and periods alone. The whole book's may be carried over."""
    if sample == WHOLE_BOOK:
        model = forecast_model(workspace, workout_roles(workspace), progress=progress)
        return _with_own_loss(workspace, model) if model.loss and not model.loss.counts_open else model
    return chosen_here(workspace, sample, progress=progress)


@remembered(keep=8, fitted=True, model="forecast")
def forecast_model(
    workspace: Workspace, roles: WorkoutRoles | None, *, progress: Progress | None = None
) -> Forecast:
    return _forecast(workspace, WHOLE_BOOK, roles, progress=progress)


def chosen_here(workspace: Workspace, sample: Sample, *, progress: Progress | None = None) -> Forecast:
    """On the book in hand, whatever is carried over."""
    return _forecast(workspace, sample, workout_roles(workspace), progress=progress)


@remembered(keep=4, fitted=True)
def own_loss_model(workspace: Workspace) -> ForecastLoss:
    """Fit the loss model alone, on the book in hand."""
    choices = workspace.setting(ForecastSettings, "loss")
    return fit_forecast_loss(workspace.book, choices, workout_roles(workspace), buckets(workspace))


@remembered(keep=2, fitted=True)
def _with_own_loss(workspace: Workspace, carried: Forecast) -> Forecast:
    """Replace a carried loss model that knew only of ended workouts, if this book can support another."""
    try:
        loss = own_loss_model(workspace)
    except DataError:
        return carried
    said = "Loss: The carried loss model left out open workouts, so this one is fitted on the book in hand."
    return replace(carried, loss=loss, remarks=(*carried.remarks, said))


def loss_effects(workspace: Workspace, loss: ForecastLoss) -> list[Effect]:
    """A carried model has none of its own defaults, so it is drawn beside this book's."""
    if loss.defaults.empty:
        _, spells = known_spells(workspace.fitting.book, buckets(workspace), workout_roles(workspace))
        loss = replace(loss, defaults=spells[spells[LOSS].notna() & ~(spells[CURED] & bool(loss.model.cure))])
    return loss.effects


@remembered(keep=8, fitted=True)
def _forecast(
    workspace: Workspace, sample: Sample, roles: WorkoutRoles | None, *, progress: Progress | None
) -> Forecast:
    chosen = dict(vars(workspace.settings(ForecastSettings)))
    if chosen.pop("follows_hazard"):
        chosen |= _from_hazard_page(workspace, sample, chosen["default"])
    return workspace.compute(
        _fitted, sample, **chosen, buckets=buckets(workspace), progress=progress, workouts=roles, keep=8
    )


def _fitted(book: Portfolio, sample: Sample, **options: Any) -> Forecast:
    return fit_forecast(part_of(book, sample), **options)


def _from_hazard_page(workspace: Workspace, sample: Sample, own: ForecastChoices) -> dict[str, Any]:
    """Turn that page's choices into arguments of `fit_forecast`. The forecast's `own` choices come first."""
    book, names = workspace.book, (field.name for field in fields(HazardSettings) if field.name != "errors")
    page = HazardSettings(**workspace.some(HazardSettings, *names))
    first = (
        workspace.compute(HazardSettings.propose).drivers
        if page.first_drivers is None
        else page.first_drivers
    )
    flags = [name for name in (book.roles.redefault, book.roles.moratorium) if name in book.roles.drivers]
    used = dict.fromkeys([*page.drivers, *(factor.column for term in page.added for factor in term.factors)])
    added = [name for name in used if name not in first] + flags * page.policy_dummies
    dropped = [name for name in first if name not in used] + flags * (not page.policy_dummies)
    decided = {*own.include, *own.exclude, *dict(own.sensitivities)}
    added, dropped = (
        [c for c in names if c in book.roles.drivers and c not in decided] for names in (added, dropped)
    )
    terms = [term for term in page.policy_terms(book) if term.threshold is not None or term.interaction]
    date = book.calendar.number(page.break_at) if page.break_mode == "chosen" and page.break_at else None
    if page.break_mode == "estimated":
        with suppress(ModelError):  # the page says why it has no break
            date = hazard_fit(workspace, page, sample).baseline.break_period
    last = book.last_period if sample.last is None else sample.last
    return {
        "default": replace(own, include=(*own.include, *added), exclude=(*own.exclude, *dropped)),
        "link": page.link,
        "break_at": book.calendar.label(date)
        if date is not None and book.first_period < date <= last
        else None,
        "estimated_break": page.break_mode == "estimated",
        "year_dummies": page.year_dummies,
        "terms": tuple(terms) * page.policy_dummies,
    }
