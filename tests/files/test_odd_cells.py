"""Codes for no data, the year 9999, and what typed formats keep out of sight."""

import io
import struct
from datetime import date, datetime
from decimal import Decimal
from types import SimpleNamespace

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as parquet
import pytest
import xlsxwriter

from mortcore import load_portfolio
from mortcore.errors import AmbiguousData, DataError, StudyError
from mortcore.files import limits
from mortcore.files.parquet_tables import parquet_bytes
from mortcore.files.periods import parse_times, try_times
from mortcore.files.tables import read_table
from mortcore.study.saved.file import from_toml


def as_parquet(columns, **options):
    file = io.BytesIO()
    parquet.write_table(pa.table(columns), file, **options)
    return file


@pytest.mark.parametrize("form", ["csv", "parquet"])
@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["51.8", "ND4-2020-03-31", "ND1", "ND"], [51.8, None, None, None]),
        (["28-01-2020", "ND", "ND5", "ND4-2020-03-31"], ["2020-01-28", None, None, None]),
        (["PURC", "ND2", "nd5"], ["PURC", None, None]),
        (["007", "ND5"], ["007", None]),
        (["ND5", "ND5"], [None, None]),
        (["TX", "ND", "ND5"], ["TX", "ND", None]),
        (["ND", "ND"], ["ND", "ND"]),
        (["ND1", "ND12"], ["ND1", "ND12"]),
    ],
)
def test_codes_for_no_data(cells, values, form):
    columns = {"row": range(len(cells)), "x": cells}
    text = pd.DataFrame(columns).to_csv(index=False)
    table = read_table(io.StringIO(text) if form == "csv" else as_parquet(columns))
    assert [None if pd.isna(value) else value for value in table["x"]] == values
    counts = [note for note in table.attrs["notes"] if f"blank: {values.count(None)} cell" in note]
    assert len(counts) == (None in values)


@pytest.mark.parametrize(
    "cells",
    [
        ("2040-01-31", "9999-12-31"), ("2040-01", "9999-12-31 23:59:59"), ("31/01/2040", "31/12/9999"),
        ("1/31/2040", "12/31/9999"), (20400131, 99991231), (204001, 999912), ("31JAN2040", "31DEC9999"),
        ("Jan 31, 2040", "Dec 31, 9999"), ("Jan-40", "Dec-9999"), ("2040Q1", "9999Q4"), (2040, 9999),
        (51136, 2958465),
    ],
    ids=str,
)  # fmt: skip
def test_the_year_9999_in_every_spelling(cells):
    times = try_times(pd.Series(cells, name="maturity"))
    assert times.values[times.codes].astype("datetime64[M]").astype(str).tolist() == ["2040-01", "9999-12"]


def test_nines_that_are_not_that_year():
    assert not parse_times(pd.Series([360, 9999])).dated
    assert parse_times(pd.Series([39999, 40000])).values.tolist() == [474, 474]  # July 2009
    with pytest.raises(DataError, match="year 9999, which is no period"):
        load_portfolio(
            io.StringIO("loan,period,origination,default\n1,2012-01,2012-01,0\n1,9999-12,2012-01,1\n")
        )


