"""The analyst's choices for the forecast model, and the model that follows."""

from collections.abc import Callable
from dataclasses import dataclass

from mortcore.book.past import until
from mortcore.book.workouts import WorkoutRoles
from mortcore.models.forecast.fit import NO_CHOICES, Forecast, fit_forecast
from mortcore.models.forecast.spec import ForecastChoices
from mortcore.study import lgd
from mortcore.study.workspace import Workspace, remembered

Progress = Callable[[float, str], None]


@dataclass(frozen=True)
class ForecastSettings:
    default: ForecastChoices = NO_CHOICES
    prepayment: ForecastChoices = NO_CHOICES
    loss: ForecastChoices = NO_CHOICES


def workout_roles(workspace: Workspace) -> WorkoutRoles | None:
    """How the Loss given default page reads the book's losses; None while it shows another table."""
    return None if lgd.uploaded(workspace) else workspace.part(lgd.LgdSettings, WorkoutRoles)


def forecast(workspace: Workspace, last: int | None = None, *, progress: Progress | None = None) -> Forecast:
    """`last` gives the model as it would have been chosen at that period."""
    return _forecast(workspace, last, workout_roles(workspace), progress=progress)


@remembered(keep=8)
def _forecast(
    workspace: Workspace, last: int | None, roles: WorkoutRoles | None, *, progress: Progress | None
) -> Forecast:
    book = workspace.book if last is None else until(workspace.book, last)
    chosen = workspace.settings(ForecastSettings)
    return fit_forecast(book, **vars(chosen), progress=progress, workouts=roles, ranked=last is None)
