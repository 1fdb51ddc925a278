"""A table as a reader sees it, the same on a page and in a report."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from mortcore import words
from mortcore.estimation.results import HypothesisTest

Columns = Mapping[str, str | tuple[str, str]]
FORMATS: dict[str, Callable[[float], str]] = {
    "rate": lambda value: words.percent(value, 2),
    "small rate": lambda value: words.percent(value, 3),
    "change": lambda value: f"{value:+.1%}",
    "count": lambda value: words.number(value, 0),
    "money": lambda value: words.number(value, 0),
    "fixed": words.number,
    "tenths": lambda value: words.number(value, 1),
    "figure": lambda value: f"{value:,.0f}" if 1e4 <= abs(value) < 1e12 else f"{value:.4g}",
    "p": lambda value: "< 0.001" if value < 0.001 else words.number(value),
}


@dataclass(frozen=True, eq=False)
class Table:
    """`columns` picks and orders what to show: for each column a heading, or a heading and one of FORMATS.

    A named index counts as a column. A text column that is empty throughout is not shown.
    """

    frame: pd.DataFrame
    name: str
    columns: Columns | None = None


def estimates_table(fits: Mapping[str, Any], name: str, measures: Mapping[str, str] | None = None) -> Table:
    """Fits side by side as 'estimate (standard error)' with stars, then the `measures` that each has."""

    def cell(line: Any) -> str:
        stars = "*" * sum(line.p_value < level for level in (0.05, 0.01, 0.001))
        return (
            "not estimable"
            if pd.isna(line.estimate)
            else f"{line.estimate:.4g} ({line.std_error:.3g}) {stars}".strip()
        )

    def figure(value: Any) -> str:
        return words.number(value, 0 if float(value).is_integer() else 1 if abs(value) > 100 else 3)

    terms = {
        model: {line.Index: cell(line) for line in fit.coefficients.itertuples()}
        for model, fit in fits.items()
    }
    own = {
        model: {
            title: figure(value)
            for key, title in (measures or {}).items()
            if pd.notna(value := getattr(fit, key, None))
        }
        for model, fit in fits.items()
    }
    foot = pd.DataFrame(own)
    frame = pd.concat(
        [pd.DataFrame(terms), foot.reindex([t for t in (measures or {}).values() if t in foot.index])]
    )
    return Table(frame.fillna("").rename_axis("Term"), name)


STARS = "Standard errors are in brackets. *, ** and *** mark p below 0.05, 0.01 and 0.001."


def tests_table(tests: Iterable[HypothesisTest], name: str) -> Table:
    lines = [(t.name, t.null, t.statistic, t.distribution, t.p_value, t.reason or "") for t in tests]
    columns: Columns = {
        "name": "Test",
        "null": "Null hypothesis",
        "statistic": "Statistic",
        "distribution": "Against",
        "p_value": ("p-value", "p"),
        "reason": "Remark",
    }
    return Table(pd.DataFrame(lines, columns=list(columns)), name, columns)
