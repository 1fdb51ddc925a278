"""Where the scenarios come from, and the paths that follow."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from mortcore.book.places import places_of
from mortcore.book.portfolio import Portfolio
from mortcore.stress import scenario_makers as makers
from mortcore.stress.files import ScenarioFile, combine, read_scenario_file
from mortcore.stress.scenario_design import SEVERITY, Dial, ScenarioDesign, dials
from mortcore.stress.scenarios import Scenarios, make_scenarios
from mortcore.study.attachments import Attachment
from mortcore.study.projection import setup
from mortcore.study.workspace import Workspace, remembered

SLOT = "scenarios"


@dataclass(frozen=True)
class ScenarioSettings(ScenarioDesign):
    @classmethod
    def propose(cls, book: Portfolio) -> Self:
        year = book.calendar.per_year
        return cls(horizon=3 * year, length=3 * year, peak=2 * year, half_life=2 * year, from_today=True)


@remembered(keep=16, private=True)
def read_attachment(workspace: Workspace, file: Attachment) -> ScenarioFile:
    book = workspace.book
    regions = places_of(book.frame, [book.roles.region]) if book.roles.region else {}
    return read_scenario_file(file.open(), regions, **file.reading.answers())


def uploaded(workspace: Workspace) -> ScenarioFile:
    return combine(read_attachment(workspace, file) for file in workspace.files(SLOT))


def sliders(workspace: Workspace) -> list[Dial]:
    """For the models' series, house prices, and the other series that the user picked."""
    found = setup(workspace)
    slopes = found.projector.models.default.slopes() if found.forecast else ()
    estimate = found.projector.models.default.estimate
    known = tuple((coding.term.column, int(np.sign(estimate[place].sum()))) for coding, place in slopes)
    others, from_today = workspace.some(ScenarioSettings, "others", "from_today").values()
    return workspace.compute(dials, (*found.series, *others), known, from_today)


def scenario_names(workspace: Workspace) -> list[str]:
    settings = workspace.settings(ScenarioSettings)
    if settings.source == "files" and (file := uploaded(workspace)).scenarios:
        return makers.file_names(settings, file)
    return list(SEVERITY)


@remembered(keep=8)
def scenario_paths(workspace: Workspace, steps: int) -> Scenarios:
    settings = workspace.settings(ScenarioSettings)
    file = uploaded(workspace) if settings.source == "files" else ScenarioFile({})
    return make_scenarios(workspace.book, settings, sliders(workspace), file, steps)


def scenarios_in_view(workspace: Workspace) -> Scenarios:
    """Long enough to show the horizon, and most of the reversion after the scenario's end."""
    settings = workspace.settings(ScenarioSettings)
    length = scenario_paths(workspace, 1).end - workspace.book.last_period
    return scenario_paths(workspace, max(length + 3 * settings.half_life, settings.horizon))
