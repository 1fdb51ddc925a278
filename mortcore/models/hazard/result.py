"""A fitted hazard. It holds what it learned, and no loan data."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from mortcore.arrays import Flags, Floats, Integers
from mortcore.book.portfolio import Portfolio
from mortcore.checks import Check
from mortcore.estimation.coding import Coding
from mortcore.estimation.results import FitMeasures, binomial_loglik, coefficient_table
from mortcore.files.calendar import Calendar
from mortcore.models.hazard.baseline import Baseline
from mortcore.models.hazard.predict import predict_rows
from mortcore.models.hazard.spec import Errors, HazardSpec


@dataclass(frozen=True)
class Regime:
    """The rows on one side of the break; without a break, all of them."""

    name: str  # "before", "after" or "all"
    first_period: int
    last_period: int
    rows: int
    events: int
    shortest: int  # duration
    longest: int
    seasoned: int  # the duration within which 99% of the rows lie; beyond it the baseline is barely seen
    year_shares: tuple[float, ...]  # the mean of each year dummy

    def span(self, calendar: Calendar) -> str:
        return f"{calendar.phrase(self.first_period)} to {calendar.label(self.last_period)}"

    @property
    def durations(self) -> Integers:
        return np.arange(self.shortest, self.longest + 1)


@dataclass(frozen=True, eq=False)
class HazardFit(FitMeasures):
    """The arrays run over `names`. In `estimate` and `covariance` a collinear term is zero."""

    spec: HazardSpec
    errors: Errors
    loglik: float
    n_rows: int
    n_events: int
    n_loans: int
    n_parameters: int
    converged: bool
    warnings: tuple[Check, ...]  # what may make the figures wrong
    remarks: tuple[str, ...]  # what was done to the data
    baseline: Baseline = field(repr=False)
    codings: tuple[Coding, ...] = field(repr=False)
    regimes: tuple[Regime, ...] = field(repr=False)
    estimate: Floats = field(repr=False)
    covariance: Floats = field(repr=False)
    collinear: Flags = field(repr=False)
    separated: Flags = field(repr=False)
    low: Floats = field(repr=False)  # the range of each column on the rows fitted
    high: Floats = field(repr=False)
    finite: "HazardFit | None" = field(default=None, repr=False)  # refitted with the separated terms at zero

    @property
    def held(self) -> Flags:
        """The coefficients that a direction keeps at zero."""
        return (np.diag(self.covariance) == 0) & ~self.collinear

    @property
    def names(self) -> tuple[str, ...]:
        return (*self.baseline.names, *(name for coding in self.codings for name in coding.names))

    @property
    def coefficients(self) -> pd.DataFrame:
        """By term: estimate, std_error, statistic, p_value, lower, upper. Blank where not estimable."""
        unknown = self.collinear | self.separated
        return coefficient_table(self.names, self.estimate, self.covariance, unknown=unknown, held=self.held)

    @property
    def ratios(self) -> pd.DataFrame:
        """exp(estimate) and its interval. Blank for the intercept and duration terms, where it says nothing."""
        table = self.coefficients[["estimate", "lower", "upper"]]
        meaningful = ~table.index.isin([self.names[0], *self.baseline.duration_names()])
        with np.errstate(over="ignore"):
            ratios = np.exp(table.where(pd.Series(meaningful, table.index), axis=0))
        return ratios.set_axis(["ratio", "ratio_lower", "ratio_upper"], axis=1)

    @property
    def notes(self) -> tuple[str, ...]:
        return (*self.warnings, *self.remarks)

    @property
    def null_loglik(self) -> float:  # type: ignore[override]
        return binomial_loglik(self.n_events, self.n_rows)

    @property
    def calendar(self) -> Calendar:
        return self.baseline.calendar

    @property
    def label(self) -> str:
        """'logit, year dummies, break at 2012-01'."""
        date = self.baseline.break_period
        age = ["age as a spline"] if self.baseline.age_knots else []
        years = ["year dummies"] if self.baseline.year_names else []
        return ", ".join(
            [
                self.spec.link,
                *age,
                *years,
                "no break" if date is None else f"break at {self.calendar.phrase(date)}",
            ]
        )

    def slopes(self) -> list[tuple[Coding, slice]]:
        """Each term with its place among the coefficients."""
        edges = len(self.baseline.names) + np.cumsum([0, *(len(coding.names) for coding in self.codings)])
        return [(coding, slice(edges[i], edges[i + 1])) for i, coding in enumerate(self.codings)]

    def predict(self, book: Portfolio) -> pd.Series:
        """The probability of the event on each row of `book.frame`.

        It is NaN where a term is missing or a category was not in the fit. A year that was not in the
        fit takes the effect of the last one that was.
        """
        values = predict_rows(book, self)
        return pd.Series(values, index=book.frame.index, name=f"{self.spec.event}_probability", copy=False)
