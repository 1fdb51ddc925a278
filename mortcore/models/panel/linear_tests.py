"""The pooled, fixed-effects and random-effects loss models side by side, and the tests between them."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import linalg, special

from mortcore import words
from mortcore.errors import ModelError
from mortcore.estimation.blas import serial_algebra
from mortcore.estimation.collinearity import independent_columns
from mortcore.estimation.results import HypothesisTest
from mortcore.estimation.terms import Term
from mortcore.models.panel.linear import LinearPanel, LinearPanelFit, fit_linear, linear_panel
from mortcore.models.panel.units import require_panel, why_no_panel

POOLED, FIXED, RANDOM = "Pooled", "Fixed effects", "Random effects"
LEVEL = 0.05
MOST_PRODUCTS = 150  # columns in White's regression, beyond which it is slow and has little power
FEWEST_LONG = 20  # loans that inform the Durbin–Watson test, for its normal approximation

# Each test's name and null.
F_TEST = "F test for loan effects", "All loans share one intercept"
BREUSCH_PAGAN = "Breusch–Pagan", "Loan effects have no variance"
HAUSMAN = "Hausman", "Loan effects are unrelated to the drivers"
WHITE = "White", "The pooled model's errors have one variance"
DURBIN_WATSON = "Panel Durbin–Watson", "The fixed-effects errors have no serial correlation"


@dataclass(frozen=True, eq=False)
class LinearComparison:
    fits: dict[str, LinearPanelFit]
    tests: tuple[HypothesisTest, ...]  # always F, Breusch–Pagan, Hausman, White, Durbin–Watson
    correlations: pd.DataFrame
    favoured: str
    verdict: str
    unavailable: str | None

    @property
    def tested(self) -> bool:
        return self.unavailable is None


@serial_algebra()
def compare_linear(
    frame: pd.DataFrame,
    outcome: str,
    terms: Iterable[Term | str],
    unit: str | None,
    period: str | None,
    *,
    intercept: bool = True,
) -> LinearComparison:
    """`intercept` is the pooled fit's. Random effects and the tests for loan effects always have one."""
    panel = linear_panel(frame, outcome, terms, unit, period)
    plain = panel if intercept else panel.without_intercept()
    fits, unavailable = {POOLED: fit_linear(plain, "pooled", "hac")}, why_no_panel(panel.units)
    if unavailable is None:
        try:
            fits |= {
                FIXED: fit_linear(panel, "fixed", "arellano"),
                RANDOM: fit_linear(panel, "random", "model"),
            }
        except ModelError as error:
            unavailable = str(error)
    if unavailable is None:
        f, lm, h, dw = f_test(panel), breusch_pagan(panel), hausman(panel), durbin_watson(panel)
        favoured, verdict = _verdict(f, lm, h, fits[RANDOM].rho)
    else:
        f, lm, h, dw = (
            HypothesisTest(*test, reason=unavailable)
            for test in (F_TEST, BREUSCH_PAGAN, HAUSMAN, DURBIN_WATSON)
        )
        favoured, verdict = POOLED, f"Only the pooled model of loss can be fitted. {unavailable}"
    correlations = _correlations(plain, panel, fits.get(FIXED))
    return LinearComparison(fits, (f, lm, h, white(plain), dw), correlations, favoured, verdict, unavailable)


def f_test(panel: LinearPanel) -> HypothesisTest:
    pooled, fixed = panel.pooled, panel.fixed
    extra = pooled.degrees - fixed.degrees
    statistic = max(pooled.rss - fixed.rss, 0) / extra / fixed.variance
    p = float(special.fdtrc(extra, fixed.degrees, statistic))
    return HypothesisTest(*F_TEST, statistic, p, f"F({extra}, {fixed.degrees})")


def breusch_pagan(panel: LinearPanel) -> HypothesisTest:
    """In Baltagi and Li's form for unbalanced panels."""
    units, pooled = require_panel(panel.units), panel.pooled
    excess = float(np.sum(units.sums(pooled.residuals) ** 2)) / pooled.rss - 1
    pairs = int(units.sizes @ (units.sizes - 1))
    return HypothesisTest.chi_square(*BREUSCH_PAGAN, (len(panel.y) * excess) ** 2 / (2 * pairs), 1)


def hausman(panel: LinearPanel) -> HypothesisTest:
    fixed, random, (name, null) = panel.fixed, panel.random, HAUSMAN
    basis = fixed.design.basis
    if not basis.shape[1]:
        return HypothesisTest(
            name, null, reason="No driver changes within a loan, so no slopes can be compared."
        )
    # Compare what the within fit identifies, in coordinates where its (X′X)⁻¹ is the identity.
    onto = basis.T @ fixed.design.matrix / np.sqrt(len(basis))
    shares, axes = linalg.eigh(onto @ random.bread[1:, 1:] @ onto.T)
    gap = axes.T @ onto @ (fixed.estimate - random.estimate[1:])
    differs = shares < 1 - 1e-8
    if not differs.any():
        return HypothesisTest(
            name, null, reason="All loans have the same average drivers, so the slopes agree."
        )
    variances = fixed.variance - random.variance * shares
    if not differs.all() or variances.min() <= 0:
        # The textbook form can then be negative. With one error variance for both fits, it cannot.
        name, variances = f"{name} (common error variance)", fixed.variance * (1 - shares)
    return HypothesisTest.chi_square(
        name, null, np.sum(gap[differs] ** 2 / variances[differs]), int(differs.sum())
    )


