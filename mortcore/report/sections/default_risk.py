"""The book, the hazard and its break."""

from collections.abc import Callable

from mortcore.book import overview
from mortcore.charts import backtest as backtest_charts
from mortcore.charts import breaks as break_charts
from mortcore.charts import hazard as hazard_charts
from mortcore.charts import portfolio as book_charts
from mortcore.models.hazard.result import HazardFit
from mortcore.report.document import Section
from mortcore.study import breaks, comparison, hazard_tables, hazard_view
from mortcore.study import portfolio as book_view
from mortcore.study.backtest import run_backtest
from mortcore.study.hazard import HazardSettings, hazard_fit
from mortcore.study.workspace import Workspace
from mortcore.tables import Table
from mortcore.views import effects

Progress = Callable[[float], None]


def data(out: Section, workspace: Workspace, progress: Progress) -> None:
    book, settings = workspace.book, workspace.settings(book_view.PortfolioSettings)
    history = workspace.compute(overview.history)
    out.finding(book_view.finding(book, history))
    out.figures(workspace.compute(book_view.headlines))
    vintages = book_charts.vintage_curves(workspace.compute(overview.vintages), book.calendar)
    out.charts(book_charts.default_rate(history, book.calendar), vintages)
    out.heading("Quality")
    out.paragraph(book_view.quality_finding(book))
    out.tables(book_view.quality_table(book, settings), Table(book_view.role_table(book), "Column roles"))
    out.remarks(book.notes)
    out.tables(Table(history, "History"), in_page=False)
    span = [book.calendar.label(period) for period in (book.first_period, book.last_period)]
    out.key_figures |= {"loans": book.n_loans, "rows": book.n_rows, "defaults": book.n_defaults, "span": span}


def _equation(fit: HazardFit) -> list[str]:
    link = "1 / (1 + exp(−η))" if fit.spec.link == "logit" else "1 − exp(−exp(η))"
    terms = [
        f"{'−' if b < 0 else '+'} {abs(b):.4g}·[{name}]"
        for name, b in zip(fit.names, fit.estimate, strict=True)
        if b
    ]
    date = fit.baseline.break_period
    regimes = (
        ""
        if date is None
        else f" Terms marked (after) apply from {fit.calendar.phrase(date)}, and (before) until then."
    )
    return [
        f"P(default in a {fit.calendar.unit} | none so far) = {link}",
        f"η = {fit.estimate[0]:.4g} {' '.join(terms[1:])}",
        f"d is the loan's age in {fit.calendar.unit}s, from 1.{regimes}",
    ]


def hazard(out: Section, workspace: Workspace, progress: Progress) -> None:
    fit, settings = hazard_fit(workspace), workspace.settings(HazardSettings)
    with out.part():
        view = hazard_view.baseline_view(workspace, fit)
        out.finding(view.finding)
        out.figures(hazard_view.fit_figures(fit))
        out.charts(hazard_charts.baselines(fit, view.curves))
        out.remarks([view.reference, hazard_view.fit_summary(fit), *fit.remarks])
        out.tables(Table(view.curves, "Baseline hazards"), in_page=False)
    out.warnings([*fit.warnings, *effects.hazard_warnings(workspace)])
    out.heading(f"The model: {hazard_view.model_label(fit)}")
    out.equation(*_equation(fit))
    out.tables(hazard_tables.coefficients(fit))
    out.remarks([*hazard_view.coefficient_notes(fit, settings), effects.shock_test(workspace)])
    with out.part("Each driver's effect"):
        effects.hazard(out, workspace)
    measures = (
        "loglik",
        "n_rows",
        "n_events",
        "n_parameters",
        "mcfadden_r2",
        "aic",
        "bic",
        "converged",
        "errors",
    )
    date = None if fit.spec.break_at is None else str(fit.spec.break_at)
    out.key_figures |= {name: getattr(fit, name) for name in measures}
    out.key_figures |= {"link": fit.spec.link, "break_at": date, "coefficients": fit.coefficients}
    if workspace.settings(comparison.Champion).settings not in (None, settings):
        with out.part("Against the champion"):
            contest = comparison.contest(workspace)
            out.finding(contest.finding)
            out.bullets([*contest.differences, contest.verdict])
            out.warnings(contest.warnings)
            out.charts(hazard_charts.overlaid(contest.fits, contest.curves))
            out.tables(hazard_tables.measures(contest.measures, "Champion and current fit"))
            out.tables(Table(contest.coefficients, "Champion and current coefficients"))


def specifications(out: Section, workspace: Workspace, progress: Progress) -> None:
    found = comparison.paper_tables(workspace, progress)
    out.finding(found.finding)
    out.warnings(found.warnings)
    out.tables(hazard_tables.measures(found.measures, "Measures of fit"))
    out.tables(*(Table(frame, title) for title, frame in found.estimates.items()))
    out.remarks(found.remarks)


def break_date(out: Section, workspace: Workspace, progress: Progress) -> None:
    dates = breaks.break_dates(workspace)
    out.finding(dates.finding)
    out.warnings(dates.warnings)
    out.charts(break_charts.likelihood_ratios(dates))
    out.remarks([*dates.remarks, breaks.date_in_use(workspace)[1], breaks.CALENDAR_SHOCK])
    out.tables(hazard_tables.break_dates(dates), in_page=False)
    out.key_figures |= {"best": str(dates.scan.best), "sup_lr": dates.scan.sup_lr}


def break_test(out: Section, workspace: Workspace, progress: Progress) -> None:
    found = breaks.break_test(workspace, progress)
    out.finding(found.finding)
    out.warnings(found.warnings)
    if found.whole.usable:
        out.charts(break_charts.null_distribution(found.whole))
    out.tables(hazard_tables.break_test(found))
    out.remarks([*found.remarks, breaks.CALENDAR_SHOCK])
    out.key_figures |= {"sup_lr": found.whole.statistic, "p_value": found.whole.p_value}


def backtest(out: Section, workspace: Workspace, progress: Progress) -> None:
    view = run_backtest(workspace, progress)
    out.finding(view.finding)
    out.warnings(view.warnings)
    out.charts(backtest_charts.forecasts(view, workspace.book.calendar))
    out.tables(Table(view.errors, "Backtest errors"))
    out.remarks([view.knowledge, *view.remarks, *view.window_notes])
    out.tables(hazard_tables.backtest_windows(view), hazard_tables.backtest_rates(view), in_page=False)
    out.key_figures["errors"] = view.errors
