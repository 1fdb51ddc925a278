import io
from dataclasses import replace
from hashlib import sha256

import numpy as np
import pandas as pd
import pytest
from streamlit.testing.v1 import AppTest

from mortcore import load_portfolio
from mortcore.book.compact import narrowed
from mortcore.book.gathering import Assembled
from mortcore.dashboard.controls import book_upload
from mortcore.errors import DataError
from mortcore.paths import APP_ROOT
from mortcore.simulate import simulate_book
from mortcore.study.attachments import Attachment
from mortcore.study.portfolio import PortfolioSettings
from mortcore.study.source import (
    DataFile,
    Reading,
    data_files,
    data_path,
    digest,
    load_source,
    set_data_folder,
)
from mortcore.study.workspace import Workspace
from tests.dashboard.visit import visit

TABS = ["Default rate", "Vintages", "Drivers", "Correlations", "One loan", "Quality", "Column roles"]


@pytest.fixture(scope="module")
def tape():
    return simulate_book(200).drop(columns="simulated")


@pytest.fixture
def app(small_book):
    app = AppTest.from_file(str(APP_ROOT / "app.py"), default_timeout=60)
    app.session_state["workspace"] = Workspace(small_book)
    return app.run()


def run(app, tab=TABS[0]):
    app.session_state["tabs.portfolio"] = tab
    assert not app.run().exception
    return app


def send(app, text, slot=0, tab=TABS[0]):
    app.file_uploader[slot].set_value((f"file{slot}.csv", text.encode(), "text/csv"))
    return run(app, tab)


def labelled(widgets, label):
    return next(widget for widget in widgets if widget.label == label)


def book(app):
    return app.session_state["workspace"].book


@pytest.mark.parametrize(
    "text",
    [None, "loan,period,age,default\na,1,0,0\na,2,1,1\nb,1,3,0\n", "loan,period,age,default\na,1,0,0\n"],
)
def test_every_tab_shows_something(app, text):
    if text:
        assert book(send(app, text)).name == "file0.csv"
    for place, tab in enumerate(TABS):
        assert not run(app, tab).error
        assert [bool(drawn.children) for drawn in app.tabs] == [other == place for other in range(len(TABS))]


def test_a_failed_guess_keeps_the_book_and_is_mended_in_the_form(app, small_book, tape):
    send(app, tape.rename(columns={"default": "zz"}).to_csv(index=False))
    assert "default" in app.error[0].value
    assert book(app) is small_book
    labelled(app.selectbox, "Default").set_value("zz")
    labelled(app.button, "Apply roles").click()
    assert not run(app).error
    assert book(app).n_defaults == tape["default"].sum()


def test_an_unreadable_file_keeps_the_book_and_its_form(app, tape):
    loaded = book(send(app, tape.to_csv(index=False)))
    send(app, "a,b\n1\n", tab="Column roles")
    assert "line 2" in app.error[0].value
    assert book(app) is loaded
    labelled(run(app, "Column roles").selectbox, "Prepayment").set_value("")
    labelled(app.button, "Apply roles").click()
    assert book(run(app, "Column roles")).roles.prepaid is None
    assert not app.error


def test_a_macro_file_joins_and_leaves(app, tape):
    send(app, tape.to_csv(index=False))
    assert "gdp" in book(send(app, "date,gdp\n2008,1\n2009,2\n", slot=1)).macro
    app.button(key="upload.remove.file1.csv").click()
    assert "gdp" not in book(run(app)).macro
    app.button(key="upload.example").click()
    labelled(run(app).button, "Discard and go on").click()
    assert book(run(app)).simulated


def test_costly_blanks_are_offered_a_category(app, tape):
    blank = np.random.default_rng(1).random(len(tape)) < 0.2
    send(app, tape.assign(ltv=tape["ltv"].mask(blank)).to_csv(index=False))
    assert "missing category" in app.warning[0].value
    run(app, "Quality").multiselect[0].set_value(["ltv"])
    assert not run(app, "Quality").warning
    assert app.session_state["workspace"].settings(PortfolioSettings).missing_as_category == ("ltv",)


def source(app):
    return app.session_state["workspace"].source


def workbook(**sheets):
    file = io.BytesIO()
    with pd.ExcelWriter(file, engine="xlsxwriter") as writer:
        for name, frame in sheets.items():
            frame.to_excel(writer, sheet_name=name, index=False)
    return "book.xlsx", file.getvalue(), "application/octet-stream"


def answer(app, value):
    assert labelled(app.button, "Read the file").disabled
    labelled(app.radio, "Read it as").set_value(value).run()
    labelled(app.button, "Read the file").click()
    return run(app)


def test_several_files_are_one_book_that_loads_again_from_its_source(app, tape):
    early = tape["month"].astype(str) < "2011"
    parts = {"a.csv": tape[early], "b.csv": tape[~early]}
    files = {name: part.to_csv(index=False).encode() for name, part in parts.items()}
    app.file_uploader[0].set_value([(name, content, "text/csv") for name, content in files.items()])
    assert book(run(app)).n_rows == len(tape)
    assert source(app).files == tuple(DataFile(name, sha256(b).hexdigest()) for name, b in files.items())
    again = load_source(source(app), lambda file: Attachment(file.path, files[file.path]).open())
    assert again.roles == book(app).roles == source(app).roles
    pd.testing.assert_frame_equal(narrowed(Assembled(again.frame, "")).table, book(app).frame)


