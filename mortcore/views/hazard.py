"""The fitted hazard: the reference loan's baselines, what is wrong with the fit, and its coefficients."""

import numpy as np
import pandas as pd

from mortcore import words
from mortcore.book.column_summaries import median_duration
from mortcore.charts import hazard as charts
from mortcore.estimation.results import Z95
from mortcore.models.hazard.curves import break_ratios
from mortcore.models.hazard.result import HazardFit
from mortcore.models.steps import hazard_steps
from mortcore.scoring.formula import as_formula
from mortcore.scoring.recipe import Recipe
from mortcore.study.comparison import Champion
from mortcore.study.curves import baselines, reference_profile, reference_year
from mortcore.study.hazard import HazardSettings, hazard_fit
from mortcore.study.workspace import Workspace
from mortcore.tables import Columns, Table, usual
from mortcore.views import comparison, effects, survival
from mortcore.views.coefficients import STEPS, drivers_first, per_step, ratio_text
from mortcore.views.doubts import HAZARD, asides, doubts
from mortcore.views.hazard_words import (
    NOT_CONVERGED,
    converged_fit,
    errors_remark,
    fit_summary,
    held_values,
    too_thin,
)
from mortcore.views.view import View

_KEY_FIGURES = ("loglik", "n_rows", "n_events", "n_parameters", "mcfadden_r2", "aic", "bic", "converged")
# Scheffé's 95% bound, in standard errors, for every age at once: the curves differ by a level and four duration terms.
_AT_ANY_AGE = 3.33
METHOD = """
The chance that a loan defaults in a period, given that it has not yet, is
$F(b_0 + \\gamma_{year} + b_1'\\varphi(d) + b'x)$, where $F$ is the logit or cloglog link, $d$ the loan's age
(1 in the period of origination) and $\\varphi(d) = (d,\\ d^2,\\ \\log d,\\ (\\log d)^2)$. From the break date on,
$b_1$ takes new values. The source is Dendramis, Tzavalis and Adraktas.

Each curve is drawn only over the ages that its regime observed, with a pointwise 95% band. The line thins
over the oldest 1% of a regime's rows, where it may run off the chart. The reference loan has each driver's
median, or its most frequent category, until you change it. Year dummies can take up part of a break, so each
regime is drawn with the average year effect of its own rows. The opening sentence calls the risk higher or lower
at an age where the 95% interval of the two curves' ratio excludes 1, provided that they differ by more than a
search over all ages would find by chance.

Compare specifications gives the paper's Tables 2 and 3 for your drivers.

Survival is the product of one less each period's chance of default, and cumulative default is one less survival.
"""


def baseline(out: View, workspace: Workspace) -> None:
    fit = hazard_fit(workspace)
    if not fit.converged:
        out.finding(NOT_CONVERGED)
        return
    profile = reference_profile(workspace, fit)
    year = reference_year(workspace, fit)
    curves = baselines(workspace, fit)
    if opening := too_thin(fit):
        out.finding(
            f"{opening}, the model cannot tell how default depends on a loan's age or drivers. On average, "
            f"{words.percent(fit.n_events / fit.n_rows)} of loans defaulted a {fit.calendar.unit}."
        )
    elif sum(bool(regime.events) for regime in fit.regimes) > 1:
        out.finding(_change(fit, break_ratios(fit, profile, year)))
    else:
        out.finding(_level(fit, curves, workspace.compute(median_duration)))
    out.checks(doubts(HAZARD, fit.warnings))
    out.figures(*_figures(fit))
    out.chart("Baseline hazards", charts.baselines(fit, curves))
    held = held_values(fit, profile, year)
    out.remarks(
        f"Reference loan: {held}." if held else "The model has no drivers, so every loan has this hazard."
    )


def _level(fit: HazardFit, curves: pd.DataFrame, typical: int) -> str:
    """Where only one curve is drawn."""
    unit = fit.calendar.unit
    line = curves.loc[(curves.duration - typical).abs().idxmin()]
    when = "The" if line.regime == "all" else f"{line.regime.capitalize()} the break, the"
    return (
        f"{when} reference loan, at {words.count(line.duration, unit)} old, has a {words.percent(line.hazard)} "
        f"chance of default a {unit} (95% interval {words.percent(line.lower)} to {words.percent(line.upper)})."
    )


def _change(fit: HazardFit, ratios: pd.DataFrame) -> str:
    """What the break did, over all the ages that both regimes saw."""
    if ratios.empty:
        return "The two sides of the break saw no loan age in common, so they cannot be compared."
    unit = fit.calendar.unit
    date = fit.calendar.phrase(fit.baseline.break_period or 0)
    opening = f"Since the break at {date}, the reference loan's risk of default is"
    errors_from_one = Z95 * np.abs(np.log(ratios.ratio)) / np.log(ratios.upper / ratios.ratio)
    if not errors_from_one.max() > _AT_ANY_AGE:
        return f"{opening} not clearly different at any age that both sides of the break saw."
    clear = {"higher": ratios[ratios.lower > 1], "lower": ratios[ratios.upper < 1]}
    said = []
    for way, own in clear.items():
        if len(own):
            # The largest ratio is often at the edge of the data, so quote the age that is best measured.
            age = (own.upper / own.lower).idxmin()
            said.append(
                f"{way} at ages of {_runs(own.index)} {unit}s ({ratio_text(own.ratio[age])} times as high at {age})"
            )
    rest = " At other ages there is no clear change." if sum(map(len, clear.values())) < len(ratios) else ""
    return f"{opening} {' but '.join(said)}.{rest}"


