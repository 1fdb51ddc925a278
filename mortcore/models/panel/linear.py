"""Pooled, fixed-effects and random-effects least squares on an unbalanced panel."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from mortcore import words
from mortcore.arrays import Floats, Integers
from mortcore.checks import Check, caution
from mortcore.errors import ModelError
from mortcore.estimation.blas import serial_algebra
from mortcore.estimation.table import TableDesign, TableFit, number_column, require_columns
from mortcore.estimation.terms import Term
from mortcore.models.panel import least_squares as ls
from mortcore.models.panel.binary_data import within_warnings
from mortcore.models.panel.units import Units, panel_design, require_panel

EFFECTS = ("pooled", "fixed", "random")
ERRORS = ("model", "arellano", "hac")
FEWEST_CLUSTERS = 30


@dataclass(frozen=True, eq=False, kw_only=True)
class LinearPanelFit(TableFit):
    effects: str
    errors: str  # as used: "white" where HAC errors had no order in time to work with
    r2: float  # of the rows as fitted: within loans for fixed effects, quasi-demeaned for random
    n_units: int  # the rows, where there is no unit column
    unit: str | None
    unit_effects: pd.Series = field(repr=False)  # fixed: each loan's intercept; random: BLUPs; pooled: empty
    average_effect: float
    remainder_variance: float
    effect_variance: float  # NaN unless random

    @property
    def rho(self) -> float:
        """The loan effects' share of the unexplained variance. NaN unless random."""
        return self.effect_variance / (self.effect_variance + self.remainder_variance)

    @property
    def unseen_rule(self) -> str:
        if self.effects == "pooled":
            return "The pooled model has no loan effects, so it treats seen and unseen loans alike."
        if self.effects == "random":
            return "A loan that was not in the fit gets the average random effect, which is zero."
        return (
            "A loan that was not in the fit gets the average effect of the "
            f"{words.count(self.n_units, 'fitted loan')}, {words.number(self.average_effect)}."
        )

    def predict(self, frame: pd.DataFrame, own_effects: bool = True) -> pd.Series:
        """NaN on a row that cannot be scored. Predictions are not held between 0 and 1."""
        own = own_effects and self.effects != "pooled"
        require_columns(frame, [self.unit if own else None])
        effect = np.full(len(frame), self.average_effect)
        if own:
            place = self.unit_effects.index.get_indexer(pd.Index(np.asarray(frame[self.unit])))
            effect = np.where(place >= 0, self.unit_effects.to_numpy()[place], effect)
        return pd.Series(self.linear_predictor(frame) + effect, frame.index, name="prediction")


@dataclass(frozen=True, eq=False)
class LinearPanel:
    """The rows to fit, sorted by loan and period, and the regressions that fits and tests share."""

    outcome: str
    unit: str | None
    design: TableDesign
    y: Floats
    units: Units | None
    steps: Integers | None

    def without_intercept(self) -> "LinearPanel":
        if not self.design.layout.intercept:
            return self
        layout = replace(self.design.layout, intercept=False)
        return replace(self, design=replace(self.design, layout=layout, matrix=self.design.matrix[:, 1:]))

    @cached_property
    def pooled(self) -> ls.Regression:
        if not self.design.matrix.any():
            raise ModelError("The model has neither an intercept nor a term other than zero. Add one.")
        return ls.regress(self.design, self.y)

    @cached_property
    def fixed(self) -> ls.Regression:
        units, design = require_panel(self.units), self.without_intercept().design
        design = replace(design, matrix=ls.within(units, design.matrix))
        regression = ls.regress(design, ls.within(units, self.y), len(units))
        if regression.exact:
            how = "follows the drivers exactly" if regression.y.any() else "never changes"
            raise ModelError(
                f"'{self.outcome}' {how} within a loan, so loan effects would leave nothing to explain. "
                "Use the pooled model."
            )
        return regression

    @cached_property
    def effect_variance(self) -> float:
        return ls.swamy_arora(self.design, self.y, require_panel(self.units), self.fixed.variance)

    @property
    def kept(self) -> Floats:
        """1 − θ: the share of each loan's mean that the random-effects transformation leaves in."""
        ratio = max(self.effect_variance, 0) / self.fixed.variance
        return 1 / np.sqrt(1 + require_panel(self.units).sizes * ratio)

    @cached_property
    def random(self) -> ls.Regression:
        units = require_panel(self.units)
        both = np.column_stack([self.y, self.design.matrix])
        both -= units.spread((1 - self.kept)[:, None] * units.means(both))
        return ls.regress(replace(self.design, matrix=both[:, 1:]), both[:, 0])


def linear_panel(
    frame: pd.DataFrame, outcome: str, terms: Iterable[Term | str], unit: str | None, period: str | None
) -> LinearPanel:
    design, units = panel_design(frame, outcome, terms, unit, period)
    y = number_column(frame, outcome)[design.rows]
    if np.ptp(y) == 0:
        raise ModelError(f"'{outcome}' is {y[0]:g} on every row fitted, so there is nothing to explain.")
    steps = ls.period_steps(frame, period, design.rows) if period else None
    return LinearPanel(outcome, unit, design, y, units, steps)


