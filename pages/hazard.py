"""Hazard model: the controls beside the baseline hazards, then the coefficients and comparisons."""

from collections.abc import Callable
from functools import partial

import streamlit as st

from mortcore.charts import hazard as charts
from mortcore.dashboard import hazard_tabs, show, widgets
from mortcore.dashboard.controls import hazard
from mortcore.dashboard.render import render
from mortcore.dashboard.shell import start_page
from mortcore.study import hazard_tables, hazard_view
from mortcore.study.hazard import HazardSettings, hazard_fit
from mortcore.study.workspace import Workspace
from mortcore.views import effects

workspace = start_page("Hazard model")
choices, results = st.columns([1, 2.6], gap="medium")
with choices:
    hazard.model_controls(workspace)

with results:
    with st.spinner("Fitting the hazard…"):
        fit = hazard_fit(workspace)
    settings = workspace.settings(HazardSettings)
    with show.mendable():
        view = hazard_view.baseline_view(workspace, fit)
        show.finding(view.finding)
        show.warnings(fit.warnings)
        show.figures(*hazard_view.fit_figures(fit))
        show.chart(charts.baselines(fit, view.curves), "Baseline hazards")
        show.warnings(effects.hazard_warnings(workspace))
        if effects.has_shocks(workspace):
            st.button(
                "Use errors by period",
                on_click=workspace.choose,
                args=(HazardSettings,),
                kwargs={"errors": "period"},
            )
        summary = [hazard_view.fit_summary(fit), *fit.remarks, effects.shock_test(workspace)]
        show.remarks([view.reference, " ".join(summary)])

further: dict[str, Callable[[Workspace], None]] = {
    "Effects": partial(render, effects.hazard),
    "Survival": hazard_tabs.survival,
    "Compare specifications": hazard_tabs.specifications,
    "Champion": hazard_tabs.champion,
}
tabs = widgets.tabs("hazard", ["Coefficients", "Reference loan", *further])
if tabs["Coefficients"].open:
    with tabs["Coefficients"]:
        show.result(hazard_tables.coefficients(fit))
        show.remarks(hazard_view.coefficient_notes(fit, settings))
if tabs["Reference loan"].open:
    with tabs["Reference loan"]:
        hazard.reference_controls(workspace, fit, hazard_view.reference_profile(workspace, fit))
        with show.mendable():
            curves = hazard_view.baseline_view(workspace, fit).curves
            show.download(curves, "Baseline hazards", "Download the curves")
for title, draw in further.items():
    if tabs[title].open:
        with tabs[title], show.mendable():
            draw(workspace)

show.method(
    """
The chance that a loan defaults in a period, given that it has not yet, is
$F(b_0 + \\gamma_{year} + b_1'\\varphi(d) + b'x)$, where $F$ is the logit or cloglog link, $d$ the loan's age
(1 in the period of origination) and $\\varphi(d) = (d,\\ d^2,\\ \\log d,\\ (\\log d)^2)$. From the break date on,
$b_1$ takes new values. The source is Dendramis, Tzavalis and Adraktas.

Each curve is drawn only over the ages that its regime observed, with a pointwise 95% band. The line thins
over the oldest 1% of a regime's rows, where it may run off the chart. The reference loan has each driver's
median, or its most frequent category, until you change it. Year dummies can take up part of a break, so each
regime is drawn with the average year effect of its own rows.

Survival is the product of one less each period's chance of default, and cumulative default is one less survival.
"""
)
