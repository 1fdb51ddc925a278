"""ESMA tapes: one real cut-off, and several cut-offs built to the template."""

import numpy as np
import pandas as pd
import pytest

from mortcore import load_portfolio
from mortcore.book.gathering import assemble
from mortcore.book.workouts import WorkoutRoles, book_defaults, workouts
from mortcore.errors import DataError
from tests.book.test_assemble import file, noted

CUT_OFFS = ["2023-03-31", "2023-06-30", "2023-09-30", "2023-12-31"]
# The status at each cut-off, and what the last row says besides.
STORIES = {
    "performs": ("PERF RNAR RARR PERF", {}),
    "late": ("PERF ARRE ARRE ARRE", {"RREL68": 120}),
    "prepays": ("PERF RDMD RDMD RDMD", {}),
    "matures": ("PERF PERF RDMD", {"RREL24": "2023-08-01", "RREL9": "2023-08-01"}),
    "bought": ("PERF PERF PERF REBR", {}),
    "loses": ("ARRE DFLT DFLT RDMD", {"RREL73": 24_750, "RREL74": 74_250}),
    "written off": ("PERF PERF DADB", {"RREL30": 0, "RREL73": 9_900}),
    "cures": ("PERF NDFT PERF PERF", {}),
    "repays": ("PERF DFLT RDMD", {"RREL73": 0}),
    "cleared": ("PERF DFLT", {"RREL30": 0, "RREL73": 0}),
    "runs on": ("PERF PERF DTCR DTCR", {"RREL73": 980}),
    "no figure": ("PERF DFLT RDMD", {}),
    "sold in default": ("PERF REDF", {"RREL72": "2023-05-15", "RREL73": 0}),
}


def loans(stories=STORIES, cut_offs=CUT_OFFS):
    rows = []
    for loan, (statuses, last) in stories.items():
        for place, status in enumerate(statuses.split()):
            ended = status == "RDMD" or status.startswith("RE")
            rows.append({
                "RREL2": loan, "RREL3": loan, "RREL6": cut_offs[place], "RREL9": "ND5", "RREL11": "NL310",
                "RREL16": "ND4-2024-03-31" if loan == "late" else 50_000 + len(loan), "RREL23": "2020-02-10",
                "RREL24": "2050-02-01", "RREL29": 120_000, "RREL30": 0 if ended else 100_000 - 1000 * place,
                "RREL30_CURRENCY": "EUR", "RREL35": "BLLT" if loan == "late" else "FRXX",
                "RREL43": 0 if ended else 3.5, "RREL68": 30 * (status == "ARRE"), "RREL69": status,
                "RREL72": "ND5", "RREL73": "ND5", "RREL74": "ND5",
            })  # fmt: skip
        rows[-1] |= last
    return pd.DataFrame(rows)


def collateral(tape):
    """A house and a garage for every loan, each with the loan's LTV."""
    shared = {"Pool_Cutoff_Date": tape["RREL6"], "RREC2": tape["RREL3"], "RREC16": 80}
    shared["RREC12"] = tape["RREL30"] / 2000
    garage = {"RREC4": tape["RREL3"] + "g", "RREC6": "NL111", "RREC13": 20_000, "RREC17": 10_000}
    house = {"RREC4": tape["RREL3"] + "h", "RREC6": "NL326", "RREC13": 180_000, "RREC17": 140_000}
    return pd.concat([pd.DataFrame(shared | garage), pd.DataFrame(shared | house)], ignore_index=True)


def files(tape, secured=None):
    secured = collateral(tape) if secured is None else secured
    return [file(f"loans {place}.csv", rows) for place, (_, rows) in enumerate(tape.groupby("RREL6"))] + [
        file(f"collateral {place}.csv", rows)
        for place, (_, rows) in enumerate(secured.groupby("Pool_Cutoff_Date"))
    ]


@pytest.fixture(scope="module")
def book():
    return load_portfolio(files(loans()))


def ends(book, rows):
    return dict(zip(book.frame["loan"][rows], book.frame["period"][rows], strict=True))


