from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest

import mortcore as mc
from mortcore.estimation import links, newton
from mortcore.models.hazard.curves import baseline_hazards, break_ratios, profile_rows
from mortcore.models.hazard.fit import baseline_for, checked_design
from mortcore.models.hazard.problem import Problem
from mortcore.models.hazard.spec import Sample
from mortcore.simulate import TRUTH, simulated_portfolio
from mortcore.study.hazard import specification
from mortcore.study.workspace import Workspace
from tests.books import load, panel, paper_spec
from tests.worlds import KINDS, World


@pytest.fixture(scope="module")
def frame():
    return panel(1, 1500)


def test_the_search_finds_the_simulated_break():
    book = simulated_portfolio()
    scan = mc.scan_breaks(book, paper_spec(book))
    assert str(scan.best) == "2012-01"
    assert list(scan.fit.coefficients.index) == list(TRUTH.coefficients)
    assert scan.fit.warnings == ()


def test_intervals_cover_the_truth_at_their_nominal_rate():
    covered = []
    for seed in range(12):
        truth = replace(TRUTH, link=["logit", "cloglog"][seed % 2])
        book = simulated_portfolio(6000, seed=100 + seed, truth=truth)
        table = mc.fit_hazard(
            book, replace(paper_spec(book), link=truth.link, break_at="2012-01")
        ).coefficients
        covered += list(pd.Series(dict(truth.coefficients)).between(table.lower, table.upper))
    assert 0.91 < np.mean(covered) < 0.99


def test_the_prepayment_hazard_is_recovered():
    terms = [mc.Term("ltv", lag=3), mc.Term("mortgage_rate", lag=3, transform="difference", span=3)]
    table = mc.fit_hazard(simulated_portfolio(8000), mc.HazardSpec(terms, event="prepayment")).coefficients
    assert ((table.estimate - pd.Series(dict(TRUTH.prepayment))).abs() < 3 * table.std_error).all()


def test_fits_from_several_threads_agree_exactly(small_book):
    specs = [replace(paper_spec(small_book), link=link, break_at="2012-01") for link in ("logit", "cloglog")]
    specs += [mc.HazardSpec(["ltv"]), mc.HazardSpec(["product"])]
    alone = [mc.fit_hazard(small_book, spec, "loan") for spec in specs]
    with ThreadPoolExecutor(8) as pool:
        together = list(pool.map(lambda spec: mc.fit_hazard(small_book, spec, "loan"), specs * 4))
    for one, other in zip(alone * 4, together, strict=True):
        pd.testing.assert_frame_equal(one.coefficients, other.coefficients, check_exact=True)


def test_a_lag_follows_the_calendar_across_gaps(frame):
    gappy = frame.sample(frac=0.8, random_state=0)
    earlier = gappy[["loan", "time", "x", "kind"]].assign(time=gappy.time + 2)
    book = load(gappy.merge(earlier, how="left", on=["loan", "time"], suffixes=("", "2")))
    lagged = mc.fit_hazard(book, mc.HazardSpec([mc.Term("x", lag=2), mc.Term("kind", lag=2)]))
    joined = mc.fit_hazard(book, mc.HazardSpec(["x2", "kind2"]))
    assert (lagged.n_rows, lagged.loglik) == (joined.n_rows, pytest.approx(joined.loglik))
    assert f"{book.n_rows - lagged.n_rows:,} of {book.n_rows:,} rows" in lagged.notes[0]


def test_an_uncentred_money_column_changes_only_the_scale(frame):
    book = load(frame.assign(money=3e9 + 1e5 * frame.x))
    money, plain = (mc.fit_hazard(book, mc.HazardSpec([c])).coefficients.iloc[-1] for c in ("money", "x"))
    assert [money.estimate * 1e5, money.statistic] == pytest.approx(
        [plain.estimate, plain.statistic], rel=1e-7
    )


