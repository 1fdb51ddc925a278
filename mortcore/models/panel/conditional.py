"""Chamberlain's conditional logit: given how often a loan had the outcome, its effect drops out."""

from mortcore import words
from mortcore.arrays import Floats
from mortcore.errors import ModelError
from mortcore.estimation import newton
from mortcore.estimation.logistic import runaway, solver_warnings
from mortcore.kernels.conditional_logit import conditional_point
from mortcore.models.panel.binary_data import BinaryData, within_design, within_warnings
from mortcore.models.panel.binary_result import BinaryPanelFit
from mortcore.models.panel.units import Units


def fit_conditional(data: BinaryData, units: Units) -> BinaryPanelFit:
    switching = data.switching(units)
    if not switching.any():
        raise ModelError(
            f"'{data.outcome}' never changes within a loan, so no loan carries information for the conditional "
            "logit. Fit the pooled model instead."
        )
    design, used = within_design(data.design, units, switching)
    x, y, transform = design.basis, data.y[units.spread(switching)], design.transform

    def evaluate(theta: Floats) -> newton.Point:
        return newton.Point(*conditional_point(x, y, x @ theta, used.bounds))

    solution = newton.maximise(evaluate, 0 * x[0], gram=x.T @ x)
    covariance = newton.inverse(evaluate(solution.estimate).information)
    plain = design.collinear_notes()  # worded for a table with no loans
    idle = len(units) - len(used)
    return BinaryPanelFit(
        effects="conditional",
        n_rows=len(data.y),
        n_units=len(units),
        n_uninformative=idle,
        unit=data.unit,
        converged=solution.converged,
        warnings=(
            *(note for note in solver_warnings(design, solution, f"'{data.outcome}'") if note not in plain),
            *data.panel_warnings(units),
            *within_warnings(design, "the loans whose outcome changes"),
        ),
        remarks=(
            *design.remarks,
            f"The conditional logit learns nothing from {idle:,} of {words.count(len(units), 'loan')}, "
            f"where '{data.outcome}' never changes. It rests on {words.count(len(y), 'row')}.",
        ),
        layout=design.layout,
        estimate=transform @ solution.estimate,
        covariance=transform @ covariance @ transform.T,
        unknown=design.collinear | runaway(design, solution),
        loglik=solution.value,
    )
