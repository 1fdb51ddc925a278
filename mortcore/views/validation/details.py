"""Discrimination, calibration and stability in detail, on other samples and on other draws."""

from mortcore import words
from mortcore.charts import validation as charts
from mortcore.checks import caution
from mortcore.models.groups import column_remarks
from mortcore.study import validation as study
from mortcore.study.projection import StressSettings
from mortcore.study.validation import REFITTED, SOURCES, AssessmentSettings, ValidationSettings
from mortcore.study.workspace import Workspace
from mortcore.tables import Columns, Table, usual
from mortcore.validation import assessment, segments
from mortcore.validation.calibration import MATERIAL, verdict_counts
from mortcore.views.doubts import doubts
from mortcore.views.validation import tables, verdicts
from mortcore.views.validation.summary import summary
from mortcore.views.view import View

_SEGMENTS = 8


def opening(out: View, workspace: Workspace) -> None:
    predictions = study.chosen_predictions(workspace)
    out.paragraph(f"{predictions.sample}. {predictions.measure}.")
    source = study.source_of(workspace)
    if source in REFITTED and not predictions.in_sample:
        # A refit's lesser troubles are not those of the model in use, which its own page reports.
        failed = [check for check in predictions.warnings if check.grade == "fail"]
        out.checks(doubts(f"{SOURCES[source]}, as refitted for validation", failed))
        out.remarks(
            *(f"In this refit: {check.finding}" for check in predictions.warnings if check not in failed)
        )
    else:
        out.checks(
            predictions.warnings if source == "loss" else doubts(SOURCES[source], predictions.warnings)
        )


def discrimination(out: View, workspace: Workspace) -> None:
    predictions = study.chosen_predictions(workspace)
    table = tables.discrimination(predictions)
    if table.frame.reason.all():
        out.note(table.frame.reason.iloc[0])
        return
    out.finding(tables.discrimination_finding(predictions))
    if not predictions.binary:
        captures = {model: pair[0] for model, pair in assessment.captures(predictions).items()}
        out.chart("Loss capture curve", charts.capture_curves(captures))
        out.tables(table)
        out.remarks(*next(iter(captures.values())).notes)
        out.method(
            "Loans are sorted by predicted loss rate, with ties pooled. The curve plots the share of money lost "
            "against the share of exposure, and LCR = (area − ½) / (ideal area − ½). The generalised AUC is "
            "(Somers' D + 1) / 2 on the ECB's twelve segments of the loss rate."
        )
        return
    rocs = {model: ranking.roc for model, ranking in assessment.rankings(predictions).items()}
    first, event = next(model for model, roc in rocs.items() if not roc.reason), predictions.event
    out.charts({"CAP curve": charts.cap_curves(rocs, event), "KS curves": charts.ks_curves(rocs, event)})
    out.tables(table)
    out.heading("Cut points")
    rates = charts.threshold_rates(rocs[first], predictions.is_rate(first))
    out.chart("Rates by threshold", rates)
    out.tables(tables.cut_points(predictions))
    out.method(
        "A row is flagged when its score is at or above the threshold. FPF is the share of other rows flagged and "
        "FNF the share of events missed. Youden's rule maximises sensitivity plus specificity; the nearest corner "
        "is that of the ROC plot; max-min makes the lower of the two as high as it can be. The intervals of AUC and "
        "the accuracy ratio are DeLong's; that of KS is the normal one at its threshold."
    )


def calibration(out: View, workspace: Workspace) -> None:
    predictions = study.chosen_predictions(workspace)
    settings = workspace.settings(AssessmentSettings)
    found = assessment.calibrations(predictions, settings)
    if not found:
        out.note(
            "The scores are not probabilities between 0 and 1, so there is no level to test. Check their unit."
        )
        return
    by_column, measure = settings.by == "column", predictions.measure
    group = str(settings.column) if by_column else tables.groupings(predictions)[settings.by]
    counts = "; ".join(
        f"{f'{model}: ' * (len(found) > 1)}{verdict_counts(table)}" for model, table in found.items()
    )
    out.finding(f"By {group if by_column else group.lower()}: {counts}.")
    out.remarks(*column_remarks(workspace.book, settings.column) * by_column)
    (_, table), *rivals = found.items()
    if settings.by in ("time", "column") or not rivals:
        out.chart("Calibration", charts.calibration(table, group, measure, dict(rivals)))
    else:  # each model has its own deciles and grades
        out.charts(
            {
                f"Calibration of {m}": charts.calibration(t, f"{group} of {m}", measure)
                for m, t in found.items()
            }
        )
    out.tables(tables.calibration(predictions, found, group))
    if predictions.binary:
        out.tables(tables.hosmer_lemeshow_tests(predictions, found))
    out.method(
        "A group is **Accurate** when its prediction lies in the 95% interval of its observed rate and that "
        "interval rules out a miss of a half; **Close** when it lies outside, but within 10%; **Optimistic** "
        "when loss is understated and **Conservative** when it is overstated. Tied scores stay in one group. The "
        "binomial and t p-values are two-sided; Jeffreys' is the ECB's one-sided one, small when the prediction is "
        "too low. Hosmer–Lemeshow has two degrees of freedom fewer in sample. Leaving out the conservative groups "
        "selects on the result, so that p-value is only a guide."
    )


