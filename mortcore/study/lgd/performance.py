"""The pooled and panel models judged on one sample: cure, loss without cure, and their product."""

from dataclasses import dataclass
from functools import partial
from typing import Literal, Self

import numpy as np
import pandas as pd

from mortcore import words
from mortcore.arrays import Flags
from mortcore.book.portfolio import Portfolio
from mortcore.book.workouts import CURED, EXPOSURE, LOAN, LOSS, YEAR
from mortcore.errors import ModelError, MortcoreError
from mortcore.estimation.coding import column_values
from mortcore.models.groups import by_column
from mortcore.models.hazard.rows import loan_lottery
from mortcore.models.lgd import LgdModel, fit_lgd
from mortcore.models.panel.units import panel_design, why_no_panel
from mortcore.study.lgd.data import LgdSettings, defaults, driver_choices, in_words, lgd_settings, remembered
from mortcore.study.workspace import Workspace
from mortcore.tables import Columns, Table
from mortcore.validation import assessment
from mortcore.validation.assessment import Assessment
from mortcore.validation.calibration import verdict_counts
from mortcore.validation.predictions import Predictions

Part = Literal["lgd", "cure", "loss"]
PARTS: dict[Part, str] = {"lgd": "LGD", "cure": "Cure", "loss": "Loss without cure"}
SAMPLES = {"in": "In sample", "later": "Later years", "unseen": "Unseen loans"}
_HELD_OUT = 0.3


@dataclass(frozen=True)
class LgdView:
    sample: Literal["in", "later", "unseen"] = "in"
    part: Part = "lgd"
    later_from: float | None = None  # a year; by default the one that leaves about the last third of the rows
    seed: int = 1

    @classmethod
    def propose(cls, book: Portfolio) -> Self:
        return cls()


@dataclass(frozen=True, eq=False)
class Performance:
    parts: dict[Part, Predictions]
    unavailable: str | None  # why there is no panel model


def later_years(frame: pd.DataFrame) -> list[float]:
    """The years from which the later ones can start, the default first."""
    if YEAR not in frame:
        return []
    years = np.unique(frame[YEAR])[1:].tolist()
    return sorted(years, key=lambda year: abs((frame[YEAR] >= year).mean() - 1 / 3))


def _split(frame: pd.DataFrame, view: LgdView) -> tuple[Flags, Flags, str]:
    if view.sample == "later":
        if not (years := later_years(frame)):
            raise ModelError(
                "Later years need a column with two or more years. Choose one, or another sample."
            )
        first = view.later_from if view.later_from in years else years[0]
        later = (frame[YEAR] >= first).to_numpy()
        return ~later, later, f"Later years: from year {first:g}, with the models fitted on the years before"
    if view.sample == "unseen":
        # Without ids a row's content stands for its id, so the draw still does not depend on the order.
        ids = frame[LOAN] if LOAN in frame else pd.util.hash_pandas_object(frame, index=False)
        out = loan_lottery(pd.Index(ids), view.seed) < _HELD_OUT
        return (
            ~out,
            out,
            f"Unseen loans: {_HELD_OUT:.0%} of the loans, drawn whole, which the fits did not see",
        )
    every = np.ones(len(frame), bool)
    return every, every, "In sample: the rows that the models were fitted on"


def no_panel(frame: pd.DataFrame) -> str | None:
    return why_no_panel(panel_design(frame, LOSS, [], LOAN if LOAN in frame else None, None)[1])


def performance(workspace: Workspace, sample: str | None = None) -> Performance:
    settings, view = lgd_settings(workspace), workspace.settings(LgdView)
    view = LgdView(sample or view.sample, "lgd", view.later_from, view.seed)  # type: ignore[arg-type]
    frame, choices = defaults(workspace).frame, driver_choices(workspace)
    return remembered(
        workspace, ("performance", settings, view), lambda: _performance(frame, settings, view, choices)
    )


def lgd_predictions(workspace: Workspace) -> Predictions:
    """The chosen part on the chosen sample."""
    parts, part = performance(workspace).parts, workspace.settings(LgdView).part
    if part not in parts:
        raise ModelError(
            "Every loan of this sample cured, so there is no loss to judge. Choose another sample."
        )
    return parts[part]


