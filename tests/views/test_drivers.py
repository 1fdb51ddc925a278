import numpy as np
import pytest

from mortcore.models.logit.drivers import class_levels
from mortcore.study.drivers import DriverSettings
from mortcore.study.hazard import HazardSettings, hazard_fit
from mortcore.study.loans import loans
from mortcore.study.workspace import Workspace
from mortcore.views import drivers
from mortcore.views.view import Charts, Tabular
from tests.described import described, said, table_of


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


def test_the_section_has_one_finding_and_no_description_counts_as_a_pass(small_book):
    view = described(drivers.section, Workspace(small_book))
    (finding,) = view.findings
    assert finding.startswith("The clearest driver")
    assert not [check for check in view.found if check.grade == "pass" or "flatter" in check]
    assert any("flatter" in remark for remark in said(view, "remarks"))


def test_a_cohort_marker_is_allowed_for_and_not_shown_as_an_effect(dcr):
    workspace = Workspace(dcr)
    workspace.choose(HazardSettings, break_mode="none")
    view = described(drivers.section, workspace)
    tables = [b.table.shown() for b in view.blocks if isinstance(b, Tabular) and b.place == "shown"]
    shown = {term for table in tables if "Term" in table for term in table.Term}
    assert "FICO_orig_time" in shown
    assert not {"uer_time", "hpi_orig_time"} & shown
    assert "uer_time" in set(view.key_figures["odds_ratios"].Term)
    assert not view.found

    beside = table_of(view, "Odds ratios and marginal effects").frame.set_index("term").hazard
    estimate = hazard_fit(workspace).coefficients.estimate
    assert beside["FICO_orig_time"] == pytest.approx(np.exp(100 * estimate["FICO_orig_time"]))
    assert beside["LTV_time"] == pytest.approx(np.exp(20 * estimate["LTV_time (lag 1)"]))

    workspace.choose(DriverSettings, cohort_ratios=True)
    view = described(drivers.section, workspace)
    assert "uer_time" in set(table_of(view, "Odds ratios and marginal effects").frame.term)
    assert "uer_time" in view.found[0]
