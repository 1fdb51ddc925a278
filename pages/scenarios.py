"""Scenarios: the live book's default rates along a baseline, an adverse and a severe path."""

from functools import partial

import streamlit as st

from mortcore import words
from mortcore.charts import scenarios as charts
from mortcore.dashboard import show
from mortcore.dashboard.controls import Controls, bound
from mortcore.dashboard.shell import start_page
from mortcore.data.overview import history
from mortcore.study.hazard import hazard_fit
from mortcore.study.scenarios import ScenarioSettings, dials, shock_sizes, stress

workspace = start_page("Scenarios")
book, controls = workspace.book, Controls(workspace, ScenarioSettings)
calendar = book.calendar
with st.spinner("Fitting the hazard…"):
    sliders = dials(book, hazard_fit(workspace))


def set_shock(scenario: str, series: str, size: float) -> None:
    others = (shock for shock in controls.settings.shocks if shock[:2] != (scenario, series))
    controls.set(shocks=(*others, (scenario, series, size)))


choices, results = st.columns([1, 2.6], gap="medium")
with choices, st.container(border=True):
    controls.slider("horizon", f"Horizon ({calendar.unit}s)", 1, 10 * calendar.per_year, 1)
    controls.slider("peak", f"Time to peak ({calendar.unit}s)", 1, 5 * calendar.per_year, 1)
    sizes = shock_sizes(controls.settings, sliders)
    for tab, scenario in zip(st.tabs(list(sizes), default="Severe"), sizes, strict=True):
        with tab:
            for dial in sliders:
                bound(
                    st.slider,
                    f"shock.{scenario}.{dial.series}",
                    sizes[scenario][dial.series],
                    partial(set_shock, scenario, dial.series),
                    label=f"{show.plain(dial.series)}: change to peak",
                    min_value=-dial.limit,
                    max_value=dial.limit,
                    step=dial.step,
                    format="%+g%%" if dial.in_percent else "%+g",
                )
    st.button("Back to presets", on_click=controls.set, kwargs={"shocks": ()})
    st.caption("Severe repeats each series' worst two years; adverse is half of that.")

with results:
    with st.spinner("Projecting the live book…"):
        result = stress(workspace)
    show.finding(result.finding)
    if not sliders:
        st.info("The model has no macro driver and the book no LTV, so the scenarios are all alike.")
    show.warnings(result.warnings)
    show.figures(
        *(
            (f"{name}: cumulative defaults", words.percent(projection.table.cumulative_default_rate.iloc[-1]))
            for name, projection in result.projections.items()
        )
    )
    left, right = st.columns([3, 2])
    with left:
        past = workspace.compute(history).default_rate
        show.chart(charts.default_rates(calendar, past, result.projections), "Projected default rate")
    with right:
        show.chart(charts.cumulative_rates(calendar, result.projections), "Cumulative default rate")
    st.subheader("Assumptions", anchor=False)
    show.bullets(result.assumptions)
    slots = st.columns(2)
    for i, dial in enumerate(sliders):
        with slots[i % 2]:
            fig = charts.macro_paths(calendar, dial.series, result.paths, book.first_period, book.last_period)
            show.chart(fig, f"Path of {dial.series}")
    show.table(
        result.table(),
        "Projection",
        {
            "scenario": "Scenario",
            "period": "Period",
            "at_risk": ("Loans at risk", "count"),
            "defaults": ("Defaults", "tenths"),
            "prepayments": ("Prepayments", "tenths"),
            "default_rate": ("Default rate", "small rate"),
            "cumulative_default_rate": ("Cumulative", "rate"),
        },
    )
