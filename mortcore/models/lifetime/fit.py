"""Log-logistic, Weibull and log-normal regression with right censoring and late entry."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from mortcore import words
from mortcore.arrays import Floats
from mortcore.checks import Check, caution, fail
from mortcore.errors import DataError, ModelError
from mortcore.estimation import newton
from mortcore.estimation import table as tabular
from mortcore.estimation.blas import serial_algebra
from mortcore.estimation.logistic import runaway, solver_warnings
from mortcore.estimation.table import INTERCEPT, TableDesign, TableFit
from mortcore.estimation.terms import Term, as_terms
from mortcore.kernels import lifetime as kernels
from mortcore.partitions import in_threads

FAMILIES = {"loglogistic": kernels.LOGLOGISTIC, "weibull": kernels.WEIBULL, "lognormal": kernels.LOGNORMAL}
_BLOCK = 4096  # rows, few enough to stay in the cache
_SAMPLE = 2 * _BLOCK
_FLAT = 1e4  # the variance, in σ², of a direction that moves the loans by one σ on average
# Any tighter, and a separated term's information is lost in rounding. The last step is still taken.
_TOLERANCE = 1e-7


@dataclass(frozen=True, eq=False)
class Lifetimes:
    """The arrays run over the design's rows."""

    design: TableDesign
    entry: Floats
    duration: Floats
    event: Floats
    warnings: tuple[Check, ...] = ()


@dataclass(frozen=True, eq=False, kw_only=True)
class LifetimeFit(TableFit):
    """log T = x′β + σ W. `coefficients` holds β, so a positive one lengthens the time to default."""

    distribution: str
    scale: float
    scale_error: float
    loglik: float
    n_parameters: int
    n_events: int
    separated: tuple[str, ...] = ()
    log_scale_covariance: Floats = field(repr=False)  # of log σ with each coefficient

    @property
    def aic(self) -> float:
        return 2 * self.n_parameters - 2 * self.loglik

    @property
    def ratios(self) -> pd.DataFrame:
        """Time ratios exp(β) and, for the log-logistic, survival odds ratios exp(β/σ), with 95% intervals."""
        with np.errstate(over="ignore"):
            return self.log_ratios.apply(np.exp)

    @property
    def log_ratios(self) -> pd.DataFrame:
        beta = self.coefficients
        logs = {"time_ratio": beta.estimate, "time_lower": beta.lower, "time_upper": beta.upper}
        if self.distribution == "loglogistic":
            b, log_error = self.estimate, self.scale_error / self.scale
            variance = np.diag(self.covariance) - 2 * b * self.log_scale_covariance + (b * log_error) ** 2
            odds = replace(self, estimate=b / self.scale, covariance=np.diag(variance) / self.scale**2)
            table = odds.coefficients
            logs |= {"odds_ratio": table.estimate, "odds_lower": table.lower, "odds_upper": table.upper}
        return pd.DataFrame(logs).drop(INTERCEPT)


def lifetimes(
    frame: pd.DataFrame, duration: str, event: str, terms: Iterable[Term | str], entry: str | None
) -> Lifetimes:
    tabular.require_columns(frame, [duration, event, entry])
    end, flag = tabular.number_column(frame, duration), tabular.flag_column(frame, event)
    start = np.zeros(len(frame)) if entry is None else tabular.number_column(frame, entry)
    for column, values in ((duration, end), (entry, start)):
        if (negative := values < 0).any():
            raise DataError(
                f"'{column}' cannot be negative, and row {np.argmax(negative) + 1:,} has "
                f"{values[negative][0]:g}. Count time from origination."
            )
    if (early := end < start).any():
        raise DataError(
            f"'{duration}' is less than '{entry}' on {words.count(early.sum(), 'row')}, first on row "
            f"{np.argmax(early) + 1:,}. Count both from origination."
        )
    warnings = []
    if (instant := end == start).any():
        warnings.append(
            caution(
                f"The fit leaves out {words.count(instant.sum(), 'loan')} with no time at risk, and with "
                f"{words.count(np.nansum(flag[instant]), 'default')}.",
                "To keep them, count the last period in the lifetime.",
            )
        )
    kept = np.flatnonzero(~instant)
    if not np.nansum(flag[kept]):
        raise ModelError("No loan defaulted after some time at risk, so there is no lifetime to model.")
    design = tabular.table_design(
        frame.iloc[kept] if warnings else frame, as_terms(terms), [duration, event, entry]
    )
    rows = kept[design.rows]
    if not flag[rows].any():
        raise ModelError("Every default has a missing value. Remove the emptiest driver.")
    return Lifetimes(replace(design, rows=rows), start[rows], end[rows], flag[rows], tuple(warnings))


