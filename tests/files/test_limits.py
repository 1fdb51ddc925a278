"""A file past a limit, or too large for the memory, is refused early and by that name."""

import bz2
import gzip
import io
import lzma
import re
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as parquet
import pytest
import xlsxwriter

import mortcore as mc
from mortcore.errors import DataError
from mortcore.files import archives, limits, memory, quick_text
from mortcore.files.series.table import read_series_table
from tests.files.damage import SCENARIOS, agency_books, containers, named, tapes, zipped

ROOT = Path(__file__).parents[2]
MB = 2**20
ROWS = b"1,2,1,0\n" * (MB // 8)
READERS = [mc.read_table, mc.read_scenarios, lambda file: read_series_table(file, {})]


def test_the_manual_lists_every_limit():
    rows = re.findall(
        r"\| ([\d,]+) ?([MG]B)? \| `(\w+)` \|", (ROOT / "docs/reference/files.md").read_text("utf-8")
    )
    units = {"": 1, "MB": MB, "GB": 2**30}
    listed = {name: int(figure.replace(",", "")) * units[unit] for figure, unit, name in rows}
    upload = tomllib.loads((ROOT / ".streamlit/config.toml").read_text("utf-8"))["server"]["maxUploadSize"]
    named_once = {name: value for name, value in vars(limits).items() if name.startswith("MOST_")}
    assert listed == named_once | {"maxUploadSize": upload * MB}


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux keeps to RLIMIT_AS and says what is free")
def test_nine_gigabytes_are_refused_under_a_cap(tmp_path):
    """One packs too well to be a table. The other could be one, and is stopped by the memory that is left."""
    varied = b"".join(
        b"%d,2016-01,2015-01,0,Amsterdam,fixed,owner,100000\n" % (row // 50) for row in range(20_000)
    )
    for name, rows in (("same.gz", ROWS), ("varied.gz", varied)):
        (tmp_path / name).write_bytes(gzip.compress(rows) * (9 * 2**30 // len(rows)))
    program = """if True:
        import resource, sys
        from mortcore import read_table
        from mortcore.errors import DataError
        used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (used + 700 * 2**20,) * 2)
        for path in sys.argv[1:]:
            try:
                read_table(path)
            except DataError as error:
                print(error)
    """
    command = [sys.executable, "-c", program, tmp_path / "same.gz", tmp_path / "varied.gz"]
    same, varied = subprocess.check_output(command, text=True, cwd=ROOT, timeout=120).splitlines()
    assert re.search(r"'same\.gz'.*over 500 times its size", same)
    assert re.search(r"'varied\.gz'.*more memory than the 0\.\d GB that is free", varied)


def with_part(content):
    archive = zipfile.ZipFile(io.BytesIO(containers()[-1]))
    return zipped(
        {name: archive.read(name) for name in archive.namelist()} | {"xl/sharedStrings.xml": content}
    )


BOMBS = {
    "gzip": lambda: gzip.compress(ROWS) * 64,
    "bzip2": lambda: bz2.compress(ROWS[:100_000]) * 640,
    "xz": lambda: lzma.compress(ROWS, preset=0) * 64,
    "zip": lambda: zipped({"a.csv": ROWS * 8}),
    "zip with LZMA": lambda: zipped({"a.csv": b"0" * 5 * MB}, zipfile.ZIP_LZMA),
    "zip with bzip2": lambda: zipped({"a.csv": b"0" * 5 * MB}, zipfile.ZIP_BZIP2),
    "gzip in a zip": lambda: zipped({"a.gz": gzip.compress(ROWS) * 64}),
    "workbook": lambda: with_part(b" " * 16 * MB),
    "agency": lambda: gzip.compress(agency_books()[1][1]) + gzip.compress(b"\n" * MB) * 64,
}


@pytest.mark.parametrize("form", BOMBS)
def test_what_packs_too_well_is_refused(form, monkeypatch):
    monkeypatch.setattr(limits, "MOST_BYTES_AT_ANY_PACKING", MB)
    content = BOMBS[form]()
    for read in READERS:
        with pytest.raises(DataError, match="over 500 times its size"):
            read(named(content))


@pytest.mark.parametrize("method", [zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA])
def test_a_zip_of_any_method_is_read_whole(method, monkeypatch):
    monkeypatch.setattr(archives, "_BLOCK_BYTES", 5000)
    content = b"x,y\n" + b"".join(b"%d,1\n" % row for row in range(5000))
    assert mc.read_table(named(zipped({"a.csv": content}, method)))["x"].tolist() == list(range(5000))


@pytest.mark.parametrize("form", ["zip with bzip2", "workbook"])
def test_an_archive_that_understates_a_size_is_not_unpacked(form):
    size = {"zip with bzip2": 5 * MB, "workbook": 16 * MB}[form]
    content = BOMBS[form]().replace(size.to_bytes(4, "little"), (1000).to_bytes(4, "little"))
    with pytest.raises(DataError, match=r"larger than the archive says|Bad CRC"):
        mc.read_table(named(content))


def test_files_are_counted_through_nested_archives(monkeypatch):
    monkeypatch.setattr(limits, "MOST_MEMBERS", 5)
    inner = zipped(dict.fromkeys("abc", b"x\n1\n"))
    with pytest.raises(DataError, match="8 files, and the limit is 5"):
        mc.load_portfolio(named(zipped(dict.fromkeys("ab", inner))))


def as_parquet(column, **options):
    file = io.BytesIO()
    parquet.write_table(pa.table({"x": column}), file, store_schema=False, compression="zstd", **options)
    return file.getvalue()


def sheet(height, width):
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"in_memory": True}) as book:
        cells = book.add_worksheet("Loans")
        for step, row in enumerate(range(49, height, 50)):
            cells.write(row, 0, 1)
            cells.write(row, step % width, 1)
    return file.getvalue()


LARGE = {
    "archive": lambda: gzip.compress(ROWS) * 32,
    "agency": lambda: gzip.compress(agency_books()[1][1] * 500) * 30,
    "sheet": lambda: sheet(30_000, 30),
    "numbers": lambda: as_parquet(pa.nulls(3 * MB, pa.float64())),
    "one long text": lambda: as_parquet(
        pa.DictionaryArray.from_arrays(np.zeros(5000, np.int32), ["x" * 10_000])
    ),
    "plain texts": lambda: as_parquet(["x" * MB] * 24, use_dictionary=False),
    "a long list": lambda: as_parquet(pa.ListArray.from_arrays([0, 3 * MB], pa.nulls(3 * MB, pa.int64()))),
}


@pytest.mark.parametrize("form", LARGE)
def test_what_cannot_fit_is_refused(form, monkeypatch):
    monkeypatch.setattr(memory, "free_bytes", lambda: 18 * MB)
    with pytest.raises(DataError, match=r"'sample\.csv'.*more memory than.*Keep fewer loans"):
        mc.read_table(named(LARGE[form]()))


def test_the_least_room_counts(tmp_path, monkeypatch):
    (tmp_path / "self").mkdir()
    monkeypatch.setattr(memory, "_PROC", tmp_path)
    monkeypatch.setattr(memory, "_GROUP", tmp_path)
    steps = [
        ({}, np.inf),
        ({"meminfo": "MemAvailable:   90 kB\nSwapFree:  10 kB\n", "memory.max": "max\n"}, 102_400),
        (
            {"memory.max": "9000", "memory.current": "5000", "memory.stat": "active_file 1\ninactive_file 2"},
            4003,
        ),
        (
            {
                "self/limits": "Max address space  3000  unlimited",
                "self/status": "VmSize:\t2 kB\nVmData:\t1 kB",
            },
            952,
        ),
    ]
    for files, room in steps:
        for name, text in files.items():
            (tmp_path / name).write_text(text)
        assert memory.free_bytes() == room


@pytest.mark.parametrize(
    "error", [MemoryError(), pa.ArrowMemoryError("malloc"), OSError(12, "No memory")], ids=repr
)
@pytest.mark.parametrize(
    ("step", "read"),
    [
        ("files.archives._stored", mc.read_table),
        ("files.delimited.parse", mc.read_table),
        ("book.gathering.is_esma", mc.load_portfolio),
        ("book.loading.arrange", mc.load_portfolio),
        ("files.series.table._parted", READERS[2]),
        ("stress.files._from_table", mc.read_scenarios),
    ],
)
def test_memory_that_is_denied_names_the_file(step, read, error, monkeypatch):
    def deny(*_):
        raise error

    monkeypatch.setattr(f"mortcore.{step}", deny)
    with pytest.raises(DataError, match=r"not enough memory for 'sample\.csv'\. Keep fewer"):
        read(named(SCENARIOS[0].encode() if read in READERS else tapes()[0]))


def with_note(note, row, rows=3000):
    notes = [b"x"] * rows
    notes[row] = note
    return named(b"date,code,rate,note\n" + b"".join(b"%d,007,1.5,%s\n" % pair for pair in enumerate(notes)))


@pytest.mark.parametrize("row", [0, 2500, -1])
@pytest.mark.parametrize("size", [200_000, 2 * MB - 20])
def test_a_long_field_is_read_wherever_it_lies(size, row):
    table = mc.read_table(with_note(b"y" * size, row))
    assert (len(table), len(table["note"].iloc[row]), set(table["code"])) == (3000, size, {"007"})


def test_a_long_field_is_read_in_a_file_of_series():
    assert len(read_series_table(with_note(b"y" * 200_000, 1, rows=5), {}).periods) == 5


@pytest.mark.parametrize("row", [0, 2500, 2999])
def test_a_long_row_is_refused_by_its_line(row):
    for read in READERS:
        with pytest.raises(DataError, match=f"Line {row + 2:,} is longer than 2 MB, which is the limit"):
            read(with_note(b"y" * (5 * MB // 2), row))


def test_a_long_row_of_many_lines_is_refused_by_its_quote():
    with pytest.raises(DataError, match="quote on line 2,502 is longer than 2 MB"):
        mc.read_table(with_note(b'"' + (b"y" * 1023 + b"\n") * 5000 + b'"', 2500))


def test_a_vast_sheet_is_refused_by_its_size():
    content = sheet(200_000, 600)
    for read in READERS:
        with pytest.raises(
            DataError, match=r"'Loans', with 199,951 rows and 600 columns, spans over 100,000,000"
        ):
            read(named(content))


def test_the_parsers_own_limit_is_named_too(monkeypatch):
    monkeypatch.setattr("mortcore.files.sheet_cells._is_compact", lambda _: True)
    with pytest.raises(DataError, match="spans over 100,000,000 cells"):
        mc.read_table(named(sheet(200_000, 600)))


def test_empty_lines_are_given_no_room(monkeypatch):
    monkeypatch.setattr(quick_text, "FEWEST_BYTES", 0)
    monkeypatch.setattr("mortcore.kernels.delimited.parse_plain", None)
    assert len(mc.read_table(named(b"a,b\n1,2\n" + b"\n" * 100 + b"3,4\n"))) == 2
