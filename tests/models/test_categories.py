"""Many levels, and columns that are stepped or read in place, against statsmodels on the plain matrix."""

import sqlite3
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import mortcore as mc
from mortcore import Term
from mortcore.estimation.coding import OTHERS, design_matrix
from mortcore.models.hazard import design as designs
from mortcore.models.hazard import problem
from mortcore.models.hazard.rows import all_rows
from mortcore.models.hazard.shocks import period_residuals
from mortcore.study.hazard import HazardSettings, hazard_fit
from mortcore.study.workspace import Workspace
from tests.books import load, panel


def with_levels(frame, seed=0, **levels):
    rng = np.random.default_rng(seed)
    drawn = {name: rng.integers(0, count, frame.loan.max() + 1)[frame.loan] for name, count in levels.items()}
    return frame.assign(**{name: [f"{name[0]}{code}" for code in codes] for name, codes in drawn.items()})


@pytest.fixture(scope="module")
def book():
    """With gaps, a corrected score, a changed origination, and a category that moves."""
    frame = with_levels(panel(1, 2500, level=-3.0), state=15, branch=22)
    rng = np.random.default_rng(2)
    frame = frame.assign(
        score=(frame.loan % 17 + 3 * ((frame.loan % 50 == 0) & (frame.time > 12))).where(frame.loan % 31 > 0),
        start=frame.start - ((frame.loan % 97 == 0) & (frame.time > 9)),
        desk=[f"d{code}" for code in rng.integers(0, 14, len(frame))],
    )
    return load(frame[(frame.loan < 2000) | (frame.bad == 1) | (rng.random(len(frame)) > 0.03)])


SPECS = {
    "wide": ["x", "state", "kind", "branch", "macro"],
    "wide and lagged": [Term("desk", lag=1), Term("state", lag=2), Term("x", lag=1)],
    "stepped": [
        Term("score", lag=2, missing="category"),
        Term("start", transform="difference", span=2),
        "flag",
    ],
    "in place": [
        Term("x", threshold=0.5),
        Term("kind", interaction=Term("x", threshold=0.2, side="below")),
        Term("x", interaction=Term("score", bands=[4, 9])),
    ],
}


def _peer(book, fit):
    matrix = np.hstack(
        [
            fit.baseline.matrix(book.period, book.duration),
            design_matrix(fit.codings, all_rows(book).reader(), book.n_rows),
        ]
    )
    rows = np.isfinite(matrix).all(axis=1)
    link = sm.families.links.Logit() if fit.spec.link == "logit" else sm.families.links.CLogLog()
    return sm.GLM(book.default[rows].astype(float), matrix[rows], sm.families.Binomial(link)), rows


@pytest.mark.parametrize("link", ["logit", "cloglog"])
@pytest.mark.parametrize("terms", SPECS.values(), ids=SPECS)
@pytest.mark.parametrize("large", [False, True])
def test_a_fit_equals_statsmodels(book, terms, link, large, monkeypatch):
    if large:
        monkeypatch.setattr(designs, "LARGE", 0)
        monkeypatch.setattr(problem, "LARGE", 0)
        monkeypatch.setattr(designs, "_PILOT_OTHERS", 5000)
    designs.forget_designs(book)
    fit = mc.fit_hazard(book, mc.HazardSpec(terms, link, break_at=12))
    model, rows = _peer(book, fit)
    peer = model.fit(tol=1e-13)
    assert fit.loglik == pytest.approx(peer.llf, rel=1e-11)
    np.testing.assert_allclose((fit.estimate - peer.params) / peer.bse, 0, atol=1e-4)
    np.testing.assert_allclose(fit.coefficients.std_error, peer.bse, rtol=1e-5)
    np.testing.assert_allclose(fit.predict(book)[rows], peer.fittedvalues, rtol=1e-5)
    np.testing.assert_array_equal([fit.low, fit.high], [model.exog.min(axis=0), model.exog.max(axis=0)])


@pytest.mark.parametrize("errors", ["loan", "period"])
def test_clustered_errors_with_many_levels(book, errors):
    fit = mc.fit_hazard(book, mc.HazardSpec([*SPECS["wide"], *SPECS["in place"]]), errors)
    model, rows = _peer(book, fit)
    groups = getattr(book, errors)[rows]
    peer = model.fit(tol=1e-13, cov_type="cluster", cov_kwds={"groups": groups, "use_correction": False})
    count = len(np.unique(groups))
    np.testing.assert_allclose(fit.coefficients.std_error, peer.bse * np.sqrt(count / (count - 1)), rtol=1e-6)


