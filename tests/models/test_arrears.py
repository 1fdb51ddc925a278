"""Roll rates, and the model of the moves."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mortcore as mc
from mortcore.book.arrears import find_buckets, with_states
from mortcore.errors import DataError
from mortcore.models.arrears import rolls
from mortcore.models.arrears.chain import MoveRows
from mortcore.models.forecast.evidence import Columns
from mortcore.simulate import simulated_portfolio

REFERENCE = Path(__file__).parents[1] / "reference"


def by_hand(histories, column="dpd", **roles):
    """Each loan's days late by month; None skips a month, and 'P' pays off."""
    rows = [
        (loan, month, 0, 0 if late == "P" else late, late == "P", 100.0 * loan)
        for loan, history in enumerate(histories, 1)
        for month, late in enumerate(history, 1)
        if late is not None
    ]
    frame = pd.DataFrame(rows, columns=["loan", "period", "origination", column, "prepaid", "balance"])
    return mc.load_portfolio(frame, frequency="monthly", **roles)


HISTORIES = [
    [0, 30, 60, 90, 120, 0, 30, 95],
    [0, 60, 0, None, 0, 0, "P"],
    [0, 10, 45, 90, 0, 0, 0, 0],
    [0, 0, 0, 90, np.nan, 120],
    [0] * 8,
]


def moves_of(found):
    return {move: count for move, count in found.counts.stack().items() if count}


def test_a_book_counted_by_hand():
    found = mc.roll_rates(by_hand(HISTORIES))
    assert moves_of(found) == {
        ("current", "current"): 11, ("current", "30"): 2, ("current", "60"): 1, ("current", "default"): 1,
        ("current", "prepaid"): 1, ("30", "60"): 1, ("30", "default"): 2, ("60", "current"): 1, ("60", "default"): 1,
        ("cured", "30"): 1, ("cured", "cured"): 3, ("default", "default"): 1, ("default", "cured"): 2,
        ("default", "left"): 1,
    }  # fmt: skip
    assert (found.gaps, found.unknown) == (1, 2)
    assert found.balance_rates.default["30"] == pytest.approx((100 + 300) / (100 + 100 + 300))
    np.testing.assert_allclose(found.rates.sum(axis=1), 1)
    assert found.stock.iloc[-1].to_dict() == {"current": 1, "30": 0, "60": 0, "cured": 1, "default": 1}
    assert moves_of(mc.roll_rates(by_hand(HISTORIES), buckets=[1, 60]))["1", "1"] == 1


def test_cure_and_redefault_curves():
    book = by_hand(HISTORIES)
    cured, again = (rolls.curve(book, find_buckets(book), redefault) for redefault in (False, True))
    assert cured.share.tolist() == pytest.approx([0, 1 / 3, 2 / 3, 2 / 3])
    assert again.share.tolist() == pytest.approx([0, 0, 1 / 2, 1 / 2])


def test_months_and_statuses_give_the_same_counts():
    days = [[0, 30, 60, 90, 0], [0, 30, 0, 0, 60]]
    months = [[late // 30 for late in history] for history in days]
    names = {0: "Current", 30: "30-59 days", 60: "60-89 days", 90: "Default"}
    statuses = [[names[late] for late in history] for history in days]
    books = by_hand(days), by_hand(months, "months_late"), by_hand(statuses, "status")
    first, *others = (moves_of(mc.roll_rates(book)) for book in books)
    assert others == [first, first]


def test_a_book_without_states_says_so(small_book):
    with pytest.raises(DataError, match="no column of days late"):
        mc.roll_rates(small_book)
    with pytest.raises(DataError, match="rise from above 0"):
        mc.roll_rates(by_hand(HISTORIES), buckets=[60, 30])


def test_fannie_maes_counts_equal_a_plain_count(shared):
    files = [
        shared / "data" / "fannie" / name for name in ("Acquisition_2007Q3.txt", "Performance_2007Q3.txt_0")
    ]
    raw = pd.read_csv(
        files[1], sep="|", header=None, usecols=[0, 1, 10, 12], names=["loan", "month", "late", "exit"]
    )
    raw = raw.assign(month=pd.to_datetime(raw.month)).sort_values(["loan", "month"])
    late = pd.to_numeric(raw.late, errors="coerce").where(lambda months: months >= 0)
    state = late.clip(upper=3).map({0: "current", 1: "30", 2: "60", 3: "default"})
    state[(state == "current") & (late >= 3).groupby(raw.loan).cummax()] = "cured"
    following = state.groupby(raw.loan).shift(-1)
    living = raw.exit.isna() & raw.exit.groupby(raw.loan).shift(-1).isna()
    plain = pd.crosstab(state[living], following[living])
    counts = mc.roll_rates(mc.load_portfolio(files)).counts
    pd.testing.assert_frame_equal(counts.loc[plain.index, plain.columns], plain, check_names=False)
    assert counts.prepaid.sum() + counts.left.sum() >= raw.exit.count()


@pytest.mark.parametrize(("origin", "worse"), [(1, 2), (2, 4)])
def test_a_moves_rows_and_likelihood_agree_with_r(origin, worse):
    """With no priors, and a level for each period."""
    book = mc.load_portfolio(REFERENCE / "moves.csv", frequency="monthly")
    buckets = find_buckets(book)
    sample = MoveRows.of(with_states(book, buckets), buckets, ["credit_score"]).sample(origin, 0, worse)
    columns = Columns(
        [sample.table.credit_score.to_numpy(), np.log(sample.duration)],
        sample.period,
        sample.event,
        sample.offset,
    )
    size = 2 + len(sample.periods)
    found, converged = columns.top(np.zeros((size, size)), np.zeros(size), tolerance=1e-16)
    expected = json.loads((REFERENCE / "moves.json").read_text())[buckets.names[origin]]
    information = found.information - found.cross.T @ (found.cross / found.weight[:, None])
    assert converged
    assert found.loglik == pytest.approx(expected["loglik"], abs=1e-6)
    np.testing.assert_allclose(found.slopes, expected["estimate"], rtol=1e-6)
    np.testing.assert_allclose(np.sqrt(np.diag(np.linalg.inv(information))), expected["std_error"], rtol=1e-6)


def test_the_dashboards_book_rolls_like_freddie_macs():
    book = simulated_portfolio(5000, arrears=True)
    rates = mc.roll_rates(book).rates
    assert 0.006 < rates["30"]["current"] < 0.0095
    assert 0.29 < rates.default["60"] < 0.58
    assert rates["30"]["cured"] > 3 * rates["30"]["current"]
    assert "days_late" not in book.roles.drivers
