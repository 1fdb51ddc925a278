import pytest

import mortcore as mc
from mortcore.study.hazard import HazardSettings, specification
from mortcore.study.portfolio import PortfolioSettings
from mortcore.study.workspace import Workspace
from tests.books import load, panel
from tests.dashboard.visit import labelled, metric, minimal_book, rerun, visit


@pytest.mark.parametrize("page", ["hazard", "validation", "scenarios"])
def test_pages_open_with_a_result(page, small_book):
    for book in (small_book, minimal_book()):
        app = visit(page, book)
        assert not app.error
        assert app.metric


def test_the_page_shows_the_fit_that_its_controls_describe():
    workspace = Workspace(load(panel(1, 800)))
    workspace.choose(
        HazardSettings, drivers=("x", "macro"), break_mode="chosen", break_at="12", macro_difference=0
    )
    app = visit("hazard", workspace)
    labelled(app.toggle, "Year dummies").set_value(False)
    labelled(app.selectbox, "Add a term").set_value("Bands")
    labelled(rerun(app).selectbox, "Column").set_value("x")
    labelled(app.text_input, "Cut points").set_value("-1; 0.5")
    labelled(app.button, "Add").click()
    spec = mc.HazardSpec([mc.Term("x", 1, bands=[-1, 0.5]), mc.Term("macro", 1)], break_at=12)
    assert metric(rerun(app), "Log-likelihood") == f"{mc.fit_hazard(workspace.book, spec).loglik:,.1f}"


def test_bad_cut_points_are_explained_and_change_nothing(small_book):
    app = visit("hazard", small_book)
    before = metric(app, "AIC")
    labelled(app.selectbox, "Add a term").set_value("Bands")
    labelled(rerun(app).text_input, "Cut points").set_value("low; high")
    labelled(app.button, "Add").click()
    assert "list of numbers" in rerun(app).error[0].value
    assert metric(app, "AIC") == before


def test_the_missing_category_reaches_the_model():
    frame = panel()
    workspace = Workspace(load(frame.assign(flag=frame.flag.mask(frame.loan % 8 == 0))))
    workspace.choose(PortfolioSettings, missing_as_category=("flag",))
    assert "flag: missing" in mc.fit_hazard(workspace.book, specification(workspace)).names


def test_policy_thresholds_follow_the_unit_of_ltv():
    frame = panel()
    book = load(frame.assign(ltv=0.8 + frame.x / 10))
    assert [term.threshold for term in HazardSettings.propose(book).policy_terms(book)] == [1.2]


def test_the_papers_tables_take_one_click(small_book):
    for book, fits in ((small_book, 8), (minimal_book(), 4)):
        app = visit("hazard", book, "Compare specifications")
        labelled(app.button, "Fit and compare").click()
        assert not rerun(app, "hazard", "Compare specifications").error
        assert len(app.dataframe[0].value) == fits


def test_a_champion_is_pinned_compared_and_restored():
    app = visit("hazard", minimal_book(), "Champion")
    pinned = metric(app, "AIC")
    labelled(app.button, "Pin the current model").click()
    years = labelled(rerun(app, "hazard", "Champion").toggle, "Year dummies")
    years.set_value(not years.value)
    assert metric(rerun(app, "hazard", "Champion"), "AIC") != pinned
    assert any("year dummies" in text.value for text in app.markdown if text.value.startswith("- "))
    labelled(app.button, "Go back to the champion").click()
    assert metric(rerun(app, "hazard", "Champion"), "AIC") == pinned


def test_an_unknown_loan_id_is_explained(small_book):
    app = visit("hazard", small_book, "Survival")
    labelled(app.text_input, "Loan id").set_value("nobody")
    assert "has no loan" in rerun(app, "hazard", "Survival").error[0].value
    labelled(app.text_input, "Loan id").set_value(str(small_book.loan_ids[5]))
    assert not rerun(app, "hazard", "Survival").error