def _performance(
    frame: pd.DataFrame, settings: LgdSettings, view: LgdView, choices: list[str]
) -> Performance:
    fit_on, judge_on, sample = _split(frame, view)
    known, judged = frame[fit_on], frame[judge_on]
    models = {"Pooled": fit_lgd(known, settings.spec)}
    if not (unavailable := no_panel(known)):
        try:
            models[f"{settings.panel.capitalize()} effects"] = fit_lgd(known, settings.spec, settings.panel)
        except MortcoreError as error:
            unavailable = f"The panel model cannot be fitted. {error}"
    predicted = {name: model.predict(judged) for name, model in models.items()}
    scored = np.isfinite(sum(table.lgd.to_numpy() for table in predicted.values()))
    if not np.any(scored):
        raise ModelError("No row of this sample can be scored. Choose another sample, or fewer drivers.")
    remarks = (
        []
        if np.all(scored)
        else [f"{words.count((~scored).sum(), 'row')} with a blank driver or a new category were left out."]
    )
    for name, table in predicted.items():
        if outside := int((~table.loss[scored].between(0, 1)).sum()):
            remarks.append(
                f"{name}: {words.count(outside, 'predicted loss', 'predicted losses')} outside 0 to 1, kept so."
            )
    warnings = [
        f"{name}. {in_words(note)}"
        for name, model in models.items()
        for note in model.warnings
        if name == "Pooled"
    ]
    if len(models) > 1:
        flattery, rule = _effects_notes(list(models.values())[1], known, judged, view)
        warnings, remarks = warnings + flattery, remarks + rule

    def part(which: Part, outcome: str, rows: Flags) -> Predictions:
        own = judged[rows]
        return Predictions(
            event="cure" if which == "cure" else "loss",
            sample=sample,
            outcome=own[outcome].to_numpy(),
            scores={name: table[which].to_numpy()[rows] for name, table in predicted.items()},
            measure="Cure rate" if which == "cure" else PARTS[which],
            fitted=view.sample == "in",
            exposure=own[EXPOSURE].to_numpy() if EXPOSURE in own else None,
            time=by_column(pd.Categorical(own[YEAR])) if YEAR in own else None,
            columns={name: partial(column_values, own[name]) for name in choices},
            drivers=tuple(dict.fromkeys((*settings.cure_drivers, *settings.loss_drivers))),
            warnings=tuple(warnings),
            remarks=tuple(remarks),
        )

    uncured = scored & (judged[CURED] == 0).to_numpy()
    parts: dict[Part, tuple[str, Flags]] = {
        "lgd": (LOSS, scored),
        "cure": (CURED, scored),
        "loss": (LOSS, uncured),
    }
    return Performance(
        {which: part(which, *how) for which, how in parts.items() if how[1].any()},
        unavailable and in_words(unavailable),
    )


def _effects_notes(
    model: LgdModel, known: pd.DataFrame, judged: pd.DataFrame, view: LgdView
) -> tuple[list[str], list[str]]:
    """A warning where the loan effects have seen the outcomes; otherwise what stands in for unknown ones."""
    troubled = [in_words(note) for note in model.warnings if "converge" in note or "Separation" in note]
    if view.sample == "in":
        flattery = (
            "In sample, each loan's own outcomes set its effect, which flatters the panel model. "
            "Later years and unseen loans show what it can forecast."
        )
        return [flattery, *troubled], []
    unseen = int((~judged[LOAN].isin(known[LOAN])).sum())
    rules = [getattr(fit, "unseen_rule", "") for fit in (model.cure, *list(model.losses.values())[:1]) if fit]
    return troubled, [
        f"{unseen:,} of these {len(judged):,} rows are of loans whose effects are unknown. {' '.join(rules)}"
    ]


def _ranking(predictions: Predictions, model: str) -> float:
    if predictions.binary:
        return assessment.rankings(predictions)[model].roc.auc
    return assessment.captures(predictions)[model][0].ratio


def scorecard(workspace: Workspace) -> Table:
    """Every part of every model on every sample that the data allow."""
    lines = []
    for sample, title in SAMPLES.items():
        try:
            parts = performance(workspace, sample).parts
        except MortcoreError as error:
            if sample == "in":
                raise
            lines.append({"sample": title, "remark": str(error)})
            continue
        whole = parts["lgd"]
        overall, deciles = (assessment.calibrations(whole, Assessment(), by) for by in ("all", "decile"))
        for model in whole.scores:
            level = overall[model].iloc[0]
            line = {"sample": title, "model": model, "predicted": level.predicted, "observed": level.observed}
            line |= {which: _ranking(predictions, model) for which, predictions in parts.items()}
            lines.append(line | {"deciles": verdict_counts(deciles[model]), "remark": ""})
    columns: Columns = {
        "sample": "Sample",
        "model": "Model",
        "cure": ("Cure AUC", "fixed"),
        "loss": ("Loss LCR", "fixed"),
        "lgd": ("LGD LCR", "fixed"),
        "predicted": ("Predicted LGD", "rate"),
        "observed": ("Observed", "rate"),
        "deciles": "LGD deciles",
        "remark": "Remark",
    }
    return Table(
        pd.DataFrame(lines, columns=list(columns)).fillna({"model": "", "deciles": ""}),
        "LGD scorecard",
        columns,
    )


def finding(workspace: Workspace) -> str:
    frame, card = defaults(workspace).frame, scorecard(workspace).frame.dropna(subset="lgd")
    said = (
        f"Defaults lose {words.percent(frame[LOSS].mean())} on average, and "
        f"{words.percent(frame[CURED].mean())} cure."
    )
    if card.empty:
        return said
    sample = card["sample"].iloc[-1]
    last = card[card["sample"] == sample]
    ratios = words.listing(
        f"{line.lgd:.2f} {'pooled' if line.model == 'Pooled' else f'with {line.model.lower()}'}"
        for line in last.itertuples()
    )
    return f"{said} Loss capture ratio ({sample.lower()}): {ratios}."


def headlines(workspace: Workspace) -> list[tuple[str, str]]:
    frame = defaults(workspace).frame
    loans = [("Defaulted loans", words.number(frame[LOAN].nunique(), 0))] if LOAN in frame else []
    return [
        *loans,
        ("Rows", words.number(len(frame), 0)),
        ("Cure rate", words.percent(frame[CURED].mean())),
        ("Loss without cure", words.percent(frame[LOSS][frame[CURED] == 0].mean())),
        ("LGD", words.percent(frame[LOSS].mean())),
    ]


def data_note(workspace: Workspace) -> str:
    """Where the defaults come from, and what was done to them."""
    found = defaults(workspace)
    done = [
        f"{check}: {rows:,.0f} ({action[0].lower()}{action[1:]})."
        for check, rows, action in found.quality[1:].itertuples(index=False)
    ]
    return " ".join([f"From {found.name}.", *done])
