"""The page's choices, and the one set of rows that its models share."""

from dataclasses import dataclass, field
from itertools import combinations
from typing import Self

import pandas as pd

from mortcore.arrays import Floats
from mortcore.book.loan_table import DEFAULTED, VINTAGE, Loans, reduce_book
from mortcore.book.portfolio import Portfolio
from mortcore.errors import ModelError
from mortcore.estimation.table import TableDesign, table_design
from mortcore.estimation.terms import Term
from mortcore.files import columns
from mortcore.models.logit.fit import Correction, Estimator
from mortcore.study.loans import settings_for
from mortcore.study.workspace import Workspace
from mortcore.tables import Table

_PROPOSED_LEVELS = 12
_TWIN_CORRELATION = 0.9
MEASURES = {"n_rows": "Loans", "n_events": "Defaults"}


@dataclass(frozen=True)
class DriverSettings:
    file: str | None = None
    drivers: tuple[str, ...] = ()
    firth: bool = False
    entry: float = 0.05
    stay: float = 0.05
    group: str | None = None  # the class whose effects are shown
    base: str | None = None
    adjusted: bool = True  # whether the class effects allow for the other drivers
    known_rate: bool = False
    population_percent: float = 5.0
    correction: Correction = "weighting"
    bias_correction: bool = True
    robust: bool = True
    household: str | None = None
    systemic: str | None = None
    pairs: tuple[tuple[str, str], ...] = ()  # interactions besides the plotted one

    @classmethod
    def propose(cls, book: Portfolio) -> Self:
        return cls.for_loans(reduce_book(book), None)

    @classmethod
    def for_loans(cls, loans: Loans, file: str | None) -> Self:
        """Every driver but the origination year, large classes, often blank columns and the later of twins."""
        frame = loans.frame
        numbers = [name for name in loans.drivers if columns.is_number(frame[name])]
        drivers = tuple(
            name
            for name in loans.drivers
            if name != VINTAGE
            and frame[name].isna().mean() <= 0.2
            and (name in numbers or frame[name].nunique() <= _PROPOSED_LEVELS)
        )
        later = {second for _, second in twins(loans, drivers)}
        drivers = tuple(name for name in drivers if name not in later)
        amounts = [name for name in drivers if name in numbers and frame[name].nunique() > 2]
        own = [name for name in amounts if name not in loans.external]
        household = min(own, key=lambda n: ("income" not in n.lower(), "ltv" not in n.lower()), default=None)
        systemic = next(
            (name for name in (*loans.external, *amounts) if name in drivers and name != household), None
        )
        group = next(iter(classes(loans)), None)
        return cls(file, drivers, group=group, household=household, systemic=systemic)

    @property
    def plain(self) -> Estimator:
        return Estimator(firth=self.firth)

    @property
    def rare(self) -> Estimator:
        rate = self.population_percent / 100 if self.known_rate else None
        robust = self.robust or (self.known_rate and self.correction == "weighting")
        return Estimator(rate, self.bias_correction and not self.firth, self.correction, robust, self.firth)


@dataclass(frozen=True, eq=False)
class View:
    """One tab's result. `plotted` is what its chart draws."""

    finding: str
    tables: tuple[Table, ...]
    warnings: tuple[str, ...] = ()
    remarks: tuple[str, ...] = ()
    plotted: pd.DataFrame = field(default_factory=pd.DataFrame)
    headlines: tuple[tuple[str, str, str], ...] = ()


def driver_settings(workspace: Workspace) -> DriverSettings:
    return settings_for(workspace, DriverSettings)


def twins(loans: Loans, drivers: tuple[str, ...]) -> list[tuple[str, str]]:
    """Pairs of amounts, both the loan's or both external, so alike that their effects offset each other."""
    frame = loans.frame
    amounts = [n for n in drivers if n != VINTAGE and columns.is_number(frame[n]) and frame[n].nunique() > 2]
    alike = frame[amounts].corr().abs() > _TWIN_CORRELATION
    return [
        (a, b)
        for a, b in combinations(amounts, 2)
        if alike.at[a, b] and (a in loans.external) == (b in loans.external)
    ]


def classes(loans: Loans) -> list[str]:
    """The drivers that can serve as a class, the origination year first."""
    frame = loans.frame
    found = [
        n for n in loans.drivers if n == VINTAGE or columns.is_text(frame[n]) or frame[n].nunique() <= 30
    ]
    return sorted(found, key=lambda name: (name != VINTAGE, name in loans.external))


def driver_terms(drivers: tuple[str, ...]) -> list[Term]:
    return [Term(name, transform="category" if name == VINTAGE else "level") for name in drivers]


def sample(loans: Loans, terms: list[Term]) -> tuple[TableDesign, Floats]:
    if not terms:
        raise ModelError("There is no driver to fit. Choose at least one, or upload a table that has some.")
    design = table_design(loans.frame, terms, [DEFAULTED])
    return design, loans.frame[DEFAULTED].to_numpy(float)[design.rows]
