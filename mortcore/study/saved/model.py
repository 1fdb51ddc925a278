"""A fitted hazard as plain values, so that it can score a later file without a refit."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from mortcore.book.portfolio import Portfolio
from mortcore.book.roles import Unit
from mortcore.checks import caution
from mortcore.errors import ModelError, StudyError
from mortcore.estimation.coding import Coding
from mortcore.estimation.links import Link
from mortcore.models.hazard.baseline import Baseline
from mortcore.models.hazard.result import HazardFit, Regime
from mortcore.models.hazard.rows import check_columns
from mortcore.models.hazard.spec import Errors, HazardSpec
from mortcore.ranges import Computed, Number, require
from mortcore.study.hazard import HazardSettings, hazard_fit, hazard_model
from mortcore.study.workspace import Workspace


@dataclass(frozen=True)
class Coefficient:
    term: str
    estimate: Computed
    low: Computed  # the range of its column on the rows fitted
    high: Computed
    covariance: tuple[Computed, ...]  # with itself and each coefficient before it
    collinear: bool = False
    separated: bool = False


@dataclass(frozen=True)
class SavedHazard:
    fitted_on: str
    link: Link
    errors: Errors
    loglik: Computed
    n_loans: int
    converged: bool
    baseline: Baseline
    regimes: tuple[Regime, ...]
    codings: tuple[Coding, ...]
    coefficients: tuple[Coefficient, ...]
    ltv_unit: Unit = "percent"
    rate_unit: Unit = "percent"
    simulated: bool = False
    warnings: tuple[str, ...] = ()

    @classmethod
    def of(cls, fit: HazardFit, book: Portfolio) -> Self:
        coefficients = tuple(
            Coefficient(
                name, float(fit.estimate[j]), float(fit.low[j]), float(fit.high[j]),
                tuple(fit.covariance[j, : j + 1].tolist()), bool(fit.collinear[j]), bool(fit.separated[j]),
            )
            for j, name in enumerate(fit.names)
        )  # fmt: skip
        return cls(
            fitted_on=book.name,
            link=fit.spec.link,
            errors=fit.errors,
            loglik=fit.loglik,
            n_loans=fit.n_loans,
            converged=fit.converged,
            baseline=fit.baseline,
            regimes=fit.regimes,
            codings=fit.codings,
            coefficients=coefficients,
            ltv_unit=book.roles.ltv_unit,
            rate_unit=book.roles.rate_unit,
            simulated=book.simulated,
            warnings=tuple(map(str, fit.warnings)),
        )

    @classmethod
    def in_use(cls, workspace: Workspace) -> Self:
        """The page's hazard, under the name of the file that it was fitted on."""
        found = cls.of(hazard_fit(workspace), workspace.fitting.book)
        if carried := hazard_model.carried(workspace, workspace.settings(HazardSettings).essentials()):
            return replace(found, fitted_on=carried.origin.file, simulated=carried.origin.simulated)
        return found

    @property
    def last_period(self) -> int:
        return self.regimes[-1].last_period

    def fit(self) -> HazardFit:
        baseline, k = self.baseline, len(self.coefficients)
        names = (*baseline.names, *(name for coding in self.codings for name in coding.names))
        whole = (
            names == tuple(line.term for line in self.coefficients)
            and [len(line.covariance) for line in self.coefficients] == list(range(1, k + 1))
            and len(self.regimes) == 1 + (baseline.break_period is not None)
            and all(
                tuple(factor.term for factor in coding.factors) == coding.term.factors
                for coding in self.codings
            )
        )
        if not whole:
            raise StudyError(
                "The coefficients under [model] do not match its terms. Save the study again, or remove [model]."
            )
        for line in self.coefficients:
            if not (line.collinear or line.separated):
                require(f"In [model], the estimate of '{line.term}'", line.estimate, Number)
        lower = np.zeros((k, k))
        lower[np.tril_indices(k)] = [value for line in self.coefficients for value in line.covariance]
        columns: dict[str, Any] = {
            name: np.array([getattr(line, name) for line in self.coefficients])
            for name in ("estimate", "low", "high", "collinear", "separated")
        }
        date = None if baseline.break_period is None else baseline.calendar.period(baseline.break_period)
        return HazardFit(
            spec=HazardSpec(
                [coding.term for coding in self.codings],
                self.link,
                date,
                bool(baseline.years),
                baseline.intercept_shift,
                age_knots=baseline.age_knots or None,
            ),
            errors=self.errors,
            loglik=self.loglik,
            n_rows=sum(regime.rows for regime in self.regimes),
            n_events=sum(regime.events for regime in self.regimes),
            n_loans=self.n_loans,
            n_parameters=int(np.count_nonzero(np.diag(lower))),
            converged=self.converged,
            warnings=tuple(map(caution, self.warnings)),
            remarks=(),
            baseline=baseline,
            codings=self.codings,
            regimes=self.regimes,
            covariance=lower + np.tril(lower, -1).T,
            **columns,
        )

    def can_score(self, book: Portfolio) -> bool:
        try:
            check_columns((coding.term for coding in self.codings), book)
        except ModelError:
            return False
        return book.calendar == self.baseline.calendar

    def check_units(self, book: Portfolio) -> None:
        """A model fitted on LTV in percent would score fractions without complaint, and wrongly."""
        used = {factor.term.column for coding in self.codings for factor in coding.factors}
        roles = book.roles
        for column, then, now in (
            (roles.ltv, self.ltv_unit, roles.ltv_unit),
            (roles.rate, self.rate_unit, roles.rate_unit),
        ):
            if column in used and then != now:
                raise ModelError(
                    f"The saved model has '{column}' as a {then}, and {book.name} as a {now}. Convert the column."
                )


@dataclass(frozen=True)
class SavedModel:
    """The hazard that came with an opened study."""

    suits_any_book: ClassVar[bool] = True
    model: SavedHazard | None = None
    format: int | None = None  # of that study
    allowance: Computed | None = None  # as that study saved it
    notes: tuple[str, ...] = ()  # on what of it could not be used


def scores(book: Portfolio, model: SavedHazard) -> pd.DataFrame:
    """Each row's chance of default in its period; blank where the model cannot score it."""
    model.check_units(book)
    keys = book.frame[[book.roles.loan, book.roles.period]]
    return pd.concat([keys, model.fit().predict(book)], axis=1)
