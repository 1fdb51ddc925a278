"""Default drivers: odds ratios, models compared, stepwise selection, class effects and rare events."""

from dataclasses import replace

import pandas as pd

from mortcore import words
from mortcore.book.loan_table import VINTAGE
from mortcore.charts import drivers as charts
from mortcore.checks import caution
from mortcore.errors import ModelError
from mortcore.estimation.evidence import cannot_tell
from mortcore.estimation.logistic import LogisticFit
from mortcore.estimation.terms import Term
from mortcore.models.logit.drivers import ALL, SELECTED, rarer_outcomes
from mortcore.models.logit.fit import Estimator
from mortcore.models.steps import table_steps
from mortcore.study import drivers as study
from mortcore.study.drivers import DriverSettings
from mortcore.study.loans import loans
from mortcore.study.workspace import Workspace
from mortcore.tables import Columns, Table, tests_table, usual
from mortcore.views.coefficients import STEPS, every_estimate, ratio_text, side_by_side
from mortcore.views.doubts import asides, doubts
from mortcore.views.loan_table import value_label
from mortcore.views.view import View

_LEVEL = 0.05
_MODEL = "Default drivers logit"
_NOT_CONVERGED = "The logit did not converge, so it has no estimates to show."
_RATIOS = "Odds ratios and marginal effects"
_FLATTER = (
    "The same loans chose these drivers and then tested them, so their p-values and ratios flatter them."
)
_CELLS = "A cell is the odds ratio for the step, with its 95% interval."
_WATCHED = (
    "The probability is of default while a loan was watched, not a one-year PD, so recent loans look safer for "
    "having had less time."
)
_COHORTS = (
    "An external driver also marks a loan's cohort, so its sign can surprise: boom loans meet the bust."
)
_BESIDE = (
    "The hazard model's ratio is for the same step, on the risk in one period. It differs where a driver changes "
    "over a loan's life or goes with early prepayment, as the hazard follows each loan and allows for its time at "
    "risk. Prefer it where they disagree."
)
_UNPENALISED = "Likelihood ratio and score tests use the likelihood without Firth's penalty."
_ODDS: Columns = {
    **usual("term", "step"),
    "odds_ratio": ("Odds ratio", "figure"),
    "lower": ("95% from", "figure"),
    "upper": ("95% to", "figure"),
    "p_value": ("p-value", "p"),
    "effect": ("Marginal effect", "rate"),
    "effect_lower": ("Effect from", "rate"),
    "effect_upper": ("Effect to", "rate"),
}
_CRITERIA: Columns = {"aic": ("AIC", "tenths"), "bic": ("SC", "tenths")}


def _too_thin(fit: LogisticFit) -> str:
    """The opening of a sentence that says what the fit cannot tell; empty if it has defaults enough."""
    if not cannot_tell(rarer_outcomes(fit), fit.n_parameters):
        return ""
    return f"With only {words.count(fit.n_events, 'default')} among {words.count(fit.n_rows, 'loan')}"


def _converged(fit: LogisticFit) -> None:
    if not fit.converged:
        raise ModelError(f"{_NOT_CONVERGED} Remove drivers, or check them for extreme values.")


def _markers(workspace: Workspace) -> list[str]:
    """The chosen drivers that only mark a loan's cohort."""
    chosen = workspace.setting(DriverSettings, "drivers")
    return [name for name in loans(workspace).cohort_markers if name in chosen]


def _hidden(workspace: Workspace) -> list[str]:
    """They stay in every model, so that the other drivers are compared within a cohort."""
    return [] if workspace.setting(DriverSettings, "cohort_ratios") else _markers(workspace)


def _marker_remark(workspace: Workspace) -> str | None:
    if not (hidden := _hidden(workspace)):
        return None
    return (
        f"Allowed for, but not shown as effects: {words.listing(hidden)}. Taken when a loan was first seen, such a "
        "value marks its cohort, and loans made in a boom meet the bust. "
        "For the economy's effect, see the Hazard model page."
    )


def _estimates(out: View, workspace: Workspace, fits: dict[str, LogisticFit], name: str) -> None:
    codings = list(dict.fromkeys(coding for fit in fits.values() for coding in fit.codings))
    table = side_by_side(fits, table_steps(codings, loans(workspace).frame), name)
    hidden = [Term(column) for column in _hidden(workspace)]
    names = [name for coding in codings if coding.term in hidden for name in coding.names]
    out.tables(replace(table, frame=table.frame.drop(names)))
    out.remarks(
        _CELLS + f" Cohort markers are allowed for but not shown: {words.listing(names)}." * bool(names)
    )
    out.tables(every_estimate(fits, f"{name}, in full"), place="file")


