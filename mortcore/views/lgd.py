"""Loss given default: how the pooled and panel models fare, and each part's estimators with their tests."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from mortcore import words
from mortcore.book.workouts import CURED, LOAN, LOSS
from mortcore.charts import validation as charts
from mortcore.checks import Check, caution, fail, passed, worst_first
from mortcore.errors import DataError, MortcoreError
from mortcore.estimation.table import INTERCEPT, TableFit
from mortcore.models.lgd import ALL, LgdModel, in_words, no_panel
from mortcore.models.panel.binary_tests import BinaryComparison
from mortcore.models.panel.linear_tests import LEVEL, POOLED, LinearComparison
from mortcore.models.panel.screening import related_drivers
from mortcore.study import lgd as study
from mortcore.study.workouts import loss_model
from mortcore.study.workspace import Workspace
from mortcore.tables import STARS, Columns, Table, estimates_table, tests_table, usual
from mortcore.validation import assessment
from mortcore.validation.assessment import Assessment
from mortcore.validation.calibration import ACCURATE, CLOSE, CONSERVATIVE, OPTIMISTIC, verdict_counts
from mortcore.validation.lgd import PARTS
from mortcore.views import agreement, workouts
from mortcore.views.validation import tables
from mortcore.views.view import View

_CARRIED = "Carried over"
_OUTCOMES_A_TERM = 5  # with fewer, even the signs are mostly chance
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


def _verdict(level: pd.Series, deciles: pd.DataFrame, sample: str) -> Check | None:
    """On the pooled model, out of sample. A true model often shows one optimistic decile."""
    said = (
        f"On {sample.lower()}, the Loss given default page's model predicted an LGD of "
        f"{words.percent(level.predicted)} against {words.percent(level.observed)}"
    )
    optimistic = int((deciles.verdict == OPTIMISTIC).sum())
    action = "Review its drivers, or fit it by segment."
    if level.verdict == OPTIMISTIC:
        return fail(f"{said}, so it understates losses.", action)
    if optimistic > 1:
        return fail(f"{said}, and too little in {optimistic} of {len(deciles)} deciles.", action)
    if level.verdict == CONSERVATIVE:
        return caution(f"{said}, so it overstates losses.", action)
    return passed(f"{said}.") if level.verdict in (ACCURATE, CLOSE) else None


def _scorecard(workspace: Workspace) -> tuple[pd.DataFrame, list[Check]]:
    """Every part of every model on every sample that the data allow, and the verdicts out of sample."""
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
            if model == POOLED and sample != "in" and (verdict := _verdict(level, deciles, title)):
                verdicts.append(verdict)
    return pd.DataFrame(lines, columns=list(_SCORECARD)), verdicts


def _mean_loss(frame: pd.DataFrame) -> str:
    """With its 95% interval, which allows for a loan's rows being alike."""
    mean = frame[LOSS].mean()
    gaps = (frame[LOSS] - mean).groupby(frame.get(LOAN, frame.index), observed=True).sum()
    error = np.sqrt(len(gaps) * gaps.var()) / len(frame)
    margin = special.stdtrit(len(gaps) - 1, 0.975) * error
    return f"{words.percent(mean)} on average, give or take {100 * margin:.1f} points"


def has_workouts(workspace: Workspace) -> bool:
    """Tell whether the page shows the book's own defaults, and they support the forecast's loss model."""
    with suppress(DataError):
        return not study.uploaded(workspace) and bool(loss_model(workspace))
    return False


def opening(out: View, workspace: Workspace) -> None:
    (workouts.opening if has_workouts(workspace) else _pooled_opening)(out, workspace)


