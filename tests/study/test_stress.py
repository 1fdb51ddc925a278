from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import mortcore as mc
from mortcore import words
from mortcore.stress import credit_loss
from mortcore.stress.diagnosis import diagnose, idle_series
from mortcore.stress.paths import ramp, shocked_path
from mortcore.stress.provisions import Provisions
from mortcore.stress.what_if import Explorer
from mortcore.study.hazard import HazardSettings
from mortcore.study.portfolio import PortfolioSettings
from mortcore.study.projection import StressSettings, setup
from mortcore.study.provisions import provisions
from mortcore.study.scenarios import ScenarioSettings
from mortcore.study.stress import replay_check, stress, stress_checks
from mortcore.study.workspace import Workspace
from mortcore.views.assumptions import assumed
from tests.books import load, panel


@pytest.fixture(scope="module")
def workspace(small_book):
    return Workspace(small_book)


@pytest.fixture(scope="module")
def found(workspace):
    return stress(workspace)


def test_worse_scenarios_lose_more_and_no_shock_is_the_baseline(found):
    losses = [table.cumulative_loss.iloc[-1] for table in found.tables().values()]
    assert losses[0] < losses[1] < losses[2]
    baseline, *_, severe = found.scenarios.paths.values()
    explorer = Explorer(found.projector, found.horizon, baseline, severe, "house_prices")
    assert explorer.loss(explorer.scaled(0)) == pytest.approx(losses[0], rel=1e-12)
    assert explorer.waterfall().sum() == pytest.approx(losses[2])
    assert explorer.reverse(losses[2]) == pytest.approx(1, abs=1e-4)
    assert explorer.reverse(2 * found.exposure * 1e6) is None
    grid = found.heat_map("unemployment")
    assert grid.iloc[0, 0] == pytest.approx(losses[0])
    assert (grid.diff(axis=1).iloc[:, 1:] > 0).all(axis=None)


def test_the_allowance_adds_up_every_way(workspace, found):
    result = provisions(workspace)
    scenarios, loans = result.scenario_sums(result.loans), result.by_loan
    total = scenarios.allowance.iloc[-1]
    assert scenarios.ecl_year.iloc[-1] < total < scenarios.ecl_life.iloc[-1]
    sums = [scenarios.weight[:-1] @ scenarios.allowance[:-1], loans.allowance.sum()]
    sums += [result.by_segment("product").allowance.sum(), result.by_stage.allowance.sum()]
    assert sums == pytest.approx([total] * 4)
    assert result.by_stage.loans[[1, 2]].sum() == found.projector.n_loans


def test_the_staging_rule_spans_twelve_months_to_lifetime(workspace):
    none, every = StressSettings(multiple=1e9, high_risk=1.0), StressSettings(backstop="ltv", backstop_from=0)
    for rule, measure in ((none, "ecl_year"), (every, "ecl_life")):
        table = Provisions.of(workspace.book, replace(provisions(workspace).basis, rule=rule)).by_scenario
        np.testing.assert_allclose(table.allowance, table[measure])


def test_a_loan_whose_drivers_never_moved_has_the_pd_first_expected():
    book = load(panel(1, 800))
    fit = mc.fit_hazard(book, mc.HazardSpec(["flag"]))
    rows = book.live_rows[book.duration[book.live_rows] <= fit.regimes[0].seasoned]
    np.testing.assert_allclose(
        credit_loss.first_expected_pd(book, fit, rows), 1 - (1 - fit.predict(book)[rows]) ** 4
    )


@pytest.mark.parametrize("model", ["forecast", "hazard"])
def test_the_replay_sees_no_later_outcome_and_comes_true(model):
    frame = panel(4, 6000, slope=0)
    answers = []
    for book in (load(frame), load(frame.assign(bad=frame.bad * (frame.time <= 16)))):
        workspace = Workspace(book)
        workspace.choices[HazardSettings] = HazardSettings(year_dummies=False, drivers=("flag", "macro"))
        workspace.choose(StressSettings, replay_from="16", model=model)
        answers.append(replay_check(workspace)[2])
    np.testing.assert_array_equal(answers[0].defaults, answers[1].defaults)
    assert answers[0].defaults.sum() == pytest.approx(answers[0].actual_defaults.sum(), rel=0.15)


