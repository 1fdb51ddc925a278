"""All, loan and external drivers compared; stepwise selection; and the effects of a class."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import pandas as pd

from mortcore import words
from mortcore.book.loan_table import DEFAULTED, Loans
from mortcore.errors import ModelError
from mortcore.estimation.blas import serial_algebra
from mortcore.estimation.terms import Term, level_label
from mortcore.models.logit import inference
from mortcore.models.logit.effects import effects
from mortcore.models.logit.fit import Estimator, fit_design
from mortcore.models.logit.stepwise import stepwise
from mortcore.study.drivers.settings import (
    MEASURES,
    DriverSettings,
    View,
    driver_settings,
    driver_terms,
    sample,
    twins,
)
from mortcore.study.loans import loans, remembered, value_label
from mortcore.study.workspace import Workspace
from mortcore.tables import STARS, Columns, Table, estimates_table, tests_table

Progress = Callable[[float], None] | None
ALL, OWN, EXTERNAL = "All drivers", "Loan drivers", "External drivers"
WATCHED = (
    "Loans are watched for different lengths of time, which a logit on one row a loan ignores. Its probability "
    "is of default while watched, not a one-year PD, and recent loans look safer for having had less time."
)
FLATTER = (
    "P-values after selection flatter: the same loans chose the drivers and then tested them, so the "
    "p-values are too small and the effects too large. Confirm the model on other loans."
)
_COHORTS = (
    "An external driver's value when a loan was first seen also marks its cohort, so its sign can surprise: "
    "loans made in a boom meet the bust."
)
_UNPENALISED = "Likelihood ratio and score tests use the likelihood without Firth's penalty."
_FEW_DEFAULTS = 10  # for each coefficient
_ODDS: Columns = {
    "term": "Term",
    "step": "Step",
    "odds_ratio": ("Odds ratio", "figure"),
    "lower": ("95% from", "figure"),
    "upper": ("95% to", "figure"),
    "p_value": ("p-value", "p"),
    "effect": ("Marginal effect", "rate"),
    "effect_lower": ("Effect from", "rate"),
    "effect_upper": ("Effect to", "rate"),
}
_CRITERIA: Columns = {"aic": ("AIC", "tenths"), "bic": ("SC", "tenths")}


def comparison(workspace: Workspace, progress: Progress = None) -> View:
    chosen = driver_settings(workspace)
    key = ("drivers", chosen.drivers, chosen.firth)
    return remembered(workspace, key, lambda: _compare(loans(workspace), chosen))


@serial_algebra()
def _compare(table: Loans, chosen: DriverSettings) -> View:
    design, y = sample(table, driver_terms(chosen.drivers))
    own = [coding for coding in design.layout.codings if coding.term.column not in table.external]
    external = [coding for coding in design.layout.codings if coding not in own]
    designs = {ALL: design}
    if own and external:
        designs |= {OWN: design.only(own), EXTERNAL: design.only(external)}
    plain = {name: fit_design(part, y, Estimator()) for name, part in designs.items()}
    fits = (
        {name: fit_design(part, y, chosen.plain) for name, part in designs.items()} if chosen.firth else plain
    )
    empty, full = fit_design(design.only([]), y, Estimator()), fits[ALL]
    lines, tests = [], []
    for name, fit in fits.items():
        concordant, tied = inference.concordance(designs[name], y, fit)
        lines.append(
            (name, fit.n_parameters, fit.loglik, fit.aic, fit.bic, concordant, tied, concordant + tied / 2)
        )
        three = (
            inference.likelihood_ratio(plain[name], empty),
            inference.wald(fit, fit.layout.names[1:]),
            inference.global_score(designs[name], y),
        )
        tests += [replace(test, name=f"{name}: {test.name}") for test in three]
    measures = pd.DataFrame(
        lines, columns=["model", "k", "loglik", "aic", "bic", "concordant", "tied", "auc"]
    )
    found, remarks = effects(design, full), [*table.remarks, *full.remarks, WATCHED]
    # An external driver also stands for its cohort, so it does not lead the page.
    finding = (
        _strongest(found[~found.driver.isin(table.external)], "loan")
        if own
        else _strongest(found, "external")
    )
    if external:
        remarks.append(_COHORTS)
    if len(fits) > 1:
        tests += [
            inference.likelihood_ratio(plain[ALL], plain[OWN], "External drivers add nothing"),
            inference.likelihood_ratio(plain[ALL], plain[EXTERNAL], "Loan drivers add nothing"),
        ]
        finding += f" The model on {measures.model[measures.aic.idxmin()].lower()} has the best AIC."
    else:
        remarks.append(f"No {'external' if own else 'loan'} driver is chosen, so there is only one model.")
    if unused := [name for name in table.drivers if name not in chosen.drivers]:
        remarks.append(f"Not among the chosen drivers: {words.listing(unused)}.")
    warnings = list(full.warnings)
    if alike := twins(table, chosen.drivers):
        warnings.append(
            f"Some drivers move almost as one: {words.listing(f'{a} with {b}' for a, b in alike)}. "
            "Their odds ratios can be extreme and offset each other. Keep one of each pair."
        )
    if (rarer := min(y.sum(), len(y) - y.sum())) < _FEW_DEFAULTS * (full.n_parameters - 1):
        warnings.append(
            f"Only {words.count(rarer, 'loan')} with the rarer outcome inform {full.n_parameters} coefficients, "
            "so the model is likely to be overfitted. Choose fewer drivers."
        )
    columns: Columns = {
        "model": "Model",
        "k": ("Coefficients", "count"),
        "loglik": ("Log-likelihood", "tenths"),
        **_CRITERIA,
        "concordant": ("Concordant", "rate"),
        "tied": ("Tied", "rate"),
        "auc": ("AUC", "fixed"),
    }
    tables = (
        Table(found, "Odds ratios and marginal effects", _ODDS),
        Table(measures, "Models compared", columns),
        tests_table(tests, "Tests of the drivers"),
        estimates_table(fits, "Logit estimates", MEASURES),
    )
    pairs = (
        "Of all pairs of a defaulted and another loan, the share that the model orders rightly, in sample."
    )
    headlines = (
        ("Loans", words.number(len(y), 0), "Those with every chosen driver."),
        ("Defaults", words.number(y.sum(), 0), "At any time while watched."),
        ("Defaulted while watched", words.percent(y.mean()), "Not a yearly rate."),
        ("Concordant pairs", words.percent(measures.concordant[0]), pairs),
    )
    return View(
        finding, tables, tuple(warnings), (*remarks, *[_UNPENALISED] * chosen.firth), found, headlines
    )


def _strongest(found: pd.DataFrame, kind: str) -> str:
    if not (found.p_value < 0.05).any():
        return f"No {kind} driver with a finite estimate has a clear effect on default at the 5% level."
    top = found.iloc[int(found.statistic.abs().argmax())]
    return (
        f"The clearest {kind} driver is {top.term}, with an odds ratio of {top.odds_ratio:.3g} ({top.step})."
    )


def selection(workspace: Workspace, progress: Progress = None) -> View:
    chosen = driver_settings(workspace)
    key = ("stepwise", chosen.drivers, chosen.firth, chosen.entry, chosen.stay)
    return remembered(workspace, key, lambda: _select(loans(workspace), chosen))


def _select(table: Loans, chosen: DriverSettings) -> View:
    design, y = sample(table, driver_terms(chosen.drivers))
    found = stepwise(design, y, chosen.entry, chosen.stay)
    fits = {
        ALL: fit_design(design, y, chosen.plain),
        "Selected": fit_design(design.only(found.kept), y, chosen.plain),
    }
    actions = {True: "Entered", False: "Removed"}
    path = pd.DataFrame(
        [
            (i, s.term, actions[s.entered], s.test.name, s.test.statistic, s.test.p_value, s.aic, s.bic)
            for i, s in enumerate(found.steps, 1)
        ],
        columns=["step", "term", "action", "test", "statistic", "p", "aic", "bic"],
    )
    columns: Columns = {
        "step": ("Step", "count"),
        "term": "Driver",
        "action": "Action",
        "test": "Test",
        "statistic": ("χ²", "tenths"),
        "p": ("p-value", "p"),
        **_CRITERIA,
    }
    dropped = [coding.term.name for coding in design.layout.codings if coding not in found.kept]
    finding = f"Stepwise selection keeps {len(found.kept)} of {words.count(len(chosen.drivers), 'driver')}"
    finding += f", leaving out {words.listing(dropped, 4)}." if dropped else "."
    remarks = [STARS, *["The search uses the likelihood without Firth's penalty."] * chosen.firth]
    if found.cycled:
        remarks.append("The search stopped because the next entry would have repeated an earlier model.")
    estimates = estimates_table(fits, "Selected model", MEASURES | {"aic": "AIC", "bic": "SC"})
    tables = (Table(path, "Stepwise path", columns), estimates)
    return View(finding, tables, (FLATTER, *fits["Selected"].warnings), tuple(remarks), path)


def class_levels(workspace: Workspace, group: str) -> list[str]:
    """In their own order."""
    return [
        level_label(level)
        for level in pd.Categorical(loans(workspace).frame[group].dropna().unique()).categories
    ]


def class_effects(workspace: Workspace, progress: Progress = None) -> View:
    chosen = driver_settings(workspace)
    key = ("class", chosen.drivers, chosen.firth, chosen.group, chosen.base, chosen.adjusted)
    return remembered(
        workspace, key, lambda: _class_effects(loans(workspace), chosen, partial(value_label, workspace))
    )


@serial_algebra()
def _class_effects(table: Loans, chosen: DriverSettings, label: Callable[[str, str], str]) -> View:
    if (group := chosen.group) is None:
        raise ModelError("No driver has few enough values to be a class. Upload a table with such a column.")
    others = driver_terms(tuple(name for name in chosen.drivers if name != group and chosen.adjusted))
    # The class goes first, so that a driver that is collinear with it is the one left out.
    design, y = sample(table, [Term(group, transform="category", base=chosen.base), *others])
    coding, *rest = design.layout.codings
    factor, rows = coding.factors[0], table.frame.iloc[design.rows]
    counts = rows.groupby(rows[group].astype(object).map(level_label))[DEFAULTED].agg(["size", "sum", "mean"])
    if factor.base not in counts.index:
        raise ModelError(f"No loan of class {factor.base} has every chosen driver. Choose another base.")
    fit = fit_design(design, y, chosen.plain)
    plain = fit_design(design, y, Estimator()) if chosen.firth else fit
    test = inference.likelihood_ratio(
        plain, fit_design(design.only(rest), y, Estimator()), "The classes are alike"
    )
    found = effects(design, fit)[: len(coding.names)]
    found.index = pd.Index([level for level in factor.levels if level != factor.base])
    names = {level: label(group, level) for level in factor.levels}
    if renamed := {level: name for level, name in names.items() if level != name}:
        found = found.assign(
            term=found.index.map(names), step=f"against {label(group, str(factor.base)).lower()}"
        )
    shown = found.reindex(factor.levels).join(counts).assign(term=list(names.values()))
    shown.loc[factor.base, ["term", "odds_ratio"]] = [f"{label(group, str(factor.base))} (base)", 1.0]
    columns: Columns = {
        "term": "Class",
        "size": ("Loans", "count"),
        "sum": ("Defaults", "count"),
        "mean": ("Defaulted", "rate"),
        **{key: _ODDS[key] for key in ("odds_ratio", "lower", "upper", "p_value", "effect")},
    }
    given = ", given the other drivers" if others else ""
    verdict = "differ" if test.p_value < 0.05 else "do not clearly differ"
    finding = (
        f"The effect of {group} cannot be told from that of the other drivers."
        if test.reason
        else f"The odds of default {verdict} by {group}{given} ({words.p_value(test.p_value)})."
    )
    tables = (Table(shown, "Class effects", columns), tests_table([test], "Test of the class"))
    warnings = fit.warnings
    for level, name in renamed.items():
        warnings = tuple(warning.replace(f"'{group}: {level}'", f"'{name}'") for warning in warnings)
    return View(finding, tables, warnings, (*fit.remarks, *[_UNPENALISED] * chosen.firth), found)
