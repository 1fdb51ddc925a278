import itertools
import threading
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import mortcore as mc
from mortcore import partitions
from mortcore.kernels.cells import merged_sums
from mortcore.models.breaks import bootstrap
from mortcore.models.breaks.bootstrap import SupLrTest, sup_lr_test
from tests.books import load, panel

TERMS = ["x", "flag", "kind", "macro"]
SPEC = mc.HazardSpec(["x", "flag", "macro"])


def random_case(seed):
    """From a handful of defaults to 40% a period, and from no break to a strong one."""
    rng = np.random.default_rng([seed, 9])
    ranges = {
        "loans": [60, 150, 400, 1500],
        "level": [-5, -3.5, -2, -0.5],
        "jump": [0, 0, 0.1, 0.3, 1],
        "slope": [0.6, 2],
    }
    book = load(panel(seed, **{name: rng.choice(values) for name, values in ranges.items()}))
    link = str(rng.choice(["logit", "cloglog"]))
    return book, mc.HazardSpec(TERMS, link, None, bool(rng.integers(2)), bool(rng.integers(2)))


def screened_and_right(book, spec):
    fast, slow = (mc.scan_breaks(book, spec, method=method) for method in ("screen", "exact"))
    assert slow.exact.all()
    assert fast.best == slow.best
    assert fast.sup_lr == pytest.approx(slow.sup_lr, abs=1e-6)
    return fast


@pytest.mark.parametrize(
    ("link", "years", "shift"), list(itertools.product(["logit", "cloglog"], [False, True], [False, True]))
)
def test_the_screen_picks_the_date_that_refitting_every_date_picks(link, years, shift):
    spec, refitted = mc.HazardSpec(TERMS, link, None, years, shift), []
    for seed, (level, jump) in enumerate(itertools.product([-4.5, -3, -1], [0, 0.1, 0.6])):
        book = load(panel([seed, years, shift], 500, level=level, jump=jump))
        refitted.append(screened_and_right(book, spec).exact.mean())
    assert np.median(refitted) < 0.5  # or the screen would be right by doing nothing


# Thin regimes, near separation and very high default rates, each of which defeats a simpler margin.
@pytest.mark.parametrize("seed", [229, 508, 554, 589, 638, 754, 811, 909, 1036, 1280, 1415, 2062])
def test_the_screen_is_right_on_awkward_books(seed):
    screened_and_right(*random_case(seed))


@pytest.mark.parametrize("link", ["logit", "cloglog"])
def test_the_profile_is_that_of_separate_fits(link):
    book, spec = load(panel(2, 1500, jump=0.2)), replace(SPEC, link=link)
    separate = [mc.fit_hazard(book, replace(spec, break_at=date)).loglik for date in range(5, 22)]
    assert mc.scan_breaks(book, spec, method="exact").profile.tolist() == pytest.approx(separate, abs=1e-6)
    assert mc.scan_breaks(book, spec, method="screen").profile.tolist() == pytest.approx(separate, abs=0.25)


def test_merged_sums_match_the_binomial_formula():
    rng = np.random.default_rng(0)
    columns, theta = rng.normal(size=(5, 700)), rng.normal(size=5)
    chance, trials = 10 ** rng.uniform(-12, -0.1, 700), rng.integers(1, 50, 700)
    events, weight, move = rng.binomial(trials, chance), np.empty(700), np.empty(700)
    gain, gradient = merged_sums(
        columns, theta, np.array([events, trials * chance, chance]), 0, 700, weight, move
    )
    growth = chance * np.expm1(theta @ columns)
    p = (chance + growth) / (1 + growth)
    assert gain == pytest.approx(events @ (theta @ columns) - trials @ np.log1p(growth), rel=1e-11)
    assert gradient == pytest.approx(columns @ (events - trials * p), rel=1e-10)
    assert weight == pytest.approx(trials * p * (1 - p), rel=1e-9)