@pytest.mark.parametrize("kind", [date, datetime])
def test_parquet_keeps_the_year_9999(kind):
    file = as_parquet(
        {"maturity": [kind(2040, 1, 31), kind(9999, 12, 31)]}, use_deprecated_int96_timestamps=True
    )
    column = read_table(file)["maturity"]
    assert [str(value)[:10] for value in column] == ["2040-01-31", "9999-12-31"]
    assert (parse_times(column).values // 12 + 1970).tolist() == [2040, 9999]


@pytest.mark.parametrize(
    ("ids", "expected"),
    [
        (
            pa.array([Decimal(10**17 + 1), Decimal(10**17 + 2)], pa.decimal128(38, 0)),
            [10**17 + 1, 10**17 + 2],
        ),
        (pa.array([Decimal(10**24), Decimal(7)], pa.decimal128(38, 10)), [str(10**24), "7"]),
        (pa.array([b"\xff\x00", b"\x01\x02"]), ["ff00", "0102"]),
        (pa.array([b"\xff\x00", b"\x01\x02"], pa.binary(2)), ["ff00", "0102"]),
        (pa.array([b"L1", b"L2"]), ["L1", "L2"]),
    ],
)
def test_parquet_ids(ids, expected):
    file = as_parquet({"loan": ids, "period": [1, 1], "origination": [1, 1], "default": [0, 1]})
    assert set(load_portfolio(file).loan_ids) == set(expected)


def test_the_size_of_a_parquet_file_follows_its_types(monkeypatch):
    monkeypatch.setattr("mortcore.files.memory.free_bytes", lambda: 2**40)
    small = pa.array([1, 2], pa.int8())
    file = as_parquet({"a": small, "b": pa.array([1, None], pa.int8()), "c": [0.5, 1], "d": [True, False]})
    assert parquet_bytes(parquet.ParquetFile(file)) == read_table(file).memory_usage(index=False).sum() == 36

    def size(kind):
        schema = pa.schema((f"c{place}", kind) for place in range(100))
        metadata = SimpleNamespace(num_rows=22_000_000, num_row_groups=0, row_group=None)
        return parquet_bytes(SimpleNamespace(schema_arrow=schema, metadata=metadata))

    assert size(pa.int8()) == 2_200_000_000
    limits.check_table(size(pa.int8()))
    with pytest.raises(DataError, match="Keep fewer loans"):
        limits.check_table(size(pa.float64()))


def transport(**sets):
    """A SAS transport file. Each data set has a number from 1 to 15 and a note of 32 characters."""

    def cards(content):
        return content + b" " * (-len(content) % 80)

    def header(kind, digits="0" * 30):
        return cards(f"HEADER RECORD*******{kind:8}HEADER RECORD!!!!!!!{digits}".encode())

    def about(name, kind):
        stamp = "01JAN20:00:00:00"
        return f"SAS     {name:8}{kind:8}{'9.4':40}{stamp}{stamp:80}".encode()

    fields = b"".join(
        struct.pack(">hhhh8s40s8s", kind, 0, size, 1, name.ljust(8), b" " * 40, b" " * 8).ljust(140, b"\0")
        for kind, size, name in ((1, 8, b"n"), (2, 32, b"note"))
    )
    content = header("LIBRARY") + about("SAS", "SASLIB")
    for name, numbers in sets.items():
        content += (
            header("MEMBER", "000000000000000001600000000140") + header("DSCRPTR") + about(name, "SASDATA")
        )
        content += header("NAMESTR", "0000000002" + "0" * 20) + cards(fields) + header("OBS")
        content += cards(
            b"".join(bytes([0x41, number << 4]).ljust(8, b"\0") + b" " * 32 for number in numbers)
        )
    return io.BytesIO(content)


@pytest.mark.parametrize("numbers", [[1], [1, 2], [1, 2, 3], [1, 2, 3, 4]])
def test_short_rows_of_a_transport_file_are_all_read(numbers):
    assert read_table(transport(TAPE=numbers))["n"].tolist() == numbers


def test_two_data_sets_raise_a_question():
    file = transport(LOANS=[1, 2, 3], MACRO=[4])
    with pytest.raises(AmbiguousData) as raised:
        read_table(file)
    assert (raised.value.argument, list(raised.value.options)) == ("sheet", ["LOANS", "MACRO"])
    assert [read_table(file, sheet=name)["n"].tolist() for name in ("LOANS", "macro")] == [[1, 2, 3], [4]]


def workbook(cells):
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"in_memory": True}) as book:
        sheet = book.add_worksheet()
        for place, row in enumerate([("id", "ltv"), (1, 50), (2, 60), (3, 70)]):
            sheet.write_row(place, 0, row)
        for place, value in cells.items():
            if str(value).startswith("#"):
                sheet.write_formula(place, "=1/0", None, value)
            else:
                sheet.write(place, value)
    return file


def test_error_cells_are_counted():
    table = read_table(workbook({"B2": "#DIV/0!", "B4": "#N/A"}))
    assert table["ltv"].fillna(-1).tolist() == [-1, 60, -1]
    assert table.attrs["notes"] == ["Excel's errors (#DIV/0! and #N/A) are read as blank: 2 cells."]


@pytest.mark.parametrize("place", ["Z1048576", "XFD2", "A500"])
def test_a_stray_cell_is_left_out(place):
    table = read_table(workbook({place: "x"}))
    assert table.to_dict("list") == {"id": [1, 2, 3], "ltv": [50, 60, 70]}
    assert table.attrs["notes"] == [f"Left out 1 stray cell far from the table: {place}."]


def test_a_row_far_below_is_no_stray():
    assert read_table(workbook({"A500": 4, "B500": 80}))["ltv"].tolist() == [50, 60, 70, 80]


STUDY = 'format = 2\n[book]\nfiles = [{ path = "prêts à Genève.csv" }]\n'


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_study_opens_in_any_usual_encoding(encoding):
    assert from_toml(STUDY.encode(encoding), "study.toml").book.files[0].path == "prêts à Genève.csv"


def test_a_study_in_two_encodings_says_so():
    with pytest.raises(StudyError, match="save it as UTF-8"):
        from_toml(STUDY.encode() + "# é".encode("cp1252"), "study.toml")
