"""The forecast's vintages, stand-in LTV, link, break and starting level, each against a truth that is known."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import mortcore as mc
from mortcore.errors import ModelError
from mortcore.models.forecast.evidence import Columns
from mortcore.models.hazard.implied import STAND_IN, VINTAGE, implied_values
from tests import histories
from tests.books import load, panel
from tests.engines import assert_made_up_rows_agree, assert_scores
from tests.worlds import KINDS, Kind, World


def used(part):
    return {verdict.column for verdict in part.drivers if verdict.used}


def errors(world, book, model):
    paths = world.paths()
    actual = pd.Series({name: world.outcome(path).defaults for name, path in paths.items()})
    return np.log(mc.project(book, model, paths).totals.defaults / actual)


@pytest.fixture(scope="module")
def secured():
    world = World(Kind(bent=True), 3, 20_000)
    book = mc.load_portfolio(world.frame.drop(columns=["ltv", "lgd"]), frequency="quarterly")
    return world, book, mc.fit_forecast(book)


def test_a_secured_book_without_an_ltv_feels_house_prices(secured):
    world, book, model = secured
    assert STAND_IN in used(model.default)
    assert np.corrcoef(implied_values(book, STAND_IN), world.book.frame.ltv)[0, 1] > 0.5
    without = mc.fit_forecast(book, mc.ForecastChoices(exclude=[STAND_IN]))
    assert STAND_IN not in used(without.default)
    assert abs(errors(world, book, model).Severe) < min(0.2, abs(errors(world, book, without).Severe))


def test_the_stand_in_and_the_vintage_are_handed_over(secured):
    world, _, model = secured
    few = world.frame.drop(columns=["ltv", "lgd"]).query("loan < 150")
    book = mc.load_portfolio(few, frequency="quarterly")
    assert {STAND_IN, VINTAGE} <= {coding.term.column for coding in model.default.fit.codings}
    assert_scores(model.default.fit, book)
    assert_made_up_rows_agree(model.default.fit, book)


def test_an_unsecured_book_gets_no_stand_in_unless_it_is_forced():
    frame = panel(1, 6000, 32)
    frame = frame.assign(house_prices=100 + 25 * np.sin(frame.time / 5))
    book = load(frame, macro=["macro", "house_prices"])
    assert STAND_IN not in used(mc.fit_forecast(book).default)
    assert STAND_IN in used(mc.fit_forecast(book, mc.ForecastChoices(include=[STAND_IN])).default)


def test_vintage_effects_are_recovered_and_help_the_forecast():
    world = World(KINDS["Vintages"], 2)
    book, model = world.book, mc.fit_forecast(world.book)
    fit = model.default.fit
    coding, place = next((c, p) for c, p in fit.slopes() if c.term.column == VINTAGE)
    effect = np.column_stack(coding.columns([implied_values(book, VINTAGE)])) @ fit.estimate[place]
    truth = world.quality[book.loan_ids[book.loan].astype(int)]
    assert np.corrcoef(effect, truth)[0, 1] > 0.8
    assert errors(world, book, model).abs().max() < 0.15


def test_a_young_books_age_curve_does_not_climb_with_its_worse_first_vintages():
    world = World(KINDS["A young book"], 0)
    assert abs(errors(world, world.book, mc.fit_forecast(world.book)).Baseline) < 0.15


def test_the_cloglog_likelihood_has_the_maximum_that_statsmodels_finds():
    rng = np.random.default_rng(0)
    x, period = rng.normal(size=4000), np.sort(rng.integers(0, 3, 4000))
    event = rng.random(4000) < -np.expm1(-np.exp(-1 + 0.3 * period + 0.7 * x))
    columns = Columns([x], period, event, np.zeros(3), "cloglog")
    found, converged = columns.top(1e-9 * np.eye(4), np.zeros(4), tolerance=1e-10)
    design = np.column_stack([x - x.mean(), np.eye(3)[period]])
    peer = sm.GLM(event, design, sm.families.Binomial(sm.families.links.CLogLog())).fit()
    assert converged
    assert np.append(found.slopes, found.levels) == pytest.approx(peer.params, abs=1e-4)


def test_the_link_is_the_one_asked_for_and_keeps_the_books_rate():
    book = load(panel(0, 6000, level=-2))
    logit, cloglog = (mc.fit_forecast(book, link=link).default.fit for link in ("logit", "cloglog"))
    assert cloglog.spec.link == "cloglog"
    predicted = cloglog.predict(book)
    assert predicted.sum() == pytest.approx(book.default[predicted.notna()].sum(), rel=0.03)
    assert np.abs(cloglog.estimate - logit.estimate).max() > 0.01


def test_an_estimated_break_enters_where_there_is_one():
    world = World(KINDS["A break"], 0)
    found = mc.fit_forecast(world.book, break_at=world.break_at, estimated_break=True)
    assert found.default.on_break.used
    assert found.default.fit.baseline.break_period == world.break_at
    assert errors(world, world.book, found).abs().max() < 0.15


def test_period_shocks_do_not_pass_for_a_break_but_a_chosen_one_always_enters():
    entered = []
    for seed in range(8):
        book = World(replace(KINDS["A persistent shock"], shock=0.3), seed, 6000).book
        date = mc.scan_breaks(book, mc.HazardSpec(["ltv", "credit_score"])).best
        entered.append(mc.fit_forecast(book, break_at=date, estimated_break=True).default.on_break.used)
    assert sum(entered) <= 1
    assert len(mc.fit_forecast(book, break_at=date).default.fit.regimes) == 2
    with pytest.raises(ModelError, match="no rows on one side"):
        mc.fit_forecast(book, break_at=book.last_period + 1)


def test_without_year_dummies_it_starts_from_the_long_run_level():
    frame = panel(0, 12_000, 40, level=-4.5)
    rng = np.random.default_rng(1)
    frame["bad"] |= (frame.time > 36) & (rng.random(len(frame)) < 0.03)
    book = load(frame[frame.groupby("loan").bad.cumsum() == frame.bad].drop(columns="macro"))
    recent, earlier = (book.default[rows].mean() for rows in (book.period > 36, book.period <= 36))
    today, long_run = (
        mc.fit_forecast(book, year_dummies=on).default.fit.predict(book)[book.period > 36].mean()
        for on in (True, False)
    )
    assert today == pytest.approx(recent, rel=0.15)
    assert abs(long_run - earlier) < abs(long_run - recent)


def test_prepayment_leaves_out_a_driver_that_only_dates_the_loan():
    world = World(KINDS["Unemployment's level"], 0, 6000)
    frame = world.frame.assign(index_at_start=world.macro.house_prices[world.frame.origination].to_numpy())
    found = mc.fit_forecast(mc.load_portfolio(frame, frequency="quarterly"))
    verdict = next(own for own in found.prepayment.drivers if own.column == "index_at_start")
    assert (verdict.used, verdict.reason) == (False, "It only dates the loan")


def test_a_book_that_has_seen_a_cycle_is_not_called_calm():
    found = mc.fit_forecast(World(Kind(), 0, 15_000).book)
    assert not found.shows_economy
    assert "moved widely" in found.no_economy.finding


def test_the_targets_on_real_books(shared):
    targets, held = {"freddie": 0.40, "lendingclub": 0.17, "dcr": 0.17}, []
    for name, most in targets.items():
        cases = histories.cases(shared / "data", name)
        found = pd.DataFrame(histories.judged(case, mc.fit_forecast(case.book)) for case in cases)
        assert found.error.abs().mean() <= most
        held += list(found.held)
    assert np.mean(held) >= 0.85
