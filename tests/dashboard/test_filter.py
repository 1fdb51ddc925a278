import pytest

from mortcore.book.selection import Rule, Selection
from mortcore.dashboard.shell import PAGES
from mortcore.simulate import simulated_portfolio
from mortcore.study.hazard import HazardSettings
from mortcore.study.what_ifs import WhatIfSettings
from mortcore.study.workspace import Workspace
from tests.books import load, panel
from tests.dashboard.visit import labelled, metric, rerun, visit

FRAME = panel(4, 900)


def _shown(app):
    return " ".join(block.value for block in app.markdown).replace("\\", "")


def test_the_sidebar_filters_by_values_range_and_period():
    app = visit("portfolio", load(FRAME))
    labelled(app.multiselect, "Columns").set_value(["kind", "start"])
    labelled(rerun(app).multiselect, "kind is").set_value(["a", "b"])
    labelled(app.number_input, "start from").set_value(0)
    labelled(app.selectbox, "First period").set_value("5")
    labelled(rerun(app).button, "Apply the filter").click()
    cut = FRAME.query("kind != 'c' and start >= 0 and time >= 5")
    assert metric(rerun(app), "Defaults") == f"{cut.bad.sum():,}"
    assert f"kind is a or b; start ≥ 0; periods from 5. {cut.loan.nunique()} of 900 loans" in _shown(app)

    labelled(app.number_input, "start from").set_value(99)
    labelled(rerun(app).button, "Apply the filter").click()
    assert "No row" in rerun(app).error[0].value
    assert metric(app, "Defaults") == f"{cut.bad.sum():,}"
    labelled(app.button, "Show the whole book").click()
    assert metric(rerun(app), "Defaults") == f"{FRAME.bad.sum():,}"


@pytest.mark.parametrize("refit", [True, False])
def test_every_page_shows_the_filter_and_visiting_them_chooses_nothing(refit):
    book = simulated_portfolio(1500, arrears=True)
    column = next(name for name in book.roles.application if book.is_text(name))
    workspace = Workspace(book)
    workspace.select(Selection((Rule(column, (book.frame[column].mode()[0],)),), "2008-01", "2013-06", refit))
    app = visit("portfolio", workspace)
    proposed = workspace.settings(HazardSettings)
    for name, *_ in (page for pages in PAGES.values() for page in pages):
        assert "Filter: " in _shown(rerun(app.switch_page(f"pages/{name}.py"))), name
        assert not app.error, name
    assert (column in HazardSettings.propose(workspace.fitting.book).drivers) is not refit
    assert workspace.settings(HazardSettings) == proposed
    assert workspace.made == {}


def test_undo_a_what_if_and_a_new_file():
    app = visit("hazard", load(FRAME))
    assert labelled(app.button, "Undo").disabled
    labelled(app.segmented_control, "Link").set_value("cloglog")
    labelled(rerun(app).multiselect, "Drivers").set_value(["x", "kind"])
    labelled(rerun(app).button, "Undo").click()
    assert "flag" in labelled(rerun(app).multiselect, "Drivers").value
    assert labelled(app.segmented_control, "Link").value == "cloglog"
    labelled(app.button, "Undo").click()
    rerun(app)

    rerun(app.switch_page("pages/scenarios.py"), "scenarios", "What-ifs")
    labelled(app.text_input, "Name for these choices").set_value("*Q1*")
    labelled(app.button, "Keep as a what-if").click()
    rerun(app, "scenarios", "What-ifs")

    rerun(app.switch_page("pages/portfolio.py"))
    text = FRAME.drop(columns="kind").rename(columns={"bad": "default"}).to_csv(index=False).encode()
    app.file_uploader[0].set_value([("next.csv", text, "text/csv")])
    workspace = rerun(app).session_state["workspace"]
    assert (workspace.book.name, workspace.setting(HazardSettings, "link")) == ("next.csv", "cloglog")
    assert [own.name for own in workspace.settings(WhatIfSettings).kept] == ["*Q1*"]
    assert "Hazard: drivers, in part. There is no column 'kind'." in _shown(app)
    labelled(app.button, "Noted").click()
    assert "no column 'kind'" not in _shown(rerun(app))
