"""The logit likelihood on a table's design: the pooled, fractional and weighted models all use it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from mortcore.arrays import Flags, Floats
from mortcore.checks import Check
from mortcore.errors import ModelError
from mortcore.estimation import newton
from mortcore.estimation.blas import serial_algebra
from mortcore.estimation.collinearity import separation_note
from mortcore.estimation.results import FitMeasures, binomial_loglik
from mortcore.estimation.table import TableDesign, TableFit


@dataclass(frozen=True, eq=False, kw_only=True)
class LogisticFit(TableFit, FitMeasures):
    loglik: float
    null_loglik: float
    n_parameters: int
    n_events: float
    separated: tuple[str, ...] = ()

    def predict(self, frame: pd.DataFrame) -> pd.Series:
        return pd.Series(special.expit(self.linear_predictor(frame)), frame.index, name="probability")


def logistic_point(basis: Floats, y: Floats, weights: Floats | float, theta: Floats) -> newton.Point:
    eta = basis @ theta
    p, q = special.expit(eta), special.expit(-eta)
    loglik = np.sum(weights * (y * eta + special.log_expit(-eta)))
    return newton.Point(
        float(loglik), basis.T @ (weights * (y - p)), basis.T @ (basis * (weights * p * q)[:, None])
    )


def runaway(design: TableDesign, solution: newton.Solution) -> Flags:
    """The coefficients that separation sends to infinity."""
    if solution.drift is None:
        return np.zeros(len(design.sizes), bool)
    return np.abs(design.transform @ solution.drift) * design.sizes > 0.01


def solver_warnings(design: TableDesign, solution: newton.Solution, event: str) -> list[Check]:
    """Non-convergence, separation and collinear terms, in plain words."""
    notes = newton.not_converged(solution)
    if names := [
        name for name, flag in zip(design.layout.names, runaway(design, solution), strict=True) if flag
    ]:
        notes.append(separation_note(names, event))
    return notes + design.collinear_notes()


@serial_algebra()
def fit_logistic(
    design: TableDesign,
    y: Floats,
    weights: Floats | None = None,
    *,
    robust: bool = False,
    event: str = "event",
) -> LogisticFit:
    """`y` runs over the design's rows, and may be a fraction. `robust` gives the HC0 sandwich."""
    w = np.ones(len(y)) if weights is None else weights
    mean = float(np.average(y, weights=w))
    if not 0 < mean < 1:
        which = "No row" if mean <= 0 else "Every row"
        raise ModelError(
            f"{which} of the {len(y):,} has the outcome ({event}), so there is nothing to explain."
        )
    basis, transform = design.basis, design.transform
    start = special.logit(mean) * basis.mean(axis=0)
    solution = newton.maximise(lambda theta: logistic_point(basis, y, w, theta), start, gram=basis.T @ basis)
    covariance = bread = newton.inverse(logistic_point(basis, y, w, solution.estimate).information)
    if robust:
        scores = basis * (w * (y - special.expit(basis @ solution.estimate)))[:, None]
        covariance = bread @ (scores.T @ scores) @ bread
    separated = runaway(design, solution)
    return LogisticFit(
        n_rows=len(y),
        converged=solution.converged,
        warnings=tuple(solver_warnings(design, solution, event)),
        remarks=design.remarks,
        layout=design.layout,
        estimate=transform @ solution.estimate,
        covariance=transform @ covariance @ transform.T,
        unknown=design.collinear | separated,
        loglik=solution.value,
        null_loglik=binomial_loglik(mean * w.sum(), w.sum()),
        n_parameters=basis.shape[1],
        n_events=float(y.sum()),
        separated=tuple(name for name, flag in zip(design.layout.names, separated, strict=True) if flag),
    )