def _finding(workspace: Workspace) -> str:
    found = study.comparison(workspace)
    fit = found.fits[ALL]
    if not fit.converged:
        return _NOT_CONVERGED
    if thin := _too_thin(fit):
        return f"{thin}, the logit cannot tell which drivers matter."
    effects = found.effects.assign(hazard=study.hazard_ratios(workspace))
    effects = effects[~effects.driver.isin(_markers(workspace))]
    # An external driver also stands for its cohort, so it does not lead the page.
    own = effects[~effects.driver.isin(loans(workspace).external)]
    among = effects if own.empty else own
    if among.empty:
        return "Every chosen driver only marks a loan's cohort. Add one of the loan's own, such as LTV."
    if not (among.p_value < _LEVEL / len(among)).any():  # the best of many must clear a higher bar
        return f"No {'external' if own.empty else 'loan'} driver has a clear link with default."
    top = among.iloc[int(among.statistic.abs().argmax())]
    beside = f" The hazard model gives {ratio_text(top.hazard)}." if pd.notna(top.hazard) else ""
    return (
        f"The clearest driver of default is {top.term}, with an odds ratio of {ratio_text(top.odds_ratio)} "
        f"({top.step}).{beside}"
    )


def opening(out: View, workspace: Workspace) -> None:
    found = study.comparison(workspace)
    fit = found.fits[ALL]
    out.finding(_finding(workspace))
    pairs = (
        "Of all pairs of a defaulted and another loan, the share that the model orders rightly, in sample."
    )
    concordant = found.measures.concordant[0] if fit.converged else float("nan")
    out.figures(
        ("Loans", words.number(fit.n_rows, 0), "Those with every chosen driver."),
        ("Defaults", words.number(fit.n_events, 0), "At any time while watched."),
        ("Defaulted while watched", words.percent(fit.n_events / fit.n_rows), "Not a yearly rate."),
        ("Concordant pairs", words.percent(concordant), pairs),
    )
    out.checks(doubts(_MODEL, found.warnings))
    if (markers := _markers(workspace)) and not _hidden(workspace):
        finding = (
            f"An odds ratio for {words.listing(markers, 3, 'or')} marks a loan's cohort, and is no effect."
        )
        out.checks([caution(finding, "Read such effects on the Hazard model page.").about(_MODEL)])


def odds(out: View, workspace: Workspace) -> None:
    found = study.comparison(workspace)
    table = loans(workspace)
    chosen = workspace.settings(DriverSettings)
    _converged(found.fits[ALL])
    effects = found.effects.assign(hazard=study.hazard_ratios(workspace))
    effects = effects[~effects.driver.isin(_hidden(workspace))]
    beside = bool(effects.hazard.notna().any())
    columns = dict(_ODDS) | ({"hazard": ("In the hazard model", "figure")} if beside else {})
    out.equation("P(default while watched) = 1 / (1 + exp(−b′x)), with x the drivers as first observed")
    if len(effects):
        out.chart("Odds ratios", charts.forest(effects))
        out.tables(Table(effects, _RATIOS, columns))
    remarks = [_marker_remark(workspace), _BESIDE * beside, " ".join(table.remarks), _WATCHED]
    remarks += [*found.fits[ALL].remarks, *asides(found.warnings)]
    if any(name in table.external and name not in table.cohort_markers for name in chosen.drivers):
        remarks.append(_COHORTS)
    if unused := [name for name in table.drivers if name not in chosen.drivers]:
        remarks.append(f"Not among the chosen drivers: {words.listing(unused)}.")
    out.remarks(*remarks)
    out.method(
        f"{STEPS} The marginal effect is the change in default probability, in percentage points, when every loan "
        "takes that step, averaged over the loans. A hollow marker's interval covers 1. These are associations, "
        "not causes."
    )


