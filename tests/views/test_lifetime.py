import pytest

from mortcore.study.lifetime import LifetimeSettings
from mortcore.study.workspace import Workspace
from mortcore.views import lifetime
from mortcore.views.view import Loans
from tests.described import described, table_of


def test_numbered_origination_years_go_by_their_periods(dcr):
    workspace = Workspace(dcr)
    workspace.choose(LifetimeSettings, lgd=1.0)
    view = described(lifetime.by_segment, workspace)
    assert "Periods 21 to 24" in set(table_of(view, "Expectable loss by segment").frame.segment)


def test_the_section_opens_on_the_loss_and_holds_no_single_loan(small_book):
    view = described(lifetime.section, Workspace(small_book))
    (finding,) = view.findings
    assert finding.startswith("The expectable loss on")
    assert all(check.grade != "pass" and check.action for check in view.found)
    shown = table_of(view, "Lifetime coefficients").frame
    by_unit = view.key_figures["coefficients"].set_index("Term")["Time ratio"]
    assert (shown.index[-1], shown.step["credit_score"]) == ("intercept", "per 50")
    assert shown.time_ratio["credit_score"] == pytest.approx(by_unit["credit_score"] ** 50)
    assert not any(isinstance(block, Loans) for block in view.blocks)
    assert list(view.key_figures) == ["headlines", "coefficients"]
