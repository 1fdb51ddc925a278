"""Whether a fitted macro model deserves trust: signs, residuals and stability."""

import warnings
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from mortcore import words
from mortcore.book.alignment import Aligned
from mortcore.checks import Check, caution, fail
from mortcore.estimation.results import HypothesisTest
from mortcore.models.macro.equation import Equation
from mortcore.models.macro.fit import SPARE_PERIODS, MacroFit, MacroSpec, cointegration, least_squares
from mortcore.models.macro.integration import LEVEL
from mortcore.models.macro.terms import SIGNS, Term

_OUTLIER = 6  # standard deviations
_LITTLE = 0.1  # of the variance that the target's own past leaves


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


def residual_faults(fit: MacroFit) -> list[str]:
    """What the residuals are, by each test that rejects."""
    faults = ("autocorrelated", "of changing variance", "not normal")
    return [fault for fault, test in zip(faults, residual_tests(fit), strict=True) if test.p_value < LEVEL]


def own_r2(data: Aligned, spec: MacroSpec, fit: MacroFit) -> float:
    """The R² of the target's own lags, and any dummy, on the same periods: what the macro series must beat."""
    form = fit.equation.form
    lags = [Term("own", lag, differenced=form.differenced) for lag in range(1, max(spec.own_lags, 1) + 1)]
    levels = [term for term in form.terms if term.kind in ("constant", "dummy")]
    frame = data.frame.loc[: spec.until]
    design = replace(form, terms=(*levels, *lags)).design(frame).loc[fit.sample].dropna()
    return float(least_squares(form.response(frame)[design.index], design).rsquared)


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
            f"The macro model is fitted only up to {calendar.phrase(last)}, the end of {words.listing(stale)}, "
            f"although its target runs to {calendar.label(ends[spec.target])}.",
            "Update or remove that driver to use the rest.",
        )
    for driver in spec.drivers:
        moves = driver.values(data.frame, calendar).diff()[fit.sample]
        if (moves - moves.mean()).abs().max() > _OUTLIER * moves.std() > 0:
            yield caution(
                f"'{driver.label}' leaps in {calendar.phrase(moves.abs().idxmax())}, which can hide its usual "
                "effect from the macro model.",
                "Compare with a fit that stops before then ('Fit up to').",
            )
            break


def equation_doubts(data: Aligned, spec: MacroSpec, fit: MacroFit, suggested: str) -> Iterator[Check]:
    """`suggested` is the kind of model that the tests would choose."""
    if not fit.equation.form.drivers:
        yield fail(
            "No macro series is left in the macro model, so it gives the same path in every scenario.",
            "Try other drivers or a longer history.",
        )
    elif fit.r2 - (own := own_r2(data, spec, fit)) < _LITTLE * (1 - own):
        yield caution(
            f"The economy adds little to the macro model: it explains {words.percent(fit.r2, 0)} of the variance, "
            f"and the target's own past alone {words.percent(own, 0)}.",
            "Take the size of its stress as rough, or try other drivers.",
        )
    changes = "Use a model in changes."
    if fit.equation.explosive:
        yield fail("The macro model is explosive: its projections grow without limit.", changes)
    if spec.kind == "lags" and suggested != "lags":
        yield caution("The macro model's target may have a unit root, so its fit can be spurious.", changes)
    if spec.kind == "ecm":
        rank = cointegration(data.frame, data.calendar, spec)[0].rank
        against = [f"Johansen's test finds {rank or 'none'}"] * (rank != 1)
        against += ["the target shows no steady return to it"] * (not fit.corrects)
        if against:
            assumed = f"The macro model assumes one long-run relation, but {words.listing(against)}."
            yield caution(assumed, "Compare it with a model in changes.")
    effects = signs(fit.equation)
    if wrong := list(effects["Driver"][effects["As expected"] == "No"].unique()):
        yield fail(
            f"The macro model has the wrong sign on {words.listing(map(repr, wrong))}, so a stress may lower defaults.",
            "Remove that driver.",
        )
    # Newey–West errors allow for autocorrelation.
    if faults := [fault for fault in residual_faults(fit) if not (spec.robust and fault == "autocorrelated")]:
        yield caution(
            f"The macro model's residuals are {words.listing(faults)}, so its p-values and bands may mislead.",
            "Add lags of the target, or turn on Newey–West errors."
            if "autocorrelated" in faults
            else "Take the bands as rough.",
        )
