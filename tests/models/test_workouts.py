"""The forecast's loss model: its lengths and slopes against statsmodels and a known truth, and each of its rules."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import special
from statsmodels.duration.survfunc import CumIncidenceRight

import mortcore as mc
from mortcore.models.forecast.loss import fit_forecast_loss
from mortcore.models.workout_timing import WorkoutTiming, redefault_chances

LAST, CURE_RATE, SALE_RATE = 40, 0.35, 0.12  # quarters, and the chances that each kind of workout ends in one
PRICES = pd.Series(100 * np.exp(0.25 * np.sin(np.arange(200) / 5)), np.arange(200))


def cure_chance(began, ltv):
    """It goes by the LTV three quarters on, when the usual cure comes."""
    prices = PRICES.to_numpy()
    return special.expit(-0.4 - 1.5 * np.log(ltv / 85 * prices[began] / prices[began + 3]))


def known_workouts(n=24_000, seed=0):
    """One row a default, beside a live loan that carries the prices. The truth is of the model's own form."""
    rng = np.random.default_rng(seed)
    began, ltv = rng.integers(2, LAST + 1, n), rng.lognormal(np.log(85), 0.2, n)
    cured = rng.random(n) < cure_chance(began, ltv)
    length = rng.geometric(np.where(cured, CURE_RATE, SALE_RATE))
    at_sale = np.log(ltv / 85 * PRICES[began].to_numpy() / PRICES[began + length].to_numpy())
    mean = special.expit(-0.7 + 2.5 * at_sale + 0.9 * np.log(0.25 + length / 4))
    over = began + length <= LAST
    frame = pd.DataFrame({"loan": np.arange(n), "period": began, "default": 1, "ltv": ltv}).assign(
        balance=rng.lognormal(12, 0.5, n),
        lgd=np.where(over, np.where(cured, 0, rng.beta(8 * mean, 8 * (1 - mean))), np.nan),
        cured=np.where(over, cured, np.nan),
        resolved=np.where(over, began + length, np.nan),
    )
    live = pd.DataFrame({"loan": -1, "period": range(1, LAST + 1), "default": 0, "ltv": 80.0, "balance": 1e5})
    frame = pd.concat([frame, live], ignore_index=True).assign(origination=0)
    return frame.assign(hpi=PRICES[frame.period].to_numpy()), pd.DataFrame(
        {"at_sale": at_sale, "length": length}
    )


def fitted(frame, choices=None):
    book = mc.load_portfolio(frame, frequency="quarterly", ltv="ltv", house_prices="hpi", macro=["hpi"])
    return fit_forecast_loss(book, choices or mc.ForecastChoices())


@pytest.fixture(scope="module")
def known():
    frame, hidden = known_workouts()
    return frame, hidden, fitted(frame)


def mean_length(chances):
    return chances @ np.arange(len(chances))


def test_known_lengths_slopes_and_cures_are_recovered_though_a_fifth_are_open(known):
    frame, _, loss = known
    timing = loss.model.timing
    assert frame.lgd[frame.default == 1].isna().mean() > 0.14
    assert (timing.price_slope, timing.length_slope) == pytest.approx((2.5, 0.9), rel=0.04)
    assert mean_length(timing.cure_lengths) == pytest.approx(1 / CURE_RATE, rel=0.05)
    assert mean_length(timing.sale_lengths) == pytest.approx(1 / SALE_RATE, rel=0.05)
    cures = loss.model.predict(pd.DataFrame({"ltv": [70.0, 85.0, 110.0]})).cure
    assert cures.tolist() == pytest.approx(
        special.expit(-0.4 - 1.5 * np.log([70 / 85, 1, 110 / 85])), abs=0.025
    )


