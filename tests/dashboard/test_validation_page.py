import pytest

from mortcore.study.validation import AssessmentSettings, ValidationSettings
from mortcore.study.workspace import Workspace
from tests.dashboard.visit import labelled, metric, minimal_book, rerun, visit

TABS = ["Summary", "Discrimination", "Calibration", "Stability"]


@pytest.mark.parametrize(
    ("sample", "horizon", "by"),
    [("in", "period", "time"), ("held out", "year", "grade"), ("later", "period", "column")],
)
def test_every_tab_names_its_sample(small_book, sample, horizon, by):
    for book in (small_book, minimal_book()):
        workspace = Workspace(book)
        workspace.choose(ValidationSettings, sample=sample, horizon=horizon, splits=2)
        workspace.choose(AssessmentSettings, by=by)
        app = visit("validation", workspace)
        for tab in TABS:
            assert not rerun(app, "validation", tab).error
            assert app.get("download_button")
            assert any(sample[1:4] in text.value and "Default rate" in text.value for text in app.markdown)


def test_splits_run_on_request():
    workspace = Workspace(minimal_book())
    workspace.choose(ValidationSettings, splits=2)
    app = visit("validation", workspace, "Repeated splits")
    labelled(app.button, "Repeat the split").click()
    assert any("Over 2 draws" in text.value for text in rerun(app, "validation", "Repeated splits").markdown)


@pytest.mark.parametrize(
    ("text", "measure", "figure"),
    [
        ("bad,pd\n0,0.1\n0,0.3\n1,0.2\n1,0.4\n", "AUC", "0.750"),
        ("bad,score\n0,700\n0,600\n1,650\n1,500\n", "AUC", "0.750"),
        ("bad,pd\n0,0.1\n0,0.3\n", "AUC", "–"),
        ("bad,pd,pd_new\n0,0.1,0.1\n1,0.1,0.2\n", "AUC", "–"),
        (
            "lgd,predicted,ead\n.6,.5,100\n.2,.3,400\n.1,.4,50\n0,.1,250\n.4,.2,200\n",
            "Loss capture ratio",
            "0.579",
        ),
    ],
)
def test_uploaded_predictions_need_no_fit(text, measure, figure):
    workspace = Workspace(minimal_book())
    workspace.choose(ValidationSettings, source="upload")
    app = visit("validation", workspace)
    app.file_uploader[0].set_value(("theirs.csv", text.encode(), "text/csv"))
    assert metric(rerun(app), measure) == figure
    for tab in TABS:
        assert not rerun(app, "validation", tab).error
    app.file_uploader[0].set_value(("empty.csv", b"", "text/csv"))
    assert "empty" in rerun(app, "validation", "Summary").error[0].value
    assert metric(app, measure) == figure
