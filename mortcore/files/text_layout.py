"""Where the table lies in a text file: its separator, its header, and what stands above and below it."""

import csv
import re
from collections import Counter
from dataclasses import dataclass

from mortcore import words
from mortcore.errors import DataError
from mortcore.files import limits
from mortcore.files.archives import Content
from mortcore.files.long_rows import check_lines

SEPARATORS = {"\t": "tab", "|": "pipe", ";": "semicolon", ",": "comma"}  # a tie goes to the earlier
_HEAD_BYTES, _TAIL_BYTES, _SAMPLE_ROWS, _MOST_TITLES = 2**18, 2**16, 2000, 50
_LEAD = re.compile(rb'(?:\xef\xbb\xbf)*(?:"?sep=([\t -~])"?[,;\t]*(?=[\r\n]))?', re.IGNORECASE)
_VALUE = re.compile(r"[-+($€£ ]*\d[-\d.,/: ]*[%)€]?")
_TOTAL = re.compile(
    r"((grand|sub|portfolio|overall)[- ]?)?(totals?|sum|summe|gesamt|totale|totaal|average|mean)"
    r"( \(.*\)| of all.*| loans| portfolio)? ?:?",
    re.IGNORECASE,
)
Row = list[str]


@dataclass(frozen=True, eq=False)
class Layout:
    separator: str
    names: list[str]
    start: int  # the rows of data are content[start:end]
    end: int
    lines_above: int
    sample: list[Row]  # the first rows of data
    notes: list[str]


def find_layout(content: Content, separator: str | None = None) -> Layout:
    lead = _LEAD.match(content[:100])
    start = lead.end() if lead else 0
    if lead and lead[1]:
        separator = checked_separator(lead[1].decode())
    check_lines(content)
    lines = _first_lines(content, start)
    texts = [line.decode(errors="replace") for line in lines[:_SAMPLE_ROWS]]
    if re.match(r'\s*(<[?!]|<html|<table|\{\s*"|\[\s*\{)', "".join(texts[:5]), re.IGNORECASE):
        raise DataError("It is a web page, XML or JSON. Save the table as CSV.")
    separator = separator or max(SEPARATORS, key=lambda mark: _regularity(texts[:200], mark))
    reader = csv.reader(texts, delimiter=separator)
    numbered = [([cell.strip() for cell in row], reader.line_num) for row in reader]
    numbered = [(row, line) for row, line in numbered if any(row)]
    if not numbered:
        raise DataError("It is empty.")
    rows = [row for row, _ in numbered]
    limits.check_columns(max(map(_extent, rows)))
    top = _header_place(rows)
    names = _column_names(rows[top], rows[top + 1 :])
    above = numbered[top][1]
    start += sum(map(len, lines[:above]))
    lines[:above] = []
    sample = [row for row in rows[top + 1 :] if len(row) == len(names)]
    end, notes = _end_of_rows(content, start, separator, sample, len(names))
    if end <= start:
        raise DataError("It has a header but no rows.")
    if top:
        notes.insert(
            0, f"Skipped {words.count(top, 'title row')} above the column names: '{_shown(rows[0])}'."
        )
    if start + sum(map(len, lines[: _SAMPLE_ROWS - above])) > end:
        sample = [row for row in sample if not _is_total(row)]
    return Layout(separator, names, start, end, above, sample, notes)


def checked_separator(mark: str) -> str:
    """That of a first line such as 'sep=;'."""
    if mark.isalnum() or mark == '"' or not (mark == "\t" or " " <= mark <= "~"):
        raise DataError(
            f"Its first line names {mark!r} as the separator, which cannot be one. Remove that line."
        )
    return mark


def _first_lines(content: Content, start: int) -> list[bytes]:
    """Whole lines. A long one must not crowd out the others, which show how the columns are written."""
    for size in (_HEAD_BYTES, _HEAD_BYTES + 2 * limits.MOST_ROW_BYTES):
        lines = content[start : start + size].splitlines(keepends=True)
        if max(map(len, lines), default=0) <= _HEAD_BYTES // 8:
            break
    return lines[:-1] if start + size < len(content) else lines


def is_value(cell: str) -> bool:
    return bool(_VALUE.fullmatch(cell))


