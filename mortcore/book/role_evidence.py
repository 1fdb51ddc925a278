"""What a column's values hold against its being a balance, a rate, an LTV, a loss, a maturity or an index.

`sample` is some whole loans, on the rows before their exit.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from mortcore import words
from mortcore.arrays import Flags, Floats
from mortcore.book import column_names
from mortcore.book.role_scores import DOUBTFUL, RULED_OUT, SLIGHT, UNUSUAL, Evidence, Objection
from mortcore.book.roles import Roles, Unit
from mortcore.book.row_order import Panel
from mortcore.book.timing import find_timing
from mortcore.errors import DataError
from mortcore.files.columns import comparable, distinct, is_number
from mortcore.files.periods import try_times

_FEWEST_ROWS = 30  # with fewer, values prove nothing
_FEWEST_PERIODS = 8
_LARGEST_FRACTION = {"rate": 0.3, "ltv": 3.0}
_USUAL_PERCENT = {"rate": (0.0, 60.0), "ltv": (5.0, 200.0)}  # between which a book's median lies
_LEAST_BALANCE = 1000  # of a column that only its values show to be one
_LEAST_INDEX = 15  # but for one that is based at 1


def amounts(column: pd.Series) -> Floats:
    """Text that is no number counts as blank here. It is refused once the column has its role."""
    if is_number(column):
        return column.to_numpy(np.float64)
    codes, levels = distinct(column)
    return np.append(pd.to_numeric(levels.astype(str), errors="coerce").to_numpy(np.float64), np.nan)[codes]


def unit_of(column: pd.Series, role: str) -> Unit:
    values = amounts(column.iloc[:: max(1, len(column) // 50_000)])
    positive = values[values > 0]
    return (
        "fraction" if len(positive) and np.quantile(positive, 0.9) <= _LARGEST_FRACTION[role] else "percent"
    )


def _share(marked: Flags) -> float:
    return float(marked.mean()) if len(marked) else 0.0


def _usual(values: Floats) -> float:
    """The median of those that are filled."""
    filled = values[np.abs(values) > 0]
    return float(np.median(filled)) if len(filled) else 0.0


def _steps(sample: Panel, values: Floats) -> Floats:
    steps = np.diff(values)[sample.same_loan]
    return steps[np.isfinite(steps)]


def _is_switch(values: Floats) -> Objection:
    return Objection(set(np.unique(values[np.isfinite(values)])[:3]) == {0, 1}, RULED_OUT, "is only 0 or 1")


def _stands_still(steps: Floats) -> Objection:
    return Objection(
        len(steps) > 0 and _share(steps != 0) < 0.02, UNUSUAL, "stays the same over a loan's life"
    )


def _judged(values: Floats, objections: list[Objection], figure: str = "", slack: float = 0.0) -> Evidence:
    return Evidence(values, objections if len(values) >= _FEWEST_ROWS else (), slack, figure)


def plain(sample: Panel, name: str) -> Evidence:
    return Evidence(comparable(sample.table[name]).astype(np.float64))


def balance(sample: Panel, name: str) -> Evidence:
    values = np.abs(amounts(sample.table[name]))
    empty, steps, usual = _share(~(values > 0)), _steps(sample, values), _usual(values)
    others = column_names.ranked(sample.table, column_names.BALANCE + column_names.OWED)
    largest = max((_usual(amounts(sample.table[other])) for other in others), default=0.0)
    lacking = f"is zero or blank on {words.percent(empty, 0)} of rows"
    rising = _share(steps > 0)
    objections = [
        Objection(empty > 0.25, RULED_OUT if empty > 0.75 else DOUBTFUL if empty > 0.5 else UNUSUAL, lacking),
        _is_switch(values),
        Objection(rising > 0.35, DOUBTFUL, f"rises in {words.percent(rising, 0)} of periods"),
        _stands_still(steps),
        Objection(usual < largest / 10, SLIGHT, "is small beside another balance"),
    ]
    return _judged(values, objections, f"usually {words.money(usual)}")


def amortises(sample: Panel, name: str) -> bool:
    if not is_number(sample.table[name]):
        return False
    values = amounts(sample.table[name])
    steps = _steps(sample, values)
    falls = len(steps) >= _FEWEST_ROWS and _share(steps < 0) > 0.5 and _share(steps > 0) < 0.1
    return falls and _usual(values) >= _LEAST_BALANCE


def unnamed_balance(sample: Panel, name: str) -> Evidence:
    """Worth a question and no more, since the interest due falls as a balance does."""
    unnamed = Objection(True, RULED_OUT, "falls like one, but is not named like one")
    return replace(balance(sample, name), objections=[unnamed])


def percentage(sample: Panel, role: str, name: str) -> Evidence:
    """For the 'rate' or the 'ltv'."""
    written = amounts(sample.table[name])
    values = written * (100 if unit_of(sample.table[name], role) == "fraction" else 1)
    low, high = _USUAL_PERCENT[role]
    usual, empty = _usual(values), _share(~(np.abs(values) > 0))
    levels = np.unique(written[np.isfinite(written)])
    objections = [
        _is_switch(written),
        Objection(not low < usual < high, RULED_OUT, f"is usually {_usual(written):,.6g}"),
        Objection(empty > 0.5, DOUBTFUL, f"is zero or blank on {words.percent(empty, 0)} of rows"),
        Objection(len(levels) <= 5 and not (levels % 1).any(), UNUSUAL, "holds only a few whole numbers"),
    ]
    if role == "ltv":
        objections.append(_stands_still(_steps(sample, values)))
    return _judged(values, objections, f"usually {usual:.3g}%")


def loss(panel: Panel, default: Flags, name: str) -> Evidence:
    """On each loan's last row and each default's, since a sample may hold no default."""
    last = np.append(panel.starts[1:], len(default)) - 1
    column, defaulted = panel.table[name], panel.any_by_loan(default)
    performing = amounts(column.iloc[last[~defaulted]])
    values = amounts(column.iloc[np.union1d(np.flatnonzero(default), last[defaulted])])
    estimated = len(performing) >= _FEWEST_ROWS and _share(performing > 0) > 0.5
    objections = [
        Objection(
            estimated, DOUBTFUL, "is filled for loans that have not defaulted, as an estimate would be"
        ),
        Objection(bool(np.isnan(values).all()), UNUSUAL, "is blank for the defaults"),
        Objection(_usual(values) > 200, UNUSUAL, "looks like money, not a share"),
    ]
    return Evidence(values, objections)


def origination(sample: Panel, name: str) -> Evidence:
    times = try_times(sample.table[name])
    if times is None:
        return Evidence()
    began = times.on(sample.calendar)
    objections = [
        Objection(_share(began > sample.period) > 0.5, DOUBTFUL, "mostly lies after the row's period"),
        Objection(_share(_steps(sample, began) != 0) > 0.5, DOUBTFUL, "changes from period to period"),
    ]
    return _judged(began, objections)


def coarseness(months: int) -> Evidence:
    """For an origination that is known only to so many months."""
    return Evidence(None, [Objection(months > 3, UNUSUAL + SLIGHT, "gives only the year")])


def maturity(sample: Panel, roles: Roles) -> Evidence:
    """`roles` has the candidate as its maturity."""
    try:
        ends = find_timing(sample, roles, frequency_given=False).maturity
    except DataError:
        ends = None
    if ends is None:
        return Evidence()
    overdue = _share(ends < sample.period)
    objections = [
        _is_switch(amounts(sample.table[roles.maturity])),
        Objection(overdue > 0.5, DOUBTFUL, f"has passed on {words.percent(overdue, 0)} of rows"),
        Objection(_share(np.isnan(ends)) > 0.5, UNUSUAL, "is mostly blank"),
        Objection(roles.maturity_kind != "date", SLIGHT, "is a count of periods"),
    ]
    return _judged(ends, objections, slack=2)


def price_index(series: Floats) -> Evidence:
    """`series` has one value a period."""
    known = series[np.isfinite(series)]
    if len(known) < _FEWEST_PERIODS:
        return Evidence()
    usual = float(np.median(known))
    steady = known.min() > 0 and known.max() < 3 * known.min()
    based_at_one = 0.5 < usual < 1.6 and steady and np.median(np.abs(np.diff(np.log(known)))) < 0.05
    level = known.min() > 0 and (usual > _LEAST_INDEX or based_at_one)
    growth = Objection(not level, RULED_OUT, f"hovers around {usual:.2g}, as a growth rate does")
    return Evidence(None, [growth], figure=f"from {known[0]:,.4g} to {known[-1]:,.4g}")
