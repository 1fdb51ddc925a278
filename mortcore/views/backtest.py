"""How the hazard model would have forecast, from expanding and rolling windows."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from mortcore import words
from mortcore.charts import backtest as charts
from mortcore.checks import Check, caution, passed
from mortcore.estimation.results import Z95
from mortcore.files.calendar import Calendar
from mortcore.models.backtest import (
    FEWEST_IN_REGIME,
    KINDS,
    PERIODS_A_MACRO_TERM,
    Backtest,
    Forecasts,
    Schedule,
)
from mortcore.study.backtest import driver_lags, run_backtest
from mortcore.study.hazard import HazardSettings
from mortcore.study.workspace import Workspace
from mortcore.tables import Columns, Table
from mortcore.views.doubts import hazard_failures, shortcomings
from mortcore.views.view import View

Model = tuple[str, str]  # the kind of window, and the link
_FEWEST_DEFAULTS = 30  # in the periods forecast, for a verdict
_NEAR = 0.2  # of the actual rate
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
The table of errors is the paper's Table 4.

A short window cannot identify everything. Unless you switch that off, a window of a year or less has no year dummies
and no search for a break; macro terms need {PERIODS_A_MACRO_TERM} periods each, and as many again for the intercept;
and a break needs {FEWEST_IN_REGIME} defaults on each side. A chosen break outside the window is always dropped.
"""


def forecasts(out: View, workspace: Workspace) -> None:
    calendar = workspace.book.calendar
    result = run_backtest(workspace, out.progress)
    errors = result.forecasts.errors()
    actual = result.forecasts.compared
    best = errors.mae.idxmin()
    mae = errors.mae[best]
    own = ("expanding", workspace.setting(HazardSettings, "link"))
    model = own if own in errors.index else best
    out.finding(_finding(calendar, result, model))
    out.checks([*hazard_failures(workspace), *_checks(calendar, result, model)])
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
    out.remarks(
        _knowledge(calendar, result.schedule, driver_lags(workspace)),
        _frozen_drivers(result, workspace.book.n_loans),
        *_remarks(result),
    )


def _defaults(found: Forecasts) -> int:
    """In the periods that every model forecast."""
    return int(found.counts.defaults[found.compared.index].sum())


def _rates_compared(calendar: Calendar, found: Forecasts, model: Model) -> str:
    actual = found.compared
    forecast = found.probability[model][actual.index]
    return (
        f"forecast a default rate of {words.percent(forecast.mean())} a {calendar.unit} over "
        f"{words.count(len(actual), calendar.unit)}, against an actual {words.percent(actual.mean())}"
    )


def _finding(calendar: Calendar, result: Backtest, model: Model) -> str:
    found = result.forecasts
    if (defaults := _defaults(found)) < _FEWEST_DEFAULTS:
        few = f"only {words.count(defaults, 'default')}" if defaults else "no default"
        periods = words.count(len(found.compared), calendar.unit)
        return f"With {few} in the {periods} forecast, the backtest cannot tell how good the model is."
    step = words.count(result.schedule.step, calendar.unit).removeprefix("1 ")
    past = "all its past" if model[0] == "expanding" else "its recent past"
    return (
        f"Refitted on {past} every {step}, the hazard model {_rates_compared(calendar, found, model)}. It missed "
        f"by {found.errors().mae[model]:.2g} points a {calendar.unit}, where chance alone would give "
        f"{found.chance_mae:.2g}."
    )


def _checks(calendar: Calendar, result: Backtest, model: Model) -> Iterator[Check]:
    found = result.forecasts
    if (defaults := _defaults(found)) < _FEWEST_DEFAULTS:
        yield caution(
            f"Backtest: The periods forecast have {words.count(defaults, 'default')}, too few to test the "
            "hazard model.",
            "Choose an earlier origin or a longer rolling window.",
        )
        return
    actual = found.compared
    misses = found.probability[model][actual.index] - actual
    by_chance = np.sqrt((actual.mean() / found.counts.rows[actual.index]).sum()) / len(actual)
    error = np.fmax(misses.sem(), by_chance)
    step = words.count(result.schedule.step, calendar.unit).removeprefix("1 ")
    level = f"Backtest: Refitted every {step}, the hazard model {_rates_compared(calendar, found, model)}."
    if abs(misses.mean()) <= _NEAR * actual.mean():
        yield passed(level)
    elif abs(misses.mean()) > Z95 * error:
        yield caution(level, "Review its drivers before forecasting with it.")
    if result.spec.break_at is not None:
        yield caution(
            f"Backtest: The break is fixed at {calendar.phrase(calendar.number(result.spec.break_at))}. If that "
            "date was found on the whole book, hindsight flatters the forecasts.",
            "Set the break to Estimated, and each window finds its own.",
        )


