"""The work outlasts a reload, in one browser only, and for the stated time only."""

import json
import time
import tomllib
from contextlib import closing

import pytest

from mortcore.simulate import simulate_book
from tests.browser.driver import MORTCORE, PATIENCE, STREAMLIT, App, serve
from tests.browser.proxy import proxy

NOTES = "Notes and decisions"
SHOCK = "house_prices: change to peak"


@pytest.fixture(scope="module")
def tapes(tmp_path_factory):
    """One book, a quarter apart."""
    folder, book = tmp_path_factory.mktemp("tapes"), simulate_book(1500, 1)
    period = book.columns[1]
    book[book[period] <= sorted(book[period].unique())[-4]].to_csv(folder / "tape-q1.csv", index=False)
    book.to_csv(folder / "tape-q2.csv", index=False)
    return folder / "tape-q1.csv", folder / "tape-q2.csv"


def until(app, condition, seconds=20):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        app.page.wait_for_timeout(100)


def study(app):
    with app.page.expect_download(timeout=PATIENCE * 1000) as event:
        app.page.get_by_role("button", name="Save the study").click()
    return event.value.path().read_text(encoding="utf-8")


def test_every_choice_outlasts_a_new_file_and_a_reload_in_this_browser_alone(app, browser, tapes):
    app.open("portfolio").upload(tapes[0])
    app.click("Filter").select("First period", "2009-01").click("Apply the filter")
    app.go_to("Hazard model").segment("Cloglog").tab("Champion").click("Pin the current model")
    usual = app.go_to("Scenarios").slider_value(SHOCK)
    shock = app.slide(SHOCK, -3).slider_value(SHOCK)
    app.tab("What-ifs").type("Name for these choices", "Deeper fall").click("Keep as a what-if")
    app.go_to("Summary").click("Decide").select("Decision", "To be mended").type("Note", "Ask the vendor")
    app.page.keyboard.press("Escape")
    app.go_to("Report").type(NOTES, "Agreed on Tuesday")
    app.go_to("Portfolio").upload(tapes[1])

    app.reload()
    assert "tape-q2.csv" in app.sidebar()
    assert "from 2009-01" in app.text()
    assert "Back to the simulated book" in app.text()
    assert app.page.get_by_role("button", name="Undo").first.is_enabled()
    assert app.go_to("Hazard model").chosen_segment("Link") == "Cloglog"
    assert "Unpin" in app.text()  # on the tab that was open
    assert app.go_to("Scenarios").slider_value(SHOCK) == shock != usual
    assert app.widget("stSelectbox", "What-if").get_by_role("combobox").input_value() == "Deeper fall"
    assert "To be mended" in app.go_to("Summary").text()
    assert "Ask the vendor" in app.text()
    assert app.go_to("Report").typed(NOTES) == "Agreed on Tuesday"

    assert app.page.url == f"{app.url}/report"
    [kept] = [own for own in app.profile.cookies() if own["name"].startswith("mortcore")]
    assert (kept["httpOnly"], kept["sameSite"]) == (True, "Strict")
    stored = app.page.evaluate("JSON.stringify([localStorage, sessionStorage, document.cookie])")
    assert not [secret for secret in ("tape", "Tuesday", kept["value"]) if secret in stored]

    # A study holds every choice, and is quicker than the pages of the large simulated book.
    with closing(App(browser, app.url)) as other:
        assert other.open("report").typed(NOTES) == ""
        assert "tape" not in other.sidebar()
        assert "Filter:" not in other.text()
        mine, theirs = study(app), study(other)
    for choice in (
        "tape-q2.csv",
        "[filter]",
        "[champion.settings]",
        "Deeper fall",
        "Ask the vendor",
        "Tuesday",
    ):
        assert choice in mine
        assert choice not in theirs
    assert tomllib.loads(theirs)["hazard"]["link"] == "logit"
    assert tomllib.loads(mine)["scenarios"] != tomllib.loads(theirs)["scenarios"]


