"""Loss given default: how the models fare, and each part's estimators with the tests that choose among them."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from mortcore import words
from mortcore.book.workouts import CURED, LOAN, LOSS
from mortcore.charts import validation as charts
from mortcore.checks import Check, caution, fail, passed
from mortcore.errors import MortcoreError
from mortcore.estimation.table import TableFit
from mortcore.models.lgd import ALL, check_in_words, in_words
from mortcore.models.panel.binary_tests import BinaryComparison
from mortcore.models.panel.linear_tests import LinearComparison
from mortcore.models.panel.screening import related_drivers
from mortcore.study import lgd as study
from mortcore.study.workspace import Workspace
from mortcore.tables import STARS, Columns, Table, estimates_table, tests_table, usual
from mortcore.validation import assessment
from mortcore.validation.assessment import Assessment
from mortcore.validation.calibration import OPTIMISTIC, UNTESTED, verdict_counts
from mortcore.validation.lgd import PARTS
from mortcore.validation.predictions import Predictions
from mortcore.views.validation import tables
from mortcore.views.view import View

# Each fit's own figures, where it has them.
_MEASURES = {
    "n_rows": "Rows",
    "n_units": "Loans",
    "loglik": "Log-likelihood",
    "r2": "R²",
    "sigma": "σ of loan effects",
    "rho": "ρ, their share",
}
_SCORECARD: Columns = {
    **usual("sample", "model"),
    "cure": ("Cure AUC", "fixed"),
    "loss": ("Loss LCR", "fixed"),
    "lgd": ("LGD LCR", "fixed"),
    "predicted": ("Predicted LGD", "rate"),
    "observed": ("Observed", "rate"),
    "deciles": "LGD deciles",
    "remark": "Remark",
}


def _decile_checks(predictions: Predictions) -> Iterator[Check]:
    """A true model often shows one optimistic decile. The panel model is only a rival, so it fails nothing."""
    for model, deciles in assessment.calibrations(predictions, Assessment()).items():
        found = (
            f"{predictions.measure} by decile, {predictions.sample_name.lower()}: {verdict_counts(deciles)}."
        )
        if optimistic := (deciles.verdict == OPTIMISTIC).sum():
            grade = fail if optimistic > 1 and model == "Pooled" else caution
            yield grade(found, "Review the drivers, or fit by segment.").about(model)
        elif (deciles.verdict != UNTESTED).any():
            yield passed(found).about(model)


def _scorecard(workspace: Workspace) -> tuple[pd.DataFrame, list[Check]]:
    """Every part of every model on every sample that the data allow, and the verdicts among it."""
    lines: list[dict[str, Any]] = []
    verdicts: list[Check] = []
    for sample, title in study.SAMPLES.items():
        try:
            found = study.performance(workspace, sample)
        except MortcoreError as error:
            if sample == "in":
                raise
            lines.append({"sample": title, "model": "", "deciles": "", "remark": str(error)})
            continue
        whole = found.parts["lgd"]
        overall = assessment.calibrations(whole, Assessment(), "all")
        for model, deciles in assessment.calibrations(whole, Assessment()).items():
            level = overall[model].iloc[0]
            line = {"sample": title, "model": model, "predicted": level.predicted, "observed": level.observed}
            line |= {part: found.ranking(part, model) for part in found.parts}
            lines.append(line | {"deciles": verdict_counts(deciles), "remark": ""})
        verdicts += _decile_checks(whole)
    return pd.DataFrame(lines, columns=list(_SCORECARD)), verdicts


def opening(out: View, workspace: Workspace) -> None:
    found = study.defaults(workspace)
    card = _scorecard(workspace)[0].dropna(subset="lgd")
    frame = found.frame
    lost = words.percent(frame[LOSS].mean())
    cured = words.percent(frame[CURED].mean())
    said = f"Defaults lose {lost} on average, and {cured} cure."
    if len(card):
        sample = card["sample"].iloc[-1]
        ratios = words.listing(
            f"{line.lgd:.2f} {'pooled' if line.model == 'Pooled' else f'with {line.model.lower()}'}"
            for line in card[card["sample"] == sample].itertuples()
        )
        said += f" Loss capture ratio ({sample.lower()}): {ratios}."
    out.finding(said)
    figures = [("Defaulted loans", words.number(frame[LOAN].nunique(), 0))] if LOAN in frame else []
    figures += [("Rows", words.number(len(frame), 0)), ("Cure rate", cured)]
    figures += [("Loss without cure", words.percent(frame[LOSS][frame[CURED] == 0].mean())), ("LGD", lost)]
    out.figures(*figures)
    done = [
        f"{check}: {rows:,.0f} ({action[0].lower()}{action[1:]})."
        for check, rows, action in found.quality[1:].itertuples(index=False)
    ]
    out.remarks(" ".join([f"From {found.name}.", *done]))


def performance(out: View, workspace: Workspace) -> None:
    found = study.performance(workspace, workspace.settings(study.LgdView).sample)
    card, verdicts = _scorecard(workspace)
    out.key_figures |= assessment.key_figures(found.parts["lgd"]) | {"scorecard": card}
    predictions = study.lgd_predictions(workspace)
    out.checks(predictions.warnings)
    if predictions.binary:
        rocs = {model: ranking.roc for model, ranking in assessment.rankings(predictions).items()}
        figures = {"ROC curve of cure": charts.roc_curves(rocs, "cure")}
    else:
        captures = {model: pair[0] for model, pair in assessment.captures(predictions).items()}
        figures = {"Loss capture curve": charts.capture_curves(captures)}
    deciles = assessment.calibrations(predictions, Assessment())
    out.charts(figures | {"Deciles": charts.decile_pairs(deciles, predictions.measure)})
    out.remarks(f"{predictions.sample}.", found.unavailable, *predictions.remarks)
    out.tables(Table(card, "LGD scorecard", _SCORECARD), tables.calibration(predictions, deciles, "Decile"))
    out.checks([*verdicts, *_decile_checks(predictions)], drawn=False)
    out.method(
        "LGD = (1 − cure) × loss without cure. The loss capture curve sorts by predicted rate, pools ties, and "
        "plots the share of money lost against the share of exposure; with no exposure column, loans count alike. "
        "A decile is **Optimistic** when its loss is understated or its cure overstated. The Validation page runs "
        "every other test on these models."
    )


def _by_note(fits: Mapping[str, TableFit], kind: str) -> Iterator[tuple[Any, str | None]]:
    """Each of the fits' warnings or remarks once, with the models that it is about unless that is all of them."""
    models: dict[str, list[str]] = {}
    for model, fit in fits.items():
        for note in getattr(fit, kind):
            models.setdefault(note, []).append(model)
    return ((note, None if len(of) == len(fits) else words.listing(of)) for note, of in models.items())


