"""The macro model, and the live book under each scenario."""

from mortcore.book.overview import history
from mortcore.charts import macro as macro_charts
from mortcore.charts import scenarios as charts
from mortcore.charts.paths import macro_paths
from mortcore.report.document import Section
from mortcore.report.sections.default_risk import Progress
from mortcore.study.macro import views
from mortcore.study.macro.model import holdout, macro_model
from mortcore.study.macro.projection import macro_projection
from mortcore.study.stress import questions, scenarios
from mortcore.study.stress.provisions import provisions
from mortcore.study.stress.results import stress as project
from mortcore.study.stress.setup import StressSettings
from mortcore.study.workspace import Workspace
from mortcore.tables import Table
from mortcore.views import scenarios as views_of_scenarios


def macro(out: Section, workspace: Workspace, progress: Progress) -> None:
    model = macro_model(workspace)
    calendar, target = model.data.calendar, model.spec.target
    out.finding(views.finding(model))
    out.figures(views.headlines(workspace))
    out.warnings(views.warnings(workspace))
    out.charts(macro_charts.fitted(calendar, model.history, target, "Fitted, one period ahead"))
    coefficients = views.coefficients(model)
    terms = [
        f"{'−' if b < 0 else '+'} {abs(b):.4g}·[{term}]"
        for term, b in coefficients.shown().iloc[:, :2].to_numpy()
    ]
    out.equation(f"{model.name} of {target}: {' '.join(terms)}")
    out.tables(coefficients)
    out.remarks([model.advice, *views.equation_remarks(model), *model.data.notes])
    out.key_figures |= {"model": model.name, "coefficients": coefficients.shown()}
    if model.estimated:
        out.tables(views.unit_roots(model), views.residual_checks(model)[1])
    with out.part("Hold-out and projection"):
        out.paragraph(holdout(workspace).finding)
    with out.part():
        found = macro_projection(workspace)
        out.paragraph(found.finding)
        out.warnings(found.warnings)
        out.charts(macro_charts.forecasts(calendar, found.actual, found.paths, f"{target}, %"))
        out.tables(found.table, in_page=False)
        out.remarks(found.remarks)


def stress(out: Section, workspace: Workspace, progress: Progress) -> None:
    book, found, settings = workspace.book, project(workspace), workspace.settings(StressSettings)
    calendar, tables, made = book.calendar, found.tables(bands=True), found.scenarios
    out.finding(found.finding)
    if settings.model == "forecast":
        with out.part():
            views_of_scenarios.track_record(out, workspace)
    out.figures(found.figures)
    out.warnings(found.warnings)
    out.charts(charts.default_rates(calendar, workspace.compute(history).default_rate, tables))
    out.charts(charts.cumulative_rates(calendar, tables), charts.losses(calendar, tables, found.exposure))
    out.tables(found.summary())
    out.remarks([views_of_scenarios.BANDS[found.cover]])
    views_of_scenarios.side_by_side(out, workspace)
    out.tables(found.by_period(), in_page=False)
    out.heading("Scenarios and assumptions")
    series = [dial.series for dial in scenarios.sliders(workspace, found.setup.series)]
    shown = {
        name: path.loc[: max(made.end, book.last_period + found.horizon)] for name, path in made.paths.items()
    }
    out.charts(*(macro_paths(calendar, name, shown, book.last_period, made.end) for name in series))
    out.bullets(found.assumptions)
    if series:
        out.tables(made.table(book), in_page=False)
    progress(0.3)

    out.heading("Expected credit loss")
    loss = provisions(found, settings)
    out.finding(loss.finding)
    out.tables(loss.by_scenario, loss.by_stage, loss.by_segment)
    out.remarks(loss.remarks)
    ends = found.summary().frame[["cumulative_default_rate", "cumulative_loss"]]
    out.key_figures |= {"horizon": found.horizon, "exposure": found.exposure, "at_horizon": ends}
    out.key_figures["expected_credit_loss"] = loss.by_scenario.frame.set_index("scenario")
    progress(0.6)

    def answered(answer: questions.Answer) -> Table:
        out.paragraph(answer.finding)
        out.warnings(answer.warnings)
        out.remarks(answer.remarks)
        return answer.table

    with out.part("What causes the loss"):
        causes = answered(questions.waterfall(found, settings))
        out.charts(charts.waterfall(causes.frame.share))
        out.tables(causes, in_page=False)
    with out.part("Reverse stress"):
        out.tables(answered(questions.reverse_stress(found, settings)))
        if questions.heat_map_series(found):
            grid = answered(questions.heat_map(found, settings))
            out.charts(charts.heat_map(grid.frame))
            out.tables(grid, in_page=False)
    with out.part("Replay check"):
        replay = answered(questions.replay_check(workspace))
        out.charts(*(charts.replay(calendar, replay.frame, total) for total in (False, True)))
        out.tables(replay, in_page=False)
