import io
from dataclasses import asdict

import numpy as np
import pandas as pd
import pytest

from mortcore.errors import DataError
from mortcore.loading import load_portfolio
from mortcore.simulate import simulate_book, template_frame


@pytest.fixture(scope="module")
def tape():
    return simulate_book(400)


def tiny(**more):
    columns = {
        "loan": ["a", "a", "a", "b", "b", "b"],
        "period": [1, 2, 3, 1, 2, 3],
        "age": [4, 5, 6, 0, 1, 2],
        "default": [0, 0, 1, 0, 0, 0],
    }
    return pd.DataFrame(columns | more)


def dated(**more):
    return tiny(period=["2012-01", "2012-02", "2012-03"] * 2, **more)


def found(book):
    return {check: count for check, count in book.quality[["check", "count"]].to_numpy() if count}


def test_dcr_needs_no_arguments(shared):
    book = load_portfolio(shared / "data" / "dcr.csv")
    expected = {
        "loan": "id", "period": "time", "default": "default_time", "origination": "orig_time",
        "prepaid": "payoff_time", "balance": "balance_time", "rate": "interest_rate_time",
        "maturity": "mat_time", "ltv": "LTV_time", "ltv_unit": "percent", "loss": "lgd_time",
        "house_prices": "hpi_time", "macro": ("hpi_time", "gdp_time", "uer_time"),
        "behavioural": ("balance_time", "LTV_time", "interest_rate_time"),
    }  # fmt: skip
    assert {role: getattr(book.roles, role) for role in expected} == expected
    assert set(book.roles.outcomes) == {"lgd_time", "recovery_res", "res_time", "status_time", "payoff_time"}
    assert "FICO_orig_time" in book.roles.application
    assert "first_time" not in book.roles.drivers
    assert (book.n_rows, book.n_defaults, book.prepaid.sum()) == (62_140, 1_525, 2_625)
    assert book.calendar.frequency == "quarterly"
    assert "quarters" in book.notes[0]
    assert (book.duration == book.frame["time"] - book.frame["orig_time"] + 1).all()
    checks = ("Exact duplicates", "Gaps in a loan's history", "Origination changes", "Blanks in 'LTV_time'")
    assert [found(book)[check] for check in checks] == [38, 117, 6, 25]


def test_the_simulated_book_as_csv_is_guessed(tape):
    book = load_portfolio(io.StringIO(tape.to_csv(index=False)))
    roles = book.roles
    assert (roles.origination, roles.age, roles.rate) == ("originated", None, "interest_rate")
    assert (roles.redefault, roles.moratorium, roles.maturity) == ("redefault", "moratorium", "maturity")
    traits = {"income", "payment_to_income", "credit_score", "dependants", "education"}
    assert set(roles.application) == traits | {
        "interest_rate",
        "borrower_age",
        "product",
        "urban",
        "guaranteed",
        "redefault",
    }
    assert roles.macro == ("inflation", "mortgage_rate", "unemployment", "house_prices")
    assert (len(roles.behavioural), roles.outcomes, book.simulated) == (5, ("prepaid", "cured", "loss"), True)


def test_the_template_loads():
    book = load_portfolio(io.StringIO(template_frame().to_csv(index=False)))
    assert (book.n_defaults, book.roles.outcomes) == (2, ("prepaid", "cured", "loss"))


def test_order_does_not_matter_and_the_frame_is_untouched(tape):
    shuffled = tape.sample(frac=1, random_state=1)
    before = shuffled.copy()
    book = load_portfolio(shuffled)
    pd.testing.assert_frame_equal(shuffled, before)
    pd.testing.assert_frame_equal(book.frame, load_portfolio(tape).frame)
    assert load_portfolio(tape, **asdict(book.roles)).roles == book.roles


def test_only_the_first_age_counts():
    book = load_portfolio(tiny(age=[4, 5, 6, 0, 1, 0]))
    assert book.duration.tolist() == [5, 6, 7, 1, 2, 3]
    assert (book.calendar.frequency, book.roles.drivers) == ("monthly", ())


