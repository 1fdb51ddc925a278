"""The fitted hazard as a reader meets it: the reference loan, the finding and the tables."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from mortcore import words
from mortcore.book.portfolio import Portfolio
from mortcore.estimation.coding import plain_factors
from mortcore.estimation.terms import level_label
from mortcore.models.hazard.curves import Profile, YearEffect, baseline_hazards, break_ratio, typical_value
from mortcore.models.hazard.result import HazardFit
from mortcore.study.hazard import HazardSettings
from mortcore.study.workspace import Workspace

ERRORS = {"model": "Model", "robust": "Robust", "loan": "Clustered by loan", "period": "Clustered by period"}


@dataclass(frozen=True)
class ReferenceLoan:
    """Where the reference loan departs from the book's typical values."""

    values: tuple[tuple[str, float | str], ...] = ()
    year: YearEffect = "average"

    @classmethod
    def propose(cls, book: Portfolio) -> Self:
        return cls()


@dataclass(frozen=True, eq=False)
class BaselineView:
    curves: pd.DataFrame
    profile: Profile
    year: YearEffect
    finding: str
    reference: str


def reference_profile(workspace: Workspace, fit: HazardFit) -> dict[str, float | str]:
    chosen = dict(workspace.settings(ReferenceLoan).values)
    columns = dict.fromkeys(factor.column for factor in plain_factors(coding.term for coding in fit.codings))
    return {column: chosen.get(column, workspace.compute(typical_value, column)) for column in columns}


def level_columns(fit: HazardFit) -> list[str]:
    """The columns whose level matters to a loan with steady drivers."""
    factors = plain_factors(coding.term for coding in fit.codings)
    return list(dict.fromkeys(f.column for f in factors if f.transform not in ("difference", "growth")))


def baseline_view(workspace: Workspace, fit: HazardFit) -> BaselineView:
    profile = reference_profile(workspace, fit)
    year = workspace.settings(ReferenceLoan).year
    year = year if year in fit.baseline.years else "average"
    curves = baseline_hazards(fit, profile, year)
    finding = _finding(fit, curves, profile, year, workspace.compute(median_duration))
    return BaselineView(curves, profile, year, finding, _reference(fit, profile, year))


def median_duration(book: Portfolio) -> int:
    ages = book.longest_duration + 1
    rows = book.pieces.total(lambda piece: np.bincount(piece.duration, minlength=ages))
    return int(np.searchsorted(np.cumsum(rows), book.n_rows / 2))


def _finding(fit: HazardFit, curves: pd.DataFrame, profile: Profile, year: YearEffect, typical: int) -> str:
    calendar = fit.calendar
    if not fit.converged:
        return "The fit did not converge, so the curves and figures below cannot be relied on."
    hazard = curves.set_index(["regime", "duration"]).hazard
    drawn = [regime for regime in fit.regimes if regime.events]
    shortest, longest = max(r.shortest for r in drawn), min(r.longest for r in drawn)
    if shortest > longest:
        return "The two regimes observed no loan age in common, so their baselines cannot be compared."
    age = min(max(typical, shortest), longest)
    loan = f"the reference loan, {words.count(age, calendar.unit)} old,"
    chance = f"a {words.percent(hazard[drawn[-1].name, age])} chance of default a {calendar.unit}"
    if len(drawn) == 1:
        when = "Without a break" if len(fit.regimes) == 1 else f"{drawn[0].name.capitalize()} the break"
        return f"{when}, {loan} has {chance}."
    ratio, lower, upper = break_ratio(fit, profile, age, year)
    interval = f"95% interval {lower:.2f} to {upper:.2f}" if upper < 1000 else "too uncertain for an interval"
    return (
        f"From {calendar.phrase(fit.baseline.break_period or 0)} {loan} has {chance}: {ratio:.2f} times the "
        f"{words.percent(hazard['before', age])} before ({interval})."
    )


def held_values(fit: HazardFit, profile: Profile, year: YearEffect) -> str:
    levels = level_columns(fit)
    parts = [f"{column} {level_label(profile[column])}" for column in levels]
    if steady := [column for column in profile if column not in levels]:
        parts.append(f"no change in {words.listing(steady, 20, 'or')}")
    if fit.baseline.year_names:
        average = "each regime's average year effect" if len(fit.regimes) > 1 else "the average year effect"
        parts.append(average if year == "average" else f"the effect of year {year}")
    return "; ".join(parts)


def _reference(fit: HazardFit, profile: Profile, year: YearEffect) -> str:
    held = held_values(fit, profile, year)
    return f"Reference loan: {held}." if held else "The model has no drivers, so every loan has this hazard."


def ratio_name(link: str) -> str:
    return "Odds ratio" if link == "logit" else "Hazard ratio"


def coefficient_view(fit: HazardFit) -> pd.DataFrame:
    """The coefficients with exp(estimate), which says nothing for the intercept and duration terms."""
    table = fit.coefficients
    meaningful = ~table.index.isin([fit.names[0], *fit.baseline.duration_names()])
    with np.errstate(over="ignore"):
        ratios = np.exp(
            table[["estimate", "lower", "upper"]].where(pd.Series(meaningful, table.index), axis=0)
        )
    table[["ratio", "ratio_lower", "ratio_upper"]] = ratios
    table["remark"] = np.select(
        [fit.collinear, fit.separated, fit.held], ["collinear", "separated", "held at 0"], ""
    )
    return table


def fit_figures(fit: HazardFit) -> list[tuple[str, str, str]]:
    """Label, value and explanation of each measure of fit."""
    return [
        ("Log-likelihood", words.number(fit.loglik, 1), "Nearer zero is better, on the same rows."),
        ("McFadden R²", words.number(fit.mcfadden_r2, 4), "1 − log L / log L of a constant hazard."),
        (
            "Adjusted R²",
            words.number(fit.adjusted_r2, 4),
            "McFadden's R², charged one unit of log L for each slope.",
        ),
        ("AIC", words.number(fit.aic, 1), "2k − 2 log L. Lower is better, on the same rows."),
        (
            "BIC",
            words.number(fit.bic, 1),
            "k log(rows) − 2 log L. Lower is better; it charges more for each term.",
        ),
    ]


def fit_summary(fit: HazardFit) -> str:
    return (
        f"Fitted on {words.count(fit.n_rows, 'row')} of {words.count(fit.n_loans, 'loan')} with "
        f"{words.count(fit.n_events, fit.spec.event)}; {words.count(fit.n_parameters, 'coefficient')}."
    )


def coefficient_notes(fit: HazardFit, settings: HazardSettings) -> list[str]:
    bases = [f"year {fit.baseline.years[0]}"] if fit.baseline.year_names else []
    bases += [
        f"{f.term.column} {f.base}" for coding in fit.codings for f in coding.factors if f.base is not None
    ]
    notes = [f"Standard errors: {ERRORS[fit.errors].lower()}. Ratios are for one unit of the term."]
    if bases:
        notes.append(f"Compared with: {'; '.join(dict.fromkeys(bases))}.")
    if settings.break_mode == "estimated":
        notes.append("The break date was estimated, and the intervals treat it as known.")
    return notes
