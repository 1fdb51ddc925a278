import pytest
from streamlit.testing.v1 import AppTest

from mortcore.study.household import household_view
from mortcore.study.workspace import Workspace
from tests.dashboard.visit import labelled, metric, minimal_book, rerun


def script():
    import streamlit as st

    from mortcore.dashboard.household_tab import draw

    draw(st.session_state["workspace"])


@pytest.fixture
def app():
    app = AppTest.from_function(script, default_timeout=60)
    app.session_state["workspace"] = Workspace(minimal_book())
    app.session_state["simulated"] = False
    return rerun(app)


def test_opens_as_illustrative_on_a_map_with_both_choices(app):
    view = household_view(app.session_state["workspace"])
    assert view.border.min() < view.household.penalty < view.border.max()
    assert any("No loan data" in caption.value for caption in app.caption)
    assert metric(app, "Default share") == f"{1 - 0.7 / 0.88:.1%}"


def test_a_high_penalty_turns_default_into_repayment(app):
    assert metric(app, "In the bad state") == "Defaults"
    labelled(app.number_input, "Penalty for default, λ").set_value(50.0)
    rerun(app)
    assert (metric(app, "In the bad state"), metric(app, "Default share")) == ("Repays", "0.0%")
    right, left = app.dataframe[0].value["Value"].iloc[-2:]
    assert right == pytest.approx(left)


def test_no_recourse_explains_the_missing_terms(app):
    labelled(app.number_input, "Penalty for default, λ").set_value(0.0)
    assert any("divide by λ" in caption.value for caption in rerun(app).caption)


def test_an_infeasible_household_gets_a_message_and_can_be_mended(app):
    labelled(app.number_input, "Income, bad state").set_value(0.0)
    assert "something to live on" in rerun(app).error[0].value
    assert not app.metric
    labelled(app.number_input, "Income, bad state").set_value(30_000.0)
    assert not rerun(app).error
    assert metric(app, "In the bad state") == "Defaults"