def test_ages_and_terms_in_months_on_a_quarterly_book():
    book = load_portfolio(tiny(period=["2012Q1", "2012Q2", "2012Q3"] * 2, age=[6, 9, 12, 0, 3, 6], term=360))
    assert book.duration.tolist() == [3, 4, 5, 1, 2, 3]
    assert set(book.maturity - (book.period - book.duration + 1)) == {120}
    assert sum("read as months" in note for note in book.notes) == 2


def test_rows_left_out_are_counted():
    table = tiny(age=[-1, 0, 1, 0, 1, 2], default=[0, 1, 1, 0, None, 0], x=[1, 2, 3, np.inf, 5, 6])
    book = load_portfolio(pd.concat([table, table.tail(1)]))
    assert (book.period.tolist(), book.default.tolist()) == ([2, 1, 3], [True, False, False])
    assert book.after_exit["x"].tolist() == [3]
    assert found(book) == dict.fromkeys(
        (
            "Exact duplicates", "Rows after exit", "Rows before origination", "Blank default status",
            "Gaps in a loan's history", "Default on the first row", "Infinite values in 'x'", "Blanks in 'x'",
        ),
        1,
    )  # fmt: skip


def test_a_loan_with_no_row_at_risk_leaves_no_hole():
    book = load_portfolio(tiny(age=[None, None, None, 0, 1, 2]))
    assert (book.loan_ids.tolist(), book.loan.tolist()) == (["b"], [0, 0, 0])
    assert "Left out, with 1 default" in book.quality["action"].tolist()


@pytest.mark.parametrize(
    ("name", "values", "roles"),
    [
        ("default", ["N", "N", "Y", "n", "N", "N"], {}),
        ("default", [None, None, True, None, None, None], {}),
        ("dpd", [0, 60, 90, 0, 30, 0], {}),
        ("status", ["Current", "Late", "Default", "Current", "Current", "Prepaid"], {}),
        ("x", [0, 1, 2, 0, 0, 1], {"default": "x", "default_threshold": 2}),
        ("x", ["00", "01", "03", "00", "00", "00"], {"default": "x", "default_values": [3]}),
    ],
)
def test_ways_to_mark_a_default(name, values, roles):
    book = load_portfolio(tiny().drop(columns="default").assign(**{name: values}), **roles)
    assert book.default.tolist() == [False, False, True, False, False, False]
    assert book.prepaid.sum() == (name == "status")


def test_outcomes_are_found_from_their_values(tape):
    rng = np.random.default_rng(1)
    noise, ever = rng.random(len(tape)), tape.groupby("loan_id")["default"].transform("max") == 1
    leaks = {
        "a": np.where(tape["default"], noise, np.nan),
        "b": ever * noise,
        "c": tape["default"] + noise,
        "d": np.where(ever, "x", "y"),
        "e": np.where(tape["default"], np.nan, noise),
    }
    fair = {"f": np.where(noise < 0.3, np.nan, noise), "g": tape["default"] + rng.normal(size=len(tape))}
    book = load_portfolio(tape.assign(**leaks, **fair))
    assert set(book.roles.outcomes) == {"prepaid", "cured", "loss", *leaks}
    assert set(fair) < set(book.roles.behavioural)
    assert "'c' seems to reveal" in load_portfolio(tape.assign(**leaks), behavioural=["c"]).notes[-1]


def test_ids_dates_and_constants_are_no_drivers(tape):
    extra = {"borrower_id": tape["loan_id"].cat.codes, "valued": tape["originated"], "country": "GR"}
    book = load_portfolio(tape.assign(**extra))
    assert not set(extra) & set(book.roles.drivers)
    assert all(name in book.notes[-1] for name in extra)


