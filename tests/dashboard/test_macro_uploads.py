"""Macro files on the Portfolio page, and their questions."""

import io

import pytest
from streamlit.testing.v1 import AppTest

from mortcore.dashboard.controls import book_upload
from mortcore.paths import APP_ROOT
from mortcore.study.source import Reading
from mortcore.study.workspace import Workspace
from tests.books import load, panel
from tests.dashboard.visit import labelled, rerun, visit

BOOK = "loan,quarter,age,default\na,1,0,0\na,2,1,1\nb,1,3,0\nb,2,4,0\n"
BY_COUNTRY = "geo,date,u\nNL,2020Q1,1\nNL,2020Q2,2\nBE,2020Q1,3\nBE,2020Q2,4\n"


@pytest.fixture
def app():
    app = AppTest.from_file(str(APP_ROOT / "app.py"), default_timeout=60)
    app.session_state["workspace"] = Workspace(load(panel(loans=50)))
    return app.run()


def send(app, slot, **files):
    app.file_uploader[slot].set_value(
        [(f"{name}.csv", own.encode(), "text/csv") for name, own in files.items()]
    )
    return rerun(app)


def answer(app, label, value):
    labelled([*app.radio, *app.selectbox], label).set_value(value).run()
    labelled(app.button, "Read the file").click()
    return rerun(app)


def series(app):
    return app.session_state["workspace"].book.macro.to_dict("list")


def test_files_add_up_replace_their_namesakes_and_leave(app):
    send(app, 1, a="period,x\n1,1\n2,2\n", b="period,y\n1,3\n2,4\n")
    assert series(send(app, 0, book=BOOK)) == {"x": [1, 2], "y": [3, 4]}
    send(app, 1, a="period,x\n1,5\n2,6\n", c="period,z\n1,7\n2,8\n")
    assert series(app) == {"x": [5, 6], "y": [3, 4], "z": [7, 8]}
    app.button(key="upload.remove.b.csv").click()
    assert series(rerun(app)) == {"x": [5, 6], "z": [7, 8]}


def test_answers_are_kept_in_the_source(app, monkeypatch):
    send(send(app, 0, book=BOOK), 1, m=BY_COUNTRY)
    labelled(app.button, "Cancel").click()
    assert not rerun(app).session_state["uploads"].source.macro_files
    answer(answer(send(app, 1, m=BY_COUNTRY), "Region", "BE"), "Period 1 is", "2020Q1")
    assert series(app) == {"u": [3, 4]}
    source = app.session_state["workspace"].source
    assert (source.reading, source.macro_files[0].reading) == (
        Reading(period_one="2020Q1"),
        Reading(area="BE"),
    )
    session = {}
    monkeypatch.setattr("streamlit.session_state", session)
    contents = (io.BytesIO(content.encode()) for content in (BOOK, BY_COUNTRY))
    book_upload.restore(source, dict(zip(source.all_files, contents, strict=True)))
    assert session["workspace"].source == source
    assert session["workspace"].book.macro.u.tolist() == [3, 4]


def test_a_refused_upload_is_kept_until_a_book_loads(app):
    (file,) = send(app, 0, losses="ltv,lgd\n0.5,0.1\n0.7,0.3\n").session_state["uploads"].refused
    assert (file.name, len(file.table)) == ("losses.csv", 2)
    assert send(app, 0, book=BOOK).session_state["uploads"].refused == ()


def test_the_macro_models_page_asks_for_a_region():
    app = answer(send(visit("macro", load(panel(loans=50))), 0, m=BY_COUNTRY), "Region", "NL")
    (file,) = app.session_state["workspace"].attachments["macro series"]
    assert file.series[0].values.tolist() == [1, 2]
