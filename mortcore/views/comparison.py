"""Hazard models side by side on the same rows: the paper's Tables 2 and 3, and the champion."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from mortcore import words
from mortcore.charts import hazard as charts
from mortcore.checks import Check, caution, passed
from mortcore.models.comparison import fit_measures, likelihood_ratio_test, model_parts
from mortcore.models.hazard.result import HazardFit
from mortcore.study.comparison import BREAK, POLICY, PaperFits, contenders, contest, paper_fits
from mortcore.study.curves import baselines
from mortcore.study.workspace import Workspace
from mortcore.tables import Columns, Table
from mortcore.views.hazard_words import ERRORS, fit_summary
from mortcore.views.view import View

Fits = dict[str, HazardFit]
_TIE = 2  # a difference in AIC below this says nothing
_UNITS = (
    "MAE and MSE are in sample: each period's predicted default rate less the actual, in percentage points and "
    "their square. The 0.5 rule predicts a default where the probability is 0.5 or more."
)
_MEASURES: Columns = {
    "model": "Model",
    "minus_loglik": ("−log L", "tenths"),
    "n_parameters": "Parameters",
    "mcfadden_r2": "R²",
    "adjusted_r2": "Adjusted R²",
    "aic": ("AIC", "tenths"),
    "bic": ("BIC", "tenths"),
    "mae": "MAE",
    "mse": "MSE",
    "rule_mae": "MAE, 0.5 rule",
    "rule_mse": "MSE, 0.5 rule",
}


def specifications(out: View, workspace: Workspace) -> None:
    found = paper_fits(workspace, out.progress)
    fits = found.fits
    out.finding(_best_fit(found.measures[[fit.converged for fit in fits.values()]], fits))
    out.checks(_checks(fits))
    out.tables(Table(found.measures, "Measures of fit", _MEASURES))
    out.remarks(*_paper_remarks(found))
    tables: dict[str, Fits] = {}
    for name, fit in fits.items():
        title = "Without a break (the paper's Table 2)"
        if (date := fit.baseline.break_period) is not None:
            title = f"With a break at {fit.calendar.phrase(date)} (the paper's Table 3)"
        tables.setdefault(title, {})[name.removesuffix(BREAK)] = fit
    for title, own in tables.items():
        out.heading(title)
        out.tables(Table(_side_by_side(own), title))
    every = pd.concat({name: fit.coefficients for name, fit in fits.items()}, names=["model"])
    out.tables(Table(every, "All specifications"), place="file")


def _best_fit(measures: pd.DataFrame, fits: Fits) -> str:
    if len(measures) < 2:
        return "Too few of the fits converged to compare them."

    def spoken(name: str) -> str:
        parts = {POLICY: "the policy dummies", BREAK: "the break"}
        has = [text for part, text in parts.items() if part in name]
        return fits[name].spec.link + (f" with {' and '.join(has)}" if has else " alone")

    best, second = measures.aic.sort_values().index[:2]
    gap = measures.aic[second] - measures.aic[best]
    by_bic = measures.bic.idxmin()
    lead = f"though by only {gap:.1f}, too little to tell it from" if gap < _TIE else f"{gap:,.1f} ahead of"
    bic = "BIC agrees." if by_bic == best else f"BIC prefers {spoken(by_bic)}."
    return f"By AIC the best fit is {spoken(best)}, {lead} {spoken(second)}. {bic}"


def _paper_remarks(found: PaperFits) -> Iterator[str]:
    *_, last = found.fits.values()
    rows = f"{words.count(last.n_rows, 'row')}, with {words.count(last.n_events, 'default')}"
    yield " ".join([f"All fits use the same {rows}.", *last.remarks])
    if not any(POLICY in name for name in found.fits):
        yield "There are no policy dummies to add: they need an LTV, redefault or moratorium column."
    if found.search_error:
        yield f"There are no fits with a break. {found.search_error}"
    elif found.largest.break_mode == "estimated":
        yield (
            f"The break date was estimated once, on the {found.largest.link} model with every term. The errors "
            "treat it as known, and AIC and BIC do not charge for the search, which favours the break."
        )
    yield _UNITS
    yield f"Standard errors, in brackets: {ERRORS[found.largest.errors].lower()}."


def champion(out: View, workspace: Workspace) -> None:
    fits = contest(workspace)
    pinned, current = fits.values()
    curves = {name: baselines(workspace, fit) for name, fit in fits.items()}
    if differences := _differences(pinned, current):
        out.finding(_winner(pinned, current))
        out.bullets(differences)
        _likelihood_ratio(out, pinned, current)
    else:
        out.finding("The current model is the champion. Change it to compare the two.")
    out.checks(_checks(fits))
    out.chart("Champion and current baselines", charts.overlaid(fits, curves))
    measures = workspace.compute(fit_measures, tuple(fits.items()))
    out.tables(Table(measures, "Champion and current fit", _MEASURES))
    remarks = [f"{name}: {fit.label}. {fit_summary(fit)}" for name, fit in fits.items()]
    remarks += ["Both are fitted on the rows that both can use.", *current.remarks, _UNITS]
    if any(settings.break_mode == "estimated" for settings in contenders(workspace).values()):
        remarks.append("AIC and BIC do not charge for the search for a break date.")
    out.remarks(*remarks)
    out.heading("Estimates, with standard errors in brackets")
    out.tables(Table(_side_by_side(fits), "Champion and current coefficients"))


def _differences(pinned: HazardFit, current: HazardFit) -> list[str]:
    def choices(fit: HazardFit) -> dict[str, str]:
        date = fit.baseline.break_period
        knots = fit.baseline.age_knots
        return {
            "Link": fit.spec.link,
            "Age": f"a spline of {len(knots)} knots" if knots else "the four terms",
            "Break": "none" if date is None else fit.calendar.phrase(date),
            "Standard errors": ERRORS[fit.errors].lower(),
        }

    old = choices(pinned)
    lines = [
        f"{what}: {new}, where the champion has {old[what]}."
        for what, new in choices(current).items()
        if new != old[what]
    ]
    for verb, one, other in (("Adds", current, pinned), ("Drops", pinned, current)):
        if extra := [part for part in model_parts(one) if part not in model_parts(other)]:
            lines.append(f"{verb} {words.listing(extra, 12)}.")
    return lines


def _winner(pinned: HazardFit, current: HazardFit) -> str:
    if not (pinned.converged and current.converged):
        return "A fit did not converge, so the two models cannot be compared."
    aic = current.aic - pinned.aic
    bic = current.bic - pinned.bic
    if abs(aic) < _TIE:
        return f"AIC cannot tell the current model from the champion: they differ by {abs(aic):.1f}."
    winner, loser = ("current model", "champion") if aic < 0 else ("champion", "current model")
    second = "and its BIC" if aic * bic > 0 else f"but BIC prefers the {loser}"
    return f"The {winner} fits better: its AIC is lower by {abs(aic):,.1f}, {second} by {abs(bic):,.1f}."


def _likelihood_ratio(out: View, pinned: HazardFit, current: HazardFit) -> None:
    test = likelihood_ratio_test(pinned, current)
    if test.reason:
        out.paragraph(f"No likelihood-ratio test: {test.reason}.")
        return
    verdict = (
        f"Likelihood-ratio test that {test.null}: {test.statistic:,.1f} on {test.distribution}, "
        f"{words.p_value(test.p_value)}."
    )
    out.paragraph(verdict)
    favours_current = (test.p_value <= 0.05) == (current.n_parameters > pinned.n_parameters)
    out.checks(
        [passed(verdict) if favours_current else caution(verdict, "Prefer the champion.")], drawn=False
    )


def _checks(fits: Fits) -> list[Check]:
    """Each warning once, with the fits that it applies to."""
    owners: dict[Check, list[str]] = {}
    for name, fit in fits.items():
        for check in fit.warnings:
            owners.setdefault(check, []).append(name)
    return [
        check.about("Every fit" if len(names) == len(fits) else "; ".join(names))
        for check, names in owners.items()
    ]


def _side_by_side(fits: Fits) -> pd.DataFrame:
    def cells(fit: HazardFit) -> pd.Series:
        table = fit.coefficients
        text = [f"{b:.4g} ({error:.3g})" for b, error in zip(table.estimate, table.std_error, strict=True)]
        return pd.Series(
            np.select([fit.collinear, fit.separated], ["collinear", "separated"], text), table.index
        )

    table = pd.DataFrame({name: cells(fit) for name, fit in fits.items()})
    return table.reindex(_terms(list(fits.values()))).fillna("")


def _terms(fits: list[HazardFit]) -> pd.Index:
    """Every fit's terms in the paper's order: intercept, years, duration, then the drivers."""
    names = [fits[0].names[0], *(name for fit in fits for name in fit.baseline.year_names)]
    names += [name for fit in fits for name in fit.baseline.names]
    names += [name for fit in sorted(fits, key=lambda fit: -len(fit.codings)) for name in fit.names]
    return pd.Index(list(dict.fromkeys(names)), name="Term")
