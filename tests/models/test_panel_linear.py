import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from mortcore import MortcoreError, fit_panel_linear
from mortcore.models.panel.linear_tests import compare_linear

REFERENCE = Path(__file__).parents[1] / "reference"
R = json.loads((REFERENCE / "panel_linear.json").read_text())
LOANS = pd.read_csv(REFERENCE / "panel_linear.csv")
TERMS = ["ltv", "arrears", "guaranteed"]


def fit(effects, frame=LOANS, terms=TERMS, unit="loan", period="year", **options):
    return fit_panel_linear(frame, "loss", terms, unit, period, effects, **options)


def compare(frame=LOANS, terms=TERMS, unit="loan", period="year", **options):
    return compare_linear(frame, "loss", terms, unit, period, **options)


def figures(result):
    return result.coefficients[["estimate", "std_error", "p_value"]].dropna()


def simulated(seed, loans=300, effect=0.0, link=0.0, serial=0.0, fan=0.0):
    rng = np.random.default_rng(seed)
    own, noise = rng.normal(size=(loans, 1)), rng.normal(size=(loans, 5))
    for t in range(1, 5):
        noise[:, t] = serial * noise[:, t - 1] + np.sqrt(1 - serial**2) * noise[:, t]
    ltv = link * own + rng.normal(size=(loans, 1)) + rng.normal(size=(loans, 5))
    loss = 0.3 + 0.05 * ltv + effect * own + 0.1 * noise * np.exp(fan * ltv)
    loan, year = np.nonzero(rng.random((loans, 5)) < rng.uniform(0.1, 1, (loans, 1)))
    return pd.DataFrame({"loan": loan, "year": year, "ltv": ltv[loan, year], "loss": loss[loan, year]})


@pytest.mark.parametrize(
    ("effects", "errors"),
    [(e, v) for e in ("pooled", "fixed", "random") for v in ("model", "arellano")] + [("pooled", "hac")],
)
def test_fits_agree_with_plm(effects, errors):
    result = fit(effects, errors=errors)
    assert_allclose(figures(result), R[effects][errors], rtol=1e-8)
    assert_allclose(result.r2, R[effects]["r2"], rtol=1e-8)
    assert_allclose(result.unit_effects, R[effects].get("effects", []), rtol=1e-8)


def test_variance_components_agree_with_plm():
    result = fit("random")
    assert_allclose([result.remainder_variance, result.effect_variance], R["variances"], rtol=1e-8)
    assert result.rho == pytest.approx(R["variances"][1] / sum(R["variances"]))


def test_pooled_variants_agree_with_sandwich():
    assert_allclose(figures(fit("pooled", intercept=False)), R["origin"], rtol=1e-8)
    series = LOANS.assign(year=LOANS.loan * 10_000 + LOANS.year)
    assert_allclose(figures(fit("pooled", series, unit=None, errors="hac")), R["one_series"], rtol=1e-8)


@pytest.mark.parametrize(("unit", "period"), [(None, None), ("loan", None), (None, "year")])
def test_hac_without_an_order_is_whites(unit, period):
    result = fit("pooled", unit=unit, period=period, errors="hac")
    assert_allclose(figures(result), R["white_errors"], rtol=1e-8)
    assert "White's" in result.remarks[-1]


def test_tests_agree_with_r():
    result = compare()
    assert_allclose([(t.statistic, t.p_value) for t in result.tests[:4]], R["tests"], rtol=1e-8)
    assert_allclose(result.tests[4].statistic, R["durbin_watson"], rtol=1e-8)
    assert_allclose(result.correlations.query("driver == 'ltv'").tau, R["tau"], atol=1e-3)


def test_only_the_pooled_fit_loses_its_intercept():
    result = compare(intercept=False)
    assert "intercept" not in result.fits["Pooled"].coefficients.index
    assert result.tests[:3] == compare().tests[:3]


def test_a_driver_constant_within_loans_is_named():
    result = fit("fixed", LOANS.assign(guaranteed=LOANS.loan * 0.1 + 1e6))
    assert "'guaranteed' is constant within loans" in result.warnings[0]
    assert_allclose(figures(result), R["fixed"]["model"], rtol=1e-8)


@pytest.mark.parametrize("terms", [["guaranteed"], []])
def test_no_driver_varies_within_loans(terms):
    result = compare(terms=terms)
    assert "No driver changes" in result.tests[2].reason
    assert result.favoured == "Random effects"