def stability(out: View, workspace: Workspace) -> None:
    predictions = study.chosen_predictions(workspace)
    settings = workspace.settings(AssessmentSettings)
    found, segment = assessment.stability_of(predictions, settings), settings.segment
    out.finding(tables.stability_finding(predictions, found))
    if segment or predictions.time is not None:
        title = segment or "Time"
        out.remarks(*column_remarks(workspace.book, segment))
        aucs, rates = tables.by_segment(predictions, settings, "column" if segment else "time", segment)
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
        out.charts(figures)
        out.tables(tables.segments(aucs, rates, title))
    out.heading("Population")
    figures = {"Population stability": charts.psi_bars(found.shifts)} if found.shifts else {}
    if found.grade_shares is not None:
        figures["Rows by grade"] = charts.grade_shares(found.grade_shares)
    out.charts(figures)
    if found.shifts:
        out.tables(tables.shifts(found))
    if found.concentration:
        variation, index = map(words.number, found.concentration)
        out.remarks(
            f"Over the grades, the coefficient of variation is {variation} and the Herfindahl index {index}."
        )
    out.method(
        "The formulas are the ECB's of February 2019. The AUC is compared on rating grades, with the initial one "
        "taken as known. PSI = Σ (p₂ − p₁) ln(p₂ / p₁) over the earlier sample's deciles or categories; a group that "
        "one sample lacks counts as half a row there. Macro series are left out: they always shift."
    )


def challenger(out: View, workspace: Workspace) -> None:
    """Any rival's result, and where the model misses most."""
    predictions = study.chosen_predictions(workspace)
    if len(predictions.scores) == 2 and predictions.binary:
        line = verdicts.against_rival(predictions)
        flatters = " In sample, the more flexible model is flattered." * predictions.in_sample
        out.finding(f"{line.meaning}{flatters}")
        rocs = {model: ranking.roc for model, ranking in assessment.rankings(predictions).items()}
        deciles = assessment.calibrations(predictions, workspace.settings(AssessmentSettings), "decile")
        pairs = charts.decile_pairs(deciles, predictions.measure)
        out.charts(
            {"Both ROC curves": charts.roc_curves(rocs, predictions.event), "Both models' deciles": pairs}
        )
        out.remarks(
            f"{line.test}: {line.figure}.", *(said for said in predictions.remarks if "challenger" in said)
        )
    table = segments.misses(predictions, tuple(workspace.book.macro.columns))
    out.heading("Where the model misses most")
    clear = table[(table.p_value < verdicts.LEVEL) & ((table.ratio - 1).abs() >= MATERIAL)]
    subject = f"{SOURCES[study.source_of(workspace)]}, {predictions.sample_name.lower()}"
    if len(clear):
        worst = clear.iloc[0]
        said = (
            f"where '{worst.column}' is {worst.group}, {words.count(worst.events, predictions.event)} followed "
            f"against {worst.expected:,.0f} expected, the clearest of "
            f"{words.count(len(clear), 'segment')} that it misses."
        )
        out.verdict(caution(said, "Add that driver, or let it bend.").about(subject))
    else:
        out.finding(
            f"None of {words.count(len(table), 'segment')} is clearly missed, allowing for the search."
        )
    columns: Columns = {
        "column": "Column",
        "group": "Segment",
        "rows": ("Rows", "count"),
        "events": (f"{predictions.event.capitalize()}s", "count"),
        "expected": ("Expected", "tenths"),
        "gap": ("Gap", "change"),
        "p_value": ("p-value, for the search", "p"),
    }
    out.tables(Table(table[:_SEGMENTS].eval("gap = ratio - 1"), "Segments missed most", columns))
    out.remarks(
        "Expected counts are scaled to each year's total, so a wrong overall level is not counted again here. "
        f"The p-values are Holm's, for all {len(table):,} segments tried."
    )


def section(out: View, workspace: Workspace) -> None:
    opening(out, workspace)
    summary(out, workspace)
    out.parts(
        {"Discrimination": discrimination, "Calibration": calibration, "Stability": stability}, workspace
    )
    predictions = study.chosen_predictions(workspace)
    if predictions.binary and predictions.columns:
        with out.part("Against a rival" if len(predictions.scores) == 2 else None):
            challenger(out, workspace)
    # The provisions rest on the forecast model, whichever model the page was left on.
    projects = workspace.setting(StressSettings, "model") == "forecast"
    if projects and study.source_of(workspace) == "hazard":
        with out.part("The forecast model"):
            summary(out, workspace, "forecast")


def splits(out: View, workspace: Workspace) -> None:
    table = study.repeated_splits(workspace, progress=out.progress).eval("ratio = observed / predicted")
    auc = table.auc[table.model == table.model[0]]
    empty = f" {words.count(auc.isna().sum(), 'more draw')} held no default to rank." * bool(auc.hasnans)
    out.finding(
        f"Over {auc.count()} draws of {workspace.settings(ValidationSettings).held_out:.0%} of the loans, the held-out "
        f"AUC averages {words.number(auc.mean())} and runs from {words.number(auc.min())} to "
        f"{words.number(auc.max())}.{empty}"
    )
    out.chart("Repeated splits", charts.split_spread(table))
    figures = {"mean": "Mean", "std": "Standard deviation", "min": "Lowest", "max": "Highest"}
    spread = table.groupby("model", sort=False)[["auc", "ratio"]].agg(list(figures)).stack(0)
    spread = spread.rename(index={"auc": "AUC", "ratio": "Observed over predicted"}, level=1)
    summed: Columns = {
        **usual("model", "measure"),
        **{name: (title, "fixed") for name, title in figures.items()},
    }
    each: Columns = {
        "split": "Draw",
        **usual("model", "auc"),
        "predicted": ("Predicted", "small rate"),
        "observed": ("Observed", "small rate"),
        "warnings": ("Warnings of the fit", "count"),
    }
    out.tables(
        Table(spread.rename_axis(["model", "measure"]), "Spread over splits", summed),
        Table(table, "Repeated splits", each),
    )
