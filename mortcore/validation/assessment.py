"""The tests of one set of predictions, each computed once."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd

from mortcore.arrays import Floats, Integers
from mortcore.errors import ModelError
from mortcore.estimation.results import HypothesisTest
from mortcore.memo import kept_with_its_subject
from mortcore.models import groups
from mortcore.validation import calibration, loss, stability
from mortcore.validation.calibration import Test
from mortcore.validation.cutoffs import cut_points
from mortcore.validation.discrimination import Roc, brier, compare_auc, roc_of
from mortcore.validation.loss import SEGMENT_STARTS, GeneralisedAuc, LossCapture
from mortcore.validation.predictions import Predictions
from mortcore.validation.tally import tally


@dataclass(frozen=True)
class Assessment:
    """How to judge predictions."""

    by: Literal["decile", "grade", "time", "column"] = "decile"
    column: str | None = None
    test: Test = "jeffreys"
    grades: tuple[float, ...] = (0.001, 0.0025, 0.005, 0.01, 0.02, 0.04, 0.08, 0.16, 0.32)  # one-year PDs
    segment: str | None = None
    initial_auc: float | None = None  # from the model's first validation, if it is not that of the sample


@dataclass(frozen=True, eq=False)
class Ranking:
    """One model's discrimination on a 1-or-0 outcome."""

    roc: Roc
    cut_points: pd.DataFrame | None
    brier: tuple[float, float] | None  # the model's and a constant's; None for a score that is no probability


@kept_with_its_subject
def rankings(predictions: Predictions) -> dict[str, Ranking]:
    found = {}
    for model, score in predictions.scores.items():
        counts = tally(predictions.outcome, score, predictions.count)
        curve = roc_of(counts)
        cuts = None if curve.reason else cut_points(counts)
        found[model] = Ranking(curve, cuts, brier(counts) if predictions.is_rate(model) else None)
    return found


@kept_with_its_subject
def delong(predictions: Predictions) -> HypothesisTest | None:
    pair = list(predictions.scores.values())
    return compare_auc(predictions.outcome, *pair) if predictions.binary and len(pair) == 2 else None


@kept_with_its_subject
def captures(predictions: Predictions) -> dict[str, tuple[LossCapture, GeneralisedAuc]]:
    lost = predictions.outcome
    return {
        model: (loss.loss_capture(lost, score, predictions.exposure), loss.generalised_auc(lost, score))
        for model, score in predictions.scores.items()
    }


def grades(predictions: Predictions, score: Floats, scale: tuple[float, ...]) -> pd.Categorical:
    """A shorter period's PD is compounded to the scale's one year. Other rates use the ECB's segments."""
    starts = scale if predictions.event == "default" else SEGMENT_STARTS
    labels = groups.grade_labels(starts)
    if predictions.per_year > 1:
        starts = tuple(1 - (1 - start) ** (1 / predictions.per_year) for start in starts)
    return groups.by_scale(score, starts, labels)


def _grouping(
    predictions: Predictions, score: Floats, by: str, column: str | None, scale: tuple[float, ...]
) -> pd.Categorical:
    if by == "decile":
        return groups.by_quantile(score, count=predictions.count)
    if by == "grade":
        return grades(predictions, score, scale)
    if by == "all":
        return groups.by_scale(score, (), ["All"])
    if by == "time" and predictions.time is not None:
        return predictions.time
    if by == "column" and column and column in predictions.columns:
        return groups.by_column(predictions.columns[column]())
    raise ModelError(
        f"These predictions have no {f'column {column!r}' if by == 'column' else by} to group by. Choose another."
    )


def calibrations(
    predictions: Predictions, settings: Assessment, by: str | None = None
) -> dict[str, pd.DataFrame]:
    """A table for each model whose scores are rates. Deciles and grades are each model's own."""
    by = by or settings.by
    sums = _group_sums(predictions, by, settings.column if by == "column" else None, settings.grades)
    kind = {"binary": predictions.binary, "high_is_loss": predictions.event != "cure"}
    return {model: calibration.calibration_table(own, settings.test, **kind) for model, own in sums.items()}


@kept_with_its_subject
def _group_sums(
    predictions: Predictions, by: str, column: str | None, scale: tuple[float, ...]
) -> dict[str, pd.DataFrame]:
    return {
        model: calibration.group_sums(
            predictions.outcome, score, _grouping(predictions, score, by, column, scale), predictions.count
        )
        for model, score in predictions.scores.items()
        if predictions.is_rate(model)
    }


def _auc(
    predictions: Predictions, score: Floats, rows: Integers | slice = slice(None)
) -> Roc | GeneralisedAuc:
    outcome, count = predictions.outcome[rows], None if predictions.count is None else predictions.count[rows]
    return (
        roc_of(tally(outcome, score[rows], count))
        if predictions.binary
        else loss.generalised_auc(outcome, score[rows])
    )