def test_blanks_can_be_a_category(frame):
    blank = frame.loan % 5 == 0
    book = load(
        frame.assign(
            x=frame.x.mask(blank),
            kind=frame.kind.mask(frame.loan % 7 == 0),
            filled=frame.x.mask(blank, 0),
            blank=blank * 1,
        )
    )
    fit = mc.fit_hazard(book, mc.HazardSpec([mc.Term("x", missing="category")]))
    assert fit.loglik == pytest.approx(mc.fit_hazard(book, mc.HazardSpec(["filled", "blank"])).loglik)
    kinds = mc.fit_hazard(book, mc.HazardSpec([mc.Term("kind", missing="category", base="a")]))
    assert (kinds.n_rows, kinds.names[-3:]) == (book.n_rows, ("kind: b", "kind: c", "kind: missing"))


def test_collinear_terms_are_named_and_left_out(frame):
    book = load(
        frame.assign(sum=frame.x + 2 * frame.flag + 1, twice=2 * frame.macro, one=7.1),
        macro=["macro", "twice"],
    )
    fit = mc.fit_hazard(book, mc.HazardSpec(["x", "flag", "sum", "macro", "twice", "one"]))
    without = mc.fit_hazard(book, mc.HazardSpec(["x", "flag", "macro"]))
    pd.testing.assert_frame_equal(fit.coefficients.dropna(), without.coefficients, rtol=1e-6)
    assert fit.aic == pytest.approx(without.aic)
    assert "'sum' is collinear with 'intercept', 'x' and 'flag'" in fit.notes[0]
    assert "'twice' is collinear with 'macro'" in fit.notes[1]
    assert "'one' is the same on every row" in fit.notes[2]


@pytest.mark.parametrize("link", ["logit", "cloglog"])
@pytest.mark.parametrize("errors", ["model", "loan"])
def test_separation_is_named_and_shows_no_estimate(frame, link, errors):
    safe = (frame.groupby("loan").bad.transform("max") == 0) & (frame.loan % 10 == 0)
    fit = mc.fit_hazard(load(frame.assign(safe=safe * 1)), mc.HazardSpec(["x", "safe"], link), errors)
    assert fit.notes[0].startswith("Separation leaves 'safe' with no estimate")
    assert list(fit.coefficients.index[fit.coefficients.std_error.isna()]) == ["safe"]
    rest = mc.fit_hazard(load(frame[~safe]), mc.HazardSpec(["x"], link))
    assert fit.coefficients.estimate["x"] == pytest.approx(rest.coefficients.estimate["x"], rel=1e-5)


def test_a_regime_without_defaults_is_named_and_not_drawn(frame):
    book = load(frame.assign(bad=frame.bad * (frame.time < 20)))
    fit = mc.fit_hazard(book, mc.HazardSpec(["x"], break_at=20))
    assert "There is no default after the break" in fit.notes[0]
    assert set(baseline_hazards(fit, {"x": 0.0}).regime) == {"before"}


def test_a_fit_that_stops_early_says_so(frame, monkeypatch):
    monkeypatch.setattr(newton, "maximise", partial(newton.maximise, most=1))
    fit = mc.fit_hazard(load(frame), mc.HazardSpec(["x"]))
    assert not fit.converged
    assert "did not converge" in fit.notes[0]


def test_prediction_reuses_what_the_fit_learned(frame):
    fit = mc.fit_hazard(load(frame), mc.HazardSpec(["kind", mc.Term("x", bands=4)]))
    part = frame[frame.kind != "b"].query("x > 0")
    expected = fit.predict(load(frame))[part.index]
    np.testing.assert_allclose(fit.predict(load(part)), expected)
    assert (
        fit.predict(load(part.assign(kind=part.kind.replace("a", "new")))).isna().sum()
        == (part.kind == "a").sum()
    )


def test_an_edited_column_is_not_served_from_the_last_fit(frame):
    book, spec = load(frame), mc.HazardSpec(["x"])
    before = mc.fit_hazard(book, spec).coefficients.estimate["x"]
    book.frame.loc[:, "x"] *= 2
    assert mc.fit_hazard(book, spec).coefficients.estimate["x"] == pytest.approx(before / 2)


