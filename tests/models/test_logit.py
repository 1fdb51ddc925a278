import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import special

import mortcore as mc
from mortcore.estimation.table import table_design
from mortcore.models.logit import inference
from mortcore.models.logit.effects import effects, probability_curves
from mortcore.models.logit.stepwise import stepwise

REFERENCE = Path(__file__).parents[1] / "reference"
R = json.loads((REFERENCE / "logit.json").read_text())
LOANS = pd.read_csv(REFERENCE / "logit.csv")
TERMS = ["ltv", "balance", "jobless", "region"]  # the balance is far from centred
Y = LOANS.bad.to_numpy(float)
OPTIONS = {
    "plain": {},
    "robust": {"robust": True},
    "weighted": {"population_rate": 0.03},
    "bias": {"bias_correction": True},
    "weighted_bias": {"population_rate": 0.03, "bias_correction": True},
    "prior": {"population_rate": 0.03, "correction": "prior"},
    "firth": {"firth": True},
}


@pytest.mark.parametrize("case", OPTIONS)
def test_agrees_with_r(case):
    fit = mc.fit_logit(LOANS, "bad", TERMS + ["insured"] * (case == "firth"), **OPTIONS[case])
    assert fit.converged
    for figure, expected in R[case].items():
        found = fit.loglik if figure == "loglik" else fit.coefficients[figure]
        np.testing.assert_allclose(found, expected, rtol=1e-5)


def test_agrees_with_zelig_on_real_mortgages(shared):
    stored = json.loads((shared / "reference" / "real_data.json").read_text())
    expected = stored["rare_events_weighted_tau_0.05"]["estimate"]
    last = (
        pd.read_csv(shared / "data" / "dcr.csv")
        .sort_values(["id", "time"])
        .drop_duplicates("id", keep="last")
    )
    fit = mc.fit_logit(last, "default_time", list(expected)[1:], population_rate=0.05, bias_correction=True)
    np.testing.assert_allclose(fit.estimate, list(expected.values()), rtol=1e-6)


def test_bias_correction_shrinks_the_errors():
    plain, corrected = (mc.fit_logit(LOANS, "bad", TERMS, 0.03, bias) for bias in (False, True))
    np.testing.assert_allclose(corrected.coefficients.std_error, plain.coefficients.std_error * 500 / 506)


def test_tests_and_concordance_agree_with_r():
    fit, coarse = mc.fit_logit(LOANS, "bad", TERMS), mc.fit_logit(LOANS, "bad", ["jobless"])
    found = [
        inference.likelihood_ratio(fit, mc.fit_logit(LOANS, "bad")).statistic,
        inference.global_score(table_design(LOANS, TERMS), Y).statistic,
        inference.wald(fit, fit.layout.names[1:]).statistic,
        fit.aic,
        fit.bic,
        *inference.concordance(table_design(LOANS, ["jobless"]), Y, coarse),
    ]
    np.testing.assert_allclose(found, list(R["tests"].values()), rtol=1e-5)


def test_stepwise_enters_by_raos_test():
    first, second, *_ = stepwise(table_design(LOANS, TERMS), Y).steps
    assert first.term == "jobless"
    assert second.test.statistic == pytest.approx(R["after_jobless"][second.term], rel=1e-5)


def test_stepwise_removes_a_proxy_once_its_parts_are_in():
    rng = np.random.default_rng(1)
    a, b, noise = rng.normal(size=(3, 4000))
    y = (rng.random(4000) < special.expit(a + b - 2)) * 1.0
    frame = pd.DataFrame({"a": a, "b": b, "proxy": a + b + 0.6 * noise, "same": 0.1})
    found = stepwise(table_design(frame, list(frame)), y, 0.01, 0.01)
    assert [step.entered for step in found.steps if step.term == "proxy"] == [True, False]
    assert {coding.term.name for coding in found.kept} == {"a", "b"}


@pytest.mark.parametrize(
    ("term", "step", "before", "after"),
    [
        ("balance", "per 50,000", {}, {"balance": LOANS.balance + 50_000}),
        ("region: b", "against a", {"region": "a"}, {"region": "b"}),
    ],
)
def test_marginal_effects_are_changes_in_prediction(term, step, before, after):
    fit = mc.fit_logit(LOANS, "bad", TERMS)
    line = effects(table_design(LOANS, TERMS), fit).set_index("term").loc[term]
    low, high = (fit.layout.matrix(LOANS.assign(**change)) for change in (before, after))

    def effect(beta):
        return np.mean(special.expit(high @ beta) - special.expit(low @ beta))

    nudges = np.diag(fit.estimate * 1e-7)
    slope = [(effect(fit.estimate + h) - effect(fit.estimate - h)) / (2 * h.sum()) for h in nudges]
    assert line.step == step
    assert line.odds_ratio == pytest.approx(np.exp((high - low)[0] @ fit.estimate))
    assert line.effect == pytest.approx(effect(fit.estimate))
    assert line.effect_upper - line.effect == pytest.approx(
        1.959964 * np.sqrt(slope @ fit.covariance @ slope), rel=1e-4
    )


def test_curves_are_predictions_for_the_typical_loan():
    fit = mc.fit_logit(LOANS, "bad", ["ltv", "jobless", "region", mc.Term("ltv", interaction="jobless")])
    curves = probability_curves(fit, LOANS[TERMS], "ltv", "jobless")
    typical = pd.DataFrame({"ltv": curves.x, "jobless": curves.level.astype(float), "region": "a"})
    assert curves.level.nunique() == 3
    np.testing.assert_allclose(curves.probability, fit.predict(typical))


def test_separation_is_named_with_its_cure():
    fit = mc.fit_logit(LOANS, "bad", ["ltv", "insured"])
    assert fit.separated == ("insured",)
    (check,) = fit.warnings
    assert "'insured'" in check.finding
    assert "Firth" in check.action


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"population_rate": 5}, "write 0.25 for 25%"),
        ({"correction": "both"}, "'weighting' or 'prior'"),
        ({"firth": True, "bias_correction": True}, "Choose one"),
        ({"terms": ["insured"], "bias_correction": True}, "'insured'. Use Firth"),
        ({"terms": ["bad"]}, "is the outcome"),
        ({"outcome": "jobless"}, "must be 1 or 0"),
    ],
)
def test_bad_choices_name_the_cure(options, message):
    with pytest.raises(mc.MortcoreError, match=message):
        mc.fit_logit(LOANS, **{"outcome": "bad", "terms": ["ltv"]} | options)


def test_robust_errors_do_not_make_a_separated_term_look_precise():
    fit = mc.fit_logit(LOANS, "bad", [*TERMS, "insured"], firth=True, robust=True)
    np.testing.assert_allclose(fit.coefficients.std_error, R["firth"]["std_error"], rtol=1e-5)
