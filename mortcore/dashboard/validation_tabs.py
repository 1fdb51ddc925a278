"""The tabs of the Validation page."""

import pandas as pd
import streamlit as st

from mortcore import words
from mortcore.charts import validation as charts
from mortcore.dashboard import show
from mortcore.dashboard.widgets import Controls, bound, number_list
from mortcore.errors import MortcoreError
from mortcore.study.validation import assessment, tables
from mortcore.study.validation.hazard import column_remarks
from mortcore.study.validation.settings import AssessmentSettings, ValidationSettings
from mortcore.study.validation.splits import repeated_splits, splits_key
from mortcore.study.validation.summary import summarise, verdict_counts
from mortcore.study.workspace import Workspace
from mortcore.validation.groups import grade_labels
from mortcore.validation.predictions import Predictions


def summary(workspace: Workspace, predictions: Predictions) -> None:
    found = summarise(predictions, workspace.settings(AssessmentSettings))
    show.finding(found.finding)
    show.figures(*found.figures)
    show.verdicts(found.table, "Validation summary")
    show.remarks(predictions.remarks)
    show.method(
        "Intervals are 95% and tests are at 5%. **Optimistic** always means that loss is understated. The tests "
        "assume independent rows, and on very many rows they reject trifles, so read each gap's size beside its "
        "verdict. The marks for AUC (0.7 and 0.8), PSI (0.10 and 0.25) and concentration (0.5) are custom, not "
        "regulation. Out of sample the model is fitted, and its break searched for, on the other rows alone."
    )


def discrimination(workspace: Workspace, predictions: Predictions) -> None:
    table = tables.discrimination(predictions)
    if table.frame.reason.all():
        st.info(show.plain(table.frame.reason.iloc[0]))
        return
    show.finding(tables.discrimination_finding(predictions))
    if not predictions.binary:
        captures = {model: pair[0] for model, pair in assessment.captures(predictions).items()}
        show.chart(charts.capture_curves(captures), "Loss capture curve")
        show.result(table)
        show.remarks(next(iter(captures.values())).notes)
        show.method(
            "Loans are sorted by predicted loss rate, with ties pooled. The curve plots the share of money lost "
            "against the share of exposure, and LCR = (area − ½) / (ideal area − ½). The generalised AUC is "
            "(Somers' D + 1) / 2 on the ECB's twelve segments of the loss rate."
        )
        return
    rocs = {model: ranking.roc for model, ranking in assessment.rankings(predictions).items()}
    first = next(model for model, roc in rocs.items() if not roc.reason)
    show.side_by_side(
        {
            "ROC curve": charts.roc_curves(rocs, predictions.event),
            "CAP curve": charts.cap_curves(rocs, predictions.event),
        }
    )
    show.result(table)
    st.subheader("Cut points", anchor=False)
    rates = charts.threshold_rates(rocs[first], predictions.is_rate(first))
    show.side_by_side({"KS curves": charts.ks_curves(rocs, predictions.event), "Rates by threshold": rates})
    show.result(tables.cut_points(predictions))
    show.method(
        "A row is flagged when its score is at or above the threshold. FPF is the share of other rows flagged and "
        "FNF the share of events missed. Youden's rule maximises sensitivity plus specificity; the nearest corner "
        "is that of the ROC plot; max-min makes the lower of the two as high as it can be. The intervals of AUC and "
        "the accuracy ratio are DeLong's; that of KS is the normal one at its threshold."
    )