def _pooled_opening(out: View, workspace: Workspace) -> None:
    found = study.defaults(workspace)
    card, verdicts = _scorecard(workspace)
    frame = found.frame
    cured = words.percent(frame[CURED].mean())
    n_defaults = frame[LOAN].nunique() if LOAN in frame else len(frame)
    said = f"Past defaults lost {_mean_loss(frame)}, and {cured} cured."
    if verdicts:
        tested = card[(card["model"] == POOLED) & (card["sample"] != study.SAMPLES["in"])].iloc[0]
        said += (
            f" On {tested['sample'].lower()} the model predicted {words.percent(tested.predicted)} against "
            f"{words.percent(tested.observed)}, and its ranking of losses scored {words.number(tested.lgd, 2)} "
            "where chance is 0 and the best 1."
        )
    else:
        said += (
            f" With {words.count(n_defaults, 'default')}, it cannot be told whether the model predicts them."
        )
        untested = f"The Loss given default page's model is untested: {n_defaults:,} defaults are too few to judge it."
        verdicts = [caution(untested, "Use the average LGD, or load more defaults.")]
    out.finding(said)
    figures = [("Defaulted loans", f"{n_defaults:,}")] if LOAN in frame else []
    if LOAN not in frame or len(frame) > n_defaults:
        figures.append(("Rows", f"{len(frame):,}"))
    uncured = words.percent(frame[LOSS][frame[CURED] == 0].mean())
    out.figures(
        *figures,
        ("Cure rate", cured),
        ("Loss without cure", uncured),
        ("LGD", words.percent(frame[LOSS].mean())),
    )
    out.checks([worst_first(verdicts)[0], *study.pooled(workspace).warnings])
    left_out = found.quality[found.quality["action"].str.startswith("Left out")]
    causes = words.listing(f"{check.lower()} ({rows:,.0f})" for check, rows, _ in left_out.to_numpy())
    out.remarks(f"From {found.name}." + f" Left out: {causes}." * bool(causes))
    if carried := study.carried_model(workspace):
        out.remarks(_on_carried(carried, frame))


def _on_carried(model: LgdModel, frame: pd.DataFrame) -> str:
    predicted = model.predict(frame).lgd
    observed = frame[LOSS][predicted.notna()].mean()
    return (
        f"The carried model predicts an LGD of {words.percent(predicted.mean())} for the defaults here that it can "
        f"score, against {words.percent(observed)}. Its estimates are the column '{_CARRIED}'; all else on this page "
        "is fitted on this file."
    )


def performance(out: View, workspace: Workspace) -> None:
    if has_workouts(workspace):
        _pooled_opening(out, workspace)
    found = study.performance(workspace, workspace.settings(study.LgdView).sample)
    card = _scorecard(workspace)[0]
    out.key_figures |= assessment.key_figures(found.parts["lgd"]) | {"scorecard": card}
    predictions = study.lgd_predictions(workspace)
    if predictions.binary:
        rocs = {model: ranking.roc for model, ranking in assessment.rankings(predictions).items()}
        figures = {"ROC curve of cure": charts.roc_curves(rocs, "cure")}
    else:
        captures = {model: pair[0] for model, pair in assessment.captures(predictions).items()}
        figures = {"Loss capture curve": charts.capture_curves(captures)}
    deciles = assessment.calibrations(predictions, Assessment())
    out.charts(figures | {"Deciles": charts.decile_pairs(deciles, predictions.measure)})
    # The fits behind a sample, and the panel model, set no figure: what troubles them is only remarked on.
    checked = tuple(study.pooled(workspace).warnings)
    troubles = [check for check in predictions.warnings if not check.endswith(checked)]
    out.remarks(f"{predictions.sample}.", found.unavailable, *troubles, *predictions.remarks)
    out.tables(Table(card, "LGD scorecard", _SCORECARD), tables.calibration(predictions, deciles, "Decile"))
    out.remarks("LCR is the loss capture ratio: 1 if losses are ranked perfectly, and 0 if by chance.")
    out.method(
        "LGD = (1 − cure) × loss without cure. The loss capture curve sorts by predicted rate, pools ties, and "
        "plots the share of money lost against the share of exposure; with no exposure column, loans count alike. "
        "A decile is **Optimistic** when its loss is understated or its cure overstated. The Validation page runs "
        "every other test on these models."
    )


def _notes(fits: Mapping[str, TableFit]) -> Iterator[str]:
    """Each note once, with the models that it is about unless that is all. The pooled model's warnings are checks."""
    models: dict[str, list[str]] = {}
    for model, fit in fits.items():
        for note in (*fit.warnings, *fit.remarks):
            if note not in fits[POOLED].warnings:
                models.setdefault(in_words(note), []).append(model)
    return (note if len(of) == len(fits) else f"{words.listing(of)}: {note}" for note, of in models.items())


def _drivers_finding(fit: TableFit, outcomes: int, noun: str) -> str:
    """`outcomes` counts the rarer outcome, or the rows where that is a rate."""
    slopes = fit.coefficients.drop(INTERCEPT, errors="ignore")
    if outcomes < _OUTCOMES_A_TERM * len(slopes):
        return f"with {outcomes:,} {noun} for {words.count(len(slopes), 'term')}, it cannot be told what matters."
    clear = slopes[slopes.p_value < LEVEL].sort_values("p_value")
    ways = {"rises": clear.index[clear.estimate > 0], "falls": clear.index[clear.estimate < 0]}
    said = [f"{way} with {words.listing(map(repr, terms), 3)}" for way, terms in ways.items() if len(terms)]
    return f"it {', and '.join(said)}." if said else "no driver has a clear effect."


