import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mortcore as mc
from mortcore.validation.cutoffs import cut_points
from mortcore.validation.discrimination import brier, compare_auc, roc_of
from mortcore.validation.loss import generalised_auc, loss_segments
from mortcore.validation.tally import tally

REFERENCE = Path(__file__).parents[1] / "reference"
R = json.loads((REFERENCE / "validation.json").read_text())
D = pd.read_csv(REFERENCE / "scores.csv")


@pytest.mark.parametrize("score", ["tied", "smooth"])
def test_figures_agree_with_r_and_scipy(score):
    roc, counts = mc.roc(D.y, D[score]), tally(D.y, D[score])
    assert [roc.auc_interval[0], roc.auc, roc.auc_interval[1]] == pytest.approx(R[score]["auc"], abs=1e-11)
    assert roc.ks == pytest.approx(stats.ks_2samp(D[score][D.y == 1], D[score][D.y == 0]).statistic)
    assert roc.accuracy_ratio == pytest.approx(stats.somersd(D.y, D[score]).statistic)
    assert np.trapezoid(roc.curve.events, roc.curve.others) == pytest.approx(roc.auc)
    assert brier(counts)[0] == pytest.approx(((D.y - D[score]) ** 2).mean())
    cuts = cut_points(counts)
    np.testing.assert_allclose(cuts[["threshold", "sensitivity", "specificity"]], R[score]["cuts"])
    for cut in cuts.itertuples():
        flagged = D[score] >= cut.threshold
        rates = [(flagged == D.y).mean(), flagged[D.y == 0].mean(), 1 - flagged[D.y == 1].mean()]
        assert [cut.accuracy, cut.fpf, cut.fnf] == pytest.approx(rates)


def test_delong_agrees_with_proc():
    test = compare_auc(*(D[column].to_numpy(float) for column in ("y", "tied", "smooth")))
    assert [test.statistic, test.p_value] == pytest.approx(R["delong"], rel=1e-9)


def test_delong_has_its_size_and_the_intervals_their_coverage():
    rng, rejected, auc, ks = np.random.default_rng(0), [], [], []
    y = (np.arange(3000) < 600) * 1.0
    for _ in range(500):
        shared = y + 0.6 * rng.normal(size=len(y))
        first, second = shared + 0.8 * rng.normal(size=(2, len(y)))
        rejected.append(compare_auc(y, first, second).p_value < 0.05)
        roc = mc.roc(y, first)
        auc.append(roc.auc_interval[0] < stats.norm.cdf(1 / np.sqrt(2)) < roc.auc_interval[1])
        ks.append(roc.ks_interval[0] < 2 * stats.norm.cdf(0.5) - 1 < roc.ks_interval[1])
    assert 0.025 < np.mean(rejected) < 0.075
    assert 0.925 < np.mean(auc) < 0.975
    assert 0.90 < np.mean(ks) < 0.98


@pytest.mark.parametrize(
    ("outcome", "score", "reason"),
    [
        ([0, 0], [1, 2], "No row"),
        ([1, 1], [1, 2], "Every row has the outcome"),
        ([0, 1], [3, 3], "same score"),
        ([], [], "no rows"),
    ],
)
def test_nothing_to_rank_gives_a_reason(outcome, score, reason):
    roc = mc.roc(outcome, score)
    assert reason in roc.reason
    assert np.isnan([roc.auc, roc.ks, roc.accuracy_ratio, *roc.auc_interval]).all()


def test_blanks_are_counted_and_other_outcomes_refused():
    assert mc.roc([0, 1, None, 1], [0.1, 0.2, 0.3, np.nan]).notes[0].startswith("2 rows")
    with pytest.raises(mc.MortcoreError, match="row 2 has 2"):
        mc.roc([0, 2], [0.1, 0.2])


def test_loss_capture_on_a_worked_example():
    realised, predicted = [0.6, 0.2, 0.1, 0, 0.4], [0.5, 0.3, 0.4, 0.1, 0.2]
    assert mc.loss_capture(realised, predicted, [100, 400, 50, 250, 200]).ratio == pytest.approx(
        0.579, abs=5e-4
    )
    assert mc.loss_capture(realised, predicted).ratio == pytest.approx(0.6)
    assert "same prediction" in mc.loss_capture(realised, [0.3] * 5).reason
    assert "same realised" in mc.loss_capture([0] * 5, predicted).reason


def test_loss_capture_of_ones_and_zeros_is_the_accuracy_ratio_in_any_order():
    shuffled = D.sample(frac=1, random_state=0)
    assert mc.loss_capture(shuffled.y, shuffled.tied).ratio == pytest.approx(2 * R["tied"]["auc"][1] - 1)


def test_generalised_auc_is_somers_d_with_its_sampling_error():
    rng = np.random.default_rng(1)

    def draw():
        predicted = rng.beta(2, 4, 400)
        return np.maximum(predicted + rng.normal(0, 0.35, 400), 0), predicted

    realised, predicted = draw()
    somers = stats.somersd(loss_segments(predicted), loss_segments(realised)).statistic
    assert generalised_auc(realised, predicted).auc == pytest.approx((somers + 1) / 2)
    draws = [generalised_auc(*draw()) for _ in range(1000)]
    assert np.mean([d.auc_error for d in draws]) == pytest.approx(np.std([d.auc for d in draws]), rel=0.07)


@pytest.mark.parametrize(("rate", "digits"), [(0.0005, 15), (0.01, 15), (0.01, 3), (0.5, 15), (0.999, 15)])
def test_pooling_the_scores_between_events_changes_no_measure(rate, digits):
    rng = np.random.default_rng(0)
    outcome = rng.random(59_900) < rate
    score = (outcome + rng.normal(size=len(outcome))).round(digits)
    pooled, every = tally(outcome, score), tally(outcome, score, np.ones(len(score)))
    assert len(pooled.score) < 2 * outcome.sum() + 2500
    one, other = roc_of(pooled), roc_of(every)
    for measure in ("auc", "auc_error", "ks", "ks_error"):
        assert getattr(one, measure) == pytest.approx(getattr(other, measure), rel=1e-12)
    pd.testing.assert_frame_equal(one.curve, other.curve, check_exact=True)
    pd.testing.assert_frame_equal(cut_points(pooled), cut_points(every), check_exact=True)
    assert brier(pooled) == pytest.approx(brier(every), rel=1e-12)
