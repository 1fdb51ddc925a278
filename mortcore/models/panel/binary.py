"""Models of a yes-or-no outcome, such as cure, on a table of loans by period."""

from collections.abc import Iterable
from dataclasses import fields

import pandas as pd

from mortcore import words
from mortcore.errors import ModelError
from mortcore.estimation.blas import serial_algebra
from mortcore.estimation.logistic import fit_logistic
from mortcore.estimation.table import TableFit
from mortcore.estimation.terms import Term
from mortcore.models.panel.binary_data import BinaryData, binary_data
from mortcore.models.panel.binary_fixed import fit_fixed
from mortcore.models.panel.binary_result import BinaryPanelFit
from mortcore.models.panel.conditional import fit_conditional
from mortcore.models.panel.probit import fit_probit
from mortcore.models.panel.units import require_panel

__all__ = ["EFFECTS", "BinaryPanelFit", "fit_effects", "fit_panel_binary"]

EFFECTS = ("pooled", "fixed", "conditional", "random", "mundlak")


@serial_algebra()
def fit_panel_binary(
    frame: pd.DataFrame,
    outcome: str,
    terms: Iterable[Term | str],
    unit: str | None = None,
    period: str | None = None,
    effects: str = "random",
) -> BinaryPanelFit:
    """Fit a 1-or-0 `outcome` on `terms`, with an effect for each value of `unit`.

    `effects` is "pooled" (a logit with none), "fixed" (bias-reduced logit), "conditional" (conditional logit),
    "random" (probit) or "mundlak" (that probit with each loan's mean drivers).
    """
    if effects not in EFFECTS:
        raise ModelError(f"There are no '{effects}' effects. {words.suggestion(effects, EFFECTS)}")
    return fit_effects(binary_data(frame, outcome, terms, unit, period), effects)


def fit_effects(data: BinaryData, effects: str) -> BinaryPanelFit:
    if effects == "pooled":
        fit = fit_logistic(data.design, data.y, event=f"'{data.outcome}'")
        return BinaryPanelFit(
            **{part.name: getattr(fit, part.name) for part in fields(TableFit)},
            effects=effects,
            loglik=fit.loglik,
            n_units=len(data.y if data.units is None else data.units),
            unit=data.unit,
        )
    units = require_panel(data.units)
    if effects == "fixed":
        return fit_fixed(data, units)
    if effects == "conditional":
        return fit_conditional(data, units)
    return fit_probit(data, units, mundlak=effects == "mundlak")
