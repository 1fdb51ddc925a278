from mortcore.study.workspace import Workspace
from mortcore.views import lifetime
from mortcore.views.view import Loans
from tests.described import described, table_of


def test_numbered_origination_years_go_by_their_periods(dcr):
    view = described(lifetime.by_segment, Workspace(dcr))
    assert "Periods 21 to 24" in set(table_of(view, "Expectable loss by segment").frame.segment)


def test_the_section_opens_on_the_loss_and_holds_no_single_loan(small_book):
    view = described(lifetime.section, Workspace(small_book))
    (finding,) = view.findings
    assert finding.startswith("The expectable loss on")
    assert any("fits best by AIC" in check for check in view.found)
    assert not any(isinstance(block, Loans) for block in view.blocks)
    assert list(view.key_figures) == ["headlines", "coefficients"]
