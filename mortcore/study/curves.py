"""The loan whose hazard and survival are drawn: the reference loan, or one of the book's."""

from dataclasses import dataclass
from typing import Annotated, Literal

import pandas as pd

from mortcore.book.column_summaries import median_duration
from mortcore.models.hazard import curves as drawn
from mortcore.models.hazard.curves import Profile, YearEffect
from mortcore.models.hazard.result import HazardFit
from mortcore.ranges import Number, Range, require_fields
from mortcore.study.hazard import hazard_fit
from mortcore.study.workspace import Workspace


@dataclass(frozen=True)
class ReferenceLoan:
    """Where the reference loan departs from the book's typical values."""

    values: tuple[tuple[str, Number | str], ...] = ()
    year: YearEffect = "average"


@dataclass(frozen=True)
class SurvivalSettings:
    loan: str = ""  # an id; empty for the reference loan
    start: Literal["origination", "present"] = "origination"
    years: Annotated[int, Range(1, 40)] = 5
    shown: Literal["default", "survival"] = "default"


@dataclass(frozen=True, eq=False)
class Survival:
    profile: Profile
    survived: int  # the age at which the curves start
    curves: pd.DataFrame
    last_row: int | None  # of a loan of the book


def reference_profile(workspace: Workspace, fit: HazardFit) -> dict[str, float | str]:
    chosen = dict(workspace.setting(ReferenceLoan, "values"))
    return {
        column: chosen.get(column, drawn.typical_value(workspace.book, column))
        for column in drawn.profile_columns(fit)
    }


def reference_year(workspace: Workspace, fit: HazardFit) -> YearEffect:
    year = workspace.setting(ReferenceLoan, "year")
    return year if year in fit.baseline.years else "average"


def baselines(workspace: Workspace, fit: HazardFit) -> pd.DataFrame:
    return drawn.baseline_hazards(fit, reference_profile(workspace, fit), reference_year(workspace, fit))


def survival(workspace: Workspace, loan: str = "") -> Survival:
    """Of the loan with this id, or else the reference loan. Quick beside the fit, which is remembered."""
    book = workspace.book
    settings = workspace.settings(SurvivalSettings)
    require_fields(settings)
    present = settings.start == "present"
    fit = hazard_fit(workspace)
    profile = reference_profile(workspace, fit)
    last_row = None
    age = workspace.compute(median_duration)
    if loan:
        rows = workspace.compute(drawn.loan_rows, loan)
        own = [column for column in profile if column not in book.macro.columns]
        profile |= {column: drawn.known_value(book, column, rows, present) for column in own}
        last_row = rows.stop - 1
        age = int(book.duration[last_row])
    survived = age if present else 0
    periods = settings.years * book.calendar.per_year
    curves = drawn.survival_curves(fit, profile, survived, periods, reference_year(workspace, fit))
    return Survival(profile, survived, curves, last_row)
