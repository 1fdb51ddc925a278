"""Each test with its figure, its verdict and what it means."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from mortcore import words
from mortcore.checks import Check, Grade
from mortcore.study.validation import AssessmentSettings, chosen_predictions
from mortcore.study.workspace import Workspace
from mortcore.tables import VERDICT_COLOURS, Table
from mortcore.validation import assessment, calibration
from mortcore.validation.assessment import Assessment
from mortcore.validation.calibration import ACCURATE, CONSERVATIVE, OPTIMISTIC, UNTESTED
from mortcore.validation.predictions import Predictions
from mortcore.views.view import View

Line = tuple[str, str, str, str]  # test, figure, verdict, meaning
LEVEL = 0.05
# Custom, not regulation.
_AUC_BANDS = (0.7, 0.8)
_CONCENTRATED = 0.5
_GRADES: dict[str | None, Grade] = {"green": "pass", "blue": "pass", "red": "fail"}


def interval(value: float, bounds: tuple[float, float]) -> str:
    return f"{words.number(value)} ({words.number(bounds[0])} to {words.number(bounds[1])})"


def _strength(auc: float) -> str:
    return ("Weak", "Acceptable", "Strong")[int(np.searchsorted(_AUC_BANDS, auc, side="right"))]


def _untested(test: str, reason: str) -> Line:
    return test, words.NO_VALUE, UNTESTED, reason


def _discrimination(predictions: Predictions) -> Iterator[Line]:
    event, (model, *rival) = predictions.event, predictions.scores
    if not predictions.binary:
        yield from _loss_ranking(predictions)
        return
    ranking = assessment.rankings(predictions)[model]
    roc = ranking.roc
    if roc.reason:
        yield _untested("AUC, accuracy ratio and KS", roc.reason)
    else:
        verdict = _strength(roc.auc)
        outranks = (
            f"A {event} outranks a non-{event} {words.percent(roc.auc, 0)} of the time; chance gives 50%."
        )
        yield "AUC", interval(roc.auc, roc.auc_interval), verdict, outranks
        gain = f"The ranking gains {words.percent(roc.accuracy_ratio, 0)} of what a perfect one would over chance."
        yield "Accuracy ratio", interval(roc.accuracy_ratio, roc.accuracy_ratio_interval), verdict, gain
        lead = f"At best, the share of {event}s flagged is {100 * roc.ks:.0f} points from that of the others."
        yield "KS", interval(roc.ks, roc.ks_interval), "Separates" if roc.ks_p_value < LEVEL else "Weak", lead
    if ranking.brier and ranking.brier[1] > 0:
        skill = 1 - ranking.brier[0] / ranking.brier[1]
        side = f"{words.percent(abs(skill))} {'below' if skill > 0 else 'above'}"
        meaning = f"The squared error is {side} that of predicting the average for every row."
        yield "Brier score", f"{ranking.brier[0]:.4g}", "Adds value" if skill > 0 else "Weak", meaning
    if test := assessment.delong(predictions):
        title = f"DeLong: {model} against {rival[0]}"
        if test.reason:
            yield _untested(title, test.reason)
        else:
            gap = roc.auc - assessment.rankings(predictions)[rival[0]].roc.auc
            verdict = "No difference" if test.p_value >= LEVEL else "Better" if gap > 0 else "Worse"
            meaning = {"Better": "ranks better than", "Worse": "ranks worse than"}.get(
                verdict, "cannot be told from"
            )
            yield (
                title,
                f"{gap:+.4f}, {words.p_value(test.p_value)}",
                verdict,
                f"{model} {meaning} {rival[0]} on these rows.",
            )


def _loss_ranking(predictions: Predictions) -> Iterator[Line]:
    capture, ranked = next(iter(assessment.captures(predictions).values()))
    title = f"Loss capture ratio, {'by exposure' if capture.weighted else 'equal exposures'}"
    if capture.reason:
        yield _untested(title, capture.reason)
    else:
        meaning = f"The ranking captures {words.percent(capture.ratio, 0)} of what a perfect one would."
        yield title, words.number(capture.ratio), _strength((capture.ratio + 1) / 2), meaning
    if ranked.reason:
        yield _untested("Generalised AUC", ranked.reason)
    else:
        meaning = "Of two loans in different segments, how often the higher prediction loses more; chance gives 0.5."
        yield "Generalised AUC", interval(ranked.auc, ranked.auc_interval), _strength(ranked.auc), meaning


def gap_phrase(line: pd.Series) -> str:
    """'12% above the prediction'."""
    if not np.isfinite(line.ratio):
        return f"{100 * abs(line.gap):.3g} points from the prediction"
    return f"{words.percent(abs(line.ratio - 1), 1)} {'above' if line.gap > 0 else 'below'} the prediction"


def _calibration(predictions: Predictions, settings: Assessment) -> Iterator[Line]:
    model = next(iter(predictions.scores))
    if not predictions.is_rate(model):
        yield _untested(
            "Calibration",
            "The scores are not probabilities between 0 and 1, so only their ranking is judged.",
        )
        return
    overall = assessment.calibrations(predictions, settings, "all")[model].iloc[0]
    test = {"jeffreys": "Jeffreys", "binomial": "binomial", "t": "t-test"}[
        settings.test if predictions.binary else "t"
    ]
    figure = f"{words.percent(overall.observed)} against {words.percent(overall.predicted)}"
    meaning = f"The observed {predictions.event} rate is {gap_phrase(overall)}."
    meaning += " In sample they agree by construction." if predictions.fitted else ""
    yield f"Overall level ({test})", figure, overall.verdict, overall.reason or meaning

    deciles = assessment.calibrations(predictions, settings, "decile")[model]
    worst = next((v for v in (OPTIMISTIC, CONSERVATIVE, ACCURATE) if (deciles.verdict == v).any()), UNTESTED)
    meaning = (
        "Every decile's prediction is inside the interval of its observed rate."
        if worst == ACCURATE
        else "No decile can be tested."
    )
    if worst in (OPTIMISTIC, CONSERVATIVE):
        widest = deciles.loc[deciles.gap.abs()[deciles.verdict == worst].idxmax()]
        meaning = f"In decile {widest.name} the rate is {gap_phrase(widest)}. By chance, 1 group in 20 fails."
        if deciles.verdict.isin([OPTIMISTIC, CONSERVATIVE]).sum() == 1 and len(deciles) > 4:
            worst = f"One {worst.lower()}"  # which a true model shows a third of the time
    yield f"Deciles ({test})", calibration.verdict_counts(deciles), worst, meaning
    for without in (False, True) if predictions.binary else ():
        hl = calibration.hosmer_lemeshow(deciles, fitted=predictions.fitted, without_conservative=without)
        if hl.reason:
            yield _untested(hl.name, hl.reason)
            continue
        which = "The deciles that are not conservative" if without else "The deciles"
        verdict, says = (
            ("Rejected", "miss by more than") if hl.p_value < LEVEL else ("Passed", "miss by no more than")
        )
        figure = f"{hl.distribution} = {hl.statistic:,.1f}, {words.p_value(hl.p_value)}"
        yield hl.name, figure, verdict, f"{which}, taken together, {says} chance would."


def _stability(predictions: Predictions, settings: Assessment) -> Iterator[Line]:
    found = assessment.stability_of(predictions, settings)
    if (test := found.auc_test) and not test.reason:
        fallen = test.p_value < LEVEL
        figure = f"{found.current_auc:.3f} against {found.initial_auc:.3f}, {words.p_value(test.p_value)}"
        basis = found.basis if settings.initial_auc is None else "The initial AUC is the one you gave."
        yield (
            test.name,
            figure,
            "Fallen" if fallen else "Held",
            f"The ranking has {'' if fallen else 'not '}weakened beyond chance. {basis}",
        )
    elif test:
        yield _untested(test.name, found.basis if found.shifts is None else test.reason or "")
    if found.shifts:
        (_, score), *drivers = found.shifts.items()
        yield (
            "PSI of the score",
            words.number(score.psi),
            score.verdict,
            "How far the scores' distribution has moved; 0.10 and 0.25 are the usual marks.",
        )
        if drivers:
            name, worst = max(drivers, key=lambda pair: pair[1].psi)
            moved = sum(shift.verdict != "Stable" for _, shift in drivers)
            yield (
                "PSI of the drivers",
                f"up to {worst.psi:.3f}",
                worst.verdict,
                f"{moved} of {len(drivers)} have shifted; '{name}' has moved most.",
            )
    if found.concentration and found.grade_shares is not None:
        index, shares = found.concentration[1], found.grade_shares.current
        meaning = (
            f"0 is an even spread and 1 a single grade. Grade {shares.idxmax()} holds {shares.max():.0%}."
        )
        yield (
            "Concentration over grades",
            words.number(index),
            "Concentrated" if index > _CONCENTRATED else "Spread",
            meaning,
        )


def _check(test: str, figure: str, verdict: str, meaning: str) -> Check:
    grade = _GRADES.get(VERDICT_COLOURS.get(verdict), "caution")
    return Check(grade, f"{test}: {verdict.lower()}{f', at {figure}' * (figure != words.NO_VALUE)}.", meaning)


def summary(out: View, workspace: Workspace) -> None:
    """Of the first model; a rival enters through DeLong's test."""
    predictions = chosen_predictions(workspace)
    settings = workspace.settings(AssessmentSettings)
    ranking = list(_discrimination(predictions))
    level = list(_calibration(predictions, settings))
    lines = [*ranking, *level, *_stability(predictions, settings)]
    _, figure, verdict, _ = ranking[0]
    measure = "AUC" if predictions.binary else "Loss capture ratio"
    ranks = f"the ranking is {verdict.lower()} ({'AUC' if predictions.binary else 'LCR'} {figure.split()[0]})"
    if verdict == UNTESTED:
        ranks = "the ranking cannot be tested"
    fits = "the level cannot be tested"
    figures = [(measure, figure.split()[0])]
    model = next(iter(predictions.scores))
    if predictions.is_rate(model):
        overall = assessment.calibrations(predictions, settings, "all")[model].iloc[0]
        figures += [
            ("Predicted", words.percent(overall.predicted)),
            ("Observed", words.percent(overall.observed)),
        ]
        if overall.verdict != UNTESTED:
            fits = f"the overall level is {overall.verdict.lower()}; of the deciles, {level[1][1]}"
    if predictions.binary:
        figures.append(
            (f"{predictions.event.capitalize()}s", words.number(predictions.total(predictions.outcome), 0))
        )
    figures.append(("Rows", words.number(predictions.total(), 0)))
    out.finding(f"{predictions.sample_name}: {ranks} and {fits}.")
    out.figures(*figures)
    table = pd.DataFrame(lines, columns=["Test", "Figure", "Verdict", "Meaning"])
    out.tables(Table(table, "Validation summary", verdicts=True))
    out.checks((_check(*line) for line in lines), drawn=False)
    out.remarks(*predictions.remarks)
    out.key_figures |= assessment.key_figures(predictions) | {
        "verdicts": {line[0]: line[2] for line in lines}
    }
    out.method(
        "Intervals are 95% and tests are at 5%. **Optimistic** always means that loss is understated. The tests "
        "assume independent rows, and on very many rows they reject trifles, so read each gap's size beside its "
        "verdict. The marks for AUC (0.7 and 0.8), PSI (0.10 and 0.25) and concentration (0.5) are custom, not "
        "regulation. Out of sample the model is fitted, and its break searched for, on the other rows alone."
    )
