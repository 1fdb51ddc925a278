import gzip
import zipfile

import numpy as np
import pandas as pd
import pytest

from mortcore import load_portfolio, read_table
from mortcore.book.workouts import YEAR, book_defaults
from mortcore.errors import DataError
from mortcore.files import archives, limits
from mortcore.files.agency_rows import read_agency
from mortcore.files.archives import Member
from tests.book.test_assemble import file, noted, zipped
from tests.dashboard.visit import visit


def lines(width, records):
    return "".join(
        "|".join(str(record.get(number + 1, "")) for number in range(width)) + "\n" for record in records
    ).encode()


# Months late by month, and the exit code on the last row.
STORIES = {
    "prepays": ("0 0 XX", "01"),
    "cures": ("0 1 2 3 0", ""),
    "is sold": ("1 2 3 4 5 6 RA RA", "09"),
    "stays late": ("1 2 3 4", ""),
    "is bought back": ("0 XX 0 0", "96"),
    "awaits its loss": ("0 1 1", "03"),
}


def freddie(width=32, sign=-1):
    loans, months = [], []
    for number, (story, (statuses, code)) in enumerate(STORIES.items()):
        loan = f"F10Q1{number:07}"
        score = 700 + number if number else 9999
        loans.append({1: score, 2: 201002, 4: 204001, 10: 999, 11: 100000, 12: 80, 13: 5, 20: loan, 22: 360})
        for month, status in enumerate(statuses.split(), 1):
            months.append({1: loan, 2: 201000 + month, 3: 90000, 4: status, 11: 5, 26: 999})
        if code:
            months[-1] |= {3: 0, 9: code, 15: "U", 27: 90000}
        if story == "is sold":
            months[-1] |= {14: 5000, 15: 60000, 17: -8000, 22: sign * 36000, 28: 3000}
    return [file("orig.txt", lines(31 if width > 32 else 32, loans)), file("time.txt", lines(width, months))]


def outcomes(book):
    return book.frame[book.default].set_index("loan")


@pytest.mark.parametrize(("width", "sign"), [(32, -1), (35, 1), (35, -1), (32, 1), (25, -1), (31, -1)])
def test_freddie_mac_files_built_to_the_layout(width, sign):
    book = load_portfolio(zipped(freddie(width, sign)))
    found = outcomes(book)
    assert list(book.duration[book.default]) == [4, 3, 3, 3]
    np.testing.assert_array_equal(found["cured"], [1, 0, np.nan, 0])
    np.testing.assert_array_equal(found["resolved"], [1, 1, 0, 0])
    np.testing.assert_allclose(found["loss_rate"], [0, 0.4, np.nan, np.nan])
    assert list(book.loan[book.prepaid]) == [0]
    assert list(book_defaults(book)[YEAR]) == [2010] * 4
    assert (book.frame["ltv"] == 72).all()
    assert book.frame["credit_score"].max() == 705
    assert book.frame["dti"].isna().all()
    assert book.quality.set_index("check").loc["Blank default status", "count"] == 1
    assert noted(book, "otherwise removed, and so neither a default nor a prepayment: 1 loan")


def test_default_at_180_days():
    book = load_portfolio(freddie(), default_days=180)
    assert list(book.duration[book.default]) == [6, 3]
    with pytest.raises(DataError, match="Choose 90 or 180"):
        load_portfolio(freddie(), default_days=100)


@pytest.mark.parametrize(("added", "blank"), [(b"|2010Q1", b""), (b"|", b"NULL"), (b"", b"\\N")])
def test_added_last_fields_and_spelt_blanks_change_nothing(added, blank):
    def respelt(given):
        rows = (b"|".join(cell or blank for cell in row.split(b"|")) for row in given.getvalue().splitlines())
        return file(given.name, b"".join(row + added * 2 + b"\n" for row in rows))

    book = load_portfolio([respelt(given) for given in freddie(35)])
    assert book.frame.equals(load_portfolio(freddie(35)).frame)
    assert any("after the first 35 are not read" in note for note in book.notes) == bool(added)


def test_a_file_given_twice_changes_nothing():
    book = load_portfolio([*freddie(), *freddie()])
    assert book.frame.equals(load_portfolio(freddie()).frame)