def test_none_means_no_column_and_units_are_guessed():
    table = tiny(ltv=[0.8, 0.9, 1.3, 0.5, 0.5, 0.4], prepaid=[0, 0, 0, 0, 0, 1])
    book = load_portfolio(table, prepaid=None)
    assert (book.roles.prepaid, book.prepaid.any(), book.roles.ltv_unit) == (None, False, "fraction")


def test_spellings_of_one_category_are_merged():
    book = load_portfolio(tiny(region=["North", "north.", "North", "South", "South", "South"]))
    assert book.frame["region"].cat.categories.tolist() == ["North", "South"]
    assert found(book)["Other spellings in 'region'"] == 1


def test_a_macro_file_keeps_its_history_beside_the_books_series():
    second = pd.DataFrame({"date": ["2011-11", "2012-01", "2012-04"], "hpi": [1.0, 2, 3]})
    book = load_portfolio(dated(gdp=[7, 8, 9] * 2), macro=["gdp"], macro_file=second)
    assert book.calendar.label(book.macro.index[0]) == "2011-11"
    assert book.macro.fillna(0).to_dict("list") == {"gdp": [0, 0, 7, 8, 9, 0], "hpi": [1, 0, 2, 0, 0, 3]}
    assert (book.roles.house_prices, found(book)["Blanks in 'hpi'"]) == ("hpi", 4)


@pytest.mark.parametrize(
    ("dates", "expected", "note"),
    [
        (["2012Q1", "2012Q2", "2012Q3"], [1, 1, 1, 2, 2, 2, 4, 4, 4], "is quarterly"),
        (["2012-01-06", "2012-01-13", "2012-02-03"], [1.5, 4], "their mean"),
    ],
)
def test_a_macro_file_of_another_frequency(dates, expected, note):
    book = load_portfolio(dated(), macro=pd.DataFrame({"date": dates, "u": [1, 2, 4]}))
    assert book.macro["u"].dropna().tolist() == expected
    assert note in book.notes[0]


@pytest.mark.parametrize(
    ("table", "roles", "message"),
    [
        (pd.concat([tiny(), tiny(default=0).iloc[[2]]]), {}, "Loan a has two rows for period 3.*'default'"),
        (tiny(), {"default": "defualt"}, "Did you mean 'default'"),
        (tiny(), {"lvt": "age"}, "not a role"),
        (tiny(), {"frequency": "weekly"}, "not a frequency"),
        (tiny().drop(columns="age"), {}, "origination or age"),
        (tiny(default=[0, 1, 2, 0, 0, 0]), {}, "default_threshold="),
        (tiny(), {"default_values": ["D"]}, "never has the status D"),
        (tiny(period=[1, 2, None, 1, 2, 3]), {}, "data row 3"),
        (tiny(period=[3, 6, 9] * 2), {}, "steps of 3"),
        (tiny(age=[40] * 6), {"age": "age"}, "not the loan's age"),
        (tiny(balance=["1", "2", "3", "4", "5", "#REF!"]), {}, "'balance' should hold numbers"),
        (tiny(x=range(6)), {"macro": ["x"]}, "'x' is not a macro series: loans differ"),
        (tiny(x=range(6)), {"application": ["x"], "behavioural": ["x"]}, "both application and behavioural"),
        (dated(), {"frequency": "quarterly"}, "is monthly, not quarterly"),
        (dated(), {"macro": pd.DataFrame({"date": ["2001-01"], "u": [1]})}, "covers 2001-01"),
        (dated(), {"macro": pd.DataFrame({"date": ["2012-01"] * 2, "u": [1, 2]})}, "differing rows"),
        (dated(u=[1, 2, 3] * 2), {"macro": pd.DataFrame({"date": ["2012-01"], "u": [5]})}, "they differ"),
    ],
)
def test_errors_name_the_cause(table, roles, message):
    with pytest.raises(DataError, match=message):
        load_portfolio(table, **roles)


def test_an_ever_defaulted_flag_is_refused(tape):
    with pytest.raises(DataError, match="does not say when"):
        load_portfolio(tape.assign(default=tape.groupby("loan_id")["default"].transform("max")))
