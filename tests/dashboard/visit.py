"""Run one page under Streamlit's AppTest."""

from streamlit.testing.v1 import AppTest

from mortcore.paths import APP_ROOT
from mortcore.study.workspace import Workspace
from tests.books import load, panel


def visit(page, book, tab=None):
    """`book` is a Portfolio, or a Workspace with choices already made."""
    app = AppTest.from_file(str(APP_ROOT / "app.py"), default_timeout=120)
    app.session_state["workspace"] = book if isinstance(book, Workspace) else Workspace(book)
    app.run().switch_page(f"pages/{page}.py")
    return rerun(app, page, tab)


def rerun(app, page=None, tab=None):
    """AppTest does not report the open tab as a browser does, so it is named at each run."""
    if tab:
        app.session_state[f"tabs.{page}"] = tab
    assert not app.run().exception
    assert not [error.value for error in app.error if "fault in mortcore" in error.value]
    return app


def labelled(widgets, label):
    return next(widget for widget in widgets if widget.label.replace("\\", "") == label)


def metric(app, label):
    return labelled(app.metric, label).value.replace("\\", "")


def minimal_book():
    """Only loan, period, age and default."""
    frame = panel(5, 600)
    return load(
        frame.assign(age=frame.time - frame.start)[["loan", "time", "age", "bad"]],
        origination=None,
        age="age",
    )
