"""The fitted hazard: the reference loan's baselines, what is wrong with the fit, and its coefficients."""

import numpy as np
import pandas as pd

from mortcore import words
from mortcore.book.column_summaries import median_duration
from mortcore.charts import hazard as charts
from mortcore.models.hazard.curves import Profile, YearEffect, break_ratio
from mortcore.models.hazard.result import HazardFit
from mortcore.study.comparison import Champion
from mortcore.study.curves import baselines, reference_profile, reference_year
from mortcore.study.hazard import HazardSettings, hazard_fit
from mortcore.study.workspace import Workspace
from mortcore.tables import Columns, Table, usual
from mortcore.views import comparison, effects, survival
from mortcore.views.hazard_words import ERRORS, fit_summary, held_values
from mortcore.views.view import View

_KEY_FIGURES = ("loglik", "n_rows", "n_events", "n_parameters", "mcfadden_r2", "aic", "bic", "converged")
METHOD = """
The chance that a loan defaults in a period, given that it has not yet, is
$F(b_0 + \\gamma_{year} + b_1'\\varphi(d) + b'x)$, where $F$ is the logit or cloglog link, $d$ the loan's age
(1 in the period of origination) and $\\varphi(d) = (d,\\ d^2,\\ \\log d,\\ (\\log d)^2)$. From the break date on,
$b_1$ takes new values. The source is Dendramis, Tzavalis and Adraktas.

Each curve is drawn only over the ages that its regime observed, with a pointwise 95% band. The line thins
over the oldest 1% of a regime's rows, where it may run off the chart. The reference loan has each driver's
median, or its most frequent category, until you change it. Year dummies can take up part of a break, so each
regime is drawn with the average year effect of its own rows.

Survival is the product of one less each period's chance of default, and cumulative default is one less survival.
"""


def baseline(out: View, workspace: Workspace) -> None:
    fit = hazard_fit(workspace)
    profile = reference_profile(workspace, fit)
    year = reference_year(workspace, fit)
    curves = baselines(workspace, fit)
    out.finding(_finding(fit, curves, profile, year, workspace.compute(median_duration)))
    out.checks(fit.warnings)
    out.figures(*_figures(fit))
    out.chart("Baseline hazards", charts.baselines(fit, curves))
    held = held_values(fit, profile, year)
    out.remarks(
        f"Reference loan: {held}." if held else "The model has no drivers, so every loan has this hazard."
    )


def _finding(fit: HazardFit, curves: pd.DataFrame, profile: Profile, year: YearEffect, typical: int) -> str:
    calendar = fit.calendar
    if not fit.converged:
        return "The fit did not converge, so the curves and figures below cannot be relied on."
    hazard = curves.set_index(["regime", "duration"]).hazard
    drawn = [regime for regime in fit.regimes if regime.events]
    shortest = max(regime.shortest for regime in drawn)
    longest = min(regime.longest for regime in drawn)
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


def _figures(fit: HazardFit) -> list[tuple[str, str, str]]:
    adjusted = "McFadden's R², charged one unit of log L for each slope."
    bic = "k log(rows) − 2 log L. Lower is better; it charges more for each term."
    return [
        ("Log-likelihood", words.number(fit.loglik, 1), "Nearer zero is better, on the same rows."),
        ("McFadden R²", words.number(fit.mcfadden_r2, 4), "1 − log L / log L of a constant hazard."),
        ("Adjusted R²", words.number(fit.adjusted_r2, 4), adjusted),
        ("AIC", words.number(fit.aic, 1), "2k − 2 log L. Lower is better, on the same rows."),
        ("BIC", words.number(fit.bic, 1), bic),
    ]


def diagnosis(out: View, workspace: Workspace) -> None:
    """It holds even where the reference loan cannot be scored."""
    fit = hazard_fit(workspace)
    out.remarks(" ".join([fit_summary(fit), *fit.remarks, effects.shock_test(workspace)]))
    out.checks([*fit.warnings, *effects.hazard_checks(workspace)])


def coefficients(out: View, workspace: Workspace) -> None:
    fit = hazard_fit(workspace)
    remark = np.select([fit.collinear, fit.separated, fit.held], ["collinear", "separated", "held at 0"], "")
    table = pd.concat([fit.coefficients, fit.ratios], axis=1).assign(remark=remark)
    columns: Columns = {
        **usual("term", "estimate"),
        "std_error": "Std. error",
        "lower": "95% from",
        "upper": "95% to",
        "p_value": ("p-value", "p"),
        "ratio": "Odds ratio" if fit.spec.link == "logit" else "Hazard ratio",
        "ratio_lower": "Ratio from",
        "ratio_upper": "Ratio to",
        "remark": "Remark",
    }
    out.tables(Table(table, "Hazard coefficients", columns))
    out.remarks(*_coefficient_notes(fit, workspace.settings(HazardSettings)))
    date = None if fit.spec.break_at is None else str(fit.spec.break_at)
    out.key_figures |= {name: getattr(fit, name) for name in _KEY_FIGURES} | {"errors": fit.errors}
    out.key_figures |= {"link": fit.spec.link, "break_at": date, "coefficients": fit.coefficients}


def _coefficient_notes(fit: HazardFit, settings: HazardSettings) -> list[str]:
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


def baseline_table(out: View, workspace: Workspace) -> None:
    out.tables(Table(baselines(workspace, hazard_fit(workspace)), "Baseline hazards"), place="file")


def _equation(fit: HazardFit) -> list[str]:
    link = "1 / (1 + exp(−η))" if fit.spec.link == "logit" else "1 − exp(−exp(η))"
    terms = [
        f"{'−' if b < 0 else '+'} {abs(b):.4g}·[{name}]"
        for name, b in zip(fit.names, fit.estimate, strict=True)
        if b
    ]
    regimes = ""
    if (date := fit.baseline.break_period) is not None:
        regimes = f" Terms marked (after) apply from {fit.calendar.phrase(date)}, and (before) until then."
    return [
        f"P(default in a {fit.calendar.unit} | none so far) = {link}",
        f"η = {fit.estimate[0]:.4g} {' '.join(terms[1:])}",
        f"d is the loan's age in {fit.calendar.unit}s, from 1.{regimes}",
    ]


def section(out: View, workspace: Workspace) -> None:
    fit = hazard_fit(workspace)
    with out.optional():
        baseline(out, workspace)
        baseline_table(out, workspace)
    diagnosis(out, workspace)
    out.heading(f"The model: {fit.label}")
    out.equation(*_equation(fit))
    coefficients(out, workspace)
    with out.part("Each driver's effect"):
        effects.hazard(out, workspace)
    with out.part("Survival"):
        survival.curves(out, workspace)  # of the reference loan: no single loan goes into a pack
    if workspace.settings(Champion).settings not in (None, workspace.settings(HazardSettings)):
        out.heading("Against the champion")  # not a lesser part: the summary repeats its finding
        with out.optional():
            comparison.champion(out, workspace)