def test_each_warning_is_raised_only_when_it_holds(small_book):
    workspace = Workspace(small_book)
    workspace.choose(
        HazardSettings, drivers=("ltv", "unemployment"), year_dummies=False, policy_dummies=False
    )
    workspace.choose(StressSettings, model="hazard", lgd_source="model")
    found = setup(workspace)

    def said(shocks, found=found):
        paths = {
            name: shocked_path(small_book, own, ramp(12, 12)) for name, own in (("a", {}), ("b", shocks))
        }
        return " ".join(
            [
                *diagnose(small_book, found.projector, paths, 12),
                *idle_series(small_book, found.projector, paths, 12, found.series),
            ]
        )

    assert said({"unemployment": 1}) == ""
    assert "the change in 'unemployment' reaches 10" in said({"unemployment": 40})
    assert "move 'inflation', which the models do not use" in said({"inflation": 2})
    models = found.projector.models
    flipped = replace(models, default=replace(models.default, estimate=-models.default.estimate))
    assert "can lower defaults" in said(
        {}, replace(found, projector=type(found.projector)(small_book, flipped, found.projector.assumptions))
    )


def test_a_stated_lgd_that_is_a_whole_number_prices_stage_three():
    own = Workspace(load(panel()))
    own.choose(StressSettings, lgd_source="stated", stated_lgd=1)
    third = provisions(own).by_stage.loc[3]
    assert third.exposure > 0
    assert third.allowance == pytest.approx(third.exposure, rel=1e-14)  # the sum of the weighted scenarios


def test_the_same_paths_from_another_source_bring_their_own_warnings():
    own = Workspace(load(panel()))
    assert not any("No scenario is loaded" in said for said in stress_checks(own))
    own.choose(ScenarioSettings, source="files")
    assert any("No scenario is loaded" in said for said in stress_checks(own))


def test_live_loans_with_a_blank_rate_or_balance_are_counted():
    frame = panel().assign(owed=100.0, coupon=4.0)
    live = frame.query("time == 24 and bad == 0 and start < 20").loan.to_numpy()
    frame.loc[frame.loan.isin(live[:2]), "coupon"] = np.nan
    frame.loc[frame.loan.isin(live[2:5]) & (frame.time == 24), "owed"] = np.nan
    frame.loc[frame.loan.isin(live[5:9]), "owed"] = np.nan
    own = Workspace(load(frame, balance="owed", rate="coupon"))
    own.choose(HazardSettings, drivers=("x",), behavioural_lag=0)
    found = stress(own)
    assert (found.projector.n_no_rate, found.projector.n_filled, found.projector.n_unscored) == (2, 3, 4)
    assert any("interest rate counts as 0 (2 loans)" in said for said in assumed(found, True))
    assert any("leaves out 4 of the" in said for said in stress_checks(own))


def test_blank_ltvs_as_a_category_fit_beside_the_ltv_threshold_and_are_projected():
    frame = panel().eval("ltv = 100 + 20 * x")
    frame.loc[frame.loan % 7 == 0, "ltv"] = np.nan
    own = Workspace(load(frame, ltv="ltv"))
    own.choose(HazardSettings, drivers=("ltv",), break_mode="none", policy_dummies=True, high_ltv=True)
    own.choose(PortfolioSettings, missing_as_category=("ltv",))
    own.choose(StressSettings, model="hazard")
    projector = stress(own).projector
    fit = projector.models.default
    assert [name for name, twin in zip(fit.names, fit.collinear, strict=True) if twin] == [
        "ltv ≥ 120: missing (lag 1)"
    ]
    assert projector.pieces.first(lambda pair: np.isnan(pair[1].ltv).any())
    assert projector.n_unscored == 0


def test_a_macro_series_may_be_called_period():
    book = load(panel().rename(columns={"macro": "period"}), macro=["period"])
    shown = stress(Workspace(book)).scenarios.table(book).shown()
    assert list(shown) == ["scenario", "period", "period "]
    assert shown["period "].iloc[0] == book.macro["period"].iloc[-1]


def test_arrears_at_default_do_not_wipe_out_the_live_loans_lgd():
    frame, rng = panel(), np.random.default_rng(0)
    late = np.where(frame.bad, rng.uniform(90, 150, len(frame)), rng.choice([0, 0, 0, 30], len(frame)))
    loss = np.where(frame.bad, (late - 60) / 200 + rng.normal(0, 0.05, len(frame)), np.nan)
    book = load(frame.assign(late=late, lgd=loss), behavioural=["x", "late"])
    own = Workspace(book)
    for source in ("forecast", "model"):
        own.choose(StressSettings, lgd_source=source)
        found = stress(own)
        flows = found.for_life("Baseline").sum()
        assert flows.loss / flows.defaulted_exposure == pytest.approx(np.nanmean(loss), abs=0.03)
    assert any("refitted without 'late':" in said for said in stress_checks(own))


