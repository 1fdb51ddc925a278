import pytest

from mortcore.study.household import HouseholdSettings, default_border
from tests.dashboard.visit import labelled, metric, minimal_book, rerun, visit


@pytest.fixture
def app():
    """With no driver to fit, the household is the only tab."""
    return visit("drivers", minimal_book())


def test_opens_as_illustrative_on_a_map_with_both_choices(app):
    workspace = app.session_state["workspace"]
    border = default_border(workspace)
    assert border.min() < workspace.settings(HouseholdSettings).penalty < border.max()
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
