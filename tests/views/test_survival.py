import numpy as np

from mortcore.study.curves import SurvivalSettings
from mortcore.study.hazard import HazardSettings, hazard_fit
from mortcore.study.workspace import Workspace
from mortcore.views import survival
from mortcore.views.hazard import section
from tests.books import load, panel
from tests.described import described, said, table_of


def test_a_loans_curve_is_the_product_of_its_own_predictions():
    frame = panel(1, 900)
    workspace = Workspace(load(frame))
    workspace.choose(HazardSettings, drivers=("flag", "kind"), year_dummies=False, break_mode="none")
    loan = frame.query("start == 1 and time == 24 and bad == 0 and kind == 'a'").loan.iloc[0]
    workspace.choose(SurvivalSettings, years=6)
    own = hazard_fit(workspace).predict(workspace.book)[workspace.book.frame.loan == loan]
    view = described(survival.curves, workspace, f" {loan} ")
    np.testing.assert_allclose(table_of(view, "Survival curves").frame.survival, (1 - own).cumprod())

    workspace.choose(SurvivalSettings, start="present")
    view = described(survival.curves, workspace, f" {loan} ")
    curves = table_of(view, "Survival curves").frame
    assert curves.duration.iloc[0] == 25
    assert curves.held.iloc[-1]
    assert curves.hazard[curves.held].nunique() == 1
    assert ["extrapolation" in warning for warning in view.found] == [True]
    defaulter = str(frame.query("bad == 1").loan.iloc[0])
    assert "defaulted" in described(survival.curves, workspace, defaulter).found[0]


def test_a_pack_draws_the_reference_loan_whichever_loan_the_page_shows():
    workspace = Workspace(load(panel(1, 500)))
    workspace.choose(SurvivalSettings, loan="7")
    assert said(described(section, workspace), "finding")[-1].startswith(
        "From origination, the reference loan"
    )
    workspace.choose(SurvivalSettings, years=0)
    assert "from 1 to 40" in described(section, workspace).notes[0]
