from mortcore.simulate import simulated_portfolio
from mortcore.study.backtest import BacktestSettings, run_backtest
from mortcore.study.hazard import HazardSettings
from mortcore.study.workspace import Workspace
from mortcore.views.backtest import forecasts
from tests.described import described, said


def test_the_backtest_refits_the_pages_own_shape_of_age():
    workspace = Workspace(simulated_portfolio(600))
    workspace.choose(HazardSettings, break_mode="none")
    workspace.choose(BacktestSettings, step=24)
    workspace.choose(HazardSettings, age_knots=3)
    assert run_backtest(workspace).spec.age_knots == 3


def test_the_strict_form_runs_on_real_loans_whose_score_changes(dcr):
    workspace = Workspace(dcr)
    workspace.choose(BacktestSettings, strict=True, first_origin="58")
    remarks = " ".join(said(described(forecasts, workspace), "remarks"))
    assert "'FICO_orig_time' (changes on 35 of 5,000 loans)" in remarks
    assert run_backtest(workspace).forecasts.probability.notna().all(axis=None)
