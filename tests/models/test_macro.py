import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.ar_model import AutoReg

from mortcore.errors import ModelError
from mortcore.models.macro import checks, presets
from mortcore.models.macro.fit import MacroSpec, fit_macro
from mortcore.models.macro.integration import johansen, johansen_p, unit_root
from mortcore.models.macro.presets import QUARTERS
from mortcore.models.macro.terms import Driver

REFERENCE = Path(__file__).parents[1] / "reference"
DATA, R = pd.read_csv(REFERENCE / "macro.csv"), json.loads((REFERENCE / "macro.json").read_text())
ECM = MacroSpec("y", "ecm", (Driver("u", long_run=True), Driver("r", long_run=True)), keep_below=1)


@pytest.mark.parametrize("urca", R["johansen"], ids=lambda case: str(case["order"]))
def test_johansen_matches_urca(urca):
    found, rows = johansen(DATA, urca["order"]), 90 - urca["order"]
    for column in ("trace", "eigen", "eigenvalue"):
        assert_allclose(found.tests[column], urca[column], rtol=1e-8)
    assert_allclose(found.slopes, -np.array(urca["vector"][1:]), rtol=1e-8)
    assert_allclose(found.tests.trace_corrected, np.array(urca["trace"]) * (rows - 3 * urca["order"]) / rows)


@pytest.mark.parametrize(
    ("test", "statistic", "trends", "printed"),
    [
        ("trace", 30.56, 3, 0.040),
        ("trace", 6.32, 2, 0.662),
        ("eigen", 24.25, 3, 0.015),
        ("eigen", 6.25, 2, 0.588),
    ],
)
def test_p_values_match_the_papers_table_2(test, statistic, trends, printed):
    assert johansen_p(test, statistic, trends) == pytest.approx(printed, abs=0.001)


def test_the_trace_test_has_its_size_on_drifting_walks():
    walks = np.random.default_rng(1).normal(0.4, 1, (500, 100, 3)).cumsum(axis=1)
    assert 0.025 < np.mean([johansen(pd.DataFrame(walk)).rank > 0 for walk in walks]) < 0.08


def test_dickey_fuller_matches_urca():
    found = unit_root(DATA.y)
    assert found.adf == pytest.approx(R["adf"][found.lags], rel=1e-8)


def test_error_correction_matches_r():
    fit = fit_macro(DATA, QUARTERS, ECM)
    assert_allclose(fit.coefficients.estimate, R["estimate"], rtol=1e-7)
    assert_allclose(fit.coefficients.std_error, R["std_error"], rtol=1e-7)
    assert (1 + R["estimate"][1]) ** fit.equation.half_life == pytest.approx(0.5)
    assert_allclose(
        [path.estimate.iloc[-1] for path in checks.recursive_coefficients(fit).values()], R["estimate"]
    )


def test_a_forecast_matches_statsmodels():
    spec = MacroSpec("y", "lags", (Driver("u"),), own_lags=2, keep_below=1)
    found = fit_macro(DATA[:80], QUARTERS, spec).equation.forecast(DATA, 79, 10)
    expected = AutoReg(DATA.y[:80], 2, exog=DATA.u[:80]).fit().forecast(10, exog=DATA.u[80:])
    assert_allclose(found.rate, expected)
    assert (found.lower < found.rate).all()
    assert (found.rate < found.upper).all()


@pytest.mark.parametrize("kind", ["lags", "ecm", "changes"])
@pytest.mark.parametrize("logit", [False, True])
def test_a_forecast_is_the_fit_fed_with_itself(kind, logit):
    equation = fit_macro(
        DATA, QUARTERS, replace(ECM, kind=kind, logit=logit, own_lags=2, dummy_from=40)
    ).equation
    fed = DATA.copy()
    for period in range(80, 86):
        fed.loc[period, "y"] = equation.fitted(fed)[period]
    assert_allclose(equation.forecast(DATA, 79, 6).rate, fed.y[80:86])


def test_a_wrong_sign_is_removed_or_flagged():
    spec = MacroSpec("y", "lags", (Driver("u", sign=-1), Driver("r", sign=1)), own_lags=0)
    assert fit_macro(DATA, QUARTERS, spec).path.iloc[1, :2].tolist() == ["u", "Wrong sign"]
    kept = fit_macro(DATA, QUARTERS, replace(spec, enforce_signs=False))
    assert checks.signs(kept.equation)["As expected"].tolist() == ["No", "Yes"]


def test_gaps_and_idle_terms_are_reported():
    fit = fit_macro(DATA.assign(u=DATA.u.drop(10)), QUARTERS, replace(ECM, kind="lags", dummy_from=500))
    assert fit.sample[0] == 11
    assert "without 9 quarters" in fit.notes[0]
    assert "left out" in fit.notes[1]


def test_the_logit_refuses_negative_flows():
    with pytest.raises(ModelError, match="Turn the logit off"):
        fit_macro(DATA.assign(y=DATA.y - 3), QUARTERS, replace(ECM, logit=True))


def test_the_presets_settle_where_the_paper_implies():
    frame = pd.DataFrame({"y": 1.0, "m": 2.0, "r": 5.0, "g": 100.0, "u": 10.0}, range(160, 300))
    roles = dict(zip(presets.ROLES["housing"], "mrgu", strict=True))
    ends = [
        presets.published(name, "y", roles)[0].forecast(frame, 170, 120).rate.iloc[-1]
        for name in presets.PRESETS
    ]
    assert_allclose(ends, [-0.903 + 0.196 * 2 + 0.287 * 3 + 0.265, -4.153 + 3.05 + 0.348 * 5 + 0.030 / 0.272])
