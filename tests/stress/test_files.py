import io

import numpy as np
import pandas as pd
import pytest
import xlsxwriter

import mortcore as mc
from mortcore.stress.files import combine, read_scenario_file


def text(content, name="mine.csv"):
    file = io.BytesIO(content.encode())
    file.name = name
    return file


def workbook(sheets):
    file = io.BytesIO()
    with xlsxwriter.Workbook(file) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for i, row in enumerate(rows):
                sheet.write_row(i, 0, row)
            sheet.write_blank(1_048_575, 0, None, book.add_format({"bold": True}))
    return file


BANK = [
    ["", "GDP", "", "Bank Rate"],
    ["Historical data"],
    ["Q1 2022", 100, "", 0.5],
    ["Q2 2022", 101, "", 1],
    ["Projections"],
    ["Q3 2022", 99, "", 3],
    ["Q4 2022", 97, "", 5],
    ["Mean reversion?", "Growth", "", "Level"],
    ["From 2034", 0.4, "", 2.4],
]


def test_the_federal_reserves_files(shared):
    past, *ahead = sorted((shared / "data/fed").glob("*.csv"))
    severe = mc.read_scenarios(ahead[1])["Supervisory Severely Adverse"]
    assert severe.shape == (13, 16)
    assert severe.loc["2025Q1", "House Price Index (Level)"] == 275.1
    assert list(mc.read_scenarios(past)) == ["Actual"]
    together = combine(map(read_scenario_file, [past, *ahead]))
    assert list(together.scenarios) == ["Supervisory Baseline", "Supervisory Severely Adverse"]
    assert together.history.loc["2024Q4", "House Price Index (Level)"] == 322.1


def test_the_bank_of_englands_workbook(shared):
    found = read_scenario_file(next((shared / "data/boe").glob("*.xlsx")))
    assert list(found.scenarios) == ["Base", "Stress"]
    assert found.scenarios["Stress"].index.equals(pd.period_range("2022Q3", "2027Q2", freq="Q"))
    assert found.scenarios["Stress"].loc["2022Q3", "UK unemployment rate"] == 4.4
    assert str(found.history.index[-1]) == "2022Q2"


@pytest.mark.parametrize("form", ["workbook", "csv"])
def test_label_rows_split_history_from_projections(form):
    lines = "\n".join(",".join(map(str, [*row, "", "", ""][:4])) for row in BANK)
    file = (
        workbook({"Notes": [["x"]], "Macro (ACS) ": BANK}) if form == "workbook" else text(lines, "ACS.csv")
    )
    found = read_scenario_file(file)
    assert found.scenarios["ACS"].to_dict("list") == {"GDP": [99, 97], "Bank Rate": [3, 5]}
    assert found.history.GDP.tolist() == [100, 101]


def test_plain_tables():
    found = mc.read_scenarios(text("uer_time,period\n9.5,3\n7,1\n"))
    np.testing.assert_array_equal(found["mine"].uer_time, [7, np.nan, 9.5])
    found = mc.read_scenarios(text("Case;Date;u\nUp;2025-01-31;1\nUp;2025-02-28;2\nDown;2025-01-31;3\n"))
    assert list(found) == ["Up", "Down"]
    assert found["Up"].loc["2025-02", "u"] == 2
    sheets = {"Mild": [["Year", "u"], [2025, 5]], "Hard": [["Year", "u"], [2025, 9]]}
    assert mc.read_scenarios(workbook(sheets))["Hard"].u.tolist() == [9]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a,b\n1.5,2.5\n", "no column of periods"),
        ("Date,u\n2025 Q1,1\n2025 Q1,2\n", "2025Q1 more than once"),
        ("Date,u\n2025 Q1,1\n2025 Q2,x\n", "'u' should hold numbers"),
        ("Date,u\n2025 Q1,1\n,2\n", "blank in row 2"),
        ("Date,u\n2025 Q1,1\nsoon,2\n", "'soon'"),
        ("Date,u\n2025 Q1,inf\n", "infinite"),
        ("Date,u\n2025 Q1,high\n", "no column of numbers"),
        ("", "empty"),
    ],
)
def test_bad_files_are_refused_by_name(content, message):
    with pytest.raises(mc.MortcoreError, match=f"mine.csv.*{message}"):
        mc.read_scenarios(text(content))