def _drivers_first(table: Table) -> Table:
    terms = table.frame.index
    place = np.select([terms == INTERCEPT, terms.isin(_MEASURES.values())], [1, 2], 0)
    return replace(table, frame=table.frame.iloc[np.argsort(place, kind="stable")])


def _compared(
    out: View, title: str, found: BinaryComparison | LinearComparison, fits: Mapping[str, TableFit]
) -> None:
    out.paragraph(None if found.unavailable else in_words(found.verdict))
    out.tables(_drivers_first(estimates_table(fits, f"{title}: estimates", _MEASURES)))
    out.remarks(STARS, found.unavailable and in_words(found.unavailable), *_notes(fits))
    tests = [test for test in found.tests if not (found.unavailable and test.reason == found.unavailable)]
    out.tables(tests_table(tests, f"{title}: tests"))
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
    outcomes = study.defaults(workspace.fitting).frame[CURED].value_counts()
    noun = "cures" if outcomes.idxmin() else "losses"
    out.finding(f"{PARTS['cure']}: {_drivers_finding(found.fits[found.favoured], outcomes.min(), noun)}")
    carried = study.carried_model(workspace)
    more = {_CARRIED: carried.cure} if carried and carried.cure else {}
    _compared(out, PARTS["cure"], found, {**found.fits, **more})
    out.method(
        "Pooled, fixed-effects and conditional models are logits; the fixed effects are bias-reduced, so a loan "
        "that always or never cures has a finite effect. Random effects and Mundlak's model are probits, whose "
        "slopes run about 0.6 times a logit's. The source is Michael's thesis (TU Delft)."
    )


def loss(out: View, workspace: Workspace) -> None:
    carried = study.carried_model(workspace)
    for segment, (found, fractional) in study.loss_models(workspace).items():
        more: dict[str, TableFit] = {"Fractional logit": fractional} if fractional else {}
        if carried and segment in carried.losses:
            more[_CARRIED] = carried.losses[segment]
        title = PARTS["loss"] if segment == ALL else f"{PARTS['loss']}, {segment}"
        fit = found.fits[found.favoured]
        out.finding(f"{title}: {_drivers_finding(fit, fit.n_rows, 'losses')}")
        _compared(out, title, found, {**found.fits, **more})
    out.method(
        "Fitted on the rows that did not cure: least squares with HAC errors, the within estimator with Arellano's "
        "errors, and Swamy and Arora's random effects. The fractional logit's slopes are on the log-odds scale."
    )


def screening(out: View, workspace: Workspace) -> None:
    found = study.screening(workspace)
    tried = found["cure"].driver.nunique()
    out.finding(
        f"Of {words.count(tried, 'driver')}, taken one at a time, the tests link {related_drivers(found['cure'])} to "
        f"cure and {related_drivers(found['loss'])} to the loss without cure. Chance alone would link about "
        f"{max(round(LEVEL * tried), 1)} to each."
    )
    columns: Columns = {
        **usual("outcome", "driver", "test", "statistic", "p_value"),
        "rows": ("Rows", "count"),
        "remark": "Remark",
    }
    frame = pd.concat(table.assign(outcome=PARTS[part]) for part, table in found.items())
    out.tables(Table(frame, "Driver screening", columns), place="folded")
    if not no_panel(study.defaults(workspace.fitting).frame):
        out.remarks("The tests take a loan's rows as independent, so their p-values are too small.")


def data(out: View, workspace: Workspace) -> None:
    columns: Columns = {"check": "Check", "count": ("Rows", "count"), "action": "What was done"}
    out.tables(Table(study.defaults(workspace).quality, "Defaults used", columns))


def live_loans(out: View, workspace: Workspace) -> None:
    if study.uploaded(workspace):
        out.paragraph("These defaults are not the book's. The Scenarios page shows the LGD that it applies.")
    else:
        out.finding(agreement.lgd_applied(workspace))


TABS = {
    "Performance": performance,
    "Cure": cure,
    "Loss without cure": loss,
    "Screening": screening,
    "In the projection": live_loans,
    "Data": data,
}


def tabs(workspace: Workspace) -> dict[str, Callable[[View, Workspace], None]]:
    return {"Workouts": workouts.model, **TABS} if has_workouts(workspace) else dict(TABS)


def section(out: View, workspace: Workspace) -> None:
    opening(out, workspace)
    out.equation(
        "LGD = (1 − P(cure)) × E[loss | no cure]",
        "Pooled: P(cure) = 1 / (1 + exp(−a′x)). A panel model adds an effect for each loan.",
    )
    out.parts(tabs(workspace), workspace)
