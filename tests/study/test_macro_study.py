import numpy as np
import pandas as pd
import pytest

from mortcore.errors import ModelError
from mortcore.simulate import simulated_portfolio
from mortcore.study.attachments import Attachment
from mortcore.study.macro import SLOT, MacroSettings, beside_loans, holdout, macro_model, macro_projection
from mortcore.study.workspace import Workspace
from mortcore.views.macro import beside_remark
from tests.dashboard.visit import minimal_book


def chosen(book, **choices):
    workspace = Workspace(book)
    workspace.choose(MacroSettings, **choices)
    return workspace


def recovered(model, truth):
    found = model.fit.coefficients.loc[list(truth)]
    return ((found.estimate - list(truth.values())).abs() < 3 * found.std_error).all()


def test_the_stationary_flow_gets_its_distributed_lags(small_book):
    model = macro_model(chosen(small_book, target="housing_default_flow"))
    assert model.spec.kind == "lags"
    truth = {"Constant": 0.8, "unemployment, change (lag 1)": 0.3, "mortgage_rate, change (lag 2)": 0.25}
    assert recovered(model, truth)


def test_the_cointegrated_flow_gets_its_error_correction(small_book):
    workspace = chosen(small_book, target="consumer_default_flow")
    model = macro_model(workspace)
    assert recovered(model, {"Gap to the long run (lag 1)": -0.2, "Δ Target (lag 1)": 0.3})
    assert [slope for _, slope in model.fit.equation.form.long_run] == pytest.approx([0.15, 0.25], abs=0.01)
    ends = [path.rate.iloc[-1] for path in macro_projection(workspace).paths.values()]
    assert ends[0] < ends[1] < ends[2]


@pytest.mark.parametrize("logit", [False, True])
def test_a_band_below_zero_is_remarked_on(logit):
    found = macro_projection(chosen(simulated_portfolio(), logit=logit))
    assert any((path.lower < 0).any() for path in found.paths.values()) != logit
    assert any("below zero" in said for said in (*found.warnings, *found.remarks)) != logit


def test_the_hold_out_does_not_see_what_it_forecasts(small_book):
    workspace = chosen(small_book, target="consumer_default_flow", model="ecm")
    frame = macro_model(workspace).data.frame.dropna()
    frame = frame.set_axis(small_book.calendar.index(frame.index))
    found = []
    for shift in (0, 1):
        frame.iloc[-24:, 0] += shift
        workspace.attachments[SLOT] = (Attachment("series.csv", frame.to_csv().encode()),)
        found.append(holdout(workspace).table)
    pd.testing.assert_series_equal(found[0].rate, found[1].rate)
    np.testing.assert_allclose(found[1].actual - found[0].actual, 1)


def test_beside_loans_projects_the_books_own_rate(small_book):
    last = small_book.last_period
    flat = small_book.macro.reindex(range(small_book.macro.index[0], last + 7)).ffill()
    own = beside_loans(Workspace(small_book), {"Flat": flat}, 6)
    other = beside_loans(chosen(small_book, target="housing_default_flow"), {"Flat": flat}, 6)
    assert "is the model of the Macro" in beside_remark(own)
    assert "proposed for the book" in beside_remark(other)
    pd.testing.assert_series_equal(own.rates["Flat"], other.rates["Flat"])
    assert own.rates["Flat"].index.equals(small_book.calendar.index(last + np.arange(1, 7)))
    recent = small_book.default[small_book.period > last - 12].mean()
    assert recent / 2 < own.rates["Flat"].mean() < recent * 2


def test_a_book_with_no_series_says_so():
    with pytest.raises(ModelError, match="needs at least one macro series"):
        beside_loans(Workspace(minimal_book()), {}, 4)


def test_the_horizon_and_the_hold_out_refit_nothing(small_book):
    workspace = Workspace(small_book)
    model, held = macro_model(workspace), holdout(workspace)
    workspace.choose(MacroSettings, horizon_years=1)
    assert holdout(workspace) is held
    workspace.choose(MacroSettings, holdout_years=1)
    assert macro_model(workspace) is model
    assert len(holdout(workspace).table) == 12
