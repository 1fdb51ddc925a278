"""The pooled and panel loss models judged on one sample: cure, loss without cure, and their product."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from mortcore import words
from mortcore.arrays import Flags
from mortcore.book.workouts import CURED, EXPOSURE, LOAN, LOSS, YEAR
from mortcore.checks import Check, caution
from mortcore.errors import ModelError, MortcoreError
from mortcore.estimation.coding import column_values
from mortcore.models.groups import by_column
from mortcore.models.hazard.rows import loan_lottery
from mortcore.models.lgd import Effects, LgdModel, LgdSpec, check_in_words, fit_lgd, in_words, no_panel
from mortcore.validation import assessment
from mortcore.validation.predictions import Predictions

Part = Literal["lgd", "cure", "loss"]
PARTS: dict[Part, str] = {"lgd": "LGD", "cure": "Cure", "loss": "Loss without cure"}
_HELD_OUT = 0.3
_FLATTERY = caution(
    "In sample, each loan's own outcomes set its effect, which flatters the panel model.",
    "Later years and unseen loans show what it can forecast.",
)


class Split(NamedTuple):
    known: pd.DataFrame  # the rows to fit
    judged: pd.DataFrame
    name: str
    is_in_sample: bool = False

    def narrowed_to(self, some: pd.DataFrame) -> "Split":
        """Judged on those loans alone."""
        return self._replace(judged=self.judged[self.judged[LOAN].isin(some[LOAN])])


@dataclass(frozen=True, eq=False)
class Performance:
    parts: dict[Part, Predictions]  # no "loss" where every loan cured
    unavailable: str | None  # why there is no panel model

    def ranking(self, part: Part, model: str) -> float:
        """The AUC of cure, or the loss capture ratio of a loss."""
        if part == "cure":
            return assessment.rankings(self.parts[part])[model].roc.auc
        return assessment.captures(self.parts[part])[model][0].ratio


def later_years(frame: pd.DataFrame) -> list[float]:
    """The years from which the later ones can start, the default first."""
    if YEAR not in frame:
        return []
    years = np.unique(frame[YEAR])[1:].tolist()
    return sorted(years, key=lambda year: abs((frame[YEAR] >= year).mean() - 1 / 3))


def in_sample(frame: pd.DataFrame) -> Split:
    return Split(frame, frame, "In sample: the rows that the models were fitted on", is_in_sample=True)


def by_year(frame: pd.DataFrame, later_from: float | None) -> Split:
    if not (years := later_years(frame)):
        raise ModelError("Later years need a column with two or more years. Choose one, or another sample.")
    first = later_from if later_from in years else years[0]
    later = frame[YEAR] >= first
    name = f"Later years: from year {first:g}, with the models fitted on the years before"
    return Split(frame[~later], frame[later], name)


def by_loan(frame: pd.DataFrame, seed: int) -> Split:
    # Without ids a row's content stands for its id, so the draw still does not depend on the order.
    ids = frame[LOAN] if LOAN in frame else pd.util.hash_pandas_object(frame, index=False)
    unseen = loan_lottery(pd.Index(ids), seed) < _HELD_OUT
    name = f"Unseen loans: {_HELD_OUT:.0%} of the loans, drawn whole, which the fits did not see"
    return Split(frame[~unseen], frame[unseen], name)


def judge(split: Split, spec: LgdSpec, effects: Effects, columns: Sequence[str]) -> Performance:
    """The pooled model beside the one with `effects`, on the rows that both score. `columns` are to group by."""
    judged, fitted = split.judged, split.is_in_sample
    models = {"Pooled": fit_lgd(split.known, spec)}
    panel, unavailable = _panel_model(split.known, spec, effects)
    if panel:
        models[f"{effects.capitalize()} effects"] = panel
    predicted = {name: model.predict(judged) for name, model in models.items()}
    scored = np.all([np.isfinite(table.lgd) for table in predicted.values()], axis=0)
    if not scored.any():
        raise ModelError("No row of this sample can be scored. Choose another sample, or fewer drivers.")

    warnings = [check_in_words(check).about("Pooled") for check in models["Pooled"].warnings]
    remarks = list(_scoring_remarks(predicted, scored))
    if panel:
        warnings += [_FLATTERY] * fitted + _troubles(panel)
        remarks += [] if fitted else [_unseen_rule(panel, split)]

    def predictions(part: Part, rows: Flags) -> Predictions:
        own, cure = judged[rows], part == "cure"
        return Predictions(
            event="cure" if cure else "loss",
            sample=split.name,
            outcome=own[CURED if cure else LOSS].to_numpy(),
            scores={name: table[part].to_numpy()[rows] for name, table in predicted.items()},
            measure="Cure rate" if cure else PARTS[part],
            fitted=fitted,
            exposure=own[EXPOSURE].to_numpy() if EXPOSURE in own else None,
            time=by_column(pd.Categorical(own[YEAR])) if YEAR in own else None,
            columns={name: partial(column_values, own[name]) for name in columns},
            drivers=tuple(dict.fromkeys((*spec.cure_drivers, *spec.loss_drivers))),
            warnings=tuple(warnings),
            remarks=tuple(remarks),
        )

    uncured = scored & (judged[CURED] == 0).to_numpy()
    rows: dict[Part, Flags] = {"lgd": scored, "cure": scored, "loss": uncured}
    return Performance({part: predictions(part, own) for part, own in rows.items() if own.any()}, unavailable)


def _panel_model(frame: pd.DataFrame, spec: LgdSpec, effects: Effects) -> tuple[LgdModel | None, str | None]:
    """The model, or why there is none."""
    if reason := no_panel(frame):
        return None, reason
    try:
        return fit_lgd(frame, spec, effects), None
    except MortcoreError as error:
        return None, in_words(f"The panel model cannot be fitted. {error}")


def _scoring_remarks(predicted: Mapping[str, pd.DataFrame], scored: Flags) -> Iterator[str]:
    if not scored.all():
        yield f"Left out, for a blank driver or a new category: {words.count((~scored).sum(), 'row')}."
    for name, table in predicted.items():
        if outside := int((~table.loss[scored].between(0, 1)).sum()):
            yield f"{name}: {words.count(outside, 'predicted loss', 'predicted losses')} outside 0 to 1, kept so."


def _troubles(panel: LgdModel) -> list[Check]:
    """Those that spoil its predictions. A driver that the loan effects absorb does not."""
    return [check_in_words(own) for own in panel.warnings if own.grade == "fail" or "Separation" in own]


def _unseen_rule(panel: LgdModel, split: Split) -> str:
    unseen = int((~split.judged[LOAN].isin(split.known[LOAN])).sum())
    fits = (panel.cure, next(iter(panel.losses.values())))
    rules = " ".join(getattr(fit, "unseen_rule", "") for fit in fits if fit)
    return f"{unseen:,} of these {len(split.judged):,} rows are of loans whose effects are unknown. {rules}"
