import pytest

import mortcore as mc
from mortcore.study import breaks
from mortcore.study.hazard import HazardSettings, hazard_fit, specification
from mortcore.study.workspace import Workspace
from mortcore.views import breaks as views
from tests.books import as_in_the_paper, load, panel
from tests.dashboard.visit import labelled, metric, minimal_book, rerun, visit
from tests.described import described, said


@pytest.fixture
def workspace():
    workspace = Workspace(load(panel(1, 800, jump=0.6)))
    workspace.choose(HazardSettings, year_dummies=False)
    workspace.choose(breaks.BreakTestSettings, draws=19)
    return workspace


@pytest.mark.parametrize("tab", ["Break date", "Break test"])
def test_the_tabs_open_with_a_result(tab, small_book):
    for book in (small_book, minimal_book()):
        app = visit("breaks", book, tab)
        assert not app.error
        assert metric(app, "Best date")


def test_trim_and_step_set_the_dates_and_the_button_applies_the_best(workspace):
    app = visit("breaks", workspace, "Break date")
    labelled(app.slider, "Trim at each end").set_value(30.0)
    labelled(app.number_input, "Step (quarters)").set_value(2)
    scan = mc.scan_breaks(workspace.book, specification(workspace), 0.3, step=2)
    assert metric(rerun(app), "Dates tried") == str(len(scan.profile)) == "4"  # 11, 13, 15 and 17
    labelled(app.button, "Use period 13 in the hazard model").click()
    assert labelled(rerun(app).button, "Use period 13 in the hazard model").disabled
    assert workspace.settings(HazardSettings).break_mode == "chosen"
    assert hazard_fit(workspace).loglik == pytest.approx(scan.fit.loglik)


def test_a_book_too_short_to_search_keeps_its_controls():
    workspace = as_in_the_paper(load(panel(1, 300, periods=5)))
    workspace.choose(HazardSettings, trim=0.45)
    app = visit("breaks", workspace, "Break date")
    assert "No break date is left" in app.error[0].value
    labelled(app.slider, "Trim at each end").set_value(10.0)
    assert not rerun(app).error


def test_a_verdict_shows_only_for_the_choices_that_made_it(workspace):
    app = visit("breaks", workspace, "Break test")
    labelled(app.button, "Run the test").click()
    assert metric(rerun(app, "breaks", "Break test"), "p-value") == "0.050"
    assert app.dataframe[0].value["Sample"].tolist() == ["100 loans", "500 loans", "Whole book"]
    remarks = " ".join(said(described(views.test, workspace), "remarks"))
    assert "1,000 and 2,000 loans are skipped" in remarks
    assert "the 1% value needs 99" in remarks
    assert "also reads as a break" in remarks
    workspace.choose(HazardSettings, link="cloglog")
    assert metric(rerun(app, "breaks", "Break test"), "p-value") == "Not yet run"
