"""The tests of one set of predictions, each computed once."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated, Literal

import numpy as np
import pandas as pd

from mortcore.arrays import Floats, Integers
from mortcore.errors import ModelError
from mortcore.estimation.results import HypothesisTest
from mortcore.memo import kept_with_its_subject
from mortcore.models import groups
from mortcore.partitions import in_threads
from mortcore.ranges import FRACTION, Range, Share
from mortcore.validation import calibration, loss, stability
from mortcore.validation.calibration import Test
from mortcore.validation.cutoffs import cut_points
from mortcore.validation.discrimination import Roc, brier, compare_auc, roc_of
from mortcore.validation.loss import SEGMENT_STARTS, GeneralisedAuc, LossCapture
from mortcore.validation.predictions import Predictions
from mortcore.validation.tally import Tally, tally


@dataclass(frozen=True)
class Assessment:
    """How to judge predictions."""

    by: Literal["decile", "grade", "time", "column"] = "decile"
    column: str | None = None
    test: Test = "jeffreys"
    grades: tuple[Annotated[float, Range(0, 1, FRACTION, above=True)], ...] = (
        0.001,
        0.0025,
        0.005,
        0.01,
        0.02,
        0.04,
        0.08,
        0.16,
        0.32,
    )  # one-year PDs
    segment: str | None = None
    initial_auc: Share | None = None  # from the model's first validation, if it is not that of the sample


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
    lost = np.asarray(predictions.outcome, np.float64)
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
        else loss.generalised_auc(np.asarray(outcome, np.float64), score[rows])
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


def _counts(grouping: pd.Categorical, count: Floats | None) -> pd.Series:
    return pd.Series(groups.sizes_of(grouping, count), list(grouping.categories))


def _on_grades(sample: Predictions, scale: tuple[float, ...]) -> tuple[pd.Series, Roc | GeneralisedAuc]:
    """The rows in each grade, and the AUC; for a 1-or-0 outcome, that of the grades."""
    graded = grades(sample, sample.score, scale)
    sums = calibration.group_sums(sample.outcome, sample.score, graded, sample.count)
    if not sample.binary:
        return sums.rows, _auc(sample, sample.score)
    rows, events = sums.rows.to_numpy(float), sums.events.to_numpy()
    used = np.flatnonzero(rows)
    return sums.rows, roc_of(Tally(used.astype(np.float64), events[used], (rows - events)[used]))


def _shift(then: Predictions, now: Predictions, driver: str | None) -> stability.Shift:
    """Of a driver, or else of the score."""
    if driver is None:
        starts = groups.quantile_starts(then.score, 10, then.count).tolist()
        deciles = [str(i + 1) for i in range(len(starts) + 1)]
        counts = [_counts(groups.by_scale(own.score, starts, deciles), own.count) for own in (then, now)]
    else:
        runs = [groups.in_runs(own.columns[driver]()) for own in (then, now)]
        bands = groups.band_starts(runs[0][0], 10, runs[0][1])
        counts = [_counts(groups.by_bands(values, bands, count), count) for values, count in runs]
    return stability.population_stability(*counts)


@kept_with_its_subject
def _stability(predictions: Predictions, scale: tuple[float, ...]) -> tuple[Stability, float]:
    then, now, basis = _then_and_now(predictions)
    samples = {"current": now} | ({"initial": then} if then else {})
    found = Stability(basis)
    if predictions.is_rate(next(iter(predictions.scores))):
        rows, aucs = zip(*in_threads(partial(_on_grades, scale=scale), samples.values()), strict=True)
        counts = pd.DataFrame(dict(zip(samples, rows, strict=True)))
        found = replace(
            found,
            concentration=stability.concentration(counts.current.to_numpy()),
            grade_shares=counts / counts.sum(),
        )
    else:
        aucs = tuple(_auc(sample, sample.score) for sample in samples.values())
    if then is not None:
        drivers = [driver for driver in now.drivers if driver in now.columns]
        shifts = in_threads(partial(_shift, then, now), [None, *drivers])
        named = dict(zip(["The score", *drivers], shifts, strict=True))
        found = replace(found, initial_auc=aucs[1].auc, shifts=named)
    return replace(found, current_auc=aucs[0].auc), aucs[0].auc_error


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
