import io

import numpy as np
import pandas as pd
import pytest
import xlsxwriter

import mortcore as mc
from mortcore.book.places import places_of
from mortcore.errors import AmbiguousData
from mortcore.files.calendar import Calendar
from mortcore.stress.files import combine, read_scenario_file
from mortcore.stress.joining import Link, guess_links, join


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


@pytest.mark.parametrize(
    "content",
    [
        "Scenario,Variable,2025,2026\nBaseline,u,4,5\nBaseline,hpi,100,101\nAdverse,u,6,8\nAdverse,hpi,90,80\n",
        "Paths,,,\n,,2025,2026\nBaseline,u,4,5\n,hpi,100,101\nAdverse,u,6,8\n,hpi,90,80\n",
        ",Baseline,,Adverse,\nSeries,2025,2026,2025,2026\nu,4,5,6,8\nhpi,100,101,90,80\n",
        "Variable,Year,Baseline,Adverse\nu,2025,4,6\nu,2026,5,8\nhpi,2025,100,90\nhpi,2026,101,80\n",
        "Scenario,Year,u,hpi\nBaseline,2025,4,100\nBASELINE,2026,5,101\nAdverse,2025,6,90\nAdverse,2026,8,80\n",
    ],
)
def test_every_layout_gives_the_same_scenarios(content):
    found = mc.read_scenarios(text(content))
    assert {name: frame.to_dict("list") for name, frame in found.items()} == {
        "Baseline": {"u": [4, 5], "hpi": [100, 101]},
        "Adverse": {"u": [6, 8], "hpi": [90, 80]},
    }
    assert found["Adverse"].index.equals(pd.period_range("2025", "2026", freq="Y"))


def test_regions_are_kept_for_a_book_that_has_them():
    content = "Scenario,State,Year,u\nAdverse,California,2025,9\nAdverse,Texas,2025,7\n"
    regions = places_of(pd.DataFrame({"state": pd.Categorical(["CA", "TX"])}))
    found = read_scenario_file(text(content), regions).scenarios["Adverse"]
    assert found.to_dict("list") == {"u [CA]": [9], "u [TX]": [7]}
    with pytest.raises(AmbiguousData, match="area='Texas'"):
        mc.read_scenarios(text(content))
    assert mc.read_scenarios(text(content), area="TX")["Adverse"].to_dict("list") == {"u": [7]}


def eba_sheet(kind, shift):
    groups = ["Historical value (%)", f"Baseline {kind} (%)", "", f"Adverse {kind} (%)", ""]
    return [
        ["", "Scenario for the stress test"],
        ["", "", "", *groups, "Cumulative growth (%)", "Level of deviation in 2026 (%)"],
        ["", "", "", 2024, 2025, 2026, 2025, 2026, "", 2026],
        ["", "Belgium", "BE", *(shift + np.arange(7.0))],
        ["", "Netherlands", "NL", *(shift + 10 + np.arange(7.0))],
        ["", "Euro area", "EA", *(shift + 20 + np.arange(7.0))],
        ["", "Note: annual averages."],
    ]


def test_the_ebas_workbook_asks_for_a_country():
    sheets = {"Cover": [["ESRB"]], "Stock prices": [row for row in eba_sheet("growth", 0) if "NL" not in row]}
    sheets |= {"RRE prices": eba_sheet("growth", 0.5), "Unemployment": eba_sheet("rate", 1)}
    with pytest.raises(AmbiguousData) as asked:
        read_scenario_file(workbook(sheets))
    assert asked.value.options == {"Belgium": "BE", "Netherlands": "NL", "Euro area": "EA"}
    found = read_scenario_file(workbook(sheets), area="NL")
    assert list(found.scenarios) == ["Baseline", "Adverse"]
    assert found.scenarios["Adverse"].to_dict("list") == {
        "RRE prices growth (%)": [13.5, 14.5],
        "Unemployment (%)": [14, 15],
    }
    assert found.history.loc["2024"].tolist() == [10.5, 11]
    assert "'Stock prices' has no row for NL" in " ".join(found.notes)
    assert guess_links(["hpi", "unemployment"], found.columns) == (
        Link("hpi", "RRE prices growth (%)", "proportional", "compound"),
        Link("unemployment", "Unemployment (%)"),
    )


@pytest.mark.parametrize(
    ("name", "values", "expected"),
    [
        ("Residential property prices (%)", [3, 3, 3], 200 * 1.03**2),
        ("house_prices (%)", [3, 3, 3], 200 * 1.03**2),
        ("house_prices", [4, 1, 0.5], 200 * 1.01 * 1.005),
        ("House prices", [4, -10, -10], 200 * 0.9**2),
        ("House prices", [100, 90, 80], 160),
        ("House prices", [1, 0.9, 0.8], 160),
        ("House prices (% of 2024)", [100, 90, 80], 160),
    ],
)
def test_growth_under_a_levels_name_is_read_as_growth(name, values, expected):
    table = pd.DataFrame({"Scenario": ["Actual", "A", "A"], "Year": [2024, 2025, 2026], name: values})
    file = read_scenario_file(text(table.to_csv(index=False)))
    history = pd.DataFrame({"house_prices": [190.0, 200.0]}, [53, 54])
    links = guess_links(history, file.columns, history, file.rates)
    path, _ = join(history, Calendar("yearly", True), file.scenarios["A"], links, 2, file.history)
    assert path.house_prices[56] == pytest.approx(expected)