def test_held_out_loans_are_whole_and_do_not_depend_on_the_order(frame):
    sample, spec = Sample(held_out=0.3, seed=4), mc.HazardSpec(["x"])
    kept, out = (
        mc.fit_hazard(load(frame), spec, sample=replace(sample, side=s)) for s in ("kept", "held out")
    )
    assert kept.n_loans + out.n_loans == 1500
    assert out.n_loans == pytest.approx(450, abs=60)
    assert mc.fit_hazard(load(frame[::-1]), spec, sample=sample).loglik == pytest.approx(kept.loglik)


def test_baselines_are_the_predictions_of_the_reference_loan():
    frame = panel(2, 1500, jump=0.3)
    fit = mc.fit_hazard(load(frame), mc.HazardSpec(["x", "kind"], "cloglog", break_at=13))
    profile = {"x": 0.5, "kind": "c"}
    curves = baseline_hazards(fit, profile).set_index(["regime", "duration"])
    book = load(frame.assign(**profile))
    where = list(zip(np.where(book.period >= 13, "after", "before"), book.duration, strict=True))
    assert set(curves.index) == set(where)
    np.testing.assert_allclose(curves.hazard[where], fit.predict(book))
    ratio, lower, upper = break_ratios(fit, profile).loc[10]
    assert ratio == pytest.approx(curves.hazard["after", 10] / curves.hazard["before", 10])
    draws = np.random.default_rng(0).multivariate_normal(fit.estimate, fit.covariance, 2000)
    rows = (profile_rows(fit, profile, regime, np.array([10]))[0] for regime in fit.regimes)
    before, after = (links.probability(draws @ row, fit.spec.link) for row in rows)
    ratios = after / before
    assert [lower, upper] == pytest.approx(np.quantile(ratios, [0.025, 0.975]), rel=0.02)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda book: mc.fit_hazard(book, mc.HazardSpec(["flg"])), "Did you mean 'flag'"),
        (lambda book: mc.HazardSpec(link="probit"), "'logit' or 'cloglog'"),
        (lambda book: mc.fit_hazard(book, mc.HazardSpec(), errors="hc3"), "'robust'"),
        (lambda book: mc.fit_hazard(book, mc.HazardSpec(break_at=99)), "no rows on one side"),
        (lambda book: mc.fit_hazard(book, mc.HazardSpec(break_at="2012-01")), "whole numbers"),
        (lambda book: mc.fit_hazard(book, mc.HazardSpec([mc.Term("x", lag=50)])), "shorten its lag"),
        (lambda book: mc.fit_hazard(book, mc.HazardSpec([mc.Term("kind", threshold=1)])), "holds text"),
        (lambda book: mc.fit_hazard(book, mc.HazardSpec(event="prepayment")), "no hazard to estimate"),
        (lambda book: mc.fit_hazard(book.frame, mc.HazardSpec()), "load_portfolio"),
        (lambda book: mc.Term("x", lag=-1), "lag is -1"),
        (lambda book: mc.Term("x", bands=[2, 1]), "rising order"),
        (lambda book: mc.scan_breaks(book, mc.HazardSpec(), trim=0.6), "under 0.5"),
    ],
)
def test_mistakes_name_their_cure(frame, call, message):
    with pytest.raises(mc.MortcoreError, match=message):
        call(load(frame))


def test_a_flag_too_rare_to_reach_the_first_guess_does_not_derail_the_fit():
    book = World(KINDS["Level and change, lagged"], 1058).book
    spec = specification(Workspace(book))  # very few rows have an LTV of 120
    design = checked_design(book, spec, Sample())
    problem = Problem.of(design, baseline_for(design, spec, None), "logit")
    assert design.pilot is not None
    assert np.abs(problem.first_guess()).max() < 10
    assert problem.solve().converged
