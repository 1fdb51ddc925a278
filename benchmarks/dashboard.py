"""What a user waits for in Chromium, and the server's memory. On Linux.

    python -m benchmarks.dashboard [start | waits | memory] [--loans N] [--arrears] [--folder]

Only a run with no arguments is published.
"""

import argparse
import re
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from os import environ
from pathlib import Path

import psutil
from playwright.sync_api import Browser
from streamlit.proto.ForwardMsg_pb2 import ForwardMsg

from benchmarks.measure import machine, publish, seconds, table
from mortcore.dashboard.server import REST
from mortcore.dashboard.shell import PAGES
from mortcore.simulate import simulate_batches
from mortcore.simulate.files import write_table
from tests.browser.driver import _BUSY, MORTCORE, App, launch, serve

LOANS = 85_230
_PATIENCE = 900_000  # milliseconds
_STARTS = 3
_INSTALLED = {"PYTHONDONTWRITEBYTECODE": ""}  # an installed package has its bytecode
_CHART = """document.querySelector('[data-testid=stPlotlyChart] .scatterlayer .js-line')
    ?.closest('.scatterlayer').innerHTML.replaceAll(/trace\\w+/g, '')"""
_PAINTED = "() => new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))"
_NO_PROGRESS = "!document.querySelector('[data-testid=stProgress]')"


class Timed(App):
    """Each step is timed from the action, and must change the page without an error."""

    def __init__(self, browser: Browser, url: str) -> None:
        super().__init__(browser, url)
        self.page.set_default_timeout(_PATIENCE)
        self.finished_runs = 0
        self.waits: dict[str, list[tuple[float | None, float]]] = {}  # to the chart, and to the whole page

    def _received(self, frame: bytes) -> None:
        super()._received(frame)
        message = ForwardMsg.FromString(frame)
        if message.HasField("script_finished"):
            self.finished_runs += message.script_finished == ForwardMsg.FINISHED_SUCCESSFULLY

    def step(self, name: str, act: Callable[[], object], redraws_chart: bool = True) -> None:
        self.page.evaluate(f"window.before = {_CHART}")
        text, runs, chart = self.text(), self.finished_runs, None
        start = time.perf_counter()
        act()
        if redraws_chart:
            self.page.wait_for_function(f"{_CHART} && {_CHART} != window.before", polling=20, timeout=60_000)
            chart = time.perf_counter() - start
        while self.finished_runs == runs or self.page.evaluate(_BUSY):
            self.page.wait_for_timeout(20)
        self.page.evaluate(_PAINTED)
        self.waits.setdefault(name, []).append((chart, time.perf_counter() - start))
        if self.settled().text() == text and not redraws_chart:
            raise SystemExit(f"'{name}' changed nothing, so no time is published.")

    def press(self, name: str, label: str, redraws_chart: bool = True) -> None:
        control = self.page.get_by_test_id("stMain").get_by_text(label, exact=True).first
        control.hover()
        self.step(name, control.click, redraws_chart)

    def settled(self) -> "Timed":
        while self._running:
            self.page.wait_for_timeout(50)
        if errors := self.wait().page.get_by_text("met a fault").all_inner_texts():
            raise SystemExit(f"{self.title()} failed, so nothing is published: {errors}")
        return self

    def idle(self) -> "Timed":
        """Also until the work in the background has ended."""
        self.page.wait_for_function(_NO_PROGRESS, polling=250)
        return self.settled()


def as_after_an_installation() -> None:
    """With the kernels compiled, which the server does in the background when it first runs."""
    code = "import mortcore.cli, mortcore.dashboard.shell, mortcore.dashboard.compiling as c; c.compile_all()"
    subprocess.run([sys.executable, "-c", code], env=environ | _INSTALLED, check=True)


def start_up(browser: Browser) -> tuple[float, float]:
    """From the command to the first words on the page, and to the first chart. The browser's cache is empty."""
    app = App(browser, "")
    start = time.perf_counter()
    with serve(**_INSTALLED) as url:
        app.page.goto(url, wait_until="commit")
        app.page.wait_for_function("document.querySelector('h1')", polling=20)
        words = time.perf_counter() - start
        app.page.wait_for_function(_CHART, polling=20)
        chart = time.perf_counter() - start
        app.close()
    return words, chart


def start_table(browser: Browser) -> str:
    words, chart = zip(*(start_up(browser) for _ in range(_STARTS)), strict=True)
    rows = [["The first words", words], ["The first chart", chart]]
    heading = ["From starting the server, on the default book", f"Median of {_STARTS}"]
    return table(heading, [[name, seconds(statistics.median(own))] for name, own in rows])


