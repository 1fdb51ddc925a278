"""The five binary models side by side, and the tests that choose among them."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import linalg, special

from mortcore.arrays import Floats
from mortcore.errors import ModelError
from mortcore.estimation import newton
from mortcore.estimation.blas import serial_algebra
from mortcore.estimation.collinearity import orthonormaliser
from mortcore.estimation.results import HypothesisTest
from mortcore.estimation.terms import Term
from mortcore.models.panel.binary import EFFECTS, fit_effects
from mortcore.models.panel.binary_data import BinaryData, binary_data, within_design
from mortcore.models.panel.binary_result import BinaryPanelFit
from mortcore.models.panel.binary_verdict import choose
from mortcore.models.panel.units import require_panel, why_no_panel

MODELS = dict(
    zip(("Pooled", "Fixed effects", "Conditional", "Random effects", "Mundlak"), EFFECTS, strict=True)
)
_NO_EFFECTS = "Loans have no effects of their own"
MUNDLAK = HypothesisTest("Mundlak's Wald test", "Loan effects are unrelated to the drivers")
HAUSMAN = HypothesisTest("Hausman, conditional against pooled", _NO_EFFECTS)
RANDOM_RATIO = HypothesisTest("Likelihood ratio, random effects (ρ = 0)", _NO_EFFECTS)
FIXED_RATIO = HypothesisTest("Likelihood ratio, fixed effects", _NO_EFFECTS)
FIXED_HAUSMAN = HypothesisTest("Hausman, fixed effects against pooled", _NO_EFFECTS)
HETEROSCEDASTICITY = HypothesisTest(
    "LM test for heteroscedasticity", "The pooled logit's error variance does not depend on the drivers"
)


@dataclass(frozen=True, eq=False)
class BinaryComparison:
    fits: dict[str, BinaryPanelFit]  # only those that could be fitted
    tests: tuple[HypothesisTest, ...]
    favoured: str
    verdict: str
    unavailable: str | None
    failures: dict[str, str]  # by model, why a panel fit that was tried is missing

    @property
    def tested(self) -> bool:
        """Whether every model was there for the tests to choose from."""
        return sum(fit.converged for fit in self.fits.values()) == len(MODELS)

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(f"{name}: {reason}" for name, reason in self.failures.items())


@serial_algebra()
def compare_binary(
    frame: pd.DataFrame, outcome: str, terms: Iterable[Term | str], unit: str | None, period: str | None
) -> BinaryComparison:
    data = binary_data(frame, outcome, terms, unit, period)
    fits = {"Pooled": fit_effects(data, "pooled")}
    failures: dict[str, str] = {}

    def run(test: HypothesisTest, compute: Callable[..., HypothesisTest], *models: str) -> HypothesisTest:
        for name in models:
            if name not in fits:
                return replace(test, reason=f"The {name} model could not be fitted. {failures[name]}")
            if not fits[name].converged:
                return replace(test, reason=f"The {name} model did not converge.")
        try:
            return compute(test, data, *(fits[name] for name in models))
        except ModelError as error:
            return replace(test, reason=str(error))

    variance = run(HETEROSCEDASTICITY, _heteroscedasticity, "Pooled")
    if unavailable := why_no_panel(data.units):
        verdict = f"Only the pooled model could be fitted, so no test chooses it. {unavailable}"
        return BinaryComparison(fits, (variance,), "Pooled", verdict, unavailable, {})
    for name in list(MODELS)[1:]:
        try:
            fits[name] = fit_effects(data, MODELS[name])
        except ModelError as error:
            failures[name] = str(error)
        except np.linalg.LinAlgError:
            failures[name] = "Its equations have no stable solution. Check the drivers for extreme values."
    deciding = (
        run(MUNDLAK, _mundlak, "Mundlak"),
        run(HAUSMAN, _hausman, "Conditional", "Pooled"),
        run(RANDOM_RATIO, _random_ratio, "Random effects"),
    )
    shown = (
        _unsized(run(FIXED_RATIO, _fixed_ratio, "Fixed effects", "Pooled")),
        _unsized(run(FIXED_HAUSMAN, _hausman, "Fixed effects", "Pooled")),
    )
    usable = {name for name, fit in fits.items() if fit.converged}
    favoured, verdict = choose(*deciding, usable, data.panel_warnings(require_panel(data.units)))
    return BinaryComparison(fits, (*deciding, *shown, variance), favoured, verdict, None, failures)


def _chi_square(test: HypothesisTest, gap: Floats, variance: Floats) -> HypothesisTest:
    return HypothesisTest.chi_square(
        test.name, test.null, float(gap @ newton.inverse(variance) @ gap), len(gap)
    )


def _unsized(test: HypothesisTest) -> HypothesisTest:
    """Keeps the thesis's statistic, and withholds a p-value that would mislead."""
    if test.reason:
        return test
    return replace(
        test,
        p_value=np.nan,
        reason=f"The statistic is {test.statistic:,.1f}, but it need not follow {test.distribution} when loans "
        "have few rows, so the test does not hold its size. It has no p-value and no part in the verdict.",
    )


