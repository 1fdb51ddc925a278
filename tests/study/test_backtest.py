from mortcore.simulate import simulated_portfolio
from mortcore.study.backtest import BacktestSettings, run_backtest
from mortcore.study.hazard import HazardSettings
from mortcore.study.workspace import Workspace


def test_the_backtest_refits_the_pages_own_shape_of_age():
    workspace = Workspace(simulated_portfolio(600))
    workspace.choose(HazardSettings, break_mode="none")
    workspace.choose(BacktestSettings, step=24)
    workspace.choose(HazardSettings, age_knots=3)
    assert run_backtest(workspace).spec.age_knots == 3