@pytest.mark.parametrize("width", [108, 110, 113, 114])
def test_fannie_mae_loss_and_masked_balance(width):
    loan = {2: "000000000042", 10: 100000, 14: "122009", 20: 80, 24 if width < 111 else 111: 720}
    live = loan | {9: 6.35, 19: "012040", 40: "00"}
    records = [
        live | {3: "012010", 12: "0.00"},
        live | {3: "022010", 12: 95000, 63: 10000},
        loan | {3: "032010", 12: "0.00", 40: "XX", 44: "09", 46: 90000, 51: "022010", 53: "122010"},
    ]
    records[-1] |= {54: 3000, 57: -500, 59: 50000, 60: 4000, 64: 2500}
    book = load_portfolio(file("2010Q1.csv", lines(width, records)))
    assert list(book.loan_ids) == ["000000000042"]
    assert (book.frame["credit_score"] == 720).all()
    np.testing.assert_array_equal(book.frame["balance"], [np.nan, 95000, 90000])
    np.testing.assert_allclose(book.frame["ltv"], [80, 76, 72])
    # 90,000 + 2,500 + 2,500 + 10 months × 0.5% × 80,000 − 54,000
    np.testing.assert_allclose(book.frame["loss_rate"], [np.nan, np.nan, 0.5])


def test_other_bytes_are_left_alone():
    for content in (b"", b"\xff\x00" * 99, b"loan|period\n1|201201\n", lines(31, [{1: 7, 2: 201201}] * 2)):
        assert read_agency(Member("tape", content)) is None


def test_half_a_book_or_a_cut_file_is_refused():
    loans, months = freddie()
    for files, message in (
        ([loans], "Add the performance file"),
        ([months], "Add the origination file"),
        ([loans, file("time.txt", months.getvalue()[:-20])], "time.txt.*cut off"),
        ([loans, months, file("own.csv", b"loan,x\n1,2\n")], "different layouts"),
    ):
        with pytest.raises(DataError, match=message):
            load_portfolio(files)


RESAVED = {
    "as it is": lambda text: text,
    "Windows line ends": lambda text: text.replace(b"\n", b"\r\n"),
    "old Mac line ends": lambda text: text.replace(b"\n", b"\r"),
    "no last line end": lambda text: text[:-1],
    "empty lines": lambda text: text.replace(b"|\nF10Q10000003", b"|\n\n\nF10Q10000003") + b"\n",
    "a mark and a header": lambda text: b"\xef\xbb\xbfloan|month\n" + text,
    "spaces": lambda text: text.replace(b"|90000|", b"| 90000 |"),
    "last row first": lambda text: b"".join(text.splitlines(keepends=True)[::-1]),
    "UTF-16": lambda text: text.decode().encode("utf-16"),
    "gzip": gzip.compress,
    "zip in a zip": lambda text: zipped([zipped([file("time.txt", text)])]).getvalue(),
}


@pytest.mark.parametrize("form", RESAVED)
def test_blocks_may_end_anywhere_in_any_form_of_a_file(form, monkeypatch, tmp_path):
    loans, months = freddie()
    whole = load_portfolio([loans, months])
    (tmp_path / "time.txt").write_bytes(RESAVED[form](months.getvalue()))
    monkeypatch.setattr(archives, "_MAPPED_FROM", 0)
    monkeypatch.setattr(archives, "_BLOCK_BYTES", 47 if form == "as it is" else 211)
    book = load_portfolio([loans, tmp_path / "time.txt"])
    pd.testing.assert_frame_equal(book.frame, whole.frame, check_exact=True)
    pd.testing.assert_frame_equal(book.after_exit, whole.after_exit, check_exact=True)


def test_a_zip_on_disk_is_read_whole_or_refused(monkeypatch, tmp_path):
    path = tmp_path / "quarter.zip"
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for given in freddie():
            with archive.open(given.name, "w", force_zip64=True) as entry:
                entry.write(given.getvalue())
    monkeypatch.setattr(archives, "_MAPPED_FROM", 0)
    monkeypatch.setattr(archives, "_BLOCK_BYTES", 211)
    assert load_portfolio(path).frame.equals(load_portfolio(freddie()).frame)
    checksum = archive.getinfo("time.txt").CRC.to_bytes(4, "little")
    with pytest.raises(DataError, match=r"damaged.*time\.txt"):
        load_portfolio(file("quarter.zip", path.read_bytes().replace(checksum, b"1234")))


