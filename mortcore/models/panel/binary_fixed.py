"""The bias-reduced fixed-effects logit (Firth 1993; Kunz, Staub and Winkelmann 2021)."""

import numpy as np
import pandas as pd
from scipy import special

from mortcore import words
from mortcore.arrays import Floats
from mortcore.checks import fail
from mortcore.estimation import newton
from mortcore.kernels.fixed_logit import centre_rows, solve_effects
from mortcore.models.panel.binary_data import BinaryData, within_design, within_warnings
from mortcore.models.panel.binary_result import BinaryPanelFit
from mortcore.models.panel.units import Units

_MOST_STEPS = 1000
_TOLERANCE = 1e-14  # on the decrement; tighter than Newton's, since these steps converge only linearly


def _solve(x: Floats, y: Floats, units: Units) -> tuple[Floats, Floats, Floats, bool]:
    """The slopes, their covariance, the effects, and whether the adjusted scores reached zero."""
    theta, effects, reach = np.zeros(x.shape[1]), np.zeros(len(units)), np.zeros(len(y))
    settled = False
    for _ in range(_MOST_STEPS):
        eta = x @ theta
        failures = solve_effects(eta, y, reach, units.bounds, effects)
        p, w, share, centred = centre_rows(x, eta, units.bounds, effects)
        covariance = newton.inverse(centred.T @ (centred * w[:, None]))
        earlier, reach = reach, np.einsum("ij,ij->i", centred @ covariance, centred)
        leverage = share + w * reach
        score = centred.T @ (y - p + leverage * (0.5 - p))
        step = newton.inverse(centred.T @ (centred * (w * (1 + leverage))[:, None])) @ score
        settled = step @ score < _TOLERANCE and np.abs(w * (reach - earlier)).max() < 1e-8
        if settled:
            break
        theta = theta + step / max(1, np.abs(step).max(initial=0))
    return theta, covariance, effects, bool(settled) and not failures


def fit_fixed(data: BinaryData, units: Units) -> BinaryPanelFit:
    design, _ = within_design(data.design, units, np.ones(len(units), bool))
    theta, covariance, effects, converged = _solve(design.basis, data.y, units)
    eta = design.basis @ theta + units.spread(effects)
    estimate = design.transform @ theta
    warnings = [*data.panel_warnings(units), *within_warnings(design, "loans")]
    if not converged:
        found = "The fixed-effects logit did not converge, so none of its figures can be relied on."
        warnings.insert(0, fail(found, "Check the drivers for extreme values."))
    remarks = list(design.remarks)
    if steady := int((~data.switching(units)).sum()):
        remarks.append(
            f"'{data.outcome}' never changes for {steady:,} of {words.count(len(units), 'loan')}. Bias reduction "
            "keeps their effects finite, and can pull the slopes towards zero when loans have few rows."
        )
    return BinaryPanelFit(
        effects="fixed",
        n_rows=len(eta),
        n_units=len(units),
        unit=data.unit,
        converged=converged,
        warnings=tuple(warnings),
        remarks=tuple(remarks),
        layout=design.layout,
        estimate=estimate,
        covariance=design.transform @ covariance @ design.transform.T,
        unknown=design.collinear,
        loglik=float(special.log_expit((2 * data.y - 1) * eta).sum()),
        unit_effects=pd.Series(
            effects - units.means(data.design.matrix[:, 1:]) @ estimate, units.ids, name="effect"
        ),
    )
