"""Default drivers: odds ratios, models compared, stepwise selection, class effects and rare events."""

import pandas as pd

from mortcore import words
from mortcore.charts import drivers as charts
from mortcore.checks import Check, caution, passed
from mortcore.models.logit.drivers import ALL, SELECTED
from mortcore.models.logit.fit import Estimator
from mortcore.study import drivers as study
from mortcore.study.drivers import DriverSettings
from mortcore.study.loans import loans
from mortcore.study.workspace import Workspace
from mortcore.tables import STARS, Columns, Table, estimates_table, tests_table, usual
from mortcore.views.loan_table import value_label
from mortcore.views.view import View

_LEVEL = 0.05
_FLATTER = caution(
    "P-values after selection flatter: the same loans chose the drivers and then tested them, so the "
    "p-values are too small and the effects too large.",
    "Confirm the model on other loans.",
)
_MEASURES = {"n_rows": "Loans", "n_events": "Defaults"}
_WATCHED = (
    "Loans are watched for different lengths of time, which a logit on one row a loan ignores. Its probability "
    "is of default while watched, not a one-year PD, and recent loans look safer for having had less time."
)
_COHORTS = (
    "An external driver's value when a loan was first seen also marks its cohort, so its sign can surprise: "
    "loans made in a boom meet the bust."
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


def _strongest(effects: pd.DataFrame, external: tuple[str, ...]) -> Check:
    # An external driver also stands for its cohort, so it does not lead the page.
    own = effects[~effects.driver.isin(external)]
    among = effects if own.empty else own
    kind = "external" if own.empty else "loan"
    if not (among.p_value < _LEVEL).any():
        return caution(
            f"No {kind} driver with a finite estimate has a clear effect on default at the 5% level."
        )
    top = among.iloc[int(among.statistic.abs().argmax())]
    return passed(
        f"The clearest {kind} driver is {top.term}, with an odds ratio of {top.odds_ratio:.3g} ({top.step})."
    )


def opening(out: View, workspace: Workspace) -> None:
    found = study.comparison(workspace)
    fit, measures = found.fits[ALL], found.measures
    strongest = _strongest(found.effects, loans(workspace).external)
    best = f" The model on {measures.model[measures.aic.idxmin()].lower()} has the best AIC."
    out.finding(strongest.finding + best * (len(found.fits) > 1))
    pairs = (
        "Of all pairs of a defaulted and another loan, the share that the model orders rightly, in sample."
    )
    out.figures(
        ("Loans", words.number(fit.n_rows, 0), "Those with every chosen driver."),
        ("Defaults", words.number(fit.n_events, 0), "At any time while watched."),
        ("Defaulted while watched", words.percent(fit.n_events / fit.n_rows), "Not a yearly rate."),
        ("Concordant pairs", words.percent(measures.concordant[0]), pairs),
    )
    out.checks(found.warnings)
    out.checks([strongest], drawn=False)


def odds(out: View, workspace: Workspace) -> None:
    found = study.comparison(workspace)
    table = loans(workspace)
    chosen = workspace.settings(DriverSettings)
    ratios = Table(found.effects, "Odds ratios and marginal effects", _ODDS)
    out.equation("P(default while watched) = 1 / (1 + exp(−b′x)), with x the drivers as first observed")
    out.chart("Odds ratios", charts.forest(found.effects))
    out.tables(ratios)
    out.key_figures["odds_ratios"] = ratios.shown()
    remarks = [*table.remarks, *found.fits[ALL].remarks, _WATCHED]
    if external := any(name in table.external for name in chosen.drivers):
        remarks.append(_COHORTS)
    if len(found.fits) == 1:
        remarks.append(
            f"No {'loan' if external else 'external'} driver is chosen, so there is only one model."
        )
    if unused := [name for name in table.drivers if name not in chosen.drivers]:
        remarks.append(f"Not among the chosen drivers: {words.listing(unused)}.")
    out.remarks(*remarks, _UNPENALISED * chosen.firth)
    out.method(
        "A number's step is the round figure nearest its standard deviation, in its own units. The marginal effect "
        "is the change in default probability, in percentage points, when every loan takes that step, averaged "
        "over the loans. A hollow marker's interval covers 1. These are associations, not causes."
    )


def compared(out: View, workspace: Workspace) -> None:
    found = study.comparison(workspace)
    columns: Columns = {
        "model": "Model",
        "k": ("Coefficients", "count"),
        "loglik": ("Log-likelihood", "tenths"),
        **_CRITERIA,
        "concordant": ("Concordant", "rate"),
        "tied": ("Tied", "rate"),
        "auc": ("AUC", "fixed"),
    }
    out.tables(
        Table(found.measures, "Models compared", columns),
        tests_table(found.tests, "Tests of the drivers"),
        estimates_table(found.fits, "Logit estimates", _MEASURES),
    )
    out.remarks("Every model is fitted and judged on the same loans.", STARS)
    out.method(
        "SC is Schwarz's criterion, or BIC; for it and AIC, lower is better. A pair of a defaulted and another loan "
        "is concordant when the defaulted one has the higher probability. The tests take loans as independent, "
        "which overstates the evidence on external drivers: loans first seen together share their values."
    )


def stepwise(out: View, workspace: Workspace) -> None:
    found, fits = study.selection(workspace)
    chosen = workspace.settings(DriverSettings)
    keeps = f"Stepwise selection keeps {len(found.kept)} of {words.count(len(chosen.drivers), 'driver')}"
    dropped = [coding.term.name for coding in fits[ALL].codings if coding not in found.kept]
    out.finding(f"{keeps}, leaving out {words.listing(dropped, 4)}." if dropped else f"{keeps}.")
    out.checks([_FLATTER, *fits[SELECTED].warnings])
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
    out.tables(
        Table(path, "Stepwise path", columns),
        estimates_table(fits, "Selected model", _MEASURES | {"aic": "AIC", "bic": "SC"}),
    )
    unpenalised = "The search uses the likelihood without Firth's penalty."
    cycled = "The search stopped because the next entry would have repeated an earlier model."
    out.remarks(STARS, unpenalised * chosen.firth, cycled * found.cycled)
    out.method(
        "At each step the driver with the smallest p-value in a score test enters. Any that then fails its Wald "
        "test leaves; under separation a likelihood ratio test decides. A class moves as a whole."
    )


def _relabelled(check: Check, group: str, labels: dict[str, str]) -> Check:
    finding = check.finding
    for level, label in labels.items():
        finding = finding.replace(f"'{group}: {level}'", f"'{label}'")
    return Check(check.grade, finding, check.action)


def class_effects(out: View, workspace: Workspace) -> None:
    found = study.class_effects(workspace)
    chosen = workspace.settings(DriverSettings)
    group, test = str(chosen.group), found.test
    if test.reason:
        verdict = caution(f"The effect of {group} cannot be told from that of the other drivers.")
    else:
        differ = "differ" if test.p_value < _LEVEL else "do not clearly differ"
        given = ", given the other drivers" if len(found.fit.codings) > 1 else ""
        verdict = passed(f"The odds of default {differ} by {group}{given} ({words.p_value(test.p_value)}).")
    out.verdict(verdict)
    labels = {level: value_label(workspace, group, level) for level in found.by_level.index}
    renamed = {level: label for level, label in labels.items() if level != label}
    out.checks(_relabelled(check, group, renamed) for check in found.fit.warnings)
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
    out.remarks(*found.fit.remarks, _UNPENALISED * chosen.firth)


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
    share = words.percent(fit.n_events / fit.n_rows)
    finding = f"{words.count(fit.n_events, 'default')} make up {share} of the sample"
    if found.mean_probability is not None:
        mean = words.percent(found.mean_probability)
        finding += f", and the rare-events model gives these loans a mean probability of {mean}"
    across, at = chosen.household, chosen.systemic
    verdicts = []
    if (test := found.tests.get(frozenset((across, at)))) and not test.reason:
        depends = "depends" if test.p_value < _LEVEL else "does not clearly depend"
        p = words.p_value(test.p_value)
        verdicts.append(passed(f"The effect of {across} on the odds {depends} on {at} ({p})."))
    out.finding(" ".join([f"{finding}.", *verdicts]))
    out.checks([*found.warnings, *verdicts])
    remarks = [f"The rare-events models use {_described(chosen.rare)}.", *fit.remarks, STARS]
    if found.curves is not None:
        curves = charts.interaction(found.curves, str(across), str(at))
        out.chart("Default probability across two drivers", curves)
        held = "with 95% bands and other drivers at their median or commonest"
        remarks.insert(0, f"The chart is of the model '{name}', {held}.")
    out.tables(estimates_table(found.fits, "Rare events and interactions", _MEASURES))
    if found.tests:
        out.tables(tests_table(found.tests.values(), "Tests of interaction"))
        remarks.append(
            "In an interacted model, a driver's own coefficient is its effect where the other is zero."
        )
    out.remarks(*remarks)
    out.method(
        "Weighting gives defaults the weight τ/ȳ and other loans (1 − τ)/(1 − ȳ), for a population rate τ and a "
        "sample rate ȳ, and always has robust errors. Prior correction moves only the intercept. The bias "
        "correction is King and Zeng's (2001). Curves are at the systemic driver's 10th, 50th and 90th percentiles."
    )


def section(out: View, workspace: Workspace) -> None:
    opening(out, workspace)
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
