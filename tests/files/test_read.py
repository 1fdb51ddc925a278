import gzip
import io
import zipfile
from pathlib import Path

import pandas as pd
import pytest

import mortcore as mc
from mortcore.book.workouts import WorkoutRoles, book_defaults
from mortcore.errors import AmbiguousData, DataError
from mortcore.files import archives, limits, text_rows
from mortcore.files.tables import read_table

CSV = "id,month,ltv,region\n007,2012-01,80.5,Zoë\n7,2012-02,,North\n"
EXPECTED = {"id": ["007", "7"], "month": ["2012-01", "2012-02"], "region": ["Zoë", "North"]}


def zipped(*members):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name in members:
            archive.writestr(name, CSV)
    return file.getvalue()


def workbook(*sheets):
    file = io.BytesIO()
    with pd.ExcelWriter(file, engine="xlsxwriter") as writer:
        for sheet in sheets:
            pd.DataFrame(EXPECTED | {"ltv": [80.5, None]}).to_excel(writer, sheet_name=sheet, index=False)
    return file.getvalue()


def stata(frame, **options):
    file = io.BytesIO()
    frame.to_stata(file, write_index=False, version=118, **options)
    return file.getvalue()


def read(text, **options):
    return read_table(io.StringIO(text), **options)


FORMS = {
    "plain": CSV.encode(),
    "mark": CSV.encode("utf-8-sig"),
    "utf-16": CSV.encode("utf-16"),
    "semicolons": CSV.replace(",", ";").encode(),
    "tabs and CRLF": CSV.replace(",", "\t").replace("\n", "\r\n").encode(),
    "sep line": ("sep=|\n" + CSV.replace(",", "|")).encode(),
    "spaces": CSV.replace(",", " , ").encode(),
    "blank rows and columns": ("\n" + CSV.replace("\n", ",,\n") + ",,,,,\n  \n").encode(),
    "gzip": gzip.compress(CSV.encode()),
    "zip": zipped("book.csv", "__MACOSX/._book.csv"),
    "utf-16 with no mark": CSV.encode("utf-16-be"),
    "code page": CSV.encode("cp1252"),
    "CR": CSV.replace("\n", "\r").encode(),
    "titles": ("Loan book, all regions\nAs of:,2012-02-29,,\n\n" + CSV).encode(),
    "totals and a footnote": (CSV + "Total,,80.5,\n\nSource: the ledger\n").encode(),
    "separators after the rows": CSV.replace("\n", ",\n").replace("region,", "region").encode(),
    "stata": stata(pd.DataFrame(EXPECTED | {"ltv": [80.5, None]})),
    "excel with notes": workbook("Book", "Notes"),
    "excel": workbook("Book"),
    "parquet": pd.DataFrame(EXPECTED | {"ltv": [80.5, None]}).to_parquet(),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_one_table(form):
    table = read_table(io.BytesIO(FORMS[form]))
    assert table.drop(columns="ltv").to_dict("list") == EXPECTED
    assert table["ltv"].fillna(-1).tolist() == [80.5, -1]
    assert table["region"].dtype == "category"


REFUSED = {
    "empty": b"",
    "no rows": b"a,b\n",
    "line 3": b"a,b\n1,2\n3\n",
    "line 5": b"My book\n\nid,b,c\nL1,2,3\nL2",
    "Line 3 is not UTF-8": CSV.encode().replace(b"North", b"Zo\xeb"),
    "not text, Excel": bytes(range(256)),
    "line 4": b"id,b,c\nLN 1,2,3\nLN 2,2,3\nLN 3",
    "ends in binary": CSV.encode() * 2000 + bytes(50),
    "JSON": b'[{"a": 1, "b": 2},\n{"a": 1, "b": 2}]',
    "mixes decimal points and commas": b"a;b\n1,5;2\n2.5;2\n",
    "both '80%' and '0.8'": b"a,b\n80%,2\n0.8,2\n",
    "one currency": "a,b\n$5,2\n€5,2\n".encode(),
    "rounded the ids": b"loan_id,b\n1.23457E+15,2\n",
    "not closed": b'a,b\n1,"x\n2,y\n3,z\n',
    "header is repeated": b"a,b\n1,2\na,b\n3,4\n",
    "named 'a'": b"a,a\n1,2\n",
    "holds values": b"1,2\n3,4\n",
    "names every column": b"My book\nL1,North,2\nL2,South,3\n",
    "2,001 columns": b",".join(b"c%d" % place for place in range(2001)) + b"\n" + b"1," * 2000 + b"1\n",
    "cut off": gzip.compress(CSV.encode())[:-12],
    "damaged": FORMS["parquet"][:-12],
    "cannot be read": FORMS["stata"][:700],
    "2 files": zipped("a.csv", "b.csv"),
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_is_not_understood_is_refused(message):
    with pytest.raises(DataError, match=message):
        read_table(io.BytesIO(REFUSED[message]))


def test_options_settle_what_is_ambiguous():
    assert read_table(io.BytesIO(CSV.encode("cp1252")), encoding="cp1252")["region"][0] == "Zoë"
    assert len(read_table(io.BytesIO(workbook("A", "B")), sheet="B")) == 2


@pytest.mark.parametrize("ids", [["1.10", "1.1"], ["1E5", "100000"], ["1" * 21, "1" * 20 + "2"]])
def test_ids_stay_apart(ids):
    assert read_table(io.StringIO("loan_id\n" + "\n".join(ids)))["loan_id"].tolist() == ids


def test_a_leading_zero_far_down_the_file_is_kept():
    text = "code\n" + "".join(f"{number:05}\n" for number in range(99_999, 9_990, -1))
    assert read_table(io.StringIO(text))["code"].iloc[-1] == "09991"


def test_an_archive_past_the_limit_is_refused(monkeypatch):
    monkeypatch.setattr(limits, "MOST_UNPACKED_BYTES", 10)
    with pytest.raises(DataError, match="unpacks to over"):
        read_table(io.BytesIO(FORMS["gzip"]))


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(DataError, match=r"absent\.csv"):
        read_table(tmp_path / "absent.csv")


@pytest.mark.parametrize(
    ("cells", "values", "note"),
    [
        (["1,5", "1.234,25"], [1.5, 1234.25], "decimal commas"),
        (["1,234.5", "12,34,567"], [1234.5, 1234567], "thousands"),
        (["1\xa0234,5", "−2"], [1234.5, -2], "thousands"),
        (["1'234.50", "7-"], [1234.5, -7], "thousands"),
        (["80%", "-0.25 %", "0"], [80, -0.25, 0], "face value"),
        (["$1,200.00", "($5.00)", "-$6", "$-7"], [1200, -5, -6, -7], "brackets"),
        (["1,5E-3 €", "2 €"], [0.0015, 2], "currency"),
        (["1.5", "#DIV/0!", "n.a."], [1.5, -99, -99], "blank on 2 rows"),
    ],
)
def test_numbers_as_people_write_them(cells, values, note):
    table = read("a|b\n" + "".join(f"{cell}|1\n" for cell in cells))
    assert table["a"].fillna(-99).tolist() == values
    assert note in " ".join(table.attrs["notes"])


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("a;b\n250.000;1,5\n", 250_000),
        ("a;b\n250.000;1.5\n", 250),
        ("a;b\n250,000;1.5\n", 250_000),
        ("a,b\n4.125,1\n", 4.125),
        ('a,b\n250.000,"1,5"\n', 250_000),
        ("a;b\n" + "7;1,5\n" * 3000 + "250.000;1\n", 250_000),
    ],
    ids=range(6),
)
def test_other_columns_settle_the_decimal_mark(text, value):
    assert read(text)["a"].iloc[-1] == value


