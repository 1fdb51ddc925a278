"""Every table of a pack in one formatted workbook. Text is written as text, so nothing becomes a formula."""

import io
import math
import re
from numbers import Real
from typing import Any

import pandas as pd
import xlsxwriter

from mortcore.report.pack import Pack
from mortcore.tables import Table

_NUMBER_FORMATS = {
    "rate": "0.00%",
    "small rate": "0.000%",
    "share": "0%",
    "change": "+0.0%;-0.0%",
    "count": "#,##0",
    "money": "#,##0",
    "fixed": "0.000",
    "tenths": "#,##0.0",
    "p": "0.0000",
}
_FIRST_ROW = 3  # of a table's headings, below its title and source


def _sheet_names(titles: list[str]) -> list[str]:
    """Excel allows 31 characters, few marks and no repeats; a number keeps them apart."""
    return [
        f"{place} {re.sub(r'[^0-9A-Za-z ,.()-]', ' ', title)}"[:31].strip()
        for place, title in enumerate(titles, 1)
    ]


def render(pack: Pack) -> bytes:
    file = io.BytesIO()
    tables = list(pack.tables())
    with xlsxwriter.Workbook(file, {"in_memory": True}) as book:
        styles = {
            kind: book.add_format({"num_format": code, "valign": "top"})
            for kind, code in _NUMBER_FORMATS.items()
        }
        styles["title"] = book.add_format({"bold": True, "font_size": 14})
        styles["heading"] = book.add_format(
            {"bold": True, "bg_color": "#E8F1F8", "bottom": 1, "text_wrap": True}
        )
        styles["text"] = book.add_format({"text_wrap": True, "valign": "top"})
        contents = book.add_worksheet("Contents")
        contents.write_string(0, 0, pack.title, styles["title"])
        contents.write_string(1, 0, pack.subtitle + " · Simulated data" * pack.simulated)
        contents.set_column(0, 1, 48)
        names = _sheet_names([table.name for _, table in tables])
        for row, (name, (section, table)) in enumerate(zip(names, tables, strict=True), _FIRST_ROW):
            contents.write_string(row, 0, section.title)
            contents.write_url(row, 1, f"internal:'{name}'!A1", string=name)
            contents.write_string(row, 2, table.name)
            sheet = book.add_worksheet(name)
            sheet.write_string(0, 0, table.name, styles["title"])
            simulated = section.view.simulated or (pack.simulated and section.key in ("summary", "limits"))
            sheet.write_string(1, 0, section.title + " · Simulated data" * simulated)
            _write(sheet, table, styles)
    return file.getvalue()


def _write(sheet: Any, table: Table, styles: dict[str, Any]) -> None:
    shown = table.shown()
    sheet.freeze_panes(_FIRST_ROW + 1, 0)
    for column, (heading, kind) in enumerate(zip(shown, table.formats(), strict=True)):
        values = shown[heading].tolist()
        longest = 12 if kind else max((len(str(value)) for value in values), default=0)
        sheet.set_column(column, column, min(max(longest, len(heading) // 2, 10) + 2, 80))
        sheet.write_string(_FIRST_ROW, column, heading.strip(), styles["heading"])
        for row, value in enumerate(values, _FIRST_ROW + 1):
            if isinstance(value, Real) and math.isfinite(value):
                sheet.write_number(row, column, value, styles.get(kind or ""))
            elif not pd.isna(value):
                sheet.write_string(row, column, str(value), styles["text"])
