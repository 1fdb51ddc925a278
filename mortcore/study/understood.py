"""How a book's files were understood, in words and tables."""

import re

import pandas as pd

from mortcore import words
from mortcore.book.gathering import Assembled
from mortcore.book.portfolio import Portfolio
from mortcore.files.columns import is_number
from mortcore.study.portfolio import quality_finding, role_table
from mortcore.tables import Columns, Table

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")


def is_agency(assembled: Assembled) -> bool:
    """Whether `default_days` decides what a default is."""
    return any(agency in assembled.format for agency in ("Fannie Mae", "Freddie Mac"))


def median_share(book: Portfolio, role: str) -> float:
    """The median of the 'ltv' or the 'rate' in the unit assumed, by which a wrong unit is plain to see."""
    if not book.local:
        return book.pieces.first(median_share, role)
    name = getattr(book.roles, role)
    values = (book.frame if name in book.frame else book.macro)[name].dropna()
    scale = 100 if getattr(book.roles, f"{role}_unit") == "percent" else 1
    return float(values.median()) / scale if len(values) else float("nan")


def column_table(book: Portfolio) -> Table:
    """Each driver and amount over the rows at risk."""
    roles, lines = book.roles, []
    for name in dict.fromkeys((roles.balance, roles.rate, roles.ltv, *roles.drivers)):
        if name not in book.frame and name not in book.macro:
            continue
        column = book.frame[name] if name in book.frame else book.macro[name].reindex(book.period)
        line = {"Column": name, "Blank": column.isna().sum()}
        if is_number(column):
            known = column.dropna().astype(float)
            lines.append(line | {"Mean": known.mean(), "Lowest": known.min(), "Highest": known.max()})
        else:
            lines.append(line | {"Categories": column.nunique()})
    frame = pd.DataFrame(lines, columns=["Column", "Mean", "Lowest", "Highest", "Categories", "Blank"])
    figures = {name: (name, "fixed") for name in ("Mean", "Lowest", "Highest")}
    counts = {name: (name, "count") for name in ("Categories", "Blank")}
    return Table(frame, "Columns, over the rows at risk", {"Column": "Column", **figures, **counts})


def description(book: Portfolio, assembled: Assembled) -> str:
    """What `mortcore check` prints."""
    calendar = book.calendar
    facts = {
        "Book": book.name + (" (simulated data)" if book.simulated else ""),
        "Format": assembled.format,
        "Rows read": f"{len(assembled.table):,}",
        "Rows at risk": f"{book.n_rows:,}",
        "Loans": f"{book.n_loans:,}",
        "Defaults": f"{book.n_defaults:,}",
        "Prepayments": f"{book.prepaid.sum():,}" if book.roles.prepaid else words.NO_VALUE,
        "Span": f"{calendar.phrase(book.first_period)} to {calendar.label(book.last_period)}",
        "Frequency": calendar.frequency,
    }
    checks: Columns = {
        "check": "Check",
        "count": ("Count", "count"),
        "unit": "Unit",
        "action": "What was done",
    }
    columns = column_table(book)
    sections = [
        [f"{name:<14}{value}" for name, value in facts.items()],
        _lines(Table(role_table(book), "Roles")),
        ["Assumed", *(f"  {note}" for note in book.notes)] if book.notes else [],
        _lines(columns),
        _lines(Table(book.quality, "Quality", checks)),
        [quality_finding(book)],
    ]
    return "\n\n".join("\n".join(map(printable, lines)) for lines in sections if lines)


def printable(text: str) -> str:
    """One line, with nothing that a terminal would obey."""
    return _CONTROL.sub(" ", text)


def _lines(table: Table) -> list[str]:
    if table.frame.empty:
        return []
    columns = []
    for (heading, cells), how in zip(table.text().items(), table.formats(), strict=True):
        texts = [heading, *cells]
        width = max(map(len, texts))
        columns.append([text.rjust(width) if how else text.ljust(width) for text in texts])
    return [table.name, *("  " + "  ".join(row).rstrip() for row in zip(*columns, strict=True))]
