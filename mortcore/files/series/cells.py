"""A sheet or a text file as rows of cells, before it is known where its table lies."""

import csv
import io
import re
from dataclasses import dataclass, replace

import pandas as pd
from python_calamine import CalamineWorkbook

from mortcore import words
from mortcore.files import limits
from mortcore.files.archives import File, Member, file_content, file_name, members, naming
from mortcore.files.columns import label
from mortcore.files.encoding import as_utf8, from_code_page
from mortcore.files.long_rows import check_lines
from mortcore.files.sheet_cells import parsing, screened
from mortcore.files.text_layout import SEPARATORS, checked_separator
from mortcore.files.typed_formats import WORKBOOK, data_sheets

Row = list[str]
_CELL_BYTES = 16  # in a list of rows, and in its copy
_TYPED = re.compile(rb"PAR1|HEADER RECORD|<stata_dta>|\x00{8}|[i-s][\x01\x02]\x01")
_DECLARED = re.compile(r'\ufeff*(?:"?sep=(.)"?[,;\t]*[\r\n]+)?', re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Cells:
    rows: list[Row]  # without the blank ones
    separator: str = ","
    sheet: str = ""
    whole: bool = True  # False if the last line may have been cut off
    notes: tuple[str, ...] = ()


def read_cells(source: File, sheet: str | None, encoding: str | None) -> Cells | None:
    """None where only `read_table` can tell what to do: a typed format, or a choice of sheets."""
    name, content = file_name(source), file_content(source)
    with naming(name):
        inside = members(Member(name, content)) if len(content) <= limits.MOST_LAID_OUT_BYTES else []
        if len(inside) != 1 or len(content := inside[0].content()) > limits.MOST_LAID_OUT_BYTES:
            return None
        content = content[:]
        if content[:4] not in WORKBOOK:
            return None if _TYPED.match(content) else _text_cells(content, encoding)
        sheets, notes = workbook_rows(content)
    wanted = [sheet] if sheet else data_sheets(sheets)
    if len(wanted) != 1 or wanted[0] not in sheets:
        return None
    said = notes.get(wanted[0], [])
    if others := [f"'{name}'" for name in sheets if name != wanted[0] and not sheet]:
        said.append(f"The table is read from sheet '{wanted[0]}', and not {words.listing(others)}.")
    return replace(sheet_cells(wanted[0], sheets[wanted[0]]), notes=tuple(said))


def workbook_rows(content: bytes) -> tuple[dict[str, list[list]], dict[str, list[str]]]:
    """The filled rows of each filled sheet, and notes by sheet."""
    sound, notes = screened(content, None)
    rows = {}
    with parsing():
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(sound))
        for name in workbook.sheet_names:
            sheet = workbook.get_sheet_by_name(name)
            limits.check_cells(f"Sheet '{name}'", sheet.height, sheet.width, _CELL_BYTES)
            if sheet.height:
                rows[name] = [row for row in sheet.iter_rows() if any(cell != "" for cell in row)]
    return rows, notes


def sheet_cells(name: str, rows: list[list]) -> Cells:
    return Cells([[_text(cell) for cell in row] for row in rows], sheet=name)


def frame_cells(table: pd.DataFrame) -> Cells:
    body = table.astype(object).where(table.notna(), "").to_numpy().tolist()
    return sheet_cells("", [list(table.columns), *body])


def _text(cell: object) -> str:
    text = " ".join(label(cell).split())
    # A fourth decimal keeps a true 1.234 from passing for thousands.
    return f"{text}0" if isinstance(cell, float) and text[-4:-3] == "." and "e" not in text else text


def _text_cells(content: bytes, encoding: str | None) -> Cells:
    decoded, notes = as_utf8(content, encoding)
    check_lines(decoded)
    try:
        text = decoded[:].decode()
    except UnicodeDecodeError:
        decoded, notes = from_code_page(decoded)
        text = decoded.decode()
    lead = _DECLARED.match(text)
    text = text[lead.end() if lead else 0 :].rstrip("\x1a")
    separator = checked_separator(lead[1]) if lead and lead[1] else _separator(text)
    lines = csv.reader(io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=True)
    trimmed = ([" ".join(cell.split()) for cell in row] for row in lines)
    rows = [row for row in trimmed if any(row)]
    limits.check_cells("Its text", len(rows), max(map(len, rows), default=0), _CELL_BYTES)
    whole = text.endswith(("\n", "\r", '"'))
    return Cells(rows, separator, whole=whole, notes=tuple(notes))


def _separator(text: str) -> str:
    """The first that most lines of figures have. A comma comes last, since it may be the decimal mark."""
    lines = re.sub(r'"[^"]*"', "0", text[: 2**16]).splitlines()
    lines = [line for line in lines if re.search(r"\d", line)]
    return next((mark for mark in SEPARATORS if 2 * sum(mark in line for line in lines) > len(lines)), ",")
