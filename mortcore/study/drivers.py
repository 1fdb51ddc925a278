"""The Default drivers page's choices, and the logits on one row a loan that follow from them."""

from dataclasses import dataclass, replace
from typing import Annotated, ClassVar, Self

import numpy as np
import pandas as pd

from mortcore.book.loan_table import VINTAGE
from mortcore.errors import ModelError
from mortcore.estimation.evidence import cannot_tell
from mortcore.estimation.logistic import LogisticFit
from mortcore.files import columns
from mortcore.models.logit import drivers as logits
from mortcore.models.logit.drivers import ClassEffects, Comparison, RareEvents
from mortcore.models.logit.fit import Correction, Estimator
from mortcore.models.logit.stepwise import Selection
from mortcore.models.steps import against
from mortcore.ranges import PERCENT, PValue, Range
from mortcore.study.attachments import Attachment
from mortcore.study.hazard import hazard_fit
from mortcore.study.loans import SLOT, loans, uploaded
from mortcore.study.workspace import Workspace, remembered

_PROPOSED_LEVELS = 12


@dataclass(frozen=True)
class DriverSettings:
    slot: ClassVar[str] = SLOT
    file: str | None = None  # the digest of the uploaded table that they are for
    drivers: tuple[str, ...] = ()
    firth: bool = False
    cohort_ratios: bool = False  # show the odds ratios of the drivers that only mark a loan's cohort
    entry: PValue = 0.05
    stay: PValue = 0.05
    group: str | None = None  # the class whose effects are shown
    base: str | None = None
    adjusted: bool = True  # whether the class effects allow for the other drivers
    known_rate: bool = False
    population_percent: Annotated[float, Range(0, 100, PERCENT, above=True, below=True)] = 5.0
    correction: Correction = "weighting"
    bias_correction: bool = True
    robust: bool = True
    household: str | None = None
    systemic: str | None = None
    pairs: tuple[tuple[str, str], ...] = ()  # interactions besides the plotted one

    @classmethod
    def for_file(cls, workspace: Workspace, file: Attachment | None) -> Self:
        """Every driver but the origination year, large classes, often blank columns and the later of twins."""
        table = loans(workspace)
        frame = table.frame
        numbers = [name for name in table.drivers if columns.is_number(frame[name])]
        drivers = tuple(
            name
            for name in table.drivers
            if name != VINTAGE
            and (name in table.coded or frame[name].isna().mean() <= 0.2)
            and (name in numbers or frame[name].nunique() <= _PROPOSED_LEVELS)
        )
        later = {second for _, second in logits.twins(table, drivers)}
        drivers = tuple(name for name in drivers if name not in later)
        amounts = [name for name in drivers if name in numbers and frame[name].nunique() > 2]
        own = [name for name in amounts if name not in table.external]
        household = min(own, key=lambda n: ("income" not in n.lower(), "ltv" not in n.lower()), default=None)
        systemic = next(
            (name for name in (*table.external, *amounts) if name in drivers and name != household), None
        )
        group = next(iter(logits.classes(table)), None)
        return cls(drivers=drivers, group=group, household=household, systemic=systemic)

    @property
    def rare(self) -> Estimator:
        rate = self.population_percent / 100 if self.known_rate else None
        robust = self.robust or (self.known_rate and self.correction == "weighting")
        return Estimator(rate, self.bias_correction and not self.firth, self.correction, robust, self.firth)


@remembered(model="drivers")
def comparison(workspace: Workspace) -> Comparison:
    return logits.compare_drivers(loans(workspace), **workspace.some(DriverSettings, "drivers", "firth"))


def hazard_ratios(workspace: Workspace) -> pd.Series:
    """For each line of the logit's effects, the hazard model's ratio for the same step.

    It is blank where the hazard has no such straight line or class, or cannot be relied on.
    """
    effects = comparison(workspace).effects
    blank = pd.Series(np.nan, effects.index)
    if uploaded(workspace):
        return blank
    try:
        fit = hazard_fit(workspace)
    except ModelError:
        return blank
    if not fit.converged or cannot_tell(fit.n_events, fit.n_parameters):
        return blank
    estimates: dict[str, float] = {}
    for coding, place in fit.slopes():
        if coding.term.interaction is None:
            (factor,) = coding.factors
            names = replace(factor, term=replace(factor.term, lag=0)).names
            same_base = (
                factor.base is None
                or effects.step[effects.driver == factor.term.column].eq(against(factor.base).label).all()
            )
            if same_base:
                estimates |= dict(zip(names, fit.coefficients.estimate.iloc[place], strict=True))
            if factor.blanks and factor.base is None:  # the hazard's is against a value of zero, not the mean
                del estimates[names[-1]]
    return (effects.term.map(estimates).astype(float) * effects.by).apply(np.exp)


@remembered()
def selection(workspace: Workspace) -> tuple[Selection, dict[str, LogisticFit]]:
    chosen = workspace.some(DriverSettings, "drivers", "firth", "entry", "stay")
    return logits.select_drivers(loans(workspace), **chosen)


def class_effects(workspace: Workspace) -> ClassEffects:
    chosen = workspace.settings(DriverSettings)
    if chosen.group is None:
        raise ModelError("No driver has few enough values to be a class. Upload a table with such a column.")
    others = tuple(name for name in chosen.drivers if name != chosen.group and chosen.adjusted)
    return _class_effects(workspace, others)


@remembered()
def _class_effects(workspace: Workspace, others: tuple[str, ...]) -> ClassEffects:
    chosen = workspace.some(DriverSettings, "group", "base", "firth")
    return logits.fit_class(loans(workspace), others=others, **chosen)


def rare_events(workspace: Workspace) -> RareEvents:
    return _rare_events(workspace, workspace.settings(DriverSettings).rare)


@remembered()
def _rare_events(workspace: Workspace, estimator: Estimator) -> RareEvents:
    chosen = workspace.some(DriverSettings, "drivers", "pairs", "household", "systemic")
    return logits.fit_rare_events(loans(workspace), estimator=estimator, **chosen)
