"""The tabs of the Scenarios page."""

import streamlit as st

from mortcore.book.overview import history
from mortcore.charts import scenarios as charts
from mortcore.dashboard import show
from mortcore.dashboard.render import render
from mortcore.dashboard.widgets import Controls, bound
from mortcore.models.lgd import LgdModel
from mortcore.study.macro.projection import beside_loans
from mortcore.study.stress import provisions, questions, setup
from mortcore.study.stress.results import Stress
from mortcore.study.stress.setup import StressSettings
from mortcore.study.validation.hazard import column_remarks
from mortcore.study.workspace import Workspace
from mortcore.views import scenarios


def projection(workspace: Workspace, found: Stress) -> None:
    calendar, tables = workspace.book.calendar, found.tables(bands=True)
    show.chart(
        charts.default_rates(calendar, workspace.compute(history).default_rate, tables),
        "Projected default rate",
    )
    render(scenarios.side_by_side, workspace)
    losses = charts.losses(calendar, tables, found.exposure)
    show.side_by_side(
        {"Cumulative default rate": charts.cumulative_rates(calendar, tables), "Cumulative loss": losses}
    )
    show.result(found.summary())
    show.remarks([scenarios.BANDS[found.cover]])
    st.subheader("Assumptions", anchor=False)
    show.bullets(found.assumptions)
    with st.expander("Table by period"):
        show.result(found.by_period())


def credit_loss(workspace: Workspace, found: Stress) -> None:
    controls, book = Controls(workspace, StressSettings), workspace.book
    top = st.container()
    with st.expander("Staging rule"), st.container(horizontal=True, gap="medium"):
        controls.number("multiple", "Stage 2 from this multiple of the first PD", 1.0, 20.0, 0.5, width=270)
        controls.percent("low_risk", "…if the one-year PD is above", 0, 10, 0.1, width=200)
        controls.percent("high_risk", "Or a one-year PD above", 1, 100, width=200)
        columns = {None: "None"} | {name: name for name in setup.backstop_choices(book)}
        if controls.select("backstop", "Or this column, such as days late", columns, width=270):
            controls.number("backstop_from", "…at or above", -1e9, 1e9, 1.0, format="%g", width=200)
        controls.number("workout_months", "Stage 3: defaults of the last months", 0, 120, 3, width=250)
    tables = st.container()
    controls.select("segment", "By segment", provisions.segment_choices(book), width=280)
    result = provisions.provisions(found, controls.settings)
    with top:
        show.finding(result.finding)
        show.figures(*result.figures)
    with tables:
        show.result(result.by_scenario)
        show.result(result.by_stage)
        show.remarks(result.remarks)
    show.chart(
        charts.coverage(result.by_segment.frame, str(controls.settings.segment)), "Allowance by segment"
    )
    show.remarks(column_remarks(book, controls.settings.segment))
    show.result(result.by_segment)
    show.download(lambda: result.by_loan().shown(), "Expected credit loss by loan", "Download by loan")


def _focus(controls: Controls[StressSettings], found: Stress) -> None:
    controls.set(focus=questions.focus(found, controls.settings))
    controls.select("focus", "Scenario", list(found.projections)[1:], width=280)


def _answer(answer: questions.Answer) -> None:
    if len(answer.table.frame):
        show.result(answer.table)
        show.remarks(answer.remarks)


def causes(workspace: Workspace, found: Stress) -> None:
    controls = Controls(workspace, StressSettings)
    _focus(controls, found)
    answer = questions.waterfall(found, controls.settings)
    show.finding(answer.finding)
    show.chart(charts.waterfall(answer.table.frame.share), "Causes of the loss")
    _answer(answer)


