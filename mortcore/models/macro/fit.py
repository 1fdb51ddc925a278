"""Distributed-lag and error-correction models, reduced from general to specific."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from mortcore import words
from mortcore.checks import Check, caution
from mortcore.errors import ModelError
from mortcore.estimation.blas import serial_algebra
from mortcore.estimation.results import coefficient_table
from mortcore.files.calendar import Calendar
from mortcore.models.macro.equation import Equation, Form
from mortcore.models.macro.integration import LEVEL, Johansen, johansen, unbroken
from mortcore.models.macro.terms import Driver, Term

KINDS = {"lags": "Distributed lags", "ecm": "Error correction", "changes": "Lags in changes"}
SPARE_PERIODS = 10


@dataclass(frozen=True)
class MacroSpec:
    target: str
    kind: str  # of KINDS
    drivers: tuple[Driver, ...]
    own_lags: int = 1
    dummy_from: int | None = None
    logit: bool = False
    keep_below: float = 0.05  # the p-value that keeps a term; 1 keeps all
    enforce_signs: bool = True
    robust: bool = False  # Newey–West errors
    order: int = 2  # of the VAR in Johansen's test
    until: int | None = None  # the last period fitted


@dataclass(frozen=True, eq=False)
class MacroFit:
    equation: Equation
    sample: pd.Index  # period numbers
    coefficients: pd.DataFrame
    r2: float  # of the response: the change, in a model of changes
    path: pd.DataFrame | None = None  # the reduction; None for a published equation
    regression: Any = None  # statsmodels' result
    notes: tuple[Check, ...] = ()

    @property
    def corrects(self) -> bool:
        """Whether the target closes its gap to the long run: the term after the constant, tested one-sided."""
        return self.equation.half_life is not None and self.coefficients["p_value"].iloc[1] / 2 < LEVEL


def cointegration(frame: pd.DataFrame, calendar: Calendar, spec: MacroSpec) -> tuple[Johansen, Form]:
    """The tests, and the long-run relation as a form with no terms yet. Its gap averages zero."""
    drivers = [driver for driver in spec.drivers if driver.long_run]
    if not drivers:
        raise ModelError("Error correction needs a driver in the long-run relation. Tick one under Drivers.")
    form = Form(spec.target, calendar, (), True, spec.logit)
    columns = {spec.target: form.scaled(frame)} | {d.label: d.values(frame, calendar) for d in drivers}
    levels = pd.DataFrame(columns).loc[: spec.until]
    levels = levels.loc[unbroken(levels.notna().all(axis=1))]
    found = johansen(levels, spec.order)
    constant = float(levels.mean() @ np.r_[1, -found.slopes])
    slopes = tuple(zip(drivers, map(float, found.slopes), strict=True))
    return found, replace(form, long_run=slopes, long_run_constant=constant)


def _general(frame: pd.DataFrame, calendar: Calendar, spec: MacroSpec) -> Form:
    if spec.kind not in KINDS:
        raise ModelError(f"'{spec.kind}' is not a macro model. {words.suggestion(spec.kind, KINDS)}")
    if len({driver.label for driver in spec.drivers}) < len(spec.drivers):
        raise ModelError("A driver is listed twice with the same transform. Remove one.")
    changes = spec.kind != "lags"
    form = Form(spec.target, calendar, (), changes, spec.logit)
    terms = [Term("constant")]
    if spec.kind == "ecm":
        form = cointegration(frame, calendar, spec)[1]
        terms.append(Term("gap", 1))
    terms += [Term("own", lag, differenced=changes) for lag in range(1, spec.own_lags + 1)]
    for driver in spec.drivers:
        differenced = changes and (driver.long_run or driver.transform in ("level", "spread"))
        terms += [Term("driver", lag, driver, differenced) for lag in range(driver.lags + 1)]
    if spec.dummy_from is not None:
        terms.append(Term("dummy", start=spec.dummy_from))
    return replace(form, terms=tuple(terms))


def least_squares(response: pd.Series, design: pd.DataFrame, robust: bool = False) -> Any:
    from statsmodels.regression.linear_model import OLS  # slow to import

    model = OLS(response, design)
    if not robust:
        return model.fit()
    lags = int(4 * (len(response) / 100) ** (2 / 9))
    return model.fit(cov_type="HAC", cov_kwds={"maxlags": lags, "use_correction": True}, use_t=True)


def _next_out(terms: tuple[Term, ...], found: Any, spec: MacroSpec) -> tuple[int, str] | None:
    p = found.pvalues[[i for i in found.params.index if terms[i].kind not in ("constant", "gap")]]
    if len(p) and p.max() > spec.keep_below:
        return p.idxmax(), "Not significant"
    for driver in spec.drivers if spec.enforce_signs else ():
        effects = found.params[[i for i in p.index if terms[i].driver == driver]] * driver.sign
        if effects.sum() < 0:
            return p[effects.index[effects < 0]].idxmax(), "Wrong sign"
    return None


@serial_algebra()
def fit_macro(frame: pd.DataFrame, calendar: Calendar, spec: MacroSpec) -> MacroFit:
    """Every step of the reduction is fitted on the general model's sample, so that steps compare."""
    frame = frame.loc[: spec.until]
    form = _general(frame, calendar, spec)
    labels = [term.label(calendar) for term in form.terms]
    response, design = form.response(frame), form.design(frame)
    known = design.notna().all(axis=1) & response.notna()
    sample = unbroken(known)
    if len(sample) < len(labels) + SPARE_PERIODS:
        raise ModelError(
            f"The series share {words.count(len(sample), calendar.unit)} after lags, and {len(labels)} terms "
            f"need {len(labels) + SPARE_PERIODS}. Use fewer drivers or lags, or upload a longer history."
        )
    response, design = response[sample], design.loc[sample]
    if np.ptp(response.to_numpy()) < 1e-12:
        raise ModelError(f"'{spec.target}' does not vary in the sample. Choose another target.")
    notes = []
    if lost := int(known.sum()) - len(sample):
        without = words.count(lost, calendar.unit)
        notes.append(
            caution(
                f"Blanks break the macro model's series, so it is fitted on their longest run, without {without}.",
                "Fill the blanks.",
            )
        )
    kept: list[int] = []
    unit_columns = design / np.maximum(np.linalg.norm(design, axis=0), 1e-300)
    for i in design:
        if np.linalg.matrix_rank(unit_columns[[*kept, i]], tol=1e-9) > len(kept):
            kept.append(i)
        else:
            repeated = f"'{labels[i]}' is left out of the macro model, since it repeats other terms."
            notes.append(caution(repeated, "Remove it."))
    general = found = least_squares(response, design[kept], spec.robust)
    steps = [("General model", "", np.nan, len(kept), found.rsquared_adj, found.bic, np.nan)]
    every = list(kept)
    while out := _next_out(form.terms, found, spec):
        p = found.pvalues[out[0]]
        kept.remove(out[0])
        found = least_squares(response, design[kept], spec.robust)
        joint = float(general.f_test(np.eye(len(every))[~np.isin(every, kept)]).pvalue)
        steps.append((labels[out[0]], out[1], p, len(kept), found.rsquared_adj, found.bic, joint))
    path = pd.DataFrame(steps, columns=["removed", "reason", "p_value", "terms", "r2", "bic", "joint_p"])
    estimates, covariance = found.params.to_numpy(), found.cov_params().to_numpy()
    form = replace(form, terms=tuple(form.terms[i] for i in kept))
    table = coefficient_table([labels[i] for i in kept], estimates, covariance, degrees=found.df_resid)
    equation = Equation(form, estimates, covariance, float(np.sqrt(found.scale)))
    return MacroFit(equation, sample, table, float(found.rsquared), path, found, tuple(notes))
