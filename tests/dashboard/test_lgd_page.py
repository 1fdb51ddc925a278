import pytest

from mortcore.study.validation import ValidationSettings
from mortcore.study.workspace import Workspace
from tests.dashboard.visit import metric, minimal_book, rerun, visit

TABS = ["Performance", "Cure", "Loss without cure", "Screening", "Data"]


def every_tab(app):
    for tab in TABS:
        assert not rerun(app, "lgd", tab).error
        assert app.dataframe
    assert not rerun(app, "lgd", "In the projection").error


def test_every_tab_on_the_simulated_book(small_book):
    every_tab(visit("lgd", small_book))


def test_a_book_without_losses_says_what_it_needs():
    assert "needs a loss rate" in visit("lgd", minimal_book()).info[0].value


def test_real_files(dcr, small_book, shared):
    every_tab(visit("lgd", dcr))
    app = visit("lgd", small_book)
    app.file_uploader[0].set_value(("lgd.csv", (shared / "data" / "lgd.csv").read_bytes(), "text/csv"))
    assert metric(rerun(app), "Rows") == "2,545"
    assert not any("Simulated data" in text.value for text in app.main.markdown)
    every_tab(app)


@pytest.mark.parametrize("tab", ["Summary", "Discrimination", "Calibration", "Stability"])
def test_the_validation_page_judges_the_loss_models(small_book, tab):
    workspace = Workspace(small_book)
    workspace.choose(ValidationSettings, source="loss")
    assert not visit("validation", workspace, tab).error
