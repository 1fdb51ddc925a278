"""What the workbook parser hides or stumbles on, found in an .xlsx file's own XML.

It gives an error cell as an empty one, and sets aside memory for every cell between the first and the last.
"""

import io
import re
import zipfile
from collections import Counter
from pathlib import PurePosixPath
from xml.etree import ElementTree

import numpy as np

from mortcore import words
from mortcore.arrays import Flags, Integers
from mortcore.errors import DataError
from mortcore.files import limits
from mortcore.files.archives import ZIP, Content

_BOOK, _LINKS = "xl/workbook.xml", "xl/_rels/workbook.xml.rels"
_CELL = re.compile(
    rb'<(?:\w+:)?c\b[^>]*? r="(?P<column>[A-Z]{1,3})(?P<row>\d{1,7})"[^>]*(?<!/)>.*?</(?:\w+:)?c>', re.DOTALL
)
_ERROR = re.compile(rb' t="e"[^>]*(?<!/)>(?:(?!</(?:\w+:)?c>).)*?<(?:\w+:)?v>(#[^<]*)', re.DOTALL)
_FAR_COLUMN = re.compile(rb' r="[A-Z]{3}\d')
_ROW_OF_CELL = re.compile(rb' r="[A-Z]*(\d{1,7})"')
_GAP, _MOST_STRAYS = 100, 10  # a stray cell lies beyond so many empty rows or columns
_CELL_BYTES = 32


def screened(content: Content, sheet: str | None = None) -> tuple[Content, dict[str, list[str]]]:
    """The workbook without stray cells, and notes by sheet. Any other file comes back as it is."""
    if content[:4] != ZIP:
        return content, {}
    archive = zipfile.ZipFile(io.BytesIO(content))
    notes: dict[str, list[str]] = {}
    changed = {}
    for name, path in _sheet_paths(archive).items():
        if sheet not in (None, name):
            continue
        xml = archive.read(path)
        notes[name] = []
        if strays := _stray_cells(xml):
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
    return _rewritten(archive, changed) if changed else content, notes


def _sheet_paths(archive: zipfile.ZipFile) -> dict[str, str]:
    """Nothing for what is no sound .xlsx file, which the parser will read or refuse."""
    try:
        book, links = (ElementTree.fromstring(archive.read(path)) for path in (_BOOK, _LINKS))
    except (KeyError, ElementTree.ParseError):
        return {}
    targets = {link.get("Id"): PurePosixPath("/xl", link.get("Target", "")) for link in links}
    paths = {
        sheet.get("name", ""): str(targets.get(value)).lstrip("/")
        for sheet in book.iterfind(".//{*}sheet")
        for key, value in sheet.items()
        if key.endswith("}id")
    }
    return {name: path for name, path in paths.items() if path in archive.namelist()}


def _stray_cells(xml: bytes) -> list[re.Match[bytes]]:
    last = _ROW_OF_CELL.match(xml, max(xml.rfind(b' r="'), 0))
    if not (last and int(last[1]) > xml.count(b"row>") + _GAP) and not _FAR_COLUMN.search(xml):
        return []  # as in nearly every sheet, which is spared a look at each cell
    found = [(cell.start(), int(cell["row"]), _column_number(cell["column"])) for cell in _CELL.finditer(xml)]
    if not found:
        return []
    starts, rows, columns = np.array(found).T
    stray = _far_out(rows) | _far_out(columns)
    area = (np.ptp(rows[~stray]) + 1) * (np.ptp(columns[~stray]) + 1) if not stray.all() else 0
    if area * _CELL_BYTES > limits.MOST_UNPACKED_BYTES:
        raise DataError("Its cells lie scattered over a vast sheet. Copy the table alone to a new workbook.")
    return [cell for start in starts[stray] if (cell := _CELL.match(xml, start))]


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


def _rewritten(archive: zipfile.ZipFile, changed: dict[str, bytes]) -> bytes:
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as copy:
        for path in dict.fromkeys(archive.namelist()):
            copy.writestr(path, changed.get(path) or archive.read(path))
    return file.getvalue()
