"""Each rule behind a figure in money, on loans few enough to work by hand."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import mortcore as mc
from mortcore.stress import track
from mortcore.stress.assumptions import Models
from mortcore.stress.paths import ramp, shocked_path
from mortcore.stress.projection import Projector
from mortcore.stress.run import unmoved
from mortcore.stress.what_if import Explorer
from tests.books import load, panel
from tests.stress.test_projection import constant


def test_a_loan_amortises_and_is_discounted_at_its_own_rate():
    book = load(
        panel().assign(balance=1000.0, rate=8.0, ends=32), balance="balance", rate="rate", maturity="ends"
    )
    fit = constant(mc.fit_hazard(book, mc.HazardSpec(["x"])), 0.02)
    found = Projector(book, Models(fit, lgd=0.4)).project(shocked_path(book, {}, ramp(12, 4)), 12)
    step = np.arange(1, 9)
    owed = 1000 * (1 - 1.02 ** (step - 8.0)) / (1 - 1.02**-8)
    opening = np.r_[1000, owed[:-1]]
    lost = 0.98 ** (step - 1) * 0.02 * 0.4 * opening / 1.02**step
    np.testing.assert_allclose(found.by_loan.ecl_life, lost.sum())
    np.testing.assert_allclose(found.by_loan.ecl_year, lost[:4].sum())


def test_house_prices_scale_in_proportion_and_other_series_by_their_gap():
    base, hit = (
        pd.DataFrame({"prices": [100.0], "jobless": [5.0]}),
        pd.DataFrame({"prices": [60.0], "jobless": [8.0]}),
    )
    assert Explorer(None, 1, base, hit, "prices").scaled(3).iloc[0].tolist() == pytest.approx([21.6, 14])


def test_a_scenario_counts_as_a_stress_from_one_percent():
    tables = {
        name: pd.DataFrame({"defaults": [n], "loss": [n]})
        for name, n in (("a", 100), ("b", 100.5), ("c", 102))
    }
    assert unmoved(tables) == ["b"]


def test_open_workouts_lose_as_the_resolved_ones_did_once_half_are_resolved():
    book = load(panel().assign(balance=1000.0), balance="balance")
    failed = book.frame[book.default & (book.period > 20) & (book.duration > book.period - 20)].loan
    most = pd.Series(0.3, failed[: int(0.7 * len(failed))])
    assert track._followed(book, 20, 1, most, pd.Series())[0][2, 0] == pytest.approx(300 * len(failed))
    slow = pd.Series(0.6, failed[len(most) :])
    assert track._followed(book, 20, 1, most, slow)[0][2, 0] == pytest.approx(
        300 * len(most) + 600 * len(slow)
    )
    assert np.isnan(track._followed(book, 20, 1, most[:2], slow)[0][2, 0])


def test_an_open_workout_counts_as_those_that_outlasted_it():
    book, nan = load(panel()), np.nan
    end = book.last_period
    lines = [(1, 1, 2, 0.0), (1, 3, 9, 0.5), (2, 1, 11, 0.7), (3, end - 2, nan, nan), (4, end - 7, nan, nan)]
    spells = pd.DataFrame(lines, columns=[track.LOAN, track.BEGAN, track.ENDED, track.LOSS])
    known, to_come = track._loss_rates(book, spells.assign(**{track.IS_OPEN: spells[track.ENDED].isna()}))
    assert (known.to_dict(), to_come.to_dict()) == ({1: 0.5, 2: 0.7}, pytest.approx({3: 0.6, 4: 0.7}))


def test_loans_that_cannot_be_scored_are_taken_to_be_like_the_rest_in_a_track_record():
    frame = panel(loans=800)
    book = load(frame.assign(x=frame.x.where(frame.loan % 2 == 0)))
    fit = constant(mc.fit_hazard(book, mc.HazardSpec(["x"])), 0.02)
    record = track.track_record(book, {"Model": lambda past: Models(fit)}, origins=[20])
    live = np.count_nonzero((book.period == 20) & ~book.default)
    assert record.figures.Model["defaults", 20, 1] == pytest.approx(live * (1 - 0.98**4))


def test_the_band_of_a_loss_widens_with_the_spread_of_lgd(small_book):
    model = mc.fit_forecast(small_book)
    paths = {"Flat": pd.DataFrame()}
    runs = [replace(model, loss=replace(model.loss, spread=spread)) for spread in (0.0, 0.5)]
    narrow, wide = (mc.project(small_book, own, paths, 12).totals.iloc[0] for own in runs)
    assert wide.loss_upper - wide.loss_lower > 1.2 * (narrow.loss_upper - narrow.loss_lower)