@serial_algebra()
def fit_panel_linear(
    frame: pd.DataFrame,
    outcome: str,
    terms: Iterable[Term | str],
    unit: str | None = None,
    period: str | None = None,
    effects: str = "fixed",
    *,
    errors: str = "model",
    intercept: bool = True,
) -> LinearPanelFit:
    """Regress `outcome` on `terms`, with one row for each `unit` and `period`.

    `effects` is "pooled", "fixed" (within) or "random" (Swamy–Arora). `errors` is "model" (classical),
    "arellano" (clustered by unit) or, for the pooled model, "hac" (Newey–West).
    """
    for name, choice, known in (("effects", effects, EFFECTS), ("errors", errors, ERRORS)):
        if choice not in known:
            raise ModelError(f"'{choice}' is not a choice of {name}. {words.suggestion(choice, known)}")
    if errors == "hac" and effects != "pooled":
        raise ModelError("HAC errors are for the pooled model. With loan effects, choose 'arellano'.")
    panel = linear_panel(frame, outcome, terms, unit, period)
    return fit_linear(panel if intercept else panel.without_intercept(), effects, errors)


def fit_linear(panel: LinearPanel, effects: str, errors: str) -> LinearPanelFit:
    regression: ls.Regression = getattr(panel, effects)
    design, units = regression.design, panel.units
    covariance, errors, remarks = _covariance(panel, regression, errors)
    warnings = _left_out(panel, effects)
    own, effect_variance = pd.Series(dtype=float, name="effect"), math.nan
    if units is not None and effects != "pooled":
        source = panel.without_intercept() if effects == "fixed" else panel
        level = units.means(panel.y - source.design.matrix @ regression.estimate)
        own = pd.Series(
            level if effects == "fixed" else level * (1 - panel.kept**2), units.ids, name="effect"
        )
    if effects == "random":
        effect_variance = max(panel.effect_variance, 0)
        if panel.effect_variance < 0:
            warnings.append(
                caution(
                    f"The variance of loan effects came out negative ({panel.effect_variance:.2g}) and was set "
                    "to zero, so the random-effects estimates are the pooled ones."
                )
            )
    if units is not None:
        single = int((units.sizes == 1).sum()) if effects == "fixed" else 0
        if single:
            remarks.append(
                f"Loans with one row ({single:,} of {len(units):,}) say nothing about the slopes, "
                "and their own effects fit them exactly."
            )
        if errors == "arellano" and len(units) - single < FEWEST_CLUSTERS:
            warnings.append(
                caution(
                    f"The clustered errors rest on {words.count(len(units) - single, 'loan')}, and are likely "
                    f"to be too small with fewer than {FEWEST_CLUSTERS}."
                )
            )
    return LinearPanelFit(
        n_rows=len(panel.y),
        warnings=tuple(warnings),
        remarks=(*design.remarks, *remarks),
        layout=design.layout,
        estimate=regression.estimate,
        covariance=covariance,
        unknown=design.collinear,
        degrees=regression.degrees,
        effects=effects,
        errors=errors,
        r2=_r2(regression, effects),
        n_units=len(panel.y if units is None else units),
        unit=panel.unit,
        unit_effects=own.rename_axis(panel.unit),
        average_effect=float(own.mean()) if effects == "fixed" else 0.0,
        remainder_variance=(regression if effects == "pooled" else panel.fixed).variance,
        effect_variance=effect_variance,
    )


def _r2(regression: ls.Regression, effects: str) -> float:
    y, fitted = regression.y - regression.y.mean(), regression.y - regression.residuals
    if effects != "random":
        return 1 - regression.rss / float(y @ y)
    if np.ptp(fitted) <= ls.ROUNDING * np.abs(fitted).max():
        return 0.0
    return float(np.corrcoef(y, fitted)[0, 1] ** 2)


def _left_out(panel: LinearPanel, effects: str) -> list[Check]:
    if effects != "fixed":
        return panel.design.collinear_notes()
    return within_warnings(panel.fixed.design, "loans")


def _covariance(panel: LinearPanel, regression: ls.Regression, errors: str) -> tuple[Floats, str, list[str]]:
    """The covariance, the kind that it turned out to be, and what to say about that."""
    if errors == "model":
        return regression.variance * regression.bread, errors, []
    scores, units, steps = regression.scores, panel.units, panel.steps
    if errors == "arellano":
        if units is None or len(units) < 2:
            raise ModelError(
                "Arellano errors need a unit column with several loans. Name one, or choose 'hac'."
            )
        sums = units.sums(scores)
        return sums.T @ sums, errors, []
    if steps is None:
        why = "There is no period column to put the rows in order"
    elif units is None and len(np.unique(steps)) < len(steps):
        why = "There is no loan column to link rows over time"
    elif units is not None and units.sizes.max() == 1:
        why = "No loan has a second row"
    else:
        series = np.zeros_like(steps) if units is None else units.spread(np.arange(len(units)))
        lags = ls.newey_west_lags(len(steps))
        note = f"Newey–West errors allow for correlation up to {words.count(lags, 'period')} apart"
        note += "." if units is None else " within a loan."
        return ls.newey_west(scores, series, steps, lags), errors, [note]
    note = f"{why}, so the errors are White's: they allow for unequal variances, not for serial correlation."
    return scores.T @ scores, "white", [note]
