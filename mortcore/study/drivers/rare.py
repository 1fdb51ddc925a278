"""The rare-events logit beside the plain one, without and with interactions."""

import pandas as pd

from mortcore import words
from mortcore.book.loan_table import Loans
from mortcore.errors import ModelError
from mortcore.estimation.blas import serial_algebra
from mortcore.estimation.logistic import LogisticFit
from mortcore.estimation.terms import Term
from mortcore.models.logit.effects import probability_curves
from mortcore.models.logit.fit import Estimator, fit_design
from mortcore.models.logit.inference import wald
from mortcore.study.drivers.models import Progress
from mortcore.study.drivers.settings import (
    MEASURES,
    DriverSettings,
    View,
    driver_settings,
    driver_terms,
    sample,
)
from mortcore.study.loans import loans, remembered
from mortcore.study.workspace import Workspace
from mortcore.tables import STARS, estimates_table, tests_table


def rare_events(workspace: Workspace, progress: Progress = None) -> View:
    chosen = driver_settings(workspace)
    key = ("rare", chosen.drivers, chosen.rare, chosen.household, chosen.systemic, chosen.pairs)
    return remembered(workspace, key, lambda: _rare_events(loans(workspace), chosen))


def _described(estimator: Estimator) -> str:
    parts = {
        "weighting": estimator.weighted,
        "prior correction": estimator.population_rate is not None and not estimator.weighted,
        "the King–Zeng bias correction": estimator.bias_correction,
        "Firth's penalty": estimator.firth,
        "robust errors": estimator.robust,
    }
    return words.listing(name for name, used in parts.items() if used) or "no correction"


@serial_algebra()
def _rare_events(table: Loans, chosen: DriverSettings) -> View:
    terms = dict(zip(chosen.drivers, driver_terms(chosen.drivers), strict=True))
    pairs = {
        frozenset((a, b)): Term(a, transform=terms[a].transform, interaction=terms[b])
        for a, b in (*chosen.pairs, (chosen.household, chosen.systemic))
        if a in terms and b in terms and a != b
    }
    design, y = sample(table, [*terms.values(), *pairs.values()])
    designs = {"": design.only(design.layout.codings[: len(terms)])} | (
        {", interacted": design} if pairs else {}
    )
    fits: dict[str, LogisticFit] = {}
    warnings = []
    for suffix, part in designs.items():
        fits[f"{'Firth' if chosen.firth else 'Plain'}{suffix}"] = fit_design(part, y, chosen.plain)
        try:
            fits[f"Rare events{suffix}"] = fit_design(part, y, chosen.rare)
        except ModelError as error:  # separation, which leaves the plain fit worth showing
            warnings.append(str(error))
    name, last = list(fits.items())[-1]
    tables = [estimates_table(fits, "Rare events and interactions", MEASURES)]
    remarks = [f"The rare-events models use {_described(chosen.rare)}.", *last.remarks, STARS]
    finding = f"{words.count(y.sum(), 'default')} make up {words.percent(y.mean())} of the sample"
    if rare := fits.get("Rare events"):
        mean = rare.predict(table.frame.iloc[design.rows])
        finding += f", and the rare-events model gives these loans a mean probability of {words.percent(mean.mean())}"
    finding += "."
    tests = {
        pair: wald(last, coding.names, f"No interaction {coding.term.name}")
        for pair, coding in zip(pairs, design.layout.codings[len(terms) :], strict=True)
    }
    if tests:
        tables.append(tests_table(tests.values(), "Tests of interaction"))
        remarks.append(
            "In an interacted model, a driver's own coefficient is its effect where the other is zero."
        )
    curves = pd.DataFrame()
    if (
        chosen.household
        and chosen.systemic
        and (test := tests.get(frozenset((chosen.household, chosen.systemic))))
    ):
        rows = table.frame[list(terms)].iloc[design.rows]
        curves = probability_curves(last, rows, chosen.household, chosen.systemic)
        remarks.insert(
            0,
            f"The chart is of the model '{name}', with 95% bands and other drivers at their median or commonest.",
        )
        if not test.reason:
            verdict = "depends" if test.p_value < 0.05 else "does not clearly depend"
            finding += (
                f" The effect of {chosen.household} on the odds {verdict} on {chosen.systemic} "
                f"({words.p_value(test.p_value)})."
            )
    warnings += [warning for fit in fits.values() for warning in fit.warnings]
    return View(finding, tuple(tables), tuple(dict.fromkeys(warnings)), tuple(remarks), curves)
