import numpy as np
import pandas as pd
import pytest

import mortcore as mc
from mortcore.book.selection import Rule, Selection, selected
from mortcore.models.forecast.sample import sample_rows
from mortcore.simulate import simulated_portfolio
from mortcore.stress.live import live_loans
from tests.books import load, panel

FRAME = panel(3, 1500)
CUTS = {
    "values": ({"kind": ["a", "c"]}, None, None, "kind in ['a', 'c']"),
    "one number": ({"flag": [1]}, None, None, "flag == 1"),
    "one value alone": ({"kind": "b"}, None, None, "kind == 'b'"),
    "range of a moving column": ({"x": (-0.5, 1.25)}, None, None, "-0.5 <= x <= 1.25"),
    "open range": ({"start": (None, 4)}, None, None, "start <= 4"),
    "window": (None, 9, 20, "9 <= time <= 20"),
    "all at once": ({"kind": ("a", "b"), "flag": (1, 1)}, 6, None, "kind != 'c' and flag == 1 and time >= 6"),
}


@pytest.fixture(scope="module")
def book():
    return load(FRAME)


@pytest.mark.parametrize(("where", "first", "last", "query"), CUTS.values(), ids=CUTS)
def test_a_selection_is_the_file_cut_by_hand(book, where, first, last, query):
    picked, cut = book.select(where, first=first, last=last), load(FRAME.query(query))
    for name in ("period", "duration", "default", "loan", "loan_ids", "live_rows"):
        np.testing.assert_array_equal(getattr(picked, name), getattr(cut, name))
    assert (picked.first_period, picked.last_period) == (cut.first_period, cut.last_period)
    assert set(picked.roles.drivers) == set(cut.roles.drivers)
    assert (
        list(picked.frame.kind.cat.categories) == list(cut.frame.kind.cat.categories)
        or "kind" not in cut.roles.drivers
    )
    spec = mc.HazardSpec(cut.roles.drivers)
    pd.testing.assert_frame_equal(
        mc.fit_hazard(picked, spec).coefficients, mc.fit_hazard(cut, spec).coefficients
    )


@pytest.mark.parametrize(
    ("where", "first"), [(None, 9), ({"x": (0, None)}, None), ({"kind": ["a", "b"]}, 12)]
)
def test_lags_see_the_rows_that_were_left_out(book, where, first):
    terms = [mc.Term("x", lag=2), mc.Term("x", lag=1, transform="difference", span=3), mc.Term("kind", lag=1)]
    fit = mc.fit_hazard(book, mc.HazardSpec([*terms, mc.Term("macro", lag=2)]))
    picked = book.select(where, first=first)
    keys = ["loan", "time"]
    whole = fit.predict(book).set_axis(pd.MultiIndex.from_frame(book.frame[keys]))
    expected = whole.loc[pd.MultiIndex.from_frame(picked.frame[keys])]
    np.testing.assert_allclose(fit.predict(picked), expected, rtol=1e-12)
    assert expected[picked.period == picked.first_period].notna().any() or first is None
    twice = picked.select(first=15)
    np.testing.assert_allclose(fit.predict(twice), expected[picked.period >= 15], rtol=1e-12)


def test_the_forecasts_sample_and_the_live_loans_see_them_too(book):
    whole, picked = (sample_rows(own, "default", {"x": 1}) for own in (book, book.select(first=9)))
    np.testing.assert_array_equal(picked.table.x, whole.table.x[whole.period >= 9])
    terms = [mc.Term("x", lag=4)]
    short = live_loans(book.select(first=book.last_period), terms)
    np.testing.assert_array_equal(short.past["x"], live_loans(book, terms).past["x"])


def test_a_loan_that_leaves_the_filter_has_not_prepaid(book):
    picked = book.select({"x": (0, None)})
    assert picked.cut_short.sum() > 100
    assert not book.leaves.any()
    assert not picked.leaves.any()


def test_a_loan_that_leaves_the_filter_makes_no_move():
    book = simulated_portfolio(1500, arrears=True)
    rolls = mc.roll_rates(book).counts
    high = mc.roll_rates(book.select({book.roles.ltv: (book.frame[book.roles.ltv].median(), None)})).counts
    assert (high.reindex_like(rolls).fillna(0) <= rolls).all().all()
    assert set(high.columns) <= set(rolls.columns)


def test_dates_blanks_and_macro_series():
    frame = FRAME.assign(
        time=pd.PeriodIndex.from_ordinals(FRAME.time + 160, freq="Q").to_timestamp(),
        start=pd.PeriodIndex.from_ordinals(FRAME.start + 160, freq="Q").to_timestamp(),
        kind=FRAME.kind.where(FRAME.kind != "a"),
    )
    book = load(frame)
    assert book.select({"start": ("2011-01-01", None)}).n_rows == (frame.start >= "2011-01-01").sum()
    assert (
        book.select(first="2012Q1", last=pd.Timestamp("2013-02-01")).n_rows == FRAME.time.between(8, 12).sum()
    )
    assert book.select({"kind": [None]}).n_rows == (FRAME.kind == "a").sum()
    assert book.select({"macro": (0, None)}).n_rows == (FRAME.macro >= 0).sum()
    assert book.select() is book


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (({"knd": ["a"]},), "Did you mean 'kind'"),
        (({"kind": ["z"]},), "'kind' is never 'z'. Choose from"),
        (({"kind": []},), "either values or a range"),
        (({"x": ("low", 3)},), "holds numbers"),
        (({"x": (9, 99)},), "No row of .* x from 9 to 99"),
        ((None, 30), "runs from period 1 to 24"),
        ((None, 12, 11), "Choose other periods"),
        ((["kind"],), "maps columns"),
    ],
)
def test_a_bad_filter_names_the_cure(book, arguments, message):
    with pytest.raises(mc.MortcoreError, match=message):
        book.select(*arguments)


def test_text_has_no_range(book):
    with pytest.raises(mc.MortcoreError, match="no range"):
        selected(book, Selection((Rule("kind", (), 1, 2),)))
