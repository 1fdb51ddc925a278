from mortcore.study.portfolio import PortfolioSettings
from mortcore.study.workspace import Workspace
from mortcore.views.sections import described
from tests.books import load, panel
from tests.described import table_of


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
