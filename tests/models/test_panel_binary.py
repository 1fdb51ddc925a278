"""Binary panel models against R's stored fits, known parameters, and the size of their tests."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

from mortcore import MortcoreError, fit_panel_binary
from mortcore.estimation.results import HypothesisTest
from mortcore.models.panel import binary_tests as tests
from mortcore.models.panel.binary_tests import compare_binary
from mortcore.models.panel.binary_verdict import choose

REFERENCE = Path(__file__).parents[1] / "reference"
R = json.loads((REFERENCE / "panel_binary.json").read_text())
TABLE = pd.read_csv(REFERENCE / "panel_binary.csv")
TERMS = ["arrears", "ltv", "guaranteed"]


def panel(seed, loans=500, sigma=0.0, related=0.0, logit=False, sizes=(1, 1, 2, 2, 3, 4), scale=0.0):
    rng = np.random.default_rng(seed)
    loan = np.repeat(np.arange(loans), rng.choice(sizes, loans))
    effect = rng.normal(size=loans)[loan]
    x, z = rng.normal(size=len(loan)) + related * effect, rng.normal(size=len(loan))
    z += rng.normal(size=loans)[loan]
    noise = (rng.logistic if logit else rng.normal)(size=len(loan)) * np.exp(scale * z)
    cure = (0.3 - 0.8 * x + 0.3 * z + sigma * effect + noise > 0).astype(int)
    frame = pd.DataFrame({"loan": loan, "x": x, "z": z, "cure": cure})
    return frame.assign(year=frame.groupby("loan").cumcount())


def fit(frame, effects, terms=("x", "z")):
    return fit_panel_binary(frame, "cure", terms, "loan", "year", effects)


def compare(frame, terms=("x", "z"), unit="loan"):
    return compare_binary(frame, "cure", terms, unit, "year")


def result(comparison, test):
    return next(found for found in comparison.tests if found.name == test.name)


@pytest.mark.parametrize(
    ("effects", "tolerance"),
    [("pooled", 1e-6), ("fixed", 1e-5), ("conditional", 1e-6), ("random", 1e-3), ("mundlak", 1e-3)],
)
def test_estimates_and_errors_agree_with_r(effects, tolerance):
    model = fit(TABLE, effects, TERMS)
    assert model.converged
    for column in ("estimate", "std_error"):
        np.testing.assert_allclose(model.coefficients[column].dropna(), R[effects][column], rtol=tolerance)
    assert model.loglik == pytest.approx(R[effects]["loglik"], abs=tolerance)
    assert model.sigma == pytest.approx(R[effects].get("sigma", np.nan), rel=tolerance, nan_ok=True)


def test_fixed_effects_agree_with_brglm2_for_loans_that_always_or_never_cure_too():
    assert {0, 1} <= set(TABLE.groupby("loan")["cure"].mean())
    np.testing.assert_allclose(fit(TABLE, "fixed", TERMS).unit_effects, R["fixed"]["effects"], atol=1e-5)


def test_statistics_agree_with_r():
    comparison, unclustered = compare(TABLE, TERMS), compare(TABLE, TERMS, unit=None)
    for test, key in [(tests.MUNDLAK, "wald"), (tests.HAUSMAN, "hausman"), (tests.RANDOM_RATIO, "ratio")]:
        assert result(comparison, test).statistic == pytest.approx(R[key], rel=1e-4)
    assert result(unclustered, tests.HETEROSCEDASTICITY).statistic == pytest.approx(R["score"], rel=1e-4)


@pytest.mark.parametrize(
    ("effects", "settings"),
    [
        ("random", {"sigma": 1.0, "loans": 3000}),
        ("random", {"sigma": 5.0, "loans": 1000}),
        ("conditional", {"sigma": 1.0, "related": 1.0, "logit": True, "loans": 20, "sizes": (1, 1500)}),
        ("fixed", {"sigma": 1.0, "related": 1.0, "logit": True, "loans": 200, "sizes": (1, 30)}),
    ],
)
def test_known_parameters_are_recovered(effects, settings):
    model = fit(panel(1, **settings), effects)
    table = model.coefficients.loc[["x", "z"]]
    assert model.converged
    assert not model.warnings
    assert (abs(table["estimate"] - [-0.8, 0.3]) < 3 * table["std_error"]).all()
    if effects == "random":
        assert abs(model.sigma - settings["sigma"]) < 3 * model.sigma_error


def test_long_loans_give_unbiased_slopes_with_honest_errors():
    fits = [fit(panel(seed, 30, sigma=1, sizes=(1, 200)), "random") for seed in range(20)]
    errors = np.array([(f.estimate[1] + 0.8) / np.sqrt(f.covariance[1, 1]) for f in fits])
    assert abs(errors.mean()) < 3 / np.sqrt(20)
    assert 0.6 < errors.std() < 1.5


@pytest.mark.parametrize("effects", ["fixed", "conditional"])
@pytest.mark.parametrize("terms", [TERMS, ["guaranteed"]])
def test_a_driver_constant_within_loans_is_named_and_blank(effects, terms):
    model = fit(TABLE.assign(guaranteed=TABLE["guaranteed"] * 0.1 + 0.7), effects, terms)
    assert list(model.coefficients.index) == terms
    assert model.coefficients.loc["guaranteed"].isna().all()
    assert [note[:31] for note in model.warnings] == ["'guaranteed' is constant within"]


def test_the_conditional_logit_counts_idle_loans_and_cannot_predict():
    model = fit(TABLE, "conditional", TERMS)
    assert model.n_uninformative == (TABLE.groupby("loan")["cure"].nunique() == 1).sum()
    with pytest.raises(MortcoreError, match="cannot predict"):
        model.predict(TABLE)


@pytest.mark.parametrize("effects", ["fixed", "random", "mundlak"])
def test_unseen_loans_get_the_average_over_effects(effects):
    model = fit(TABLE, effects, TERMS)
    eta = model.linear_predictor(TABLE)[:, None]
    if effects == "fixed":
        expected = special.expit(eta + model.unit_effects.to_numpy())
    else:
        expected = special.ndtr(eta + model.sigma * special.ndtri((np.arange(4000) + 0.5) / 4000))
    unseen = model.predict(TABLE.assign(loan=-TABLE["loan"]))
    np.testing.assert_allclose(unseen, expected.mean(axis=1), atol=2e-5)
    np.testing.assert_allclose(model.predict(TABLE, own_effects=False), unseen)
    own = model.predict(TABLE)
    assert ((own - TABLE["cure"]) ** 2).mean() < 0.8 * ((unseen - TABLE["cure"]) ** 2).mean()
    assert own.mean() == pytest.approx(TABLE["cure"].mean(), abs=0.03)
    assert model.predict(TABLE.assign(ltv=TABLE["ltv"].mask(TABLE.index == 3))).isna().sum() == 1


def test_sigma_at_its_boundary_is_said():
    frame = panel(2, sizes=(2,))
    frame.loc[frame["loan"] < 200, "cure"] = frame["year"]  # a loan's rows disagree more than by chance
    comparison = compare(frame)
    model = comparison.fits["Random effects"]
    assert (model.sigma, model.rho, model.converged) == (0, 0, True)
    assert "boundary of zero" in model.warnings[0]
    assert result(comparison, tests.RANDOM_RATIO).p_value == 1


@pytest.mark.parametrize("effects", ["pooled", "conditional", "random", "mundlak"])
def test_separation_is_named(effects):
    frame = panel(3, sigma=1).assign(sold=lambda d: ((d["cure"] == 0) & (d["z"] > 1)).astype(int))
    model = fit(frame, effects, ["x", "sold"])
    assert model.coefficients.loc["sold"].isna().all()
    assert any("Separation" in note and "'sold'" in note for note in model.warnings)


@pytest.mark.parametrize(
    ("frame", "effects", "message"),
    [
        (pd.concat([TABLE, TABLE.head(1)]), "random", "two rows"),
        (TABLE.drop_duplicates("loan"), "fixed", "no loan has a second row"),
        (TABLE.assign(cure=1), "fixed", "nothing to explain"),
        (TABLE.assign(cure=TABLE["year"]), "random", "must be 1 or 0"),
        (TABLE, "fixd", "Did you mean 'fixed'"),
    ],
)
def test_bad_input_is_explained(frame, effects, message):
    with pytest.raises(MortcoreError, match=message):
        fit(frame, effects, TERMS)


@pytest.mark.parametrize("unit", [None, "loan"])
def test_without_a_panel_the_pooled_fit_and_its_test_remain(unit):
    comparison = compare(panel(4, sizes=(1,)), unit=unit)
    assert (list(comparison.fits), comparison.favoured) == (["Pooled"], "Pooled")
    assert comparison.unavailable in comparison.verdict
    assert 0 < result(comparison, tests.HETEROSCEDASTICITY).p_value < 1


def test_fits_that_fail_leave_the_others():
    comparison = compare(TABLE.assign(cure=TABLE["loan"] % 2), TERMS)
    assert list(comparison.fits) == ["Pooled", "Fixed effects"]
    assert "never changes" in result(comparison, tests.MUNDLAK).reason
    assert "untested" in comparison.verdict


def test_an_outcome_that_ends_the_record_is_flagged():
    frame = panel(5, sizes=(4,))
    comparison = compare(frame[frame.groupby("loan")["cure"].cumsum() == frame["cure"]])
    assert "last row" in comparison.verdict
    assert any("last row" in note for note in comparison.fits["Fixed effects"].warnings)


@pytest.mark.parametrize(
    ("settings", "favoured"),
    [({}, "Pooled"), ({"sigma": 1}, "Random effects"), ({"sigma": 1, "related": 0.7}, "Fixed effects")],
)
def test_the_verdict_finds_the_model_that_made_the_data(settings, favoured):
    comparisons = [compare(panel(seed, **settings)) for seed in range(10)]
    assert sum(c.favoured == favoured for c in comparisons) >= 8  # tests at 5% are sometimes wrong
    assert all(c.favoured.lower() in c.verdict.split(".")[0] for c in comparisons)


def test_the_verdict_never_favours_a_fit_that_failed():
    rejects = HypothesisTest("", "", 30, 1e-6)
    favoured, verdict = choose(rejects, rejects, rejects, {"Pooled"})
    assert favoured == "Pooled"
    assert "that fit failed" in verdict


def null_results(runs, loans=300):
    """Each test's results on panels where its null holds."""
    nulls = [
        ({"logit": True}, [tests.HAUSMAN, tests.RANDOM_RATIO, tests.HETEROSCEDASTICITY]),
        ({"sigma": 1}, [tests.MUNDLAK]),
    ]
    found = {}
    for settings, held in nulls:
        comparisons = [compare(panel(seed, loans, **settings)) for seed in range(runs)]
        shown = [tests.FIXED_RATIO] if "logit" in settings else []
        found |= {test: [result(c, test) for c in comparisons] for test in [*held, *shown]}
    return found


