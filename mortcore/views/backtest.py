"""How the hazard model would have forecast, from expanding and rolling windows."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from mortcore import words
from mortcore.charts import backtest as charts
from mortcore.checks import Check, caution
from mortcore.files.calendar import Calendar
from mortcore.models.backtest import FEWEST_IN_REGIME, PERIODS_A_MACRO_TERM, Backtest, Forecasts, Schedule
from mortcore.study.backtest import driver_lags, run_backtest
from mortcore.study.workspace import Workspace
from mortcore.tables import Columns, Table
from mortcore.views.view import View

_MEASURES = {
    "mae": "Probabilities: MAE (points)",
    "mse": "Probabilities: MSE (points²)",
    "bias": "Probabilities: forecast less actual (points)",
    "rule_mae": "0.5 rule: MAE (points)",
    "rule_mse": "0.5 rule: MSE (points²)",
}
METHOD = f"""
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


def forecasts(out: View, workspace: Workspace) -> None:
    calendar = workspace.book.calendar
    result = run_backtest(workspace, out.progress)
    errors = result.forecasts.errors()
    actual = result.forecasts.compared
    kind, link = best = errors.mae.idxmin()
    mae = errors.mae[best]
    tie = " The other link did about as well." if (errors.mae[kind].drop(link) <= 1.02 * mae).any() else ""
    out.finding(
        f"Over {words.count(len(actual), calendar.unit)} out of sample, the {kind} window with the {link} link "
        f"came closest: it missed a default rate of {words.percent(actual.mean())} a {calendar.unit} by "
        f"{mae:.3g} percentage points on average.{tie}"
    )
    out.checks(_checks(calendar, result))
    lowest = f"{charts.model_name(best)}: the mean absolute error of the default rate."
    bias = "Forecast less actual, on average. Below zero, it forecast too few."
    chance = "About what the true probabilities would score, in points, with this many loans defaulting independently."
    out.figures(
        (
            "Actual default rate",
            words.percent(actual.mean(), 3),
            f"The mean over the {calendar.unit}s forecast.",
        ),
        ("Lowest MAE (points)", f"{mae:.3g}", lowest),
        ("Its bias (points)", f"{errors.bias[best]:+.3g}", bias),
        ("MAE from chance alone", f"{result.forecasts.chance_mae:.3g}", chance),
    )
    out.chart("Backtest", charts.forecasts(result, calendar))
    out.remarks(_knowledge(calendar, result.schedule, driver_lags(workspace)), *_remarks(result))


def _checks(calendar: Calendar, result: Backtest) -> Iterator[Check]:
    windows = result.windows
    if failed := sum(window.fit is None for window in windows):
        yield caution(
            f"{failed} of {len(windows)} fits failed and made no forecast. The errors cover only the "
            f"{words.count(len(result.forecasts.compared), calendar.unit)} that every model shown forecast.",
            "Choose a later origin or a longer window.",
        )
    if doubtful := sum(bool(window.fit and window.fit.warnings) for window in windows):
        yield caution(f"{doubtful} of {len(windows)} fits came with a warning.", "See what each window did.")
    if simpler := [w.kind for w in windows if w.fit and len(w.fit.codings) < len(result.spec.terms)]:
        yield caution(
            f"The macro terms were left out of {len(simpler)} of {len(windows)} fits, on "
            f"{words.listing(dict.fromkeys(simpler))} windows too short to identify them. That can change which "
            "window does best.",
            "Switch off 'Simplify short windows' to keep them, as the paper does.",
        )
    if result.spec.break_at is not None:
        yield caution(
            "The break date is your own. If it was picked by looking at the whole book, it carries hindsight "
            "into the forecasts.",
            "Set the break to Estimated, and each window finds its own.",
        )


def _knowledge(calendar: Calendar, schedule: Schedule, lags: dict[str, int]) -> str:
    step = words.count(schedule.step, calendar.unit)
    frozen = f"Each model is fitted on rows up to its origin and then frozen for {step}."
    if schedule.strict:
        return (
            f"{frozen} No loan's forecast uses anything from after the origin, and loans that arrived later are "
            "left out. The rate is averaged over the loans still at risk, as the actual rate is."
        )
    late = {column: lag for column, lag in lags.items() if lag < schedule.step}
    if not late:
        return (
            f"{frozen} No driver's later changes reach a forecast, but loans that arrived later are included."
        )
    groups = [
        f"{words.listing(column for column in late if late[column] == lag)} "
        + (f"from {words.count(lag, calendar.unit)} before" if lag else f"from the {calendar.unit} itself")
        for lag in sorted(set(late.values()), reverse=True)
    ]
    reach = (
        f"So these are forecasts {words.count(min(late.values()), calendar.unit)} ahead from frozen coefficients"
        if min(late.values())
        else "So these are forecasts given those values"
    )
    return (
        f"{frozen} As in the paper, its drivers are not: the forecast for a {calendar.unit} reads "
        f"{', and '.join(groups)}, even where that is after the origin. {reach}, not forecasts made at the origin."
    )


