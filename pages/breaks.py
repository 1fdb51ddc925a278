"""Break and backtest: where the baseline changed, whether it really did, and how the model forecasts."""

from mortcore.dashboard import backtest_tab, break_tabs
from mortcore.dashboard.shell import start_page
from mortcore.dashboard.widgets import tabs

workspace = start_page("Break and backtest")
views = {"Break date": break_tabs.search, "Break test": break_tabs.test, "Backtest": backtest_tab.draw}
for title, tab in tabs("breaks", list(views)).items():
    if tab.open:
        with tab:
            views[title](workspace)
