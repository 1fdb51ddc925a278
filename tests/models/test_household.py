import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize

from mortcore.errors import ModelError
from mortcore.models.household import Household, deterrents, equation, solve


def drawn(seed):
    u = np.random.default_rng(seed).uniform
    return Household(
        u(0.6, 0.9), u(0, 0.15), u(0.5, 12), u(0.05, 0.6), u(0.05, 0.5), u(0.1, 0.7),
        u(0, 1), *u(1, 3, 3), *u(0, 0.2, 3),
    )  # fmt: skip


def programme(h, defaults):
    """The paper's ten variables and seven inequalities, given to a general optimiser with no reduction."""
    good, bad, chance = 1 + h.price_rise, 1 - h.price_fall, h.bad_probability

    # Second-period housing is the total held, so that bounds keep each logarithm defined.
    def loss(x):
        q0, qg, qb, house, held_good, held_bad, debt = x[:7]
        return -(
            np.log(h.income_now - q0)
            + np.log(house)
            + (1 - chance) * (np.log(h.income_good - qg) + np.log(held_good))
            + chance * (np.log(h.income_bad - qb) + np.log(held_bad))
            - defaults * h.penalty * chance * max(1 - house * bad / debt, 0)
        )

    def slack(x):
        q0, qg, qb, house, held_good, held_bad, debt, mu0, mug, mub = x
        outlay_bad = held_bad * bad if defaults else (held_bad - house) * bad + debt
        return [
            q0 - mu0,
            qg - mug,
            qb - mub,
            mu0 / (1 + h.short_rate_now) + debt / (1 + h.mortgage_rate) + h.savings - house,
            mug / (1 + h.short_rate_good) - (held_good - house) * good - debt,
            mub / (1 + h.short_rate_bad) - outlay_bad,
        ]

    binding = {"type": "eq", "fun": lambda x: x[6] / (1 + h.mortgage_rate) - h.ltv * x[3]}
    sales = [(None, income - 1e-6) for income in (h.income_now, h.income_good, h.income_bad)]
    found = minimize(
        loss,
        [0.5, 0.5, 0.5, 1, 0.5, 0.5, h.ltv * (1 + h.mortgage_rate), 0.5, 0.5, 0.5],
        method="SLSQP",
        jac="3-point",
        bounds=sales + [(1e-6, None)] * 4 + [(None, None)] * 3,
        constraints=[{"type": "ineq", "fun": slack}, binding],
        options={"ftol": 1e-13, "maxiter": 500},
    )
    assert found.success
    return -found.fun, found.x


@pytest.mark.parametrize("seed", range(20))
def test_plans_and_choice_agree_with_a_general_optimiser(seed):
    h = drawn(seed)
    decision, best = solve(h), {}
    for plan in (decision.repaying, decision.defaulting):
        best[plan.defaults], x = programme(h, plan.defaults)
        assert plan.utility == pytest.approx(best[plan.defaults], abs=1e-9)
        goods = np.array([h.income_now, h.income_good, h.income_bad]) - x[:3]
        ours = [plan.goods_now, plan.goods_good, plan.goods_bad, plan.house]
        ours += [plan.housing_good, plan.housing_bad, plan.debt]
        assert ours == pytest.approx([*goods, *x[3:7]], rel=1e-4)
    assert decision.chosen.defaults == (best[True] > best[False])


def test_the_drawn_households_make_both_choices():
    assert {solve(drawn(seed)).chosen.defaults for seed in range(20)} == {True, False}


@pytest.mark.parametrize("seed", range(8))
def test_corrected_identity_holds_at_the_optimisers_optimum_and_the_printed_one_does_not(seed):
    h = replace(drawn(seed), price_fall=0.5)
    q0, _, _, house, held_good, _, debt = programme(h, True)[1][:7]
    good, bad, owed = 1 + h.price_rise, 0.5, h.ltv * (1 + h.mortgage_rate)
    below = h.penalty * h.bad_probability * owed
    first = -1 / below * debt / house
    second = (1 - h.bad_probability) * (owed - good) / (good * below) * debt / held_good
    third = (1 + h.short_rate_now) * (1 - h.ltv) / below * debt / (h.income_now - q0)
    left = 1 - house * bad / debt
    assert 1 - bad / owed + first + second + third == pytest.approx(left, abs=1e-4)
    assert abs(1 - h.penalty * h.bad_probability * bad / owed + first + second - third - left) > 0.1
    ours = equation(h, solve(h).defaulting)
    terms = np.array([ours.housing_now, ours.housing_good, ours.goods_now]) / h.penalty
    assert terms == pytest.approx([first, second, third], rel=1e-4)


@pytest.mark.parametrize("seed", range(20))
def test_utility_terms_cancel_at_the_optimum_only(seed):
    h = drawn(seed)
    decision = solve(h)
    for plan in (decision.repaying, decision.defaulting):
        found = equation(h, plan)
        assert found.utility_terms == pytest.approx(0, abs=1e-9)
        assert found.left == pytest.approx(found.omega_0, abs=1e-12)
    # The best plan of a household with other odds is affordable for this one, but not its best.
    other = solve(replace(h, bad_probability=0.9)).defaulting
    assert abs(equation(h, other).utility_terms) > 0.01


def test_the_optimiser_is_indifferent_on_the_border():
    falls = [0.45, 0.6, 0.75]
    for fall, penalty in zip(falls, deterrents(drawn(0), falls), strict=True):
        h = replace(drawn(0), price_fall=fall, penalty=penalty)
        assert programme(h, True)[0] == pytest.approx(programme(h, False)[0], abs=1e-9)


@pytest.mark.parametrize(("fall", "defaults"), [(0, False), (0.12, False), (0.1201, True), (0.9, True)])
def test_without_recourse_default_is_negative_equity(fall, defaults):
    assert solve(Household(penalty=0, price_fall=fall)).chosen.defaults == defaults


def test_the_currency_does_not_matter():
    h = Household()
    money = {name: getattr(h, name) * 1e6 for name in ("savings", "income_now", "income_good", "income_bad")}
    assert solve(replace(h, **money)).deterrent == pytest.approx(solve(h).deterrent, rel=1e-9)


@pytest.mark.parametrize(
    ("change", "cure"),
    [
        ({"ltv": 1}, "ltv is 1.* to under 1"),
        ({"ltv": 0}, "ltv is 0.* from 0.001"),
        ({"bad_probability": 0}, "bad_probability is 0.* from 0.001"),
        ({"penalty": -1}, "penalty is -1.* from 0"),
        ({"penalty": math.nan}, "penalty is nan"),
        ({"income_bad": 0}, "bad-state income"),
        ({"income_now": 0, "savings": 0}, "down payment"),
        ({"price_fall": 1}, "price_fall is 1.* to under 1"),
        ({"short_rate_bad": -1}, "short_rate_bad is -1.* above -1"),
        ({"mortgage_rate": 0.6}, "cover the debt in the good state"),
    ],
)
def test_meaningless_input_names_its_cure(change, cure):
    with pytest.raises(ModelError, match=cure):
        solve(Household(**change))
