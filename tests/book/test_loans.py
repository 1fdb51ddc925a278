import numpy as np
import pandas as pd
import pytest

import mortcore as mc
from mortcore.book import loan_table
from tests.books import load, panel


def test_a_book_reduces_to_its_first_drivers_and_last_outcome():
    frame = panel()
    found, by_loan = loan_table.reduce_book(load(frame)), frame.groupby("loan")
    first, last = by_loan.first(), by_loan.last()
    np.testing.assert_array_equal(found.frame[["x", "macro"]], first[["x", "macro"]])
    expected = np.c_[last.bad, last.time - last.start + 1, first.time - first.start]
    np.testing.assert_array_equal(
        found.frame[[loan_table.DEFAULTED, loan_table.DURATION, loan_table.ENTRY]], expected
    )
    assert (found.external, found.frame[loan_table.LIVE].sum()) == (
        ("macro",),
        ((last.time == 24) & (last.bad == 0)).sum(),
    )


def test_no_outcome_is_offered_as_a_driver(small_book):
    drivers = set(loan_table.reduce_book(small_book).drivers)
    assert {"credit_score", "education", "ltv", loan_table.VINTAGE} <= drivers
    assert not {"default", "prepaid", "cured", "loss", "simulated", "loan_id"} & drivers


def test_an_uploaded_table_is_guessed_and_a_panel_refused():
    table = pd.DataFrame(
        {"id": [1, 2, 3], "bad": [0, 1, 0], "months": [5, 9, 30], "rate": [4.0, 5, 6], "gdp": [1, 2, 2.5]}
    )
    found = loan_table.read_loans(table, loan_table.LoanRoles.guess(table), "f.csv")
    assert (found.drivers, found.external) == (("rate", "gdp"), ("gdp",))
    assert found.frame[[loan_table.DURATION, loan_table.RATE]].iloc[1].tolist() == [9, 0.05]
    with pytest.raises(mc.MortcoreError, match="more than one row for id 1"):
        loan_table.read_loans(table.assign(id=1), loan_table.LoanRoles.guess(table), "f.csv")
