"""The Backtest tab: forecasts from expanding and rolling windows."""

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from mortcore.charts import backtest as charts
from mortcore.dashboard import show
from mortcore.dashboard.widgets import Controls
from mortcore.models.backtest import FEWEST_IN_REGIME, PERIODS_A_MACRO_TERM
from mortcore.study import hazard_tables
from mortcore.study.backtest import BacktestSettings, BacktestView, is_quick, run_backtest, strict_obstacle
from mortcore.study.workspace import Workspace

_METHOD = f"""
At each origin the model on the Hazard model page is fitted again, with both links, on every period so far
(expanding) and on the last few (rolling). It then forecasts each period up to the next origin. Coefficients,
categories, bands, year effects and an estimated break date come from the window alone. A later year takes the effect
of the window's last. Your choice of drivers is taken as given.

The forecast rate is the mean probability over the loans at risk; under the 0.5 rule it is the share of them with a
probability of 0.5 or more. MAE and MSE compare it with the actual rate on the same loans, each period counting once.

A short window cannot identify everything. Unless you switch that off, a window of a year or less has no year dummies
and no search for a break; macro terms need {PERIODS_A_MACRO_TERM} periods each, and as many again for the intercept;
and a break needs {FEWEST_IN_REGIME} defaults on each side. A chosen break outside the window is always dropped.
"""


def draw(workspace: Workspace) -> None:
    book = workspace.book
    if book.first_period == book.last_period:
        st.info("A backtest needs at least two periods: one to fit and one to forecast.")
        return
    choices, results = st.columns([1, 2.6], gap="medium")
    view = None
    with choices, st.container(border=True):
        _controls(workspace)
    with results, show.mendable():
        offer = st.empty()
        if is_quick(workspace) or _asked(offer.container()):
            offer.empty()
            with show.progress("Fitting each window…") as report:
                view = run_backtest(workspace, report)
            show.finding(view.finding)
            show.warnings(view.warnings)
            show.figures(*view.figures)
            show.chart(charts.forecasts(view, book.calendar), "Backtest")
            show.remarks([view.knowledge, *view.remarks])
    if view:
        _tables(view)
    show.method(_METHOD)


def _asked(box: DeltaGenerator) -> bool:
    box.write(
        "How well would the hazard model have forecast? The backtest refits it at each origin, with both links on "
        "expanding and rolling windows, and sets the forecasts against the default rates that followed."
    )
    return box.button("Run the backtest", type="primary", icon=":material/play_arrow:")


def _controls(workspace: Workspace) -> None:
    book, controls = workspace.book, Controls(workspace, BacktestSettings)
    unit, span = book.calendar.unit, book.last_period - book.first_period + 1
    origins = [book.calendar.label(period) for period in range(book.first_period, book.last_period)]
    controls.scale("first_origin", "First origin", origins, help="The last period that the first fit sees.")
    controls.number("step", f"Refit every ({unit}s)", 1, span, 1)
    controls.number("window", f"Rolling window ({unit}s)", 1, span, 1)
    controls.toggle(
        "simplify",
        "Simplify short windows",
        help="Leave out macro terms, year dummies and the break where a window is too short to identify them.",
    )
    obstacle = strict_obstacle(workspace)
    if obstacle:
        controls.set(strict=False)
    controls.toggle(
        "strict",
        "Strict: nothing after the origin",
        disabled=bool(obstacle),
        help="Refit at least as often as the shortest lag, so that every driver value was known at the origin.",
    )
    show.remarks([obstacle] if obstacle else [])


def _tables(view: BacktestView) -> None:
    st.subheader("Forecast errors (the paper's Table 4)", anchor=False)
    show.table(view.errors, "Backtest errors")
    show.remarks(["A point is one percentage point of a period's default rate."])
    st.subheader("What each window did", anchor=False)
    show.result(hazard_tables.backtest_windows(view))
    show.remarks(view.window_notes)
    with st.expander("Rates by period"):
        show.result(hazard_tables.backtest_rates(view))