def compared(out: View, workspace: Workspace) -> None:
    found = study.comparison(workspace)
    for fit in found.fits.values():
        _converged(fit)
    measures = found.measures
    if len(found.fits) == 1:
        out.finding("The chosen drivers are all the loan's own, or all external, so there is only one model.")
    elif thin := _too_thin(found.fits[ALL]):
        out.finding(f"{thin}, the data cannot tell these models apart.")
    else:
        out.finding(f"The model with {measures.model[measures.aic.idxmin()].lower()} fits best by AIC.")
    columns: Columns = {
        "model": "Model",
        "k": ("Coefficients", "count"),
        "loglik": ("Log-likelihood", "tenths"),
        **_CRITERIA,
        "concordant": ("Concordant", "rate"),
        "tied": ("Tied", "rate"),
        "auc": ("AUC", "fixed"),
    }
    out.tables(Table(measures, "Models compared", columns), tests_table(found.tests, "Tests of the drivers"))
    same = f"Every model is fitted and judged on the same {words.count(found.fits[ALL].n_rows, 'loan')}."
    out.remarks(same * (len(found.fits) > 1), _UNPENALISED * workspace.setting(DriverSettings, "firth"))
    _estimates(out, workspace, found.fits, "Logit estimates")
    out.method(
        "SC is Schwarz's criterion, or BIC; for it and AIC, lower is better. A pair of a defaulted and another loan "
        "is concordant when the defaulted one has the higher probability. The tests take loans as independent, "
        "which overstates the evidence on external drivers: loans first seen together share their values."
    )


def stepwise(out: View, workspace: Workspace) -> None:
    found, fits = study.selection(workspace)
    chosen = workspace.settings(DriverSettings)
    keeps = f"Stepwise selection keeps {len(found.kept)} of {words.count(len(chosen.drivers), 'driver')}"
    kept = [coding.term.name for coding in found.kept]
    dropped = [coding.term.name for coding in fits[ALL].codings if coding not in found.kept]
    if kept and len(kept) <= len(dropped):
        keeps += f": {words.listing(kept, 4)}"
    elif kept and dropped:
        keeps += f", leaving out {words.listing(dropped, 4)}"
    thin = _too_thin(fits[ALL])
    out.finding(f"{keeps}. {thin}, other loans could well give another choice." if thin else f"{keeps}.")
    columns: Columns = {
        "step": ("Step", "count"),
        "term": "Driver",
        **usual("action", "test"),
        "statistic": ("χ²", "tenths"),
        "p": ("p-value", "p"),
        **_CRITERIA,
    }
    actions = {True: "Entered", False: "Removed"}
    lines = [
        (i, s.term, actions[s.entered], s.test.name, s.test.statistic, s.test.p_value, s.aic, s.bic)
        for i, s in enumerate(found.steps, 1)
    ]
    path = pd.DataFrame(lines, columns=list(columns))
    if lines:
        out.chart("Stepwise criteria", charts.stepwise_path(path))
    out.tables(Table(path, "Stepwise path", columns))
    _estimates(out, workspace, fits, "Selected model")
    unpenalised = "The search uses the likelihood without Firth's penalty."
    cycled = "The search stopped because the next entry would have repeated an earlier model."
    criteria = (
        f"AIC is {fits[SELECTED].aic:,.1f} for the selected model, and {fits[ALL].aic:,.1f} with all drivers."
    )
    out.remarks(criteria, _FLATTER, unpenalised * chosen.firth, cycled * found.cycled)
    out.method(
        "At each step the driver with the smallest p-value in a score test enters. Any that then fails its Wald "
        "test leaves; under separation a likelihood ratio test decides. A class moves as a whole."
    )


