"""The loan id and the period, which are found before the table is in order."""

from functools import cache

import numpy as np
import pandas as pd

from mortcore.book import column_names
from mortcore.book.role_scores import RULED_OUT, SLIGHT, UNUSUAL, Casting, Evidence, Named, Objection
from mortcore.files.calendar import Calendar
from mortcore.files.periods import Times, try_times

_LOANS = 500
_MOST_ROWS = 50_000
_STRAYS = 0.02  # the share of rows that may repeat a loan and period, and be faults of the file


def guess_row_keys(cast: Casting, table: pd.DataFrame) -> None:
    """Values are looked at only where several columns have a likely name."""
    given = cast.chosen
    loans = list(cast.candidates(table, Named(column_names.LOAN)))
    periods = [given["period"]] if given.get("period") else column_names.ranked(table, column_names.PERIOD)

    @cache
    def rows_of(loan: str) -> pd.DataFrame:
        """Of some whole loans, wherever in the file they stand."""
        ids = table[loan].iloc[:: len(table) // _LOANS + 1]
        return table.take(np.flatnonzero(table[loan].isin(ids))[:_MOST_ROWS]).drop_duplicates()

    def repeats(loan: str, period: str) -> float:
        return float(rows_of(loan).duplicated([loan, period]).mean())

    def fewest_repeats(loan: str) -> float:
        return min((repeats(loan, period) for period in periods if period != loan), default=1.0)

    def has_histories(loan: str) -> bool:
        return len(rows_of(loan)) >= 1.5 * rows_of(loan)[loan].nunique() and fewest_repeats(loan) < _STRAYS

    def judge_loan(name: str) -> Evidence:
        groups = pd.factorize(table[name].iloc[:_MOST_ROWS])[0].astype(np.float64) if len(loans) > 1 else None
        if len(loans) < 2 or not any(map(has_histories, [name, *loans])):
            return Evidence(groups)
        reason = "does not give each loan a history of one row a period"
        weight = UNUSUAL if has_histories(name) else RULED_OUT
        return Evidence(
            groups, [Objection(not has_histories(name) or fewest_repeats(name) > 0, weight, reason)]
        )

    def judge_period(name: str) -> Evidence:
        loan = cast.chosen["loan"]
        if loan is None or periods == [name]:
            return Evidence()
        return _as_period(rows_of(loan), name, periods, repeats(loan, name))

    def is_running_date(name: str) -> bool:
        times, loan = try_times(table[name]), cast.chosen["loan"]
        return times is not None and times.dated and loan is not None and repeats(loan, name) < 0.1

    cast.pick("loan", table, Named(column_names.LOAN), judge=judge_loan, needed=True)
    cast.pick("period", table, Named(column_names.PERIOD), judge=judge_period, needed=True)
    cast.pick("period", table, Named(("",), is_running_date), judge=judge_period, needed=True)


def _numbers(times: Times) -> np.ndarray:
    return times.on(Calendar(times.frequency if times.dated else "monthly", times.dated))


def _as_period(rows: pd.DataFrame, name: str, others: list[str], repeats: float) -> Evidence:
    repeated = Objection(repeats > 0.1, RULED_OUT, "is the same on several rows of a loan")
    times = try_times(rows[name])
    if times is None:
        # Less than for repeats, so that one bad cell is refused by name and no lesser column steps in.
        return Evidence(None, [repeated, Objection(True, UNUSUAL, "cannot be read as periods")])
    values = _numbers(times)
    if not times.dated:  # a count that keeps step with a date is no rival of it
        dates = (_numbers(found) for other in others if (found := try_times(rows[other])) and found.dated)
        values = next((own for own in dates if np.ptp(own - values) == 0), values)
    starts = (try_times(rows[other]) for other in column_names.ranked(rows, column_names.ORIGINATION))
    kinds = {start.dated for start in starts if start}
    objections = [
        repeated,
        Objection(kinds == {not times.dated}, UNUSUAL + SLIGHT, "is not written as the origination is"),
        Objection(not times.dated, SLIGHT / 2, "holds no dates"),
    ]
    return Evidence(values, objections)