def _regularity(lines: list[str], separator: str) -> tuple[int, bool]:
    """How many lines split into the same number of fields."""
    try:
        widths = Counter(len(row) for row in csv.reader(lines, delimiter=separator) if len(row) > 1)
    except csv.Error:
        widths = Counter()
    most = max(widths.values(), default=0)
    # One stray pipe does not make a separator.
    if not most or (separator != "," and most < min(2, len(lines))):
        return 0, separator == ","
    return most, False


def _filled(row: Row) -> int:
    return sum(map(bool, row))


def _extent(row: Row) -> int:
    return next((place for place in range(len(row), 0, -1) if row[place - 1]), 0)


def _usual_width(rows: list[Row]) -> int:
    widths = Counter(map(len, rows))
    return max(widths, key=lambda width: (widths[width] * (width > 1), width))


def _header_place(rows: list[Row]) -> int:
    """The first row of words that names every column in use, or else the first that fills most of them."""
    width = _usual_width(rows[:200])
    used = sum(map(any, zip(*(row for row in rows[:200] if len(row) == width), strict=True)))
    for place, row in enumerate(rows[:_MOST_TITLES]):
        values = sum(map(is_value, row))
        if not values and _filled(row) >= used - (not row[0] and (used > 2 or place == 0 or len(row) == 2)):
            return place
        if _filled(row) >= used or (values > 1 and _filled(row) > used / 2):
            break
    place = next((place for place, row in enumerate(rows[:_MOST_TITLES]) if _filled(row) > used / 2), 0)
    values = sum(map(is_value, rows[place]))
    if values and (place or values >= _filled(rows[place]) / 2):
        raise DataError(
            f"Its first full line ('{_shown(rows[place])}') holds values. Add a line above it that names "
            "every column."
        )
    return place


def _column_names(header: Row, below: list[Row]) -> list[str]:
    names = [" ".join(name.replace("\ufeff", "").split()) for name in header]
    # Separators may trail on the header alone, or on the rows alone.
    width = _usual_width(below) if below else len(names)
    if not any(names[width:]) and not any(any(row[len(names) :]) for row in below):
        names = (names + [""] * width)[:width]
    if repeated := [name for name, count in Counter(names).items() if name and count > 1]:
        raise DataError(f"Two columns are named '{repeated[0]}'. The header must name each column once.")
    return [name or f"Unnamed: {place}" for place, name in enumerate(names)]


def _is_total(row: Row) -> bool:
    return bool(_TOTAL.fullmatch(next(filter(None, row), "")))


def _end_of_rows(
    content: Content, start: int, separator: str, sample: list[Row], width: int
) -> tuple[int, list[str]]:
    """Walks back over blank lines, totals and footnotes. A line that may be cut-off data stays, to be refused."""
    end, notes = len(content), list[str]()
    lines = content[max(start, end - _TAIL_BYTES) :].splitlines(keepends=True)
    if end - _TAIL_BYTES > start:
        del lines[0]
    texts = [line.decode(errors="replace").strip("\r\n\x1a") for line in lines[-_SAMPLE_ROWS:]]
    rows = [[cell.strip() for cell in next(csv.reader([text], delimiter=separator), [])] for text in texts]
    # Where rows are often called 'Total', that is a category.
    totals_are_data = sum(map(_is_total, sample[:-3])) > 0
    # Where the first column holds phrases, a lone phrase may be a row that was cut off.
    phrases = any(" " in row[0] for row in sample if any(map(is_value, row[1:])) and not _is_total(row))
    while rows and texts[-1].count('"') % 2 == 0:
        row = rows.pop()
        apart = bool(rows) and not any(rows[-1])
        prose = width > 1 and _filled(row) <= max(1, width // 3) and bool(row) and not is_value(row[0])
        prose = prose and (
            (apart and not re.fullmatch(r"[^\s\d]*\d\S*", row[0]))
            or (not phrases and bool(re.search(r"[^\W\d]{2}\S* \S|^#", row[0][:500])))
        )
        if _is_total(row) and not totals_are_data:
            notes.append(f"Left out the totals row '{_shown(row)}'.")
        elif prose and any(row) and not any(map(is_value, row[2:])):
            notes.append(f"Left out the line '{_shown(row)}' below the table.")
        elif any(row):
            break
        texts.pop()
        end -= len(lines.pop())
    return end, notes[::-1]


def _shown(row: Row) -> str:
    text = ", ".join(filter(None, row))
    return text if len(text) <= 60 else text[:59] + "…"
