"""The tabs of the Default drivers page."""

import streamlit as st

from mortcore.charts import drivers as charts
from mortcore.dashboard import show
from mortcore.dashboard.widgets import Controls
from mortcore.study.drivers import models, rare
from mortcore.study.drivers.settings import DriverSettings, View, classes
from mortcore.study.loans import loans, value_label
from mortcore.study.workspace import Workspace
from mortcore.tables import STARS


def _opening(workspace: Workspace, view: View) -> None:
    show.finding(view.finding)
    above = models.comparison(workspace).warnings
    show.warnings(warning for warning in view.warnings if warning not in above)


def _closing(view: View) -> None:
    for table in view.tables:
        show.result(table)
    show.remarks(view.remarks)


def odds(workspace: Workspace) -> None:
    view = models.comparison(workspace)
    show.chart(charts.forest(view.plotted), "Odds ratios")
    show.result(view.tables[0])
    show.remarks(view.remarks)
    show.method(
        "A number's step is the round figure nearest its standard deviation, in its own units. The marginal effect "
        "is the change in default probability, in percentage points, when every loan takes that step, averaged "
        "over the loans. A hollow marker's interval covers 1. These are associations, not causes."
    )


def compared(workspace: Workspace) -> None:
    for table in models.comparison(workspace).tables[1:]:
        show.result(table)
    show.remarks(["Every model is fitted and judged on the same loans.", STARS])
    show.method(
        "SC is Schwarz's criterion, or BIC; for it and AIC, lower is better. A pair of a defaulted and another loan "
        "is concordant when the defaulted one has the higher probability. The tests take loans as independent, "
        "which overstates the evidence on external drivers: loans first seen together share their values."
    )


def stepwise(workspace: Workspace) -> None:
    bound = Controls(workspace, DriverSettings)
    with st.container(horizontal=True, gap="large"):
        bound.percent("entry", "Enter at a p-value below", 0.5, 50, 0.5, width=280)
        bound.percent("stay", "Stay at a p-value below", 0.5, 50, 0.5, width=280)
    view = models.selection(workspace)
    _opening(workspace, view)
    if len(view.plotted):
        show.chart(charts.stepwise_path(view.plotted), "Stepwise criteria")
    _closing(view)
    show.method(
        "At each step the driver with the smallest p-value in a score test enters. Any that then fails its Wald "
        "test leaves; under separation a likelihood ratio test decides. A class moves as a whole."
    )


def class_effects(workspace: Workspace) -> None:
    bound = Controls(workspace, DriverSettings)
    with st.container(horizontal=True, vertical_alignment="bottom", gap="medium"):
        if group := bound.select("group", "Class", classes(loans(workspace)), width=240):
            levels = {
                level: value_label(workspace, group, level) for level in models.class_levels(workspace, group)
            }
            bound.select("base", "Base", {None: "The most frequent", **levels}, width=200)
        bound.toggle("adjusted", "Allow for the other drivers")
    view = models.class_effects(workspace)
    _opening(workspace, view)
    show.chart(charts.forest(view.plotted), "Odds ratios by class")
    _closing(view)


def rare_events(workspace: Workspace) -> None:
    bound, external = Controls(workspace, DriverSettings), loans(workspace).external
    with st.container(horizontal=True, vertical_alignment="bottom", gap="medium"):
        tip = "For a sample that was drawn with more, or fewer, defaults than the population has."
        if bound.toggle("known_rate", "Population rate known", help=tip):
            bound.number("population_percent", "Population default rate (%)", 0.01, 99.0, 0.5, width=190)
            bound.buttons("correction", "Correct by", {"weighting": "Weighting", "prior": "Prior correction"})
        if not bound.settings.firth:
            bound.toggle("bias_correction", "King–Zeng bias correction")
        if not bound.settings.rare.weighted:
            bound.toggle("robust", "Robust errors")
    drivers = bound.settings.drivers
    own = [name for name in drivers if name not in external]
    with st.container(horizontal=True, gap="medium"):
        across = bound.select("household", "Household driver", own, width=220)
        others = {name: name for name in sorted(drivers, key=lambda n: n not in external) if name != across}
        at = bound.select("systemic", "Systemic driver", {**others, None: "No interaction"}, width=220)
        pairs = {(a, b): f"{a} × {b}" for a in own for b in drivers if b in external or (b == at and b != a)}
        bound.several("pairs", "Further interactions", pairs, placeholder="None")
    view = rare.rare_events(workspace)
    _opening(workspace, view)
    if len(view.plotted):
        show.chart(charts.interaction(view.plotted, across, at), "Default probability across two drivers")
    _closing(view)
    show.method(
        "Weighting gives defaults the weight τ/ȳ and other loans (1 − τ)/(1 − ȳ), for a population rate τ and a "
        "sample rate ȳ, and always has robust errors. Prior correction moves only the intercept. The bias "
        "correction is King and Zeng's (2001). Curves are at the systemic driver's 10th, 50th and 90th percentiles."
    )