def test_hausman_compares_only_what_both_fits_identify():
    frame = LOANS.assign(age=LOANS.year - 2000 + LOANS.loan % 7)
    one, other = (compare(frame, ["ltv", *pair]).tests[2] for pair in (["age", "year"], ["year", "age"]))
    assert one.statistic == pytest.approx(other.statistic)
    assert one.distribution == "χ²(2)"


@pytest.mark.parametrize("effects", ["fixed", "random"])
def test_predictions_use_own_or_average_effects(effects):
    result = fit(effects)
    unseen = result.predict(LOANS.assign(loan=-1))
    assert_allclose(unseen, result.predict(LOANS.drop(columns="loan"), own_effects=False))
    own = np.array(R[effects]["effects"])
    average = own.mean() if effects == "fixed" else 0
    assert_allclose(result.predict(LOANS) - unseen, own[LOANS.loan - 1] - average, atol=1e-10)
    assert abs((LOANS.loss - unseen).groupby(LOANS.loan).mean().mean()) < 0.005


def test_a_negative_variance_is_zeroed_and_said():
    frame = simulated(1)
    frame["loss"] -= 0.8 * frame.groupby("loan").loss.transform("mean") - 0.04 * frame.groupby(
        "loan"
    ).ltv.transform("mean")
    result = fit("random", frame, ["ltv"])
    assert result.rho == 0
    assert "negative" in result.warnings[0]
    assert_allclose(result.estimate, fit("pooled", frame, ["ltv"]).estimate)


@pytest.mark.parametrize(
    ("effects", "options", "message"),
    [
        ("fixed", {"frame": pd.concat([LOANS, LOANS.head(1)])}, "two rows"),
        ("random", {"frame": LOANS.drop_duplicates("loan")}, "no loan has a second row"),
        ("fixed", {"unit": None}, "no column"),
        ("fixd", {}, "Did you mean 'fixed'"),
        ("fixed", {"errors": "hac"}, "pooled model"),
        ("pooled", {"errors": "arellano", "unit": None}, "unit column"),
        ("pooled", {"frame": LOANS.head(3)}, "cannot support"),
        ("pooled", {"frame": LOANS.assign(loss=0.2)}, "nothing to explain"),
        ("pooled", {"terms": [], "intercept": False}, "neither"),
    ],
)
def test_bad_input_is_explained(effects, options, message):
    with pytest.raises(MortcoreError, match=message):
        fit(effects, **options)


@pytest.mark.parametrize(
    "options",
    [
        {"unit": None},
        {"frame": LOANS.drop_duplicates("loan")},
        {"frame": LOANS.assign(loss=LOANS.loan / 170)},
    ],
)
def test_without_a_panel_the_pooled_fit_remains(options):
    result = compare(**options)
    assert list(result.fits) == [result.favoured] == ["Pooled"]
    assert result.unavailable in result.verdict
    assert [test.reason is None for test in result.tests] == [False, False, False, True, False]


@pytest.mark.parametrize(
    ("truth", "favoured"),
    [({}, "Pooled"), ({"effect": 0.1}, "Random effects"), ({"effect": 0.1, "link": 1}, "Fixed effects")],
)
def test_the_verdict_finds_the_true_model(truth, favoured):
    result = compare(simulated(0, 2000, **truth), ["ltv"])
    assert result.favoured == favoured
    assert favoured.lower() in result.verdict
    slope = result.fits[favoured].coefficients.loc["ltv"]
    assert abs(slope.estimate - 0.05) < 3 * slope.std_error


def rejections(draws, **truth):
    tests = [compare(simulated(seed, **truth), ["ltv"]).tests for seed in range(draws)]
    return np.mean([[test.p_value < 0.05 for test in row] for row in tests], axis=0)


@pytest.mark.parametrize(("truth", "nulls"), [({}, [0, 1, 3, 4]), ({"effect": 0.1}, [2, 4])])
def test_size_under_the_null(truth, nulls):
    assert_allclose(rejections(400, **truth)[nulls], 0.05, atol=3 * np.sqrt(0.05 * 0.95 / 400))


def test_power_against_unequal_variances_and_serial_correlation():
    assert rejections(20, serial=0.6, fan=0.2)[3:].min() >= 0.9
