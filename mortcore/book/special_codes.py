"""Numbers that stand for "unknown", such as a score of 9999 or a rate of 0."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from mortcore import words
from mortcore.arrays import Array, Flags
from mortcore.book import column_names
from mortcore.book.driver_kinds import is_macro
from mortcore.book.roles import Code, SpecialCodes
from mortcore.book.row_order import Panel
from mortcore.errors import DataError
from mortcore.files.columns import among, is_number
from mortcore.partitions import in_threads

_NINES = [10.0**digits - 1 for digits in range(2, 13)]
_LARGE = [
    *(nines - less for nines in _NINES for less in (0, 1, 2)),
    *(round(nines + decimals, 3) for nines in _NINES[:9] for decimals in (0.9, 0.99, 0.999)),
    96.0,
    888.0,
    8888.0,
]
_SMALL = [-1.0, -7.0, -8.0, -9.0]
_USUAL = np.array(sorted([*_LARGE, *(-code for code in _LARGE), *_SMALL]))
_FIRST_LOOK = 20_000  # rows
_FEWEST_LOANS = 3  # to make a heap


def checked_codes(given: Any, table: pd.DataFrame) -> SpecialCodes:
    pairs = [] if given is None else given.items() if isinstance(given, Mapping) else given
    try:
        codes = [(str(column).strip(), value) for column, value in pairs]
    except (TypeError, ValueError):
        codes = [("", None)]
    for column, value in codes:
        if not isinstance(value, Real):
            raise DataError("Special codes are pairs of a column and a number, such as [('score', 9999)].")
        if column not in table:
            raise DataError(
                f"There is no column '{column}' for the code {value:g}. {words.suggestion(column, table)}"
            )
    return tuple(dict.fromkeys((column, float(value)) for column, value in codes))


def without_codes(
    panel: Panel, given: SpecialCodes | None, spared: Collection[str | None], never_zero: Collection[str | None],
    running: Flags,
) -> tuple[Panel, tuple[Code, ...]]:  # fmt: skip
    """With the `given` codes blank, or with None those that are found. Others that are found are only counted.

    `spared` columns are not searched. `running` marks the rows before an exit, on which a rate cannot have been
    cleared.
    """
    table = panel.table

    def search(name: str) -> list[tuple[str, float]]:
        positive = name in never_zero or column_names.is_never_zero(name)
        return [(name, code) for code in _found(panel, name, running if positive else None)]

    searched = [
        name
        for name in table
        if name not in spared
        and is_number(table[name])
        and not column_names.matches(name, column_names.UNCODED)
    ]
    found = sorted(pair for pairs in in_threads(search, searched) for pair in pairs)
    applied = found if given is None else given
    codes = []
    blanked: dict[str, pd.Series] = {}
    for name, value in dict.fromkeys([*applied, *found]):
        marked = table[name].to_numpy() == value if is_number(table[name]) else among(table[name], [value])
        code = Code(
            name, value, int(marked.sum()), int(panel.any_by_loan(marked).sum()), (name, value) in applied
        )
        codes.append(code)
        if code.unknown and code.rows:
            blanked[name] = blanked.get(name, table[name]).mask(marked)
    return (replace(panel, table=table.assign(**blanked), by_period={}) if blanked else panel), tuple(codes)


def _found(panel: Panel, name: str, running: Flags | None) -> list[float]:
    values = panel.table[name].to_numpy()
    glance = np.append(
        values[:: len(values) // _FIRST_LOOK + 1], [np.fmin.reduce(values), np.fmax.reduce(values)]
    )
    codes = []
    if _standing_apart(glance):  # nearly every column is cleared by this first look
        codes = [
            code
            for code, beyond_doubt in _standing_apart(values).items()
            if beyond_doubt or panel.any_by_loan(values == code).sum() >= _FEWEST_LOANS
        ]
    if running is not None and (glance <= 0).any() and _has_heap_of_zeros(values[running], codes):
        codes.append(0.0)
    if any(abs(code) < 10 for code in codes) and is_macro(panel, panel.table[name]):
        codes = [code for code in codes if abs(code) >= 10]  # a policy rate can be 0, and growth −1
    return codes


def _standing_apart(values: Array) -> dict[float, bool]:
    """The usual codes that lie apart from the other values, and whether so far that one row would be enough."""
    levels, counts = np.unique(values[np.isfinite(values)], return_counts=True)
    as_stored = _USUAL.astype(levels.dtype) if levels.dtype == np.float32 else _USUAL
    usual = np.isin(levels, as_stored)
    rest = levels[~usual].astype(np.float64)
    if len(rest) < 2:
        return {}
    found = {}
    for level, rows in zip(levels[usual], counts[usual], strict=True):
        code = float(_USUAL[np.searchsorted(as_stored, level)])
        near = counts[~usual][np.abs(rest - code) <= abs(code) / 10].sum()
        if code in _SMALL:
            if rest[0] >= 0 and rest[0] - code > 5 * np.median(np.diff(rest)):
                found[code] = False
        elif abs(code) >= 2 * np.abs(rest).max() or code < 0 <= rest[0]:
            found[code] = True
        elif abs(code) > 100 and near <= rows / 20:  # a cap has neighbours just below it
            found[code] = False
    return found


def _has_heap_of_zeros(values: Array, codes: Iterable[float]) -> bool:
    """Far more of them than of small values, in a column that is no short scale and not nearly all zeros."""
    positive = values[(values > 0) & ~np.isin(values, list(codes))]
    levels = np.unique(positive[:: len(positive) // _FIRST_LOOK + 1])
    if len(levels) < 2 or (len(levels) <= 12 and not (levels % 1).any()):
        return False
    small = np.count_nonzero(positive <= np.median(positive) / 4)
    return bool(3 * small < np.count_nonzero(values == 0) < 3 * len(positive))


def applied_codes(codes: Iterable[Code]) -> SpecialCodes:
    return tuple((code.column, code.value) for code in codes if code.unknown)


def combined_codes(codes: Iterable[Code]) -> tuple[Code, ...]:
    """Those of a book's pieces, added up."""
    totals: dict[tuple[str, float], Code] = {}
    for code in codes:
        before = totals.get((code.column, code.value), replace(code, rows=0, loans=0))
        totals[code.column, code.value] = replace(
            code, rows=before.rows + code.rows, loans=before.loans + code.loans
        )
    return tuple(totals.values())