def test_an_ltv_fixed_at_origination_and_a_series_that_ends_early_are_warned_of():
    def said(frame):
        own = Workspace(load(frame, ltv="ltv", macro=["macro"]))
        own.choose(HazardSettings, drivers=("ltv", "macro"), break_mode="none")
        return " ".join(stress_checks(own))

    frame = panel()
    sound = said(frame.eval("ltv = 80 + 5 * x"))
    doubtful = said(frame.assign(ltv=60 + frame.loan % 40, macro=frame.macro.where(frame.time < 23)))
    for warning in ("looks like LTV at origination", "'macro' ends in period 22"):
        assert (warning in sound, warning in doubtful) == (False, True)


def test_a_loan_whose_risk_has_grown_since_it_was_first_seen_is_in_stage_two():
    frame = panel(1, 1500).assign(owed=100.0).drop(columns="macro")
    worse = frame.query("time == 24 and bad == 0 and start < 10").loan[:20]
    frame.loc[frame.loan.isin(worse), "x"] = np.where(frame[frame.loan.isin(worse)].time > 20, 2.0, -2.0)
    own = Workspace(load(frame, balance="owed"))
    own.choose(StressSettings, high_risk=1.0, relative="year")
    loans = provisions(own).loans
    grown = loans.loc[worse]
    assert (grown.pd_year / grown.pd_first).min() > 3
    assert (grown.stage == 2).all()
    np.testing.assert_array_equal(grown.allowance, grown.ecl_life)
    live = loans.query("stage < 3")
    assert ((live.stage == 2) == ((live.pd_year >= 3 * live.pd_first) & (live.pd_year > 0.01))).all()


@pytest.mark.parametrize(("owed", "grade"), [(100.0, "caution"), (100_000.0, "fail")])
def test_a_stress_loss_fails_by_the_exposure_that_it_leaves_out(owed, grade):
    frame = panel().assign(owed=100.0)
    live = frame.query("time == 24 and bad == 0").loan.to_numpy()
    frame.loc[frame.loan == live[0], ["x", "owed"]] = np.nan, owed
    own = Workspace(load(frame, balance="owed"))
    own.choose(HazardSettings, drivers=("x",), break_mode="none")
    own.choose(StressSettings, model="hazard")
    (check,) = (said for said in stress_checks(own) if "leaves out 1 of the" in said)
    assert check.grade == grade
    assert words.percent(owed / (owed + 100 * (len(live) - 1))) in check


def test_an_assumed_lgd_and_a_stress_that_moves_nothing_are_each_said_once():
    own = Workspace(load(panel().drop(columns="macro")))

    def grades(text):
        return [check.grade for check in stress_checks(own) if text in check.finding]

    assert (grades("LGD"), grades("stress,"), grades("No scenario moves")) == (["fail"], ["fail"], [])
    own.choose(StressSettings, lgd_source="stated", model="hazard")
    assert (grades("LGD of 25.0%"), grades("No scenario moves")) == (["caution"], ["fail"])


def test_stage_three_is_the_balance_times_the_loss_models_lgd(workspace, found):
    """The file shows no resolutions, so an uncured default is open for two years, or while it is reported."""
    book, roles = found.book, found.book.roles
    recent = book.frame.loan_id[book.default & (book.period > book.last_period - 24)]
    latest = pd.concat([book.frame[book.default], book.after_exit]).drop_duplicates("loan_id", keep="last")
    reported = latest.month.astype(str) == book.calendar.label(book.last_period)
    latest = latest[(latest.cured == 0) & (latest.loan_id.isin(recent) | reported)]
    prices = book.macro[roles.house_prices]
    moved = prices[[book.calendar.number(month) for month in latest.month]].to_numpy() / prices.iloc[-1]
    lgd = found.projector.models.lgd.predict(latest.assign(**book.macro.iloc[-1], ltv=latest.ltv * moved)).lgd
    third = provisions(workspace).loans.query("stage == 3")
    assert third["allowance Baseline"].sum() == pytest.approx((latest.balance.to_numpy() * lgd).sum())
    assert 0.1 < third.allowance.sum() / third.exposure.sum() < 0.5


def test_only_a_changed_scenario_is_projected_again_and_only_to_the_horizon(workspace, found, monkeypatch):
    other = Workspace(workspace.book, workspace.shared)
    other.choose(ScenarioSettings, shocks=(("Severe", "unemployment", 1.5),))
    runs, table = [], found.projector.table
    monkeypatch.setattr(
        found.projector, "table", lambda path, steps: runs.append(steps) or table(path, steps)
    )
    changed = stress(other)
    assert runs == [found.horizon]
    assert changed.tables()["Severe"].loss.sum() < found.tables()["Severe"].loss.sum()
    for name, own in changed.tables().items():
        whole = table(changed.scenarios.paths[name], found.projector.steps)
        pd.testing.assert_frame_equal(own, whole[: found.horizon], rtol=1e-12)
