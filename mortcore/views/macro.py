"""A macro model: its fit, its projection, its hold-out and its series."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import pandas as pd

from mortcore import words
from mortcore.charts import macro as charts
from mortcore.checks import Check, caution, passed
from mortcore.errors import ModelError, MortcoreError
from mortcore.models.macro.checks import own_r2, signs
from mortcore.models.macro.model import Holdout, MacroModel, root_mean_square
from mortcore.models.macro.presets import ROLES, published
from mortcore.models.macro.series import BOOK_RATE
from mortcore.study.macro import MacroBeside, available, beside_loans, holdout, macro_model, macro_projection
from mortcore.study.stress import stress
from mortcore.study.workspace import Workspace
from mortcore.tables import Columns, Table
from mortcore.views import agreement
from mortcore.views import macro_diagnostics as diagnostics
from mortcore.views.view import View

_ESTIMATES: Columns = {"term": "Term", "estimate": "Estimate", "std_error": "Standard error"}
_ORDER = ("driver", "gap", "dummy", "own", "constant")


def _target(model: MacroModel) -> str:
    """As it reads inside a sentence."""
    return "the book's default rate" if model.spec.target == BOOK_RATE else model.spec.target


def _finding(model: MacroModel) -> str:
    form, target = model.fit.equation.form, _target(model)
    if not model.estimated:
        error = root_mean_square(model.history["fitted"] - model.history["actual"])
        return f"The Portuguese {model.spec.kind} equation misses {target} by {error:.2g} points a quarter ahead."
    own = own_r2(model.data, model.spec, model.fit)
    said = (
        f"From {model.span(model.fit.sample)}, {words.percent(own, 0)} of the variance in {target}"
        f"{f' from one {form.calendar.unit} to the next' * form.differenced} is explained by its own past"
    )
    drivers = words.listing(dict.fromkeys(driver.series for driver in form.drivers))
    if not drivers:
        return f"{said}, and no macro series adds to that."
    if round(model.fit.r2, 2) <= round(own, 2):
        return f"{said}, and the model with {drivers} does no better."
    return f"{said}. Adding {drivers} takes that to {words.percent(model.fit.r2, 0)}."


def _holdout_check(model: MacroModel, found: Holdout) -> Check:
    said = (
        f"In a forecast from {model.span(found.table.index)}, the macro model missed by {found.error:.2g} points, "
        f"against {found.naive_error:.2g} for assuming no change."
    )
    if found.error < found.naive_error:
        return passed(said)
    return caution(said, "Try other drivers before you rely on its projection.")


def _book_rate_remark(workspace: Workspace) -> str:
    book, unit = workspace.book, workspace.book.calendar.unit
    said = (
        f"The book's default rate is the share of loans at risk that default in a {unit}. "
        "It also moves as the book ages, which a macro model cannot see."
    )
    if thin := book.last_period - book.first_period + 1 - len(available(workspace)[BOOK_RATE].values):
        said += f" It leaves out {words.count(thin, unit)} when the book was under 5% of its largest size."
    return said


def opening(out: View, workspace: Workspace) -> None:
    model = macro_model(workspace)
    out.finding(_finding(model))
    unit, equation = model.data.calendar.unit, model.fit.equation
    response = ("changes" if equation.form.differenced else "level") + (" in log-odds" * equation.form.logit)
    figures = [
        ("Model", model.name if model.estimated else "Portuguese", model.advice),
        (f"{unit.capitalize()}s", str(len(model.fit.sample)), model.span(model.fit.sample)),
        ("R²", words.number(model.fit.r2, 2), f"Of the target's {response}, with its own past."),
    ]
    if equation.half_life:
        meaning = "How long the adjustment alone takes to halve a gap to the long run."
        figures.append(("Half-life", f"{equation.half_life:.1f} {unit}s", meaning))
    checks = list(model.warnings)
    try:
        held = holdout(workspace)
    except ModelError as error:
        figures.append(("Hold-out error", words.NO_VALUE, str(error)))
    else:
        checks.append(verdict := _holdout_check(model, held))
        figures.append(("Hold-out error", f"{held.error:.2g} points", verdict.finding))
    out.figures(*figures)
    out.checks(checks)
    out.remarks(*model.data.notes, _book_rate_remark(workspace) if model.spec.target == BOOK_RATE else None)


def published_estimates(out: View, preset: str) -> None:
    """All that can be shown of a published equation that lacks its series."""
    _, estimates = published(preset, "", {role: role for role in ROLES[preset]})
    out.tables(Table(estimates, "Portuguese estimates", _ESTIMATES))


def fit(out: View, workspace: Workspace) -> None:
    model = macro_model(workspace)
    form = model.fit.equation.form
    figure = charts.fitted(form.calendar, model.history, form.target, "Fitted, one period ahead")
    out.chart("Fitted against actual", figure)
    scale = "log-odds" if form.logit else "percentage points"
    remarks = [f"The equation explains the target's {'change' if form.differenced else 'level'}, in {scale}."]
    if form.long_run:
        remarks.append(diagnostics.relation(form))
    elif form.differenced:
        remarks.append("Nothing pulls the rate back after a shock, so trust it only over short horizons.")
    out.remarks(*remarks)
    tested: Columns = {"statistic": ("t", "fixed"), "p_value": ("p-value", "p")} if model.estimated else {}
    coefficients = Table(model.fit.coefficients, "Macro coefficients", {**_ESTIMATES, **tested})
    order = sorted(range(len(form.terms)), key=lambda place: _ORDER.index(form.terms[place].kind))
    out.tables(replace(coefficients, frame=coefficients.frame.iloc[order]))
    out.key_figures |= {"model": model.name, "coefficients": coefficients.shown()}
    if form.drivers:
        out.tables(Table(signs(model.fit.equation), "Sign checks"))
    out.method(
        "Least squares, after Alves and Ribeiro (Banco de Portugal). A stationary target is regressed on lags of "
        "its drivers. Otherwise its change is regressed on changes and, in error correction, on the last gap to "
        "the long-run relation. With α on that gap, the half-life is ln ½ / ln(1 + α). The p-values take no "
        "account of the search that chose the terms."
    )


def projection(out: View, workspace: Workspace) -> None:
    model = macro_model(workspace)
    found = macro_projection(workspace)
    calendar, target = model.data.calendar, model.spec.target
    rates = pd.DataFrame({name: path["rate"] for name, path in found.paths.items()})
    worst = rates.mean().idxmax()
    peak, last = rates[worst].max(), found.actual.iloc[-1]
    out.finding(
        f"Under {worst}, {_target(model)} {'rises' if peak > last else 'goes'} from {last:.2f}% in "
        f"{calendar.phrase(found.actual.index[-1])} to {'a peak of' if peak > last else 'at most'} {peak:.2f}% in "
        f"{calendar.phrase(rates[worst].idxmax())}."
    )
    out.checks(found.warnings)
    out.chart("Macro projection", charts.forecasts(calendar, found.actual, found.paths, f"{target}, %"))
    bands = "Bands should hold 90% of outcomes if the scenario comes true, and the model is the right one."
    out.remarks(bands if model.estimated else None, *found.remarks)
    shown = rates.add_suffix(", %").set_axis(calendar.index(rates.index))
    columns: Columns = {"period": "Period"} | {name: (name, "fixed") for name in shown}
    out.tables(Table(shown, "Macro projection", columns), place="folded")
    if target == BOOK_RATE:
        with suppress(MortcoreError):  # the Scenarios page says why there is no loan-level figure
            loans = stress(workspace)
            beside = beside_loans(workspace, loans.scenarios.paths, loans.horizon)
            if beside.whose == "page":
                out.remarks(
                    f"From the Scenarios page: {agreement.default_rates(loans, beside)}",
                    agreement.WHY_RATES_DIFFER,
                )


def held_out(out: View, workspace: Workspace) -> None:
    model = macro_model(workspace)
    found = holdout(workspace)
    calendar, table = model.data.calendar, found.table
    out.finding(_holdout_check(model, found).finding)
    figure = charts.forecasts(
        calendar, model.history["actual"], {"Forecast": table}, f"{model.spec.target}, %"
    )
    out.chart("Hold-out forecast", figure)
    refit = (
        "The kind of model is kept; its terms and coefficients are found again without the held-out periods."
    )
    dynamic = "The forecast builds on itself and on the drivers' actual paths. Errors are root mean squares."
    out.remarks(refit if model.estimated else None, dynamic)
    columns: Columns = {
        "period": "Period",
        "actual": ("Actual, %", "fixed"),
        "rate": ("Forecast, %", "fixed"),
        "lower": ("5th percentile", "fixed"),
        "upper": ("95th percentile", "fixed"),
    }
    out.tables(
        Table(table.set_axis(calendar.index(table.index)), "Hold-out forecast", columns), place="folded"
    )


def series(out: View, workspace: Workspace) -> None:
    model = macro_model(workspace)
    calendar, frame = model.data.calendar, model.data.frame
    out.tables(Table(model.data.rules, "Alignment"))
    inputs = model.inputs.loc[model.fit.sample]
    out.charts({f"Series {name}": charts.line(calendar, values, name) for name, values in inputs.items()})
    periods = pd.Index(map(calendar.label, frame.index), name="Period")
    out.tables(Table(frame.set_axis(periods), "Aligned series"), place="file")


def tabs(model: MacroModel) -> dict[str, Callable[[View, Workspace], None]]:
    tests = {
        "Unit roots": diagnostics.unit_roots,
        "Reduction": diagnostics.reduction,
        "Residuals and stability": diagnostics.residuals,
    }
    first = {"Fit": fit, "Projection": projection, "Hold-out": held_out}
    return {**first, **(tests if model.estimated else {}), "Series": series}


def section(out: View, workspace: Workspace) -> None:
    opening(out, workspace)
    model = macro_model(workspace)
    terms = [
        f"{'−' if b < 0 else '+'} {abs(b):.4g}·[{term}]"
        for term, b in model.fit.coefficients.estimate.items()
    ]
    form = model.fit.equation.form
    left = f"{'Δ ' * form.differenced}{'logit of ' * form.logit}{form.target}"
    out.equation(f"{left} = {' '.join(terms).removeprefix('+ ')}")
    out.parts(tabs(model), workspace)


def beside_remark(found: MacroBeside) -> str:
    """Which macro model stands beside the loan-level projection."""
    model = found.model
    drivers = words.listing(model.fit.equation.form.series) or "no macro series"
    said = f"The macro model rests on {drivers}, from {model.span(model.fit.sample)}."
    if found.whose == "page":
        return f"{said} It is the model of the Macro models page."
    why = (
        "cannot be fitted"
        if found.whose == "unfitted"
        else "has another target, other series or another frequency"
    )
    return f"{said} It is the model proposed for the book, since that of the Macro models page {why}."
