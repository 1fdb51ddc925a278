"""Holding tables and past books in less memory changes no value."""

import gc
import io
import weakref

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from mortcore.book.arrears import with_later_rows
from mortcore.book.compact import narrowed, packed
from mortcore.book.gathering import Assembled, assemble
from mortcore.book.loading import load_book
from mortcore.book.past import until
from mortcore.memo import put_all_away
from mortcore.simulate import simulate_book, simulated_portfolio


def test_whole_numbers_keep_room_for_a_product():
    sizes = [1, 2, -181, 182, 46_340, -46_341]
    table = pd.DataFrame({str(size): [0, size] for size in sizes} | {"rate": [0.5, np.nan]})
    table.attrs["percent"] = ["rate"]
    narrow = narrowed(Assembled(table, "tape")).table
    assert [dtype.itemsize for dtype in narrow.dtypes] == [1, 2, 2, 4, 4, 8, 8]
    assert_frame_equal(narrow * narrow, table * table, check_dtype=False, check_exact=True)
    assert narrow.attrs == table.attrs


def test_no_column_keeps_the_readers_block_of_numbers():
    block, alone = np.zeros((2, 9)), np.zeros(9)
    table = pd.DataFrame({"flag": block[0].view(np.int64), "ltv": block[1], "rate": alone}, copy=False)
    narrow = narrowed(Assembled(table, "tape")).table
    assert not np.shares_memory(narrow["ltv"], block)
    assert np.shares_memory(narrow["rate"], alone)


@pytest.mark.parametrize("arrears", [False, True])
def test_a_table_that_was_put_away_comes_back_as_it_was_read(arrears):
    file = io.BytesIO(simulate_book(300, arrears=arrears).to_csv(index=False).encode())
    file.name = "tape.csv"
    read = narrowed(assemble([file]))
    book, expected, table = load_book(read), read.table.copy(), weakref.ref(read.table)
    read = packed(read, book)
    put_all_away()
    gc.collect()
    assert table() is None
    assert_frame_equal(read.table, expected, check_exact=True)
    assert read.table.attrs == expected.attrs
    # With no row after a default, the book is the table and nothing is held twice.
    assert np.shares_memory(read.table["balance"], book.frame["balance"]) != arrears
    assert_frame_equal(load_book(read).frame, book.frame, check_exact=True)


def test_a_past_book_lets_go_of_its_rows_and_makes_them_again():
    book = simulated_portfolio(300, arrears=True)
    past = until(book, book.last_period - 12)
    frame, period = past.frame.copy(), past.period.copy()
    held = [weakref.ref(own) for own in (past.frame, past.period, with_later_rows(past)[0], book)]
    del book
    put_all_away()
    gc.collect()
    assert [own() for own in held] == [None] * 4
    assert_frame_equal(past.frame, frame, check_exact=True)
    assert (past.period == period).all()
    assert not hasattr(past, "no_such_thing")
