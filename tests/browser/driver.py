"""Use the dashboard in a real browser, from a test or from a script run in the checkout:

    from tests.browser.driver import App, launch, serve

    with serve() as url, launch() as browser:
        app = App(browser, url).open("hazard")
        app.segment("Cloglog")
        app.screenshot("hazard.png", theme="dark")

Every action returns once the rerun that it caused has been drawn. Labels are matched whole.
"""

import os
import re
import shutil
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import urlsplit

from playwright.sync_api import sync_playwright
from streamlit.proto.BackMsg_pb2 import BackMsg
from streamlit.proto.ForwardMsg_pb2 import ForwardMsg

ROOT = Path(__file__).resolve().parents[2]
PATIENCE = 120  # seconds; the first fit on a new machine compiles the kernels
MORTCORE = ("-m", "mortcore", "app", "--no-browser", "--port")
STREAMLIT = ("-m", "streamlit", "run", "app.py", "--server.headless=true", "--server.port")
_BUSY = """() => !!document.querySelector(
    '[data-testid=stApp]:not([data-test-script-state=notRunning]), [data-stale=true],'
    + '[data-testid=stSkeleton], [data-testid=stAppSkeleton], [data-testid=stSpinner]')
    || [...document.querySelectorAll('[data-testid=stPlotlyChart]')]
        .some(chart => chart.checkVisibility() && !chart.querySelector('.main-svg'))"""


def find_chromium():
    return next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)


@contextmanager
def serve(port=0, program=MORTCORE, **environment):
    """Run `mortcore app` on a loopback port, by default a free one, and give its address.

    program: Python's arguments for another way to start it, up to the number of the port.
    """
    with socket.create_server(("127.0.0.1", port)) as probe:
        port = probe.getsockname()[1]
    command = [sys.executable, *program, str(port)]
    quiet = {"stdin": subprocess.DEVNULL, "stdout": subprocess.DEVNULL}
    server = subprocess.Popen(
        command, cwd=ROOT, env=os.environ | {"MORTCORE_COMPILE_AHEAD": "0"} | environment, **quiet
    )
    try:
        deadline = time.monotonic() + PATIENCE
        while not _listening(port):
            assert server.poll() is None, "The dashboard stopped as it started."
            assert time.monotonic() < deadline, "The dashboard did not start."
            time.sleep(0.1)
        yield f"http://127.0.0.1:{port}"
    finally:
        server.terminate()
        try:
            server.wait(5)
        except subprocess.TimeoutExpired:
            server.kill()
            server.wait()


def _listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@contextmanager
def launch():
    """The installed Chromium, headless, with its own traffic to the internet turned off."""
    flags = ["--disable-background-networking", "--disable-component-update", "--no-proxy-server"]
    flags.append("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")
    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=find_chromium(), args=flags) as browser,
    ):
        yield browser


def _whole(text):
    return re.compile(rf"^\s*{re.escape(text)}\s*$")


