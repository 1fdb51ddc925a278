"""The sections of a review pack, each made of the views that its page shows."""

from collections.abc import Callable
from dataclasses import dataclass

from mortcore.book.role_completion import is_simulated
from mortcore.study.comparison import Champion
from mortcore.study.report import INSTEAD, chosen_sections
from mortcore.study.what_ifs import WhatIfSettings
from mortcore.study.workspace import Workspace, remembered
from mortcore.views import (
    arrears,
    backtest,
    breaks,
    capital,
    comparison,
    drivers,
    forecast,
    hazard,
    household,
    lgd,
    lifetime,
    macro,
    movement,
    portfolio,
    provisions,
    scenarios,
    what_if,
    what_ifs,
)
from mortcore.views.selection import WHOLE_BOOKS
from mortcore.views.validation import details as validation
from mortcore.views.view import View

Describe = Callable[[View, Workspace], None]
TRACKED = ("forecast", "stress")  # the sections that wait for the track record
_OF_MODEL = ("specifications", "break", "break_test", "backtest", "drivers")  # they describe fits alone


@dataclass(frozen=True)
class Topic:
    title: str
    page: str  # the script in pages/ that shows it
    describe: Describe


def _stress(out: View, workspace: Workspace) -> None:
    scenarios.finding(out, workspace)
    with out.part():
        scenarios.track_record(out, workspace)
    scenarios.figures(out, workspace)
    scenarios.default_rates(out, workspace)
    scenarios.projection(out, workspace)
    scenarios.paths(out, workspace)
    provisions.projected_loss(out, workspace)
    out.parts(
        {
            "What causes the loss": what_if.causes,
            "Reverse stress": what_if.reverse,
            "Heat map": what_if.heat_map,
            "Replay check": what_if.replay,
            "Beside the macro model": what_if.beside_macro,
        },
        workspace,
    )
    if workspace.settings(WhatIfSettings).kept:
        out.parts({"What-ifs": what_ifs.compared}, workspace)


def _provisions(out: View, workspace: Workspace) -> None:
    provisions.opening(out, workspace)
    provisions.allowance(out, workspace)
    parts = {"Staging": provisions.staging, "Segments": provisions.by_segment, "Movement": movement.movement}
    if workspace.settings(Champion).settings:
        parts["The champion in money"] = movement.champion
    out.parts(parts | {"The next three years": movement.outlook, "Capital": capital.capital}, workspace)


# By the keys of study.report.SECTIONS, which are also those of the JSON.
TOPICS = {
    "data": Topic("Data and quality", "portfolio", portfolio.section),
    "arrears": Topic("Arrears", "arrears", arrears.section),
    "hazard": Topic("Default hazard", "hazard", hazard.section),
    "specifications": Topic("Specifications compared", "hazard", comparison.specifications),
    "break": Topic("The break", "breaks", breaks.date),
    "break_test": Topic("Bootstrap test of the break", "breaks", breaks.test),
    "backtest": Topic("Backtest", "breaks", backtest.section),
    "drivers": Topic("Default drivers", "drivers", drivers.section),
    "household": Topic("The household's decision", "drivers", household.section),
    "lifetime": Topic("Lifetime loss", "lifetime", lifetime.section),
    "validation": Topic("Validation", "validation", validation.section),
    "splits": Topic("Repeated splits", "validation", validation.splits),
    "lgd": Topic("Loss given default", "lgd", lgd.section),
    "macro": Topic("Macro model", "macro", macro.section),
    "forecast": Topic("Forecast model", "forecast", forecast.section),
    "stress": Topic("Stress results", "scenarios", _stress),
    "provisions": Topic("Provisions and capital", "provisions", _provisions),
}


@remembered(keep=len(TOPICS), private=True)
def described(
    workspace: Workspace, key: str, *, progress: Callable[[float], None] = lambda share: None
) -> View:
    """One section. If these data cannot support it, it says why."""
    file = INSTEAD[key](workspace) if key in INSTEAD else None
    simulated = is_simulated(file.table) if file else workspace.book.simulated and key != "household"
    out = View(simulated, progress=progress)
    if key in _OF_MODEL and workspace.fitting is not workspace:
        workspace = workspace.fitting
        out.remarks(None if file else WHOLE_BOOKS)
    with out.optional():
        TOPICS[key].describe(out, workspace)
    out.progress = lambda share: None  # the caller's holds its page
    return out


# The parts of these sections that give the figures which a committee signs.
_OPENINGS: dict[str, tuple[Describe, ...]] = {
    "data": (portfolio.section,),
    "stress": (scenarios.finding, scenarios.figures),
    "provisions": (provisions.opening,),
}


def _opening(workspace: Workspace, key: str) -> View:
    out = View()
    with out.optional():
        for describe in _OPENINGS[key]:
            describe(out, workspace)
    return out


def all_described(
    workspace: Workspace,
    progress: Callable[[float, str], None],
    tracked: bool = True,
    arrived: Callable[[dict[str, View]], None] | None = None,
) -> dict[str, View]:
    """The sections of the pack, by key. Unless `tracked`, without what waits for the track record.

    arrived: called with what there is so far, if some section has yet to be worked out. The openings come first.
    """
    chosen = chosen_sections(workspace)
    whole = [key for key in chosen if tracked or key not in TRACKED]
    if all(described.is_ready(workspace, key) for key in whole):
        arrived = None
    openings = [key for key in _OPENINGS if key in chosen and (arrived or key not in whole)]
    views: dict[str, View] = {}
    steps = len(openings) + len(whole)
    for place, key in enumerate([*openings, *whole]):

        def report(share: float, place: int = place, key: str = key) -> None:
            progress((place + share) / steps, TOPICS[key].title)

        report(0.0)
        is_opening = place < len(openings)
        views[key] = _opening(workspace, key) if is_opening else described(workspace, key, progress=report)
        if arrived:
            arrived(views)
    return {key: views[key] for key in chosen if key in views}
