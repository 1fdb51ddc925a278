"""Bent lines, splines, clipping and directions, against statsmodels and scipy on bases that we did not build."""

from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import interpolate, optimize, special

import mortcore as mc
from mortcore.errors import ModelError
from mortcore.models.hazard.design import forget_designs
from tests.books import load, panel

T = mc.Term
FRAME = panel(2, 2500)
BOOK = load(FRAME)
X, D, Y = BOOK.frame.x.to_numpy(), BOOK.duration.astype(float), BOOK.default
AGES = np.column_stack([np.ones(len(D)), D, D**2 / 100, np.log(D), np.log(D) ** 2])


def judge(*columns, base=AGES):
    return sm.GLM(Y, np.column_stack([base, *columns]), sm.families.Binomial()).fit(tol=1e-12)


def quadratic_spline(x, knots, flat_tail=False):
    """scipy's B-splines, restricted to curves that are straight before the first knot and after the last."""
    ends = [x.min() - 1] * 3, [x.max() + 1] * 3
    basis = interpolate.BSpline([*ends[0], *knots, *ends[1]], np.eye(len(knots) + 3), 2)
    rules = [basis(ends[0][0], 2), basis(ends[1][0], 2), *([basis(ends[1][0], 1)] if flat_tail else [])]
    return basis(x) @ np.linalg.svd(np.array(rules))[2][len(rules) :].T


def test_a_bent_line_is_the_hinge_model_with_slopes_as_coefficients():
    fit = mc.fit_hazard(BOOK, mc.HazardSpec([T("x", knots=[-0.5, 1])]))
    hinges = judge(X, np.maximum(X + 0.5, 0), np.maximum(X - 1, 0))
    assert fit.names[-3:] == ("x: slope up to -0.5", "x: slope -0.5 to 1", "x: slope from 1")
    np.testing.assert_allclose(fit.estimate[-3:], np.cumsum(hinges.params[-3:]), rtol=1e-6)
    assert fit.coefficients.std_error.iloc[-3] == pytest.approx(hinges.bse[-3], rel=1e-5)


def test_a_smooth_spline_spans_scipys():
    knots = [-1.5, 0, 0.7, 2]
    fit = mc.fit_hazard(BOOK, mc.HazardSpec([T("x", knots=knots, smooth=True)]))
    np.testing.assert_allclose(
        fit.predict(BOOK), judge(quadratic_spline(X, knots), base=AGES[:, 1:]).mu, rtol=1e-6
    )


def test_age_as_a_spline_is_flat_from_its_last_knot():
    fit = mc.fit_hazard(BOOK, mc.HazardSpec(["x"], age_knots=[2, 6, 20]))
    other = judge(X, base=quadratic_spline(np.log(D), np.log([2, 6, 20]), flat_tail=True))
    np.testing.assert_allclose(fit.predict(BOOK), other.mu, rtol=1e-6)
    assert np.ptp(fit.baseline.duration_terms(np.array([20, 30, 500])), axis=0).max() == 0


def test_clipping_is_counted_and_applies_in_scoring():
    fit = mc.fit_hazard(BOOK, mc.HazardSpec([T("x", clip=(None, 1))]))
    np.testing.assert_allclose(fit.predict(BOOK), judge(np.minimum(X, 1)).mu, rtol=1e-6)
    assert f"'x' to 1 at most on {(X > 1).sum():,} rows" in fit.notes[0]
    limits = mc.fit_hazard(BOOK, mc.HazardSpec([T("x", clip=0.05)])).codings[0].factors[0].limits
    np.testing.assert_allclose(limits, np.quantile(X, [0.05, 0.95]), atol=2e-3)


@pytest.mark.parametrize("rows", [1, 3])
def test_a_direction_finds_the_bounded_maximum(rows):
    """With a thrice larger book, the large books' solver is used."""
    frame = panel(2, 2500 * rows).eval("z = abs(x - 1)")
    book, knots = load(frame), [0.5, 1, 2]
    fit = mc.fit_hazard(
        book, mc.HazardSpec([T("z", knots=knots, direction="falling"), T("macro", direction="falling")])
    )
    z, d = book.frame.z.to_numpy(), book.duration.astype(float)
    stretches = np.diff(np.minimum.outer(z, [0, *knots, np.inf]), axis=1)
    ages = np.linalg.qr(np.column_stack([d**0, d, d**2, np.log(d), np.log(d) ** 2]))[0] * np.sqrt(len(d))
    design = np.column_stack([ages, stretches, book.frame.macro])

    def cost(beta):
        eta = design @ beta
        return np.logaddexp(0, eta).sum() - eta[book.default].sum(), design.T @ (
            special.expit(eta) - book.default
        )

    bounds = [(None, None)] * 5 + [(None, 0)] * 5
    best = optimize.minimize(
        cost, np.zeros(10), jac=True, bounds=bounds, options={"ftol": 1e-15, "gtol": 1e-9}
    )
    assert fit.loglik == pytest.approx(-best.fun, abs=1e-6)
    np.testing.assert_allclose(fit.estimate[5:], best.x[5:], atol=1e-4)
    assert list(fit.held[5:]) == list(best.x[5:] == 0)
    assert fit.held[-1]
    assert fit.n_parameters == 10 - fit.held.sum()
    assert "'macro'" in fit.notes[-1]
    assert np.isnan(fit.coefficients.std_error["macro"])


def test_bands_with_a_direction_never_step_the_wrong_way():
    book = load(FRAME.eval("z = abs(x)"))
    free, rising = (
        mc.fit_hazard(book, mc.HazardSpec([T("z", bands=12, direction=d)])) for d in (None, "rising")
    )
    assert np.diff([0, *free.estimate[5:]]).min() < -0.01
    assert np.diff([0, *rising.estimate[5:]]).min() > -1e-9


def test_the_break_search_keeps_directions_and_an_age_spline():
    book = load(panel(3, 1500, jump=0.4))
    spec = mc.HazardSpec([T("x", knots=2, direction="rising"), T("macro", direction="falling")], age_knots=3)
    exact, screened = (mc.scan_breaks(book, spec, method=method) for method in ("exact", "screen"))
    assert (screened.best, screened.fit.estimate[-1]) == (exact.best, 0)
    assert screened.exact.mean() < 0.5
    forget_designs(book)
    assert mc.fit_hazard(book, replace(spec, break_at=exact.best)).loglik == pytest.approx(exact.fit.loglik)


def test_table_models_bend_and_refuse_a_direction():
    fit = mc.fit_logit(FRAME, outcome="bad", terms=[T("x", knots=[0])])
    other = sm.Logit(FRAME.bad, np.column_stack([X**0, np.minimum(FRAME.x, 0), np.maximum(FRAME.x, 0)])).fit(
        disp=0
    )
    np.testing.assert_allclose(fit.estimate, other.params, rtol=1e-6)
    with pytest.raises(ModelError, match="Only a hazard"):
        mc.fit_logit(FRAME, outcome="bad", terms=[T("x", direction="rising")])


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"knots": [2, 1]}, "rising order"),
        ({"knots": [1], "smooth": True}, "2 to 20"),
        ({"smooth": True}, "needs knots"),
        ({"knots": 2, "bands": 3}, "choose one"),
        ({"clip": (3, 1)}, "least and a greater"),
        ({"clip": 0.7}, "under 0.5"),
        ({"direction": "up"}, "'rising' or 'falling'"),
        ({"direction": "rising", "interaction": "flag"}, "interaction"),
    ],
)
def test_a_shape_that_means_nothing_is_refused(options, said):
    with pytest.raises(ModelError, match=said):
        T("x", **options)
