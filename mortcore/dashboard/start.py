"""The server's first seconds: it imports the core and simulates the example while the browser loads."""

import gc
import logging
import threading
from dataclasses import dataclass, field
from importlib import import_module

import streamlit as st

from mortcore.paths import APP_ROOT


@dataclass(frozen=True)
class _Start:
    imported: threading.Event = field(default_factory=threading.Event)
    ended: threading.Event = field(default_factory=threading.Event)


_under_way: list[_Start] = []


def begin() -> None:
    _under_way.append(start := _Start())
    threading.Thread(target=_prepare, args=(start,), name="mortcore start", daemon=True).start()


def _prepare(start: _Start) -> None:
    try:
        gc.disable()  # importing makes many objects and no garbage
        import_module("mortcore.dashboard.shell")
        gc.enable()
        start.imported.set()
        import_module("mortcore.dashboard.example").workspace()
    except Exception:  # the first page meets the same fault, and reports it
        logging.getLogger("mortcore").debug("The example could not be prepared", exc_info=True)
    finally:
        gc.enable()
        _under_way.remove(start)
        start.imported.set()
        start.ended.set()


def frame() -> None:
    """What can be drawn without the core. It returns once the server is ready."""
    # A file, because the browser would fetch a Material icon for the tab from Google.
    st.set_page_config(
        page_icon=str(APP_ROOT / "assets" / "icon.svg"), layout="wide", initial_sidebar_state=240
    )
    place = st.empty()  # always there, so that the page below keeps its place
    for start in _under_way.copy():
        with place.container():
            st.title("mortcore", anchor=False)
            bar = st.progress(0.1, "Starting…")
            start.imported.wait()
            bar.progress(0.5, "Simulating the example book…")
            _load_charts()
            start.ended.wait()
        place.empty()


def _load_charts() -> None:
    """An empty chart has the browser load Plotly now, which would otherwise take a second after the wait."""
    hidden = {"visible": False}
    layout = {"xaxis": hidden, "yaxis": hidden}
    st.plotly_chart({"data": [{"type": "scatter"}], "layout": layout}, height=10, config={"staticPlot": True})
