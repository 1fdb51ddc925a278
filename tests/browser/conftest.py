import pytest

from tests.browser.driver import App, find_chromium, launch, serve


@pytest.fixture(scope="session")
def chromium():
    if find_chromium() is None:
        pytest.skip("no Chromium or Chrome on PATH")


# Playwright keeps an event loop running in this thread, which must not outlast the browser tests.
@pytest.fixture(scope="module")
def browser(chromium):
    with launch() as browser:
        yield browser


@pytest.fixture(scope="session")
def server(chromium):
    """The address of a dashboard that all browser tests share."""
    with serve() as url:
        yield url


@pytest.fixture
def app(browser, server):
    """A new user's tab, with no page open yet. It must ask no other host for anything."""
    app = App(browser, server)
    yield app
    app.close()
    assert app.foreign_requests == []
