"""Each test with its figure, its verdict and what it means. A verdict weighs the size of a gap and the evidence."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from mortcore import words
from mortcore.checks import Check, caution, fail, passed
from mortcore.validation import assessment, calibration
from mortcore.validation.assessment import Assessment
from mortcore.validation.calibration import (
    ACCURATE,
    CLOSE,
    CONSERVATIVE,
    MATERIAL,
    OPTIMISTIC,
    TOO_FEW,
    UNTESTED,
)
from mortcore.validation.predictions import Predictions

LEVEL = 0.05
BY_CONSTRUCTION = "By construction"
# Custom, not regulation.
_AUC_BANDS = (0.7, 0.8)
_SLIGHT_AUC, _LARGE_AUC = 0.02, 0.05  # differences
_OVERSTATED = 1.25  # the factor from which too high a level fails
_CONCENTRATED = 0.5
_FEWEST_EVENTS = 20
_EVENTS_A_COEFFICIENT = 10  # with fewer, a fit ranks its own rows well whatever it is worth
_FEWEST_FOR_PSI = 300  # rows; below that, chance alone gives a PSI of about 0.05
_REDEVELOP = "Do not rely on it to rank loans: revise its drivers, or compare it with the challenger."


class Line(NamedTuple):
    test: str
    figure: str
    verdict: str
    meaning: str
    check: Check | None = None  # none where another line says the same, or nothing was shown


def interval(value: float, bounds: tuple[float, float]) -> str:
    return f"{words.number(value)} ({words.number(bounds[0])} to {words.number(bounds[1])})"


def _untested(test: str, reason: str) -> Line:
    return Line(test, words.NO_VALUE, UNTESTED, reason)


def n_events(predictions: Predictions) -> float:
    """Of the rarer outcome; for a loss rate, the rows."""
    events, rows = predictions.total(predictions.outcome), predictions.total()
    return min(events, rows - events) if predictions.binary else rows


def _is_thin(predictions: Predictions) -> bool:
    return n_events(predictions) < max(_FEWEST_EVENTS, _EVENTS_A_COEFFICIENT * predictions.coefficients)


def _strength(predictions: Predictions, auc: float, bounds: tuple[float, float]) -> str:
    weak, strong = _AUC_BANDS
    if _is_thin(predictions) or (bounds[0] < weak and bounds[1] > strong):
        return TOO_FEW
    return "Weak" if auc < weak else "Acceptable" if auc < strong else "Strong"


def _ranking_check(predictions: Predictions, verdict: str, figure: str, upper: float) -> Check:
    if verdict == TOO_FEW:
        counted = words.count(n_events(predictions), predictions.event if predictions.binary else "row")
        fitted = f" for {predictions.coefficients} coefficients" * bool(predictions.coefficients)
        return caution(
            f"too few to tell how well it ranks, with {counted}{fitted}.", "Validate it on more data."
        )
    if verdict == "Weak":
        return (fail if upper < _AUC_BANDS[0] else caution)(f"it ranks weakly, with {figure}.", _REDEVELOP)
    return passed(f"its ranking is {verdict.lower()}, with {figure}.")


def discrimination(predictions: Predictions) -> Iterator[Line]:
    if not predictions.binary:
        yield from _loss_ranking(predictions)
        return
    event = predictions.event
    ranking = next(iter(assessment.rankings(predictions).values()))
    roc = ranking.roc
    if roc.reason:
        yield _untested("AUC, accuracy ratio and KS", roc.reason)
        return
    verdict = _strength(predictions, roc.auc, roc.auc_interval)
    check = _ranking_check(predictions, verdict, f"an AUC of {roc.auc:.2f}", roc.auc_interval[1])
    outranks = f"A {event} outranks a non-{event} {words.percent(roc.auc, 0)} of the time; chance gives 50%."
    yield Line("AUC", interval(roc.auc, roc.auc_interval), verdict, outranks, check)
    gain = (
        f"The ranking gains {words.percent(roc.accuracy_ratio, 0)} of what a perfect one would over chance."
    )
    yield Line("Accuracy ratio", interval(roc.accuracy_ratio, roc.accuracy_ratio_interval), verdict, gain)
    lead = f"At best, the share of {event}s flagged is {100 * roc.ks:.0f} points from that of the others."
    separates = "Separates" if roc.ks_p_value < LEVEL else "Weak"
    yield Line("KS", interval(roc.ks, roc.ks_interval), TOO_FEW if verdict == TOO_FEW else separates, lead)
    if ranking.brier and ranking.brier[1] > 0:
        skill = 1 - ranking.brier[0] / ranking.brier[1]
        side = f"{words.percent(abs(skill))} {'below' if skill > 0 else 'above'}"
        adds = BY_CONSTRUCTION if predictions.fitted else "Adds value" if skill > 0 else "No gain"
        meaning = f"The squared error is {side} that of predicting the average for every row."
        yield Line("Brier score", f"{ranking.brier[0]:.4g}", TOO_FEW if verdict == TOO_FEW else adds, meaning)
    if len(predictions.scores) == 2:
        yield against_rival(predictions)


def against_rival(predictions: Predictions) -> Line:
    (model, ours), (rival, theirs) = assessment.rankings(predictions).items()
    title, test = f"DeLong: {model} against {rival}", assessment.delong(predictions)
    if test is None or test.reason:
        return _untested(title, test.reason or "" if test else "")
    gap = ours.roc.auc - theirs.roc.auc
    figure = f"{gap:+.4f}, {words.p_value(test.p_value)}"
    aucs = f"an AUC of {theirs.roc.auc:.3f} against {ours.roc.auc:.3f}"
    if test.p_value >= LEVEL:
        verdict = TOO_FEW if _is_thin(predictions) else "No difference"
        return Line(title, figure, verdict, f"Chance could explain the gap: {rival} has {aucs}.")
    if abs(gap) < _SLIGHT_AUC:
        return Line(title, figure, CLOSE, f"The gap is real but slight: {rival} has {aucs}.")
    if gap > 0:
        return Line(title, figure, "Better", f"{model} ranks better: {rival} has {aucs}.")
    check = caution(
        f"a rival ranks better ({rival.lower()}, with {aucs}).", "Look for the shapes that it misses."
    )
    return Line(title, figure, "Worse", f"{model} ranks worse: {rival} has {aucs}.", check)


def _loss_ranking(predictions: Predictions) -> Iterator[Line]:
    capture, ranked = next(iter(assessment.captures(predictions).values()))
    title = f"Loss capture ratio, {'by exposure' if capture.weighted else 'equal exposures'}"
    if capture.reason:
        yield _untested(title, capture.reason)
    else:
        # The ratio has no interval of its own, so it borrows the generalised AUC's error.
        auc, half = (capture.ratio + 1) / 2, 2 * np.nan_to_num(ranked.auc_error, nan=capture.n_rows**-0.5)
        verdict = _strength(predictions, auc, (auc - half, auc + half))
        check = _ranking_check(
            predictions, verdict, f"a loss capture ratio of {capture.ratio:.2f}", auc + half
        )
        meaning = f"The ranking captures {words.percent(capture.ratio, 0)} of what a perfect one would."
        yield Line(title, words.number(capture.ratio), verdict, meaning, check)
    if ranked.reason:
        yield _untested("Generalised AUC", ranked.reason)
    else:
        meaning = "Of two loans in different segments, how often the higher prediction loses more; chance gives 0.5."
        verdict = _strength(predictions, ranked.auc, ranked.auc_interval)
        yield Line("Generalised AUC", interval(ranked.auc, ranked.auc_interval), verdict, meaning)


def gap_phrase(line: pd.Series) -> str:
    """'12% above the prediction'."""
    if not np.isfinite(line.ratio):
        return f"{100 * abs(line.gap):.3g} points from the prediction"
    if abs(line.ratio - 1) < 0.005:
        return "as predicted"
    return f"{words.percent(abs(line.ratio - 1), 0)} {'above' if line.gap > 0 else 'below'} the prediction"


def overall(predictions: Predictions, settings: Assessment) -> pd.Series:
    return next(iter(assessment.calibrations(predictions, settings, "all").values())).iloc[0]


def _level(predictions: Predictions, settings: Assessment, title: str) -> Line:
    line = overall(predictions, settings)
    observed, predicted = words.percent(line.observed), words.percent(line.predicted)
    figure = f"{observed} against {predicted}"
    if predictions.fitted:
        return Line(
            title, figure, BY_CONSTRUCTION, "A fit matches the level of its own rows, so this shows nothing."
        )
    measure = predictions.measure.replace("Default", "default").replace("rate a ", "rate per ")
    said = f"the {measure} was {observed}, where it predicted {predicted}."
    # A miss fails where even the nearer end of the interval is far from the prediction.
    nearest = (
        max(line.lower / line.predicted, line.predicted / line.upper)
        if line.predicted * line.upper > 0
        else np.inf
    )
    check = None
    if line.verdict == OPTIMISTIC:
        check = (fail if nearest > 1 + MATERIAL else caution)(
            said, "It understates loss: recalibrate, or add a margin."
        )
    elif line.verdict == CONSERVATIVE:
        check = (fail if nearest > _OVERSTATED else caution)(
            said, "It overstates loss: recalibrate its level."
        )
    elif line.verdict in (ACCURATE, CLOSE):
        check = passed(said)
    meaning = f"The observed {predictions.event} rate is {gap_phrase(line)}."
    return Line(title, figure, line.verdict, line.reason or meaning, check)


def _deciles(deciles: pd.DataFrame, title: str, level: Line) -> Line:
    counts, share = calibration.verdict_counts(deciles), calibration.misplaced(deciles)
    missed = deciles[deciles.verdict.isin([OPTIMISTIC, CONSERVATIVE])]
    if missed.empty:
        if deciles.verdict.isin([ACCURATE, CLOSE]).sum() < len(deciles) / 3:
            verdict = TOO_FEW if (deciles.verdict == TOO_FEW).any() else UNTESTED
            return Line(title, counts, verdict, "Most deciles are too thin to show even a miss of a half.")
        return Line(title, counts, ACCURATE, "No decile is clearly off.", passed("no decile is clearly off."))
    widest = missed.loc[(missed.rows * missed.gap.abs()).idxmax()]
    said = f"in decile {widest.name} the rate is {gap_phrase(widest)}"
    meaning = (
        f"{said[:1].upper()}{said[1:]}. The clear misses come to {words.percent(share, 0)} of what happened."
    )
    if share < MATERIAL:
        return Line(title, counts, CLOSE, meaning, passed("its deciles miss by little."))
    if len(missed) == 1 and len(deciles) > 4:  # which a true model shows a third of the time
        return Line(title, counts, f"One {widest.verdict.lower()}", meaning)
    understated = (missed.rows * missed.gap.abs())[missed.verdict == OPTIMISTIC].sum()
    grade = fail if understated >= MATERIAL * deciles.events.sum() else caution
    check = grade(
        f"{len(missed)} of its {len(deciles)} deciles are off; {said}.",
        "Recalibrate it, or revise its shapes.",
    )
    explained = level.verdict in (OPTIMISTIC, CONSERVATIVE) and (missed.verdict == level.verdict).all()
    return Line(title, counts, widest.verdict, meaning, None if explained else check)


def levels(predictions: Predictions, settings: Assessment) -> Iterator[Line]:
    model = next(iter(predictions.scores))
    if not predictions.is_rate(model):
        why = "The scores are not probabilities between 0 and 1, so only their ranking is judged."
        yield _untested("Calibration", why)
        return
    tests = {"jeffreys": "Jeffreys", "binomial": "binomial", "t": "t-test"}
    test = tests[settings.test if predictions.binary else "t"]
    yield (level := _level(predictions, settings, f"Overall level ({test})"))
    deciles = assessment.calibrations(predictions, settings, "decile")[model]
    yield _deciles(deciles, f"Deciles ({test})", level)
    for without in (False, True) if predictions.binary else ():
        found = calibration.hosmer_lemeshow(deciles, fitted=predictions.fitted, without_conservative=without)
        if found.reason:
            yield _untested(found.name, found.reason)
            continue
        if n_events(predictions) < 5 * len(deciles):
            verdict, says = TOO_FEW, "have too few events for this test"
        elif found.p_value >= LEVEL:
            verdict, says = "Passed", "miss by no more than chance would"
        elif calibration.misplaced(deciles) < MATERIAL:
            verdict, says = CLOSE, "miss by more than chance would, but by little"
        else:
            verdict, says = "Rejected", "miss by more than chance would"
        which = "The deciles that are not conservative" if without else "The deciles"
        figure = f"{found.distribution} = {found.statistic:,.1f}, {words.p_value(found.p_value)}"
        yield Line(found.name, figure, verdict, f"{which}, taken together, {says}.")


def _auc_over_time(predictions: Predictions, found: assessment.Stability, basis: str) -> Iterator[Line]:
    if (test := found.auc_test) is None:
        return
    if test.reason:
        yield _untested(test.name, found.basis if found.shifts is None else test.reason)
        return
    fall = found.initial_auc - found.current_auc
    figure = f"{found.current_auc:.3f} against {found.initial_auc:.3f}, {words.p_value(test.p_value)}"
    said = f"its AUC, taken on rating grades, went from {found.initial_auc:.2f} to {found.current_auc:.2f}."
    if _is_thin(predictions) or (test.p_value >= LEVEL and fall > _LARGE_AUC):
        yield Line(test.name, figure, TOO_FEW, f"A large fall can be neither shown nor ruled out. {basis}")
    elif test.p_value >= LEVEL:
        yield Line(
            test.name, figure, "Held", f"The ranking has not weakened beyond chance. {basis}", passed(said)
        )
    elif fall < _SLIGHT_AUC:
        yield Line(
            test.name, figure, CLOSE, f"The ranking has weakened, but by little. {basis}", passed(said)
        )
    else:
        check = caution(said, "Refit it on recent periods.")
        yield Line(test.name, figure, "Fallen", f"The ranking has weakened beyond chance. {basis}", check)


def stability(predictions: Predictions, settings: Assessment) -> Iterator[Line]:
    found = assessment.stability_of(predictions, settings)
    basis = found.basis if settings.initial_auc is None else "The initial AUC is the one you gave."
    yield from _auc_over_time(predictions, found, basis)
    if found.shifts:
        (_, score), *drivers = found.shifts.items()
        thin = predictions.total() < _FEWEST_FOR_PSI or n_events(predictions) < _FEWEST_EVENTS
        meaning = "How far the scores' distribution has moved; 0.10 and 0.25 are the usual marks."
        check = None
        if score.verdict == "Shifted" and not thin:
            most = f", most of all in '{max(drivers, key=lambda pair: pair[1].psi)[0]}'" if drivers else ""
            said = f"the loans differ from the earlier ones{most} (the score's PSI is {score.psi:.2f})."
            check = caution(said, "Check that the model covers today's loans.")
        yield Line(
            "PSI of the score", words.number(score.psi), TOO_FEW if thin else score.verdict, meaning, check
        )
        if drivers:
            name, worst = max(drivers, key=lambda pair: pair[1].psi)
            moved = sum(shift.verdict != "Stable" for _, shift in drivers)
            meaning = f"{moved} of {len(drivers)} shifted; '{name}' moved most."
            yield Line(
                "PSI of the drivers", f"up to {worst.psi:.3f}", TOO_FEW if thin else worst.verdict, meaning
            )
    if found.concentration and found.grade_shares is not None:
        index, shares = found.concentration[1], found.grade_shares.current
        holds = f"{shares.max():.0%} of the rows are in the grade {shares.idxmax()}."
        crowded = index > _CONCENTRATED
        yield Line(
            "Concentration over grades",
            words.number(index),
            "Concentrated" if crowded else "Spread",
            f"0 is an even spread and 1 a single grade. {holds}",
            caution(holds, "Use a finer rating scale.") if crowded and not _is_thin(predictions) else None,
        )


def lines(predictions: Predictions, settings: Assessment) -> list[Line]:
    return [*discrimination(predictions), *levels(predictions, settings), *stability(predictions, settings)]


def checks(subject: str, predictions: Predictions, found: list[Line]) -> list[Check]:
    """A model earns no pass on its own rows."""
    raised = [line.check for line in found if line.check]
    if predictions.in_sample:
        raised = [check for check in raised if check.grade != "pass"]
        raised.append(
            caution("it is judged on the rows that it was fitted on.", "Validate it out of sample.")
        )
    return [check.about(f"{subject}, {predictions.sample_name.lower()}") for check in raised]
