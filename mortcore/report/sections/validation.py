"""The validation, on the sample chosen on its page and, for the hazard, on the other two."""

from dataclasses import replace

import pandas as pd

from mortcore.charts import validation as charts
from mortcore.report.document import Section
from mortcore.report.sections.default_risk import Progress
from mortcore.study.validation import assessment, tables
from mortcore.study.validation.hazard import hazard_predictions
from mortcore.study.validation.settings import SAMPLES, AssessmentSettings, ValidationSettings
from mortcore.study.validation.sources import chosen_predictions
from mortcore.study.validation.splits import repeated_splits
from mortcore.study.validation.summary import summarise
from mortcore.study.workspace import Workspace
from mortcore.tables import Table
from mortcore.validation.predictions import Predictions


def key_figures(predictions: Predictions) -> dict[str, object]:
    """Of the model being judged."""
    model, rows = next(iter(predictions.scores)), round(predictions.total())
    figures: dict[str, object] = {"sample": predictions.sample, "measure": predictions.measure, "rows": rows}
    figures |= {
        "observed": predictions.total(predictions.outcome) / rows,
        "predicted": predictions.total(predictions.score) / rows,
    }
    if predictions.binary:
        roc = assessment.rankings(predictions)[model].roc
        return figures | {"auc": roc.auc, "auc_interval": roc.auc_interval, "ks": roc.ks}
    capture, ranked = assessment.captures(predictions)[model]
    return figures | {"loss_capture_ratio": capture.ratio, "generalised_auc": ranked.auc}


def validation(out: Section, workspace: Workspace, progress: Progress) -> None:
    predictions, settings = chosen_predictions(workspace), workspace.settings(AssessmentSettings)
    summary = summarise(predictions, settings)
    out.finding(summary.finding)
    out.paragraph(f"{predictions.sample}. {predictions.measure}.")
    out.warnings(predictions.warnings)
    out.figures(summary.figures)
    out.tables(summary.shown())
    out.remarks(predictions.remarks)
    out.key_figures |= key_figures(predictions) | {
        "verdicts": dict(summary.table[["test", "verdict"]].to_numpy())
    }

    out.heading("Discrimination")
    if not predictions.binary:
        out.charts(
            charts.capture_curves(
                {model: pair[0] for model, pair in assessment.captures(predictions).items()}
            )
        )
    elif rocs := {model: r.roc for model, r in assessment.rankings(predictions).items() if not r.roc.reason}:
        out.charts(charts.roc_curves(rocs, predictions.event), charts.cap_curves(rocs, predictions.event))
        out.tables(tables.cut_points(predictions))
    out.tables(tables.discrimination(predictions))
    with out.part("Calibration"):
        group = str(
            settings.column if settings.by == "column" else tables.groupings(predictions).get(settings.by)
        )
        if found := assessment.calibrations(predictions, settings):
            out.charts(
                *(
                    charts.calibration(table, f"{group}, {model}", predictions.measure)
                    for model, table in found.items()
                )
            )
            out.tables(tables.calibration(predictions, found, group))
    with out.part("Stability"):
        stability = assessment.stability_of(predictions, settings)
        out.paragraph(tables.stability_finding(predictions, stability))
        if settings.segment or predictions.time is not None:
            title = settings.segment or "Time"
            aucs, rates = tables.by_segment(
                predictions, settings, "column" if settings.segment else "time", settings.segment
            )
            out.charts(
                charts.auc_by_group(aucs, title),
                *([charts.psi_bars(stability.shifts)] if stability.shifts else []),
            )
            out.tables(tables.segments(aucs, rates, title))
        if stability.shifts:
            out.tables(tables.shifts(stability), in_page=False)
    if workspace.settings(ValidationSettings).source == "hazard":
        _other_samples(out, workspace, progress)


def _other_samples(out: Section, workspace: Workspace, progress: Progress) -> None:
    chosen, lines = workspace.settings(ValidationSettings), {}
    out.heading("On each sample")
    for place, (sample, title) in enumerate(SAMPLES.items()):
        with out.part():
            lines[title] = key_figures(hazard_predictions(workspace, replace(chosen, sample=sample)))  # type: ignore[arg-type]
        progress((place + 1) / len(SAMPLES))
    frame = pd.DataFrame(lines.values(), pd.Index(list(lines), name="name"))
    rates = {name: (name.capitalize(), "small rate") for name in ("predicted", "observed")}
    columns = {
        "name": "Sample",
        "rows": ("Rows", "count"),
        "auc": ("AUC", "fixed"),
        "ks": ("KS", "fixed"),
        **rates,
    }
    out.tables(Table(frame, "Validation by sample", columns))  # type: ignore[arg-type]
    out.key_figures["by_sample"] = lines


def splits(out: Section, workspace: Workspace, progress: Progress) -> None:
    found = repeated_splits(workspace, progress)
    out.finding(found.finding)
    out.charts(charts.split_spread(found.table))
    out.tables(*tables.splits(found))