class App:
    """One user's tab. `page` is Playwright's, for whatever is not here; follow its use with `wait()`."""

    def __init__(self, browser, url, width=1440, height=900, theme="light", profile=None):
        """Each has cookies of its own, as another browser would, unless it is given another's `profile`."""
        self.url = url
        self.foreign_requests = []  # every address asked for that is not the dashboard's
        self._running = False
        self._last_message = 0.0
        self._theme = theme
        self._owns_profile = profile is None
        size = {"width": width, "height": height}
        self.profile = profile or browser.new_context(viewport=size, color_scheme=theme)
        self.page = self.profile.new_page()
        self.page.set_default_timeout(20_000)
        self.page.context.on("request", lambda request: self._note(request.url))
        self.page.on("websocket", self._listen)

    def close(self):
        (self.profile if self._owns_profile else self.page).close()

    def new_tab(self, url=None):
        """Another tab of the same browser, with no page open yet."""
        return App(None, url or self.url, theme=self._theme, profile=self.profile)

    def _note(self, url):
        parts = urlsplit(url)
        if parts.scheme not in ("data", "blob") and parts.netloc != urlsplit(self.url).netloc:
            self.foreign_requests.append(url)

    def _listen(self, websocket):
        # The page still looks idle just after a click, so follow what it and the server tell each other.
        self._note(websocket.url)
        websocket.on("framesent", self._sent)
        websocket.on("framereceived", self._received)

    def _sent(self, frame):
        if BackMsg.FromString(frame).HasField("rerun_script"):
            self._running, self._last_message = True, time.monotonic()

    def _received(self, frame):
        message = ForwardMsg.FromString(frame)
        if message.HasField("new_session"):
            self._running = True
        elif message.HasField("script_finished"):
            self._running = message.script_finished == ForwardMsg.FINISHED_EARLY_FOR_RERUN
            self._last_message = time.monotonic()

    def wait(self):
        """Until no rerun is asked for or under way, and all is drawn."""
        start = quiet_since = time.monotonic()
        # Longer than the delay after which Streamlit's widgets send a change.
        while time.monotonic() - max(quiet_since, self._last_message) < 0.5:
            assert time.monotonic() - start < PATIENCE, "The page did not finish."
            self.page.wait_for_timeout(50)
            if self._running or self.page.evaluate(_BUSY):
                quiet_since = time.monotonic()
        return self

    def open(self, path=""):
        """Load a page by its URL, which starts a new session with the work that this browser has left."""
        self._running = True
        self.page.goto(f"{self.url}/{path}")
        return self.wait()

    def reload(self):
        self._running = True
        self.page.reload()
        return self.wait()

    def go_to(self, title):
        """Change page through the sidebar, which keeps the session."""
        self.page.get_by_test_id("stSidebarNavLink").filter(has=self._text(title)).click()
        return self.wait()

    def _text(self, text):
        return self.page.get_by_text(_whole(text))

    def widget(self, kind, label=None):
        """The visible element with this Streamlit test id; without a label, the first."""
        found = self.page.get_by_test_id(kind).filter(visible=True)
        return found.filter(has=self._text(label)) if label else found.first

    def upload(self, path, label=None):
        with self.page.expect_response(lambda reply: reply.request.method == "PUT", timeout=PATIENCE * 1000):
            self.widget("stFileUploader", label).locator("input[type=file]").set_input_files(path)
        return self.wait()

    def click(self, label):
        """A button, or the header of an expander."""
        self.page.locator("button:visible, summary:visible").filter(has=self._text(label)).first.click()
        return self.wait()

    def segment(self, option, label=None):
        self.widget("stButtonGroup", label or option).get_by_text(_whole(option)).click()
        return self.wait()

    def chosen_segment(self, label):
        return self.widget("stButtonGroup", label).locator("[aria-checked=true]").inner_text()

    def toggle(self, label):
        self.widget("stCheckbox", label).get_by_text(_whole(label)).click()
        return self.wait()

    def is_on(self, label):
        return self.widget("stCheckbox", label).locator("input").is_checked()

    def tab(self, name):
        self.page.get_by_role("tab").filter(has=self._text(name)).click()
        return self.wait()

    def slide(self, label, steps):
        """Move a slider by so many steps, to the left if negative."""
        self.widget("stSlider", label).get_by_role("slider").focus()
        for _ in range(abs(steps)):
            self.page.keyboard.press("ArrowRight" if steps > 0 else "ArrowLeft")
        return self.wait()

    def slider_value(self, label):
        return self.widget("stSlider", label).get_by_test_id("stSliderThumbValue").inner_text()

    def select(self, label, option):
        box = self.widget("stSelectbox", label).get_by_role("combobox")
        box.click()
        box.fill(option)  # a long list draws only the options in view
        self.page.get_by_role("option", name=option, exact=True).click()
        return self.wait()

    def pick(self, label, option):
        """Add an option to a multiselect."""
        box = self.widget("stMultiSelect", label).get_by_role("combobox")
        box.click()
        box.fill(option)
        self.page.get_by_role("option", name=option, exact=True).click()
        self.widget("stMultiSelect", label).get_by_text(_whole(label)).first.click()  # closes the list
        return self.wait()

    def type(self, label, text):
        box = self.page.get_by_role("textbox", name=label, exact=True)
        box.fill(text)
        box.blur()
        return self.wait()

    def typed(self, label):
        return self.page.get_by_role("textbox", name=label, exact=True).input_value()

    def metric(self, label):
        return self.widget("stMetric", label).get_by_test_id("stMetricValue").inner_text()

    def title(self):
        return self.page.get_by_test_id("stMain").locator("h1").inner_text()

    def text(self):
        return self.page.get_by_test_id("stMain").inner_text()

    def sidebar(self):
        return self.widget("stSidebar").inner_text()

    def errors(self):
        shown = self.page.locator("[data-testid=stAlertContentError], [data-testid=stException]")
        return shown.all_inner_texts()

    def screenshot(self, path, width=None, height=None, theme=None):
        """The whole page, at least `height` tall. Streamlit scrolls inside the window, so that is grown."""
        before = self.page.viewport_size
        size = {"width": width or before["width"], "height": height or before["height"]}
        self.page.emulate_media(color_scheme=theme or self._theme)
        self.page.set_viewport_size(size)
        self.wait()
        size["height"] = max(
            size["height"], self.page.get_by_test_id("stMain").evaluate("e => e.scrollHeight")
        )
        self.page.set_viewport_size(size)
        self.wait().page.screenshot(path=path)
        self.page.emulate_media(color_scheme=self._theme)
        self.page.set_viewport_size(before)
        return self.wait()
