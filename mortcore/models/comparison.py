"""Hazards fitted on the same rows, set against each other."""

import pandas as pd

from mortcore.book.portfolio import Portfolio
from mortcore.estimation.results import HypothesisTest
from mortcore.models.backtest import forecast_rates
from mortcore.models.hazard.result import HazardFit


def fit_measures(book: Portfolio, named: tuple[tuple[str, HazardFit], ...]) -> pd.DataFrame:
    """A line for each fit. The rows that all of them can score are those that they share."""
    fits = dict(named)
    keyed: dict[tuple[str, ...], HazardFit] = {(name,): fit for name, fit in fits.items()}
    errors = forecast_rates(book, keyed, book.first_period, book.last_period).errors()
    fields = ("n_parameters", "mcfadden_r2", "adjusted_r2", "aic", "bic")
    lines = [{"minus_loglik": -f.loglik} | {name: getattr(f, name) for name in fields} for f in fits.values()]
    table = pd.DataFrame(lines, pd.Index(list(fits), name="model"))
    return table.join(errors[["mae", "mse", "rule_mae", "rule_mse"]].set_axis(table.index))


def model_parts(fit: HazardFit) -> list[str]:
    """What a model has beyond the intercept, the duration terms and the break."""
    shift = fit.baseline.intercept_shift and fit.baseline.break_period is not None
    flags = {"year dummies": bool(fit.baseline.year_names), "an intercept shift": shift}
    return [*(name for name, has in flags.items() if has), *(n for c in fit.codings for n in c.names)]


def likelihood_ratio_test(one: HazardFit, other: HazardFit) -> HypothesisTest:
    """For two fits on the same rows, where one is the other with terms added."""
    small, large = sorted((one, other), key=lambda fit: fit.n_parameters)
    name = "Likelihood ratio"
    null = "the extra terms have no effect"
    if reason := _obstacle(small, large):
        return HypothesisTest(name, null, reason=reason)
    degrees = large.n_parameters - small.n_parameters
    return HypothesisTest.chi_square(name, null, 2 * (large.loglik - small.loglik), degrees)


def _obstacle(small: HazardFit, large: HazardFit) -> str | None:
    if any(coding.term.direction for coding in large.codings):
        return "a direction bounds the coefficients, so the statistic is not χ²"
    if small.spec.link != large.spec.link:
        return "the links differ, so neither model is a special case of the other"
    dates = {small.baseline.break_period, large.baseline.break_period}
    if len(dates) > 1 and None in dates:
        return (
            "only one model has a break, and at a date found in the data the statistic is not χ². "
            "Use the break test on the Break and backtest page"
        )
    if len(dates) > 1:
        return "the break dates differ, so neither model is a special case of the other"
    nested = set(model_parts(small)) <= set(model_parts(large)) and set(small.spec.terms) <= set(
        large.spec.terms
    )
    if not nested or small.baseline.age_knots != large.baseline.age_knots:
        return "neither model has all the terms of the other"
    if small.n_parameters == large.n_parameters:
        return "the models have the same number of coefficients"
    if small.n_rows != large.n_rows:
        return "the models were fitted on different rows"
    if any(not fit.converged or fit.separated.any() for fit in (small, large)):
        return "a fit did not converge, or has an infinite estimate"
    if {small.errors, large.errors} != {"model"}:
        return (
            "it assumes what robust and clustered standard errors do not, that the model is right and its rows "
            "independent"
        )
    return None
