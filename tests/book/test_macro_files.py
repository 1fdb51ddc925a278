"""Macro files as their publishers lay them out."""

import io
import json

import numpy as np
import pandas as pd
import pytest

from mortcore import load_portfolio
from mortcore.book.alignment import table_series
from mortcore.book.meanings import topic
from mortcore.cli import main
from mortcore.errors import AmbiguousData, DataError
from mortcore.report.pack import build_pack
from mortcore.study.saved.file import from_toml, study_of, to_toml
from mortcore.study.saved.opening import open_on_next, open_study
from tests.books import load, panel


def text(content, name="unemployment.csv"):
    file = io.BytesIO(content.encode())
    file.name = name
    return file


def read(source, **answers):
    found = table_series(text(source) if isinstance(source, str) else source, "file", answers)
    return {one.name: {one.calendar.label(n): value for n, value in one.values.items()} for one in found}


def dated(**columns):
    rows = pd.DataFrame({"loan": np.repeat(list("abc"), 6), "month": [f"2020-0{m}" for m in range(1, 7)] * 3})
    return rows.assign(origination="2019-01", default=[0] * 17 + [1], **columns)


QUARTERS = {"2019Q3": 1.5, "2019Q4": 2.5, "2020Q1": 3.5}


@pytest.mark.parametrize(
    "source",
    [
        "Year,Quarter,unemployment\n2019,3,1.5\n2019,4,2.5\n2020,1,3.5\n",
        "yr;qtr;Value\n2019;Q3;1,5\n;Q4;2,5\n2020;Q1;3,5\n",
        "series_id,year,period,value\nL1234,2019,Q03,1.5\nL1234,2019,Q04,2.5\n"
        "L1234,2019,Q05,9\nL1234,2020,Q01,3.5\n",
        "Year,Q1,Q2,Q3,Q4,Annual\n2019,,,1.5,2.5,9\n2020,3.5,,,,\n",
        "Quarter,2019,2020\nQ1,,3.5\nQ3,1.5,\nQ4,2.5,..\n",
        "Indicator,2019Q3,2019Q4,2020Q1\nunemployment,1.5,2.5,3.5\n",
        "Name,30/09/2019,31/12/2019,31/03/2020\nx,1.5,2.5,3.5\nSource: an office\n",
        "2019-07-01,1.5\n2019-10-01,2.5\n2020-01-01,3.5\n",
        "Source:,An office\nDate,unemployment\n,%\n2019 Q3,1.5\n2019 Q4,2.5\n2020 Q1,3.5\nSee the notes\n",
        "Title,unemployment\nCDID,AB\nPreUnit,\nRelease date,14-05-2024\n"
        "2019,9\n2019 Q3,1.5\n2019 Q4,2.5\n2020 Q1,3.5\n",
        "LAST UPDATE,TIME_PERIOD,OBS_VALUE,FLAG\n"
        + "".join(f"05/04/24,{when},{value},{'p' * (value > 3)}\n" for when, value in QUARTERS.items()),
        pd.DataFrame([["unemployment", *QUARTERS.values()]], columns=["Series", *QUARTERS]),
    ],
)
def test_every_layout_gives_the_same_series(source):
    assert read(source) == {"unemployment": QUARTERS}


def test_a_row_a_year_is_one_monthly_series_named_by_its_title():
    months = "Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec"
    content = f"A survey\nSeries title:,Jobless rate\nYear,{months}\n2019,{'1.5,' * 11}2.5\n2020,3.5\n"
    found = read(content)["Jobless rate"]
    assert (len(found), found["2019-12"], found["2020-01"]) == (13, 2.5, 3.5)


def test_amounts_that_look_like_years_are_no_periods():
    assert read("date,a,b\n2019Q3,2001,2002\n2019Q4,2003,2004\n")["b"] == {"2019Q3": 2002, "2019Q4": 2004}
    book = load(panel(loans=50), macro_file=text("period,a\n1,1899\n2,2001\n3,2002\n4,2003\n"))
    assert book.macro.a[:4].tolist() == [1899, 2001, 2002, 2003]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("date,u\n2019 Q5,1.5\n2020 Q1,2.5\n2020 Q2,3.5\n", "2019 Q5"),
        ("date,a,b\n2020Q1,1.5,1\n2020Q2,2", "cut off"),
        ("date,u\n2020Q1,1.5\n2020Q2,2,5\n", "more fields"),
        ("date,state,u\n2020,CA,1\n2020,CA,2\n2020,TX,3\n", "differing rows for 2020 and 'CA'"),
    ],
)
def test_damage_is_not_taken_for_a_layout(content, message):
    with pytest.raises(DataError, match=message):
        read(content)


LONG = "date,code,value\n2020-01,jobless,1\n2020-02,jobless,2\n2020Q1,gdp,7\n2020Q2,gdp,8\n"


