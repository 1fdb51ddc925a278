"""The logit with King and Zeng's corrections for rare events, or with Firth's penalty."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd
from scipy import special

from mortcore import words
from mortcore.arrays import Floats
from mortcore.checks import caution, fail
from mortcore.errors import ModelError
from mortcore.estimation import newton
from mortcore.estimation.blas import serial_algebra
from mortcore.estimation.collinearity import separation_note
from mortcore.estimation.logistic import LogisticFit, fit_logistic, logistic_point, solver_warnings
from mortcore.estimation.table import TableDesign, flag_column, table_design
from mortcore.estimation.terms import Term
from mortcore.ranges import InnerShare, require_fields

Correction = Literal["weighting", "prior"]
_FIRTH_CURE = "Use Firth's penalty, which gives every term a finite estimate."
_NOT_ROBUST = fail(
    "Standard errors of a weighted fit are wrong unless they are robust.", "Use robust errors."
)


@dataclass(frozen=True)
class Estimator:
    population_rate: InnerShare | None = None
    bias_correction: bool = False
    correction: Correction = "weighting"
    robust: bool | None = None
    firth: bool = False

    def __post_init__(self) -> None:
        require_fields(self)
        if self.firth and self.bias_correction:
            raise ModelError("Firth's penalty and the King–Zeng correction remove the same bias. Choose one.")

    @property
    def weighted(self) -> bool:
        return self.population_rate is not None and self.correction == "weighting"


def fit_logit(
    frame: pd.DataFrame,
    outcome: str,
    terms: Iterable[Term | str] = (),
    population_rate: float | None = None,
    bias_correction: bool = False,
    *,
    correction: Correction = "weighting",
    robust: bool | None = None,
    firth: bool = False,
) -> LogisticFit:
    """The probability that `outcome` is 1, on a table with one row a loan or household.

    population_rate: the true share of defaults, where the sample was drawn with more or fewer.
    correction: how to meet it, by "weighting" the rows or by a "prior" shift of the intercept.
    bias_correction: subtract King and Zeng's small-sample bias.
    robust: sandwich errors; by default only under weighting, which needs them.
    firth: Firth's penalty, which keeps estimates finite under separation.

    `loglik` is the maximum, weighted if the rows are, before any shift for bias or the prior. With
    Firth's penalty it is the unpenalised value at his estimate.
    """
    estimator = Estimator(population_rate, bias_correction, correction, robust, firth)
    design = table_design(frame, terms, [outcome])
    if any(f.term.column == outcome for coding in design.layout.codings for f in coding.factors):
        raise ModelError(
            f"'{outcome}' is the outcome, so it cannot also be a term. Remove it from the terms."
        )
    return fit_design(design, flag_column(frame, outcome)[design.rows], estimator)


@serial_algebra()
def fit_design(design: TableDesign, y: Floats, estimator: Estimator) -> LogisticFit:
    rate, mean = estimator.population_rate, float(y.mean())
    w1 = w0 = 1.0
    if rate is not None and estimator.weighted and 0 < mean < 1:
        w1, w0 = rate / mean, (1 - rate) / (1 - mean)
    weights = np.where(y == 1, w1, w0)
    robust = estimator.weighted if estimator.robust is None else estimator.robust
    fit = fit_logistic(design, y, weights, robust=robust, event="default")
    if estimator.firth:
        fit = _firth(design, y, weights, fit, robust)
    elif estimator.bias_correction:
        fit = _without_bias(design, weights, w1, fit)
    elif fit.separated:
        note = separation_note(fit.separated)
        cured = caution(note.finding, _FIRTH_CURE)
        fit = replace(fit, warnings=tuple(cured if check == note else check for check in fit.warnings))
    if rate is None:
        return fit
    if estimator.weighted:
        how = f"Defaults are weighted by {w1:.3g} and other rows by {w0:.3g}"
        if not robust:
            fit = replace(fit, warnings=(*fit.warnings, _NOT_ROBUST))
    else:
        shift = special.logit(rate) - special.logit(mean)
        how = f"The intercept is moved by {shift:+.3g}"
        fit = replace(fit, estimate=np.r_[fit.estimate[0] + shift, fit.estimate[1:]])
    remark = f"{how}, to take the sample's {words.percent(mean)} to the population's {words.percent(rate)}."
    return replace(fit, remarks=(*fit.remarks, remark))


def _variances(basis: Floats, covariance: Floats) -> Floats:
    """The diagonal of Q = X (X'WX)⁻¹ X'."""
    return np.einsum("ij,ij->i", basis @ covariance, basis)


def _without_bias(design: TableDesign, weights: Floats, w1: float, fit: LogisticFit) -> LogisticFit:
    if fit.separated:
        raise ModelError(
            "The King–Zeng correction needs finite estimates, and there is separation on "
            f"{words.listing(map(repr, fit.separated))}. Use Firth's penalty instead, or remove the term."
        )
    basis, p = design.basis, special.expit(design.matrix @ fit.estimate)
    weighted = basis.T * (weights * p * (1 - p))
    bread = newton.inverse(weighted @ basis)
    xi = 0.5 * _variances(basis, bread) * ((1 + w1) * p - w1)
    n, k = basis.shape
    return replace(
        fit,
        estimate=fit.estimate - design.transform @ (bread @ (weighted @ xi)),
        covariance=fit.covariance * (n / (n + k)) ** 2,
    )


def _firth(design: TableDesign, y: Floats, weights: Floats, plain: LogisticFit, robust: bool) -> LogisticFit:
    basis, transform = design.basis, design.transform

    def penalised(theta: Floats) -> newton.Point:
        point, p = logistic_point(basis, y, weights, theta), special.expit(basis @ theta)
        h = weights * p * (1 - p) * _variances(basis, newton.inverse(point.information))
        # Counting the leverages as extra rows keeps steps from overshooting on a class of one or two loans.
        return newton.Point(
            point.value + np.linalg.slogdet(point.information)[1] / 2,
            point.gradient + basis.T @ (h * (0.5 - p)),
            point.information + basis.T @ (basis * (h * p * (1 - p))[:, None]),
        )

    start = special.logit(np.average(y, weights=weights)) * basis.mean(axis=0)
    solution = newton.maximise(penalised, start, tolerance=1e-14, most=500)
    point = logistic_point(basis, y, weights, solution.estimate)
    covariance = newton.inverse(point.information)
    if robust:
        p = special.expit(basis @ solution.estimate)
        squares = (weights * (y - p)) ** 2
        if plain.separated:
            # A separated class has only tiny residuals, which would pass for precision: use their expectation.
            squares = weights * p * (1 - p) * ((1 - p) * weights[y == 1][0] + p * weights[y == 0][0])
        covariance = covariance @ (basis.T @ (basis * squares[:, None])) @ covariance
    warnings = solver_warnings(design, solution, "default")
    remarks = list(plain.remarks)
    if plain.separated:
        warnings.append(
            caution(
                f"There is separation on {words.listing(map(repr, plain.separated), 3)}: only Firth's penalty "
                "gives an estimate there, and its interval is rough.",
                "Merge small categories, or remove the term.",
            )
        )
        if robust:
            remarks.append("Under separation, robust errors use the model's variances in place of residuals.")
    return replace(
        plain,
        converged=solution.converged,
        warnings=tuple(warnings),
        remarks=tuple(remarks),
        estimate=transform @ solution.estimate,
        covariance=transform @ covariance @ transform.T,
        unknown=design.collinear,
        loglik=point.value,
        separated=(),
    )
