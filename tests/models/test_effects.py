import numpy as np
import pytest
from scipy import special

import mortcore as mc
from mortcore.models.effects import hazard_effects, wrong_ways
from tests.books import load, panel

T = mc.Term
BOOK = load(panel(1, 4000).eval("ltv = 90 + 20 * x"), ltv="ltv")


def effects(*terms):
    fit = mc.fit_hazard(BOOK, mc.HazardSpec(terms))
    return fit, {found.axis.column: found for found in hazard_effects(BOOK, fit)}


def test_all_the_terms_of_a_column_count_together():
    fit, found = effects("ltv", T("ltv", threshold=110), "kind", T("macro", transform="difference"))
    curve, slopes = special.logit(found["ltv"].curve.rate), fit.coefficients.estimate
    x = curve.index.to_numpy()
    assert np.ptp(curve - x * (slopes["ltv"] + slopes["ltv ≥ 110"] * (x >= 110))) < 1e-9
    assert list(found["kind"].curve.index) == ["a", "b", "c"]
    change = special.logit(found["macro"].curve.rate)
    assert np.diff(change) / np.diff(change.index) == pytest.approx(slopes["Δ macro"])


def test_the_observed_rates_are_the_books_and_the_true_model_passes_through_them():
    _, found = effects("ltv", "flag", "macro")
    flags, ltv = found["flag"], found["ltv"]
    np.testing.assert_allclose(flags.observed.raw, BOOK.frame.groupby("flag").bad.mean())
    assert ltv.rows.sum() == ltv.observed.rows.sum() == BOOK.n_rows
    on_curve = np.interp(ltv.observed.index, ltv.curve.index, ltv.curve.rate)
    np.testing.assert_allclose(ltv.observed.like_for_like, on_curve, rtol=0.15)
    assert (ltv.curve.lower < ltv.curve.upper).all()


def test_a_threshold_that_undoes_a_rising_line_is_the_wrong_way():
    frame = panel(1, 4000).eval("ltv = 90 + 20 * x")
    book = load(frame.assign(bad=frame.bad * ((frame.ltv < 120) | (frame.loan % 4 == 0))), ltv="ltv")
    (wrong,) = wrong_ways(book, mc.fit_hazard(book, mc.HazardSpec(["ltv", T("ltv", threshold=120)])))
    assert (wrong.axis.column, round(wrong.start), round(wrong.end)) == ("ltv", 120, 120)
    assert wrong.factor == pytest.approx(0.25, abs=0.1)
    assert wrong_ways(BOOK, mc.fit_hazard(BOOK, mc.HazardSpec(["ltv", "flag"]))) == []
