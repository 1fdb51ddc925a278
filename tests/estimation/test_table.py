import numpy as np
import pytest
import statsmodels.formula.api as smf
from scipy import special
from statsmodels.genmod.families import Binomial

import mortcore as mc
from mortcore.estimation.logistic import fit_logistic
from mortcore.estimation.table import table_design
from tests.books import panel

FRAME = panel(0, 600).assign(
    share=lambda f: special.expit(f.x + f.macro), money=lambda f: 2e9 + 1e4 * f.x, one=0.1
)


@pytest.mark.parametrize(("outcome", "robust"), [("bad", False), ("share", True)])
def test_logit_and_fractional_logit_agree_with_statsmodels(outcome, robust):
    design = table_design(FRAME, [mc.Term("kind", base="a"), "x"], [outcome])
    fit = fit_logistic(design, FRAME[outcome].to_numpy(float), robust=robust)
    peer = smf.glm(f"{outcome} ~ kind + x", FRAME, family=Binomial()).fit(
        cov_type="HC0" if robust else "nonrobust", tol=1e-12
    )
    np.testing.assert_allclose(
        fit.coefficients[["estimate", "std_error"]].T, [peer.params, peer.bse], rtol=1e-6
    )
    np.testing.assert_allclose(fit.predict(FRAME), peer.predict(), rtol=1e-7)


def test_blanks_collinearity_and_lags_are_counted_and_named():
    design = table_design(FRAME, ["money", "x", "one", mc.Term("x", lag=1)], ["bad"], panel=("loan", "time"))
    assert design.remarks[0].startswith("600 of")
    np.testing.assert_array_equal(design.matrix[:, -1], FRAME.groupby("loan").x.shift().dropna())
    assert list(design.collinear) == [False, False, True, True, False]
    assert "'x' is collinear with 'intercept' and 'money'" in design.collinear_notes()[0]