def test_a_long_table_asks_and_keeps_each_series_frequency():
    with pytest.raises(AmbiguousData) as asked:
        load_portfolio(dated(), macro_file=text(LONG))
    assert (asked.value.argument, list(asked.value.options)) == ("series", ["jobless", "gdp", "all"])
    assert list(load_portfolio(dated(), macro=text(LONG), series="gdp").macro) == ["gdp"]
    both = load_portfolio(dated(), macro_file=text(LONG), series="all").macro
    assert both.fillna(0).to_dict("list") == {"jobless": [1, 2, 0, 0, 0, 0], "gdp": [7, 7, 7, 8, 8, 8]}


@pytest.mark.parametrize(
    "content",
    [
        "CA,2020,1,4.5\nCA,2020,2,5.5\nCA,2020,3,5\nCA,2020,4,5\nTX,2020,1,6.5\nTX,2020,2,9.5\nOH,2020,1,0.5\n",
        "Name,FIPS,2020Q1,2020Q2\nCalifornia,6,4.5,5.5\nTexas,48,6.5,9.5\n",
        "date,CA,TX\n2020Q1,4.5,6.5\n2020Q2,5.5,9.5\n",
    ],
)
def test_regions_join_on_the_books_own(content):
    book = load_portfolio(dated(where=np.repeat(["CA", "CA", "TX"], 6)), macro_file=text(content))
    assert book.roles.region == "where"
    june = book.regional.loc[book.last_period]
    assert june.to_dict() == {"unemployment [CA]": 5.5, "unemployment [TX]": 9.5}


def test_a_book_without_regions_is_asked_which():
    content = "geo,date,u\nNL,2020,1.5\nBE,2020,2.5\n"
    with pytest.raises(AmbiguousData, match="area='BE'"):
        load_portfolio(dated(), macro_file=text(content))
    assert load_portfolio(dated(), macro_file=text(content), area="be").macro.u.max() == 2.5
    assert load_portfolio(dated(country="NL"), macro_file=text(content)).macro.u.max() == 1.5


def test_a_numbered_book_is_asked_for_its_first_date():
    values = np.random.default_rng(0).normal(6, 1, 60).round(2)
    file = pd.DataFrame({"date": pd.period_range("1995Q1", periods=60, freq="Q"), "UNRATE": values})
    frame = panel(loans=100).drop(columns="macro")
    frame["unemployment"] = values[frame.time + 20] + 1
    with pytest.raises(AmbiguousData, match="It may be 2000Q2") as asked:
        load(frame, macro=["unemployment"], macro_file=file)
    assert next(iter(asked.value.options)) == "2000Q2"
    book = load(frame, macro=["unemployment"], macro_file=file, period_one="2000Q2")
    np.testing.assert_allclose(book.macro.UNRATE.loc[1:24], values[21:45])
    with pytest.raises(AmbiguousData):
        load(frame, macro_file=file, period_one="2000")


def test_several_files_must_each_cover_the_book_and_agree():
    def files(second):
        return [text("date,u\n2020Q1,1\n2020Q2,2\n", "a.csv"), text(second, "b.csv")]

    assert load_portfolio(dated(), macro_file=files("date,u\n2020Q2,2\n2020Q3,3\n")).macro.u.count() == 9
    with pytest.raises(DataError, match=r"'b\.csv' and an earlier one both have 'u'"):
        load_portfolio(dated(), macro_file=files("date,u\n2020Q2,5\n2020Q3,3\n"))
    with pytest.raises(DataError, match=r"'b\.csv' covers 1990-01"):
        load_portfolio(dated(), macro_file=files("date,v\n1990,1\n1991,1\n"))


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    dated().to_csv("book.csv", index=False)
    (tmp_path / "long.csv").write_text(LONG)
    (tmp_path / "hpi.csv").write_text("date,value\n2020Q1,100\n2020Q2,101\n")
    return tmp_path


def test_the_command_line_takes_several_and_names_the_flag(folder, capsys):
    assert main(["check", "book.csv", "--macro", "long.csv", "hpi.csv"]) == 2
    assert "--macro-series gdp" in capsys.readouterr().err
    assert (
        main(["check", "book.csv", "--macro", "long.csv", "--macro", "hpi.csv", "--macro-series", "gdp"]) == 0
    )
    assert {"gdp", "hpi"} <= set(capsys.readouterr().out.replace(",", " ").split())
    assert main(["check", "--macro", "hpi.csv", "book.csv"]) == 0


def test_a_study_keeps_each_files_answers(folder):
    files = '[{ path = "long.csv", reading = { series = "gdp" } }, { path = "hpi.csv" }]'
    study = folder / "s.toml"
    study.write_text(f'format = 2\n[book]\nfiles = [{{ path = "book.csv" }}]\nmacro_files = {files}\n')
    workspace = open_study(study)
    assert list(workspace.book.macro) == ["gdp", "hpi"]
    assert all(len(file.sha256) == 64 for file in workspace.source.macro_files)
    assert from_toml(to_toml(study_of(workspace)).encode(), "s").book == workspace.source