def white(panel: LinearPanel) -> HypothesisTest:
    """n R² of the squared residuals on the drivers, their squares and their products."""
    from scipy import stats  # slow to import

    pooled, (name, null) = panel.pooled, WHITE
    squares = pooled.residuals**2 - pooled.rss / len(panel.y)
    drivers = panel.without_intercept().design.matrix
    drivers = drivers[:, np.ptp(drivers, axis=0) > 0]
    if not drivers.size:
        return HypothesisTest(name, null, reason="There is no driver for the variance to depend on.")
    if pooled.exact or np.ptp(squares) <= 1e-10 * pooled.variance:
        return HypothesisTest(name, null, reason="Every residual is of the same size.")
    if drivers.shape[1] * (drivers.shape[1] + 3) / 2 > MOST_PRODUCTS:
        name, drivers = f"{name} (on fitted values)", (panel.y - pooled.residuals)[:, None]
    z = np.column_stack([np.ones(len(drivers)), stats.zscore(drivers)])
    left, right = np.triu_indices(z.shape[1])
    products = z[:, left] * z[:, right]
    products = products[:, independent_columns(products.T @ products)]
    if len(products) < 2 * products.shape[1]:
        return HypothesisTest(
            name, null, reason="There are too few rows for the drivers' squares and products."
        )
    explained = products @ np.linalg.lstsq(products, squares, rcond=None)[0]
    statistic = len(squares) * (explained @ explained) / (squares @ squares)
    return HypothesisTest.chi_square(name, null, statistic, products.shape[1] - 1)


def durbin_watson(panel: LinearPanel) -> HypothesisTest:
    """Bhargava, Franzini and Narendranathan's statistic, with Baltagi and Wu's rule for gaps.

    In short panels it is far from 2 under the null, so each loan is set against its own expectation.
    """
    from scipy import stats  # slow to import

    if panel.steps is None:
        return HypothesisTest(
            *DURBIN_WATSON, reason="There is no period column to put a loan's rows in order."
        )
    units, e = require_panel(panel.units), panel.fixed.residuals
    later = np.ones(len(e), bool)
    later[units.bounds[:-1]] = False
    follows = later & (np.diff(panel.steps, prepend=0) == 1)
    changes = units.sums(later * (e - follows * np.roll(e, 1)) ** 2)
    pairs, gaps = units.sums(follows * 1.0), units.sums((later & ~follows) * 1.0)
    expected = (2 * pairs + gaps * (1 - 1 / units.sizes)) / np.maximum(units.sizes - 1, 1)
    squares = units.sums(e**2)
    informs = (units.sizes > 2) & (pairs > 0) & (squares > 0)
    excess = (changes - expected * squares)[informs]
    if len(excess) < FEWEST_LONG or np.ptp(excess) == 0:
        reason = f"It needs {FEWEST_LONG} loans with three or more rows and differing residuals."
        return HypothesisTest(*DURBIN_WATSON, reason=reason)
    p = 2 * float(special.ndtr(-abs(excess.mean()) / stats.sem(excess)))
    centre = f"Normal about {words.number(expected @ squares / squares.sum(), 2)}"
    return HypothesisTest(*DURBIN_WATSON, float(changes.sum() / squares.sum()), p, centre)


def _correlations(plain: LinearPanel, panel: LinearPanel, fixed: LinearPanelFit | None) -> pd.DataFrame:
    from scipy import stats  # slow to import

    design = panel.without_intercept().design
    pairs = [("Pooled residuals", plain.pooled.residuals, design.matrix)]
    if fixed is not None:
        units = require_panel(panel.units)
        repeated = units.spread(units.sizes > 1)  # a lone row's residual is zero by construction
        first = design.matrix[units.bounds[:-1]]  # taken off before averaging, so that ties stay ties
        means = first + units.means(design.matrix - units.spread(first))
        pairs.append(("Fixed-effects residuals", panel.fixed.residuals[repeated], design.matrix[repeated]))
        pairs.append(("Loan effects", fixed.unit_effects.to_numpy(), means))
    rows = [
        (of, driver, *stats.kendalltau(values, column))
        for of, values, matrix in pairs
        for driver, column in zip(design.layout.names, matrix.T, strict=True)
    ]
    return pd.DataFrame(rows, columns=["of", "driver", "tau", "p_value"])


def _verdict(f: HypothesisTest, lm: HypothesisTest, h: HypothesisTest, rho: float) -> tuple[str, str]:
    evidence = f"F test {words.p_value(f.p_value)}, Breusch–Pagan {words.p_value(lm.p_value)}"
    found = [p < LEVEL for p in (f.p_value, lm.p_value)]
    opening = "The tests favour"
    if not any(found):
        return (
            POOLED,
            f"{opening} the pooled model. Neither test finds loan effects at the 5% level ({evidence}).",
        )
    related = h.p_value < LEVEL
    if rho == 0 and not related:
        return POOLED, (
            f"{opening} the pooled model. Its errors do not look independent ({evidence}), but the variance "
            "of loan effects is estimated at zero."
        )
    first = "Loans differ by more than their drivers explain"
    if not all(found):
        first = "Loans may differ by more than their drivers explain, though only one of two tests finds it"
    if related:
        return FIXED, (
            f"{opening} fixed effects. {first} ({evidence}). The differences are related to the drivers "
            f"(Hausman {words.p_value(h.p_value)}), which biases the pooled and random-effects slopes."
        )
    second = (
        "Hausman's test cannot check whether they are related to the drivers"
        if h.reason
        else f"Hausman's test finds no link with the drivers ({words.p_value(h.p_value)})"
    )
    return RANDOM, (
        f"{opening} random effects. {first} ({evidence}). Loan effects make up {words.percent(rho, 0)} of the "
        f"unexplained variance, and {second}."
    )
