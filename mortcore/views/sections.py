"""The sections of a review pack, each made of the views that its page shows."""

from collections.abc import Callable
from dataclasses import dataclass

from mortcore.book.role_completion import is_simulated
from mortcore.study import lgd as lgd_data
from mortcore.study import loans
from mortcore.study import macro as macro_setup
from mortcore.study.attachments import Attachment
from mortcore.study.projection import StressSettings
from mortcore.study.validation import uploaded_table
from mortcore.study.workspace import Workspace
from mortcore.views import (
    backtest,
    breaks,
    comparison,
    drivers,
    forecast,
    hazard,
    household,
    lgd,
    lifetime,
    macro,
    portfolio,
    provisions,
    scenarios,
    what_if,
)
from mortcore.views.validation import details as validation
from mortcore.views.view import View

Describe = Callable[[View, Workspace], None]


@dataclass(frozen=True)
class Topic:
    title: str
    page: str  # the script in pages/ that shows it
    describe: Describe
    instead: Callable[[Workspace], Attachment | None] = lambda _: None  # a table shown in place of the book


def _stress(out: View, workspace: Workspace) -> None:
    scenarios.finding(out, workspace)
    if workspace.setting(StressSettings, "model") == "forecast":
        with out.part():
            scenarios.track_record(out, workspace)
    scenarios.figures(out, workspace)
    scenarios.projection(out, workspace)
    scenarios.paths(out, workspace)
    out.heading("Expected credit loss")
    provisions.allowance(out, workspace)
    provisions.by_segment(out, workspace)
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


# By the keys of study.report.SECTIONS, which are also those of the JSON.
TOPICS = {
    "data": Topic("Data and quality", "portfolio", portfolio.section),
    "hazard": Topic("Default hazard", "hazard", hazard.section),
    "specifications": Topic("Specifications compared", "hazard", comparison.specifications),
    "break": Topic("The break", "breaks", breaks.date),
    "break_test": Topic("Bootstrap test of the break", "breaks", breaks.test),
    "backtest": Topic("Backtest", "breaks", backtest.section),
    "drivers": Topic("Default drivers", "drivers", drivers.section, loans.uploaded),
    "household": Topic("The household's decision", "drivers", household.section),
    "lifetime": Topic("Lifetime loss", "lifetime", lifetime.section, loans.uploaded),
    "validation": Topic("Validation", "validation", validation.section, uploaded_table),
    "splits": Topic("Repeated splits", "validation", validation.splits),
    "lgd": Topic("Loss given default", "lgd", lgd.section, lgd_data.uploaded),
    "macro": Topic("Macro model", "macro", macro.section, macro_setup.uploaded),
    "forecast": Topic("Forecast model", "forecast", forecast.section),
    "stress": Topic("Stress results", "scenarios", _stress),
}


def described(workspace: Workspace, key: str, progress: Callable[[float], None] = lambda share: None) -> View:
    """One section. If these data cannot support it, it says why."""
    topic = TOPICS[key]
    file = topic.instead(workspace)
    simulated = is_simulated(file.table) if file else workspace.book.simulated and key != "household"
    out = View(simulated, progress=progress)
    with out.optional():
        topic.describe(out, workspace)
    return out
