"""A seeded fuzz of the readers, on damaged copies of small samples.

The tests make a short run. For a long one, with the kernels' indices checked:

    NUMBA_BOUNDSCHECK=1 NUMBA_CACHE_DIR=$(mktemp -d) python -m tests.files.damage FIRST_SEED SECONDS [KIND ...]
"""

import gzip
import io
import lzma
import random
import re
import sys
import time
import traceback
import warnings
import zipfile
from functools import cache
from itertools import count
from unittest.mock import patch

import pandas as pd

import mortcore as mc
from mortcore.errors import MortcoreError
from mortcore.files import archives, quick_text, text_rows
from mortcore.files.field_runs import FieldRuns, UnevenRow
from mortcore.files.periods import parse_times, try_times
from tests.book import test_esma
from tests.book.test_agency import freddie, lines
from tests.stress.test_files import BANK, workbook
from tests.tapes import tape

NUMERALS = [
    "0", "-0", "-1", "007", "1.", ".5", "-.5", "1e3", "1e400", "1e-400", "1E+99999999999", "inf", "-inf", "nan",
    "9" * 15, "9" * 16, "9" * 19, "9" * 400, "9" * 5000, "0." + "3" * 17, "1e300", "0x1F", "+1", "1,234", "1.234",
    "1.234,5", "1 234,5", "1'234.5", "1,23,456", "$12", "12 €", "80%", "(12)", "12-", "−3", "kr.5", "1_0", "١٢", "²",
    "１２", "1..2", "- 1", "1 ", "2147483648", "-9999",
]  # fmt: skip
DATES = [
    "2016-01", "2016-13", "2016-02-30", "31/01/2016", "01/02/2016", "1/31/16", "00/00/0000", "0000-00-00",
    "9999-12-31", "9999", "1900-01", "2199-12", "201601", "012016", "20160131", "Jan-16", "31JAN2016", "2016Q1",
    "Q1 2016", "1Q16", "2016M01", "2016", "42400", "12:30", "2016-01-31T00:00:00Z", "2016-01-31 25:61", "ſep-16",
    "aprİl 2016", "20١٦-01", "Q4", "M13", "Dec",
]  # fmt: skip
WORDS = [
    "", " ", "NA", "ND", "ND5", "ND4-2020-03-31", "None", "-", ".", "#DIV/0!", "true", "Y", "Total", "Zoë", "東京",
    '"', '""', '"a,b"', '"a\nb"', 'a"b', "x" * 3000, "Projections", "Actual", "Scenario", "Date", "Value", "Period",
    "Unnamed: 1", "Column 1", "loan_id", "default", "a [b]", "(", "\\", "\ufeff", "\x85", "\u2028",
]  # fmt: skip
BYTES = [bytes([byte]) for byte in b',;|\t"\r\n \0\x1a\xff\xc3-.09e'] + [b"\r\n", b"\n\n", b"\xef\xbb\xbf"]
LEADS = [b"sep=;\n", b"sep=,\n", b'sep="\n', b"sep=1\n", b"sep=.\n", b"sep= \n", b"A title\n\n", b"\xff\xfe"]
ENCODINGS = ["utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-8-sig", "cp1252", "cp932", "cp1251"]
_FIELD = re.compile(rb"([,;|\t])")


def damaged(content, rng):
    for _ in range(rng.choice([1, 1, 1, 2, 3])):
        content = rng.choice([_in_cells, _in_cells, _in_cells, _in_lines, _in_bytes])(content, rng) or b"\n"
    if rng.random() < 0.1:
        content = content.decode(errors="replace").encode(rng.choice(ENCODINGS), errors="replace")
        return _in_bytes(content, rng) if rng.random() < 0.5 else content
    return content


