"""The forecast model recovers known effects, keeps its signs, and obeys the analyst."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mortcore as mc
from mortcore.errors import ModelError
from mortcore.models.forecast import averaging, sample
from mortcore.models.forecast.evidence import Columns
from mortcore.models.hazard.implied import BURNOUT, INCENTIVE, VINTAGE, implied_values
from mortcore.models.hazard.shocks import Process
from tests.books import load, panel
from tests.worlds import KINDS, Kind, World

Choices = mc.ForecastChoices


@pytest.fixture(scope="module")
def world():
    return World(KINDS["Unemployment's level"], 0, 15_000)


@pytest.fixture(scope="module")
def model(world):
    return mc.fit_forecast(world.book)


def used(part):
    return {verdict.column for verdict in part.drivers if verdict.used} - {VINTAGE}


def slope(fit, column, transform="level"):
    own = [place for c, place in fit.slopes() if (c.term.column, c.term.transform) == (column, transform)]
    return sum(fit.estimate[place].mean() for place in own)


def test_it_finds_the_true_drivers_and_their_effects(model):
    fit = model.default.fit
    assert used(model.default) == {"ltv", "credit_score", "dti", "investor"}
    assert slope(fit, "unemployment") == pytest.approx(0.15, abs=0.03)
    assert slope(fit, "ltv") == pytest.approx(0.018, abs=0.004)
    assert slope(fit, "credit_score") == pytest.approx(-0.011, abs=0.0015)
    assert {INCENTIVE, BURNOUT, "ltv"} <= used(model.prepayment)
    assert not {"noise_a", "noise_b"} & (used(model.prepayment) | used(model.loss))
    assert model.shows_economy
    assert model.ranking.weight.sum() == pytest.approx(1)
    assert model.ranking.error.iloc[0] < model.ranking.error["No macro term"]


def test_the_loss_model_goes_by_evidence_and_not_by_column_order(world, model):
    shuffled = mc.load_portfolio(world.frame[world.frame.columns[::-1]], frequency="quarterly")
    assert used(mc.fit_forecast(shuffled).loss) == used(model.loss) == {"ltv", "investor"}
    loans = pd.DataFrame({"ltv": [70.0, 100.0, 130.0], "investor": 0})
    sales = np.random.default_rng(0).lognormal(-0.45, 0.25, 100_000)
    truth = [np.maximum(1.08 - sales * 100 / ltv, 0).mean() for ltv in loans.ltv]
    np.testing.assert_allclose(model.loss.model.predict(loans).lgd, truth, atol=0.025)


def test_lgd_rises_with_ltv_even_where_the_losses_lean_the_other_way(world):
    frame = world.frame.assign(lgd=(0.9 - world.frame.ltv / 200).where(world.frame.default == 1))
    found = mc.fit_forecast(mc.load_portfolio(frame, frequency="quarterly"))
    lgd = found.loss.model.predict(frame.iloc[[0, 0]].assign(ltv=[70, 120])).lgd
    assert lgd.iloc[0] < lgd.iloc[1]
    assert any("do not rise" in note for note in found.notes)


def test_a_sample_of_the_rows_gives_the_whole_books_model(world, model, monkeypatch):
    assert any("Fitted on" in note for note in model.notes)
    monkeypatch.setattr(sample, "_WHOLE", 10**9)
    whole = mc.fit_forecast(world.book).default.fit.predict(world.book)
    assert model.default.fit.predict(world.book).mean() == pytest.approx(whole.mean(), rel=0.02)


def test_the_averaging_equals_the_normal_model_written_out_in_full():
    rng, n, rows = np.random.default_rng(0), 12, 400
    period, x, series = np.repeat(np.arange(n), rows), rng.normal(size=n * rows), rng.normal(size=(n, 1))
    event = rng.random(n * rows) < 0.2 + 0.03 * series[period, 0]
    found = Columns([x], period, event, np.zeros(n)).at(np.zeros(1), np.full(n, -1.4))
    economy = averaging.Economy(
        np.arange(n), series, np.ones(n, bool), np.zeros(n), np.zeros(1, int), [(), (0,)], np.zeros(2)
    )
    process = Process(0.2, 0.8, 0.1)
    result = averaging.average(found, np.eye(1), economy, [process])

    information = np.block([[found.information, found.cross.T], [found.cross, np.diag(found.weight)]])
    noise = np.linalg.inv(information)
    reading, evidence, means = noise @ np.concatenate(found.linear), [], []
    for size in (0, averaging.MACRO_EFFECT):
        levels = 1e4 + process.covariance(np.arange(n)) + size**2 * series @ series.T
        total = noise + np.block([[np.eye(1), np.zeros((1, n))], [np.zeros((n, 1)), levels]])
        evidence.append(stats.multivariate_normal.pdf(reading, cov=total))
        pull = np.linalg.solve(total, reading)
        today = (1e4 + process.lasting_covariance(np.arange(n))[-1]) @ pull[1:]
        means.append([pull[0], today, size**2 * series[:, 0] @ pull[1:]])
    weights = np.divide(evidence, sum(evidence))
    np.testing.assert_allclose(result.weights, weights, atol=1e-4)
    np.testing.assert_allclose(result.estimate, weights @ means, atol=1e-4)


def test_it_starts_at_todays_level_after_a_shift_that_nothing_explains():
    frame = panel(0, 30_000, periods=32, level=-4.5)
    raised = panel(0, 30_000, periods=32, level=-3.8).query("time > 24")
    going = frame.query("time == 24 and bad == 0").loan
    book = load(pd.concat([frame.query("time <= 24"), raised[raised.loan.isin(going) | (raised.start > 24)]]))
    recent, fit = book.period > 28, mc.fit_forecast(book).default.fit
    assert fit.predict(book)[recent].sum() == pytest.approx(book.default[recent].sum(), rel=0.08)


def test_the_analyst_can_force_direct_and_pick(world, model):
    choices = Choices(
        include=["noise_b"], exclude=["dti", "inflation"], directions={"credit_score": "rising"}
    )
    found = mc.fit_forecast(world.book, choices)
    assert used(found.default) - {"interest_rate"} == {
        "ltv",
        "investor",
        "noise_b",
    }  # the rate stands in for the score
    assert not found.ranking.index.str.contains("inflation").any()
    picked = mc.fit_forecast(world.book, Choices(candidate="house_prices growth"))
    assert [c.term.column for c in picked.default.fit.codings if c.term.column in world.macro] == [
        "house_prices"
    ]
    assert picked.ranking.weight["house_prices growth"] == 1
    forced = mc.fit_forecast(world.book, Choices(include="inflation"))
    assert forced.ranking.index.str.contains("inflation").all()


@pytest.mark.parametrize(
    ("choices", "said"),
    [
        ({"exclude": ["ltw"]}, "Did you mean 'ltv'"),
        ({"candidate": "luck"}, "no candidate 'luck'"),
        ({"sensitivities": {"dti": 1.2}}, "not a macro series"),
        ({"sensitivities": {"unemployment": 0.5}}, "1 or more"),
        ({"include": "dti", "exclude": "dti"}, "both in and out"),
    ],
)
def test_a_choice_that_cannot_be_met_is_refused(world, choices, said):
    with pytest.raises(ModelError, match=said):
        mc.fit_forecast(world.book, Choices(**choices))


def test_a_short_book_says_so_and_takes_a_stated_sensitivity():
    world = World(Kind(level=0.15, years=1), 0, 8000)
    book = mc.load_portfolio(world.frame.drop(columns="ltv"), frequency="quarterly")
    last = book.macro.iloc[[-1]].set_axis([5])
    paths = {"calm": last, "rough": last.assign(unemployment=last.unemployment + 2)}
    found = mc.fit_forecast(book)
    assert not found.shows_economy
    assert "too short" in found.notes[0]
    assert any("'rough' hardly moves" in note for note in mc.project(book, found, paths).notes)
    stated = mc.fit_forecast(book, Choices(sensitivities={"unemployment": 1.2}))
    calm, rough = mc.project(book, stated, paths).totals.defaults
    assert stated.shows_economy
    assert rough / calm == pytest.approx(1.2**2, rel=0.01)
    assert stated.default.fit.predict(book).sum() == pytest.approx(book.n_defaults, rel=0.05)


def test_a_calm_book_says_that_its_stress_is_assumed():
    found = mc.fit_forecast(World(replace(KINDS["No downturn"], level=0.0), 1, 4000).book)
    assert "too calm" in found.notes[0]


def test_what_the_event_itself_writes_into_a_column_is_not_learned(world):
    frame = world.frame.eval("days_late = 90 * default")
    frame = frame.assign(balance=frame.balance * (1 - frame.prepaid), ltv=frame.ltv * (1 - frame.prepaid))
    book = mc.load_portfolio(
        frame, frequency="quarterly", default="default", behavioural=["days_late", "ltv", "balance"]
    )
    found, path = mc.fit_forecast(book), world.paths()["Baseline"]
    totals = mc.project(book, found, {"a": path}).totals.loc["a", ["defaults", "prepayments"]]
    np.testing.assert_allclose(totals, world.outcome(path)[totals.index], rtol=0.15)


def test_of_two_drivers_that_repeat_each_other_one_stays(world):
    book = mc.load_portfolio(world.frame.eval("score_again = credit_score + noise_a"), frequency="quarterly")
    reasons = {verdict.column: verdict.reason for verdict in mc.fit_forecast(book).default.drivers}
    assert reasons["score_again"] == "It nearly repeats 'credit_score'"


def test_burnout_is_the_incentive_passed_up_since_origination(world):
    book, rows = world.book, np.arange(0, world.book.n_rows, 997)
    loans, market = book.frame.iloc[rows], book.macro.mortgage_rate
    passed = [
        (x.interest_rate - market.loc[x.origination : x.period - 1]).clip(lower=0).sum() / 4
        for x in loans.itertuples()
    ]
    np.testing.assert_allclose(implied_values(book, BURNOUT)[rows], passed, atol=1e-9)
    np.testing.assert_allclose(
        implied_values(book, INCENTIVE, rows), loans.interest_rate - loans.mortgage_rate
    )