@pytest.mark.parametrize("slot", [0, 1])
def test_a_question_keeps_the_book_until_it_is_answered(app, tape, slot):
    loaded = book(send(app, tape.to_csv(index=False)))
    gdp = pd.DataFrame({"date": [2008, 2009], "gdp": [1, 2]})
    sheets = {"One": gdp, "Two": gdp.assign(gdp=[3, 4])} if slot else {"One": tape[:50], "Two": tape[:80]}
    app.file_uploader[slot].set_value(workbook(**sheets))
    labelled(run(app).button, "Cancel").click()
    assert not run(app).main.radio
    app.file_uploader[slot].set_value(workbook(**sheets))
    assert book(run(app)) is loaded
    answer(app, "Two")
    assert book(app).macro["gdp"].max() == 4 if slot else book(app).n_rows == 80
    assert (source(app).macro_files[0] if slot else source(app)).reading == Reading(sheet="Two")


def test_a_pages_own_upload_asks_too(small_book):
    loans = pd.DataFrame({"bad": [0, 1, 0, 0] * 30, "x": np.arange(120) % 7})
    app = visit("drivers", small_book)
    app.file_uploader[0].set_value(workbook(One=loans[:60], Two=loans))
    attachments = run(app).session_state["workspace"].attachments
    assert not attachments
    answer(app, "Two")
    (file,) = attachments["loans"]
    assert len(file.table) == 120
    assert file.digest != replace(file, reading=Reading(sheet="One")).digest


def test_the_assumed_unit_is_shown_and_corrected(app, tape):
    unit = send(app, tape.assign(ltv=tape["ltv"] / 100).to_csv(index=False)).button_group[0]
    assert unit.value == "fraction"
    assert f"median {tape['ltv'].median():.1f}%" in unit.label.replace("\\", "")
    unit.set_value("percent")
    assert book(run(app)).roles.ltv_unit == source(app).roles.ltv_unit == "percent"


def test_an_agency_default_is_90_or_180_days_late(app, shared):
    paths = [shared / "data" / "fannie" / n for n in ("Acquisition_2007Q3.txt", "Performance_2007Q3.txt_0")]
    app.file_uploader[0].set_value([(path.name, path.read_bytes(), "text/plain") for path in paths])
    at_90 = book(run(app)).n_defaults
    labelled(app.button_group, "A default is").set_value(180)
    assert at_90 > book(run(app)).n_defaults == load_portfolio(paths, default_days=180).n_defaults
    assert source(app).default_days == 180


@pytest.fixture
def folder(tmp_path, tape, monkeypatch):
    monkeypatch.setattr("mortcore.study.source._folder", None)
    inside = tmp_path / "data"
    (inside / "2012").mkdir(parents=True)
    for path in (inside / "2012" / "tape.csv", inside / ".hidden.csv", tmp_path / "outside.csv"):
        tape.to_csv(path, index=False)
    (inside / "link.csv").symlink_to(tmp_path / "outside.csv")
    (inside / "up").symlink_to(tmp_path)
    (inside / "loop").symlink_to(inside / "loop")
    set_data_folder(inside)
    return inside


def test_only_files_inside_the_folder_can_be_named(folder):
    assert data_files() == ["2012/tape.csv"]
    outside = ["../outside.csv", str(folder.parent / "outside.csv"), "link.csv", "up/outside.csv"]
    for name in [*outside, "2012/../2012/tape.csv", ".hidden.csv", "2012", "loop", "", "a\0"]:
        with pytest.raises(DataError, match="not a file in the data folder"):
            data_path(name)


def test_a_file_is_picked_from_the_folder(app, folder, tape):
    assert "Files of the loan book" not in [widget.label for widget in app.multiselect]
    labelled(run(app).multiselect, "Files of the loan book").set_value(["2012/tape.csv"]).run()
    app.button(key="folder.load").click()
    assert book(run(app)).n_rows == len(tape)
    assert source(app).files == (DataFile("2012/tape.csv", digest(folder / "2012" / "tape.csv")),)


def test_restore_loads_a_source_or_changes_nothing(app, tape, monkeypatch):
    text = tape.to_csv(index=False)
    saved = source(send(app, text))
    saved = replace(saved, roles=replace(saved.roles, ltv_unit="fraction"))
    session = {}
    monkeypatch.setattr("streamlit.session_state", session)
    book_upload.restore(saved, {saved.files[0]: io.BytesIO(text.encode())})
    before, loaded = dict(session), session["workspace"].book
    assert session["workspace"].source == saved
    for files in ({}, {saved.files[0]: io.BytesIO(b"")}, {saved.files[0]: io.BytesIO(b"a,b\n1,2\n")}):
        with pytest.raises(DataError):
            book_upload.restore(saved, files)
        assert session == before
        assert book_upload.current().book is loaded


def test_one_question_follows_another(app):
    send(app, 'loan,date,age,default,ltv\na,01/02/2012,1,0,"1,234"\nb,01/02/2012,2,1,"2,345"\n')
    answer(answer(app, ","), "day-first")
    assert source(app).reading == Reading(decimal=",", date_order="day-first")
    assert book(app).frame["ltv"].tolist() == [1.234, 2.345]
    assert book(app).calendar.label(book(app).first_period) == "2012-02"
