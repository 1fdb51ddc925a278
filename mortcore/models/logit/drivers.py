"""Logits of a table's drivers: compared by kind, selected, by class, and corrected for rare events."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations

import pandas as pd

from mortcore import words
from mortcore.arrays import Floats
from mortcore.book.loan_table import DEFAULTED, TWIN_CORRELATION, VINTAGE, Loans
from mortcore.checks import Check, caution
from mortcore.errors import ModelError
from mortcore.estimation.blas import serial_algebra
from mortcore.estimation.evidence import few_events
from mortcore.estimation.logistic import LogisticFit
from mortcore.estimation.results import HypothesisTest
from mortcore.estimation.table import TableDesign, table_design
from mortcore.estimation.terms import Term, level_label
from mortcore.files import columns
from mortcore.models.logit.effects import effects, probability_curves
from mortcore.models.logit.fit import Estimator, fit_design
from mortcore.models.logit.inference import concordance, global_score, likelihood_ratio, wald
from mortcore.models.logit.stepwise import Selection, stepwise

ALL = "All drivers"
OWN = "Loan drivers"
EXTERNAL = "External drivers"
SELECTED = "Selected"
_RARE = "Rare events"


@dataclass(frozen=True, eq=False)
class Comparison:
    fits: dict[str, LogisticFit]  # ALL and, if there are drivers of both kinds, OWN and EXTERNAL
    effects: pd.DataFrame  # in the model of all
    measures: pd.DataFrame  # by model: k, loglik, aic, bic, concordant, tied, auc
    tests: tuple[HypothesisTest, ...]
    warnings: tuple[Check, ...]


def driver_terms(loans: Loans, drivers: tuple[str, ...]) -> list[Term]:
    return [
        Term(
            name,
            transform="category" if name == VINTAGE else "level",
            missing="category" if name in loans.coded else "drop",
        )
        for name in drivers
    ]


def sample(loans: Loans, terms: list[Term]) -> tuple[TableDesign, Floats]:
    if not terms:
        raise ModelError("There is no driver to fit. Choose at least one, or upload a table that has some.")
    design = table_design(loans.frame, terms, [DEFAULTED])
    return design, loans.frame[DEFAULTED].to_numpy(float)[design.rows]


def twins(loans: Loans, drivers: tuple[str, ...]) -> list[tuple[str, str]]:
    """Pairs of amounts, both the loan's or both external, so alike that their effects offset each other."""
    frame = loans.frame
    amounts = [n for n in drivers if n != VINTAGE and columns.is_number(frame[n]) and frame[n].nunique() > 2]
    alike = frame[amounts].corr().abs() > TWIN_CORRELATION
    return [
        (a, b)
        for a, b in combinations(amounts, 2)
        if alike.at[a, b] and (a in loans.external) == (b in loans.external)
    ]


@serial_algebra()
def compare_drivers(loans: Loans, drivers: tuple[str, ...], firth: bool) -> Comparison:
    """Every model is fitted on the same rows. Only Wald's test uses Firth's estimates."""
    design, y = sample(loans, driver_terms(loans, drivers))
    own = [coding for coding in design.layout.codings if coding.term.column not in loans.external]
    external = [coding for coding in design.layout.codings if coding not in own]
    designs = {ALL: design}
    if own and external:
        designs |= {OWN: design.only(own), EXTERNAL: design.only(external)}
    fits = plain = {name: fit_design(part, y, Estimator()) for name, part in designs.items()}
    if firth:
        fits = {name: fit_design(part, y, Estimator(firth=True)) for name, part in designs.items()}
    empty = fit_design(design.only([]), y, Estimator())
    tests: list[HypothesisTest] = []
    for name, fit in fits.items():
        three = (
            likelihood_ratio(plain[name], empty),
            wald(fit, fit.layout.names[1:]),
            global_score(designs[name], y),
        )
        tests += [replace(test, name=f"{name}: {test.name}") for test in three]
    if own and external:
        tests += [
            likelihood_ratio(plain[ALL], plain[OWN], "External drivers add nothing"),
            likelihood_ratio(plain[ALL], plain[EXTERNAL], "Loan drivers add nothing"),
        ]
    measures = pd.DataFrame(_measures(name, designs[name], y, fit) for name, fit in fits.items())
    warnings = (*loans.checks, *fits[ALL].warnings, *_doubts(fits[ALL], twins(loans, drivers)))
    return Comparison(fits, effects(design, fits[ALL]), measures, tuple(tests), warnings)


def _measures(name: str, design: TableDesign, y: Floats, fit: LogisticFit) -> dict[str, object]:
    concordant, tied = concordance(design, y, fit)
    likelihood = {"model": name, "k": fit.n_parameters, "loglik": fit.loglik, "aic": fit.aic, "bic": fit.bic}
    return likelihood | {"concordant": concordant, "tied": tied, "auc": concordant + tied / 2}


def _doubts(fit: LogisticFit, alike: list[tuple[str, str]]) -> Iterator[Check]:
    if alike:
        yield caution(
            f"Some drivers move almost as one ({words.listing((f'{a} with {b}' for a, b in alike), 3)}), "
            "so their odds ratios can be extreme and offset each other.",
            "Keep one of each pair.",
        )
    outcome = "default" if 2 * fit.n_events <= fit.n_rows else "surviving loan"
    yield from few_events(rarer_outcomes(fit), fit.n_parameters, outcome)


