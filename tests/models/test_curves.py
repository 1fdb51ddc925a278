import numpy as np
import pytest

import mortcore as mc
from mortcore.estimation import links
from mortcore.models.hazard.curves import profile_rows, survival_curves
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