def class_effects(out: View, workspace: Workspace) -> None:
    found = study.class_effects(workspace)
    chosen = workspace.settings(DriverSettings)
    group, test = str(chosen.group), found.test
    _converged(found.fit)
    if test.reason:
        out.finding(f"The effect of {group} cannot be told from that of the other drivers.")
    elif thin := _too_thin(found.fit):
        out.finding(f"{thin}, the logit cannot tell whether default differs by {group}.")
    else:
        differ = "differ" if test.p_value < _LEVEL else "do not clearly differ"
        given = ", given the other drivers" if len(found.fit.codings) > 1 else ""
        out.finding(f"The odds of default {differ} by {group}{given} ({words.p_value(test.p_value)}).")
    labels = {level: value_label(workspace, group, level) for level in found.by_level.index}
    renamed = any(level != label for level, label in labels.items())
    base = labels[found.base]
    shown = found.by_level.assign(term=list(labels.values()))
    plotted = shown.assign(step=f"against {base.lower()}") if renamed else found.by_level
    out.chart("Odds ratios by class", charts.forest(plotted))
    shown.loc[found.base, ["term", "odds_ratio"]] = [f"{base} (base)", 1.0]
    columns: Columns = {
        "term": "Class",
        "size": ("Loans", "count"),
        "sum": ("Defaults", "count"),
        "mean": ("Defaulted", "rate"),
        **{key: _ODDS[key] for key in ("odds_ratio", "lower", "upper", "p_value", "effect")},
    }
    out.tables(Table(shown, "Class effects", columns), tests_table([test], "Test of the class"))
    remarks = [*found.fit.remarks, _UNPENALISED * chosen.firth]
    one_sided = int(found.by_level["mean"].isin((0, 1)).sum())
    if one_sided and chosen.firth:
        remarks.append(
            "A class with no default, or only defaults, owes its rough odds ratio to Firth's penalty."
        )
    elif one_sided:
        remarks.append(
            f"There is no odds ratio for {words.count(one_sided, 'class', 'classes')} with no default, or only "
            "defaults. Firth's penalty gives a rough one."
        )
    if group == VINTAGE:
        remarks.append("Later years were watched for less time, which makes them look safer.")
    out.remarks(*remarks)


def _described(estimator: Estimator) -> str:
    parts = {
        "weighting": estimator.weighted,
        "prior correction": estimator.population_rate is not None and not estimator.weighted,
        "the King–Zeng bias correction": estimator.bias_correction,
        "Firth's penalty": estimator.firth,
        "robust errors": estimator.robust,
    }
    return words.listing(name for name, used in parts.items() if used) or "no correction"


def rare_events(out: View, workspace: Workspace) -> None:
    found = study.rare_events(workspace)
    chosen = workspace.settings(DriverSettings)
    name, fit = list(found.fits.items())[-1]
    _converged(fit)
    across, at = chosen.household, chosen.systemic
    said = [f"Defaults are {words.percent(fit.n_events / fit.n_rows)} of these loans."]
    if found.mean_probability is not None:
        said.append(
            f"Corrected for rare events, the mean probability is {words.percent(found.mean_probability)}."
        )
    marks = at in loans(workspace).cohort_markers
    level = f"{at} when first seen" if marks else str(at)
    if (test := found.tests.get(frozenset((across, at)))) and not test.reason:
        depends = "depends" if test.p_value < _LEVEL else "does not clearly depend"
        if thin := _too_thin(fit):
            said.append(f"{thin}, the logit cannot tell whether the effect of {across} depends on {level}.")
        else:
            said.append(f"The effect of {across} {depends} on {level} ({words.p_value(test.p_value)}).")
    out.finding(" ".join(said))
    remarks = [*found.refusals, *fit.remarks]
    if found.mean_probability is not None:
        remarks.insert(0, f"The rare-events models use {_described(chosen.rare)}.")
    if found.curves is not None:
        out.chart(
            "Default probability across two drivers", charts.interaction(found.curves, str(across), level)
        )
        held = "with 95% bands and other drivers at their median or commonest"
        cohorts = f" Each line is a cohort of loans: the gap between them is not the effect of {at}." * marks
        out.remarks(f"The chart is of the model '{name}', {held}.{cohorts}")
    _estimates(out, workspace, found.fits, "Rare events and interactions")
    if found.tests:
        out.tables(tests_table(found.tests.values(), "Tests of interaction"))
        remarks.append("In an interacted model, a driver's own ratio is its effect where the other is zero.")
    out.remarks(*remarks)
    out.method(
        "Weighting gives defaults the weight τ/ȳ and other loans (1 − τ)/(1 − ȳ), for a population rate τ and a "
        "sample rate ȳ, and always has robust errors. Prior correction moves only the intercept. The bias "
        "correction is King and Zeng's (2001). Curves are at the systemic driver's 10th, 50th and 90th percentiles."
    )


def section(out: View, workspace: Workspace) -> None:
    found = study.comparison(workspace)
    out.key_figures["odds_ratios"] = Table(found.effects, _RATIOS, _ODDS).shown()
    out.key_figures["cohort_markers"] = _markers(workspace)
    opening(out, workspace)
    if not found.fits[ALL].converged:
        return
    odds(out, workspace)
    out.parts(
        {
            "Models compared": compared,
            "Stepwise selection": stepwise,
            "Class effects": class_effects,
            "Rare events": rare_events,
        },
        workspace,
    )
