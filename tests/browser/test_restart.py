from contextlib import closing

import pytest

from tests.browser.driver import App, serve


@pytest.mark.parametrize(("path", "title"), [("hazard", "Hazard model"), ("portfolio", "Portfolio")])
def test_a_page_opened_by_its_url_after_a_restart_has_the_navigation(browser, path, title):
    # A server of its own: only the very first visit bypasses app.py.
    with serve() as url, closing(App(browser, url)) as app:
        app.open(path)
        assert app.title() == title
        assert "Default risk" in app.page.get_by_test_id("stSidebarNav").inner_text()
        assert app.widget("stSidebar").bounding_box()["width"] == 240
        assert app.page.get_by_role("dialog").all_inner_texts() == []
        assert app.errors() == []
        assert app.go_to("Report").title() == "Report"
        assert app.go_to(title).title() == title
        assert app.foreign_requests == []