def test_a_study_of_format_1_keeps_its_macro_files_headings(folder):
    study = folder / "s.toml"
    study.write_text(
        'format = 1\n[book]\nfiles = [{ path = "book.csv" }]\nmacro_file = { path = "hpi.csv" }\n'
    )
    for _ in range(2):
        workspace = open_study(study)
        assert (list(workspace.book.macro), workspace.book.roles.house_prices) == (["value"], None)
        study.write_text(to_toml(study_of(workspace)))


def test_one_plain_file_keeps_a_heading_that_says_nothing(folder):
    assert list(load_portfolio("book.csv", macro_file="hpi.csv").macro) == ["value"]
    assert list(load_portfolio("book.csv", macro_file=["hpi.csv"]).macro) == ["hpi"]


def test_next_macro_files_replace_their_namesakes(folder):
    panel(loans=200).drop(columns="macro").rename(columns={"bad": "default"}).to_csv("book.csv", index=False)
    (folder / "new").mkdir()
    for path, shift in (("u.csv", 0), ("v.csv", 0), ("new/v.csv", 5)):
        values = np.random.default_rng(ord(path[-5])).normal(shift, 1, 40)
        pd.DataFrame({"period": range(-9, 31), path[-5]: values}).to_csv(path, index=False)
    study = folder / "s.toml"
    files = 'macro_files = [{ path = "u.csv" }, { path = "v.csv" }]'
    choices = '[hazard]\nbreak_mode = "none"\nyear_dummies = false\n[report]\nsections = ["data"]'
    study.write_text(f'format = 2\n[book]\nfiles = [{{ path = "book.csv" }}]\n{files}\n{choices}\n')
    before = open_study(study)
    study.write_text(to_toml(study_of(before)))
    after = open_on_next(study, [folder / "book.csv"], [folder / "new" / "v.csv"])
    np.testing.assert_allclose((after.book.macro - before.book.macro)[["u", "v"]].mean(), [0, 5], atol=1e-9)
    provenance = json.dumps(build_pack(before).provenance["files"])
    assert all(file.sha256 in provenance for file in before.source.all_files)


@pytest.mark.parametrize(
    ("file", "answers", "count", "when", "value", "meaning"),
    [
        ("fhfa/HPI_AT_state.csv", {"area": "Alaska"}, 196, "1975Q2", 63.76, "house prices"),
        ("fhfa/hpi_po_state.xlsx", {"area": "AK"}, 138, "1991Q2", 100.31, "house prices"),
        ("bls/unemployment.xlsx", {}, 123, "2020-03", 4.4, "unemployment"),
        ("cfpb/90daysDQ.csv", {"area": "AK"}, 141, "2008-02", 0.8, None),
        ("eurostat/prc_hpi_q_linear.csv", {"area": "AT", "series": "DW_EXST, I10_Q"},
         56, "2010Q2", 99.89, "house prices"),
    ],
)  # fmt: skip
def test_the_statistics_offices_files(shared, file, answers, count, when, value, meaning):
    ((name, values),) = read(shared / "data" / file, **answers).items()
    assert (len(values), values[when], topic(name)) == (count, value, meaning)


def test_the_ecbs_short_rows(shared):
    found = read(shared / "data/ecb/ecb-household-loans-wide.csv")
    assert (len(found), set(map(topic, found))) == (31, {None})
    assert next(iter(found.values()))["1999Q1"] == 42.95


@pytest.mark.parametrize("name", ["HPI_AT_state.csv", "hpi_po_state.xlsx"])
def test_real_mortgages_take_their_states_prices(shared, name):
    files = {"source": shared / "data/dcr.csv", "macro_file": shared / "data/fhfa" / name}
    book = load_portfolio(**files, period_one="2000Q2")
    assert book.roles.region == "state_orig_time"
    california = read(files["macro_file"], area="CA")[book.roles.house_prices]
    assert book.regional.loc[60, f"{book.roles.house_prices} [CA]"] == california["2015Q1"]


def test_an_agency_book_takes_three_fred_files(shared):
    fred = [shared / f"data/fred/{name}.csv" for name in ("UNRATE", "USSTHPI", "MORTGAGE30US")]
    book = load_portfolio(shared / "data/fannie/sf-loan-performance-data-sample.csv", macro_file=fred)
    assert book.roles.house_prices == "USSTHPI"
    assert book.macro.loc[book.calendar.number("2009-10"), "UNRATE"] == 10.0
    assert book.macro.loc[book.first_period : book.last_period].notna().all(axis=None)