def _mundlak(test: HypothesisTest, data: BinaryData, fit: BinaryPanelFit) -> HypothesisTest:
    means = np.arange(len(fit.estimate) - fit.n_means, len(fit.estimate))
    means = means[~fit.unknown[means]]
    if not len(means):
        raise ModelError("No driver varies both within loans and between them, so there is no mean to test.")
    return _chi_square(test, fit.estimate[means], fit.covariance[np.ix_(means, means)])


def _hausman(
    test: HypothesisTest, data: BinaryData, fit: BinaryPanelFit, pooled: BinaryPanelFit
) -> HypothesisTest:
    units = require_panel(data.units)
    loans = data.switching(units) if fit.effects == "conditional" else np.ones(len(units), bool)
    design, _ = within_design(data.design, units, loans)
    if design.collinear.all():
        raise ModelError("No driver varies within the loans used, so there are no slopes to compare.")
    if ((fit.unknown | pooled.unknown[1:]) & ~design.collinear).any():
        raise ModelError("A slope is infinite because of separation, so the two fits cannot be compared.")
    # The combinations of slopes that changes within loans identify: the same in both fits, whatever was left out.
    common = design.basis.T @ design.matrix / len(design.rows)
    gap = common @ (fit.estimate - pooled.estimate[1:])
    loose, tight = common @ fit.covariance @ common.T, common @ pooled.covariance[1:, 1:] @ common.T
    try:
        shares, directions = linalg.eigh(loose - tight, loose)
    except np.linalg.LinAlgError:
        raise ModelError("The slopes' covariance is singular, so the two fits cannot be compared.") from None
    if not (kept := shares > 1e-6).any():
        raise ModelError("The pooled slopes are no more precise than the others, which the test requires.")
    return _chi_square(test, directions[:, kept].T @ gap, np.diag(shares[kept]))


def _random_ratio(test: HypothesisTest, data: BinaryData, fit: BinaryPanelFit) -> HypothesisTest:
    """Self and Liang (1987): with no effects, σ is estimated at zero half of the time."""
    statistic = max(2 * (fit.loglik - fit.no_effects_loglik), 0.0)
    p = float(special.chdtrc(1, statistic)) / 2 if statistic else 1.0
    return replace(test, statistic=statistic, p_value=p, distribution="½χ²(0) + ½χ²(1)")


def _fixed_ratio(
    test: HypothesisTest, data: BinaryData, fit: BinaryPanelFit, pooled: BinaryPanelFit
) -> HypothesisTest:
    degrees = fit.n_units + int((~fit.unknown).sum()) - data.design.basis.shape[1]
    return HypothesisTest.chi_square(test.name, test.null, 2 * (fit.loglik - pooled.loglik), degrees)


def _heteroscedasticity(test: HypothesisTest, data: BinaryData, pooled: BinaryPanelFit) -> HypothesisTest:
    """Davidson and MacKinnon's (1984) score test of γ = 0 in Λ(xβ / exp(zγ)), with the drivers as z."""
    design = data.design
    if (pooled.unknown & ~design.collinear).any():
        raise ModelError("A slope of the pooled logit is infinite because of separation.")
    eta = design.matrix @ pooled.estimate
    p, k = special.expit(eta), design.basis.shape[1]
    columns = np.hstack([design.basis, design.basis[:, 1:] * eta[:, None]])
    # What the drivers leave of the added columns, scaled so that its information is the identity.
    added = columns @ orthonormaliser(columns, p * (1 - p))[:, k:]
    if not added.shape[1]:
        raise ModelError("With these drivers a change of variance cannot be told from a change of slope.")
    scores, variance = added * (data.y - p)[:, None], np.eye(added.shape[1])
    if data.units is not None:  # a loan's rows may be correlated, which is not what is being tested
        by_loan = data.units.sums(scores)
        variance += by_loan.T @ by_loan - scores.T @ scores
    if np.linalg.eigvalsh(variance)[0] <= 0:
        raise ModelError("There are too few loans to estimate the variance of the scores.")
    return _chi_square(test, scores.sum(axis=0), variance)
