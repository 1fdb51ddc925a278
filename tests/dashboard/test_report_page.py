from mortcore.study.hazard import HazardSettings
from mortcore.study.saved.file import study_of, to_toml
from mortcore.study.source import BookSource, DataFile
from mortcore.study.workspace import Workspace
from tests.books import load, panel
from tests.dashboard.visit import labelled, metric, minimal_book, rerun, visit


def send(app, *files):
    app.file_uploader[0].set_value([(name, content.encode(), "text/plain") for name, content in files])
    return rerun(app)


def test_an_uploaded_study_cannot_make_the_server_open_a_file(tmp_path):
    panel().to_csv(tmp_path / "secret.csv", index=False)
    workspace = Workspace(minimal_book())
    app = visit("report", workspace)
    for table in (
        f"[book]\nfiles = [{{path = '{tmp_path}/secret.csv'}}]",
        f"[book]\nsimulated = true\n[[files]]\nuse = 'loans'\npath = '{tmp_path}/secret.csv'",
    ):
        assert "also needs" in send(app, ("s.toml", f"format = 1\n{table}")).error[0].value
        assert app.session_state["workspace"] is workspace


def test_a_changed_file_is_refused_and_can_be_the_next_file():
    frame = panel(1, 1200)
    earlier = Workspace(load(frame[frame.time <= 20]), source=BookSource((DataFile("tape.csv", "0" * 64),)))
    workspace = Workspace(load(frame), source=BookSource((DataFile("tape.csv", "1" * 64),)))
    app = send(visit("report", workspace), ("s.toml", to_toml(study_of(earlier))))
    assert "has changed" in app.error[0].value
    labelled(app.button, "Use Loan book as the next file").click()
    rerun(app).switch_page("pages/validation.py")
    assert metric(rerun(app), "Defaults") == str(
        frame.bad[(frame.time > 20) & frame.duplicated("loan")].sum()
    )


def test_a_pack_is_not_offered_after_a_choice_has_changed():
    workspace = Workspace(minimal_book())
    app = visit("report", workspace)
    labelled(app.button, "Build the pack").click()
    assert len(rerun(app).get("download_button")) == 5
    assert len(rerun(app).get("download_button")) == 5
    workspace.choose(HazardSettings, link="cloglog")
    assert len(rerun(app).get("download_button")) == 1
