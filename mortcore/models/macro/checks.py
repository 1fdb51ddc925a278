"""Whether a fitted macro model deserves trust: signs, residuals and stability."""

import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd

from mortcore import words
from mortcore.book.alignment import Aligned
from mortcore.checks import Check, caution, fail
from mortcore.estimation.results import HypothesisTest
from mortcore.models.macro.equation import Equation
from mortcore.models.macro.fit import SPARE_PERIODS, MacroFit, MacroSpec, cointegration, least_squares
from mortcore.models.macro.integration import LEVEL
from mortcore.models.macro.terms import SIGNS

_OUTLIER = 6  # standard deviations


def signs(equation: Equation) -> pd.DataFrame:
    """Each driver's long-run slope and the sum of its lags, against the sign expected."""
    form = equation.form
    effects = [(driver, "Long run", slope) for driver, slope in form.long_run]
    for driver in form.drivers:
        if own := [
            b for term, b in zip(form.terms, equation.estimates, strict=True) if term.driver == driver
        ]:
            effects.append((driver, "Sum of lags", sum(own)))
    verdict = {1: "Yes", -1: "No", 0: ""}
    rows = [(d.label, part, b, SIGNS[d.sign], verdict[int(np.sign(b * d.sign))]) for d, part, b in effects]
    return pd.DataFrame(rows, columns=["Driver", "Part", "Effect", "Expected", "As expected"])


def residual_tests(fit: MacroFit) -> list[HypothesisTest]:
    from statsmodels.stats import diagnostic, stattools  # slow to import

    residuals, lags = fit.regression.resid.to_numpy(), 4
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        serial = diagnostic.acorr_breusch_godfrey(fit.regression, lags)[0]
        arch = diagnostic.het_arch(residuals, nlags=lags)[0]
    return [
        HypothesisTest.chi_square("Breusch–Godfrey", "No autocorrelation", serial, lags),
        HypothesisTest.chi_square("Engle's ARCH", "Steady variance", arch, lags),
        HypothesisTest.chi_square("Jarque–Bera", "Normal residuals", stattools.jarque_bera(residuals)[0], 2),
    ]


def recursive_coefficients(fit: MacroFit) -> dict[str, pd.DataFrame]:
    """By term, the estimate and its 95% interval on samples that end later and later."""
    response, design = pd.Series(fit.regression.model.endog), pd.DataFrame(fit.regression.model.exog)
    first = max(design.shape[1] + SPARE_PERIODS, len(design) // 4)
    rows: dict[int, dict[int, list[float]]] = {i: {} for i in design}
    for end in np.unique(np.linspace(first, len(design), 60).astype(int)):
        part = design[:end].loc[:, design[:end].any()]  # a dummy has no estimate before it starts
        if np.linalg.matrix_rank(part) == part.shape[1]:
            found = least_squares(response[:end], part, fit.regression.cov_type == "HAC")
            for i, estimate, interval in zip(part, found.params, found.conf_int().to_numpy(), strict=True):
                rows[i][fit.sample[end - 1]] = [estimate, *interval]
    return {
        name: pd.DataFrame.from_dict(rows[i], "index", columns=["estimate", "lower", "upper"])
        for i, name in enumerate(fit.coefficients.index)
    }


def sample_doubts(data: Aligned, spec: MacroSpec, fit: MacroFit) -> Iterator[Check]:
    calendar, last = data.calendar, fit.sample[-1]
    ends = data.frame.apply(pd.Series.last_valid_index)
    if ends[spec.target] - last > calendar.per_year and (stale := list(ends.index[ends == last])):
        yield caution(
            f"The sample stops at {calendar.phrase(last)}, with {words.listing(stale)}, and the target runs "
            f"to {calendar.label(ends[spec.target])}.",
            "Update or remove that driver to use the rest.",
        )
    for driver in spec.drivers:
        moves = driver.values(data.frame, calendar).diff()[fit.sample]
        if (moves - moves.mean()).abs().max() > _OUTLIER * moves.std() > 0:
            yield caution(
                f"{driver.label} leaps in {calendar.phrase(moves.abs().idxmax())}, which can mask its usual effect.",
                "Compare with a fit that stops earlier: 'Fit up to', under Drivers and specification.",
            )
            break


def equation_doubts(data: Aligned, spec: MacroSpec, fit: MacroFit, suggested: str) -> Iterator[Check]:
    """`suggested` is the kind of model that the tests would choose."""
    if not fit.equation.form.drivers:
        yield caution("No macro driver is left in the model, so every scenario gives the same path.")
    if fit.equation.explosive:
        yield fail(
            "The equation is explosive: its projections grow without limit.", "Use a model in changes."
        )
    if spec.kind == "lags" and suggested != "lags":
        yield caution("The target may have a unit root, so a good fit in levels can be spurious.")
    if spec.kind == "ecm":
        if (rank := cointegration(data.frame, data.calendar, spec)[0].rank) != 1:
            yield caution(
                f"Johansen's test finds {rank or 'no'} long-run relations, and the model assumes one."
            )
        if not fit.corrects:
            yield caution("The data show no steady return of the target to its long-run relation.")
    effects = signs(fit.equation)
    if wrong := list(effects["Driver"][effects["As expected"] == "No"].unique()):
        yield fail(f"The effect of {words.listing(wrong)} has the wrong sign, so stress may lower defaults.")
    if not spec.robust and residual_tests(fit)[0].p_value < LEVEL:
        yield caution(
            "The residuals are autocorrelated, so standard errors may mislead.",
            "Add lags of the target, or turn on Newey–West errors.",
        )
