"""The tabs of the Macro models page."""

from functools import partial

import streamlit as st

from mortcore.charts import macro as charts
from mortcore.dashboard import show
from mortcore.dashboard.controls import attach, scenario_links
from mortcore.dashboard.widgets import Controls
from mortcore.models.macro.checks import recursive_coefficients
from mortcore.study import scenarios
from mortcore.study.macro import projection, views
from mortcore.study.macro.model import holdout, macro_model
from mortcore.study.macro.setup import MacroSettings
from mortcore.study.workspace import Workspace


def fit(workspace: Workspace) -> None:
    model = macro_model(workspace)
    figure = charts.fitted(model.data.calendar, model.history, model.spec.target, "Fitted, one period ahead")
    show.chart(figure, "Fitted against actual")
    show.remarks([model.advice, *views.equation_remarks(model)])
    show.result(views.coefficients(model))
    if model.fit.equation.form.drivers:
        show.result(views.sign_table(model))
    show.method(
        "Least squares, after Alves and Ribeiro (Banco de Portugal). A stationary target is regressed on lags of "
        "its drivers. Otherwise its change is regressed on changes and, in error correction, on the last gap to "
        "the long-run relation. With α on that gap, the half-life is ln ½ / ln(1 + α). The p-values take no "
        "account of the search that chose the terms."
    )


def project(workspace: Workspace) -> None:
    controls, top = Controls(workspace, MacroSettings), st.container()
    controls.buttons("horizon_years", "Years ahead", range(1, 6))
    attach.uploader(
        workspace, scenarios.SLOT, "Scenario files", several=True,
        accept=partial(scenarios.read_attachment, workspace),
        help="Federal Reserve (with its history file), Bank of England or a plain table. Scenarios shares them.",
    )  # fmt: skip
    file = scenarios.uploaded(workspace)
    if file.scenarios:
        with st.expander("Which column drives each series"):
            links = projection.scenario_links(workspace, file)
            scenario_links.edit(links, file.columns, "macro.links", lambda new: controls.set(links=new))
    with top:
        model, found = macro_model(workspace), projection.macro_projection(workspace)
        show.finding(found.finding)
        show.warnings(found.warnings)
        figure = charts.forecasts(model.data.calendar, found.actual, found.paths, f"{model.spec.target}, %")
        show.chart(figure, "Macro projection")
        bands = "Bands hold 90% of draws of the short-run coefficients and the residuals, given the scenario."
        show.remarks([bands] * model.estimated + list(found.remarks))
    show.result(found.table)


def held_out(workspace: Workspace) -> None:
    Controls(workspace, MacroSettings).buttons("holdout_years", "Years held out", range(1, 6))
    model, found = macro_model(workspace), holdout(workspace)
    show.finding(found.finding)
    paths = {"Forecast": found.table}
    figure = charts.forecasts(model.data.calendar, model.history["actual"], paths, f"{model.spec.target}, %")
    show.chart(figure, "Hold-out forecast")
    refit = (
        "The kind of model is kept; its terms and coefficients are found again without the held-out periods."
    )
    dynamic = "The forecast builds on itself and on the drivers' actual paths. Errors are root mean squares."
    show.remarks([refit] * model.estimated + [dynamic])
    show.result(views.holdout_table(workspace))


def integration(workspace: Workspace) -> None:
    model = macro_model(workspace)
    show.finding(model.advice)
    show.result(views.unit_roots(model))
    if any(driver.long_run for driver in model.spec.drivers):
        remarks, tests, levels = views.long_run(model)
        show.bullets(remarks)
        show.result(tests)
        show.chart(
            charts.fitted(model.data.calendar, levels, model.spec.target, "Long run"), "Long-run relation"
        )
    show.method(
        "Dickey and Fuller's null is a unit root, and KPSS's is stationarity. Johansen's tests have an unrestricted "
        "constant. The corrected statistics are multiplied by (T − nk) / T for T periods, n series and k lags, "
        "and their p-values are Doornik's. They assume that the series drift, and reject too often if none does."
    )


def reduction(workspace: Workspace) -> None:
    sentence, table = views.reduction(macro_model(workspace))
    show.finding(sentence)
    show.result(table)
    show.remarks(["Every step uses the same periods. The constant and the gap to the long run always stay."])


def diagnostics(workspace: Workspace) -> None:
    model = macro_model(workspace)
    calendar, (sentence, table) = model.data.calendar, views.residual_checks(model)
    show.finding(sentence)
    show.chart(charts.line(calendar, model.fit.regression.resid, "Residual"), "Residuals")
    show.result(table)
    st.subheader("Recursive coefficients", anchor=False)
    show.remarks(
        ["Each coefficient, with its 95% interval, on the sample up to each period. Stable ones settle."]
    )
    paths = recursive_coefficients(model.fit)
    show.side_by_side(
        {f"Recursive {name}": charts.recursive(calendar, path, name) for name, path in paths.items()}
    )


def series(workspace: Workspace) -> None:
    model = macro_model(workspace)
    show.table(model.data.rules, "Alignment")
    inputs = views.inputs(model)
    show.side_by_side(
        {f"Series {name}": charts.line(model.data.calendar, v, name) for name, v in inputs.items()}
    )
    show.download(views.aligned_table(model), "Aligned series", "Download the aligned series")
