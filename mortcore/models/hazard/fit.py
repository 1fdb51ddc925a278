"""Maximum likelihood for the discrete-time hazard."""

from collections import Counter
from dataclasses import replace

import numpy as np

from mortcore import words
from mortcore.arrays import Flags, Floats
from mortcore.book.portfolio import Portfolio
from mortcore.checks import Check, fail
from mortcore.errors import ModelError
from mortcore.estimation import newton
from mortcore.estimation.blas import serial_algebra
from mortcore.estimation.bounds import given_binding
from mortcore.estimation.coding import coding_notes
from mortcore.estimation.terms import as_terms
from mortcore.kernels.hazard import EXPECTED
from mortcore.models.hazard import diagnosis
from mortcore.models.hazard.baseline import Baseline, knots_of_age
from mortcore.models.hazard.covariance import sandwich
from mortcore.models.hazard.design import Design, design_for
from mortcore.models.hazard.problem import Problem
from mortcore.models.hazard.result import HazardFit, Regime
from mortcore.models.hazard.spec import WHOLE_BOOK, Errors, HazardSpec, Sample
from mortcore.ranges import require


@serial_algebra()
def fit_hazard(
    book: Portfolio, spec: HazardSpec, errors: Errors = "model", *, sample: Sample = WHOLE_BOOK
) -> HazardFit:
    """Fit the hazard.

    errors: "model" (expected information), "robust" (HC0), or clustered by "loan" or "period".
    """
    require("errors", errors, Errors)
    design = checked_design(book, spec, sample)
    break_period = None if spec.break_at is None else book.calendar.number(spec.break_at)
    problem = Problem.of(design, baseline_for(design, spec, break_period), spec.link)
    return describe(problem, problem.solve(), spec, errors, leaks(book, spec))


def checked_design(book: Portfolio, spec: HazardSpec, sample: Sample) -> Design:
    if not isinstance(book, Portfolio):
        raise ModelError("The hazard needs a loan book. Pass the table through load_portfolio first.")
    design = design_for(book, as_terms(spec.terms), sample, spec.event)
    if not 0 < design.n_events < design.n_rows:
        which = "None" if not design.n_events else "Every one"
        lost = " ".join(diagnosis.rows_left_out(design))
        raise ModelError(
            f"{which} of the {words.count(design.n_rows, 'row')} to fit is a {spec.event}, so there is no "
            f"hazard to estimate. Check the {spec.event} column of {book.name}, or widen the sample. {lost}".strip()
        )
    return design


def baseline_for(design: Design, spec: HazardSpec, break_period: int | None) -> Baseline:
    calendar = design.calendar
    first, last = int(design.period.min()), int(design.period.max())
    if break_period is not None and not first < break_period <= last:
        raise ModelError(
            f"A break at {calendar.phrase(break_period)} leaves no rows on one side: the rows that can be fitted "
            f"run from {calendar.phrase(first)} to {calendar.label(last)}. Choose a date after the first."
        )
    years = tuple(np.unique(calendar.year(design.period)).tolist()) if spec.year_dummies else ()
    if isinstance(spec.age_knots, int):
        knots = knots_of_age(np.bincount(design.duration, design.rows), spec.age_knots)
    else:
        knots = tuple(map(float, spec.age_knots or ()))
    return Baseline(calendar, break_period, spec.intercept_shift, years, knots)


def leaks(book: Portfolio, spec: HazardSpec) -> list[Check]:
    """A warning for terms on columns that reveal the outcome."""
    roles = book.roles
    outcomes = {roles.default, roles.prepaid, roles.loss, *roles.outcomes}
    factors = [factor for term in as_terms(spec.terms) for factor in term.factors]
    return [
        fail(
            f"'{column}' reveals the outcome, so this fit flatters the model and cannot forecast.",
            "Remove it.",
        )
        for column in dict.fromkeys(f.column for f in factors if f.column in outcomes and not f.lag)
    ]


