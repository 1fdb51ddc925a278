from dataclasses import replace

import numpy as np
import pytest
from scipy import special

import mortcore as mc
from mortcore.stress.live import live_loans
from mortcore.stress.paths import ramp, shocked_path, worst_move
from mortcore.stress.projection import future_reader, project
from mortcore.study.scenarios import ScenarioSettings, stress
from mortcore.study.workspace import Workspace
from tests.books import load, panel


def constant(fit, chance):
    return replace(fit, estimate=np.r_[special.logit(chance), np.zeros(len(fit.estimate) - 1)])


def test_constant_hazards_match_the_closed_form():
    book = load(panel())
    fit = mc.fit_hazard(book, mc.HazardSpec(["x"]))
    path = shocked_path(book, {}, ramp(10, 4))
    table = project(
        book, live_loans(book, fit.spec.terms), constant(fit, 0.02), constant(fit, 0.05), path
    ).table
    stay = 0.98 * 0.95
    np.testing.assert_allclose(table.default_rate, 0.02)
    np.testing.assert_allclose(
        table.cumulative_default_rate, 0.02 * (1 - stay ** np.arange(1, 11)) / (1 - stay)
    )


def test_the_first_projected_period_is_the_prediction_for_it():
    frame = panel(3, 800).query("start < 18")
    terms = [mc.Term("x", lag=2), "kind", mc.Term("macro", lag=1, transform="difference", span=2)]
    past, whole = load(frame.query("time < 24")), load(frame)
    fit = mc.fit_hazard(past, mc.HazardSpec(terms, break_at=12, year_dummies=True))
    fit = replace(fit, regimes=tuple(replace(regime, seasoned=99) for regime in fit.regimes))
    table = project(
        past, live_loans(past, fit.spec.terms), fit, None, shocked_path(past, {}, ramp(1, 1))
    ).table
    assert table.defaults[24] == pytest.approx(fit.predict(whole)[whole.period == 24].sum())


def test_ltv_follows_the_annuity_and_house_prices(small_book):
    live = live_loans(small_book, [mc.Term("ltv")])
    path = shocked_path(small_book, {"house_prices": -20}, ramp(12, 6))
    loan = small_book.frame.iloc[live.rows[-1]]
    rate, left, balance = loan.interest_rate / 1200, (loan.maturity - loan.month).n, 1.0
    for _ in range(12):
        balance = balance * (1 + rate) - rate / (1 - (1 + rate) ** -left)
    assert future_reader(small_book, live, path, 12)("ltv", 0)[-1] == pytest.approx(loan.ltv * balance / 0.8)


def test_scenarios_are_ordered_and_a_zero_shock_is_the_baseline(small_book):
    workspace = Workspace(small_book)
    final = [p.table.cumulative_default_rate.iloc[-1] for p in stress(workspace).projections.values()]
    assert final[0] < final[1] < final[2]
    workspace.choose(ScenarioSettings, shocks=tuple(("Severe", series, 0.0) for series in small_book.macro))
    projections = stress(workspace).projections
    assert projections["Severe"].table.equals(projections["Baseline"].table)


def test_the_worst_move_is_within_the_window(small_book):
    series = small_book.macro.unemployment
    assert worst_move(series, 1, 24, False) == pytest.approx(max(series.diff(n).max() for n in range(1, 25)))


def test_a_book_with_no_live_loan_says_so():
    frame = panel()
    with pytest.raises(mc.MortcoreError, match="nothing to project"):
        live_loans(load(frame.assign(bad=frame.bad | (frame.time == 24))), [])
