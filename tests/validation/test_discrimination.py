import numpy as np
import pytest
from scipy import stats

import mortcore as mc
from mortcore.validation.calibration import decile_table
from mortcore.validation.tally import tally


@pytest.fixture(scope="module")
def tied():
    rng = np.random.default_rng(0)
    score = rng.beta(1, 6, 3000).round(2)
    return (rng.random(3000) < score) * 1, score


def test_auc_and_ks_agree_with_scipy(tied):
    y, score = tied
    bad, good = score[y == 1], score[y == 0]
    curve = mc.roc(y, score)
    assert curve.auc == pytest.approx(stats.mannwhitneyu(bad, good).statistic / len(bad) / len(good))
    assert curve.ks == pytest.approx(stats.ks_2samp(bad, good).statistic)


def test_ties_stay_in_one_decile(tied):
    y, score = tied
    table = decile_table(tally(y, score))
    edges = table.rows.cumsum().to_numpy(int)[:-1]
    assert (np.sort(score)[edges - 1] < np.sort(score)[edges]).all()
    assert table.predicted @ table.rows == pytest.approx(score.sum())