@pytest.mark.parametrize(
    ("text", "argument", "answers"),
    [
        ("a;b\n1.234;1\n", "decimal", {".": 1.234, ",": 1234}),
        ('a,b\n"1,234",1\n', "decimal", {".": 1234, ",": 1.234}),
        (
            "a,b\n03/02/2012,1\n04/05/2012,1\n",
            "date_order",
            {"day-first": "2012-02-03", "month-first": "2012-03-02"},
        ),
    ],
)
def test_two_readings_raise_a_question(text, argument, answers):
    with pytest.raises(AmbiguousData, match="In 'table'") as raised:
        read(text)
    assert (raised.value.argument, set(raised.value.options)) == (argument, set(answers))
    assert {answer: read(text, **{argument: answer})["a"][0] for answer in answers} == answers


def test_several_data_sheets_raise_a_question():
    with pytest.raises(AmbiguousData) as raised:
        read_table(io.BytesIO(workbook("A", "B")))
    assert list(raised.value.options) == ["A", "B"]


def test_one_date_column_settles_another():
    assert read("a,b\n03/02/2012,01/25/2010\n")["a"][0] == "2012-03-02"
    assert read("a,b\n03/02/2012,25/01/2010\n")["a"][0] == "2012-02-03"


def test_a_workbooks_numbers_are_never_taken_for_thousands():
    file = io.BytesIO()
    pd.DataFrame({"a": [4.125], "b": ["1,5"]}).to_excel(file, index=False, engine="xlsxwriter")
    assert read_table(file).iloc[0].tolist() == [4.125, 1.5]


