"""The analyst's choices for the forecast model, and the model that follows."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

from mortcore.book.portfolio import Portfolio
from mortcore.book.workouts import WorkoutRoles
from mortcore.models.forecast.fit import NO_CHOICES, Forecast, fit_forecast
from mortcore.models.forecast.spec import ForecastChoices
from mortcore.study.lgd import data as lgd
from mortcore.study.workspace import Workspace


@dataclass(frozen=True)
class ForecastSettings:
    default: ForecastChoices = NO_CHOICES
    prepayment: ForecastChoices = NO_CHOICES
    loss: ForecastChoices = NO_CHOICES

    @classmethod
    def propose(cls, book: Portfolio) -> Self:
        return cls()


def workout_roles(workspace: Workspace) -> WorkoutRoles | None:
    """How the Loss given default page reads the book's losses; None while it shows another table."""
    return None if lgd.uploaded(workspace) else lgd.lgd_settings(workspace).roles


def forecast(
    workspace: Workspace, progress: Callable[[float, str], None] | None = None, ranked: bool = True
) -> Forecast:
    chosen, roles = workspace.settings(ForecastSettings), workout_roles(workspace)
    return workspace.results.get(
        (fit_forecast, chosen, roles),
        lambda: fit_forecast(
            workspace.book, **vars(chosen), progress=progress, workouts=roles, ranked=ranked
        ),
    )