def reverse(workspace: Workspace, found: Stress) -> None:
    controls = Controls(workspace, StressSettings)
    with st.container(horizontal=True, gap="medium"):
        _focus(controls, found)
        target = controls.settings.target or questions.default_target(found, controls.settings)
        limits = {"min_value": 0.0, "max_value": 100.0, "step": 0.5, "format": "%g", "width": 220}
        store = lambda percent: controls.set(target=percent / 100)  # noqa: E731
        bound(
            st.number_input,
            "target",
            round(100 * target, 8),
            store,
            label="Loss to reach, % of exposure",
            **limits,
        )
    answer = questions.reverse_stress(found, controls.settings)
    show.finding(answer.finding)
    _answer(answer)
    st.subheader("Heat map", anchor=False)
    if series := questions.heat_map_series(found):
        controls.select("against", "House prices against", series, width=280)
    with show.optional():
        with show.progress("Projecting each pair of shocks…") as report:
            answer = questions.heat_map(found, controls.settings, report)
        show.finding(answer.finding)
        show.chart(charts.heat_map(answer.table.frame), "Heat map of loss")
        show.download(answer.table.shown(), answer.table.name)
        show.remarks(["Each cell is the loss as a share of exposure.", *answer.remarks])


def checks(workspace: Workspace, found: Stress) -> None:
    calendar = workspace.book.calendar
    st.subheader("Would it have come true?", anchor=False)
    Controls(workspace, StressSettings).scale(
        "replay_from", "Project from", questions.replay_dates(workspace)
    )
    with show.mendable():
        answer = questions.replay_check(workspace)
        show.finding(answer.finding)
        show.warnings(answer.warnings)
        table = answer.table.frame
        show.side_by_side(
            {f"Replay{' in total' * total}": charts.replay(calendar, table, total) for total in (False, True)}
        )
        show.remarks(answer.remarks)
        show.download(answer.table.shown(), answer.table.name)
    st.subheader("Beside the macro model", anchor=False)
    with show.optional():
        macro = beside_loans(workspace, found.scenarios.paths, found.horizon)
        show.warnings(macro.warnings)
        show.chart(
            charts.beside_macro(calendar, found.tables(), macro.rates), "Loan-level and macro projections"
        )
        show.remarks(
            [
                macro.description,
                "The macro model is of an open book, and the loan-level one of a closed book.",
            ]
        )


def assumptions(workspace: Workspace) -> None:
    """These come before the projection, so that one that breaks it can still be undone."""
    book, controls = workspace.book, Controls(workspace, StressSettings)
    unit, year = book.calendar.unit, book.calendar.per_year
    tip = "The economy's past effect then falls on the macro series, which usually makes the stress bite harder."
    if controls.settings.model == "hazard":
        controls.toggle("macro_levels", "Refit with no year dummies, macro in levels", help=tip)
    controls.toggle("prepayment", "Loans prepay")
    models = setup.chosen_models(workspace)[0]
    if len(models.default.regimes) > 1:
        controls.select("regime", "Regime", {None: "After the break", "before": "Before the break"})
    if years := setup.years_to_carry(models.default, controls.settings.regime):
        named = {None: f"Year {years[-1]}"} | {year: f"Year {year}" for year in reversed(years[:-1])}
        controls.select("year", "Year effect carried forward", named | {"average": "The regime's average"})
    if choices := setup.fading_choices(book, models):
        tip = "Their effect fades to the live loans' average. The others keep their last values."
        if controls.several(
            "fading", "Behavioural drivers that fade", choices, help=tip, placeholder="None", wrap=True
        ):
            controls.number("half_life", f"Half-life ({unit}s)", 1, 20 * year, 1)
    sources = {
        "forecast": "The forecast's loss model",
        "model": "The Loss given default page's",
        "stated": "Stated",
    }
    if controls.select("lgd_source", "LGD", sources) == "stated" or not isinstance(models.lgd, LgdModel):
        controls.percent("stated_lgd", "Stated LGD", 0, 100)
    rates = {None: "Each loan's own rate"} | {rate / 200: f"{rate / 2:g}%" for rate in range(31)}
    controls.select("discount", "Discount rate", rates)
    controls.select(
        "bands", "Bands cover", {"outcomes": "What may come true", "coefficients": "The coefficients alone"}
    )
    controls.number("open_life", f"Life without a maturity ({unit}s)", 1, 50 * year, 1)