@contextmanager
def session(browser: Browser, loans: int, arrears: bool, from_folder: bool) -> Iterator[Timed]:
    """A new server, with a simulated book loaded from a CSV file."""
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "book.csv"
        write_table(simulate_batches(loans, arrears=arrears), file)
        program = (*MORTCORE[:-1], "--data", folder, MORTCORE[-1])
        with serve(program=program, **_INSTALLED) as url:
            app = Timed(browser, url).open()
            if from_folder:
                app.click("Pick from the data folder").pick("Files of the loan book", file.name).click("Load")
            else:
                app.upload(file, "Your loan book: CSV, Excel or Parquet")
            if f"{loans:,} loans" not in app.settled().sidebar():
                raise SystemExit(f"The book was not loaded: {app.errors()}")
            yield app


def hazard_steps(app: Timed) -> None:
    """Each leads to a model that has not been fitted yet."""
    app.go_to("Hazard model")
    for label in ("Cloglog", "Year dummies", "Logit", "Policy dummies", "Cloglog", "Year dummies"):
        kind = "Dummies" if "dummies" in label else "Link"
        app.press(f"{kind}, with the break searched for again", label)
    app.segment("Logit").toggle("Policy dummies")
    app.page.locator("summary").filter(has_text="Drivers (").click()
    drivers = app.wait().widget("stMultiSelect")
    box = drivers.get_by_role("combobox")
    drivers.get_by_role("button", name="Remove urban").click()
    app.wait().segment("Cloglog")  # or putting the driver back would give a model that is remembered
    app.toggle("Intercept shifts too")
    box.click()
    box.fill("urban")
    option = app.page.get_by_role("option", name="urban", exact=True)
    option.hover()
    app.step("Adding a driver, with the break searched for again", option.click)
    app.page.keyboard.press("Escape")
    app.toggle("Intercept shifts too").segment("Logit")


def validation_steps(app: Timed) -> None:
    link = app.page.get_by_test_id("stSidebarNavLink").filter(has_text="Validation")
    link.hover()
    app.step("Opening Validation", link.click, redraws_chart=False)
    for sample in ("Held-out loans", "In sample"):
        app.press("Changing its sample", sample, redraws_chart=False)


def scenario_steps(app: Timed) -> None:
    def slide(name: str) -> None:
        app.widget("stSlider", "unemployment: change to peak").get_by_role("slider").focus()
        app.step(name, partial(app.page.keyboard.press, "ArrowRight"))

    app.go_to("Scenarios")
    if not app.page.evaluate(_NO_PROGRESS):
        slide("A scenario slider, while the track record is being worked out")
    app.idle()
    for _ in range(3):
        slide("A scenario slider")


def waits_table(app: Timed, loans: int) -> str:
    for steps in (hazard_steps, validation_steps, scenario_steps):
        steps(app)
    rows = []
    for name, waits in app.waits.items():
        charts, pages = zip(*waits, strict=True)
        chart = "" if None in charts else seconds(statistics.median(charts))
        timed = "once" if len(waits) == 1 else f"median of {len(waits)}"
        rows.append([name, chart, seconds(statistics.median(pages)), timed])
    return table([f"On {loans:,} loans", "To the chart", "To the whole page", "Timed"], rows)


def server_memory(field: str) -> str:
    server = next(child for child in psutil.Process().children() if "--no-browser" in child.cmdline())
    found = re.search(rf"{field}:\s*(\d+) kB", Path(f"/proc/{server.pid}/status").read_text())
    return f"{int(found[1]) * 1024 / 1e9:.2f} GB"


def memory_table(app: Timed, loans: int) -> str:
    for _, title, _ in (page for pages in PAGES.values() for page in pages):
        app.page.get_by_test_id("stSidebarNavLink").filter(has_text=title).click()
        app.settled().idle()
    app.page.get_by_role("button", name="Build the pack").click()
    app.page.get_by_role("button", name="Review pack (Word)").wait_for()
    app.settled()
    rows = [["Resident, at once", server_memory("VmRSS")]]
    app.page.wait_for_timeout(1000 * (REST + 3))
    rows.append([f"Resident, {REST + 3} s later", server_memory("VmRSS")])
    rows.append(["The peak since the start", server_memory("VmHWM")])
    return table([f"The server after every page and the pack, on {loans:,} loans", "Measured once"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=("start", "waits", "memory"))
    parser.add_argument("--loans", type=int, default=LOANS)
    parser.add_argument("--arrears", action="store_true", help="with days late, and rows after default")
    parser.add_argument("--folder", action="store_true", help="pick the book from --data, with no upload")
    given = parser.parse_args()
    parts = [given.part] if given.part else ["start", "waits", "memory"]
    as_after_an_installation()
    with launch() as browser:
        tables = [start_table(browser)] if "start" in parts else []
        if on_book := [
            own for part, own in (("waits", waits_table), ("memory", memory_table)) if part in parts
        ]:
            with session(browser, given.loans, given.arrears, given.folder) as app:
                tables += [measured(app, given.loans) for measured in on_book]
    if sys.argv[1:]:
        print(*tables, sep="\n\n")
    else:
        publish("dashboard", *tables, machine("streamlit"))


if __name__ == "__main__":
    main()