def _in_cells(content, rng):
    """One cell, a heading, or a column from some row on."""
    rows = [_FIELD.split(line) for line in content.split(b"\n")]
    first = rng.choice([0, 1, rng.randrange(len(rows)), rng.randrange(len(rows))]) % len(rows)
    place = rng.randrange(0, len(rows[first]), 2)
    cell = rng.choice(rng.choice([NUMERALS, DATES, WORDS])).encode()
    for row in rows[first : None if rng.random() < 0.3 else first + 1]:
        if place < len(row) and row != [b""]:
            row[place] = cell
    return b"\n".join(map(b"".join, rows))


def _in_lines(content, rng):
    rows = content.splitlines(keepends=True)
    at, other = rng.randrange(len(rows)), rng.randrange(len(rows))
    ways = [
        rows[:at] + rows[at + 1 :], [*rows[:at], rows[other], *rows[at:]], rows[: rng.choice([1, 2, 3, at])],
        rows[at:], rows[:1] + rows[:0:-1], [rng.choice(LEADS), *rows],
        [row.replace(b"\n", rng.choice([b"\r", b"\r\n"])) for row in rows],
    ]  # fmt: skip
    return b"".join(rng.choice(ways))


def _in_bytes(content, rng):
    at = rng.randrange(len(content))
    new = rng.choice([rng.choice(BYTES), rng.choice(BYTES) * rng.choice([2, 70]), rng.randbytes(1), b""])
    return content[:at] + new + content[at + rng.choice([0, 1, len(new), len(new), 9, len(content)]) :]


def named(content, name="sample.csv"):
    file = io.BytesIO(content)
    file.name = name
    return file


def outcome(read, *arguments, **options):
    """The result, or None for a refusal. Any other error is the finding."""
    try:
        return read(*arguments, **options)
    except MortcoreError:
        return None


@cache
def book():
    frame = tape(loans=8, seed=3).groupby("loan_id").head(6).reset_index(drop=True)
    frame.loc[[5, 17], ["default", "lgd"]] = [1, 0.25]
    return frame.assign(region=frame["loan_id"].map(lambda loan: ["Zürich", "Bern"][int(loan[1:]) % 2]))


@cache
def tapes():
    frame = book()
    days = {name: pd.to_datetime(frame[name]).dt.strftime("%d/%m/%Y") for name in ("month", "origination")}
    numbered = {name: pd.PeriodIndex(frame[name], freq="M").asi8 - 550 for name in (*days, "maturity")}
    return [
        frame.to_csv(index=False).encode(),
        frame.assign(**days, rate=frame["rate"].map("{}%".format))
        .to_csv(index=False, sep=";", decimal=",")
        .encode(),
        frame.assign(**numbered, loan_id=frame["loan_id"].str[1:]).to_csv(index=False, sep="\t").encode(),
    ]


def _same_tables(content, quick_settings):
    general = outcome(mc.read_table, named(content))
    with quick_settings[0], quick_settings[1]:
        quick = outcome(mc.read_table, named(content))
    assert (general is None) == (quick is None)
    if general is not None:
        pd.testing.assert_frame_equal(quick, general, check_exact=True)
        assert quick.attrs == general.attrs
    return general


def text(rng):
    """The quick parser and the reading in pieces are forced on, and must agree with the plain reading."""
    content = damaged(rng.choice(tapes()), rng)
    quick = patch.multiple(
        quick_text, FEWEST_BYTES=rng.choice([0, 0, 2**30]), _PIECE_BYTES=rng.choice([1, 900])
    )
    pieces = patch.multiple(text_rows, _HEAD_BYTES=200, _PIECE_BYTES=700)
    if _same_tables(content, (quick, pieces)) is not None:
        return outcome(mc.load_portfolio, named(content))
    return None


