"""A macro model's sentences and tables."""

from contextlib import suppress

import pandas as pd

from mortcore import words
from mortcore.errors import ModelError
from mortcore.models.macro import checks
from mortcore.models.macro.equation import Form
from mortcore.models.macro.fit import cointegration
from mortcore.models.macro.integration import unit_root
from mortcore.models.macro.presets import ROLES, published
from mortcore.study.macro.model import MacroModel, holdout, macro_model
from mortcore.study.workspace import Workspace
from mortcore.tables import Columns, Table, tests_table

_ESTIMATES: Columns = {"term": "Term", "estimate": "Estimate", "std_error": "Standard error"}


def finding(model: MacroModel) -> str:
    form, target = model.fit.equation.form, model.spec.target
    if not model.estimated:
        error = (model.history.diff(axis=1)["fitted"] ** 2).mean() ** 0.5
        return f"The Portuguese {model.spec.kind} equation misses {target} by {error:.3g} points a quarter ahead."
    drivers = words.listing(dict.fromkeys(d.series for d in form.drivers)) or "no macro series"
    return (
        f"{target} moves with {drivers}: the model explains {words.percent(max(model.fit.r2, 0), 0)} of the "
        f"variance of its {'changes' if form.differenced else 'level'} from {model.span(model.fit.sample)}."
    )


def headlines(workspace: Workspace) -> list[tuple[str, str, str]]:
    model = macro_model(workspace)
    unit, equation = model.data.calendar.unit, model.fit.equation
    response = ("changes" if equation.form.differenced else "level") + (" in log-odds" * equation.form.logit)
    figures = [
        ("Model", model.name if model.estimated else "Portuguese", model.advice),
        (f"{unit.capitalize()}s", str(len(model.fit.sample)), model.span(model.fit.sample)),
        ("R²", words.number(model.fit.r2, 2), f"Of the target's {response}."),
    ]
    if equation.half_life:
        life = f"{equation.half_life:.1f} {unit}s"
        figures.append(
            ("Half-life", life, "How long the adjustment alone takes to halve a gap to the long run.")
        )
    try:
        held = holdout(workspace)
    except ModelError as error:
        return [*figures, ("Hold-out error", words.NO_VALUE, str(error))]
    return [*figures, ("Hold-out error", f"{held.error:.3g} points", held.finding)]


def warnings(workspace: Workspace) -> list[str]:
    found = list(macro_model(workspace).warnings)
    with suppress(ModelError):  # the headline figure gives the reason
        if (held := holdout(workspace)).error > held.naive_error:
            found.append(held.finding)
    return found


def coefficients(model: MacroModel) -> Table:
    more: Columns = {"statistic": ("t", "fixed"), "p_value": ("p-value", "p")} if model.estimated else {}
    return Table(model.fit.coefficients, "Macro coefficients", {**_ESTIMATES, **more})


def preset_table(name: str) -> Table:
    return Table(
        published(name, "", {role: role for role in ROLES[name]})[1], "Portuguese estimates", _ESTIMATES
    )


def relation(form: Form) -> str:
    slopes = "".join(f" {'+' if b >= 0 else '−'} {abs(b):.3g} × {d.label}" for d, b in form.long_run)
    left = f"logit of {form.target}" if form.logit else form.target
    return (
        f"Long run: {left} = {'−' * (form.long_run_constant < 0)}{abs(form.long_run_constant):.3g}{slopes}."
    )


def equation_remarks(model: MacroModel) -> list[str]:
    form = model.fit.equation.form
    scale = "log-odds" if form.logit else "percentage points"
    remarks = [f"The equation explains the target's {'change' if form.differenced else 'level'}, in {scale}."]
    if form.long_run:
        return [*remarks, relation(form)]
    drift = "The constant is a drift, and nothing pulls the rate back after a shock, so trust it over short horizons."
    return remarks + [drift] * form.differenced


def sign_table(model: MacroModel) -> Table:
    return Table(checks.signs(model.fit.equation), "Sign checks")


def _inputs(model: MacroModel) -> dict[str, pd.Series]:
    frame = model.data.frame
    drivers = {driver.label: driver.values(frame, model.data.calendar) for driver in model.spec.drivers}
    return {model.spec.target: frame[model.spec.target]} | drivers