def test_statuses_become_defaults_and_prepayments(book):
    assert book.calendar.frequency == "quarterly"
    assert ends(book, book.default) == {
        "loses": "2023Q2", "written off": "2023Q3", "cures": "2023Q2", "runs on": "2023Q3",
        "no figure": "2023Q2", "sold in default": "2023Q2", "repays": "2023Q2", "cleared": "2023Q2",
    }  # fmt: skip
    assert ends(book, book.prepaid) == {"prepays": "2023Q2"}
    assert book.duration[0] == 13
    assert noted(book, "never reported as defaulted: 1 loan")
    assert noted(book, "Repurchased, and so neither a default nor a prepayment: 1 loan")


def test_only_loans_still_in_the_pool_are_live(book):
    live = book.frame.iloc[book.live_rows].set_index("loan")
    assert live["balance"].to_dict() == {"late": 97_000, "performs": 97_000}
    assert live["days_late"].tolist() == [120, 0]
    assert live["interest_only"].tolist() == [1, 0]
    assert live["income"].isna().tolist() == [True, False]
    assert "days_late" in book.roles.outcomes


def test_an_exit_row_has_the_last_balance_rate_and_ltv(book):
    assert book.frame.loc[book.prepaid, ["balance", "rate", "ltv"]].to_numpy().tolist() == [
        [100_000, 3.5, 50]
    ]


def test_losses(book):
    found = book.frame[book.default].set_index("loan")[["cured", "resolved", "loss_rate"]]
    expected = {
        "loses": [0, 1, 0.25], "written off": [0, 1, 0.1], "cures": [1, 1, 0], "runs on": [0, 0, 0.01],
        "no figure": [np.nan, 0, np.nan], "sold in default": [np.nan, 0, np.nan],
        "repays": [1, 1, 0], "cleared": [np.nan, 0, np.nan],
    }  # fmt: skip
    np.testing.assert_allclose(found.loc[list(expected)], list(expected.values()))
    defaults = book_defaults(book)
    used = workouts(defaults, WorkoutRoles.of_book(book, defaults), "tape").frame
    assert set(used["loan"]) == {"loses", "written off", "cures", "repays"}


def test_properties_are_added_up(book):
    row = book.frame.set_index(["loan", "period"]).loc["performs", "2023Q2"]
    columns = ["collateral_value", "original_value", "ltv", "original_ltv", "original_balance", "region"]
    assert row[columns].tolist() == [200_000, 150_000, 49.5, 80, 120_000, "NL326"]


@pytest.mark.parametrize(
    ("reported", "ltv"),
    [((95, 45), 50), ((500, 55.56), 50), (("ND1", "inf"), 50), (("ND5", 61), 61), ((0.6, 0.6), 60)],
    ids=["shares of the loan", "the whole loan on each", "none", "one", "fractions"],
)
def test_ltvs_are_combined(reported, ltv):
    tape = loans({"a": ("PERF", {})})
    table = assemble(files(tape, collateral(tape).assign(RREC12=reported))).table
    assert table["ltv"].tolist() == pytest.approx([ltv], abs=0.01)


def test_parts_of_a_loan_share_their_property():
    tape = loans({"a": ("PERF", {}), "b": ("PERF", {"RREL30": 50_000})})
    secured = collateral(tape).assign(RREC4=["g", "g", "h", "h"], RREC12="ND1")
    assert assemble(files(tape, secured)).table["ltv"].tolist() == [75, 75]


def test_other_ways_to_deliver_the_same_tape(book):
    tape = loans()
    secured = collateral(tape)
    undated = secured.drop(columns="Pool_Cutoff_Date").groupby(secured["Pool_Cutoff_Date"])
    flat = tape.merge(secured, left_on=["RREL3", "RREL6"], right_on=["RREC2", "Pool_Cutoff_Date"])
    for given in (
        [file("tape.csv", tape), *(file(f"collateral_{day}.csv", rows) for day, rows in undated)],
        [file("flat.csv", flat.rename(columns=lambda code: f"Field ({code.lower()})"))],
        [file("tape.parquet", tape.astype(str).to_parquet()), file("collateral.csv", secured)],
        [*files(tape), *files(tape)],
        files(tape.replace({"DFLT": "Defaulted (DFLT)", "BLLT": "bllt.", "RDMD": "rdmd"})),
    ):
        pd.testing.assert_frame_equal(load_portfolio(given).frame, book.frame, check_categorical=False)


