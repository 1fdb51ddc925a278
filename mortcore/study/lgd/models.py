"""Screening, and every estimator of each part side by side with the tests that choose among them."""

from dataclasses import dataclass

import pandas as pd

from mortcore import words
from mortcore.book.workouts import CURED, LOSS
from mortcore.errors import ModelError
from mortcore.estimation.table import TableFit
from mortcore.models.lgd import ALL, LgdSpec, fit_fractional, panel_keys, uncured_by_segment
from mortcore.models.panel.binary_tests import BinaryComparison, compare_binary
from mortcore.models.panel.linear_tests import LinearComparison, compare_linear
from mortcore.models.panel.screening import screen_drivers
from mortcore.study.lgd.data import defaults, driver_choices, in_words, lgd_settings, remembered
from mortcore.study.workspace import Workspace
from mortcore.tables import Columns, Table, estimates_table, tests_table

# Each fit's own figures, where it has them.
_MEASURES = {
    "n_rows": "Rows",
    "n_units": "Loans",
    "loglik": "Log-likelihood",
    "r2": "R²",
    "sigma": "σ of loan effects",
    "rho": "ρ, their share",
}


@dataclass(frozen=True, eq=False)
class ModelView:
    title: str
    finding: str
    verdict: str
    tables: tuple[Table, ...]
    warnings: tuple[str, ...]
    remarks: tuple[str, ...]


def _view(
    title: str, found: BinaryComparison | LinearComparison, fits: dict[str, TableFit], *more: Table
) -> ModelView:
    def notes(kind: str) -> tuple[str, ...]:
        models: dict[str, list[str]] = {}
        for model, fit in fits.items():
            for note in getattr(fit, kind):
                models.setdefault(in_words(note), []).append(model)
        return tuple(
            note if len(of) == len(fits) else f"{words.listing(of)}: {note}" for note, of in models.items()
        )

    finding = (
        "only the pooled model can be fitted"
        if found.unavailable
        else f"the tests favour {found.favoured.lower()}"
    )
    tables = (
        estimates_table(fits, f"{title}: estimates", _MEASURES),
        tests_table(found.tests, f"{title}: tests"),
        *more,
    )
    return ModelView(
        title,
        f"{title}: {finding}.",
        in_words(found.unavailable or found.verdict),
        tables,
        notes("warnings"),
        notes("remarks"),
    )


def cure_models(workspace: Workspace) -> ModelView:
    frame, drivers = defaults(workspace).frame, lgd_settings(workspace).cure_drivers
    if not frame[CURED].any():
        raise ModelError(
            "No default cured, so LGD is the loss itself. Choose a cure column or a wider tolerance."
        )

    def compare() -> ModelView:
        found = compare_binary(frame, CURED, drivers, *panel_keys(frame))
        return _view("Cure", found, dict(found.fits))

    return remembered(workspace, ("cure", drivers), compare)


def loss_models(workspace: Workspace) -> list[ModelView]:
    frame, spec = defaults(workspace).frame, lgd_settings(workspace).spec
    return remembered(
        workspace,
        ("loss", spec),
        lambda: [_loss(name, part, spec) for name, part in uncured_by_segment(frame, spec).items()],
    )


def _loss(segment: str, frame: pd.DataFrame, spec: LgdSpec) -> ModelView:
    title = "Loss without cure" if segment == ALL else f"Loss without cure, {segment}"
    found = compare_linear(frame, LOSS, spec.loss_terms, *panel_keys(frame), intercept=spec.intercept)
    fits: dict[str, TableFit] = dict(found.fits)
    if spec.fractional:
        fits["Fractional logit"] = fit_fractional(frame, spec)
    columns: Columns = {
        "of": "Correlation of",
        "driver": "With",
        "tau": ("Kendall's tau", "fixed"),
        "p_value": ("p-value", "p"),
    }
    return _view(title, found, fits, Table(found.correlations, f"{title}: correlations", columns))


def screening(workspace: Workspace) -> Table:
    frame, drivers = defaults(workspace).frame, driver_choices(workspace)

    def screen() -> pd.DataFrame:
        parts = {"Cure": (frame, CURED), "Loss without cure": (frame[frame[CURED] == 0], LOSS)}
        return (
            pd.concat({name: screen_drivers(*part, drivers) for name, part in parts.items()})
            .droplevel(1)
            .rename_axis("outcome")
        )

    columns: Columns = {
        "outcome": "Outcome",
        "driver": "Driver",
        "test": "Test",
        "statistic": "Statistic",
        "p_value": ("p-value", "p"),
        "rows": ("Rows", "count"),
        "remark": "Remark",
    }
    return Table(remembered(workspace, "screening", screen), "Driver screening", columns)


def screening_finding(table: Table) -> str:
    related = table.frame.groupby(["outcome", "driver"]).p_value.min().lt(0.05).groupby("outcome").sum()
    return (
        f"Of {table.frame.driver.nunique()} drivers, taken one at a time, {related.get('Cure', 0)} are related to cure "
        f"and {related.get('Loss without cure', 0)} to the loss without cure, at the 5% level."
    )
