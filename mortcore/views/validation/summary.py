"""What a validator looks at first: the verdict, the two main charts, every sample and every test."""

from dataclasses import replace

import pandas as pd

from mortcore import words
from mortcore.charts import validation as charts
from mortcore.study import validation as study
from mortcore.study.validation import REFITTED, SAMPLES, SOURCES, AssessmentSettings, ValidationSettings
from mortcore.study.workspace import Workspace
from mortcore.tables import Columns, Table
from mortcore.validation import assessment
from mortcore.validation.assessment import Assessment
from mortcore.validation.calibration import ACCURATE, CLOSE, CONSERVATIVE, OPTIMISTIC, TOO_FEW, UNTESTED
from mortcore.validation.predictions import Predictions
from mortcore.views.validation import verdicts
from mortcore.views.validation.verdicts import BY_CONSTRUCTION, Line
from mortcore.views.view import View

_LEVELS = {
    ACCURATE: "the level is accurate",
    CLOSE: "the level is close",
    CONSERVATIVE: "it overstates loss",
    OPTIMISTIC: "it understates loss",
    TOO_FEW: "there are too few to tell whether the level is right",
    BY_CONSTRUCTION: "the level agrees by construction",
}
_STEPS = 2 + len(SAMPLES)  # the chosen sample, its stability, and each sample in turn
_METHOD = (
    "Intervals are 95% and tests are at 5%. **Optimistic** always means that loss is understated. A gap that is "
    "real but under 10% is **Close**, and where a miss of a half can be neither shown nor ruled out there are "
    "**Too few** to tell. The marks for AUC (0.7 and 0.8), PSI (0.10 and 0.25) and concentration (0.5) are custom, "
    "not regulation. Out of sample the model is fitted, and its break searched for, on the other rows alone."
)


def _finding(predictions: Predictions, lines: list[Line]) -> str:
    ranking = lines[0]
    level = next((line for line in lines if line.test.startswith("Overall")), None)
    measure = "AUC" if predictions.binary else "loss capture ratio"
    ranks = {
        UNTESTED: "the ranking cannot be tested",
        TOO_FEW: "the ranking rests on too few cases to judge",
    }.get(
        ranking.verdict, f"the ranking is {ranking.verdict.lower()} ({measure} {ranking.figure.split()[0]})"
    )
    fits = _LEVELS.get(level.verdict if level else UNTESTED, "the level cannot be tested")
    if level and level.verdict == ranking.verdict == TOO_FEW:
        counted = words.count(
            verdicts.n_events(predictions), predictions.event if predictions.binary else "row"
        )
        return f"{predictions.sample_name}: with {counted}, there are too few to tell how good the model is."
    if level and level.verdict in (CONSERVATIVE, OPTIMISTIC, CLOSE):
        observed, predicted = level.figure.split(" against ")
        fits += f", predicting {predicted} where {observed} followed"
    off = next((line for line in lines if line.test.startswith("Deciles") and line.check), None)
    deciles = f" Of the deciles, {off.figure}." if off and off.check and off.check.grade != "pass" else ""
    return f"{predictions.sample_name}: {ranks} and {fits}.{deciles}"


def _figures(predictions: Predictions, settings: Assessment, ranking: Line) -> list[tuple[str, str]]:
    figures = [("AUC" if predictions.binary else "Loss capture ratio", ranking.figure.split()[0])]
    if predictions.is_rate(next(iter(predictions.scores))):
        overall = verdicts.overall(predictions, settings)
        figures += [
            ("Predicted", words.percent(overall.predicted)),
            ("Observed", words.percent(overall.observed)),
        ]
    if predictions.binary:
        events = predictions.total(predictions.outcome)
        figures.append((f"{predictions.event.capitalize()}s", words.number(events, 0)))
    return [*figures, ("Rows", words.number(predictions.total(), 0))]