def test_period_shocks_allow_for_many_levels(book):
    fit = mc.fit_hazard(book, mc.HazardSpec(SPECS["wide"]))
    model, rows = _peer(book, fit)
    chance = fit.predict(book)[rows].to_numpy()
    weight, periods = chance * (1 - chance), pd.get_dummies(book.period[rows]).to_numpy(float)
    cross = periods.T @ (model.exog * weight[:, None])
    explained = cross @ np.linalg.solve(model.exog.T @ (model.exog * weight[:, None]), cross.T)
    wanted = np.diag(weight @ periods) - explained
    np.testing.assert_allclose(period_residuals(book, fit).information, wanted, atol=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_the_screen_finds_the_break_beside_levels_that_follow_the_vintage(seed):
    frame = panel(seed, 2500, level=-3.3, jump=0.15 * seed)
    frame["branch"] = "b" + ((frame.start + 12) // 2 + frame.loan % 2).astype(str)
    book, spec = load(frame), mc.HazardSpec(["x", Term("branch", pool=True)])
    exact, screened = (mc.scan_breaks(book, spec, method=method) for method in ("exact", "screen"))
    assert len(exact.fit.codings[1].names) > 12
    assert (screened.best, screened.sup_lr) == (exact.best, pytest.approx(exact.sup_lr, abs=1e-6))


def test_a_fit_is_the_same_however_it_was_reached(book):
    spec = mc.HazardSpec([*SPECS["wide"], *SPECS["in place"]])
    designs.forget_designs(book)
    direct = mc.fit_hazard(book, spec)
    for terms in (spec.terms[1:], [*spec.terms, Term("x", lag=3)], SPECS["stepped"]):
        designs.forget_designs(book)
        mc.fit_hazard(book, replace(spec, terms=terms))
        reached = mc.fit_hazard(book, spec)
        for name in ("estimate", "covariance", "low", "high"):
            np.testing.assert_array_equal(getattr(reached, name), getattr(direct, name))


def test_two_thousand_levels_keep_the_common_ones_and_pool_the_rest():
    rng = np.random.default_rng(5)
    common, risky = panel(2, 5000), panel(3, 800, level=-2.5)
    codes = np.where(np.arange(5000) < 1980, 19 + np.arange(5000), rng.integers(0, 19, 5000))
    frame = pd.concat(
        [
            common.assign(office=[f"o{code}" for code in codes[common.loan]]),
            risky.assign(loan=risky.loan + 5000, office="risky"),
        ]
    )
    frame = frame.drop(columns="macro")
    book = load(frame)
    assert frame.office.nunique() == 2000
    workspace = Workspace(book)
    workspace.choose(HazardSettings, drivers=("x", "flag", "office"), break_mode="none", year_dummies=False)
    fit = hazard_fit(workspace)
    effects = fit.coefficients.estimate
    assert effects.get("office: risky", 0) - effects[f"office: {OTHERS}"] == pytest.approx(1.0, abs=0.15)
    rare = frame.office.map(frame.office.value_counts()) < 100
    assert f"the 1,980 rarest levels of 'office', on {rare.sum():,} rows" in " ".join(fit.notes)
    assert not fit.separated.any()

    later = frame.assign(office=frame.office.where(~rare, "new").mask(frame.loan == 3))
    scores = fit.predict(load(later))
    np.testing.assert_array_equal(scores, fit.predict(book).mask(book.frame.loan == 3))
    with sqlite3.connect(":memory:") as database:
        later.to_sql("tape", database)
        found = pd.read_sql(mc.scoring_sql(fit, book), database).sort_values(["loan", "time"])
    np.testing.assert_allclose(found.pd, scores, rtol=1e-9)


def test_few_levels_are_pooled_only_when_asked(book):
    frame = with_levels(panel(1, 300), branch=60)
    fits = [mc.fit_hazard(load(frame), mc.HazardSpec([Term("branch", pool=pool)])) for pool in (False, True)]
    assert len(fits[0].codings[0].names) == frame.branch.nunique() - 1
    assert [fit.separated.any() for fit in fits] == [True, False]


@pytest.mark.parametrize(
    "terms", [["x", "flag"], ["x", Term("x", threshold=-3.2, side="below", indicator=True)]]
)
def test_a_large_books_search_has_the_likelihoods_of_whole_fits(book, terms, monkeypatch):
    spec = mc.HazardSpec(terms, "cloglog")
    small = mc.scan_breaks(book, spec, step=4)
    monkeypatch.setattr(designs, "LARGE", 0)
    monkeypatch.setattr(problem, "LARGE", 0)
    designs.forget_designs(book)
    large = mc.scan_breaks(book, spec, step=4, method="screen")
    assert large.fit.separated.any() == (terms[1] != "flag")
    assert large.best == small.best
    assert (large.no_break_loglik, large.fit.loglik) == pytest.approx(
        (small.no_break_loglik, small.fit.loglik), rel=1e-8
    )