def describe(
    problem: Problem, solution: newton.Solution, spec: HazardSpec, errors: Errors, warnings: list[Check]
) -> HazardFit:
    """The result, in the paper's basis."""
    design, theta = problem.design, solution.estimate
    names = (*problem.baseline.names, *(name for coding in design.codings for name in coding.names))
    if repeated := [name for name, times in Counter(names).items() if times > 1]:
        raise ModelError(f"Two terms are both called '{repeated[0]}'. Remove one, or rename the column.")
    information = solution.information
    if information is None:
        information = problem.evaluate(theta, EXPECTED).information
    free = bread = newton.inverse(information)
    binding = 0
    if problem.bounds is not None:
        bread, binding = given_binding(theta, free, problem.bounds)
    covariance, clusters = sandwich(problem, theta, bread, errors)
    regimes = _regimes(design, problem.baseline)
    separated = diagnosis.separated(problem, solution)
    runaway = [name for name, flag in zip(names, separated, strict=True) if flag]
    low, high = diagnosis.column_ranges(problem)
    transform: Floats = problem.to_reported
    variance, free_variance = (((transform @ own) * transform).sum(axis=1) for own in (bread, free))
    held = variance < 1e-9 * free_variance
    moving = transform * ~held[:, None]
    return HazardFit(
        spec=spec,
        errors=errors,
        loglik=solution.value,
        n_rows=design.n_rows,
        n_events=design.n_events,
        n_loans=design.n_loans,
        n_parameters=len(theta) - binding,
        converged=solution.converged,
        warnings=(
            *warnings,
            *diagnosis.estimate_warnings(problem, solution, regimes, runaway),
            *diagnosis.collinear_notes(problem, names),
            *diagnosis.cluster_warnings(errors, clusters, len(theta)),
        ),
        remarks=(
            *diagnosis.rows_left_out(design),
            *coding_notes(design.codings),
            *diagnosis.held_notes(problem, names, held),
        ),
        baseline=problem.baseline,
        codings=design.codings,
        regimes=regimes,
        estimate=moving @ theta,
        covariance=moving @ covariance @ moving.T,
        collinear=np.count_nonzero(transform, axis=1) == 0,
        separated=separated,
        low=low,
        high=high,
        finite=_without(problem, separated, spec, errors) if separated.any() else None,
    )


def _without(problem: Problem, separated: Flags, spec: HazardSpec, errors: Errors) -> HazardFit | None:
    """The fit with the separated coefficients at zero; None if that leaves the intercept alone to run away."""
    zeroed = {*problem.zeroed, *np.flatnonzero(separated).tolist()} - {0}
    if len(zeroed) == len(problem.zeroed):
        return None
    smaller = replace(problem, zeroed=tuple(sorted(zeroed)))
    fit = describe(smaller, smaller.solve(), spec, errors, [])
    return fit.finite if fit.separated.any() else fit


def _regimes(design: Design, baseline: Baseline) -> tuple[Regime, ...]:
    after = baseline.after_break(design.period)
    sides = {"all": ~after} if baseline.break_period is None else {"before": ~after, "after": after}
    dummies = baseline.year_dummies(design.calendar.year(design.period))
    regimes = []
    for name, cells in sides.items():
        period, duration, rows = design.period[cells], design.duration[cells], design.rows[cells]
        regimes.append(
            Regime(
                name=name,
                first_period=int(period.min()),
                last_period=int(period.max()),
                rows=int(rows.sum()),
                events=int(design.events[cells].sum()),
                shortest=int(duration.min()),
                longest=int(duration.max()),
                seasoned=int(np.searchsorted(np.cumsum(np.bincount(duration, rows)), 0.99 * rows.sum())),
                year_shares=tuple((rows @ dummies[cells] / rows.sum()).tolist()),
            )
        )
    return tuple(regimes)
