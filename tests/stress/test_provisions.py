"""The allowance, its movement and capital, on five loans worked by hand and on whole books."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special

import mortcore as mc
from mortcore.book.arrears import find_buckets
from mortcore.book.past import until
from mortcore.simulate import simulated_portfolio
from mortcore.stress.assumptions import Assumptions, Models
from mortcore.stress.capital import Capital, CapitalChoices, standardised
from mortcore.stress.credit_loss import StagingRule
from mortcore.stress.outlook import outlook
from mortcore.stress.paths import macro_history, ramp, shocked_path
from mortcore.stress.pricing import Basis
from mortcore.stress.provisions import Provisions
from tests.books import load, panel

# Yearly. Each loan's days late and risk by year; every loan owes 1,000 times its number, and matures in year 6.
FIVE = {
    1: ([0, 0, 0], [0, 0, 1]),  # its risk rises in year 3
    2: ([0, 45, 90], [0, 0, 0]),  # late, and then in default
    3: ([90, 120, None], [0, 0, 0]),  # in default, and then written off
    4: ([0, 0, "P"], [0, 0, 0]),  # pays off
    5: ([None, None, 0], [0, 0, 0]),  # new
}


def five_loans(last, histories=FIVE):
    rows = [
        (
            loan,
            year,
            0,
            6,
            0 if late == "P" else late,
            late == "P",
            1000.0 * loan,
            risk,
            0.0 if year < 3 else 1.0,
            1,
        )
        for loan, history in histories.items()
        for year, (late, risk) in enumerate(zip(*history, strict=True), 1)
        if late is not None and year <= last
    ]
    names = [
        "loan",
        "period",
        "origination",
        "maturity",
        "dpd",
        "prepaid",
        "balance",
        "x",
        "macro",
        "interest_only",
    ]
    roles = {
        "behavioural": ["x"],
        "macro": ["macro"],
        "application": [],
        "maturity_kind": "date",
        "special_codes": (),
    }
    return mc.load_portfolio(pd.DataFrame(rows, columns=names), frequency="yearly", **roles)


@pytest.fixture(scope="module")
def fit():
    """The odds of default are 1 in 49, times 5 for x and 2 for the macro series."""
    found = mc.fit_hazard(load(panel(), frequency="yearly"), mc.HazardSpec(["x", "macro"]))
    return replace(found, estimate=np.r_[special.logit(0.02), np.zeros(4), np.log([5, 2])])


def worked(book, fit, lgd, macro, **rule):
    path = macro_history(book).reindex(range(1, 8), fill_value=macro)
    basis = Basis(
        Models(fit, lgd=lgd),
        Assumptions(),
        {"a": path},
        {"a": 1.0},
        StagingRule(**rule),
        find_buckets(five_loans(3)),
    )
    return Provisions.of(book, basis)


def life(chance, years):
    return 1 - (1 - chance) ** years


def test_five_loans_worked_by_hand_through_two_dates(fit):
    earlier, later = worked(five_loans(2), fit, 0.4, 0.0), worked(five_loans(3), fit, 0.5, 1.0)
    late = 2000 * 0.4 * life(0.02, 4)
    expected = [
        (1, 1000, 0.02, 0.4, 8),
        (2, 2000, 0.02, 0.4, late),
        (3, 3000, 1, 0.4, 1200),
        (1, 4000, 0.02, 0.4, 32),
    ]
    np.testing.assert_allclose(earlier.by_loan.sort_index(), expected)
    risen, new = 1000 * 0.5 * life(10 / 59, 3), 5000 * 0.5 * 2 / 51
    expected = [(2, 1000, 10 / 59, 0.5, risen), (3, 2000, 1, 0.5, 1000), (1, 5000, 2 / 51, 0.5, new)]
    np.testing.assert_allclose(later.by_loan.sort_index(), expected)
    lifetime, aged, worse = 400 * life(0.02, 4), 400 * life(5 / 54, 3), 400 * life(10 / 59, 3)
    table = {
        "Opening": (40, late, 1200),
        "New loans": (new, 0, 0),
        "Exits": (-32, 0, 0),
        "Write-offs": (0, 0, -1200),
        "Transfers to stage 1": (0, 0, 0),
        "Transfers to stage 2": (-8, 8, 0),
        "Transfers to stage 3": (0, -late, late),
        "Remeasured on transfer": (0, lifetime - 8, 800 - late),
        "Ageing and drivers": (0, aged - lifetime, 0),
        "The economy and its weights": (0, worse - aged, 0),
        "Change of model": (0, risen - worse, 200),
        "Closing": (new, risen, 1000),
    }
    found = mc.movement(earlier, later)
    assert list(found.table.index) == list(table)
    np.testing.assert_allclose(found.table, [(*line, sum(line)) for line in table.values()], atol=1e-9)
    assert found.charge == pytest.approx(later.total - earlier.total + 1200)
    assert found.transfers.to_numpy().tolist() == [[0, 1, 0, 1], [0, 0, 1, 0], [0, 0, 0, 1], [1, 0, 0, 0]]
    assert later.reconciliation.tolist() == [12_000, -4000, 0, 0, 8000, 0]


@pytest.mark.parametrize(
    ("history", "rule", "stage"),
    [
        ([0, 0, 31], {}, 2),
        ([45, 0, 30], {}, 1),
        ([0, 0, 45], {"late_backstop": False}, 1),
        ([0, 90, 0], {}, 2),
        ([90, 0, 0], {}, 1),
        ([90, 0, 0], {"probation_months": 24}, 2),
        ([90, 120, 120], {}, 3),
        ([90, 120, 120], {"workout_months": 24}, None),
    ],
)
def test_each_rule_moves_its_loan(fit, history, rule, stage):
    book = five_loans(3, FIVE | {6: (history, [0, 0, 0])})
    assert worked(book, fit, 0.4, 0.0, **rule).by_loan.stage.get(6) == stage


def test_the_thresholds_of_risk_and_cecl(fit):
    def stage(**rule):
        return worked(five_loans(3), fit, 0.4, 0.0, **rule).by_loan.stage[1]

    # Against the usual economy, whose series averages a third, loan 1's hazard is 3.8 times as high.
    assert [
        stage(multiple=3.7),
        stage(multiple=3.9),
        stage(low_risk=0.1),
        stage(multiple=9, high_risk=0.09),
    ] == [2, 1, 1, 2]
    assert worked(five_loans(3), fit, 0.4, 0.0, basis="cecl").by_loan.allowance[5] == pytest.approx(
        2000 * life(0.02, 3)
    )


def test_a_loan_that_cannot_be_scored_takes_its_stages_average(fit):
    found = worked(five_loans(3, FIVE | {6: ([0, 0, 0], [np.nan] * 3)}), fit, 0.4, 0.0)
    assert found.loans.fallback.to_dict() == {1: False, 2: False, 5: False, 6: True}
    assert found.by_loan.allowance[6] == pytest.approx(6000 * 0.02 * 0.4)


def test_a_loan_that_is_not_interest_only_amortises(fit):
    basis = worked(five_loans(3), fit, 0.4, 0.0, basis="cecl").basis
    found = Provisions.of(five_loans(3), replace(basis, assumptions=Assumptions(interest_only=False)))
    assert found.by_loan.allowance[5] == pytest.approx(2000 * 0.02 * (1 + 0.98 * 2 / 3 + 0.98**2 / 3))


def test_the_next_three_years_by_hand(fit):
    table = outlook(worked(five_loans(3), fit, 0.4, 0.0)).loc["a"]
    risky = 5 / 54
    assert table.stage_1.tolist() == pytest.approx([40 * 0.98, 40 * 0.98**2, 0])
    assert table.stage_2.tolist() == pytest.approx(
        [400 * (1 - risky) * life(risky, 2), 400 * (1 - risky) ** 2 * risky, 0]
    )
    first_losses = 40 + 400 * risky
    assert table.stage_3[1] == pytest.approx(800 / 2 + 0.75 * first_losses)
    lost, opening = 800 + 400 * life(risky, 3) + 2000 * life(0.02, 3), 800 + 400 * life(risky, 3) + 40
    assert table.charge.sum() == pytest.approx(lost - opening)


@pytest.fixture(scope="module")
def whole():
    book = simulated_portfolio(1500, arrears=True)
    return book, mc.fit_forecast(book, states=True, ranked=False)


def at(whole, back, fall, weight):
    book = until(whole[0], whole[0].last_period - back)
    crash = shocked_path(book, {"house_prices": -fall}, ramp(24, 12)).loc[book.last_period + 1 :]
    return mc.provisions(
        book, whole[1], {"Still": pd.DataFrame(), "Crash": crash}, {"Still": 1 - weight, "Crash": weight}
    )


@settings(max_examples=4, deadline=None, derandomize=True)
@given(st.integers(1, 30), st.floats(0, 40), st.floats(0, 1))
def test_the_identities(whole, back, fall, weight):
    earlier, later = at(whole, back, 10, 0.5), at(whole, 0, fall, weight)
    table = mc.movement(earlier, later).table
    np.testing.assert_allclose(table[:-1].sum(), table.loc["Closing"], atol=1e-4)
    np.testing.assert_allclose(table.total[table.index.str.startswith("Transfers")], 0, atol=1e-6)
    np.testing.assert_allclose(table.loc["Change of model"], 0, atol=1e-6)
    assert (table.total["Opening"], table.total["Closing"]) == pytest.approx((earlier.total, later.total))
    np.testing.assert_allclose(mc.movement(earlier, earlier).table[1:-1], 0, atol=1e-6)
    assert earlier.by_loan.index.is_unique
    assert earlier.by_loan.notna().all(axis=None)
    assert earlier.reconciliation["Difference"] == pytest.approx(0, abs=1e-3)


def test_stage_three_follows_the_scenario_and_stage_two_is_riskier(whole):
    found = at(whole, 0, 30, 0.5)
    third = found.loans[found.loans.stage == 3]
    assert (third["allowance Crash"] > third["allowance Still"]).all()
    assert found.by_loan.groupby("stage").pd_12m.mean().is_monotonic_increasing


def test_both_real_books_reconcile(dcr, shared):
    raw = pd.read_csv(shared / "data" / "dcr.csv").drop_duplicates()
    still_open = raw[(raw.default_time == 1) & ~(raw.res_time <= 60)]
    live = raw[(raw.time == 60) & (raw.status_time == 0)]
    found = mc.provisions(
        dcr, mc.fit_forecast(dcr, ranked=False), {"Still": pd.DataFrame()}, include_stale=True
    )
    assert (found.by_stage.loans[3], len(found.by_loan)) == (len(still_open), len(still_open) + len(live))
    assert found.by_stage.exposure[[1, 2]].sum() == pytest.approx(live.balance_time.sum())
    assert found.reconciliation["Difference"] == pytest.approx(0, abs=1e-3)
    files = [
        shared / "data" / "fannie" / name for name in ("Acquisition_2007Q3.txt", "Performance_2007Q3.txt_0")
    ]
    raw = pd.read_csv(files[1], sep="|", header=None, usecols=[1, 4, 12], names=["month", "balance", "exit"])
    last = raw[(pd.to_datetime(raw.month) == pd.to_datetime(raw.month).max()) & raw.exit.isna()]
    fannie = mc.load_portfolio(files)
    for states in (True, False):
        found = mc.provisions(fannie, mc.fit_forecast(fannie, states=states), {"Still": pd.DataFrame()})
        assert (len(found.by_loan), found.by_loan.exposure.sum()) == (
            len(last),
            pytest.approx(last.balance.sum()),
        )


def test_basels_table(shared):
    table = pd.read_csv(shared / "reference" / "basel-risk-weights.csv")
    for lgd in (45, 25):
        np.testing.assert_allclose(
            100 * mc.irb_risk_weight(table.pd_pct / 100, lgd / 100), table[f"rw_pct_lgd{lgd}"], atol=0.01
        )


def test_risk_weights_by_hand(fit):
    assert mc.irb_risk_weight(0.01, 0.45) == pytest.approx(0.5640, abs=1e-4)
    whole, split = standardised(
        np.array([70e3, 50e3, 80e3, 101e3, 10e3]), np.array([1e5, 1e5, 1e5, 1e5, np.nan])
    )
    assert whole.tolist() == pytest.approx([21_000, 10_000, 24_000, 70_700, 7500])
    assert split[[0, 1, 4]].tolist() == pytest.approx([22_250, 10_000, 7500])
    held = worked(five_loans(3), fit, 0.4, 0.0)
    found = Capital.of(held, CapitalChoices(long_run_pd=0.01, downturn_lgd=0.45))
    loans = found.loans
    assert loans.pd[[1, 5]].mean() == pytest.approx(0.01)
    assert loans.irb[5] == pytest.approx(5000 * mc.irb_risk_weight(loans.pd[5], 0.45))
    assert loans.loc[2, ["irb", "whole_loan", "expected_loss"]].tolist() == pytest.approx(
        [12.5 * 100, 1200, 800]
    )
    low = Capital.of(held, CapitalChoices(long_run_pd=1e-5, downturn_lgd=0.01))
    assert low.loans.loc[5, ["pd", "lgd"]].tolist() == [0.0005, 0.05]
    assert low.floored(low.loans.sum()) == pytest.approx(0.725 * (0.75 * 6000 + 1200))
    # Four loans with one default, three with none, and four with one.
    assert found.own_pd == pytest.approx((1 / 4 + 0 + 1 / 4) / 3)


def test_loans_repaid_from_rent_have_their_own_weights(fit):
    exposure, value = np.array([50e3, 60e3, 80e3, 90e3, 100e3, 101e3, 10e3]), np.array([1e5] * 6 + [np.nan])
    for amounts in standardised(exposure, value, True):
        assert (amounts / exposure).tolist() == pytest.approx([0.3, 0.35, 0.45, 0.6, 0.75, 1.05, 1.5])
    held = worked(five_loans(3), fit, 0.4, 0.0)
    loans = Capital.of(held, CapitalChoices(rent_column="x", rent_values=("1",))).loans
    assert loans.whole_loan[[1, 5]].tolist() == [1.5 * 1000, 0.75 * 5000]


@pytest.mark.parametrize("weights", [[0.5, 0.3, 0.2], [1.0], 1.0])
def test_there_must_be_one_weight_for_each_path(fit, weights):
    with pytest.raises(mc.MortcoreError, match="for 2 paths"):
        mc.provisions(five_loans(3), fit, {"a": pd.DataFrame(), "b": pd.DataFrame()}, weights)