def _runs(ages: pd.Index) -> str:
    """'2 and 24 to 28'."""
    runs = np.split(ages.to_numpy(), np.flatnonzero(np.diff(ages) > 1) + 1)
    return words.listing(f"{run[0]} to {run[-1]}" if len(run) > 1 else run[0] for run in runs)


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
    out.checks(doubts(HAZARD, fit.warnings))
    tested = ""
    if fit.converged:
        out.checks(effects.hazard_checks(workspace))
        tested = "" if too_thin(fit) else effects.shock_test(workspace)
    pooled = [remark for remark in fit.remarks if remark.startswith("Pooled:")]
    for remark in pooled:  # it changes what a driver means, so it is no small print
        out.paragraph(remark)
    out.remarks(_left_out(workspace))
    others = [remark for remark in fit.remarks if remark not in pooled]
    out.remarks(" ".join([fit_summary(fit), *others, *asides(fit.warnings), tested]).strip())


def _left_out(workspace: Workspace) -> str:
    """Name what the starting model gave up of the paper's specification, and the analyst has not put back."""
    book, now = workspace.fitting.book, workspace.settings(HazardSettings)
    if now.first_drivers is None:
        return ""
    paper = workspace.fitting.compute(HazardSettings.propose)
    lost = [column for column in paper.drivers if column not in (*now.first_drivers, *now.drivers)]
    for name, has_them in (
        ("year_dummies", paper.year_dummies),
        ("policy_dummies", paper.policy_terms(book)),
    ):
        if has_them and not getattr(now, name) and (HazardSettings, name) not in workspace.made:
            lost.append(f"the {name.replace('_', ' ')}")
    lost += ["the term for a high LTV"] * bool(book.roles.ltv and now.policy_dummies and not now.high_ltv)
    if not lost:
        return ""
    defaults = words.count(book.n_defaults, "default")
    return f"Left out at the start, as not borne out by the book's {defaults}: {words.listing(lost)}."


def coefficients(out: View, workspace: Workspace) -> None:
    fit = converged_fit(workspace)
    steps = hazard_steps(workspace.book, [fit])
    estimates = fit.coefficients
    ratios = per_step(estimates[["estimate", "lower", "upper"]], steps)
    remark = np.select([fit.collinear, fit.separated, fit.held], ["collinear", "separated", "held at 0"], "")
    table = estimates.assign(ratio=ratios.estimate, lower=ratios.lower, upper=ratios.upper, remark=remark)
    columns: Columns = {
        **usual("term", "step"),
        "ratio": "Odds ratio" if fit.spec.link == "logit" else "Hazard ratio",
        "lower": "95% from",
        "upper": "95% to",
        **usual("p_value", "estimate"),
        "std_error": "Std. error",
        "remark": "Remark",
    }
    out.tables(Table(drivers_first(table, steps), "Hazard coefficients", columns))
    estimated = workspace.setting(HazardSettings, "break_mode") == "estimated"
    out.remarks(
        f"A ratio is for the step shown, and an estimate for one unit. {STEPS} {errors_remark(fit.errors)}",
        "The break date was estimated, and the intervals treat it as known." * estimated,
    )


def _key_figures(fit: HazardFit) -> dict[str, object]:
    date = None if fit.spec.break_at is None else str(fit.spec.break_at)
    model = {"errors": fit.errors, "link": fit.spec.link, "break_at": date, "coefficients": fit.coefficients}
    return {name: getattr(fit, name) for name in _KEY_FIGURES} | model


def baseline_table(out: View, workspace: Workspace) -> None:
    out.tables(Table(baselines(workspace, converged_fit(workspace)), "Baseline hazards"), place="file")


def section(out: View, workspace: Workspace) -> None:
    fit = hazard_fit(workspace)
    out.key_figures |= _key_figures(fit)
    with out.optional():
        baseline(out, workspace)
        if fit.converged:
            baseline_table(out, workspace)
    diagnosis(out, workspace)
    if not fit.converged:
        return
    out.heading(f"The model: {fit.label}")
    out.equation(*as_formula(Recipe.of(fit, workspace.book)))
    coefficients(out, workspace)
    with out.part("Each driver's effect"):
        effects.hazard(out, workspace)
    with out.part("Survival"):
        survival.curves(out, workspace)  # of the reference loan: no single loan goes into a pack
    if workspace.settings(Champion).settings not in (None, workspace.settings(HazardSettings)):
        out.heading("Against the champion")  # not a lesser part: the summary repeats its finding
        with out.optional():
            comparison.champion(out, workspace)