@kept_with_its_subject
def auc_by_group(predictions: Predictions, by: str, column: str | None) -> dict[str, pd.DataFrame]:
    """AUC with its interval, or the reason for none, over time or by a column."""
    grouping = _grouping(predictions, predictions.score, by, column, ())
    order = np.argsort(grouping.codes, kind="stable")
    members = np.split(order, np.cumsum(np.bincount(grouping.codes, minlength=len(grouping.categories)))[:-1])
    tables = {}
    for model, score in predictions.scores.items():
        found = [_auc(predictions, score, rows) for rows in members]
        lines = [(one.auc, *one.auc_interval, one.reason or "") for one in found]
        index = pd.Index(grouping.categories, name="group")
        tables[model] = pd.DataFrame(lines, index, ["auc", "auc_lower", "auc_upper", "auc_reason"])
    return tables


@dataclass(frozen=True, eq=False)
class Stability:
    """The model being judged, now against then. Without a second sample, `basis` says why."""

    basis: str
    initial_auc: float = np.nan
    current_auc: float = np.nan
    auc_test: HypothesisTest | None = None
    shifts: dict[str, stability.Shift] | None = None  # the score's first, then each driver's
    concentration: tuple[float, float] | None = None  # over grades
    grade_shares: pd.DataFrame | None = None


def _then_and_now(predictions: Predictions) -> tuple[Predictions | None, Predictions, str]:
    if predictions.development is not None:
        try:
            return (
                predictions.development(),
                predictions,
                f"{predictions.sample_name}, against the development sample.",
            )
        except ModelError as error:
            return None, predictions, f"The development sample gives nothing to compare with. {error}"
    time = predictions.time
    labels = () if time is None else time.categories
    dated = [i for i, label in enumerate(labels) if label not in (groups.BLANK, groups.OTHER)]
    if time is None or len(dated) < 2:
        return (
            None,
            predictions,
            "There is no earlier sample to compare with: the rows need two or more dates.",
        )
    then = predictions.take(time.codes < dated[-1], "Earlier")
    now = predictions.take(time.codes == dated[-1], "Latest")
    return then, now, f"The latest rows ({time.categories[dated[-1]]}), against all those before."


def _counts(sample: Predictions, grouping: pd.Categorical) -> pd.Series:
    return pd.Series(
        np.bincount(grouping.codes, sample.count, len(grouping.categories)), list(grouping.categories)
    )


@kept_with_its_subject
def _stability(predictions: Predictions, scale: tuple[float, ...]) -> tuple[Stability, float]:
    then, now, basis = _then_and_now(predictions)
    graded = predictions.is_rate(next(iter(predictions.scores)))

    def auc(sample: Predictions) -> Roc | GeneralisedAuc:
        on_grades = graded and sample.binary
        return _auc(sample, grades(sample, sample.score, scale).codes if on_grades else sample.score)

    current = auc(now)
    found = Stability(basis, current_auc=current.auc)
    if graded:
        samples = {"current": now} | ({"initial": then} if then else {})
        counts = pd.DataFrame({name: _counts(s, grades(s, s.score, scale)) for name, s in samples.items()})
        shares = (counts / counts.sum()).rename_axis("group")
        found = replace(
            found, concentration=stability.concentration(counts.current.to_numpy()), grade_shares=shares
        )
    if then is not None:
        starts = groups.quantile_starts(then.score, 10, then.count).tolist()
        deciles = [str(i + 1) for i in range(len(starts) + 1)]
        pairs = {"The score": [groups.by_scale(sample.score, starts, deciles) for sample in (then, now)]}
        for name in (driver for driver in now.drivers if driver in now.columns):
            initial = then.columns[name]()
            pairs[name] = [
                groups.by_column(values, 10, like=initial) for values in (initial, now.columns[name]())
            ]
        shifts = {
            name: stability.population_stability(*map(_counts, (then, now), pair))
            for name, pair in pairs.items()
        }
        found = replace(found, initial_auc=auc(then).auc, shifts=shifts)
    return found, current.auc_error


def stability_of(predictions: Predictions, settings: Assessment) -> Stability:
    found, error = _stability(predictions, settings.grades)
    initial = found.initial_auc if settings.initial_auc is None else settings.initial_auc
    return replace(
        found, initial_auc=initial, auc_test=stability.auc_against_initial(initial, found.current_auc, error)
    )


def key_figures(predictions: Predictions) -> dict[str, object]:
    """Of the model being judged."""
    model, rows = next(iter(predictions.scores)), round(predictions.total())
    figures: dict[str, object] = {"sample": predictions.sample, "measure": predictions.measure, "rows": rows}
    figures |= {
        "observed": predictions.total(predictions.outcome) / rows,
        "predicted": predictions.total(predictions.score) / rows,
    }
    if predictions.binary:
        roc = rankings(predictions)[model].roc
        return figures | {"auc": roc.auc, "auc_interval": roc.auc_interval, "ks": roc.ks}
    capture, ranked = captures(predictions)[model]
    return figures | {"loss_capture_ratio": capture.ratio, "generalised_auc": ranked.auc}
