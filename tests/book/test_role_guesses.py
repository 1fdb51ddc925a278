from dataclasses import asdict

import numpy as np
import pandas as pd
import pytest

from mortcore import load_portfolio
from mortcore.book.gathering import Assembled
from mortcore.book.role_scores import doubts
from mortcore.study.workspace import Workspace
from mortcore.views import portfolio
from mortcore.views.understood import description, headlines, reading_remarks
from mortcore.views.view import Checks
from tests.described import described
from tests.tapes import months_to_default, number, tape

TAPE = tape()
PLAIN = load_portfolio(TAPE)
AHEAD = months_to_default(TAPE)
TIME = pd.PeriodIndex(TAPE.month, freq="M")
START = pd.PeriodIndex(TAPE.origination, freq="M")
DPD = (90 - 30 * AHEAD).clip(lower=0)
# For each role: the column that has it, other names for that, and columns that its values tell from it.
ROLES = {
    "loan": (
        "loan_id",
        ["LoanID", "account_number", "contract_ref"],
        {"loan": TAPE.groupby("loan_id").balance.transform("first").round(-4), "id": TAPE.index},
    ),
    "period": (
        "month",
        ["period", "ReportDate", "as_of_date"],
        {"date": TAPE.origination, "year": TIME.year, "t": TIME.asi8 - 500},
    ),
    "default": (
        "default",
        ["default_flag", "IsDefault", "bad"],
        {
            "default_12m": AHEAD.between(1, 12) * 1,
            "defaulted": np.isfinite(AHEAD) * 1,
            "def_ind": 0,
        },
    ),
    "balance": (
        "balance",
        ["current_upb", "PrincipalBalance", "ead", "principal"],
        {
            "arrears_balance": DPD * 30,
            "bal": (number(TAPE) % 9 == 0) * 500,
            "escrow_balance": 100 + 50 * TIME.month + number(TAPE),
        },
    ),
    "rate": (
        "rate",
        ["interest_rate", "NoteRate", "coupon"],
        {"interest": TAPE.balance * TAPE.rate / 1200, "int_rate_type": number(TAPE) % 3 + 1},
    ),
    "ltv": (
        "ltv",
        ["current_ltv", "LoanToValue", "cltv"],
        {"ltv_band": TAPE.ltv // 20, "high_ltv": (TAPE.ltv > 80) * 1, "ltv_change": TAPE.ltv % 1 - 0.5},
    ),
    "loss": ("lgd", ["LGD_actual", "loss_rate"], {"loss_given_default": 0.2 + TAPE.ltv / 500}),
    "maturity": (
        "maturity",
        ["maturity_date", "mat_dt"],
        {"matures": (START + 2).astype(str), "maturity_flag": number(TAPE) % 2},
    ),
    "house_prices": (
        "hpi",
        ["house_price_index", "HPI_national"],
        {"house_prices": 2 + np.sin(TIME.asi8 / 4), "hpi_yoy": 3 * np.cos(TIME.asi8 / 7)},
    ),
}
# What nothing but the analyst can tell from the real one.
RIVALS = {
    "balance": {"outstanding": TAPE.balance * 1.3},
    "rate": {"current_rate": TAPE.rate + 1},
    "ltv": {"ltv_current": TAPE.ltv * 1.1},
    "default": {"default_ind": TAPE.default * (number(TAPE) % 2)},
    "house_prices": {"home_prices": TAPE.hpi**1.1},
}


def results(book):
    """By role, all that the models take from it."""
    roles = book.roles
    found = {"loan": book.loan, "period": book.period, "default": book.default, "maturity": book.maturity}
    for role in ("balance", "rate", "ltv", "loss", "house_prices"):
        found[role] = book.frame.get(getattr(roles, role))
    return found


@pytest.mark.parametrize("seed", range(16))
def test_names_order_and_decoys_change_no_result_unannounced(seed):
    rng = np.random.default_rng(seed)
    names = {column: rng.choice([column, *others]) for column, others, _ in ROLES.values()}
    decoys = {n: values for *_, own in ROLES.values() for n, values in own.items() if rng.random() < 0.5}
    contested = [role for role in RIVALS if rng.random() < 0.15]
    frame = TAPE.rename(columns=names).assign(**decoys)
    for role in contested:
        frame = frame.assign(**RIVALS[role])
    book, again = (load_portfolio(frame[rng.permutation(frame.columns)]) for _ in range(2))
    assert [getattr(book.roles, role) for role in ROLES] == [getattr(again.roles, role) for role in ROLES]
    questioned = {guess.role: guess.rival for guess in book.guesses if guess.check}
    expected = results(PLAIN)
    for role, values in results(book).items():
        if role in questioned and getattr(book.roles, role) != names[ROLES[role][0]]:
            assert questioned[role] == names[ROLES[role][0]]
        elif role not in contested:
            np.testing.assert_array_equal(values, expected[role], role)


def test_a_plain_book_raises_no_question_and_shows_its_own_figures():
    assert (doubts(PLAIN.guesses, PLAIN.codes), reading_remarks(PLAIN)) == ((), [])
    live = TAPE[(TAPE.month == "2018-12") & (TAPE.default == 0)]
    shown = {label: value for label, value, _ in headlines(PLAIN)}
    assert shown["Live loans"] == str(len(live))
    assert shown["Live balance"] == f"{live.balance.sum() / 1e6:.2f} m"
    assert shown["Mean LTV"] == f"{np.average(live.ltv, weights=live.balance):.1f}%"
    assert shown["Mean rate"] == f"{np.average(live.rate, weights=live.balance):.2f}%"


def guess(book, role):
    return next(guess for guess in book.guesses if guess.role == role)


def test_an_arrears_balance_is_not_the_exposure():
    frame = TAPE.rename(columns={"balance": "principal_balance"})
    frame.insert(0, "balance", DPD * 30)
    book = load_portfolio(frame)
    assert headlines(book)[1][:2] == headlines(PLAIN)[1][:2]
    assert (guess(book, "balance").first_by_name, guess(book, "balance").check) == ("balance", None)
    assert "as 'balance' is zero or blank" in reading_remarks(book)[0]
    alone = load_portfolio(frame.drop(columns="principal_balance"))
    assert alone.roles.balance is None
    assert "No column was taken as the balance" in guess(alone, "balance").check


def test_a_balance_under_a_foreign_name_is_offered():
    book = load_portfolio(TAPE.rename(columns={"balance": "saldo"}))
    assert (book.roles.balance, guess(book, "balance").rival) == (None, "saldo")


@pytest.mark.parametrize("name", ["default_12m", "default"])
@pytest.mark.parametrize("nearest", [0, 1])
def test_a_target_that_leads_the_arrears_is_an_outcome(name, nearest):
    frame = TAPE.drop(columns="default").assign(**{name: AHEAD.between(nearest, 12) * 1, "dpd": DPD})
    book = load_portfolio(frame)
    np.testing.assert_array_equal(book.default, PLAIN.default)
    assert name in book.roles.outcomes


def test_a_flag_that_agrees_with_the_arrears_stays_and_a_lone_target_is_doubted():
    book = load_portfolio(TAPE.assign(dpd=DPD))
    assert (book.roles.default, doubts(book.guesses, ())) == ("default", ())
    lone = load_portfolio(TAPE.drop(columns="default").assign(default_12m=AHEAD.between(1, 12) * 1))
    assert "looks ahead" in guess(lone, "default").check


@pytest.mark.parametrize(("series", "taken"), [(TAPE.hpi / 100, "hpi"), (TAPE.hpi % 2 + 1, None)])
def test_an_index_may_be_based_at_one_but_is_no_growth_rate(series, taken):
    macro = TAPE.assign(hpi=series)[["month", "hpi"]].drop_duplicates().sort_values("month")
    assert load_portfolio(TAPE.drop(columns="hpi"), macro_file=macro).roles.house_prices == taken


def test_close_rivals_are_each_in_view_and_equal_columns_are_none():
    frame = TAPE.assign(**RIVALS["balance"], **RIVALS["ltv"], interest_rate=TAPE.rate / 100, term=300)
    book = load_portfolio(frame)
    blocks = [b.lines for b in described(portfolio.opening, Workspace(book)).blocks if isinstance(b, Checks)]
    assert [len(lines) for lines in blocks] == [1, 1]
    assert "It could also be 'outstanding'" in description(book, Assembled(frame, "tape"))
    assert not load_portfolio(frame, **asdict(book.roles)).guesses


@pytest.mark.parametrize(
    "parts",
    [
        {"year": TIME.year, "month": TIME.month},
        {"report_month": TIME.strftime("%b"), "report_year": TIME.year},
        {"Yr": TIME.year, "Mth": TIME.month},
    ],
)
@pytest.mark.parametrize("rows", [slice(None), (TIME >= "2016-07") & (TIME <= "2017-06")])
def test_a_period_split_over_two_columns_loads_and_loads_again(parts, rows):
    split = TAPE.drop(columns=["month", "origination"]).assign(
        **parts, orig_year=START.year, orig_month=START.month
    )
    book, dated = load_portfolio(split[rows]), load_portfolio(TAPE[rows])
    again = load_portfolio(split[rows], **asdict(book.roles))
    for own in (book, again):
        np.testing.assert_array_equal([own.period, own.duration], [dated.period, dated.duration])
        assert own.roles.drivers == dated.roles.drivers


def test_quarters_join_their_year_but_a_running_count_does_not():
    frame = pd.DataFrame({"loan": 1, "age": range(4), "default": 0, "year": [2017, 2017, 2018, 2018]})
    book = load_portfolio(frame.assign(quarter=["Q3", "Q4", "Q1", "Q2"]))
    assert [book.calendar.label(period) for period in book.period[[0, -1]]] == ["2017Q3", "2018Q2"]
    assert load_portfolio(frame.assign(quarter=[1, 2, 3, 4])).period.tolist() == [1, 2, 3, 4]


def test_a_quarter_of_origination_gives_the_month_as_nearly_as_it_can():
    frame = TAPE.assign(origination=START.strftime("Q%q-%Y"))[TIME >= "2017-01"]
    book, exact = load_portfolio(frame), load_portfolio(TAPE[TIME >= "2017-01"])
    joined_later = (exact.period - exact.duration + 1) >= exact.first_period
    np.testing.assert_array_equal(book.duration[joined_later], exact.duration[joined_later])
    assert np.abs(book.duration - exact.duration).max() == 1
    assert "does not give the month" in book.notes[0]


@pytest.mark.parametrize(
    "written",
    [
        lambda dates: dates,
        lambda dates: dates.astype("datetime64[s]"),
        lambda dates: dates.str.replace("-", "").astype(int),
        lambda dates: dates.str[8:] + "/" + dates.str[5:7] + "/" + dates.str[:4],
    ],
)
def test_a_maturity_in_9999_is_none(written):
    endless = number(TAPE) < 7
    book = load_portfolio(TAPE.assign(maturity=written((TAPE.maturity + "-28").mask(endless, "9999-12-31"))))
    np.testing.assert_array_equal(book.maturity, np.where(number(book.frame) < 7, np.nan, PLAIN.maturity))
    assert book.quality.set_index("check")["count"]["Maturity of 9999-12-31 or the like"] == 7


@pytest.mark.parametrize(("filler", "value"), [("none", TAPE.month), (19000101, TIME.year * 10000 + 101)])
def test_a_date_that_has_a_filler_until_default_is_an_outcome(filler, value):
    column = pd.Series(value).where(np.isfinite(AHEAD), filler)
    assert "dt_evt" in load_portfolio(TAPE.assign(dt_evt=column)).roles.outcomes