def test_a_change_in_any_byte_of_a_cell_is_seen():
    ids = ["F10Q1" + "0" * 20]
    for place in range(5, 25):
        ids += [ids[0][:place] + "1" + ids[0][place + 1 :], ids[0], ids[0][: place + 1], ids[0]]
    table = read_table(file("time.txt", lines(32, [{1: loan, 2: 201001} for loan in ids])))
    assert table["loan"].tolist() == ids


@pytest.mark.parametrize(
    ("field", "cell", "message"),
    [
        (3, b"9o000", "Field 3 should hold numbers, but has '9o000' on data row 20"),
        (11, b"five", "Field 11 should hold numbers, but has 'five' on data row 20"),
        (2, b"201013", "period field has '201013' on data row 20, which is no date"),
        (4, b"\xff", "Field 4 is not UTF-8 text on data row 20"),
        (30, b"|", "32 fields, but data row 20 has 33"),
        (30, b"|" * 300, "32 fields, but data row 20 has 332"),
        (30, b"\n", "32 fields, but data row 20 has 30"),
    ],
)
def test_a_bad_cell_is_named_with_its_row(field, cell, message, monkeypatch):
    rows = [row.split(b"|") for row in freddie()[1].getvalue().splitlines()]
    rows[19][field - 1] = cell
    monkeypatch.setattr(archives, "_BLOCK_BYTES", 500)
    with pytest.raises(DataError, match=f"time.txt.*{message}"):
        read_table(file("time.txt", b"\n".join(map(b"|".join, rows))))


@pytest.mark.parametrize("packed", [list, zipped])
def test_only_the_limits_for_streamed_text_apply(packed, monkeypatch):
    monkeypatch.setattr(limits, "MOST_BYTES", 1 if packed is list else 10_000)
    monkeypatch.setattr(limits, "MOST_UNPACKED_BYTES", 1)
    assert load_portfolio(packed(freddie())).n_loans == len(STORIES)
    for limit, message in (("MOST_RECORDS", "over 30 records"), ("MOST_STREAMED_BYTES", "text is over")):
        monkeypatch.setattr(limits, limit, 30)
        with pytest.raises(DataError, match=message):
            load_portfolio(packed(freddie()))


@pytest.mark.parametrize(
    ("tail", "message"),
    [(b"\n" * 2**16 + b"\0" * 9, "binary data"), (b"9" * 2**22, "Data row 28 is longer than 2 MB")],
    ids=["zeros", "endless"],
)
def test_a_damaged_end_is_refused(tail, message):
    with pytest.raises(DataError, match=message):
        read_table(file("time.txt", freddie()[1].getvalue() + tail))


@pytest.fixture
def older(shared):
    folder = shared / "data" / "fannie"
    return load_portfolio([folder / "Performance_2007Q3.txt_0", folder / "Acquisition_2007Q3.txt"])


def test_real_files_in_the_older_layout(older):
    assert (older.n_loans, older.n_defaults) == (177, 31)
    loss = outcomes(older)["loss_amount"]
    costs, interest = 8277.43 + 5992.5 + 28865.81 + 8199.47, 64 * 0.06525 / 12 * 130590.62
    assert loss["100160160779"] == pytest.approx(130590.62 + costs + interest - 37777.45 - 22465.83)
    costs, interest = 32158.09 + 5316.24 + 8754.51 + 2675.87, 31 * 0.06525 / 12 * (266590.17 - 73091.41)
    proceeds = 99114.71 + 67576.52 + 45462.37
    assert loss["100264653270"] == pytest.approx(266590.17 + costs + interest - proceeds)


def test_real_file_with_an_added_header(shared):
    book = load_portfolio(shared / "data" / "fannie" / "sf-loan-performance-data-sample.csv")
    assert book.n_loans == 8
    costs, interest = 6034.63 + 2639.45 + 2384.96 + 4590.36 + 3637.52, 44 * 0.04275 / 12 * 161950.86
    expected = (161950.86 + costs + interest - 122077.75) / 161950.86
    assert outcomes(book)["loss_rate"]["100352555665"] == pytest.approx(expected)


@pytest.mark.parametrize("page", ["hazard", "lgd", "scenarios"])
def test_pages_open_on_real_files(older, page):
    assert not visit(page, older).error