def _knowledge(calendar: Calendar, schedule: Schedule, lags: dict[str, int]) -> str:
    frozen = f"Coefficients are frozen for {words.count(schedule.step, calendar.unit)} at a time"
    if schedule.strict:
        return f"{frozen}. No forecast uses anything from after its origin, and later loans are left out."
    late = {column: lag for column, lag in lags.items() if lag < schedule.step}
    if not late:
        return f"{frozen}. No driver's later changes reach a forecast, but later loans are included."
    groups = [
        f"{words.listing((column for column in late if late[column] == lag), 2)} "
        + (f"from {words.count(lag, calendar.unit)} before" if lag else f"from the {calendar.unit} itself")
        for lag in sorted(set(late.values()), reverse=True)
    ]
    return (
        f"{frozen}, but drivers are not: a forecast reads {'; and '.join(groups)}. So it knows more than a "
        "forecast made at the origin would."
    )


def _frozen_drivers(result: Backtest, loans: int) -> str | None:
    def how(changing: int | None) -> str:
        return (
            "a macro series"
            if changing is None
            else f"changes on {changing:,} of {words.count(loans, 'loan')}"
        )

    named = [f"'{column}' ({how(changing)})" for column, changing in result.frozen.items()]
    return f"Frozen at each origin, for want of a lag: {words.listing(named, len(named))}." if named else None


def _remarks(result: Backtest) -> Iterator[str]:
    yield "The Validation page never refits its model on the later periods, so it can miss them by more."
    windows = result.windows
    if failed := sum(window.fit is None for window in windows):
        yield (
            f"{failed} of the {len(windows)} fits made no forecast, so the errors cover only the periods that "
            "every model forecast."
        )
    if simpler := [w.kind for w in windows if w.fit and len(w.fit.codings) < len(result.spec.terms)]:
        yield (
            f"The macro terms are left out of {words.listing(dict.fromkeys(simpler))} windows too short to "
            "measure them. Switch off 'Simplify short windows' to keep them."
        )
    total = result.forecasts.counts.sum()
    if lost := total.at_risk - total.rows:
        late = "a loan that came after the origin, " if result.schedule.strict else ""
        yield (
            f"Left out of both rates, for {late}a blank or a new category: {lost:,} of "
            f"{words.count(total.at_risk, 'row')}, with "
            f"{words.count(total.at_risk_defaults - total.defaults, 'default')}."
        )


def details(out: View, workspace: Workspace) -> None:
    calendar = workspace.book.calendar
    result = run_backtest(workspace, out.progress)
    errors = result.forecasts.errors()[list(_MEASURES)].rename(columns=_MEASURES)
    errors = errors.set_axis([charts.model_name(model) for model in errors.index]).T.rename_axis("Measure")
    out.heading("Forecast errors")
    out.tables(Table(errors, "Backtest errors"))
    no_rule = "No probability reached 0.5, so that rule forecast no default and its MAE is the actual rate."
    out.remarks(
        "A point is one percentage point of a period's default rate.",
        no_rule * (not result.forecasts.rule.sum().any()),
    )
    out.key_figures["errors"] = errors

    out.heading("What each window did")
    out.tables(_windows(calendar, result))
    decisions = [text for window in result.windows for text in window.decisions]
    out.remarks(*decisions)
    for kind in KINDS:
        fits = [window.fit for window in result.windows if window.fit and window.kind == kind]
        out.remarks(*shortcomings(fits, f"{kind} fit"))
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
