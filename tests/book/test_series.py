import io

import numpy as np
import pandas as pd
import pytest

from mortcore.book.alignment import align, table_series
from mortcore.errors import DataError


def read(text):
    return table_series(io.BytesIO(text.encode()), "file.csv")


def fred(name, dates, values, header="observation_date"):
    return read(
        f"{header},{name}\n" + "".join(f"{d:%Y-%m-%d},{v}\n" for d, v in zip(dates, values, strict=True))
    )


@pytest.mark.parametrize(("header", "blank"), [("DATE", "."), ("observation_date", "")])
def test_frequencies_align_and_every_gap_is_said(header, blank):
    weekly = fred("W", pd.date_range("2020-01-02", periods=41, freq="7D"), range(41), header)
    monthly = fred(
        "M", pd.date_range("2020-01", periods=10, freq="MS"), [1, 2, 3, 4, blank, 8, 1, 1, 1, 9], header
    )
    quarterly = fred("Q", pd.date_range("2020-01", periods=3, freq="QS"), [5, blank, 7], header)
    found = align(weekly + monthly + quarterly)
    np.testing.assert_array_equal(found.frame, [[6, 2, 5], [19, 6, np.nan], [32, 1, 7]])
    assert found.rules.Frequency.tolist() == ["Weekly", "Monthly", "Quarterly"]
    assert found.notes == (
        "'W' covers only part of 2020Q4, which is left out.",
        "'M' covers only part of 2020Q4, which is left out.",
        "'M' lacks some readings in 2020Q2, where the mean of the others is used.",
        "'Q' is blank in 2020Q2, and stays blank.",
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,x\n2020Q1,1\n2020Q1,2\n", "several rows for 2020Q1"),
        ("date,x\n1,1\n2,2\n", "holds no dates"),
        ("date,x\n2020Q1,a\n2020Q2,b\n", "no column of numbers"),
        ("date,x\n2020Q1,1\n2020Q2,b\n", "should hold numbers"),
    ],
)
def test_bad_files_are_refused(text, message):
    with pytest.raises(DataError, match=message):
        read(text)
