"""The Hazard model page's choices reach the forecast, and that page starts from a model that passes its checks."""

import numpy as np
import pytest

import mortcore as mc
from mortcore.simulate import simulate_book
from mortcore.stress.scenario_design import dials
from mortcore.study.forecast import ForecastSettings, forecast, forecast_model, workout_roles
from mortcore.study.hazard import HazardSettings, hazard_fit
from mortcore.study.projection import StressSettings
from mortcore.study.stress import stress
from mortcore.study.validation import source_of
from mortcore.study.workspace import Workspace
from mortcore.views import hazard
from mortcore.views.view import View
from tests.books import load, panel

CHOICES = [
    {"link": "cloglog"},
    {"year_dummies": False},
    {"policy_dummies": False},
    {"break_mode": "none"},
    {"break_mode": "chosen", "break_at": "2013-01"},
]


def severe_loss(workspace):
    return stress(workspace).tables()["Severe"].loss.sum()


def doubts(workspace):
    out = View()
    hazard.diagnosis(out, workspace)
    return [check.finding for check in out.found if check.grade != "pass"]


@pytest.mark.parametrize("choice", CHOICES, ids=str)
def test_each_choice_moves_the_stress_loss_unless_the_forecast_is_kept_apart(small_book, choice):
    losses = {}
    for follows in (True, False):
        workspace = Workspace(small_book)
        workspace.choose(ForecastSettings, follows_hazard=follows)
        before = severe_loss(workspace)
        workspace.choose(HazardSettings, **choice)
        losses[follows] = severe_loss(workspace) / before
    assert losses[False] == pytest.approx(1, abs=1e-12)
    assert losses[True] != pytest.approx(1, abs=1e-4)


def test_a_driver_that_is_dropped_or_added_there_is_so_in_the_forecast():
    workspace = Workspace(mc.load_portfolio(simulate_book(1500, 3)))

    def columns():
        return {coding.term.column for coding in forecast(workspace).default.fit.codings}

    drivers, balance = workspace.setting(HazardSettings, "drivers"), "balance"
    dropped = "delinquency_buckets"
    assert columns() & {dropped, balance} == {dropped}
    workspace.choose(HazardSettings, drivers=(*(own for own in drivers if own != dropped), balance))
    assert dropped not in columns()
    assert balance in columns()


def test_the_kind_of_standard_errors_leaves_the_forecast_alone(small_book):
    workspace = Workspace(small_book)
    forecast(workspace)
    workspace.choose(HazardSettings, errors="loan")
    assert forecast_model.is_ready(workspace, workout_roles(workspace))


def test_validation_opens_on_the_model_in_use(small_book):
    workspace = Workspace(small_book)
    assert source_of(workspace) == "forecast"
    workspace.choose(StressSettings, model="hazard")
    assert source_of(workspace) == "hazard"


def test_two_wild_values_do_not_flatten_a_slope():
    frame = panel(0, 4000)
    frame.loc[frame.loan.isin(frame.groupby("loan").bad.max().loc[lambda bad: bad == 0].index[:2]), "x"] = 500
    workspace = Workspace(load(frame))
    workspace.choose(HazardSettings, behavioural_lag=0)
    assert workspace.setting(HazardSettings, "clipped") == ("x",)
    assert hazard_fit(workspace).coefficients.estimate["x"] == pytest.approx(0.6, abs=0.08)


@pytest.mark.parametrize("jump", [0.0, 0.1])
def test_the_term_for_a_high_ltv_stays_only_where_the_book_bears_it_out(jump):
    frame = panel(0, 4000, slope=0).drop(columns=["x", "macro"])
    frame["ltv"] = 60 + frame.loan % 80
    frame["bad"] |= (frame.ltv >= 120) & (np.random.default_rng(0).random(len(frame)) < jump)
    book = load(frame[frame.groupby("loan").bad.cumsum() == frame.bad], ltv="ltv")
    assert any(coding.term.threshold for coding in hazard_fit(Workspace(book)).codings) == bool(jump)


def test_the_first_model_of_dcr_passes_its_checks(shared):
    workspace = Workspace(mc.load_portfolio(shared / "data" / "dcr.csv"))
    assert doubts(workspace) == []
    assert "LTV_time" in workspace.setting(HazardSettings, "clipped")
    assert not any(coding.term.threshold for coding in hazard_fit(workspace).codings)


def test_the_first_model_of_a_thin_book_has_ten_defaults_for_each_coefficient(shared):
    workspace = Workspace(mc.load_portfolio(sorted((shared / "data" / "fannie").glob("*2007Q3*"))))
    assert doubts(workspace) == []
    assert hazard_fit(workspace).n_parameters <= hazard_fit(workspace).n_events / 10


def test_severe_adds_less_where_the_downturn_has_come_already(small_book):
    whole, allowed = (dials(small_book, ["unemployment"], from_today=own)[0].severe for own in (False, True))
    assert 0 < allowed < whole / 2
    calm = mc.load_portfolio(small_book.frame[small_book.period < small_book.first_period + 12])
    assert dials(calm, ["unemployment"], from_today=True) == dials(calm, ["unemployment"])