def _likelihood(data: Lifetimes, family: int, stride: int = 1) -> Callable[[Floats], newton.Point]:
    """Of every `stride`-th loan, in the coefficients of the design's basis and then log σ."""
    basis, event = (np.ascontiguousarray(values[::stride]) for values in (data.design.basis, data.event))
    with np.errstate(divide="ignore"):
        log_exit, log_entry = np.log(data.duration[::stride]), np.log(data.entry[::stride])

    def evaluate(theta: Floats) -> newton.Point:
        def block(at: int) -> tuple[float, Floats, Floats]:
            rows = slice(at, at + _BLOCK)
            x = basis[rows]
            value, score, information, (slope, weight, cross) = kernels.likelihood_rows(
                family, x @ theta[:-1], theta[-1], log_exit[rows], log_entry[rows], event[rows]
            )
            matrix = np.full((len(theta), len(theta)), information)
            with np.errstate(all="ignore"):  # a trial step may overflow, and is then halved
                matrix[:-1, :-1] = x.T @ (x * weight[:, None])
                matrix[-1, :-1] = matrix[:-1, -1] = cross @ x
                return value, np.append(slope @ x, score), matrix

        parts = zip(*in_threads(block, range(0, len(basis), _BLOCK)), strict=True)
        with np.errstate(all="ignore"):
            return newton.Point(*map(sum, parts))  # type: ignore[arg-type]

    return evaluate


def _start(data: Lifetimes, family: int) -> Floats:
    """A large table takes its first steps on a sample, if that fixes every coefficient."""
    mean_life = np.sum(data.duration - data.entry) / data.event.sum()
    start = np.append(math.log(mean_life) * data.design.basis.mean(axis=0), 0.0)
    if (stride := len(data.event) // _SAMPLE) < 3:
        return start
    sample = _likelihood(data, family, stride)
    rough = newton.maximise(sample, start, tolerance=1e-2, most=15)
    if rough.converged and np.linalg.eigvalsh(sample(rough.estimate).information)[0] > 10:
        return rough.estimate
    return start


@serial_algebra()
def fit_distribution(data: Lifetimes, distribution: str) -> LifetimeFit:
    if distribution not in FAMILIES:
        raise ModelError(
            f"There is no distribution '{distribution}'. {words.suggestion(distribution, FAMILIES)}"
        )
    design, family = data.design, FAMILIES[distribution]
    basis, transform = design.basis, design.transform
    evaluate, start = _likelihood(data, family), _start(data, family)
    solution = newton.maximise(evaluate, start, tolerance=_TOLERANCE)
    top, scale = evaluate(solution.estimate), float(np.exp(solution.estimate[-1]))
    if not (np.isfinite(top.information).all() and 1e-6 < scale < 1e6):
        raise ModelError(
            f"The lifetimes of {words.count(data.event.sum(), 'default')} cannot fix this model's scale. "
            "Remove drivers, or check that the lifetimes vary."
        )
    covariance = newton.inverse(top.information)
    step = (covariance @ top.gradient)[:-1] / scale
    variances, directions = np.linalg.eigh(covariance[:-1, :-1] / scale**2)
    if variances[-1] > _FLAT:  # so far gone that the step is lost in rounding
        step = directions[:, -1]
    solution, unbounded = _diagnose(data, solution, step)
    separated = runaway(design, solution)
    return LifetimeFit(
        n_rows=len(basis),
        converged=solution.converged,
        warnings=(*solver_warnings(design, solution, "default"), *unbounded, *data.warnings),
        remarks=design.remarks,
        layout=design.layout,
        estimate=transform @ solution.estimate[:-1],
        covariance=transform @ covariance[:-1, :-1] @ transform.T,
        unknown=design.collinear | separated,
        distribution=distribution,
        scale=scale,
        scale_error=scale * math.sqrt(covariance[-1, -1]),
        loglik=solution.value,
        n_parameters=len(start),
        n_events=int(data.event.sum()),
        separated=tuple(np.array(design.layout.names)[separated].tolist()),
        log_scale_covariance=transform @ covariance[:-1, -1],
    )


def _diagnose(
    data: Lifetimes, solution: newton.Solution, step: Floats
) -> tuple[newton.Solution, list[Check]]:
    """At a true maximum a further step, here in units of σ, moves nothing.

    It is separation if only survivors move. Late entry allows another runaway: a life so short that only
    the distribution's tail is ever seen.
    """
    moves = np.abs(data.design.basis @ step)
    if not solution.converged or moves.max() < 0.02:
        return solution, []
    drifting = replace(solution, drift=step / moves.max())
    if moves[data.event == 1].max() < 0.01 * moves.max():
        return drifting, []
    names = np.array(data.design.layout.names)[runaway(data.design, drifting)]
    subject = words.listing(f"'{name}'" for name in names)
    note = fail(
        f"No finite estimate fits best for {subject}.", "Merge small categories or try another distribution."
    )
    return replace(solution, converged=False), [note]


def fit_lifetime(
    frame: pd.DataFrame,
    *,
    duration: str,
    event: str,
    terms: Iterable[Term | str] = (),
    entry: str | None = None,
    distribution: str = "loglogistic",
) -> LifetimeFit:
    """Fit the time to default on one row a loan.

    duration: from origination to default, or to the last time seen.
    event: 1 for a default, 0 for a censored lifetime.
    entry: the age at which a loan came under observation, if not from origination.
    distribution: "loglogistic", "weibull" or "lognormal".
    """
    return fit_distribution(lifetimes(frame, duration, event, terms, entry), distribution)
