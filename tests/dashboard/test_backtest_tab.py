from mortcore.study import backtest
from mortcore.study.hazard import HazardSettings
from mortcore.study.workspace import Workspace
from mortcore.views.backtest import forecasts
from tests.books import load, panel
from tests.dashboard.visit import labelled, metric, minimal_book, rerun, visit
from tests.described import described, said


def test_a_small_book_opens_with_a_result():
    app = visit("breaks", minimal_book(), "Backtest")
    assert not app.error
    assert float(metric(app, "Lowest MAE (points)")) > 0


def test_long_work_waits_for_the_button_and_no_stale_result_shows(monkeypatch):
    monkeypatch.setattr(backtest, "_QUICK", 0)
    app = visit("breaks", load(panel(1, 600)), "Backtest")
    assert not app.metric
    labelled(app.button, "Run the backtest").click()
    assert rerun(app, "breaks", "Backtest").metric
    assert rerun(app, "breaks", "Backtest").metric
    labelled(app.number_input, "Rolling window (quarters)").set_value(8)
    assert not rerun(app, "breaks", "Backtest").metric


def test_the_page_says_what_a_forecast_knows_and_what_the_strict_form_freezes():
    workspace = Workspace(load(panel(1, 600)))
    workspace.choose(HazardSettings, break_mode="none")
    assert "from 1 quarter before" in said(described(forecasts, workspace), "remarks")[0]
    workspace.choose(backtest.BacktestSettings, strict=True)
    assert backtest.run_backtest(workspace).schedule.step == 1
    workspace.choose(HazardSettings, behavioural_lag=0)
    app = visit("breaks", workspace, "Backtest")
    assert labelled(app.toggle, "Strict: nothing after the origin").value
    assert any("Frozen at each origin" in caption.value for caption in app.caption)
