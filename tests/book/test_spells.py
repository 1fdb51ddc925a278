"""The end of a workout as a role, and the spells in default that each layout of a file gives."""

import numpy as np
import pandas as pd
import pytest

import mortcore as mc
from mortcore.book.arrears import find_buckets
from mortcore.book.past import until
from mortcore.book.spells import BEGAN, ENDED, IS_OPEN, STALE, book_spells
from mortcore.book.workouts import CURED, LOAN, LOSS
from mortcore.simulate import simulate_book
from tests.workout_worlds import Book


@pytest.fixture(scope="module")
def tape():
    """Its rows stop at the default, which has the loss and the date."""
    return Book("Quick", "after", 1, 1500).frame


def spells_of(book):
    return book_spells(book, find_buckets(book))


def with_decoys(tape):
    fell = tape.default == 1
    notice = (pd.PeriodIndex(tape.month, freq="M") + 1).astype(str)
    return tape.assign(
        d1=tape.month.where(fell),
        d2=pd.Series(notice).where(fell & (notice <= tape.month.max())),
        d3=tape.maturity.where(fell),
        f1=tape.lgd.eq(0).astype(int),
    )


@pytest.mark.parametrize(
    "written",
    [
        lambda dates: dates,
        lambda dates: dates.str.replace("-", "").fillna("0").astype(int),
        lambda dates: (dates + "-28").fillna("9999-12-31"),
        lambda dates: (dates + "-28").fillna("1900-01-01"),
    ],
)
def test_a_date_of_resolution_is_found_by_its_values(tape, written):
    book = mc.load_portfolio(
        with_decoys(tape).assign(q=written(tape.resolution_date)).drop(columns="resolution_date")
    )
    assert book.roles.resolution == "q"
    assert "q" not in book.roles.drivers
    pd.testing.assert_series_equal(spells_of(book)[1][ENDED], spells_of(mc.load_portfolio(tape))[1][ENDED])


@pytest.mark.parametrize("mark", [lambda ended: ended.astype(int), lambda ended: ended.map({True: "sold"})])
def test_so_is_a_flag(tape, mark):
    plain = with_decoys(tape).drop(columns=["resolution_date", "d2"])
    assert mc.load_portfolio(plain).roles.resolution is None
    book = mc.load_portfolio(plain.assign(q=mark(tape.resolution_date.notna())))
    assert book.roles.resolution == "q"
    assert spells_of(book)[1][IS_OPEN].sum() == (tape.default.eq(1) & tape.lgd.isna()).sum()


def test_the_role_can_be_corrected_and_a_bad_date_is_named(tape):
    assert mc.load_portfolio(with_decoys(tape), resolution="d2").roles.resolution == "d2"
    endings, spells = spells_of(mc.load_portfolio(tape, resolution=None))
    assert (endings.by, spells[IS_OPEN].sum()) == ("loss", (tape.default.eq(1) & tape.lgd.isna()).sum())
    spoiled = tape.assign(
        resolution_date=tape.resolution_date.replace(tape.resolution_date.dropna().iloc[0], "20x1")
    )
    with pytest.raises(mc.MortcoreError, match="'20x1' in 'resolution_date'"):
        mc.load_portfolio(spoiled, resolution="resolution_date")


def small_book(histories, losses, **more):
    """Each loan's days late by month, and its losses by loan and month."""
    rows = [
        (loan, month, 0, late, 100.0, losses.get((loan, month)))
        for loan, history in histories.items()
        for month, late in enumerate(history, 1)
    ]
    frame = pd.DataFrame(rows, columns=["loan", "period", "origination", "dpd", "balance", "lgd"])
    return mc.load_portfolio(frame.astype({"lgd": float}), frequency="monthly", **more)


HISTORIES = {
    1: [30, 90, 120, 0, 90, 120],  # it cures, defaults again and is sold
    2: [30, 60, 90, 120, 150, 180, 210, 240],  # it is still open
    3: [0, 0, 30, 60, 90, 120, 0, 0],  # it cures
    4: [0] * 8,
}


@pytest.mark.parametrize(
    "losses",
    [
        {(1, 4): 0, (1, 6): 0.4, (3, 7): 0},  # where each workout ends
        {(1, 2): 0, (1, 5): 0.4, (2, 3): 0.1},  # where it begins, with a loss so far
        {(1, 2): 0.4, (3, 5): 0},  # the loan's whole result, on its first default
        {(1, month): 0.4 for month in range(1, 7)},  # the same, on every row
        {(loan, month): 0 for loan in HISTORIES for month in range(1, 9)}
        | {(1, 6): 0.4},  # with zeros for blanks
    ],
)
def test_every_way_of_recording_losses_gives_the_same_spells(losses):
    endings, spells = spells_of(small_book(HISTORIES, losses))
    assert endings.by == "rows"
    expected = [(1, 2, 4, 0, 1), (1, 5, 6, 0.4, 0), (2, 3, np.nan, np.nan, 0), (3, 5, 7, 0, 1)]
    np.testing.assert_array_equal(spells[[LOAN, BEGAN, ENDED, LOSS, CURED]].to_numpy(float), expected)


def test_a_sale_in_the_last_period_is_over():
    assert not spells_of(small_book(HISTORIES, {(1, 6): 0.4, (2, 8): 0.5}))[1][IS_OPEN].any()


def test_a_past_book_knows_no_later_end_or_loss(tape):
    book = mc.load_portfolio(tape)
    date, today = book.last_period - 30, spells_of(book)[1]
    then, known = spells_of(until(book, date))[1], today[today[BEGAN] <= date].reset_index(drop=True)
    assert then[IS_OPEN].tolist() == (~(known[ENDED] <= date)).tolist()
    assert then[LOSS].isna().tolist() == then[IS_OPEN].tolist()


def test_only_defaults_that_stopped_ending_are_stale(tape):
    assert not spells_of(mc.load_portfolio(tape))[1][STALE].any()
    slow = Book("Judicial", "calm", 1, 3000).frame
    first = slow.days_late.ge(90).groupby(slow.loan_id).cumsum()
    cut = spells_of(mc.load_portfolio(slow[first.groupby(slow.loan_id).shift(fill_value=0) == 0]))[1]
    assert (cut[IS_OPEN] & (cut[BEGAN] < cut[BEGAN].max() - 48)).sum() > 10
    assert not cut[STALE].any()
    lost = tape.index[tape.default.eq(1) & (tape.month < "2013")][:7]
    spells = spells_of(mc.load_portfolio(tape.assign(resolution_date=tape.resolution_date.drop(lost))))[1]
    assert sorted(spells[LOAN][spells[STALE]]) == sorted(tape.loan_id[lost])


@pytest.mark.parametrize("name", ["cured", "back_to_health"])
def test_a_flag_of_cure_is_not_taken_for_the_end_of_every_workout(name):
    book = mc.load_portfolio(simulate_book(2500, 3).rename(columns={"cured": name}))
    assert book.roles.resolution is None
