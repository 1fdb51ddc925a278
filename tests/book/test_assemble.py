import io
import zipfile

import numpy as np
import pandas as pd
import pytest

from mortcore import load_portfolio
from mortcore.book.gathering import assemble
from mortcore.errors import DataError
from mortcore.files.dated_names import period_in_name

STATIC, MOVING = ["loan_id", "origination", "score", "region"], ["loan_id", "period", "balance", "default"]


def tape():
    rng = np.random.default_rng(3)
    rows = []
    for loan in range(1, 41):
        fixed = (f"{loan:03}", f"2011-{rng.integers(1, 13):02}", rng.integers(500, 800), "NS"[loan % 2])
        last = rng.integers(2, 9)
        rows += [
            (*fixed, f"2012-{month:02}", 1000 * loan - 7 * month, int(month == last))
            for month in range(1, min(last, 6) + 1)
        ]
    return pd.DataFrame(rows, columns=[*STATIC, *MOVING[1:]])


TAPE = tape()
LOANS = TAPE[STATIC].drop_duplicates()


def file(name, table):
    stream = io.BytesIO(table if isinstance(table, bytes) else table.to_csv(index=False).encode())
    stream.name = name
    return stream


def zipped(files, name="book.zip"):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for member in files:
            archive.writestr(member.name, member.getvalue())
    return file(name, packed.getvalue())


def snapshots(columns, name="tape_{:%Y%m}.csv"):
    return [file(name.format(pd.Timestamp(month)), rows[columns]) for month, rows in TAPE.groupby("period")]


def joined(loans, history=TAPE[MOVING]):
    return assemble([file("loans.csv", loans), file("history.csv", history)])


def noted(result, text):
    return any(text in note for note in result.notes)


UNDATED = ["loan_id", "balance", "default"]
FORMS = {
    "snapshots": lambda: snapshots(list(TAPE)),
    "period in the name": lambda: snapshots(list(TAPE.columns.drop("period")), "tape {:%b %Y}.csv"),
    "join": lambda: [file("loans.csv", LOANS), file("history.csv", TAPE[MOVING])],
    "both": lambda: [file("loans_2012-06.csv", LOANS), *snapshots(UNDATED)],
    "two loan tables": lambda: [file("a.csv", LOANS[:20]), file("b.csv", LOANS[20:]), *snapshots(MOVING)],
    "zip": lambda: [zipped([file("loans.csv", LOANS), *snapshots(UNDATED), file("README.txt", b"Hello")])],
    "ids as numbers, under another name": lambda: [
        file("loans.csv", LOANS.astype({"loan_id": int}).rename(columns={"loan_id": "Account No"})),
        file("history.csv", TAPE[MOVING]),
    ],
    "headers in another case": lambda: [
        file("a.csv", TAPE[:70]),
        file("b.csv", TAPE[70:].rename(columns=str.upper)),
    ],
}


@pytest.mark.parametrize("form", FORMS)
def test_split_files_give_the_book_of_the_whole_in_any_order(form):
    whole, book = load_portfolio(file("tape.csv", TAPE)), load_portfolio(FORMS[form]())
    for part in ("loan_ids", "period", "duration", "default"):
        np.testing.assert_array_equal(getattr(book, part), getattr(whole, part))
    for column in ("score", "region", "balance"):
        assert list(book.frame[column]) == list(whole.frame[column])
    backwards = load_portfolio(FORMS[form]()[::-1])
    pd.testing.assert_frame_equal(backwards.frame, book.frame)
    assert (backwards.notes, backwards.name) == (book.notes, book.name)


def test_a_column_missing_from_one_file_is_counted():
    result = assemble([file("a.csv", TAPE[:70].drop(columns="region")), file("b.csv", TAPE[70:])])
    assert result.table["region"].isna().sum() == 70
    assert noted(result, "'region' is missing from 1 of 2 files ('a.csv'), and so blank on 70 rows")


def test_a_join_counts_what_does_not_match():
    result = joined(pd.concat([LOANS[2:], LOANS[5:8], LOANS[:1].assign(loan_id="999")]))
    assert noted(result, "no row in 'loans.csv': 2 ('001' and '002')")
    assert noted(result, "with no history: 1.")
    assert noted(result, "duplicate rows in 'loans.csv': 3.")
    assert len(result.table) == len(TAPE)


def test_a_column_in_both_tables_is_kept_twice_only_if_it_disagrees():
    history = TAPE[[*MOVING, "score"]]
    assert "score_static" not in joined(LOANS, history).table
    result = joined(LOANS, history.assign(score=history.score + (history.period == "2012-02")))
    assert noted(result, "disagree on 40 rows")
    assert list(result.table["score_static"]) == list(TAPE.score)


def test_ids_that_one_file_tells_apart_stay_apart():
    loans, history = (table.replace({"loan_id": {"008": "7"}}) for table in (LOANS, TAPE[MOVING]))
    assert list(joined(loans, history).table["score"]) == list(TAPE.score)


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"a": pd.concat([LOANS, LOANS[:1].assign(score=1)]), "b": TAPE[MOVING]}, "'001' differ in 'score'"),
        ({"a": LOANS.assign(loan_id="X" + LOANS.loan_id), "b": TAPE[MOVING]}, "No loan of 'b'"),
        ({"a": TAPE[UNDATED][:1], "b": TAPE[UNDATED][1:2]}, "name gives no single period"),
        ({"a": TAPE, "b": pd.DataFrame({"period": ["2012-01"], "gdp": [1.5]})}, "as the macro file"),
        ({"a": TAPE[:70].assign(ltv=80), "b": TAPE[70:].assign(ltv=0.8)}, "in percent in every file"),
    ],
)
def test_files_that_do_not_fit_together_are_refused(files, message):
    with pytest.raises(DataError, match=message):
        assemble([file(name, table) for name, table in files.items()])


def test_periods_in_names():
    for name in ("t_201203", "2012-03-31 t", "t20120331", "2012M03", "t Mar-12", "31MAR2012", "March 2012",
                 "t_032012", "31.03.2012", "03-31-2012", "2012/03/t", "t_2012_3"):  # fmt: skip
        assert period_in_name(f"{name}.csv") == "2012-03", name
    assert [period_in_name(name) for name in ("Q1 2012", "t2012q1", "t_2012", "month_07")] == [
        "2012Q1", "2012Q1", "2012", "7",
    ]  # fmt: skip
    for name in ("tape", "01-02-2012", "t_201201_run_20240105", "market12"):
        assert period_in_name(f"{name}.csv") is None, name
