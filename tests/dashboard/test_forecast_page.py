import threading

import pytest

from mortcore.study import track as tracking
from mortcore.study.forecast import forecast
from mortcore.study.hazard import HazardSettings, hazard_fit
from mortcore.study.projection import StressSettings
from mortcore.study.workspace import Workspace
from tests.dashboard.visit import labelled, metric, minimal_book, rerun, visit
from tests.worlds import KINDS, Kind, World


@pytest.fixture(scope="module")
def book():
    return World(Kind(level=0.15, years=5), 0, 4000).book


def said(app):
    return " ".join(part.value for part in (*app.markdown, *app.warning, *app.info)).replace("\\", "")


def test_the_track_record_leads_but_does_not_hold_up_the_page(book, monkeypatch):
    gate, record = threading.Event(), tracking.track_record
    monkeypatch.setattr(
        tracking, "track_record", lambda *given, **more: gate.wait(60) and record(*given, **more)
    )
    workspace = Workspace(book)
    app = visit("forecast", workspace)
    assert "Defaults are forecast by a logit hazard from" in said(app)
    assert app.get("plotly_chart")
    assert not app.metric
    gate.set()
    misses = tracking.track(workspace).result().misses()
    assert metric(rerun(app), "Defaults missed by") == f"{misses['Forecast model']['defaults', 2]:.0%}"
    for tab in ("Track record", "Candidates", "Coefficients"):
        assert rerun(app, "forecast", tab).get("download_button")
    assert "Track record: from" in said(visit("scenarios", workspace))


def test_the_controls_reach_the_model(book):
    workspace = Workspace(book)
    app = visit("forecast", workspace)
    labelled(app.multiselect, "Force out").set_value(["credit_score"])
    labelled(rerun(app).selectbox, "Macro terms").set_value("gdp_growth")
    rerun(app)
    columns = {coding.term.column for coding in forecast(workspace).default.fit.codings}
    assert columns & {"credit_score", *book.macro} == {"gdp_growth"}
    labelled(app.number_input, "unemployment, for each unit").set_value(1.3)
    rerun(app)
    assert forecast(workspace).default.stated == ("unemployment",)
    for part in ("prepayment", "loss"):
        labelled(app.button_group, "Model").set_value(part)
        assert not rerun(app).error


def test_the_switch_projects_with_the_hazard_page_and_both_totals_show(book):
    workspace = Workspace(book)
    app = visit("scenarios", workspace)
    both = app.dataframe[0].value.set_index("Scenario").loc["Severe"]
    labelled(app.button_group, "Model").set_value("hazard")
    first = metric(rerun(app), "Severe: cumulative defaults")
    assert float(first[:-1]) == pytest.approx(100 * both["Defaults: hazard model"], abs=0.06)
    assert workspace.settings(StressSettings).model == "hazard"
    workspace.choose(HazardSettings, year_dummies=False)
    assert metric(rerun(app), "Severe: cumulative defaults") != first


def test_a_stress_that_moves_nothing_is_not_shown_as_a_result():
    app = visit("scenarios", minimal_book())
    assert "No stress can be shown" in said(app)
    assert [own.label.replace("\\", "") for own in app.metric] == ["Baseline: cumulative defaults"]
    assert "no macro series" in said(visit("forecast", minimal_book()))


def test_the_hazard_page_shapes_a_driver_and_offers_errors_by_period():
    workspace = Workspace(World(KINDS["A persistent shock"], 1, 20_000).book)
    workspace.choose(HazardSettings, year_dummies=False, break_mode="none")
    app = visit("hazard", workspace, "Effects")
    assert "standard errors of macro terms" in said(app)
    labelled(app.button, "Use errors by period").click()
    assert "standard errors of macro terms" not in said(rerun(app))
    labelled(app.selectbox, "Loan age").set_value(4)
    labelled(app.selectbox, "Column").set_value("ltv")
    labelled(app.selectbox, "Direction").set_value("rising")
    labelled(app.text_input, "Knots").set_value("70; 90")
    labelled(app.button, "Add").click()
    rerun(app)
    fit = hazard_fit(workspace)
    assert (fit.errors, len(fit.baseline.age_knots)) == ("period", 4)
    assert "ltv: slope 70 to 90 (lag 1)" in fit.names
    assert "ltv (lag 1)" not in fit.names
