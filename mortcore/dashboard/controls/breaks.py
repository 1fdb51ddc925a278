"""The controls of the break's search and test, and of the backtest."""

import streamlit as st

from mortcore.dashboard import show
from mortcore.dashboard.widgets import Controls, accepted
from mortcore.study.backtest import BacktestSettings, is_quick
from mortcore.study.breaks import BreakTestSettings, apply_best_date, fixed_date, is_tested
from mortcore.study.hazard import HazardSettings, break_scan
from mortcore.study.workspace import Workspace
from mortcore.views.breaks import best_date


def candidate_controls(workspace: Workspace) -> None:
    controls = Controls(workspace, HazardSettings)
    controls.percent(
        "trim", "Trim at each end", span=(0, 45), help="The share of periods that each regime must have."
    )
    controls.number("step", f"Step ({workspace.book.calendar.unit}s)", help="Between candidate dates.")


def use_best_date(workspace: Workspace) -> None:
    scan = break_scan(workspace)
    st.button(
        f"Use {show.plain(best_date(scan))} in the hazard model", type="primary", width="stretch", wrap=True,
        disabled=fixed_date(workspace) == scan.fit.baseline.break_period, on_click=apply_best_date, args=(workspace,),
    )  # fmt: skip


def draw_controls(workspace: Workspace) -> None:
    controls = Controls(workspace, BreakTestSettings)
    controls.scale(
        "draws", "Draws", (19, 99, 199, 499, 999), help="A 5% test takes at least 19, and a 1% test 99."
    )
    controls.number("seed", "Seed", help="The same seed gives the same result.")
    tip = "Without them, a run of good or bad periods reads as a break."
    controls.toggle("shocks", "Allow for period shocks", help=tip)
    controls.toggle("subsamples", "The paper's subsamples", help="100, 500, 1,000 and 2,000 loans.")


def bootstrap_wanted(workspace: Workspace) -> bool:
    slot = st.empty()
    wanted = is_tested(workspace) or slot.button("Run the test", type="primary", width="stretch")
    if wanted:
        slot.empty()
    return wanted


def backtest_controls(workspace: Workspace) -> None:
    book = workspace.book
    controls = Controls(workspace, BacktestSettings)
    unit = book.calendar.unit
    span = book.last_period - book.first_period + 1
    origins = [book.calendar.label(period) for period in range(book.first_period, book.last_period)]
    controls.scale("first_origin", "First origin", origins, help="The last period that the first fit sees.")
    controls.number("step", f"Refit every ({unit}s)", span=(1, span))
    controls.number("window", f"Rolling window ({unit}s)", span=(1, span))
    controls.toggle(
        "simplify",
        "Simplify short windows",
        help="Leave out macro terms, year dummies and the break where a window is too short to identify them.",
    )
    controls.toggle(
        "strict",
        "Strict: nothing after the origin",
        help="Refit at least as often as the shortest lag, and freeze at the origin any driver that has no lag.",
    )


def backtest_wanted(workspace: Workspace) -> bool:
    return is_quick(workspace) or accepted(
        "How well would the hazard model have forecast? The backtest refits it at each origin, with both links on "
        "expanding and rolling windows, and sets the forecasts against the default rates that followed.",
        "Run the backtest",
    )
