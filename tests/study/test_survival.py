import numpy as np
import pytest

import mortcore as mc
from mortcore.estimation import links
from mortcore.models.hazard.curves import profile_rows, survival_curves
from mortcore.study.hazard import HazardSettings, hazard_fit
from mortcore.study.survival import SurvivalSettings, survival_view
from mortcore.study.workspace import Workspace
from tests.books import load, panel


@pytest.mark.parametrize("link", links.LINKS)
def test_the_band_matches_draws_of_the_coefficients_and_holds_the_truth(link):
    fit = mc.fit_hazard(load(panel(7, 6000)), mc.HazardSpec(["x", "flag", "macro"], link=link))
    profile = {"x": 0.5, "flag": 1, "macro": 0}
    end = survival_curves(fit, profile, 4, 16).iloc[-1]
    rows = profile_rows(fit, profile, fit.regimes[0], np.arange(5, 21))
    draws = np.random.default_rng(0).multivariate_normal(fit.estimate, fit.covariance, 40_000)
    chances = 1 - (1 - links.probability(draws @ rows.T, link)).prod(axis=1)
    assert [end.lower, end.default, end.upper] == pytest.approx(
        np.quantile(chances, [0.025, 0.5, 0.975]), abs=1e-3
    )
    assert end.lower < 1 - (1 + np.exp(-3.5 + 0.6 * 0.5 + 0.3)) ** -16 < end.upper


def test_a_loans_curve_is_the_product_of_its_own_predictions():
    frame = panel(1, 900)
    workspace = Workspace(load(frame))
    workspace.choose(HazardSettings, drivers=("flag", "kind"), year_dummies=False, break_mode="none")
    loan = frame.query("start == 1 and time == 24 and bad == 0 and kind == 'a'").loan.iloc[0]
    workspace.choose(SurvivalSettings, loan=f" {loan} ", years=6)
    own = hazard_fit(workspace).predict(workspace.book)[workspace.book.frame.loan == loan]
    np.testing.assert_allclose(survival_view(workspace).curves.survival, (1 - own).cumprod())

    workspace.choose(SurvivalSettings, start="present")
    view = survival_view(workspace)
    assert view.curves.duration.iloc[0] == 25
    assert view.curves.held.iloc[-1]
    assert view.curves.hazard[view.curves.held].nunique() == 1
    assert ["extrapolation" in warning for warning in view.warnings] == [True]
    workspace.choose(SurvivalSettings, loan=str(frame.query("bad == 1").loan.iloc[0]))
    assert "defaulted" in survival_view(workspace).warnings[0]