def inputs(model: MacroModel) -> dict[str, pd.Series]:
    """The target and each transformed driver, over the sample."""
    return {name: values[model.fit.sample] for name, values in _inputs(model).items()}


def unit_roots(model: MacroModel) -> Table:
    rows: list[dict[str, object]] = []
    span = model.data.frame[model.spec.target].loc[: model.spec.until].dropna().index
    for name, values in _inputs(model).items():
        level, change = (unit_root(part.loc[span[0] : span[-1]]) for part in (values, values.diff()))
        if level is None or change is None:
            rows.append({"series": name, "reading": "Too short or too regular"})
            continue
        reading = (
            "Stationary" if level.stationary else "Unit root" if change.stationary else "Very persistent"
        )
        disputed = "; KPSS disagrees" * bool(level.kpss_rejects == level.stationary)
        rows.append({"series": name, **vars(level), "change_p": change.adf_p, "reading": reading + disputed})
    columns: Columns = {
        "series": "Series",
        "adf": ("Dickey–Fuller", "fixed"),
        "adf_p": ("p-value", "p"),
        "lags": ("Lags", "count"),
        "change_p": ("p-value, in changes", "p"),
        "kpss": ("KPSS", "fixed"),
        "reading": "Reading",
    }
    return Table(pd.DataFrame(rows, columns=list(columns)), "Unit-root tests", columns)


def long_run(model: MacroModel) -> tuple[list[str], Table, pd.DataFrame]:
    """Remarks, Johansen's tests, and the target beside its long-run level."""
    frame = model.data.frame
    found, form = cointegration(frame, model.data.calendar, model.spec)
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
    remarks = [
        f"Johansen's trace test finds {words.count(found.rank, 'long-run relation')} at the 5% level, after a "
        f"small-sample factor of {found.factor:.3f}.",
        relation(form) + " The model does not use it." * (model.spec.kind != "ecm"),
    ]
    levels = {"actual": frame[form.target], "fitted": form.unscaled(form.equilibrium(frame).to_numpy())}
    return remarks, Table(found.tests, "Johansen tests", columns), pd.DataFrame(levels).dropna()


def reduction(model: MacroModel) -> tuple[str, Table]:
    path = pd.DataFrame(model.fit.path)
    sentence = f"The reduction keeps {path['terms'].iloc[-1]} of {path['terms'].iloc[0]} terms"
    if len(path) > 1:
        joint = path["joint_p"].iloc[-1]
        verdict = "still matter" if joint < 0.05 else "add nothing significant"
        sentence += f"; taken together, those removed {verdict} ({words.p_value(joint)})"
    columns: Columns = {
        "removed": "Term removed",
        "reason": "Reason",
        "p_value": ("Its p-value", "p"),
        "terms": ("Terms left", "count"),
        "r2": ("Adjusted R²", "fixed"),
        "bic": ("BIC", "tenths"),
        "joint_p": ("p-value against general", "p"),
    }
    return f"{sentence}.", Table(path, "Reduction path", columns)


def residual_checks(model: MacroModel) -> tuple[str, Table]:
    tests = checks.residual_tests(model.fit)
    faults = ("autocorrelated", "of changing variance", "not normal")
    failed = [fault for fault, test in zip(faults, tests, strict=True) if test.p_value < 0.05]
    sentence = (
        f"The residuals are {words.listing(failed)}" if failed else "The residuals pass all three tests"
    )
    return f"{sentence}, at the 5% level.", tests_table(tests, "Residual tests")


def holdout_table(workspace: Workspace) -> Table:
    table = holdout(workspace).table
    headings = {
        "actual": "Actual, %",
        "rate": "Forecast, %",
        "lower": "5th percentile",
        "upper": "95th percentile",
    }
    columns: Columns = {"period": "Period"} | {name: (text, "fixed") for name, text in headings.items()}
    calendar = macro_model(workspace).data.calendar
    return Table(table.set_axis(calendar.index(table.index)), "Hold-out forecast", columns)


def aligned_table(model: MacroModel) -> pd.DataFrame:
    frame = model.data.frame
    return frame.set_axis(pd.Index(map(model.data.calendar.label, frame.index), name="Period")).reset_index()