def _surprise(predictions: Predictions) -> str | None:
    if (steady := predictions.steady_rate) is None:
        return None
    predicted, observed = (
        predictions.total(own) / predictions.total() for own in (predictions.score, predictions.outcome)
    )
    return (
        f"With the economy held still, the model would have predicted {words.percent(steady)}. Of its gap to the "
        f"observed rate, {100 * (predicted - steady):+.2f} points are the economy's surprise and "
        f"{100 * (observed - predicted):+.2f} the model's own error. Only the second is judged."
    )


def _charts(out: View, predictions: Predictions, settings: Assessment, name: str) -> None:
    figures = {}
    if predictions.binary:
        rocs = {model: ranking.roc for model, ranking in assessment.rankings(predictions).items()}
        if not all(roc.reason for roc in rocs.values()):
            figures[f"ROC curve{name}"] = charts.roc_curves(rocs, predictions.event)
    else:
        captures = {model: pair[0] for model, pair in assessment.captures(predictions).items()}
        figures[f"Loss capture curve{name}"] = charts.capture_curves(captures)
    if predictions.is_rate(model := next(iter(predictions.scores))):
        deciles = assessment.calibrations(predictions, settings, "decile")[model]
        figures[f"Deciles{name}"] = charts.calibration(deciles, "Decile", predictions.measure)
    out.charts(figures)


def _each_sample(out: View, workspace: Workspace, chosen: ValidationSettings, name: str) -> dict[str, object]:
    figures, lines = {}, []
    for place, (sample, title) in enumerate(SAMPLES.items(), start=2):
        out.progress(place / _STEPS)
        with out.optional():
            predictions = study.hazard_predictions(workspace, replace(chosen, sample=sample))
            figures[title] = assessment.key_figures(predictions)
            said = {
                "ranking": next(verdicts.discrimination(predictions)).verdict,
                "level": next(verdicts.levels(predictions, workspace.settings(AssessmentSettings))).verdict,
            }
            defaults = predictions.total(predictions.outcome)
            lines.append({"name": title, "defaults": defaults, **figures[title], **said})
    columns: Columns = {
        "name": "Sample",
        "rows": ("Rows", "count"),
        "defaults": ("Defaults", "count"),
        "auc": ("AUC", "fixed"),
        "ks": ("KS", "fixed"),
        "ranking": "Ranking",
        "predicted": ("Predicted", "small rate"),
        "observed": ("Observed", "small rate"),
        "level": "Level",
    }
    out.tables(Table(pd.DataFrame(lines, columns=list(columns)), f"Validation by sample{name}", columns))
    return dict(figures)


def summary(out: View, workspace: Workspace, beside: str | None = None) -> None:
    """Of the first model; a rival enters through DeLong's test. `beside` names a source other than the chosen one."""
    chosen, settings = workspace.settings(ValidationSettings), workspace.settings(AssessmentSettings)
    name = f": {SOURCES[beside].lower()}" if beside else ""
    source = beside or study.source_of(workspace)
    chosen = replace(chosen, source=source, boosted=chosen.boosted and not beside)  # type: ignore[arg-type]
    predictions = (
        study.hazard_predictions(workspace, chosen) if beside else study.chosen_predictions(workspace)
    )
    lines = [*verdicts.discrimination(predictions), *verdicts.levels(predictions, settings)]
    out.finding(_finding(predictions, lines))
    out.figures(*_figures(predictions, settings, lines[0]))
    _charts(out, predictions, settings, name)
    out.paragraph(_surprise(predictions))
    out.progress(1 / _STEPS)  # what follows scores other samples, so a page has drawn the above by now
    lines += verdicts.stability(predictions, settings)
    out.checks(verdicts.checks(SOURCES[source], predictions, lines), drawn=False)
    figures = assessment.key_figures(predictions) | {"verdicts": {line.test: line.verdict for line in lines}}
    if source in REFITTED:
        figures["by_sample"] = _each_sample(out, workspace, chosen, name)
    table = pd.DataFrame([line[:4] for line in lines], columns=["Test", "Figure", "Verdict", "Meaning"])
    out.tables(Table(table, f"Validation summary{name}", verdicts=True))
    out.remarks(*predictions.remarks)
    out.key_figures |= ({} if beside else figures) | ({source: figures} if source == "forecast" else {})
    out.method(_METHOD)
