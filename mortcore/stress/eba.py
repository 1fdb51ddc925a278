"""The EBA's and the ESRB's workbook: a sheet a series, a row a country, and a run of years a scenario."""

import re
from contextlib import suppress
from dataclasses import replace

from mortcore.book.meanings import topic
from mortcore.errors import DataError
from mortcore.files.series.cells import sheet_cells
from mortcore.files.series.layout import GROUP
from mortcore.files.series.table import SeriesTable, from_cells

_SCENARIOS = {"historic": "Actual", "baseline": "Baseline", "adverse": "Adverse"}
_GROUP = re.compile(rf"({'|'.join(_SCENARIOS)})(?!.*(cumulative|deviation|minimum|maximum))", re.IGNORECASE)


def tables(sheets: dict[str, list[list]], name: str) -> dict[str, SeriesTable]:
    """The sheets that have a baseline and an adverse run of years, each as a table with a Scenario label."""
    found = {}
    for sheet, rows in sheets.items():
        if any(_GROUP.match(str(cell).strip()) for row in rows[:10] for cell in row[2:]):
            with suppress(DataError):  # its caller lists the sheets that are not read
                table = from_cells(sheet_cells(sheet, rows), name, {})
                if table and GROUP in table.labels and (own := _scenarios(table)):
                    found[sheet] = own
    # Those that a mortgage book needs come first, so that the question about countries is theirs.
    return dict(sorted(found.items(), key=lambda item: not topic(item[0])))


def _scenarios(table: SeriesTable) -> SeriesTable | None:
    groups = table.labels[GROUP]
    owners = groups.map(lambda group: _SCENARIOS[found[1].lower()] if (found := _GROUP.match(group)) else "")
    if not {"Baseline", "Adverse"} <= set(owners):
        return None
    headings = " ".join(groups[owners != ""].unique()).lower()
    title = table.sheet.strip() + " growth" * ("growth" in headings) + " (%)" * ("%" in headings)
    labels = table.labels.drop(columns=GROUP).assign(Scenario=owners, Variable=title)
    return replace(table, labels=labels, notes=()).rows(owners != "")