def _compared(
    out: View,
    title: str,
    found: BinaryComparison | LinearComparison,
    fits: Mapping[str, TableFit],
    segment: str = ALL,
) -> None:
    title = title if segment == ALL else f"{title}, {segment}"
    favoured = f"{title}: the tests favour {found.favoured.lower()}."
    out.finding(f"{title}: only the pooled model can be fitted." if found.unavailable else favoured)
    out.paragraph(in_words(found.unavailable or found.verdict))
    if found.tested:
        rival = caution(favoured, "Compare the models on later years and unseen loans.")
        out.checks([passed(favoured) if found.favoured == "Pooled" else rival], drawn=False)
    checks = [
        check_in_words(check).about(models) if models else check_in_words(check)
        for check, models in _by_note(fits, "warnings")
    ]
    # A view says each check once, so two segments' must differ.
    out.checks(check if segment == ALL else check.about(segment) for check in checks)
    out.tables(estimates_table(fits, f"{title}: estimates", _MEASURES))
    remarks = [
        f"{models}: {in_words(note)}" if models else in_words(note)
        for note, models in _by_note(fits, "remarks")
    ]
    out.remarks(STARS, *remarks)
    out.tables(tests_table(found.tests, f"{title}: tests"))
    if isinstance(found, LinearComparison):
        columns: Columns = {
            "of": "Correlation of",
            "driver": "With",
            "tau": ("Kendall's tau", "fixed"),
            "p_value": ("p-value", "p"),
        }
        out.tables(Table(found.correlations, f"{title}: correlations", columns), place="folded")


def cure(out: View, workspace: Workspace) -> None:
    found = study.cure_models(workspace)
    _compared(out, PARTS["cure"], found, found.fits)
    out.method(
        "Pooled, fixed-effects and conditional models are logits; the fixed effects are bias-reduced, so a loan "
        "that always or never cures has a finite effect. Random effects and Mundlak's model are probits, whose "
        "slopes run about 0.6 times a logit's. The source is Michael's thesis (TU Delft)."
    )


def loss(out: View, workspace: Workspace) -> None:
    for segment, (found, fractional) in study.loss_models(workspace).items():
        more = {"Fractional logit": fractional} if fractional else {}
        _compared(out, PARTS["loss"], found, {**found.fits, **more}, segment)
    out.method(
        "Fitted on the rows that did not cure: least squares with HAC errors, the within estimator with Arellano's "
        "errors, and Swamy and Arora's random effects. The fractional logit's slopes are on the log-odds scale."
    )


def screening(out: View, workspace: Workspace) -> None:
    found = study.screening(workspace)
    out.finding(
        f"Of {found['cure'].driver.nunique()} drivers, taken one at a time, {related_drivers(found['cure'])} are "
        f"related to cure and {related_drivers(found['loss'])} to the loss without cure, at the 5% level."
    )
    columns: Columns = {
        **usual("outcome", "driver", "test", "statistic", "p_value"),
        "rows": ("Rows", "count"),
        "remark": "Remark",
    }
    frame = pd.concat(table.assign(outcome=PARTS[part]) for part, table in found.items())
    out.tables(Table(frame, "Driver screening", columns), place="folded")
    out.remarks("The tests take rows as independent. Where loans have several rows, p-values are too small.")


def data(out: View, workspace: Workspace) -> None:
    columns: Columns = {"check": "Check", "count": ("Rows", "count"), "action": "What was done"}
    out.tables(Table(study.defaults(workspace).quality, "Defaults used", columns))


TABS = {
    "Performance": performance,
    "Cure": cure,
    "Loss without cure": loss,
    "Screening": screening,
    "Data": data,
}


def section(out: View, workspace: Workspace) -> None:
    opening(out, workspace)
    out.equation(
        "LGD = (1 − P(cure)) × E[loss | no cure]",
        "Pooled: P(cure) = 1 / (1 + exp(−a′x)). A panel model adds an effect for each loan.",
    )
    out.parts(TABS, workspace)
