import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import special, stats
from statsmodels.stats.proportion import proportion_confint

from mortcore.models import groups
from mortcore.validation import stability
from mortcore.validation.calibration import calibration_table, group_sums, hosmer_lemeshow


def table(outcome, predicted, grouping=None, test="jeffreys", **kind):
    outcome, predicted = np.asarray(outcome, float), np.asarray(predicted, float)
    grouping = groups.by_quantile(predicted) if grouping is None else grouping
    return calibration_table(group_sums(outcome, predicted, grouping), test, **{"binary": True} | kind)


@pytest.mark.parametrize(("test", "method"), [("jeffreys", "jeffreys"), ("binomial", "beta")])
def test_each_group_agrees_with_scipy(test, method):
    rng = np.random.default_rng(0)
    p = rng.beta(2, 9, 3000).round(2)
    y, grouping = rng.random(3000) < 1.1 * p, groups.by_quantile(p)
    assert pd.Series(grouping).groupby(p).nunique().max() == 1
    for label, line in table(y, p, grouping, test).iterrows():
        own, predicted = y[grouping == label], p[grouping == label]
        d, n, mean = own.sum(), len(own), predicted.mean()
        tails = [stats.binomtest(d, n, mean, side).pvalue for side in ("less", "greater")]
        assert line.binomial_p == pytest.approx(min(2 * min(tails), 1))
        assert line.jeffreys_p == pytest.approx(stats.beta.cdf(mean, d + 0.5, n - d + 0.5))
        assert line.t_p == pytest.approx(stats.ttest_rel(own * 1.0, predicted).pvalue)
        assert (line.lower, line.upper) == pytest.approx(proportion_confint(d, n, method=method))


def test_optimistic_means_that_loss_is_understated():
    y, one = np.arange(1000) < 300, pd.Categorical(["all"] * 1000)
    verdicts = [table(y, np.full(1000, p), one).verdict.item() for p in (0.2, 0.3, 0.4)]
    assert verdicts == ["Optimistic", "Accurate", "Conservative"]
    assert table(y, np.full(1000, 0.4), one, high_is_loss=False).verdict.item() == "Optimistic"
    loss = table(y * 0.5, np.full(1000, 0.13), one, binary=False).iloc[0]
    assert loss.verdict == "Optimistic"
    assert loss.one_sided_p == pytest.approx(stats.ttest_1samp(y * 0.5, 0.13, alternative="greater").pvalue)


def test_thin_groups_give_a_reason_and_no_false_alarm():
    grouping = pd.Categorical(["a", "a"], ["a", "empty"])
    found = table([0, 0], [1e-6, 2e-6], grouping)
    assert list(zip(found.verdict, found.reason, strict=True)) == [
        ("Too few", ""),
        ("Not tested", "No rows"),
    ]
    assert table([0, 0], [1e-6, 2e-6], grouping, "t").verdict.iloc[0] == "Not tested"
    assert "too few" in hosmer_lemeshow(found, fitted=True).reason


def test_the_tests_have_their_size():
    rng, outside, inside, verdicts = np.random.default_rng(1), [], [], []
    for _ in range(400):
        x = rng.normal(size=1500)
        p = special.expit(-1 + 0.7 * x)
        y = (rng.random(1500) < p) * 1.0
        known, fitted = table(y, p), table(y, sm.Logit(y, sm.add_constant(x)).fit(disp=0).predict())
        outside.append(hosmer_lemeshow(known, fitted=False).p_value)
        inside.append(hosmer_lemeshow(fitted, fitted=True).p_value)
        verdicts.append(
            [
                (known.rejected_as != "").mean(),
                (known.t_p < 0.05).mean(),
                (known.binomial_p < 0.05).mean(),
            ]
        )
    assert all(0.02 < np.mean(np.array(p_values) < 0.05) < 0.08 for p_values in (outside, inside))
    assert all(0.03 < share < 0.065 for share in np.mean(verdicts, axis=0))


def test_leaving_out_conservative_groups_forgives_only_caution():
    p, grouping = np.repeat([0.1, 0.2, 0.3], 1000), pd.Categorical(np.repeat(list("abc"), 1000))
    for observed, forgiven in ((200, True), (400, False)):
        found = table(np.tile(np.arange(1000), 3) < np.repeat([100, 200, observed], 1000), p, grouping)
        assert hosmer_lemeshow(found, fitted=False).statistic == pytest.approx(100**2 / 210)
        assert (hosmer_lemeshow(found, fitted=False, without_conservative=True).p_value > 0.05) == forgiven


def test_stability_formulas():
    then, now = pd.Series({"a": 50, "b": 30, "c": 20}), pd.Series({"c": 60, "a": 20, "b": 20})
    divergence = stats.entropy(then, now[then.index]) + stats.entropy(now[then.index], then)
    assert stability.population_stability(then, now).psi == pytest.approx(divergence)
    assert stability.population_stability(then, now[:2]).empty == 1
    assert stability.concentration(np.array([5, 5, 5, 5]))[1] == pytest.approx(0)
    assert stability.concentration(np.array([9, 0, 0, 0])) == pytest.approx((np.sqrt(3), 1))
    assert stability.auc_against_initial(0.8, 0.76, 0.02).p_value == pytest.approx(stats.norm.sf(2))


def test_any_column_makes_groups_that_hold_every_row():
    many = groups.by_column(pd.Categorical([*map(str, range(100)), None]))
    assert (list(many.categories[-2:]), many.isna().sum()) == (["(other)", "(blank)"], 0)
    assert groups.by_column(np.r_[np.arange(100.0), np.nan]).value_counts().tolist() == [20] * 5 + [1]
