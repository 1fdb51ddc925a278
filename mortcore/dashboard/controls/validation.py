"""The Validation page's controls: which predictions are judged, and how."""

from dataclasses import asdict
from typing import Any

import streamlit as st

from mortcore.dashboard import show
from mortcore.dashboard.controls import attach, lgd
from mortcore.dashboard.widgets import Controls, bound, number_list
from mortcore.errors import MortcoreError
from mortcore.models.groups import grade_labels
from mortcore.study import validation as study
from mortcore.study.attachments import Attachment
from mortcore.study.lgd import lgd_predictions
from mortcore.study.projection import StressSettings
from mortcore.study.saved.model import SavedModel, scores
from mortcore.study.validation import (
    SAMPLES,
    SLOT,
    SOURCES,
    AssessmentSettings,
    UploadedSettings,
    ValidationSettings,
)
from mortcore.study.workspace import Workspace
from mortcore.validation.predictions import Predictions
from mortcore.views.validation.tables import groupings


def choose(workspace: Workspace) -> Predictions | None:
    """None while there is nothing to validate, which the controls then say."""
    controls = Controls(workspace, ValidationSettings)
    saved = workspace.settings(SavedModel).model
    row = st.container(horizontal=True, gap="small")
    with row:
        offered = {key: title for key, title in SOURCES.items() if key != "saved" or saved}
        in_use = workspace.setting(StressSettings, "model")

        def store(picked: str) -> None:
            controls.set(source=None if picked == in_use else picked)

        source, titles = study.source_of(workspace), offered | {in_use: f"{offered[in_use]} (in use)"}
        options: dict[str, Any] = {"options": list(titles), "format_func": titles.get, "width": 230}
        bound(
            st.selectbox,
            "ValidationSettings.source",
            source if source in titles else in_use,
            store,
            label="Validate",
            **options,
        )
    if source == "upload":
        return _uploaded(workspace)
    if source == "saved" and saved:
        show.download(
            lambda: scores(workspace.book, saved), "Scores of the saved model", "Download every row's score"
        )
        return study.saved_predictions(workspace)
    if source == "loss":
        with row:
            lgd.sample_controls(workspace)
        return lgd_predictions(workspace)
    with row:
        _hazard(workspace, controls)
    try:
        with st.spinner("Fitting and scoring…"):
            return study.hazard_predictions(workspace)
    except MortcoreError:
        if controls.settings.boosted:
            challenger(workspace)  # so that it can be switched off
        raise


def _hazard(workspace: Workspace, controls: Controls[ValidationSettings]) -> None:
    book, calendar = workspace.book, workspace.book.calendar
    sample = controls.buttons("sample", "Sample", SAMPLES)
    if calendar.per_year > 1:
        tip = "Supervisors ask for 12 months: each loan's chance of default in the year after a cohort date."
        controls.buttons(
            "horizon", "Horizon", {"period": f"One {calendar.unit}", "year": "12 months"}, help=tip
        )
    if sample == "held out":
        with st.container(horizontal=True, width=200):  # one piece, so that the seed never wraps alone
            controls.percent("held_out", "Loans held out", 5, span=(10, 50), width=115)
            controls.number("seed", "Seed", width=65)
    elif sample == "later":
        dates = [calendar.label(period) for period in range(book.first_period + 1, book.last_period + 1)]
        controls.settle(later_from=calendar.label(controls.settings.first_unseen(book)))
        controls.scale("later_from", "First unseen period", dates, width=220)
    if controls.settings.horizon == "year" and len(book.macro.columns):
        tip = "Off, macro series stay as they were on the cohort date, and the model is blamed for the economy too."
        controls.toggle("realised_economy", "Use the economy that followed", help=tip)


def _uploaded(workspace: Workspace) -> Predictions | None:
    controls = Controls(workspace, UploadedSettings)

    def guess(file: Attachment) -> None:
        controls.set(**asdict(UploadedSettings.guess(file.table)))

    with st.expander("File and columns", expanded=True):
        files = attach.uploader(
            workspace, SLOT, "Predictions with outcomes: CSV, Excel or Parquet", accept=guess
        )
        if files:
            columns = {None: "None"} | {name: name for name in files[0].table.columns}
            with st.container(horizontal=True):
                event = controls.select(
                    "event", "Predicts", {"default": "Default", "cure": "Cure", "loss": "Loss rate"}
                )
                controls.select("outcome", "Outcome", columns)
                controls.select("prediction", "Prediction", columns)
                controls.select("rival", "Rival's prediction", columns)
                controls.select(
                    "scale",
                    "Unit",
                    {"fraction": "Fraction", "percent": "Percent", "score": "Score, high is safe"},
                )
                controls.select("time", "Date", columns)
                if event == "loss":
                    controls.select("exposure", "Exposure", columns)
    if not files:
        st.info(
            "Upload a table with one row a loan: the outcome (1 or 0, or a realised loss rate) and another system's "
            "prediction of it. A second prediction, a date, a grade and other columns are used if they are there."
        )
        return None
    return study.uploaded_predictions(workspace)


def calibration(workspace: Workspace, predictions: Predictions) -> None:
    controls = Controls(workspace, AssessmentSettings)
    with st.container(horizontal=True, gap="medium"):
        by = controls.buttons("by", "Group by", groupings(predictions))
        if by == "column":
            controls.select("column", "Column", list(predictions.columns), width=260)
        if by == "grade" and predictions.event == "default":
            _scale(controls)
        if predictions.binary:
            controls.buttons(
                "test", "Verdict by", {"jeffreys": "Jeffreys", "binomial": "Binomial", "t": "t-test"}
            )


def _scale(controls: Controls[AssessmentSettings]) -> None:
    def store(text: str) -> None:
        try:
            starts = tuple(round(percent / 100, 12) for percent in number_list(text))
            grade_labels(starts)
            controls.set(grades=starts)
        except MortcoreError as error:
            st.session_state["grades.error"] = str(error)

    text = "; ".join(f"{100 * start:g}" for start in controls.settings.grades)
    bound(st.text_input, "grades", text, store, label="Grades' bounds, as one-year PDs in %", width=320)
    if error := st.session_state.pop("grades.error", None):
        st.error(show.plain(error), icon=":material/error:")


def stability(workspace: Workspace, predictions: Predictions) -> None:
    controls = Controls(workspace, AssessmentSettings)
    with st.container(horizontal=True, gap="medium"):
        over_time = {} if predictions.time is None else {None: "Time"}
        if segments := over_time | {name: name for name in predictions.columns}:
            controls.select("segment", "AUC and calibration by", segments, width=260)
        tip = "From the model's first validation. Left empty, it is that of the earlier sample."
        controls.number("initial_auc", "Initial AUC", 0.005, format="%.3f", help=tip, width=170, value=None)


def challenger(workspace: Workspace) -> None:
    tip = "Monotone gradient boosting, fitted and judged on the same rows. It need not win."
    Controls(workspace, ValidationSettings).toggle("boosted", "Run the challenger", help=tip)


def splits_wanted(workspace: Workspace) -> bool:
    controls = Controls(workspace, ValidationSettings)
    with st.container(horizontal=True, vertical_alignment="bottom"):
        controls.number("splits", "Draws", width=130)
        run = st.button("Repeat the split", type="primary", icon=":material/shuffle:")
    if run or study.repeated_splits.is_ready(workspace):
        return True
    st.info(
        f"One draw of held-out loans can flatter. This holds out {controls.settings.held_out:.0%} of the loans "
        "again and again, refits the model on the rest each time, and shows the spread."
    )
    return False
