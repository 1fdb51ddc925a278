"""Validation: discrimination and calibration of the hazard model on a named sample."""

import streamlit as st

from mortcore import words
from mortcore.charts import validation as charts
from mortcore.dashboard import show
from mortcore.dashboard.controls import Controls
from mortcore.dashboard.shell import start_page
from mortcore.study.validation import SAMPLES, ValidationSettings, validate

workspace = start_page("Validation")
book, controls = workspace.book, Controls(workspace, ValidationSettings)
with st.container(horizontal=True, gap="large"):
    sample = controls.buttons("sample", "Sample", SAMPLES)
    if sample == "held out":
        controls.percent("held_out", "Share of loans held out", 10, 50, 5, width=260)
        controls.number("seed", "Seed of the draw", 0, 9999, 1, width=160)
    elif sample == "later":
        dates = [book.calendar.label(period) for period in range(book.first_period + 1, book.last_period + 1)]
        controls.scale("later_from", "First period that the fit does not see", dates, width=420)

with st.spinner("Fitting and scoring…"):
    result = validate(workspace)
show.finding(result.finding)
show.warnings(result.fit.warnings)
if not result.roc.reason:
    show.figures(
        (
            "AUC",
            words.number(result.roc.auc),
            "The chance that a default has a higher score than a non-default.",
        ),
        ("Predicted default rate", words.percent(result.predicted)),
        ("Observed default rate", words.percent(result.observed)),
        ("Defaults", words.number(result.roc.n_events, 0)),
        ("Rows", words.number(result.roc.n_rows, 0)),
    )
    left, right = st.columns(2)
    with left:
        show.chart(charts.roc_curve(result.roc), "ROC curve")
    with right:
        show.chart(charts.deciles(result.deciles, book.calendar.unit), "Calibration by decile")
    show.remarks(result.remarks)
    show.table(
        result.deciles,
        "Calibration by decile",
        {
            "group": "Decile",
            "rows": ("Rows", "count"),
            "events": ("Defaults", "count"),
            "predicted": ("Predicted", "small rate"),
            "observed": ("Observed", "small rate"),
            "lower": ("95% from", "small rate"),
            "upper": ("95% to", "small rate"),
        },
    )
show.method(
    """
Each row is one loan in one period. The AUC's interval is DeLong's, and the observed rates' intervals are
Jeffreys'. Tied scores stay in one decile. Held-out loans are drawn whole, never by row. Out of sample the
model is fitted again, and an estimated break is searched for again, on the other rows alone; a year that the
fit did not see takes the effect of the last year that it did.
"""
)
