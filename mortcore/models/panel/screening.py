"""Each candidate driver against the outcome, one at a time, by the tests that suit their types."""

import math
from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from mortcore import words
from mortcore.arrays import Floats
from mortcore.estimation.coding import column_values
from mortcore.estimation.table import number_column, require_columns
from mortcore.estimation.terms import level_label

COLUMNS = ["driver", "test", "statistic", "p_value", "rows", "remark"]
MOST_LEVELS = 100
FEWEST = 5  # rows in a group, or expected in a cell, for a large-sample p-value

Finding = tuple[str, float, float, str]  # test, statistic, p-value, remark


def screen_drivers(frame: pd.DataFrame, outcome: str, drivers: Iterable[str]) -> pd.DataFrame:
    """A row for each driver and test. A driver that cannot be tested has one row, which says why."""
    names = [drivers] if isinstance(drivers, str) else list(dict.fromkeys(drivers))
    require_columns(frame, names)
    y = number_column(frame, outcome)
    binary = bool(np.isin(y[np.isfinite(y)], (0, 1)).all())
    table = []
    for name in names:
        values = column_values(frame[name])
        if isinstance(values, pd.Categorical):
            x, levels = np.where(values.codes < 0, np.nan, values.codes), list(values.categories)
        else:
            x, levels = np.asarray(values, dtype=np.float64), None
        known = np.isfinite(x) & np.isfinite(y)
        rows = int(known.sum())
        lost = f"Left out as missing: {words.count(len(y) - rows, 'row')}." if rows < len(y) else ""
        for test, statistic, p, remark in _findings(x[known], y[known], levels, binary):
            table.append((name, test, float(statistic), float(p), rows, f"{remark} {lost}".strip()))
    return pd.DataFrame(table, columns=COLUMNS)


def related_drivers(screened: pd.DataFrame, level: float = 0.05) -> int:
    """How many drivers of a `screen_drivers` table any of their tests relates to the outcome."""
    return int(screened.groupby("driver").p_value.min().lt(level).sum())


def _findings(x: Floats, y: Floats, levels: list[object] | None, binary: bool) -> Iterator[Finding]:
    from scipy import stats  # slow to import

    distinct = np.unique(x)
    if why := _untestable(len(distinct), y, levels is not None):
        yield "Not tested", math.nan, math.nan, why
        return
    two = len(distinct) == 2
    if levels is not None or two:
        yield _chi_square(x, y) if binary else _rank_test(y, x)
    elif binary:
        yield _rank_test(x, y)
    if levels is None or two:
        remark = ""
        if levels is not None:
            low, high = (level_label(levels[int(code)]) for code in distinct)
            remark = f"Positive if the outcome is higher for '{high}' than for '{low}'."
        tau = stats.kendalltau(x, y)
        yield "Kendall's tau", tau.statistic, tau.pvalue, remark


def _untestable(distinct: int, y: Floats, categories: bool) -> str | None:
    if len(y) < 3:
        return "Fewer than three rows have both the driver and the outcome."
    if distinct < 2 or np.ptp(y) == 0:
        return f"The {'driver' if distinct < 2 else 'outcome'} is the same on every row."
    if categories and distinct > max(min(MOST_LEVELS, len(y) / 2), 2):
        return f"Its {distinct:,} categories are too many to test. Merge them."
    return None


def _chi_square(x: Floats, y: Floats) -> Finding:
    from scipy import stats  # slow to import

    result = stats.chi2_contingency(stats.contingency.crosstab(x, y).count, correction=False)
    thin, cells = int((result.expected_freq < FEWEST).sum()), result.expected_freq.size
    remark = f"The p-value is rough: under {FEWEST} rows are expected in {thin} of {cells} cells."
    return "Chi-square", result.statistic, result.pvalue, remark if thin else ""


def _rank_test(values: Floats, by: Floats) -> Finding:
    """Mann–Whitney for two groups, with the U of the higher one, and Kruskal–Wallis for more."""
    from scipy import stats  # slow to import

    groups = [values[by == level] for level in np.unique(by)]
    if len(groups) == 2:
        name, result = "Mann–Whitney", stats.mannwhitneyu(groups[1], groups[0])
    else:
        name, result = "Kruskal–Wallis", stats.kruskal(*groups)
    thin = min(map(len, groups)) < FEWEST
    remark = f"The p-value is rough: a group has under {FEWEST} rows." if thin else ""
    return name, result.statistic, result.pvalue, remark