def cells(rng):
    """A column of numerals or dates, typed by the reader and then taken for periods."""
    pool = rng.choice([NUMERALS, DATES])
    values = [rng.choice(pool).encode()] * 2 + [rng.choice(pool + WORDS).encode()] * rng.randrange(2)
    values[0] = _in_bytes(values[0], rng)
    content = b"row|date\n" + b"".join(b"%d|%s\n" % pair for pair in enumerate(values))
    quick = patch.multiple(quick_text, FEWEST_BYTES=0)
    table = _same_tables(content, (quick, patch.multiple(text_rows, _HEAD_BYTES=1)))
    if table is not None:
        try_times(table.iloc[:, -1])
        outcome(lambda: parse_times(table.iloc[:, -1]).frequency)
    return table


@cache
def agency_books():
    fixed = {4: "R", 8: 5, 9: 5, 10: 100000, 13: 360, 14: "122009", 19: "012040", 20: 80, 24: 700, 42: "N"}
    records = [
        fixed | {2: 100 + loan, 3: f"{month:02}2010", 12: 90000 - month, 40: f"{(month - 1) * (loan % 2):02}"}
        for loan in range(4)
        for month in range(1, 6)
    ]
    records[9] |= {44: "09", 46: 89000, 51: "01/01/2010", 53: "05/01/2010", 54: 900, 59: 60000}
    return [[lines(108, records)], [file.getvalue() for file in freddie()]]


def agency(rng):
    files = list(rng.choice(agency_books()))
    place = rng.randrange(len(files))
    files[place] = damaged(files[place], rng)
    with patch.object(archives, "_BLOCK_BYTES", rng.choice([211, 2**22])):
        return outcome(mc.load_portfolio, [named(content, f"{n}.txt") for n, content in enumerate(files)])


def runs(rng):
    """The agency kernel, against splitting each line."""
    content = damaged(agency_books()[1][1], rng).decode(errors="ignore").replace("\0", "").encode()
    rows = [line.split(b"|") for line in content.splitlines() if line]
    size, fields = rng.choice([300, 2**22]), [1, rng.randrange(2, 32), 32]
    blocks = [content[start : start + size] for start in range(0, len(content), size)]
    is_even = all(len(row) == 32 for row in rows)
    try:
        found = FieldRuns(blocks, 32, fields, None)
    except UnevenRow:
        assert not is_even
        return None
    assert (is_even, found.rows) == (True, len(rows))
    for field in fields:
        own, texts = found.coded(field)
        assert texts[own.expanded(found.rows)].tolist() == [row[field - 1].decode() for row in rows]
    return found


@cache
def esma_files():
    loans = test_esma.loans()
    return [frame.to_csv(index=False).encode() for frame in (loans, test_esma.collateral(loans))]


def esma(rng):
    files, place = list(esma_files()), rng.randrange(2)
    files[place] = damaged(files[place], rng)
    return outcome(mc.load_portfolio, [named(content, f"{n}.csv") for n, content in enumerate(files)])


_YEARS, _QUARTERS = range(2015, 2020), range(1, 5)
SERIES = [
    "observation_date,UNRATE\n"
    + "".join(f"{y}-{3 * q - 2:02}-01,5.{q}\n" for y in _YEARS for q in _QUARTERS),
    "Title,Jobless\nUnit,%\n\nYear,Quarter,rate\n"
    + "".join(f"{y},{q},5.{q}\n" for y in _YEARS for q in _QUARTERS),
    "Year;Q1;Q2;Q3;Q4;Annual\n" + "".join(f"{y};1,5;2,5;3,5;4,5;3\n" for y in _YEARS) + "Source: us\n",
    "".join(f"AK,{y},{q},{y - 1900}.{q}\n" for y in _YEARS for q in _QUARTERS),
    "date,variable,value\n"
    + "".join(f"{y},{name},{y - 2010}.5\n" for name in ("gdp", "jobless") for y in _YEARS),
]
SCENARIOS = [
    "Scenario,Date,unemployment,hpi\n"
    + "".join(
        f"{name},2025 Q{q},6.{q},10{q}\n" for name in ("Actual", "Baseline", "Downturn") for q in _QUARTERS
    ),
    "Scenario,Variable,2025,2026,2027\nBase,GDP,1.5,2,2\n,Jobless,5,5,5\nAdverse,GDP,-3,-1,1\n,Jobless,7,9,8\n",
    "Period,Baseline,Adverse\n1,5.0,6.5\n2,5.1,7.5\n3,5.2,8.5\n",
    "".join(",".join(map(str, [*row, "", "", ""][:4])) + "\n" for row in BANK),
]


