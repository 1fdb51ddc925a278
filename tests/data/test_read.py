import gzip
import io
import zipfile

import pandas as pd
import pytest

from mortcore.data import read
from mortcore.data.read import read_table
from mortcore.errors import DataError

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
    "Line 2 is not UTF-8": CSV.encode("cp1252"),
    "not UTF-8 text, Excel": bytes(range(256)),
    "written like '1,5'": b"a;b\n1,5;2\n",
    "written like '80%'": b"a,b\n80%,2\n",
    "named 'a'": b"a,a\n1,2\n",
    "holds values": b"1,2\n3,4\n",
    "title": b"My book,,\na,b,c\n1,2,3\n",
    "cut off": gzip.compress(CSV.encode())[:-12],
    "damaged": FORMS["parquet"][:-12],
    "2 files": zipped("a.csv", "b.csv"),
    "several sheets": workbook("A", "B"),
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
    monkeypatch.setattr(read, "MOST_UNPACKED_BYTES", 10)
    with pytest.raises(DataError, match="unpacks to over"):
        read_table(io.BytesIO(FORMS["gzip"]))


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(DataError, match=r"absent\.csv"):
        read_table(tmp_path / "absent.csv")
