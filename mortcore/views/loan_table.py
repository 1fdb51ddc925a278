"""The values of the loans table as a reader sees them."""

from mortcore.book.loan_table import VINTAGE
from mortcore.study.loans import uploaded
from mortcore.study.workspace import Workspace


def value_label(workspace: Workspace, column: str, value: str) -> str:
    """Numbered periods have no calendar year, so a year of origination goes by its periods."""
    calendar = workspace.book.calendar
    if column != VINTAGE or calendar.dated or uploaded(workspace):
        return value
    last = int(value) * calendar.per_year
    return f"Period {last}" if calendar.per_year == 1 else f"Periods {last - calendar.per_year + 1} to {last}"
