import pytest

from mortcore.models.logit.drivers import class_levels
from mortcore.study.drivers import DriverSettings
from mortcore.study.loans import loans
from mortcore.study.workspace import Workspace
from mortcore.views import drivers
from mortcore.views.view import Charts
from tests.described import described, table_of


def test_unadjusted_class_effects_are_the_observed_odds_ratios(small_book):
    workspace = Workspace(small_book)
    base = class_levels(loans(workspace), workspace.settings(DriverSettings).group)[2]
    workspace.choose(DriverSettings, adjusted=False, base=base)
    view = described(drivers.class_effects, workspace)
    table = table_of(view, "Class effects").frame.dropna(subset="odds_ratio")
    odds = table["mean"] / (1 - table["mean"])
    assert list(table.odds_ratio) == pytest.approx(list(odds / odds[base]), rel=1e-5)


def test_numbered_origination_years_go_by_their_periods(dcr):
    view = described(drivers.class_effects, Workspace(dcr))
    forest = next(block for block in view.blocks if isinstance(block, Charts)).figures["Odds ratios by class"]
    assert {"Periods -3 to 0", "Periods 1 to 4"} <= {label.split(" (")[0] for label in forest.data[0].y}
    assert table_of(view, "Class effects").frame.term.str.startswith("Periods").all()
    assert any("'Periods -43 to -40'" in check for check in view.found)


def test_the_section_has_one_finding_and_records_each_tabs_verdict(small_book):
    view = described(drivers.section, Workspace(small_book))
    (finding,) = view.findings
    held = [check for check in view.found if check.grade == "pass"]
    assert finding.startswith(held[0])
    assert [check.split()[1] for check in held] == ["clearest", "odds", "effect"]
    assert any(check.action == "Confirm the model on other loans." for check in view.found)
    assert list(view.key_figures) == ["odds_ratios"]
