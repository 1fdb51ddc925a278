"""Which columns mark defaults and prepayments, and by what rule. A panel and a table of loans share this."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd

from mortcore.arrays import Floats, Integers
from mortcore.book import column_names, events
from mortcore.book.role_scores import DOUBTFUL, RULED_OUT, Casting, Chosen, Evidence, Named, Objection
from mortcore.book.row_order import Panel
from mortcore.errors import DataError
from mortcore.files.columns import distinct, is_flag, is_number, is_text, label, numbers

_LATE = column_names.DAYS_LATE + column_names.MONTHS_LATE
_FEWEST_LOANS = 5
_SHORTEST_WINDOW = 6  # periods; a shorter run of one length may be the time to a write-off


def statuses(column: pd.Series, patterns: column_names.Patterns) -> tuple[str, ...]:
    if not is_text(column) or len(column.cat.categories) > 100:
        return ()
    return tuple(column_names.ranked(map(label, distinct(column)[1]), patterns))


def default_rule(column: pd.Series) -> tuple[tuple[str, ...], float | None]:
    """The statuses that mean default, or the threshold. A flag needs neither."""
    if is_flag(column):
        return (), None
    if found := statuses(column, column_names.DEFAULTED):
        return found, None
    if column_names.matches(str(column.name), _LATE):
        return (), 90.0 if column_names.matches(str(column.name), column_names.DAYS_LATE) else 3.0
    return (), None


def default_names(table: pd.DataFrame, *more_flags: str) -> list[Named]:
    """A flag goes before a status or arrears, which are close rivals of each other."""
    any_status = ("|".join(column_names.DEFAULT + column_names.STATUS),)
    return [
        Named(column_names.DEFAULT + more_flags, lambda name: is_flag(table[name])),
        Named(any_status, lambda name: bool(statuses(table[name], column_names.DEFAULTED)), cost=2.0),
        Named(_LATE, lambda name: is_number(table[name]), cost=2.5),
    ]


def guess_default(cast: Casting, table: pd.DataFrame, panel: Panel | None = None) -> None:
    """With no `panel`, by name alone."""
    judge = (lambda name: Evidence()) if panel is None else _DefaultJudge(panel)
    cast.pick("default", table, *default_names(table), judge=judge, needed=True)
    # Take the unreadable column, so that the error says what is wrong with it.
    cast.pick("default", table, Named(column_names.DEFAULT[:1]))
    chosen: Chosen = cast.chosen
    if chosen["default"] and not chosen.get("default_values") and chosen.get("default_threshold") is None:
        found, threshold = default_rule(table[chosen["default"]])
        if found:
            chosen["default_values"] = found
        elif threshold:
            chosen.setdefault("default_threshold", threshold)


def guess_prepaid(cast: Casting, panel: Panel) -> None:
    table, chosen = panel.table, cast.chosen

    def judge(name: str) -> Evidence:
        marks = _Marks.of(panel, name, statuses(table[name], column_names.PAID_OFF), None)
        goes_on = marks.most(marks.rows < marks.rows_left - 1)
        partial = Objection(goes_on, DOUBTFUL, "is mostly followed by more rows, as a part payment would be")
        return Evidence(marks.by_loan, [marks.on_every_row, partial])

    flag = Named(column_names.PREPAID, lambda name: is_flag(table[name]))
    cast.pick("prepaid", table, flag, judge=judge, needed=True)
    status = Named(column_names.STATUS, lambda name: bool(statuses(table[name], column_names.PAID_OFF)))
    own = status._replace(patterns=("",))
    cast.pick("prepaid", [chosen["default"]], own, shared=chosen["default"])
    cast.pick("prepaid", table, status, judge=judge, needed=True)
    if chosen["prepaid"] and not chosen.get("prepaid_values"):
        chosen["prepaid_values"] = statuses(table[chosen["prepaid"]], column_names.PAID_OFF)


@dataclass(frozen=True, eq=False)
class _Marks:
    """Where a column marks an event. The arrays but `by_loan` run over the loans that have one."""

    first: Integers  # the row
    rows: Integers  # how many are marked
    rows_left: Integers  # from the first marked one to the loan's last
    rows_in_all: Integers
    by_loan: Floats  # the first marked row of every loan; NaN for none

    @classmethod
    def of(cls, panel: Panel, name: str, found: tuple[str, ...], threshold: float | None) -> "_Marks":
        try:
            marked = np.flatnonzero(events.marks(panel.table[name], found, threshold, ""))
        except DataError:  # raised again, with its cure, if the column is taken
            marked = np.zeros(0, np.intp)
        loans, place, rows = np.unique(panel.loan[marked], return_index=True, return_counts=True)
        ends = np.append(panel.starts[1:], len(panel.loan))[loans]
        by_loan = np.full(len(panel.starts), np.nan)
        by_loan[loans] = marked[place]
        return cls(marked[place], rows, ends - marked[place], ends - panel.starts[loans], by_loan)

    def most(self, loans: np.ndarray, share: float = 0.5) -> bool:
        return len(loans) >= _FEWEST_LOANS and bool(loans.mean() > share)

    @property
    def on_every_row(self) -> Objection:
        whole = (self.rows == self.rows_in_all)[self.rows_in_all > 1]
        return Objection(self.most(whole, 0.95), RULED_OUT, "is set on every row of the loans that have it")


class _DefaultJudge:
    """A default is marked when it happens. A target for a model is marked in the periods before."""

    def __init__(self, panel: Panel) -> None:
        self._panel = panel
        self._marks = cache(lambda name: _Marks.of(panel, name, *default_rule(panel.table[name])))

    def __call__(self, name: str) -> Evidence:
        table, own = self._panel.table, self._marks(name)
        if not len(own.first):
            others = Casting({}).candidates(table, *default_names(table))
            silent = any(len(self._marks(other).first) for other in others)
            return Evidence(own.by_loan, [Objection(silent, 1.5 * DOUBTFUL, "marks no default")])
        objections = [own.on_every_row]
        if is_flag(table[name]):
            named_so = column_names.matches(name, column_names.LOOKS_AHEAD)
            objections.append(Objection(named_so, DOUBTFUL, "is named like a target that looks ahead"))
            objections.append(self._leads(own))
        return Evidence(own.by_loan, objections)

    def _leads(self, own: _Marks) -> Objection:
        table = self._panel.table
        counts = Casting({}).candidates(
            table, Named(_LATE, lambda n: is_number(table[n]) and not is_flag(table[n]))
        )
        if not counts:
            window = int(np.bincount(own.rows).argmax())
            fixed = window >= _SHORTEST_WINDOW and own.most(own.rows == window)
            return Objection(
                fixed, DOUBTFUL, f"is mostly set for just {window} periods, as a target would be"
            )
        arrears = max(sorted(counts), key=counts.__getitem__)
        reached = self._marks(arrears).by_loan[self._panel.loan[own.first]]
        threshold = default_rule(table[arrears])[1] or 0
        still_current = numbers(table[arrears].iloc[own.first]) < threshold / 3
        weight = RULED_OUT if own.most((own.first < reached) & still_current) else DOUBTFUL
        return Objection(own.most(own.first < reached), weight, f"is set ahead of the arrears in '{arrears}'")


def marks_alone(panel: Panel, name: str) -> Evidence:
    """For a table of one row a loan, where nothing can come before anything else."""
    own = _Marks.of(panel, name, *default_rule(panel.table[name]))
    return Evidence(own.by_loan, [Objection(not len(own.first), 1.5 * DOUBTFUL, "marks no default")])
