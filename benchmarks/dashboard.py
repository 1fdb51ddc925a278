"""What a user waits for in Chromium, on the simulated book."""

import statistics
import time

from benchmarks.measure import machine, publish, seconds, table
from tests.browser.driver import App, launch, serve

_CURVE = "document.querySelector('[data-testid=stPlotlyChart] .scatterlayer')?.innerHTML"


def redraw(app: App, label: str) -> float:
    """From the click until the chart on the screen is another one."""
    app.page.evaluate(f"window.before = {_CURVE}.replaceAll(/trace\\w+/g, '')")
    control = app.page.get_by_test_id("stMain").get_by_text(label, exact=True).first
    control.hover()
    start = time.perf_counter()
    control.click()
    app.page.wait_for_function(
        f"{_CURVE} && {_CURVE}.replaceAll(/trace\\w+/g, '') != window.before", polling=20
    )
    waited = time.perf_counter() - start
    app.wait()
    return waited


def session() -> dict[str, float]:
    """A new server, so that every toggle leads to a model that has not been fitted yet."""
    with launch() as browser:
        start = time.perf_counter()
        with serve() as url:
            app = App(browser, url)
            app.page.goto(url)
            app.page.wait_for_function(_CURVE, polling=20, timeout=120_000)
            waits = {"From starting the server to the first chart": time.perf_counter() - start}
            app.wait().go_to("Hazard model")
            waits["Link, with the break searched for again"] = redraw(app, "Cloglog")
            waits["Year dummies, with the break searched for again"] = redraw(app, "Year dummies")
            waits["Policy dummies, with the break searched for again"] = redraw(app, "Policy dummies")
            app.segment("Chosen").slide("Break date", -3)
            waits["Link, with a chosen break"] = redraw(app, "Logit")
            waits["Break off"] = redraw(app, "None")
    return waits


def main() -> None:
    runs = [session() for _ in range(3)]
    rows = [[step, seconds(statistics.median(run[step] for run in runs))] for step in runs[0]]
    publish("dashboard", table(["Step", "Wait"], rows), machine("streamlit"))


if __name__ == "__main__":
    main()