def test_two_tabs_follow_each_other(app, tapes):
    app.open().upload(tapes[0]).go_to("Report").type(NOTES, "First")
    second = app.new_tab().open()
    assert "tape-q1.csv" in second.sidebar()
    second.upload(tapes[1])
    assert "tape-q2.csv" in app.wait().sidebar()
    assert (app.title(), app.typed(NOTES)) == ("Report", "First")
    second.go_to("Report").type(NOTES, "Second")
    app.wait().type("Title", "Both")
    for tab in (app, second.wait()):
        assert (tab.typed("Title"), tab.typed(NOTES), tab.errors()) == ("Both", "Second", [])


def test_behind_a_proxy_with_a_dropped_connection_and_with_no_cookies(browser, server, tapes):
    with proxy(server, strips="/risk") as front, closing(App(browser, front.url)) as app:
        app.open("portfolio").upload(tapes[0]).go_to("Report").type(NOTES, "Before")
        with app.page.expect_websocket():
            front.cut()
        app.wait().type("Title", "After").reload()
        assert "tape-q1.csv" in app.sidebar()
        assert (app.typed(NOTES), app.typed("Title")) == ("Before", "After")
        assert "Kept for 60 minutes" in app.text()

        front.passes_cookies = False
        assert "a reload will lose your work" in app.reload().text()
        assert app.typed(NOTES) == ""
        assert app.type(NOTES, "Brief").go_to("Portfolio").go_to("Report").typed(NOTES) == "Brief"
        assert app.reload().typed(NOTES) == ""


def test_two_servers_on_one_host_keep_their_own_work(browser, server):
    """The second is Streamlit's own command, and it is first asked for a page by its address."""
    with serve(program=STREAMLIT, MORTCORE_KEEP_MINUTES="120") as url, closing(App(browser, server)) as app:
        app.open("report").type(NOTES, "One")
        second = app.new_tab(url).open("report")
        assert second.typed(NOTES) == ""
        assert "Kept for 2 hours" in second.type(NOTES, "Two").text()
        assert (app.reload().typed(NOTES), second.reload().typed(NOTES)) == ("One", "Two")


def test_memory_is_freed_when_asked_and_when_the_time_is_up(browser, tapes, tmp_path):
    def held():
        return {what for what, count in json.loads(file.read_text()).items() if count}

    def work(tab):
        tab.open().upload(tapes[0]).go_to("Hazard model").segment("Cloglog")
        with tab.page.expect_download():
            tab.click("Download table")
        assert held() >= {"books", "tables", "claimed", "downloads", "buttons"}

    file = tmp_path / "held.json"
    program = ("-m", "tests.browser.watched", *MORTCORE[2:])
    settings = {"HELD": str(file), "MORTCORE_KEEP_MINUTES": "0.05", "STREAMLIT_SERVER_BASE_URL_PATH": "risk"}
    with serve(program=program, **settings) as url, closing(App(browser, f"{url}/risk")) as app:
        work(app)
        second = app.new_tab().open("report").type(NOTES, "Secret").click("Forget")
        assert "tape-q1.csv" in app.wait().sidebar()  # it has only asked
        with app.page.expect_event("load"), second.page.expect_event("load"):
            second.page.get_by_role("button", name="Forget everything").click()
        until(app, lambda: held() <= {"buttons"}, seconds=8)  # those of the pages drawn since
        assert second.wait().typed(NOTES) == ""
        assert "tape" not in app.wait().sidebar()
        assert (app.title(), app.errors(), second.errors()) == ("Hazard model", [], [])
        assert app.chosen_segment("Link") == "Logit"

        app.page.goto("about:blank")
        work(second)
        second.page.get_by_test_id("stSidebarNavLink").filter(has_text="Scenarios").click()
        until(app, lambda: "jobs" in held(), seconds=60)
        second.close()
        app.page.wait_for_timeout(2000)
        assert held() >= {"books", "closed tabs"}
        until(app, lambda: not held())
