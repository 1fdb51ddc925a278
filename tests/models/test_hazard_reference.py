"""The hazard against R."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mortcore as mc
from tests.books import load

REFERENCE = Path(__file__).parents[1] / "reference"
DRIVERS = ["LTV_time", "FICO_orig_time", "interest_rate_time", "investor_orig_time", "gdp_time", "uer_time"]
links = pytest.mark.parametrize("link", ["logit", "cloglog"])


@pytest.fixture(scope="module")
def real(shared):
    return json.loads((shared / "reference" / "real_data.json").read_text())


@links
@pytest.mark.parametrize("errors", ["model", "robust", "loan", "period"])
def test_every_kind_of_term_and_error_agrees_with_glm(link, errors):
    r = json.loads((REFERENCE / "hazard.json").read_text())[link]
    book = load(pd.read_csv(REFERENCE / "hazard_panel.csv"))
    terms = [
        "kind",
        mc.Term("macro", lag=1, transform="difference", span=2),
        mc.Term("x", lag=1),
        mc.Term("x", bands=[-0.5, 0.5]),
        mc.Term("flag", interaction=mc.Term("x", lag=1, threshold=0.2)),
        mc.Term("x", interaction="macro"),
    ]
    fit = mc.fit_hazard(book, mc.HazardSpec(terms, link, break_at=13, year_dummies=True), errors)
    assert fit.n_rows == r["rows"]
    measures = [fit.loglik, fit.null_loglik, fit.aic, fit.bic]
    assert measures == pytest.approx([r["loglik"], r["null"], r["aic"], r["bic"]], rel=1e-10)
    assert fit.mcfadden_r2 == pytest.approx(1 - r["loglik"] / r["null"])
    assert fit.adjusted_r2 == pytest.approx(1 - (r["loglik"] - len(r["estimate"]) + 1) / r["null"])
    np.testing.assert_allclose(fit.coefficients.estimate, r["estimate"], rtol=1e-5)
    np.testing.assert_allclose(fit.coefficients.std_error, r[errors], rtol=1e-5)
    np.testing.assert_allclose(fit.predict(book).dropna()[:20], r["fitted"], rtol=1e-6)


@links
@pytest.mark.parametrize("case", ["no_break", "ltv_lagged_one_period", "at_best_break"])
def test_real_mortgages(dcr, real, link, case):
    r = real[link][case]
    terms = [mc.Term("LTV_time", lag=1), *DRIVERS[1:]] if "lagged" in case else DRIVERS
    spec = mc.HazardSpec(terms, link, break_at=29 if case == "at_best_break" else None)
    fit = mc.fit_hazard(dcr, spec)
    assert (fit.n_rows, fit.n_events) == (r["rows"], r["defaults"])
    assert fit.loglik == pytest.approx(r["loglik"], rel=1e-9)
    np.testing.assert_allclose(fit.coefficients.estimate, list(r["estimate"].values()), rtol=1e-5)
    np.testing.assert_allclose(fit.coefficients.std_error, list(r["std_error"].values()), rtol=1e-5)
    by_loan = mc.fit_hazard(dcr, spec, errors="loan").coefficients.std_error
    np.testing.assert_allclose(by_loan, list(r["std_error_by_loan"].values()), rtol=1e-5)
    curve = mc.roc(dcr.frame.default_time, fit.predict(dcr))
    assert [curve.auc, *curve.auc_interval] == pytest.approx([r["auc"], *r["auc_delong_95"]], abs=1e-6)


@links
def test_real_break(dcr, real, link):
    scan = mc.scan_breaks(dcr, mc.HazardSpec(DRIVERS, link), trim=0.15)
    profile = real[link]["loglik_by_break"]
    assert scan.best == real[link]["best_break"] == 29
    assert list(scan.profile.index) == list(map(int, profile))
    np.testing.assert_allclose(scan.profile, list(profile.values()), rtol=1e-9)
    assert scan.sup_lr == pytest.approx(2 * (profile["29"] - real[link]["no_break"]["loglik"]))
    assert mc.scan_breaks(dcr, mc.HazardSpec(DRIVERS, link), method="screen").best == 29
