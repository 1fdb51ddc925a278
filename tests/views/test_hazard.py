"""What the hazard's sections claim, and how they show coefficients."""

from functools import partial

import numpy as np
import pytest

from mortcore.estimation import newton
from mortcore.estimation.evidence import few_events
from mortcore.study.backtest import BacktestSettings
from mortcore.study.breaks import BreakTestSettings
from mortcore.study.hazard import HazardSettings, hazard_fit
from mortcore.views import backtest, breaks, comparison, drivers, hazard, lifetime_model
from mortcore.views.view import Charts, Tabular
from tests.books import as_in_the_paper, load, panel
from tests.described import described, said, table_of


def workspace_of(frame, **choices):
    workspace = as_in_the_paper(load(frame))
    plain = {"behavioural_lag": 0, "year_dummies": False, "break_mode": "none"}
    workspace.choose(HazardSettings, **plain | choices)
    return workspace


def test_a_break_that_reverses_with_age_is_said_to(dcr):
    workspace = as_in_the_paper(dcr)
    workspace.choose(HazardSettings, break_mode="chosen", break_at="31")
    (finding,) = described(hazard.baseline, workspace).findings
    assert "higher at ages of 5 to 13 quarters" in finding
    assert "but lower at ages of 2 and 24 to 28 quarters" in finding


def test_a_break_that_changed_nothing_is_not_said_to():
    workspace = workspace_of(panel(1, 1500), break_mode="chosen", break_at="13")
    assert "not clearly different at any age" in described(hazard.baseline, workspace).findings[0]


def test_drivers_come_first_with_a_ratio_for_a_round_step():
    frame = panel(1, 900)
    workspace = workspace_of(frame.assign(x=frame.x * 90_000), drivers=("x", "flag", "kind"))
    table = table_of(described(hazard.coefficients, workspace), "Hazard coefficients").frame
    assert list(table.step[:5]) == ["per 100,000", "1 against 0", "against b", "against b", ""]
    ratio = np.exp(100_000 * hazard_fit(workspace).coefficients.estimate["x"])
    assert table.ratio["x"] == pytest.approx(ratio)
    compared = table_of(described(comparison.specifications, workspace), "Without a break").frame
    assert compared.Logit.iloc[0].startswith(f"{ratio:.2f} (")


def test_with_too_few_defaults_each_section_cannot_tell_and_raises_the_same_failure():
    workspace = workspace_of(panel(1, 50))
    workspace.choose(BreakTestSettings, draws=19, subsamples=False)
    workspace.choose(BacktestSettings, step=4, window=12)
    (failure,) = [check for check in described(hazard.section, workspace).found if check.grade == "fail"]
    assert failure.startswith("Hazard model: Only")
    for section in (hazard.section, comparison.specifications, breaks.date, breaks.test, backtest.section):
        view = described(section, workspace)
        assert "cannot tell" in view.findings[0]
        assert [check for check in view.found if check.grade != "caution"] == [failure]
    assert "cannot tell" in described(drivers.opening, workspace).findings[0]


def test_few_events_are_graded_by_how_few():
    assert [[check.grade for check in few_events(n, 10)] for n in (49, 99, 100)] == [
        ["fail"],
        ["caution"],
        [],
    ]


def test_a_backtest_that_misses_the_level_is_a_caution():
    frame = panel(1, 1500)
    steady = described(backtest.forecasts, workspace_of(frame, drivers=("x", "macro")))
    assert [check.grade for check in steady.found] == ["pass"]
    calmed = frame.assign(bad=frame.bad * ((frame.time < 17) | (frame.loan % 3 == 0)))
    missed = described(backtest.forecasts, workspace_of(calmed, drivers=("x", "macro")))
    assert [check.grade for check in missed.found] == ["caution"]


@pytest.mark.parametrize("section", [hazard.section, drivers.section, lifetime_model.model])
def test_a_fit_that_did_not_converge_shows_no_coefficients(section, monkeypatch):
    monkeypatch.setattr(newton, "maximise", partial(newton.maximise, most=1))
    view = described(section, workspace_of(panel(1, 600)))
    assert "did not converge" in view.findings[0]
    assert any(check.grade == "fail" for check in view.found)
    assert not any("Term" in block.table.shown() for block in view.blocks if isinstance(block, Tabular))
    if section is hazard.section:
        assert not said(view, "equation")
        assert not any(isinstance(block, Charts) for block in view.blocks)