def test_p_values_and_critical_values_agree():
    test = SupLrTest(1, 1, statistic=95.0, null_statistics=np.arange(1.0, 100))
    assert (test.p_value, test.resolution) == (0.06, 0.01)
    assert [test.critical_value(level) for level in (0.1, 0.05, 0.01)] == [90, 95, 99]
    assert replace(test, statistic=95.1).p_value == 0.05
    assert np.isnan(replace(test, null_statistics=np.arange(98.0)).critical_value(0.01))


def test_books_without_a_break_are_rejected_at_about_the_nominal_rate():
    tests = [sup_lr_test(load(panel(s, 300, 16, level=-3)), SPEC, draws=19, seed=s) for s in range(80)]
    p = np.array([test.p_value for test in tests])
    low, high = stats.binom.interval(0.99, len(p), 0.05)
    assert low <= np.count_nonzero(p <= 0.05) <= high
    assert p.mean() == pytest.approx(0.525, abs=2.58 * np.sqrt(1 / 12 / len(p)))
    assert sum(test.statistic > stats.chi2.isf(0.05, 4) for test in tests) > high


def test_a_break_is_found_and_stays_out_of_the_draws():
    book = load(panel(0, 1500, jump=0.5))
    test = sup_lr_test(book, SPEC, draws=39)
    assert test.statistic == pytest.approx(mc.scan_breaks(book, SPEC).sup_lr, abs=1e-4)
    assert test.p_value == 1 / 40
    assert 9.49 < test.critical_value(0.05) < 25


def test_with_one_date_the_draws_are_chi_square():
    book = load(panel(1, 1500, level=-3))
    assert len(mc.scan_breaks(book, SPEC, 0.49).profile) == 1
    draws = sup_lr_test(book, replace(SPEC, link="cloglog"), 0.49, draws=199).null_statistics
    assert stats.kstest(draws, stats.chi2(4).cdf).pvalue > 0.01


def test_the_draws_depend_on_the_seed_and_not_on_the_threads(monkeypatch):
    book, callers = load(panel(3, 5000, level=-4.5)), set()
    threaded = sup_lr_test(book, SPEC, draws=9, progress=lambda _: callers.add(threading.get_ident()))
    assert callers == {threading.get_ident()}
    monkeypatch.setattr(partitions, "in_threads", map)
    monkeypatch.setattr(partitions, "THREADS", 7)
    assert sup_lr_test(book, SPEC, draws=9).null_statistics.tolist() == threaded.null_statistics.tolist()
    assert not set(sup_lr_test(book, SPEC, draws=9, seed=2).null_statistics) & set(threaded.null_statistics)


def test_abandoned_work_leaves_nothing_in_the_pool(monkeypatch):
    started, redrawn = [], bootstrap.redrawn
    monkeypatch.setattr(bootstrap, "redrawn", lambda *given: started.append(1) or redrawn(*given))

    def give_up(_):
        raise TimeoutError

    with pytest.raises(TimeoutError):
        sup_lr_test(load(panel()), SPEC, draws=999, progress=give_up)
    list(partitions.in_threads(abs, range(4)))  # these would queue behind any draws left
    assert len(started) == 2 * partitions.THREADS


def test_subsamples_and_draws_with_too_few_defaults_are_counted():
    book = load(panel(4, 600, level=-4.7))
    test = sup_lr_test(book, SPEC, draws=39, loans=70)
    assert test.n_loans == 70
    assert test.too_few > 0
    assert test.usable + test.too_few == 39
    assert test.resolution == 1 / (1 + test.usable)
    assert sup_lr_test(book, SPEC, loans=5).reason == "under 10 defaults"
    assert "only 600 loans" in sup_lr_test(book, SPEC, loans=601).reason


@pytest.mark.parametrize("bad", [{"draws": 0}, {"seed": -1}, {"loans": 2.5}])
def test_bad_arguments_are_named(bad):
    with pytest.raises(mc.MortcoreError, match=f"{next(iter(bad))} is"):
        sup_lr_test(load(panel()), SPEC, **bad)
