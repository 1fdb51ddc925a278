"""The Scenarios page's controls: the model, its assumptions, and the questions asked of it."""

import streamlit as st

from mortcore.dashboard import show
from mortcore.dashboard.widgets import Controls, bound
from mortcore.models.lgd import LgdModel
from mortcore.stress.models import fading_choices, years_to_carry
from mortcore.study import stress as study
from mortcore.study.forecast import forecast
from mortcore.study.projection import StressSettings, chosen_models
from mortcore.study.workspace import Workspace


def model(workspace: Workspace) -> None:
    tip = "The forecast model is chosen to project. The alternative is the Hazard model page's exact fit."
    switch = {"forecast": "Forecast", "hazard": "Hazard page"}
    Controls(workspace, StressSettings).buttons("model", "Model", switch, width="stretch", help=tip)


def assumptions(workspace: Workspace) -> None:
    """These come before the projection, so that one that breaks it can still be undone."""
    book, controls = workspace.book, Controls(workspace, StressSettings)
    unit = book.calendar.unit
    tip = "The economy's past effect then falls on the macro series, which usually makes the stress bite harder."
    if controls.settings.model == "hazard":
        controls.toggle("macro_levels", "Refit with no year dummies, macro in levels", help=tip)
    controls.toggle("prepayment", "Loans prepay")
    models = chosen_models(workspace)
    if len(models.default.regimes) > 1:
        controls.select("regime", "Regime", {None: "After the break", "before": "Before the break"})
    if years := years_to_carry(models.default, controls.settings.regime):
        named = {None: f"Year {years[-1]}"} | {year: f"Year {year}" for year in reversed(years[:-1])}
        controls.select("year", "Year effect carried forward", named | {"average": "The regime's average"})
    if choices := fading_choices(workspace.fitting.book, models):
        controls.toggle("measured_fading", "Behaviour fades as it did in the past")
        tip = "Their effect fades to the live loans' average, with the half-life that you set."
        if controls.several(
            "fading", "Drivers to fade by hand", choices, help=tip, placeholder="None", wrap=True
        ):
            controls.number("half_life", f"Half-life ({unit}s)")
    sources = {
        "forecast": "The forecast's loss model",
        "model": "The Loss given default page's",
        "stated": "Stated",
    }
    if controls.select("lgd_source", "LGD", sources) == "stated" or not isinstance(models.lgd, LgdModel):
        controls.percent("stated_lgd", "Stated LGD")
    rates = {None: "Each loan's own rate"} | {rate / 200: f"{rate / 2:g}%" for rate in range(31)}
    controls.select("discount", "Discount rate", rates)
    controls.select(
        "bands", "Bands cover", {"outcomes": "What may come true", "coefficients": "The coefficients alone"}
    )
    controls.number("open_life", f"Life without a maturity ({unit}s)")


def focus(workspace: Workspace) -> None:
    controls = Controls(workspace, StressSettings)
    controls.settle(focus=study.focus(workspace))
    controls.select("focus", "Scenario", study.stress(workspace).names[1:], width=280)


def target(workspace: Workspace) -> None:
    def store(percent: float) -> None:
        workspace.choose(StressSettings, target=percent / 100)

    with st.container(horizontal=True, gap="medium"):
        focus(workspace)
        limits = Controls(workspace, StressSettings).limits("target", 0.5, scale=100) | {
            "format": "%g",
            "width": 220,
        }
        percent = round(100 * study.target(workspace), 8)
        bound(st.number_input, "target", percent, store, label="Loss to reach, % of exposure", **limits)


def heat_map(workspace: Workspace) -> None:
    if series := study.heat_map_choices(workspace):
        Controls(workspace, StressSettings).select("against", "House prices against", series, width=280)


def replay(workspace: Workspace) -> None:
    book = workspace.book
    dates = [book.calendar.label(period) for period in range(book.first_period, book.last_period)]
    Controls(workspace, StressSettings).scale("replay_from", "Project from", dates)


def fit_models(workspace: Workspace) -> None:
    """Those of the projection, with their progress."""
    with show.progress("Fitting the models…") as report:
        if workspace.setting(StressSettings, "model") == "forecast":
            forecast(workspace, progress=report)