def _remarks(result: Backtest) -> Iterator[str]:
    total = result.forecasts.counts.sum()
    if lost := total.at_risk - total.rows:
        late = "the loan arrived after the origin, " if result.schedule.strict else ""
        yield (
            f"{lost:,} of {words.count(total.at_risk, 'row')} to forecast, with "
            f"{words.count(total.at_risk_defaults - total.defaults, 'default')}, are in neither the forecast nor the "
            f"actual rate: {late}a value is missing, or a window had not seen the category."
        )
    if not result.forecasts.rule.sum().any():
        yield "No probability reached 0.5, so that rule forecast no default and its MAE is the actual rate."


def details(out: View, workspace: Workspace) -> None:
    calendar = workspace.book.calendar
    result = run_backtest(workspace, out.progress)
    errors = result.forecasts.errors()[list(_MEASURES)].rename(columns=_MEASURES)
    errors = errors.set_axis([charts.model_name(model) for model in errors.index]).T.rename_axis("Measure")
    out.heading("Forecast errors (the paper's Table 4)")
    out.tables(Table(errors, "Backtest errors"))
    out.remarks("A point is one percentage point of a period's default rate.")
    out.key_figures["errors"] = errors

    out.heading("What each window did")
    out.tables(_windows(calendar, result))
    decisions = [text for window in result.windows for text in window.decisions]
    warnings = [
        check.about(f"{window.kind.capitalize()} window to {calendar.phrase(window.origin)}")
        for window in result.windows
        for check in (window.fit.warnings if window.fit else ())
    ]
    out.remarks(*decisions, *warnings)  # one check has counted them already
    out.tables(_rates(result.forecasts), place="folded")


def _windows(calendar: Calendar, result: Backtest) -> Table:
    """A line for each window, or for each link where they have different things to say."""
    lines = []
    for window in result.windows:
        fit = window.fit
        date = fit.baseline.break_period if fit else None
        lines.append(
            {
                "kind": window.kind.capitalize(),
                "fitted_on": f"{calendar.label(window.first)} to {calendar.label(window.origin)}",
                "rows": fit.n_rows if fit else np.nan,
                "defaults": fit.n_events if fit else np.nan,
                "coefficients": fit.n_parameters if fit else np.nan,
                "break_at": words.NO_VALUE if date is None else calendar.label(date),
                "decisions": "; ".join(text.split(":")[0] for text in window.decisions).capitalize(),
                "warnings": len(fit.warnings) if fit else 0,
                "link": window.link,
            }
        )
    table = pd.DataFrame(lines).sort_values("kind", kind="stable")
    alike = table.groupby(list(table.columns[:-1]), sort=False, dropna=False).link
    merged = alike.agg(lambda links: "both" if len(links) > 1 else links.iloc[0]).reset_index()
    columns: Columns = {
        "kind": "Window",
        "fitted_on": "Fitted on",
        "link": "Link",
        **{name: (name.capitalize(), "count") for name in ("rows", "defaults", "coefficients")},
        "break_at": "Break",
        "warnings": ("Warnings", "count"),
        "decisions": "Decisions",
    }
    return Table(merged, "Backtest windows", columns)


def _rates(found: Forecasts) -> Table:
    rates = {"Actual": found.actual}
    rates |= {charts.model_name(model): own for model, own in found.probability.items()}
    rates |= {f"{charts.model_name(model)}, 0.5 rule": own for model, own in found.rule.items()}
    columns: Columns = {
        "period": "Period",
        "rows": ("Loans", "count"),
        "defaults": ("Defaults", "count"),
        **{name: (name, "small rate") for name in rates},
    }
    return Table(found.counts.assign(**rates), "Backtest rates", columns)


def section(out: View, workspace: Workspace) -> None:
    forecasts(out, workspace)
    details(out, workspace)
