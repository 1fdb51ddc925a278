"""Hazard models side by side on the same rows: the paper's Tables 2 and 3, and the champion."""

from collections.abc import Iterator

import pandas as pd

from mortcore import words
from mortcore.charts import hazard as charts
from mortcore.checks import caution, passed
from mortcore.errors import ModelError
from mortcore.models.comparison import fit_measures, likelihood_ratio_test, model_parts
from mortcore.models.hazard.result import HazardFit
from mortcore.models.steps import hazard_steps
from mortcore.study.comparison import BREAK, POLICY, PaperFits, contenders, contest, paper_fits
from mortcore.study.curves import baselines
from mortcore.study.models_in_use import standings
from mortcore.study.workspace import Workspace
from mortcore.tables import Columns, Table
from mortcore.views.coefficients import every_estimate, side_by_side
from mortcore.views.doubts import hazard_failures, shortcomings
from mortcore.views.hazard_words import ERRORS, errors_remark, fit_summary, too_thin
from mortcore.views.view import View

Fits = dict[str, HazardFit]
_TIE = 2  # a difference in AIC below this says nothing
_UNITS = (
    "MAE and MSE are in sample: each period's predicted default rate less the actual, in percentage points and "
    "their square. The 0.5 rule predicts a default where the probability is 0.5 or more."
)
_CELLS = (
    "A cell is the ratio of the odds (logit) or the hazard (cloglog) for the step, with its 95% interval."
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
    measures = _converged(found.measures, fits)
    out.finding(_best_fit(measures.dropna(subset="aic"), fits))
    out.checks(hazard_failures(workspace))
    out.tables(Table(measures, "Measures of fit", _MEASURES))
    out.remarks(*_paper_remarks(found), *shortcomings(fits.values()))
    tables: dict[str, Fits] = {}
    for name, fit in fits.items():
        title = "Without a break"
        if (date := fit.baseline.break_period) is not None:
            title = f"With a break at {fit.calendar.phrase(date)}"
        tables.setdefault(title, {})[name.removesuffix(BREAK)] = fit
    steps = hazard_steps(workspace.fitting.book, fits.values())
    for title, own in tables.items():
        out.heading(title)
        out.tables(side_by_side(own, steps, title))
    out.remarks(f"{_CELLS} {errors_remark(found.largest.errors)}")
    out.tables(every_estimate(fits, "All specifications"), place="file")


def _converged(measures: pd.DataFrame, fits: Fits) -> pd.DataFrame:
    """Blank for a fit that did not converge."""
    return measures[[fit.converged for fit in fits.values()]].reindex(measures.index)


def _best_fit(measures: pd.DataFrame, fits: Fits) -> str:
    if len(measures) < 2:
        return "Too few of the fits converged to compare them."
    if thin := too_thin(fits[measures.n_parameters.idxmin()]):
        return f"{thin}, the data cannot tell these specifications apart."

    def spoken(name: str) -> str:
        parts = {POLICY: "the policy dummies", BREAK: "the break"}
        has = [text for part, text in parts.items() if part in name]
        link = fits[name].spec.link
        return f"the {link} with {' and '.join(has)}" if has else f"the plain {link}"

    best, second = measures.aic.sort_values().index[:2]
    gap = measures.aic[second] - measures.aic[best]
    by_bic = measures.bic.idxmin()
    lead = f"though {spoken(second)} does about as well" if gap < _TIE else f"{gap:,.1f} ahead of the next"
    bic = (
        "BIC agrees."
        if by_bic == best
        else f"BIC, which charges more for each term, prefers {spoken(by_bic)}."
    )
    return f"By AIC the best fit is {spoken(best)}, {lead}. {bic}"


def _paper_remarks(found: PaperFits) -> Iterator[str]:
    *_, last = found.fits.values()
    rows = f"{words.count(last.n_rows, 'row')}, with {words.count(last.n_events, 'default')}"
    yield f"All fits use the same {rows}."
    if not any(POLICY in name for name in found.fits):
        yield "There are no policy dummies to add: they need an LTV, redefault or moratorium column."
    if found.search_error:
        yield f"There are no fits with a break. {found.search_error}"
    elif found.largest.break_mode == "estimated":
        yield (
            f"The break date was found on the {found.largest.link} with every term. AIC and BIC do not charge "
            "for that search, so they favour the break."
        )
    yield _UNITS


def champion(out: View, workspace: Workspace) -> None:
    fits = contest(workspace)
    pinned, current = fits.values()
    if stopped := [name.lower() for name, fit in fits.items() if not fit.converged]:
        raise ModelError(f"The {words.listing(stopped)} fit did not converge, so the two cannot be compared.")
    curves = {name: baselines(workspace, fit) for name, fit in fits.items()}
    if differences := _differences(pinned, current):
        out.finding(_winner(pinned, current))
        out.bullets(differences)
        _likelihood_ratio(out, pinned, current)
    else:
        out.finding("The current model is the champion. Change it to compare the two.")
    out.chart("Champion and current baselines", charts.overlaid(fits, curves))
    measures = workspace.fitting.compute(fit_measures, tuple(fits.items()))
    out.tables(Table(measures, "Champion and current fit", _MEASURES))
    remarks = [f"{name}: {fit.label}. {fit_summary(fit)}" for name, fit in fits.items()]
    remarks += ["Both are fitted on the rows that both can use.", *shortcomings(fits.values()), _UNITS]
    if carried := contest.carried(workspace):
        remarks.append(f"Both fits are those of {carried.origin}, but MAE and MSE are taken over this file.")
    elif any(own.origin for own in standings(workspace)):
        remarks.append("For this comparison, both are refitted on this file.")
    if any(settings.break_mode == "estimated" for settings in contenders(workspace).values()):
        remarks.append("AIC and BIC do not charge for the search for a break date.")
    out.remarks(*remarks)
    steps = hazard_steps(workspace.fitting.book, fits.values())
    out.tables(side_by_side(fits, steps, "Champion and current coefficients"))
    out.remarks(_CELLS)
    out.tables(every_estimate(fits, "Champion and current estimates"), place="file")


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
    if thin := too_thin(min(pinned, current, key=lambda fit: fit.n_parameters)):
        return f"{thin}, the data cannot tell the current model from the champion."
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
    added = test.p_value <= 0.05
    larger = "current hazard model" if current.n_parameters > pinned.n_parameters else "champion hazard model"
    verdict = (
        f"The extra terms of the {larger} {'improve' if added else 'do not clearly improve'} the fit "
        f"(likelihood ratio {test.statistic:,.1f} on {test.distribution}, {words.p_value(test.p_value)})."
    )
    out.paragraph(verdict)
    if added != (current.n_parameters > pinned.n_parameters):
        out.checks([caution(verdict, "Go back to the champion.")], drawn=False)
    elif not too_thin(max(pinned, current, key=lambda fit: fit.n_parameters)):
        out.checks([passed(verdict)], drawn=False)
