"""Survival and cumulative default of the reference loan, or of one loan of the book."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
import pandas as pd

from mortcore import words
from mortcore.book.portfolio import Portfolio
from mortcore.errors import ModelError
from mortcore.estimation.coding import column_values
from mortcore.models.hazard.curves import survival_curves
from mortcore.models.hazard.result import HazardFit
from mortcore.study.hazard import hazard_fit
from mortcore.study.hazard_view import baseline_view, held_values, level_columns, median_duration
from mortcore.study.workspace import Workspace


@dataclass(frozen=True)
class SurvivalSettings:
    loan: str = ""  # an id; empty for the reference loan
    start: Literal["origination", "present"] = "origination"
    years: int = 5
    shown: Literal["default", "survival"] = "default"

    @classmethod
    def propose(cls, book: Portfolio) -> Self:
        return cls()


@dataclass(frozen=True, eq=False)
class SurvivalView:
    fit: HazardFit
    finding: str
    curves: pd.DataFrame
    by_year: pd.DataFrame
    warnings: tuple[str, ...]
    remarks: tuple[str, ...]

    @property
    def notes(self) -> tuple[str, ...]:
        return (*self.warnings, *self.remarks)


def loan_rows(book: Portfolio, loan: str) -> slice:
    found = np.flatnonzero(book.loan_ids.astype(str) == loan)
    if not len(found):
        raise ModelError(
            f"{book.name} has no loan '{loan}'. Its ids look like '{book.loan_ids[0]}'. "
            "Leave the box empty for the reference loan."
        )
    return slice(int(book.bounds[found[0]]), int(book.bounds[found[0] + 1]))


def _known_value(book: Portfolio, column: str, rows: slice, latest: bool) -> float | str:
    values = pd.Series(column_values(book.frame[column].iloc[rows])).dropna()
    if values.empty:
        return np.nan
    value = values.iloc[-1 if latest else 0]
    return str(value) if isinstance(values.dtype, pd.CategoricalDtype) else float(value)


def survival_view(workspace: Workspace, progress: Callable[[float], None] | None = None) -> SurvivalView:
    """Quick beside the fit, which is remembered."""
    book, settings, fit = workspace.book, workspace.settings(SurvivalSettings), hazard_fit(workspace)
    calendar, present, reference = book.calendar, settings.start == "present", baseline_view(workspace, fit)
    profile, warnings = dict(reference.profile), []
    if loan := settings.loan.strip():
        rows = workspace.compute(loan_rows, loan)
        own = [column for column in profile if column not in book.macro.columns]
        profile |= {column: _known_value(book, column, rows, present) for column in own}
        last = rows.stop - 1
        subject, age = f"loan {loan}", int(book.duration[last])
        source = f"the loan's {'last' if present else 'first'} known values"
        if set(level_columns(fit)) - set(own):
            source += " and the reference loan's macro values"
        if book.default[last] or book.prepaid[last] or book.period[last] < book.last_period:
            fate = "defaulted" if book.default[last] else "prepaid" if book.prepaid[last] else "was last seen"
            when = calendar.phrase(book.period[last])
            warnings.append(
                f"Loan {loan} {fate} in {when}. The curves are for a loan like it that is still at risk."
            )
        if book.maturity is not None and settings.years * calendar.per_year > (
            book.maturity[last] - book.period[last] + (0 if present else age)
        ):
            warnings.append(
                f"The curves run past the loan's maturity in {calendar.phrase(int(book.maturity[last]))}."
            )
    else:
        subject, age, source = (
            "the reference loan",
            workspace.compute(median_duration),
            "the reference values",
        )
    survived = age if present else 0
    curves = survival_curves(fit, profile, survived, settings.years * calendar.per_year, reference.year)

    remarks = [
        "Prepayment and maturity are ignored: this is the chance of default if the loan cannot leave in any other "
        "way, and so more than the share of such loans that would be seen to default.",
        "The band is pointwise and covers the uncertainty of the coefficients alone.",
    ]
    shown = {column: round(v, 4) if isinstance(v, float) and v > 1 else v for column, v in profile.items()}
    if held := held_values(fit, shown, reference.year):
        remarks.insert(0, f"Only the loan's age moves. Held fixed, at {source}: {held}.")
    if present and not loan:
        remarks.append("The reference loan's present age is the median age of the book's rows.")
    if curves.groupby("regime").held.mean().max() > 0.5:
        warnings.append(
            "Most of a curve is at ages that its regime barely observed, so it is an extrapolation."
        )
    if curves.held.any():
        remarks.append(
            "Where a line is thin, its regime saw few loans of that age or none, and the hazard is held flat."
        )
    years = (curves.duration - survived) / calendar.per_year
    by_year = curves.assign(years=years)[years % 1 == 0].reset_index(drop=True)
    start = f"From an age of {words.count(age, calendar.unit)}" if present else "From origination"
    finding = _finding(fit, by_year[by_year.years == settings.years], f"{start}, {subject}", settings.years)
    return SurvivalView(fit, finding, curves, by_year, tuple(warnings), tuple(remarks))


def _finding(fit: HazardFit, ends: pd.DataFrame, opening: str, years: int) -> str:
    if not fit.converged:
        return "The fit did not converge, so these curves cannot be relied on."
    end = ends.iloc[-1]
    regime = "" if end.regime == "all" else f" on the baseline {end.regime} the break"
    before = f", against {words.percent(ends.default.iloc[0])} on the one before" if len(ends) > 1 else ""
    return (
        f"{opening} has a {words.percent(end.default)} chance of default within {words.count(years, 'year')}"
        f"{regime} (95% interval {words.percent(end.lower)} to {words.percent(end.upper)}){before}."
    )
