"""Loss given default: cure, loss without cure and their product, pooled beside panel."""

import streamlit as st

from mortcore.charts import validation as charts
from mortcore.dashboard import show
from mortcore.dashboard.controls import lgd
from mortcore.dashboard.shell import start_page
from mortcore.dashboard.widgets import tabs
from mortcore.study.lgd import data, models, performance
from mortcore.study.validation import AssessmentSettings
from mortcore.tables import STARS
from mortcore.validation import assessment
from mortcore.views.validation import tables

workspace = start_page("Loss given default", instead=data.uploaded)
top = st.container()
lgd.data_controls(workspace)
if data.lgd_settings(workspace).loss is None:
    top.info(
        "This page needs a loss rate for each default. Choose its column below, or upload a table of defaults."
    )
    st.stop()
lgd.model_controls(workspace)
workouts = data.defaults(workspace)
with top, show.mendable(), st.spinner("Fitting the loss models…"):
    show.finding(performance.finding(workspace))
    show.figures(*performance.headlines(workspace))
    show.remarks([performance.data_note(workspace)])


def judged() -> None:
    with st.container(horizontal=True, gap="medium"):
        lgd.sample_controls(workspace)
    found = performance.performance(workspace)
    predictions = performance.lgd_predictions(workspace)
    show.warnings(predictions.warnings)
    if predictions.binary:
        rocs = {model: ranking.roc for model, ranking in assessment.rankings(predictions).items()}
        figures = {"ROC curve of cure": charts.roc_curves(rocs, "cure")}
    else:
        captures = {model: pair[0] for model, pair in assessment.captures(predictions).items()}
        figures = {"Loss capture curve": charts.capture_curves(captures)}
    deciles = assessment.calibrations(predictions, AssessmentSettings())
    figures["Deciles"] = charts.decile_pairs(deciles, predictions.measure)
    show.side_by_side(figures)
    show.remarks([f"{predictions.sample}.", *filter(None, [found.unavailable]), *predictions.remarks])
    show.result(performance.scorecard(workspace))
    show.result(tables.calibration(predictions, deciles, "Decile"))
    show.method(
        "LGD = (1 − cure) × loss without cure. The loss capture curve sorts by predicted rate, pools ties, and "
        "plots the share of money lost against the share of exposure; with no exposure column, loans count alike. "
        "A decile is **Optimistic** when its loss is understated or its cure overstated. The Validation page runs "
        "every other test on these models."
    )


def compared(view: models.ModelView) -> None:
    show.finding(view.finding)
    st.markdown(show.plain(view.verdict))
    show.warnings(view.warnings)
    estimates, *others = view.tables
    show.result(estimates)
    show.remarks([STARS, *view.remarks])
    for table in others:
        show.result(table)


def cure() -> None:
    compared(models.cure_models(workspace))
    show.method(
        "Pooled, fixed-effects and conditional models are logits; the fixed effects are bias-reduced, so a loan "
        "that always or never cures has a finite effect. Random effects and Mundlak's model are probits, whose "
        "slopes run about 0.6 times a logit's. The source is Michael's thesis (TU Delft)."
    )


def loss() -> None:
    for view in models.loss_models(workspace):
        compared(view)
    show.method(
        "Fitted on the rows that did not cure: least squares with HAC errors, the within estimator with Arellano's "
        "errors, and Swamy and Arora's random effects. The fractional logit's slopes are on the log-odds scale."
    )


def screening() -> None:
    table = models.screening(workspace)
    show.finding(models.screening_finding(table))
    show.result(table)
    show.remarks(
        ["The tests take rows as independent. Where loans have several rows, p-values are too small."]
    )


def quality() -> None:
    show.table(
        workouts.quality,
        "Defaults used",
        {"check": "Check", "count": ("Rows", "count"), "action": "What was done"},
    )


views = {
    "Performance": judged,
    "Cure": cure,
    "Loss without cure": loss,
    "Screening": screening,
    "Data": quality,
}
for title, tab in tabs("lgd", list(views)).items():
    if tab.open:
        with tab, st.spinner("Fitting…"):
            views[title]()
