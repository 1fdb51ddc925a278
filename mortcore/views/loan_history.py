"""One loan's rows. They name the loan, so this is not for a pack."""

import numpy as np
import pandas as pd

from mortcore.book.portfolio import Portfolio
from mortcore.charts import one_loan as charts
from mortcore.files.columns import is_number
from mortcore.stress.one_loan import Loan
from mortcore.study import one_loan as study
from mortcore.study.workspace import Workspace
from mortcore.tables import Table
from mortcore.views.view import View

_MOST_PANELS = 4
ROWS = "Its rows, the latest first"
CONSTANTS = "Its columns that never change"
_WHOLE = "All its rows and columns"


def _changing(loan: Loan) -> list[str]:
    return [name for name, values in loan.rows.items() if values.nunique(dropna=False) > 1]


def _series(book: Portfolio, loan: Loan) -> pd.DataFrame:
    """Its balance, LTV and days late, and then other drivers that move. Without any, its age."""
    roles, rows = book.roles, loan.rows
    series = {name: rows[name] for name in (roles.balance, roles.ltv) if name in rows}
    if loan.days_late is not None:
        series["Days late"] = loan.days_late
    for name in filter(None, (roles.rate, *roles.behavioural)):
        if name in rows and is_number(rows[name]) and rows[name].nunique() > 1:
            series[name] = rows[name]
    table = pd.DataFrame(series, rows.index, dtype=np.float64).dropna(axis=1, how="all")
    if table.empty:
        ages = loan.age - (loan.last_period - rows.index)
        return pd.DataFrame({f"Age, in {book.calendar.unit}s": ages}, rows.index)
    return table.T.drop_duplicates().T.iloc[:, :_MOST_PANELS]


def _events(loan: Loan) -> dict[str, int]:
    events = {"Default": loan.defaulted, "Repaid": loan.repaid}
    return {name: period for name, period in events.items() if period is not None}


def _is_quantity(book: Portfolio, values: pd.Series) -> bool:
    """Other whole numbers may be dates or codes, which separators and rounding would spoil."""
    named = values.name in (book.roles.balance, *book.roles.drivers)
    return is_number(values) and (named or bool((values % 1 > 0).any()))


def _as_written(values: pd.Series) -> pd.Series:
    if values.dtype.kind == "f":
        digits = 7 if values.dtype == np.float32 else 10
        return values.map(lambda value: f"{value:.{digits}g}" if value % 1 else f"{value:.0f}", "ignore")
    return values.astype(str).where(values.notna())


def _rows(book: Portfolio, loan: Loan) -> Table:
    """The columns that change, with the loan's own first."""
    roles = book.roles
    changing = [column for column in _changing(loan) if column != roles.period]
    leading = [roles.balance, roles.ltv, roles.rate, roles.default, *roles.behavioural]
    ordered = dict.fromkeys([*(column for column in leading if column in changing), *changing])
    frame = loan.rows[list(ordered)]
    codes = [name for name, values in frame.items() if not _is_quantity(book, values)]
    frame = frame.assign(**{name: _as_written(frame[name]) for name in codes})
    event = pd.Series("", frame.index)
    if loan.defaulted is not None:
        event[event.index > loan.defaulted] = "After default"
    for happened, period in _events(loan).items():
        event[period] = happened
    periods = [book.calendar.label(period) for period in frame.index]
    keys = pd.MultiIndex.from_arrays([periods, event], names=["Period", "Event"])
    return Table(frame.set_axis(keys).iloc[::-1], ROWS)


def _constants(book: Portfolio, loan: Loan) -> Table:
    steady = loan.rows.drop(columns=[*_changing(loan), book.roles.loan])[-1:].dropna(axis=1)
    values = [(column, _as_written(own).iloc[0]) for column, own in steady.items()]
    return Table(pd.DataFrame(values, columns=["Column", "Value"]), CONSTANTS)


def history(out: View, workspace: Workspace) -> None:
    book, loan = workspace.book, study.loan(workspace)
    out.heading(f"History of loan {loan.id}")
    if study.stands_in(workspace) and book.roles.balance:
        out.remarks("While no allowance is known, the loan shown is the live one that owes most.")
    out.chart("History of one loan", charts.history(_series(book, loan), _events(loan), book.calendar))
    if loan.selected:
        first, last = (book.calendar.phrase(loan.selected[end]) for end in (0, -1))
        out.remarks(
            f"These are all its rows. The filter keeps {len(loan.selected):,}, from {first} to {last}."
        )
    out.loans(ROWS, lambda: _rows(book, loan), "folded")
    out.loans(CONSTANTS, lambda: _constants(book, loan), "folded")
    out.loans(_WHOLE, lambda: Table(loan.rows.reset_index(drop=True), _WHOLE))