def rarer_outcomes(fit: LogisticFit) -> float:
    """What limits a logit: its defaults, or the other loans where those are fewer."""
    return min(fit.n_events, fit.n_rows - fit.n_events)


def select_drivers(
    loans: Loans, drivers: tuple[str, ...], firth: bool, entry: float, stay: float
) -> tuple[Selection, dict[str, LogisticFit]]:
    """The stepwise search, and the fits of ALL and of the SELECTED drivers."""
    design, y = sample(loans, driver_terms(loans, drivers))
    found = stepwise(design, y, entry, stay)
    designs = {ALL: design, SELECTED: design.only(found.kept)}
    return found, {name: fit_design(part, y, Estimator(firth=firth)) for name, part in designs.items()}


@dataclass(frozen=True, eq=False)
class ClassEffects:
    base: str
    by_level: pd.DataFrame  # the effects, blank for the base, and the size, sum and mean of the default flag
    fit: LogisticFit
    test: HypothesisTest


def classes(loans: Loans) -> list[str]:
    """The drivers that can serve as a class, the origination year first."""
    frame = loans.frame
    found = [
        n for n in loans.drivers if n == VINTAGE or columns.is_text(frame[n]) or frame[n].nunique() <= 30
    ]
    return sorted(found, key=lambda name: (name != VINTAGE, name in loans.external))


def class_levels(loans: Loans, group: str) -> list[str]:
    """In their own order."""
    return [level_label(level) for level in pd.Categorical(loans.frame[group].dropna().unique()).categories]


@serial_algebra()
def fit_class(
    loans: Loans, group: str, base: str | None, others: tuple[str, ...], firth: bool
) -> ClassEffects:
    """`others` are the drivers to allow for. With no `base`, it is the most frequent level."""
    # The class goes first, so that a driver that is collinear with it is the one left out.
    design, y = sample(loans, [Term(group, transform="category", base=base), *driver_terms(loans, others)])
    coding, *rest = design.layout.codings
    factor = coding.factors[0]
    rows = loans.frame.iloc[design.rows]
    counts = rows.groupby(rows[group].astype(object).map(level_label))[DEFAULTED].agg(["size", "sum", "mean"])
    if factor.base not in counts.index:
        raise ModelError(f"No loan of class {factor.base} has every chosen driver. Choose another base.")
    plain = fit_design(design, y, Estimator())
    fit = fit_design(design, y, Estimator(firth=True)) if firth else plain
    test = likelihood_ratio(plain, fit_design(design.only(rest), y, Estimator()), "The classes are alike")
    found = effects(design, fit)[: len(coding.names)]
    found.index = pd.Index([level for level in factor.levels if level != factor.base])
    return ClassEffects(str(factor.base), found.reindex(factor.levels).join(counts), fit, test)


@dataclass(frozen=True, eq=False)
class RareEvents:
    fits: dict[str, LogisticFit]  # the tests and the curves are of the last
    mean_probability: float | None  # by the rare-events model without interactions, if it could be fitted
    tests: dict[frozenset[str | None], HypothesisTest]  # by pair of drivers
    curves: pd.DataFrame | None
    refusals: tuple[str, ...]  # why a corrected model is missing


@serial_algebra()
def fit_rare_events(
    loans: Loans,
    drivers: tuple[str, ...],
    estimator: Estimator,
    pairs: tuple[tuple[str, str], ...],
    household: str | None,
    systemic: str | None,
) -> RareEvents:
    """`household` and `systemic` are one more pair, which gets curves. Only pairs of two `drivers` count."""
    terms = dict(zip(drivers, driver_terms(loans, drivers), strict=True))
    interactions: dict[frozenset[str | None], Term] = {
        frozenset((a, b)): replace(terms[a], interaction=terms[b])
        for a, b in (*pairs, (household, systemic))
        if a in terms and b in terms and a != b
    }
    design, y = sample(loans, [*terms.values(), *interactions.values()])
    designs = {"": design.only(design.layout.codings[: len(terms)])}
    if interactions:
        designs[", interacted"] = design
    plain = "Firth" if estimator.firth else "Plain"
    fits: dict[str, LogisticFit] = {}
    refusals = []
    for suffix, part in designs.items():
        fits[plain + suffix] = fit_design(part, y, Estimator(firth=estimator.firth))
        try:
            fits[_RARE + suffix] = fit_design(part, y, estimator)
        except ModelError as error:  # separation, which leaves the plain fit worth showing
            refusals.append(str(error))
    *_, last = fits.values()
    tests = {
        pair: wald(last, coding.names, f"No interaction {coding.term.name}")
        for pair, coding in zip(interactions, design.layout.codings[len(terms) :], strict=True)
    }
    rows = loans.frame[list(drivers)].iloc[design.rows]
    mean = fits[_RARE].predict(rows).mean() if _RARE in fits else None
    curves = None
    if household and systemic and frozenset((household, systemic)) in tests:
        curves = probability_curves(last, rows, household, systemic)
    return RareEvents(fits, mean, tests, curves, tuple(refusals[:1]))