def rejections(results):
    """At 5%. A test with no p-value is judged by the χ² that it is meant to follow."""
    withheld = [r for r in results if r.reason and r.distribution]
    nominal = [stats.chi2.sf(r.statistic, int(r.distribution[3:-1])) for r in withheld]
    return sum(p < 0.05 for p in [*nominal, *(r.p_value for r in results)])


def test_each_test_holds_its_size_or_gives_no_p_value():
    runs = 120
    low, high = stats.binom.interval(0.995, runs, 0.05)
    for test, results in null_results(runs).items():
        withheld = test is tests.FIXED_RATIO
        assert all(np.isnan(r.p_value) == withheld for r in results), test.name
        assert (max(low, 1) <= rejections(results) <= high) != withheld, test.name


def test_the_thesis_hausman_test_rejects_a_true_null_when_a_driver_is_strong():
    results = []
    for seed in range(5):
        frame, rng = panel(seed, 6000), np.random.default_rng([1, seed])
        frame["x"] = rng.gamma(2, 2, len(frame))
        frame["cure"] = (1.26 - 0.8 * frame["x"] + rng.logistic(size=len(frame)) > 0).astype(int)
        results.append(result(compare(frame, ["x"]), tests.FIXED_HAUSMAN))
    assert rejections(results) >= 4
    assert all(np.isnan(r.p_value) and "does not hold its size" in r.reason for r in results)


def test_heteroscedasticity_is_found():
    assert result(compare(panel(7, 1500, logit=True, scale=0.4)), tests.HETEROSCEDASTICITY).p_value < 0.001
