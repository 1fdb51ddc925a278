"""Columns that mortcore adds to a book, and their names."""

import re
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mortcore.arrays import Floats
from mortcore.book.portfolio import Portfolio
from mortcore.book.roles import LIST_ROLES

GAP = ": region's gap"  # follows a series' name
CURRENT_LTV = "Current LTV (derived)"
_OF_REGION = re.compile(r"(.+) \[([^\[\]]+)\]")


def of_region(series: str, region: str) -> str:
    return f"{series} [{region}]"


def series_and_region(name: str) -> tuple[str, str | None]:
    found = _OF_REGION.fullmatch(str(name))
    return (found[1], found[2]) if found else (name, None)


def without_derived(
    given: Mapping[str, Any], columns: Collection[str], later: Collection[str]
) -> dict[str, Any]:
    """Saved roles name what was derived. These are the roles of the table itself; `later` is joined afterwards."""

    def is_derived(name: object) -> bool:
        return name not in columns and (name in (CURRENT_LTV, *later) or str(name).endswith(GAP))

    roles = dict(given)
    for kind in LIST_ROLES:
        if isinstance(roles.get(kind), list | tuple):
            roles[kind] = [name for name in roles[kind] if not is_derived(name)]
    if is_derived(roles.get("house_prices")):
        roles["house_prices"] = None
    if is_derived(roles.get("ltv")):
        del roles["ltv"]
    return roles


def with_driver(book: Portfolio, name: str, values: Floats, used: bool = True) -> Portfolio:
    """A new behavioural column. Rows after a loan's exit keep its last value."""
    last = pd.Series(values[book.bounds[1:] - 1], book.loan_ids)
    later = last.reindex(np.asarray(book.after_exit[book.roles.loan])).to_numpy()
    return replace(
        book,
        frame=book.frame.assign(**{name: values}),
        after_exit=book.after_exit.assign(**{name: later}),
        roles=replace(book.roles, behavioural=(*book.roles.behavioural, *[name] * used)),
    )
