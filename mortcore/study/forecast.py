"""The analyst's choices for the forecast model, and the model that follows."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from mortcore.book.workouts import CURED, LOSS, WorkoutRoles
from mortcore.errors import DataError
from mortcore.models.effects import Effect
from mortcore.models.forecast.fit import NO_CHOICES, Forecast
from mortcore.models.forecast.loss import ForecastLoss, fit_forecast_loss, known_spells
from mortcore.models.forecast.spec import ForecastChoices
from mortcore.models.hazard.rows import part_of
from mortcore.models.hazard.spec import WHOLE_BOOK, Sample
from mortcore.stress.choice import fit_forecast
from mortcore.study import lgd
from mortcore.study.arrears import buckets
from mortcore.study.workspace import Workspace, remembered

Progress = Callable[[float, str], None]


@dataclass(frozen=True)
class ForecastSettings:
    default: ForecastChoices = NO_CHOICES
    prepayment: ForecastChoices = NO_CHOICES
    loss: ForecastChoices = NO_CHOICES
    states: bool | None = None  # whether to project by states of arrears; None where the book has them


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
    chosen = vars(workspace.settings(ForecastSettings))
    book = part_of(workspace.book, sample)
    today = book is workspace.book and not workspace.is_past
    return fit_forecast(
        book, **chosen, buckets=buckets(workspace), progress=progress, workouts=roles, ranked=today
    )
