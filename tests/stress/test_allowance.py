"""The allowance against a truth that none of our models worked out, and what must not move it."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mortcore as mc
from mortcore.book.past import until
from mortcore.stress.capital import Capital, CapitalChoices
from mortcore.stress.outlook import outlook
from mortcore.stress.pricing import Held, lgd_in
from mortcore.study import movement
from mortcore.study.provisions import ProvisionSettings
from mortcore.study.saved.next_file import Handover, refit
from mortcore.study.what_ifs import current
from mortcore.study.workspace import Workspace
from tests.stress import twin
from tests.workout_judges import beside_the_truth, two_years_losses
from tests.workout_worlds import Book

STILL = {"Still": pd.DataFrame()}


def test_the_allowance_is_the_loss_to_come():
    cases = [("Base", "calm"), ("Judicial", "onset"), ("Many cures", "after")]
    sums = [beside_the_truth(Book(*case, seed=100, loans=10_000), draws=64) for case in cases]
    by_stage = sum(own.allowance / own.truth for own in sums) / len(sums)
    assert by_stage.tolist() == pytest.approx([1, 1, 1], abs=0.3)
    assert np.mean([own.allowance.sum() / own.truth.sum() for own in sums]) == pytest.approx(1, abs=0.15)


def test_two_years_losses_on_real_mortgages(shared):
    losses = two_years_losses(pd.read_csv(shared / "data" / "dcr.csv"))
    assert (losses.forecast - losses.actual).abs().sum() / losses.actual.sum() <= 0.28


@pytest.fixture(scope="module")
def world():
    invented = Book("Base", "after", 1, 3000)
    book = mc.load_portfolio(invented.frame)
    model = mc.fit_forecast(book, ranked=False)
    crash = invented.path.assign(house_prices=invented.path.house_prices * 0.7)
    return invented, model, mc.provisions(book, model, {"True": invented.path, "Crash": crash})


@settings(max_examples=3, deadline=None, derandomize=True)
@given(st.integers(0, 2**32 - 1), st.booleans(), st.sampled_from([1e-3, 100.0, 1e4]))
def test_ids_order_currency_and_names_do_not_move_it(world, seed, as_text, unit):
    invented, _, before = world
    rng, frame, roles = np.random.default_rng(seed), invented.frame, before.book.roles
    assert before.book.n_rows > 150_000  # so that the fits are on samples
    ids = 1_000_000 + rng.permutation(frame.loan_id.max() + 1)[frame.loan_id]
    frame = frame.assign(loan_id=ids.astype(str) if as_text else ids, balance=frame.balance * unit)
    named = [
        "loan",
        "period",
        "default",
        "origination",
        "prepaid",
        "balance",
        "rate",
        "maturity",
        "ltv",
        "loss",
        "house_prices",
    ]
    names = {
        getattr(roles, role): f"c{place}" for role, place in zip(named, rng.permutation(99), strict=False)
    }
    book = mc.load_portfolio(
        frame.sample(frac=1, random_state=rng).rename(columns=names),
        default_threshold=90,
        **{role: names[getattr(roles, role)] for role in named},
    )
    after = mc.provisions(
        book, mc.fit_forecast(book, ranked=False), {"True": invented.path.rename(columns=names)}
    )
    paths = {"True": invented.path}
    assert after.total == pytest.approx(unit * mc.provisions(before.book, world[1], paths).total, rel=1e-6)


def test_an_odd_rate_of_exchange_and_the_name_of_the_resolution_do_not_move_it(shared):
    frame, totals = pd.read_csv(shared / "data" / "dcr.csv"), []
    changed = frame.rename(columns={"res_time": "q"}).assign(
        balance_time=frame.balance_time * 1.37, balance_orig_time=frame.balance_orig_time * 1.37
    )
    for book in map(mc.load_portfolio, (frame, changed)):
        totals.append(mc.provisions(book, mc.fit_forecast(book, ranked=False), STILL).total)
    assert totals[1] == pytest.approx(1.37 * totals[0], rel=1e-6)


def test_the_kernel_averages_over_workouts_as_plain_numpy_does(world):
    _, model, found = world
    plain = mc.provisions(found.book, replace(model, chain=None), {"Crash": found.basis.paths["Crash"]})
    path = plain.basis.path("Crash", found.book.last_period + 400)
    flows, _ = twin.project(found.book, plain.basis.models, path, 24)
    run = mc.project(found.book, replace(model, chain=None), {"Crash": path}, 24)
    np.testing.assert_allclose(run.by_period.loss, flows[:, 2], rtol=1e-6)


def test_a_default_that_has_waited_loses_more_and_redefaults_add_to_every_stage(world):
    invented, model, found = world
    held = Held.of(found.book, found.basis, found.endings)
    old = held.loans[held.loans.held & held.loans.defaulted & (held.loans.months_since >= 18)]
    began = np.full(len(old), found.book.last_period + 1)
    afresh = lgd_in(held.book, old.index.to_numpy(), model.loss.model, found.basis.paths["True"], began)
    assert found.loans["allowance True"][old.loan].sum() > 1.5 * afresh @ old.exposure
    once = replace(model.loss.model, timing=replace(model.loss.model.timing, redefaults=np.zeros(1)))
    with_, without = (
        mc.provisions(found.book, own, {"True": invented.path}).by_stage.allowance
        for own in (model, replace(model, loss=replace(model.loss, model=once)))
    )
    assert (with_ / without > [1.03, 1.03, 1.003]).all()


def test_stale_defaults_stand_apart_until_one_switch_brings_them_in(dcr):
    model = mc.fit_forecast(dcr, ranked=False)
    apart, within = (mc.provisions(dcr, model, STILL, include_stale=on) for on in (False, True))
    assert (len(apart.stale), apart.stale.months_since.min()) == (170, 63)
    assert not apart.stale.index.isin(apart.by_loan.index).any()
    assert within.total == pytest.approx(apart.total + apart.stale.allowance.sum())


def test_a_default_that_the_file_still_reports_is_provided_for_however_old():
    frame = Book("Quick", "after", 1, 1500).frame
    old = frame.index[frame.default.eq(1) & (frame.month < "2013")][:2]
    frame.loc[old, ["lgd", "resolution_date"]] = np.nan
    frame = pd.concat([frame, frame.loc[old[:1]].assign(month=frame.month.max())], ignore_index=True)
    for table in (frame, frame.drop(columns=["resolution_date", "lgd"])):
        book = mc.load_portfolio(table)
        stages = mc.provisions(book, mc.fit_forecast(book, ranked=False), STILL).by_loan.stage
        assert [stages.get(loan) for loan in frame.loan_id[old]] == [3, None]


def test_the_charge_counts_the_losses_that_the_file_shows(world):
    invented, model, later = world
    earlier = mc.provisions(until(later.book, later.book.last_period - 12), model, STILL)
    found, year = mc.movement(earlier, later), invented.frame.query("month > '2018-12' and lgd > 0")
    assert found.realised == pytest.approx(year.lgd @ year.balance, rel=1e-3)
    assert found.released == pytest.approx(-found.table.total["Write-offs"])
    assert abs(found.realised - found.released) > 0.01 * found.realised
    assert found.charge == pytest.approx(later.total - earlier.total + found.realised)


def test_after_the_next_file_the_movement_opens_on_the_earlier_one():
    frame = Book("Quick", "after", 1, 800).frame
    cut = frame[frame.month <= "2019-09"].copy()
    cut.loc[cut.resolution_date > "2019-09", ["lgd", "resolution_date"]] = np.nan
    then, now = (Workspace(mc.load_portfolio(own)) for own in (cut, frame))
    assert movement.dates(now)[0] == now.book.last_period - 12
    reported = current(then).allowance
    Handover.left_by(then).take_over(now)
    explained = movement.explained(now)
    assert (explained.earlier.book.last_period, explained.earlier.total) == (
        then.book.last_period,
        pytest.approx(reported),
    )
    assert explained.movement.table.total["Change of model"] == pytest.approx(0, abs=1e-6)
    refit(now)
    assert movement.dates(now)[0] == then.book.last_period


def test_the_change_of_model_is_small_through_a_real_crisis(dcr):
    workspace = Workspace(dcr)
    for period in range(32, 36):
        workspace.choose(ProvisionSettings, opening=str(period - 1), closing=str(period))
        total = movement.explained(workspace).movement.table.total
        assert abs(total["Change of model"]) < 0.12 * total["Closing"]


def test_the_outlook_prices_late_loans_from_their_own_state(world):
    """Stage 2 a year on is worked out again, as the late part of each loan times what a late loan loses."""
    _, _, found = world
    rule = replace(found.basis.rule, multiple=1e9, high_risk=1.0)
    only_late = replace(found, basis=replace(found.basis, rule=rule))
    second = outlook(only_late).loc["True"].iloc[0]
    projector = Held.of(found.book, only_late.basis, found.endings).now
    end = projector.project(found.basis.paths["True"], 12).by_loan
    late_then = (end.alive * end.late) @ projector.exposure
    today = found.loans[found.loans.is_late & ~found.loans.defaulted]
    coverage = today["ecl_life True"].sum() / today.exposure.sum()
    assert second.stage_2 / late_then == pytest.approx(coverage, rel=0.35)
    assert second.share_2 == pytest.approx((end.alive @ end.late) / end.alive.sum())
    assert second.stage_2 / late_then > 4 * (end.alive * found.loans["ecl_life True"].median()).sum() / (
        end.alive @ projector.exposure
    )


def test_capital_has_one_basis_and_a_downturn_lgd_of_at_least_the_mean_loss(dcr, shared):
    crash = pd.DataFrame({"hpi_time": [150.0], "uer_time": [9.0]}, [61])
    held = mc.provisions(dcr, mc.fit_forecast(dcr, ranked=False), STILL | {"Crash": crash}, lgd=0.2)
    found, raw = (
        Capital.of(held, CapitalChoices()),
        pd.read_csv(shared / "data" / "dcr.csv").drop_duplicates(),
    )
    performing = found.loans[~held.loans.defaulted]
    mean = raw.lgd_time[raw.res_time.notna() & (raw.default_time == 1)].mean()
    assert np.average(performing.lgd, weights=performing.exposure) == pytest.approx(mean)
    assert found.by_scenario.irb["Still"] == pytest.approx(found.loans.irb.sum())
    assert found.by_scenario.irb["Crash"] > 1.02 * found.by_scenario.irb["Still"]