def _maybe_in_a_workbook(content, rng):
    if rng.random() < 0.85:
        return named(content)
    rows = [re.split("[,;]", line) for line in content.decode(errors="replace").splitlines()]
    rows = [
        [float(cell) if re.fullmatch(r"[0-9]{1,20}(\.[0-9])?", cell) else cell for cell in row]
        for row in rows
    ]
    return workbook(dict.fromkeys(["Macro (Stress)", "Other"][: rng.choice([1, 2])], rows))


def series(rng):
    file = _maybe_in_a_workbook(damaged(rng.choice(SERIES).encode(), rng), rng)
    return outcome(mc.load_portfolio, book(), macro_file=file, series=rng.choice([None, "all"]))


def scenarios(rng):
    content = damaged(rng.choice(SCENARIOS * 2 + SERIES).encode(), rng)
    return outcome(mc.read_scenarios, _maybe_in_a_workbook(content, rng))


def zipped(parts, method=zipfile.ZIP_DEFLATED):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", method) as archive:
        for name, content in parts.items():
            archive.writestr(zipfile.ZipInfo(name), content, method)
    return file.getvalue()


@cache
def containers():
    content = SERIES[0].encode()
    methods = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA)
    zips = [zipped({"é.csv": content}, method) for method in methods]
    sheets = workbook({"Macro": BANK}).getvalue()
    return [
        *zips,
        gzip.compress(zips[1], mtime=0),
        lzma.compress(content),
        book().head().to_parquet(),
        sheets,
    ]


def packed(rng):
    """An archive, a Parquet file or a workbook, or the XML inside that."""
    if rng.random() < 0.7:
        content = _in_bytes(rng.choice(containers()), rng)
    else:
        archive = zipfile.ZipFile(io.BytesIO(containers()[-1]))
        parts = {name: archive.read(name) for name in archive.namelist()}
        name = rng.choice([name for name in parts if re.search("sheet1|workbook|Strings", name)])
        content = zipped(parts | {name: _in_bytes(parts[name], rng)})
    return outcome(rng.choice([mc.read_table, mc.read_scenarios]), named(content))


KINDS = {kind.__name__: kind for kind in (text, cells, agency, runs, esma, series, scenarios, packed)}


def attempt(kind, seed):
    """Whether the damaged copy was read. A warning of NumPy's would reach the user, so it is a finding too."""
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        return KINDS[kind](random.Random(f"{kind} {seed}")) is not None


def main(first, seconds, *kinds):
    """Each kind has an equal share of the time. Prints each place that fails, once."""
    seen = set()
    for kind in kinds or KINDS:
        read, slowest = 0, (0.0, 0)
        attempt(kind, -1)
        end = time.process_time() + float(seconds) / len(kinds or KINDS)
        for seed in count(int(first)):
            if (start := time.process_time()) > end:
                break
            try:
                read += attempt(kind, seed)
            except Exception as error:
                frames = traceback.extract_tb(error.__traceback__)
                ours = [frame for frame in frames if "mortcore" in frame.filename] or frames
                place = (type(error).__name__, *(f"{frame.filename}:{frame.lineno}" for frame in ours[-2:]))
                if place not in seen:
                    print(kind, seed, *place, str(error)[:300], flush=True)
                seen.add(place)
            slowest = max(slowest, (time.process_time() - start, seed))
        print(
            f"{kind}: {seed - int(first)} tried, {read} read, slowest {slowest[0]:.1f} s (seed {slowest[1]})"
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
