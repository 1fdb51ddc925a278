import numpy as np
import pytest
from streamlit.testing.v1 import AppTest

from mortcore.data.simulate import simulate_book
from mortcore.paths import APP_ROOT
from mortcore.study.portfolio import PortfolioSettings
from mortcore.study.workspace import Workspace

TABS = ["Default rate", "Vintages", "Drivers", "Correlations", "Quality", "Column roles"]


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
    app.button(key="upload.remove").click()
    assert "gdp" not in book(run(app)).macro
    app.button(key="upload.example").click()
    assert book(run(app)).simulated


def test_costly_blanks_are_offered_a_category(app, tape):
    blank = np.random.default_rng(1).random(len(tape)) < 0.2
    send(app, tape.assign(ltv=tape["ltv"].mask(blank)).to_csv(index=False))
    assert "missing category" in app.warning[0].value
    run(app, "Quality").multiselect[0].set_value(["ltv"])
    assert not run(app, "Quality").warning
    assert app.session_state["workspace"].settings(PortfolioSettings).missing_as_category == ("ltv",)
