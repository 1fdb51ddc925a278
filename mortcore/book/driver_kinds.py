"""Sort a book's remaining columns into kinds of driver, outcomes, and columns of no use to a model."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from mortcore.arrays import Array, Flags
from mortcore.book import column_names
from mortcore.book.macro_series import by_period
from mortcore.book.row_order import Panel
from mortcore.files.columns import (
    comparable,
    differ,
    distinct,
    is_flag,
    is_number,
    is_text,
    spaced,
    stray_text,
)
from mortcore.files.periods import try_times

MOST_LEVELS = 2000
_FEW_LEVELS = 100
_HANDFUL = 0.02  # the share of loans on which a driver known at origination may have been corrected
_SAMPLE = 20_000  # rows that are enough for a first look
_NEARLY_ALL = 0.95
_FEWEST_DEFAULTS = 5  # with fewer, a column lines up with the defaults by chance
_WRITTEN_DATE = re.compile(r"\d{1,4}[-/.]\w{1,3}[-/.]\d{2,4}.*|\d{0,2}[A-Za-z]{3}[- ]?\d{2,4}")


def is_macro(panel: Panel, column: pd.Series) -> bool:
    """Whether the column moves over time while loans that share a period share its value."""
    if not is_number(column) or len(panel.loan) <= panel.span[1] - panel.span[0] + 1:
        return False
    series, clash = by_period(panel, str(column.name))
    known = series[np.isfinite(series)]
    return clash is None and len(np.unique(known)) > 1 and column.count() > len(known)


def driver_kind(panel: Panel, column: pd.Series) -> str:
    if is_macro(panel, column):
        return "macro"
    values = comparable(column)
    loans = np.diff(panel.starts, append=len(values)) > 1
    if len(pd.unique(values[:5000])) <= 2:
        # A rare flag changes on few loans, so judge it among the loans that ever have it.
        unusual = differ(values, values[:1])
        loans &= panel.any_by_loan(unusual if unusual.mean() < 0.5 else ~unusual)
    allowed = 0.25 if column_names.matches(str(column.name), column_names.AT_ORIGINATION) else _HANDFUL
    return "application" if panel.loans_changing(values) <= allowed * loans.sum() else "behavioural"


def is_constant(column: pd.Series) -> bool:
    if is_number(column):
        return not any(part.min() < part.max() for part in (column[:_SAMPLE], column))
    return len(distinct(column)[1]) < 2


def why_no_driver(panel: Panel, column: pd.Series) -> str | None:
    """'constant', 'a date' and so on, for a column that no model should be offered."""
    name = spaced(str(column.name))
    if is_constant(column):
        return "constant"
    times = try_times(column[:: max(len(column) // _SAMPLE, 1)] if is_number(column) else column)
    if not (is_number(column) or is_text(column)) or (times is not None and times.dated):
        return "a date"
    if is_id(panel, column):
        return "an id"
    if is_text(column):
        return _why_no_category(column, len(panel.starts))
    values = column.to_numpy()
    if times is not None and (values[panel.starts] == panel.period[panel.starts]).mean() > 0.9:
        return "a date"
    if times is not None and abs(panel.usual_step(values)) == 1 and not is_macro(panel, column):
        return "a count of periods"
    return "a date" if "date" in name.split() else None


def is_id(panel: Panel, column: pd.Series) -> bool:
    """'borrower id' and 'contract number' are; 'number of borrowers' and a few product codes are drivers."""
    name = spaced(str(column.name))
    if not column_names.matches(name, column_names.ANY_ID):
        return name.startswith("unnamed")
    if is_number(column) and name.split()[-1] == "id":
        return True
    return column.nunique() > min(_FEW_LEVELS, max(2, len(panel.starts) / 2))


def _why_no_category(column: pd.Series, loans: int) -> str | None:
    levels = distinct(column)[1].astype(str)
    if all(_WRITTEN_DATE.fullmatch(level) for level in levels[:50]):
        return "a date"
    if len(levels) > 12 and (stray := stray_text(column)):
        return f"numbers mixed with text such as '{stray}'"
    most = most_levels(loans)
    return f"text with over {most:,} values" if len(levels) > most else None


def most_levels(loans: int) -> int:
    """Text that few loans share, such as a name, is no category."""
    return min(MOST_LEVELS, max(_FEW_LEVELS, loans // 2))


class OutcomeTest:
    """Finds columns that were filled in once it was known how the loan ended."""

    def __init__(self, panel: Panel, default: Flags, prepaid: Flags) -> None:
        self._panel = panel
        self._at_risk = ~panel.after_first(default | prepaid)
        self._rows: Flags | slice = slice(None) if self._at_risk.all() else self._at_risk
        self._default = default[self._rows]
        self._defaulted = panel.any_by_loan(default)
        self._prepaid = panel.any_by_loan(prepaid)
        self._last = np.append(panel.starts[1:], len(default)) - 1

    def is_outcome(self, column: pd.Series) -> bool:
        """By its name or by its values."""
        name = str(column.name)
        target = column_names.matches(name, column_names.LOOKS_AHEAD) and is_flag(column)
        return target or column_names.matches(name, column_names.OUTCOME) or self.reveals(column)

    def reveals(self, column: pd.Series) -> bool:
        values = comparable(column)
        filled = column.notna().to_numpy()
        marks = [filled, filled & (values != 0)] if is_number(column) else [filled]
        if (filler := _filler(column, values)) is not None:
            marks.append(filled & (values != filler))
        for marked in (marked for marked in marks if not marked.all()):
            loans = self._panel.any_by_loan(marked)
            if _only_among(loans, self._defaulted) or _only_among(loans, self._prepaid):
                return True
        return _determines(values[self._rows], self._default, is_number(column)) or _determines(
            values[self._last], self._defaulted, ordered=False
        )


def _filler(column: pd.Series, values: Array) -> object | None:
    """What most rows have in place of a blank, such as 'ND' or 1900-01-01 in a column of dates."""
    rows = slice(None, None, len(values) // _SAMPLE + 1)
    counts = pd.Series(values[rows][column.iloc[rows].notna().to_numpy()]).value_counts()
    if len(counts) < 3 or counts.iloc[0] <= counts.sum() / 2 or (is_number(column) and counts.index[0] == 0):
        return None
    return counts.index[0]


def _only_among(marked: Flags, group: Flags) -> bool:
    """Whether the marked loans all but lie within the group, beyond what chance would give."""
    inside, share = int((marked & group).sum()), float(group.mean())
    if inside < _FEWEST_DEFAULTS or inside < marked.sum() * (1 - (1 - _NEARLY_ALL) * (1 - share)):
        return False
    return share**inside < 1e-4


def _determines(values: Array, outcome: Flags, ordered: bool) -> bool:
    """Whether a threshold on the values, or a few of them, pick out nearly all events and little else."""
    events = values[outcome]
    if min(len(events), len(values) - len(events)) < _FEWEST_DEFAULTS:
        return False
    picks: list[Callable[[Array], Flags]] = []
    if ordered and np.isfinite(events).all():
        low, high = np.quantile(events, [1 - _NEARLY_ALL, _NEARLY_ALL], method="nearest")
        picks += [lambda own: own >= low, lambda own: own <= high]
    levels = pd.unique(events)
    if len(levels) <= min(12, len(events) / _FEWEST_DEFAULTS):
        picks.append(lambda own: np.logical_or.reduce([~differ(own, np.asarray(level)) for level in levels]))
    strays = (1 - _NEARLY_ALL) * min(len(events), len(values) - len(events))
    # For nearly every column the first rows already hold too many strays.
    spans = slice(_SAMPLE), slice(None)
    return any(
        all(np.count_nonzero(pick(values[s]) & ~outcome[s]) <= strays for s in spans) for pick in picks
    )