def test_collateral_of_the_last_cut_off_does_not_value_earlier_ones():
    tape = loans({"a": ("PERF PERF PERF", {})})
    secured = collateral(tape[-1:]).drop(columns="Pool_Cutoff_Date")
    found = assemble([file("loans.csv", tape), file("collateral.csv", secured)])
    assert found.table["ltv"].tolist() == pytest.approx([100 / 1.5, 99 / 1.5, 49])
    assert found.roles["ltv_at_origination"] == "original_ltv"


def test_a_loan_is_followed_through_a_new_id():
    book = load_portfolio(files(loans({"old": ("PERF PERF DFLT", {"RREL3": "new"})})))
    assert (list(book.loan_ids), book.n_rows, book.frame["ltv"].count()) == (["new"], 3, 3)


def test_what_ended_before_the_tape_began_is_no_new_event():
    tape = loans({"a": ("PERF PERF", {}), "repaid": ("RDMD RDMD", {}), "bad": ("DFLT DFLT", {})})
    tape.loc[tape["RREL3"] == "repaid", "RREL9"] = "2021-01-01"
    tape.loc[tape["RREL3"] == "bad", "RREL72"] = "2022-12-20"
    book = load_portfolio(files(tape))
    assert list(book.loan_ids) == ["a"]
    assert noted(book, "2 loans, which then owed 100,000")


@pytest.mark.parametrize(
    ("cut_offs", "periods"),
    [
        (["2023-01-31", "2023-02-28", "2023-03-31"], ["2023-01", "2023-02", "2023-03"]),
        (["2023-02-28", "2023-03-31", "2023-06-30"], ["2023Q1", "2023Q2"]),
        (["2021-12-31", "2022-12-31", "2023-12-31"], ["2021", "2022", "2023"]),
    ],
)
def test_the_cut_offs_set_the_frequency(cut_offs, periods):
    book = load_portfolio([file("loans.csv", loans({"a": ("PERF PERF PERF", {})}, cut_offs))])
    assert book.frame["period"].tolist() == periods
    assert book.roles.ltv is None


def test_what_cannot_be_read_is_refused():
    tape = loans()
    undated = collateral(tape[:1]).drop(columns="Pool_Cutoff_Date")
    for message, tables in {
        "Add its loan file": [collateral(tape)],
        "different layouts": [tape, pd.DataFrame({"loan": [1], "score": [2]})],
        r"no origination date \(RREL23\)": [tape.drop(columns="RREL23")],
        "'GONE', which is none of ESMA's": [tape.replace("RDMD", "GONE")],
        "reported twice for the cut-off 2023-03.*'balance'": [tape, tape.assign(RREL30=5)],
        "mix GBP and EUR": [tape.assign(RREL30_CURRENCY=["GBP", *["EUR"] * (len(tape) - 1)])],
        "which cut-off": [tape, undated, undated],
        "same pool": [tape, undated.assign(RREC2="other")],
        "Add those in between": [tape[tape["RREL6"].isin(CUT_OFFS[::2])]],
    }.items():
        with pytest.raises(DataError, match=message):
            assemble([file(f"{name}.csv", table) for name, table in zip("abc", tables, strict=False)])


def test_a_real_cut_off(shared):
    folder = shared / "data" / "esma"
    book = load_portfolio([folder / "loans.csv", folder / "collaterals.csv"])
    assert (book.n_loans, book.n_defaults, len(book.live_rows)) == (1295, 0, 1126)
    live = book.frame.iloc[book.live_rows].set_index("loan")
    assert book.frame["balance"].sum() == live["balance"].sum() == pytest.approx(279_018_846.10, abs=0.005)
    assert live.loc["1728517102", ["collateral_value", "ltv"]].tolist() == [1_160_000, 63.42]
    assert (live["ltv"].count(), book.frame["interest_only"].sum()) == (1126, 888)


def test_days_late_can_be_the_default():
    book = load_portfolio(files(loans()), default="days_late", default_threshold=90)
    assert ends(book, book.default) == {"late": "2023Q4"}


def test_a_tape_whose_fields_are_named_as_roles_keeps_its_columns():
    tape = loans().assign(bad=lambda rows: (rows["RREL69"] == "DFLT").astype(int))
    roles = {
        "loan": "RREL3",
        "period": "RREL6",
        "origination": "RREL23",
        "default": "bad",
        "balance": "RREL30",
    }
    book = load_portfolio(file("tape.csv", tape), **roles)
    assert (book.roles.loan, book.roles.balance) == ("RREL3", "RREL30")