def calibration(workspace: Workspace, predictions: Predictions) -> None:
    controls = Controls(workspace, AssessmentSettings)
    with st.container(horizontal=True, gap="medium"):
        by = controls.buttons("by", "Group by", tables.groupings(predictions))
        if by == "column":
            controls.select("column", "Column", list(predictions.columns), width=260)
        if by == "grade" and predictions.event == "default":
            _scale(controls)
        if predictions.binary:
            controls.buttons(
                "test", "Verdict by", {"jeffreys": "Jeffreys", "binomial": "Binomial", "t": "t-test"}
            )
    found = assessment.calibrations(predictions, controls.settings)
    if not found:
        st.info(
            "The scores are not probabilities between 0 and 1, so there is no level to test. Check their unit."
        )
        return
    if by == "column":
        show.remarks(column_remarks(workspace.book, controls.settings.column))
    group = controls.settings.column if by == "column" else tables.groupings(predictions)[by]
    said = "; ".join(
        f"{f'{model}: ' * (len(found) > 1)}{verdict_counts(table)}" for model, table in found.items()
    )
    show.finding(f"By {group if by == 'column' else str(group).lower()}: {said}.")
    _calibration_charts(found, str(group), predictions.measure, shared=by in ("time", "column"))
    show.result(tables.calibration(predictions, found, str(group)))
    if predictions.binary:
        show.result(tables.hosmer_lemeshow_tests(predictions, found))
    show.method(
        "A group is **Accurate** when its prediction lies in the 95% interval of its observed rate, **Optimistic** "
        "when loss is understated and **Conservative** when it is overstated. Tied scores stay in one group. The "
        "binomial and t p-values are two-sided; Jeffreys' is the ECB's one-sided one, small when the prediction is "
        "too low. Hosmer–Lemeshow has two degrees of freedom fewer in sample. Leaving out the conservative groups "
        "selects on the result, so that p-value is only a guide."
    )


def _calibration_charts(found: dict[str, pd.DataFrame], group: str, measure: str, *, shared: bool) -> None:
    (_, table), *rivals = found.items()
    if shared or not rivals:
        show.chart(charts.calibration(table, group, measure, dict(rivals)), "Calibration")
    else:
        show.side_by_side(
            {
                f"Calibration of {m}": charts.calibration(t, f"{group} of {m}", measure)
                for m, t in found.items()
            }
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
        segments = over_time | {name: name for name in predictions.columns}
        segment = (
            controls.select("segment", "AUC and calibration by", segments, width=260) if segments else None
        )
        tip = "From the model's first validation. Left empty, it is that of the earlier sample."
        controls.number(
            "initial_auc", "Initial AUC", 0.0, 1.0, 0.005, format="%.3f", help=tip, width=170, value=None
        )
    found = assessment.stability_of(predictions, controls.settings)
    show.finding(tables.stability_finding(predictions, found))
    if segments:
        by, title = ("time", "Time") if segment is None else ("column", segment)
        show.remarks(column_remarks(workspace.book, segment))
        aucs, rates = tables.by_segment(predictions, controls.settings, by, segment)
        figures = {
            "AUC by segment": charts.auc_by_group(
                aucs, title, "AUC" if predictions.binary else "Generalised AUC"
            )
        }
        if rates:
            (_, table), *rivals = rates.items()
            figures["Calibration by segment"] = charts.calibration(
                table, title, predictions.measure, dict(rivals)
            )
        show.side_by_side(figures)
        show.result(tables.segments(aucs, rates, title))
    st.subheader("Population", anchor=False)
    figures = {"Population stability": charts.psi_bars(found.shifts)} if found.shifts else {}
    if found.grade_shares is not None:
        figures["Rows by grade"] = charts.grade_shares(found.grade_shares)
    show.side_by_side(figures)
    if found.shifts:
        show.result(tables.shifts(found))
    if found.concentration:
        variation, index = map(words.number, found.concentration)
        show.remarks(
            [
                f"Over the grades, the coefficient of variation is {variation} and the Herfindahl index {index}."
            ]
        )
    show.method(
        "The formulas are the ECB's of February 2019. The AUC is compared on rating grades, with the initial one "
        "taken as known. PSI = Σ (p₂ − p₁) ln(p₂ / p₁) over the earlier sample's deciles or categories; a group that "
        "one sample lacks counts as half a row there. Macro series are left out: they always shift."
    )


def splits(workspace: Workspace, predictions: Predictions) -> None:
    controls = Controls(workspace, ValidationSettings)
    with st.container(horizontal=True, vertical_alignment="bottom"):
        controls.number("splits", "Draws", 2, 100, 1, width=130)
        run = st.button("Repeat the split", type="primary", icon=":material/shuffle:")
    if not run and splits_key(workspace) not in workspace.results:
        st.info(
            f"One draw of held-out loans can flatter. This holds out {controls.settings.held_out:.0%} of the loans "
            "again and again, refits the model on the rest each time, and shows the spread."
        )
        return
    with show.progress("Refitting on each draw…") as report:
        found = repeated_splits(workspace, report)
    show.finding(found.finding)
    show.chart(charts.split_spread(found.table), "Repeated splits")
    for table in tables.splits(found):
        show.result(table)
