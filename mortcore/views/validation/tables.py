"""The validation's tables and the sentences above them."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from mortcore import words
from mortcore.tables import Columns, Table
from mortcore.validation import assessment
from mortcore.validation.assessment import Assessment
from mortcore.validation.calibration import hosmer_lemeshow
from mortcore.validation.predictions import Predictions
from mortcore.views.validation.verdicts import interval

ByModel = Mapping[str, pd.DataFrame]


def _stacked(tables: ByModel, name: str, columns: Columns) -> Table:
    model: Columns = {"model": "Model"} if len(tables) > 1 else {}
    return Table(pd.concat(tables, names=["model"]), name, {**model, **columns})


def discrimination(predictions: Predictions) -> Table:
    lines: dict[str, dict[str, object]] = {}
    if predictions.binary:
        for model, ranking in assessment.rankings(predictions).items():
            roc = ranking.roc
            lines[model] = {
                "AUC": interval(roc.auc, roc.auc_interval),
                "Accuracy ratio": interval(roc.accuracy_ratio, roc.accuracy_ratio_interval),
                "KS": interval(roc.ks, roc.ks_interval),
                "Brier score": ranking.brier[0] if ranking.brier else np.nan,
                "reason": roc.reason or "",
            }
    else:
        for model, (capture, ranked) in assessment.captures(predictions).items():
            lines[model] = {
                "Loss capture ratio": capture.ratio,
                "Generalised AUC": interval(ranked.auc, ranked.auc_interval),
                "Generalised AUC: remark": ranked.reason or "",
                "reason": capture.reason or "",
            }
    frame = pd.DataFrame.from_dict(lines, orient="index").rename_axis("Model")
    return Table(frame, "Discrimination", {"Model": "Model", **{c: c for c in frame}, "reason": "Remark"})


def discrimination_finding(predictions: Predictions) -> str:
    if not predictions.binary:
        found = assessment.captures(predictions)
        ratios = words.listing(
            f"{words.number(capture.ratio)} for {model}" for model, (capture, _) in found.items()
        )
        weights = "equal exposures" if predictions.exposure is None else "weighted by exposure"
        return f"The loss capture ratio ({weights}) is {ratios}."
    rocs = {model: ranking.roc for model, ranking in assessment.rankings(predictions).items()}
    if test := assessment.delong(predictions):
        aucs = words.listing(f"{words.number(roc.auc)} for {model}" for model, roc in rocs.items())
        return f"AUC is {aucs}. {test.reason or f'By DeLong’s test of the difference, {words.p_value(test.p_value)}.'}"
    (roc,) = rocs.values()
    caught = words.percent(float(np.interp(0.1, roc.curve.rows, roc.curve.events)), 0)
    return f"AUC is {roc.auc:.3f}: the top tenth of the rows holds {caught} of the {predictions.event}s."


def cut_points(predictions: Predictions) -> Table:
    found = {m: r.cut_points for m, r in assessment.rankings(predictions).items() if r.cut_points is not None}
    threshold = "small rate" if all(map(predictions.is_rate, found)) else "figure"
    rates = {
        "accuracy": "Accuracy",
        "sensitivity": "Sensitivity",
        "specificity": "Specificity",
        "fpf": "FPF",
        "fnf": "FNF",
    }
    columns: Columns = {"rule": "Rule", "threshold": ("Threshold", threshold)}
    return _stacked(
        found, "Cut points", {**columns, **{name: (title, "rate") for name, title in rates.items()}}
    )


def groupings(predictions: Predictions) -> dict[str, str]:
    choices = {"decile": "Decile", "grade": "Rating grade" if predictions.event == "default" else "Segment"}
    if predictions.time is not None:
        choices["time"] = "Year"
    return choices | ({"column": "A column"} if predictions.columns else {})


def _rates(table: pd.DataFrame) -> Columns:
    rate = "small rate" if table.predicted.median() < 0.05 else "rate"
    return {
        "predicted": ("Predicted", rate),
        "observed": ("Observed", rate),
        "lower": ("95% from", rate),
        "upper": ("95% to", rate),
        "relative": ("Gap", "change"),
        "verdict": "Verdict",
    }


def _with_gaps(tables: ByModel) -> ByModel:
    return {model: table.assign(relative=table.ratio - 1) for model, table in tables.items()}


def calibration(predictions: Predictions, tables: ByModel, group: str) -> Table:
    columns: dict[str, str | tuple[str, str]] = {"group": f"{group} ", "rows": ("Rows", "count")}
    tests = {"t_p": "t-test p", "one_sided_p": "One-sided p"}
    if predictions.binary:
        columns["events"] = (f"{predictions.event.capitalize()}s", "count")
        tests = {"jeffreys_p": "Jeffreys p", "binomial_p": "Binomial p", "t_p": "t-test p"}
    columns |= {
        **_rates(next(iter(tables.values()))),
        **{name: (title, "p") for name, title in tests.items()},
    }
    return _stacked(_with_gaps(tables), "Calibration", columns | {"reason": "Remark"})


def hosmer_lemeshow_tests(predictions: Predictions, tables: ByModel) -> Table:
    def tests(table: pd.DataFrame) -> pd.DataFrame:
        both = [
            hosmer_lemeshow(table, fitted=predictions.fitted, without_conservative=w) for w in (False, True)
        ]
        return pd.DataFrame(both).set_index("name").fillna({"reason": ""})

    columns: Columns = {
        "name": "Test",
        "statistic": ("Statistic", "tenths"),
        "distribution": "Against",
        "p_value": ("p-value", "p"),
        "reason": "Remark",
    }
    return _stacked({model: tests(table) for model, table in tables.items()}, "Hosmer-Lemeshow", columns)


def by_segment(
    predictions: Predictions, settings: Assessment, by: str, column: str | None
) -> tuple[ByModel, ByModel]:
    rates = assessment.calibrations(predictions, replace(settings, column=column), by)
    return assessment.auc_by_group(predictions, by, column), rates


def segments(aucs: ByModel, rates: ByModel, group: str) -> Table:
    columns: dict[str, str | tuple[str, str]] = {"group": f"{group} ", "auc": ("AUC", "fixed")}
    columns |= {"auc_lower": ("AUC from", "fixed"), "auc_upper": ("AUC to", "fixed")}
    if rates:
        columns |= {"rows": ("Rows", "count"), **_rates(next(iter(rates.values())))}
    gaps = _with_gaps(rates)
    joined = {model: table.join(gaps[model]) if model in gaps else table for model, table in aucs.items()}
    return _stacked(joined, "Stability by segment", columns | {"auc_reason": "Remark"})


def stability_finding(predictions: Predictions, found: assessment.Stability) -> str:
    said = [found.basis]
    if (test := found.auc_test) and not test.reason:
        measure = (
            "Generalised AUC" if not predictions.binary else "AUC on grades" if found.concentration else "AUC"
        )
        said.append(
            f"{measure} is {found.current_auc:.3f} against {found.initial_auc:.3f} "
            f"({words.p_value(test.p_value)} for a fall)."
        )
    if found.shifts:
        said.append(f"The score's PSI is {next(iter(found.shifts.values())).psi:.3f}.")
    return " ".join(said)


def shifts(found: assessment.Stability) -> Table:
    lines = [(name, s.psi, s.verdict, len(s.shares), s.empty) for name, s in (found.shifts or {}).items()]
    columns: Columns = {
        "name": "Score or driver",
        "psi": ("PSI", "fixed"),
        "verdict": "Verdict",
        "groups": ("Groups", "count"),
        "empty": ("Empty in one sample", "count"),
    }
    return Table(pd.DataFrame(lines, columns=list(columns)), "Population stability", columns)