def test_the_endings_and_the_slopes_agree_with_statsmodels(known):
    frame, hidden, loss = known
    defaults, timing = frame[frame.default == 1], loss.model.timing
    spent, ending = defaults.resolved.fillna(LAST) - defaults.period, (2 - defaults.cured).fillna(0)
    theirs = CumIncidenceRight(spent.to_numpy(), ending.to_numpy(int))
    cure, at = cure_chance(defaults.period, defaults.ltv).mean(), theirs.times.astype(int)[2:25:2]
    for ours, incidence in zip(
        (cure * timing.cure_lengths, (1 - cure) * timing.sale_lengths), theirs.cinc, strict=True
    ):
        np.testing.assert_allclose(ours.cumsum()[at], incidence[2:25:2], atol=0.006)
    sold = defaults.cured == 0
    columns = sm.add_constant(hidden.assign(length=np.log(0.25 + hidden.length / 4))[sold])
    glm = sm.GLM(defaults.lgd[sold], columns, sm.families.Binomial()).fit().params
    assert (timing.price_slope, timing.length_slope) == pytest.approx((glm.at_sale, glm.length), rel=0.015)


@pytest.mark.parametrize("waited", [0, 3, 12])
def test_the_loss_to_come_is_that_of_a_monte_carlo(known, waited):
    rng, n, began = np.random.default_rng(1), 400_000, 10
    cured = rng.random(n) < cure_chance(began, 85)
    length = np.minimum(rng.geometric(np.where(cured, CURE_RATE, SALE_RATE)), 150)
    at_sale = np.log(PRICES[began] / PRICES.to_numpy()[began + length])
    lost = ~cured * special.expit(-0.7 + 2.5 * at_sale + 0.9 * np.log(0.25 + length / 4))
    ours = known[2].model.loss_to_come(
        pd.DataFrame({"ltv": [85.0]}), np.array([began]), np.array([waited]), PRICES
    )
    assert ours[0] == pytest.approx(lost[length >= waited].mean(), rel=0.05)


@pytest.mark.parametrize("undated", [lambda dates: dates.notna().astype(int), lambda dates: np.nan])
def test_without_dates_open_workouts_still_tell_the_lengths(known, undated):
    frame, _, dated = known
    loss = fitted(frame.assign(resolved=undated(frame.resolved)).dropna(axis=1, how="all"))
    assert mean_length(loss.model.timing.sale_lengths) == pytest.approx(1 / SALE_RATE, rel=0.15)
    defaults, began = frame[frame.default == 1], frame.period[frame.default == 1].to_numpy()
    ours, wanted = (
        own.model.loss_to_come(defaults, began, 0 * began, PRICES).mean() for own in (loss, dated)
    )
    assert ours == pytest.approx(wanted, rel=0.12)


def test_a_nominal_amount_is_no_driver_unless_it_is_forced_in(known):
    frame = known[0].assign(lgd=lambda own: own.lgd * (own.balance / 1e5) ** -0.3 / 1.5)
    frame = frame.assign(
        q=frame.balance * np.random.default_rng(0).lognormal(0, 0.35, len(frame))[frame.loan]
    )
    loss = fitted(frame)
    assert loss.model.spec.loss_drivers == ("ltv",)
    assert {own.column for own in loss.drivers if own.reason == "A nominal amount"} == {"balance", "q"}
    assert "balance" in fitted(frame, mc.ForecastChoices(include=["balance"])).model.spec.loss_drivers


def test_redefaults_are_recovered_from_cures_that_are_followed_for_a_while():
    rng = np.random.default_rng(0)
    ends, seen = rng.geometric(0.05, 20_000), rng.integers(0, 60, 20_000)
    again = rng.random(20_000) < 0.6
    over = ends <= seen
    chances = redefault_chances(
        np.minimum(ends, seen), over & again, over & ~again, np.array([0.002, 0.02]), 4
    )
    assert chances.sum() == pytest.approx(0.6 * (1 - 0.95**40), rel=0.03)


def test_a_default_after_a_cure_adds_its_loss_at_the_prices_of_its_own_time():
    lengths = np.eye(21)[2] + 1e-12
    timing = WorkoutTiming(1, lengths, lengths, elasticity=2.0)
    again, half, still = replace(timing, redefaults=np.array([0, 0.4])), np.array([0.5]), np.ones(21)
    assert timing.lgd(half, half, still) == pytest.approx(0.25)
    assert again.lgd(half, half, still) == pytest.approx(0.25 * sum(0.2**n for n in range(30)))
    risen = np.where(np.arange(21) > 2, 2.0, 1.0)
    assert again.lgd(half, half, risen) == pytest.approx(0.25 / (1 - 0.2 / 4))
