"""The tests behind an estimated macro model: unit roots, the long run, the reduction and the residuals."""

import pandas as pd

from mortcore import words
from mortcore.charts import macro as charts
from mortcore.checks import caution
from mortcore.models.macro.checks import recursive_coefficients, residual_faults, residual_tests
from mortcore.models.macro.equation import Form
from mortcore.models.macro.fit import cointegration
from mortcore.models.macro.integration import LEVEL, order_of_integration
from mortcore.models.macro.model import MacroModel
from mortcore.study.macro import macro_model
from mortcore.study.workspace import Workspace
from mortcore.tables import Columns, Table, tests_table
from mortcore.views.view import View


def relation(form: Form) -> str:
    slopes = "".join(f" {'+' if b >= 0 else '−'} {abs(b):.3g} × {d.label}" for d, b in form.long_run)
    left = f"logit of {form.target}" if form.logit else form.target
    return (
        f"Long run: {left} = {'−' * (form.long_run_constant < 0)}{abs(form.long_run_constant):.3g}{slopes}."
    )


def unit_roots(out: View, workspace: Workspace) -> None:
    model = macro_model(workspace)
    out.finding(model.advice)
    span = model.data.frame[model.spec.target].loc[: model.spec.until].dropna().index
    rows = [
        {"series": name} | order_of_integration(values, span[0], span[-1])
        for name, values in model.inputs.items()
    ]
    columns: Columns = {
        "series": "Series",
        "adf": ("Dickey–Fuller", "fixed"),
        "adf_p": ("p-value", "p"),
        "lags": ("Lags", "count"),
        "change_p": ("p-value, in changes", "p"),
        "kpss": ("KPSS", "fixed"),
        "reading": "Reading",
    }
    out.tables(Table(pd.DataFrame(rows, columns=list(columns)), "Unit-root tests", columns))
    if any(driver.long_run for driver in model.spec.drivers):
        _long_run(out, model)
    out.method(
        "Dickey and Fuller's null is a unit root, and KPSS's is stationarity. Johansen's tests have an unrestricted "
        "constant. The corrected statistics are multiplied by (T − nk) / T for T periods, n series and k lags, "
        "and their p-values are Doornik's. They assume that the series drift, and reject too often if none does."
    )


def _long_run(out: View, model: MacroModel) -> None:
    frame, calendar = model.data.frame, model.data.calendar
    found, form = cointegration(frame, calendar, model.spec)
    used = model.spec.kind == "ecm"
    verdict = (
        f"Johansen's trace test finds {words.count(found.rank, 'long-run relation')} at the 5% level, "
        "allowing for the size of the sample."
    )
    out.bullets([verdict, relation(form) + " The model does not use it." * (not used)])
    columns: Columns = {
        "rank": ("Relations at most", "count"),
        "eigenvalue": ("Eigenvalue", "fixed"),
        "trace": ("Trace", "fixed"),
        "trace_corrected": ("Trace, corrected", "fixed"),
        "trace_p": ("p-value", "p"),
        "eigen": ("Maximum eigenvalue", "fixed"),
        "eigen_corrected": ("Maximum, corrected", "fixed"),
        "eigen_p": ("p-value", "p"),
    }
    out.tables(Table(found.tests, "Johansen tests", columns))
    equilibrium = form.unscaled(form.equilibrium(frame).to_numpy())
    levels = pd.DataFrame({"actual": frame[form.target], "fitted": equilibrium}).dropna()
    out.chart("Long-run relation", charts.fitted(calendar, levels, form.target, "Long run"))


def reduction(out: View, workspace: Workspace) -> None:
    path = pd.DataFrame(macro_model(workspace).fit.path)
    said = f"The reduction keeps {path['terms'].iloc[-1]} of {path['terms'].iloc[0]} terms"
    if len(path) > 1:
        joint = path["joint_p"].iloc[-1]
        verdict = "still matter" if joint < LEVEL else "add nothing significant"
        said += f"; taken together, those removed {verdict} ({words.p_value(joint)})"
        if joint < LEVEL:
            dropped = (
                f"The terms dropped from the macro model matter when taken together ({words.p_value(joint)})."
            )
            out.checks([caution(dropped, "Keep more terms.")], drawn=False)
    out.finding(f"{said}.")
    columns: Columns = {
        "removed": "Term removed",
        "reason": "Reason",
        "p_value": ("Its p-value", "p"),
        "terms": ("Terms left", "count"),
        "r2": ("Adjusted R²", "fixed"),
        "bic": ("BIC", "tenths"),
        "joint_p": ("p-value against general", "p"),
    }
    out.tables(Table(path, "Reduction path", columns))
    out.remarks("Every step uses the same periods. The constant and the gap to the long run always stay.")


def residuals(out: View, workspace: Workspace) -> None:
    model = macro_model(workspace)
    calendar, tests = model.data.calendar, residual_tests(model.fit)
    faults = words.listing(residual_faults(model.fit))
    out.finding(
        f"The residuals are {faults}, at the 5% level."
        if faults
        else "None of three tests finds a fault in the residuals, at the 5% level."
    )
    out.chart("Residuals", charts.line(calendar, model.fit.regression.resid, "Residual"))
    out.tables(tests_table(tests, "Residual tests"))
    out.heading("Recursive coefficients")
    out.remarks(
        "Each coefficient, with its 95% interval, on the sample up to each period. Stable ones settle."
    )
    paths = recursive_coefficients(model.fit)
    out.charts({f"Recursive {name}": charts.recursive(calendar, path, name) for name, path in paths.items()})
