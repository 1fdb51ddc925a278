import numpy as np
import pandas as pd
import pytest

from mortcore.book.workouts import CURED, LOAN, LOSS, YEAR, WorkoutRoles, book_defaults, workouts
from mortcore.errors import DataError
from mortcore.models.lgd import LgdSpec, fit_lgd
from mortcore.simulate import simulated_portfolio
from mortcore.simulate.workouts import WORKOUT_TRUTH
from mortcore.study import lgd
from mortcore.study.attachments import Attachment
from mortcore.study.lgd import LgdSettings, LgdView
from mortcore.study.workspace import Workspace
from tests.books import load, panel


@pytest.fixture(scope="module")
def simulated():
    return Workspace(simulated_portfolio())


def counts(found):
    return found.quality.set_index("check")["count"].to_dict()


def test_the_simulated_workouts_are_recovered(simulated):
    truth = WORKOUT_TRUTH
    model = fit_lgd(
        lgd.defaults(simulated).frame, LgdSpec(("ltv", "redefault"), ("ltv", "guaranteed")), "random"
    )
    (loss,) = model.losses.values()
    for fit, known in ((model.cure, truth.cure), (loss, truth.loss)):
        table = fit.coefficients
        assert ((table.estimate - pd.Series(dict(known))).abs() < 3 * table.std_error).all()
    assert model.cure.sigma == pytest.approx(truth.cure_effect, abs=0.15)
    assert loss.rho == pytest.approx(
        truth.loss_effect**2 / (truth.loss_effect**2 + truth.loss_remainder**2), abs=0.06
    )


def test_lgd_is_the_product_and_the_fractional_loss_stays_in_range(simulated):
    frame = lgd.defaults(simulated).frame
    stressed = frame.assign(ltv=frame.ltv * 5)
    linear, bounded = (
        fit_lgd(frame, LgdSpec(("ltv",), ("ltv",), "guaranteed", fractional=f)) for f in (False, True)
    )
    assert linear.predict(stressed).loss.max() > 1 > bounded.predict(stressed).loss.max()
    predicted = linear.predict(frame)
    np.testing.assert_allclose(predicted.lgd, (1 - predicted.cure) * predicted.loss)
    uncured = frame[CURED] == 0
    np.testing.assert_allclose(
        *(v[uncured].groupby(frame.guaranteed).mean() for v in (predicted.loss, frame[LOSS]))
    )


def test_each_kind_of_row_is_counted():
    table = pd.DataFrame({"lgd": [0, 0.003, -0.2, 1.4, None, 0.1, 0.5], "closed": [1, 1, 1, 1, 1, 0, 1]})
    found = workouts(table, WorkoutRoles.guess(table), "f.csv")
    assert counts(found) == {
        "Rows used": 5, "Cures": 1, "Outcome blank": 1, "Unresolved workouts": 1,
        "Losses above 100%": 1, "Losses below 0": 1,
    }  # fmt: skip
    wider = workouts(
        table, WorkoutRoles("lgd", tolerance=0.005, resolved="closed", keep_unresolved=True), "f.csv"
    )
    assert (len(wider.frame), wider.frame[CURED].sum()) == (6, 2)


def test_a_loss_booked_after_the_default_goes_on_its_row():
    frame = panel().drop(columns="macro")
    bad = frame[frame.bad == 1]
    later = [bad.assign(time=bad.time + ahead, bad=0, x=9.0, lgd=0.4) for ahead in (4, 8)]
    table = book_defaults(load(pd.concat([frame, *later]), loss="lgd"))
    assert (list(table.x), set(table.lgd)) == (list(bad.x), {0.4})


def test_real_defaults(dcr, shared):
    workspace = Workspace(dcr)
    assert counts(lgd.defaults(workspace))["Unresolved workouts"] == 365
    workspace.choose(LgdSettings, keep_unresolved=True, tolerance=0.0)
    assert counts(lgd.defaults(workspace)) | {"Cures": 304, "Losses above 100%": 138} == counts(
        lgd.defaults(workspace)
    )
    assert "no loan has a second row" in lgd.performance(workspace, "in").unavailable

    workspace.attachments[lgd.SLOT] = (Attachment("lgd.csv", (shared / "data" / "lgd.csv").read_bytes()),)
    assert lgd.driver_choices(workspace) == ["LTV", "purpose1"]
    workspace.choose(LgdSettings, tolerance=1e-5)  # the file writes no loss as 0.00001
    frame = lgd.defaults(workspace).frame
    assert (frame[CURED] == 1 - frame.event).all()
    assert not {LOAN, YEAR} & set(frame)


def test_a_loss_in_money_is_not_taken_for_a_rate():
    table = pd.DataFrame({"loss": [0.0, 0.0, 0.0, 41_000.0, 18_500.0]})
    with pytest.raises(DataError, match=r"'loss' of f\.csv is not a loss rate"):
        workouts(table, WorkoutRoles.guess(table), "f.csv")
    rates = pd.DataFrame({"loss": [0.0, 41.0, 18.5, 260.0]})
    assert workouts(rates, WorkoutRoles.guess(rates), "f.csv").frame[LOSS].max() == 2.6


@pytest.mark.parametrize("booked_after", [0, 5])
def test_zeros_that_pad_a_loss_column_are_not_cures(booked_after):
    frame = panel()
    bad = frame[frame.bad == 1]
    lost = np.where(bad.loan % 4 == 0, 0.0, 0.4)
    workout = [bad.assign(time=bad.time + k, lgd=lost * (k == booked_after)) for k in range(6)]
    book = load(pd.concat([frame[frame.bad == 0].assign(lgd=0.0), *workout]), macro=[])
    found = lgd.defaults(Workspace(book)).frame
    assert found[LOSS].tolist() == lost.tolist()


def test_a_result_is_redone_only_for_the_choices_that_it_reads(small_book):
    workspace = Workspace(small_book)
    found, fitted = lgd.defaults(workspace), lgd.performance(workspace, "in")
    workspace.choose(LgdView, seed=2, part="cure")
    assert lgd.performance(workspace, "in") is fitted
    workspace.choose(LgdSettings, cure_drivers=("ltv",))
    assert lgd.performance(workspace, "in") is not fitted
    assert lgd.defaults(workspace) is found


def test_results_follow_an_uploaded_table_and_are_not_shared(small_book):
    workspace = Workspace(small_book)
    own = lgd.defaults(workspace)
    workspace.attachments[lgd.SLOT] = (Attachment("f.csv", b"severity,x\n0,1\n0.5,3\n0.2,2\n0,7\n"),)
    uploaded = lgd.defaults(workspace)
    assert (uploaded.name, len(uploaded.frame)) == ("f.csv", 4)
    assert lgd.defaults(workspace) is uploaded
    assert all(entry.result is not uploaded for entry in workspace.shared.of(lgd.defaults))
    del workspace.attachments[lgd.SLOT]
    pd.testing.assert_frame_equal(lgd.defaults(workspace).frame, own.frame)
