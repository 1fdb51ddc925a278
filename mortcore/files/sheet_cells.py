"""What the workbook parser hides or stumbles on, found in an .xlsx file's own XML.

It gives an error cell as an empty one, and sets aside memory for every cell between the first and the last.
"""

import io
import re
import zipfile
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import PurePosixPath
from xml.etree import ElementTree

import numpy as np
from python_calamine import CalamineError

from mortcore import words
from mortcore.arrays import Flags, Integers
from mortcore.files import limits, memory
from mortcore.files.archives import ZIP, Content, Member, workbook_parts

_BOOK, _LINKS = "xl/workbook.xml", "xl/_rels/workbook.xml.rels"
_CELL = re.compile(
    rb'<(?:\w+:)?c\b[^>]*? r="(?P<column>[A-Z]{1,3})(?P<row>\d{1,7})"[^>]*(?<!/)>.*?</(?:\w+:)?c>', re.DOTALL
)
_ERROR = re.compile(rb' t="e"[^>]*(?<!/)>(?:(?!</(?:\w+:)?c>).)*?<(?:\w+:)?v>(#[^<]*)', re.DOTALL)
_FAR_COLUMN = re.compile(rb' r="[A-Z]{3}\d')
_ROW_OF_CELL = re.compile(rb' r="[A-Z]*(\d{1,7})"')
_LATER_COLUMN = re.compile(rb' r="([A-Z]{2})\d')
_OVER_LIMIT = re.compile(r"cell limit|too (large|many)|exceed", re.IGNORECASE)
_GAP, _MOST_STRAYS = 100, 10  # a stray cell lies beyond so many empty rows or columns
_CELL_BYTES = 64  # in the parser and then in Python, of an empty cell too


@contextmanager
def parsing() -> Iterator[None]:
    """Around calls of the parser, to name its limit, and because what it panics with is no `Exception`."""
    try:
        yield
    except BaseException as error:
        if isinstance(error, CalamineError) and _OVER_LIMIT.search(str(error)):
            raise limits.many_cells("One of its sheets") from None
        if type(error).__name__ == "PanicException":
            raise CalamineError(str(error)) from None
        raise


def screened(content: Content, sheet: str | None = None) -> tuple[Content, dict[str, list[str]]]:
    """The workbook without stray cells, and notes by sheet. Any other file comes back as it is."""
    if content[:4] != ZIP:
        return content, {}
    parts = workbook_parts(content)
    notes: dict[str, list[str]] = {}
    changed = {}
    paths = _sheet_paths(parts)
    for path in parts.keys() - paths.values():
        for _ in parts[path].blocks(lambda _: None):  # which fails if it is larger than it says
            pass
    for name, path in paths.items():
        if sheet not in (None, name):
            continue
        xml = parts[path].content()[:]
        notes[name] = []
        if strays := _stray_cells(name, xml):
            for cell in reversed(strays):
                xml = xml[: cell.start()] + xml[cell.end() :]
            changed[path] = xml
            places = words.listing((cell["column"] + cell["row"]).decode() for cell in strays)
            notes[name].append(
                f"Left out {words.count(len(strays), 'stray cell')} far from the table: {places}."
            )
        if errors := Counter(error.decode(errors="replace") for error in _ERROR.findall(xml)):
            notes[name].append(
                f"Excel's errors ({words.listing(errors)}) are read as blank: "
                f"{words.count(errors.total(), 'cell')}."
            )
    return _rewritten(parts, changed) if changed else content, notes


def _sheet_paths(parts: dict[str, Member]) -> dict[str, str]:
    """Nothing for what is no sound .xlsx file, which the parser will read or refuse."""
    try:
        book, links = (ElementTree.fromstring(parts[path].content()[:]) for path in (_BOOK, _LINKS))
    except (LookupError, ValueError, ElementTree.ParseError):
        return {}
    targets = {link.get("Id"): PurePosixPath("/xl", link.get("Target", "")) for link in links}
    paths = {
        sheet.get("name", ""): str(targets.get(value)).lstrip("/")
        for sheet in book.iterfind(".//{*}sheet")
        for key, value in sheet.items()
        if key.endswith("}id")
    }
    return {name: path for name, path in paths.items() if path in parts}


def _stray_cells(name: str, xml: bytes) -> list[re.Match[bytes]]:
    """Refuses a sheet that is too large even without them."""
    if _is_compact(xml):
        return []  # as is nearly every sheet, which is spared a look at each cell
    cells = ((cell.start(), int(cell["row"]), _column_number(cell["column"])) for cell in _CELL.finditer(xml))
    starts, rows, columns = np.fromiter(cells, np.dtype((np.int64, 3))).T
    stray = _far_out(rows) | _far_out(columns)
    if not stray.all():
        height, width = (int(np.ptp(places[~stray])) + 1 for places in (rows, columns))
        limits.check_cells(f"Sheet '{name}'", height, width, _CELL_BYTES)
    return [cell for start in starts[stray] if (cell := _CELL.match(xml, start))]


def _is_compact(xml: bytes) -> bool:
    """Whether no cell lies far out, and the parser has room for the sheet. Without room it ends the process."""
    last = _ROW_OF_CELL.match(xml, max(xml.rfind(b' r="'), 0))
    height = int(last[1]) if last else 0
    if height > xml.count(b"row>") + _GAP or _FAR_COLUMN.search(xml):
        return False
    room = min(limits.MOST_CELLS, memory.free_bytes() / _CELL_BYTES)
    if height * _column_number(b"ZZ") <= room:
        return True
    widest = max((found[1] for found in _LATER_COLUMN.finditer(xml)), default=b"Z")
    return height * _column_number(widest) <= room


def _far_out(places: Integers) -> Flags:
    """The last few cells, where they follow a wide gap and each is alone in its row or column."""
    lines, cells = np.unique(places, return_counts=True)
    for first in np.flatnonzero(np.diff(lines) > _GAP) + 1:
        if len(lines) - first <= _MOST_STRAYS and (cells[first:] == 1).all():
            return places >= lines[first]
    return np.zeros(len(places), bool)


def _column_number(letters: bytes) -> int:
    number = 0
    for letter in letters:
        number = number * 26 + letter - ord("A") + 1
    return number


def _rewritten(parts: dict[str, Member], changed: dict[str, bytes]) -> bytes:
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as copy:
        for path, part in parts.items():
            copy.writestr(path, changed.get(path) or part.content()[:])
    return file.getvalue()
