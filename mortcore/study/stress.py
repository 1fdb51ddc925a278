"""The live book under the chosen scenarios, and the questions asked of it."""

from dataclasses import replace

import numpy as np
import pandas as pd

from mortcore import words
from mortcore.book.meanings import topic
from mortcore.book.portfolio import Portfolio
from mortcore.checks import Check, caution, fail
from mortcore.errors import ModelError
from mortcore.models.forecast.fit import STATED_LGD
from mortcore.models.groups import book_columns
from mortcore.models.hazard.spec import Sample
from mortcore.models.lgd import LgdModel
from mortcore.stress.assumptions import Models
from mortcore.stress.diagnosis import diagnose, idle_series
from mortcore.stress.paths import house_price_series
from mortcore.stress.pieces import series_read, terms_of
from mortcore.stress.replay import replay
from mortcore.stress.scenario_makers import idle_columns
from mortcore.stress.scenario_run import Stress
from mortcore.study import scenarios
from mortcore.study.lgd import uploaded
from mortcore.study.projection import StressSettings, assumptions, hazards, setup
from mortcore.study.scenarios import ScenarioSettings, scenario_paths
from mortcore.study.workspace import Workspace, remembered


def stress(workspace: Workspace) -> Stress:
    projector = setup(workspace).projector
    horizon = workspace.setting(ScenarioSettings, "horizon")
    return workspace.compute(
        Stress.of, projector, scenario_paths(workspace, projector.steps), horizon, keep=2
    )


@remembered(keep=2)
def banded(workspace: Workspace) -> dict[str, pd.DataFrame]:
    return stress(workspace).banded(workspace.setting(StressSettings, "bands"))


@remembered(keep=2)
def stress_checks(workspace: Workspace) -> list[Check]:
    found = stress(workspace)
    models = setup(workspace)
    given = found.book, found.projector, found.scenarios.paths, found.horizon
    economy = models.forecast.no_economy if models.forecast else None
    of_models = models.warnings
    if not isinstance(lgd := found.projector.models.lgd, LgdModel):
        of_models = tuple(filter(None, [_assumed_lgd(workspace, lgd), economy]))
    checks = [*found.scenarios.warnings, *of_models, *diagnose(*given)]
    design = workspace.settings(ScenarioSettings)
    if design.source == "files" and (file := scenarios.uploaded(workspace)).scenarios:
        prices = house_price_series(found.book) if found.projector.high_ltv else None
        felt = {*series_read(found.book, terms_of(found.projector.models)), prices}
        checks += idle_columns(found.book, design, file, felt)
    else:
        checks += idle_series(*given, models.series)
    if not found.stresses and not (economy and economy.grade == "fail"):  # which says the same, and why
        checks.append(
            fail(
                "No scenario moves defaults or losses by even 1%, so there is no stress loss, and the allowance "
                "assumes no downturn.",
                "Shock a series that the model uses, or add a macro file.",
            )
        )
    return checks


def _assumed_lgd(workspace: Workspace, lgd: float) -> Check:
    """A figure that no one chose is worse than one that was stated, or taken from a file of defaults."""
    assumed = f"The stress loss and the allowance assume an LGD of {words.percent(lgd)} for every loan"
    stated = workspace.setting(StressSettings, "lgd_source") == "stated"
    if (
        not stated
        and (file := uploaded(workspace))
        and lgd != workspace.setting(StressSettings, "stated_lgd")
    ):
        source = f"the average of '{file.name}'"
    elif stated or lgd != STATED_LGD:
        source = "as stated"
    else:
        return fail(
            f"{assumed}: a placeholder, since no loss model could be fitted.",
            "Load realised losses, or state your own LGD on the Scenarios page.",
        )
    return caution(f"{assumed}, {source}. It does not rise in a stress.", "Check that it suits a downturn.")


def segment_choices(book: Portfolio) -> list[str]:
    return [name for name in reversed(book_columns(book, np.zeros(0, int))) if name not in book.macro.columns]


def _among(workspace: Workspace, name: str, choices: list[str]) -> str:
    """The setting, if it is still one of the choices, and else the first of them."""
    chosen = workspace.setting(StressSettings, name)
    return chosen if chosen in choices else choices[0]


def segment(workspace: Workspace) -> str:
    return _among(workspace, "segment", segment_choices(workspace.book))


def focus(workspace: Workspace) -> str:
    return _among(workspace, "focus", stress(workspace).names[:0:-1])


def target(workspace: Workspace) -> float:
    """The reverse stress's loss, as a share of exposure."""
    found = stress(workspace)
    chosen = workspace.setting(StressSettings, "target")
    twice = 2 * found.tables()[focus(workspace)].cumulative_loss.iloc[-1] / found.exposure
    return float(f"{min(twice, 1.0):.2g}") if chosen is None else chosen


def heat_map_choices(workspace: Workspace) -> list[str]:
    """The models' series that can stand against house prices, unemployment first."""
    others = [series for series in setup(workspace).series if series != house_price_series(workspace.book)]
    return sorted(others, key=lambda series: topic(series) != "unemployment")


def heat_map_series(workspace: Workspace) -> str:
    if not (choices := heat_map_choices(workspace)) or not house_price_series(workspace.book):
        raise ModelError("The heat map needs LTV or house prices, and another macro series in the model.")
    return _among(workspace, "against", choices)


def replay_check(workspace: Workspace) -> tuple[int, Models, pd.DataFrame]:
    """The origin, the models as they would have been then, and their projection beside what followed."""
    book = workspace.book
    chosen = workspace.setting(StressSettings, "replay_from")
    given = assumptions(workspace)
    origin = book.calendar.number(chosen) if chosen else book.last_period - 1
    models = hazards(workspace, sample=Sample(last=origin))
    # The year chosen for today's projection may lie after the origin.
    then = replace(given, regime=None, year="average" if given.year == "average" else None)
    return origin, models, workspace.compute(replay, models, then, origin)
