"""A table as a reader sees it, the same on a page and in a report."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import pandas as pd

from mortcore import words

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
