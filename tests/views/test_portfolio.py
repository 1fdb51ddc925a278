from mortcore.study.portfolio import PortfolioSettings
from mortcore.study.workspace import Workspace
from mortcore.views.sections import described
from tests.books import load, panel
from tests.described import said, table_of


def test_the_section_has_the_pages_checks_and_survives_a_driver_that_the_book_lacks():
    frame = panel()
    workspace = Workspace(load(frame.assign(x=frame.x.mask(frame.loan % 5 == 0))))
    workspace.choose(PortfolioSettings, driver="gone")
    view = described(workspace, "data")
    assert [(check.grade, check.finding[:12]) for check in view.found] == [("caution", "'x' is blank")]
    assert len(view.findings) == 1
    assert len(table_of(view, "Driver").frame) == 24
    workspace.choose(PortfolioSettings, missing_as_category=("x",))
    assert not described(workspace, "data").found


def test_a_peak_and_a_worst_vintage_need_evidence():
    few, rising = (
        said(described(Workspace(load(frame)), "data"), "finding")
        for frame in (panel(0, 60), panel(0, 2000, jump=0.5))
    )
    assert "too few to tell when it peaked" in few[0]
    assert not any("defaulted most" in line or "moves most closely" in line for line in few)
    assert "peaked at" in rising[0]
    assert "defaulted most" in rising[1]