def test_greek_labels_are_recognised():
    regions = ["Αττική", "Κεντρική Μακεδονία", "Θεσσαλία", "Δυτική Ελλάδα", "Κρήτη", "Πελοπόννησος"]
    text = "a;region\n" + "".join(f"1;{region}\n" for region in regions)
    assert read_table(io.BytesIO(text.encode("cp1253")))["region"].tolist() == regions


def test_small_percentages_are_not_taken_for_fractions():
    rows = [
        f"{loan},{time},0,{int(time == 2)},0.2{loan}%,1.{loan}%,{'1.5%' * (time == 2)}\n"
        for loan in range(9)
        for time in (1, 2)
    ]
    book = mc.load_portfolio(io.StringIO("loan,period,origination,default,rate,ltv,lgd\n" + "".join(rows)))
    assert (book.roles.rate_unit, book.roles.ltv_unit) == ("percent", "percent")
    assert WorkoutRoles.guess(book_defaults(book)).loss_unit == "percent"


@pytest.mark.parametrize("kind", ["sas7bdat", "xpt", "dta"])
def test_files_written_by_haven(kind):
    table = read_table(Path(__file__).parents[1] / "reference" / f"tape.{kind}")
    assert table["id"].tolist() == ["007", "007", "12"]
    assert table["month"].astype(str).tolist() == ["2012-01-31", "2012-02-29", "2012-01-31"]
    assert table["default"].tolist() == [0, 1, 0]
    assert table["ltv"].fillna(-1).tolist() == [80.5, -1, 60]


def test_sas_dates_with_no_format_count_from_1960():
    content = (Path(__file__).parents[1] / "reference" / "tape.xpt").read_bytes().replace(b"DATE", b"    ")
    table = read_table(io.BytesIO(content))
    assert str(table["month"][0].date()) == "2012-01-31"
    assert "days since" in table.attrs["notes"][0]


def test_stata_labels_name_categories_but_not_flags():
    labels = {"flag": {0: "Current", 1: "Bad"}, "kind": {1: "House", 2: "Flat"}}
    table = read_table(io.BytesIO(stata(pd.DataFrame({"flag": [0, 1], "kind": [1, 2]}), value_labels=labels)))
    assert table.to_dict("list") == {"flag": [0, 1], "kind": ["House", "Flat"]}


@pytest.mark.parametrize("last", ["2.5", "", "word", '"two\nlines"'])
def test_a_mapped_file_read_in_pieces_is_the_same(last, tmp_path, monkeypatch):
    path = tmp_path / "book.csv"
    path.write_text(
        "id,a,b\n" + "".join(f"L{row},{row},{'x' * (row > 150)}\n" for row in range(300)) + f"L0,{last},y\n"
    )
    whole, shares = read_table(path), []
    monkeypatch.setattr(text_rows, "_PIECE_BYTES", 500)
    monkeypatch.setattr(archives, "_MAPPED_FROM", 0)
    pd.testing.assert_frame_equal(read_table(path, progress=shares.append), whole)
    assert shares == sorted(shares)
    assert (len(shares) > 6, shares[-1]) == (True, 1)


@pytest.mark.parametrize(
    ("limit", "message"), [("MOST_BYTES", "over the limit"), ("MOST_LEVELS", "different texts")]
)
def test_a_file_past_a_limit_is_refused(limit, message, monkeypatch):
    monkeypatch.setattr(limits, limit, 1)
    with pytest.raises(DataError, match=message):
        read(CSV)
