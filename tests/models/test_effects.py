import numpy as np
import pytest
from scipy import special

import mortcore as mc
from mortcore.models.effects import hazard_effects, wrong_ways
from mortcore.study.hazard import HazardSettings
from mortcore.study.workspace import Workspace
from mortcore.views import effects as effect_views
from mortcore.views.hazard import diagnosis
from tests.books import load, panel
from tests.described import described, said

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


def test_a_long_category_is_drawn_by_its_commonest_levels_and_its_pooling_is_in_view():
    frame = panel(1, 6000, level=-3.0)
    codes = np.where(frame.loan < 5000, frame.loan % 25, frame.loan)
    workspace = Workspace(load(frame.assign(branch=[f"b{code}" for code in codes])))
    workspace.choose(HazardSettings, drivers=("x", "branch"), break_mode="none")
    view = described(effect_views.hazard, workspace)
    figures = next(block.figures for block in view.blocks if block.kind == "charts")
    drawn = next(figure for name, figure in figures.items() if name.endswith("branch")).data[0].x
    assert len(drawn) == 20
    assert "(others)" in drawn
    assert any("Of the 26 levels of 'branch', the 20 commonest" in line for line in said(view, "remarks"))
    (pooled,) = said(described(diagnosis, workspace), "paragraph")
    assert "rarest levels of 'branch'" in pooled
