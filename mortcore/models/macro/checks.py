"""Whether a fitted macro model deserves trust: signs, residuals and stability."""

import warnings

import numpy as np
import pandas as pd

from mortcore.estimation.results import HypothesisTest
from mortcore.models.macro.equation import Equation
from mortcore.models.macro.fit import SPARE_PERIODS, MacroFit, least_squares


def signs(equation: Equation) -> pd.DataFrame:
    """Each driver's long-run slope and the sum of its lags, against the sign expected."""
    form = equation.form
    effects = [(driver, "Long run", slope) for driver, slope in form.long_run]
    for driver in form.drivers:
        if own := [
            b for term, b in zip(form.terms, equation.estimates, strict=True) if term.driver == driver
        ]:
            effects.append((driver, "Sum of lags", sum(own)))
    expected, verdict = (
        {1: "Raises defaults", -1: "Lowers defaults", 0: "No view"},
        {1: "Yes", -1: "No", 0: ""},
    )
    rows = [(d.label, part, b, expected[d.sign], verdict[int(np.sign(b * d.sign))]) for d, part, b in effects]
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
