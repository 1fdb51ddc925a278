from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import mortcore as mc
from mortcore.book import loan_table
from mortcore.files.columns import tidy
from mortcore.models.logit.drivers import ALL, compare_drivers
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


def loan_file(n=400):
    rng = np.random.default_rng(2)
    ltv = rng.uniform(40, 100, n).round()
    bad = (rng.random(n) < ltv / 300) * 1
    return pd.DataFrame({"bad": bad, "ltv": ltv, "LOAN": rng.integers(10, 60, n) * 1000})


def read(table, **changes):
    return loan_table.read_loans(table, replace(loan_table.LoanRoles.guess(table), **changes), "f.csv")


def test_an_amount_is_no_id(shared):
    assert read(loan_file()).drivers == ("ltv", "LOAN")
    assert loan_table.LoanRoles.guess(loan_file().assign(LOAN=np.arange(400))).loan == "LOAN"
    found = read(mc.read_table(shared / "data" / "hmeq.csv"))
    assert (len(found.drivers), found.frame[loan_table.DEFAULTED].sum(), found.codes) == (12, 1189, ())


def test_a_status_marks_defaults_and_loans_that_were_paid_off():
    table = loan_file()
    status = np.where(table.bad, "Charged Off", np.where(table.index % 2, "Fully Paid", "Current"))
    table = tidy(table.drop(columns="bad").assign(loan_status=status))
    found = read(table).frame
    np.testing.assert_array_equal(found[loan_table.DEFAULTED], status == "Charged Off")
    np.testing.assert_array_equal(found[loan_table.LIVE], status == "Current")
    chosen = read(table, default_values=("Current",)).frame
    np.testing.assert_array_equal(chosen[loan_table.DEFAULTED], status == "Current")


def test_outcomes_and_ids_are_kept_out_unless_asked_for():
    table = loan_file()
    leaks = {"final_state": np.where(table.bad, "lost", "paid"), "wo_amt": table.bad * table.LOAN}
    table = tidy(table.assign(**leaks, member_id=table.index))
    assert (read(table).drivers, read(table).kept_out) == (("ltv", "LOAN"), (*leaks, "member_id"))
    assert "wo_amt" in read(table, kept_out=()).drivers


def test_a_code_in_a_table_is_unknown_and_its_loans_stay_in_the_logit():
    table = loan_file()
    coded = table.index % 8 == 0
    written = table.assign(ltv=table.ltv.mask(coded, 999))
    found = compare_drivers(read(written), ("ltv",), firth=False)
    known = mc.fit_logit(table[~coded], "bad", ["ltv"])
    assert found.fits[ALL].n_rows == 400
    assert found.fits[ALL].estimate[1] == pytest.approx(known.estimate[1])
    at_mean = known.estimate @ [1, table.ltv[~coded].mean()]
    odds = table.bad[coded].mean() / (1 - table.bad[coded].mean())
    assert found.effects.odds_ratio.iloc[1] == pytest.approx(odds / np.exp(at_mean))
    as_written = read(written, special_codes=())
    assert as_written.frame.ltv.max() == 999
    assert "is read as a number" in as_written.checks[0]


def test_coded_loans_with_no_default_are_typical_and_not_riskless():
    table = loan_file()
    coded = table.index.isin(table.index[table.bad == 0][:4])
    found = read(table.assign(ltv=table.ltv.mask(coded, 999)))
    assert (found.frame.ltv[coded] == table.ltv[~coded].quantile(0.5, interpolation="lower")).all()
    assert "stands in" in found.remarks[-1]


def test_an_outcome_may_say_yes_and_no():
    table = loan_file()
    words = table.assign(bad=np.where(table.bad, "Yes", "no"))
    np.testing.assert_array_equal(*(mc.fit_logit(own, "bad", ["ltv"]).estimate for own in (table, words)))
