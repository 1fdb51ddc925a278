"""Macro series that differ by region.

Each becomes a national series, which is its average over the book's regions and moves in a scenario like any other.
What is left, the region's gap to that average, becomes a driver of the loan. An index has no such driver, since
its level depends on its base; house prices reach a loan through its LTV.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mortcore import words
from mortcore.arrays import Floats, Integers
from mortcore.book.derived import GAP, of_region, series_and_region, with_driver
from mortcore.book.macro_series import by_period
from mortcore.book.meanings import is_index
from mortcore.book.portfolio import Portfolio
from mortcore.book.row_order import Panel
from mortcore.errors import DataError
from mortcore.files.columns import distinct, is_number, is_text, label
from mortcore.files.headings import matches

_MOST_REGIONS = 500
_REGION = (r"\b(region|state|province|county|country|area|msa|cbsa|nuts\d?|district|geo|zip\d?|postcode)\b",)
_HOUSE_PRICES = (r"hpi\b|\b(house|home|property) prices?\b",)
_FIRST_LOOK = 20_000  # rows, after which most columns have shown that they are no series


def region_codes(book: Portfolio, column: str | None = None) -> tuple[Integers, list[str]]:
    """Each row's place among the regions' names; −1 for a blank."""
    codes, levels = distinct(book.frame[column or book.roles.region])
    return codes, [label(level) for level in levels]


def region_shares(book: Portfolio) -> pd.Series:
    """Of the loans."""
    codes, names = region_codes(book)
    first = codes[book.bounds[:-1]]
    return pd.Series(np.bincount(first[first >= 0], minlength=len(names)) / book.n_loans, names)


def by_region(table: pd.DataFrame | None, series: str) -> pd.DataFrame:
    """One series' columns, under the regions' names."""
    parts = {name: series_and_region(name) for name in ([] if table is None else table.columns)}
    own = {name: region for name, (base, region) in parts.items() if base == series and region}
    return pd.DataFrame() if table is None else table[list(own)].rename(columns=own)


def is_proportional(book: Portfolio, series: str) -> bool:
    return series == book.roles.house_prices or is_index(series, book.macro.get(series))


def national(table: pd.DataFrame, shares: pd.Series, proportional: bool) -> pd.Series:
    """The regions' average. It is chained from their changes, so that one which comes or goes makes no jump."""
    values = np.log(table) if proportional else table
    weights = shares.reindex(table.columns).fillna(0)

    def mean(frame: pd.DataFrame) -> pd.Series:
        return frame.mul(weights).sum(axis=1) / frame.notna().mul(weights).sum(axis=1).replace(0, np.nan)

    level = mean(values)
    steps = mean(values.diff()).fillna(level.ffill().diff()).fillna(0).cumsum()
    chained = (steps + (level - steps).dropna().iloc[-1]).where(level.notna())
    return np.exp(chained) if proportional else chained


def released_for_regions(panel: Panel, chosen: dict[str, Any]) -> tuple[dict[str, Any], list[str]]:
    """The roles without the columns that are given as macro series and are not national; and those columns."""
    if chosen.get("region", "") is None:
        return chosen, []
    named = dict.fromkeys(filter(None, (*chosen.get("macro", ()), chosen.get("house_prices"))))
    split = [name for name in named if name in panel.table and by_period(panel, name)[1] is not None]
    roles = dict(chosen)
    if "macro" in roles:
        roles["macro"] = tuple(name for name in roles["macro"] if name not in split)
    if roles.get("house_prices") in split:
        roles["house_prices"] = None
    return roles, split


def _region_choices(book: Portfolio) -> list[str]:
    """The columns that could be one, those with a region's name first and then the coarsest."""
    roles, frame = book.roles, book.frame
    if roles.region:
        return [roles.region]
    taken = {roles.loan, roles.period, roles.default, roles.origination, roles.maturity, *roles.outcomes}
    named = [name for name in frame if name not in taken and matches(name, _REGION)]
    text = [name for name in roles.application if is_text(frame[name])]
    sizes = {name: len(distinct(frame[name])[1]) for name in dict.fromkeys([*named, *text])}
    return sorted(
        (n for n in sizes if 1 < sizes[n] <= _MOST_REGIONS), key=lambda n: (n not in named, sizes[n])
    )


def _own_table(book: Portfolio, name: str, region: str) -> pd.DataFrame | None:
    """A column by period and region, if the loans that share both share its value and it moves over time."""
    codes, names = region_codes(book, region)
    values = book.frame[name].to_numpy(np.float64)
    for rows in (slice(_FIRST_LOOK), slice(None)):
        known = np.isfinite(values[rows]) & (codes[rows] >= 0)
        place = book.period[rows][known] - book.first_period, codes[rows][known]
        table = np.full((book.last_period - book.first_period + 1, len(names)), np.nan)
        table[place] = values[rows][known]
        if (table[place] != values[rows][known]).any():
            return None
    found = pd.DataFrame(table, range(book.first_period, book.last_period + 1), names)
    shared = known.sum() >= 2 * found.count().sum()
    return found if shared and (found.nunique() > 2).any() else None


def _in_the_book(book: Portfolio, names: Sequence[str]) -> tuple[str | None, dict[str, pd.DataFrame]]:
    for region in _region_choices(book) if names else ():
        tables = {name: table for name in names if (table := _own_table(book, name, region)) is not None}
        if tables:
            return region, tables
    return None, {}


def _key(name: object) -> str:
    return str(name).strip().casefold().lstrip("0")


def _joining_column(book: Portfolio, regions: Sequence[str]) -> str:
    """The column that finds most loans a region of the file."""
    listed, found = set(map(_key, regions)), {}
    for column in _region_choices(book):
        codes, names = region_codes(book, column)
        found[column] = np.append([_key(name) in listed for name in names], False)[codes].mean()
    if max(found.values(), default=0) < 0.25:
        raise DataError(
            f"The macro file is by region ({words.listing(regions, 3)}), and no column of the book holds those "
            "regions. Name them alike in both, or give the file of one region."
        )
    return max(found, key=found.__getitem__)


def with_regions(
    book: Portfolio, joined: pd.DataFrame | None, asked: Mapping[str, Any], named: Sequence[str]
) -> Portfolio:
    """`joined` has the macro files' series, `asked` the user's roles, and `named` the columns that must be series."""
    roles = book.roles
    in_files = [series_and_region(name) for name in ([] if joined is None else joined.columns)]
    in_files = [(series, region) for series, region in in_files if region]
    if "region" in asked and not roles.region:
        if in_files:
            raise DataError("The macro file is by region. Choose the book's region under Column roles.")
        return book
    if in_files:
        region = _joining_column(book, list(dict.fromkeys(str(region) for _, region in in_files)))
        book = replace(book, roles=replace(roles, region=region))
    own = {roles.balance, roles.rate, roles.ltv, *(asked.get("behavioural") or ())}
    moving = [name for name in roles.behavioural if name not in own and is_number(book.frame[name])]
    found, tables = _in_the_book(book, list(dict.fromkeys([*named, *moving * ("macro" not in asked)])))
    for name in set(named) - set(tables):
        raise DataError(
            f"'{name}' is not a macro series: loans differ in it within a period, and no region explains that. "
            "Make it a behavioural driver, or give it one value a period."
        )
    book = replace(book, roles=replace(book.roles, region=book.roles.region or found))
    for series in dict.fromkeys(series for series, _ in in_files):
        listed = by_region(joined, series).rename(columns=_key)
        listed = listed.loc[:, ~listed.columns.duplicated()]
        names = region_codes(book)[1]
        tables[series] = listed.reindex(columns=list(map(_key, names))).set_axis(names, axis=1)
    for series, table in tables.items():
        book = _with_series(book, series, table.reindex(book.macro.index), asked)
    return book


def _with_series(book: Portfolio, series: str, table: pd.DataFrame, asked: Mapping[str, Any]) -> Portfolio:
    roles, shares = book.roles, region_shares(book)
    known = pd.Series(table.to_numpy().ravel()).dropna()
    if known.empty:
        raise DataError(f"'{series}' has no value for any region of the book. Remove it from the macro file.")
    guessed = matches(series, _HOUSE_PRICES) and is_index(series, known)
    is_prices = asked["house_prices"] == series if "house_prices" in asked else guessed
    if (
        is_prices
        and book.regional is not None
        and len(by_region(book.regional, str(roles.house_prices)).columns)
    ):
        is_prices = False  # the first one stays
    proportional = (is_prices or is_index(series, known)) and known.min() > 0
    average = book.macro[series] if series in book.macro else national(table, shares, proportional)
    book = replace(
        book,
        macro=book.macro.assign(**{series: average}),
        regional=pd.concat([book.regional, table.rename(columns=lambda own: of_region(series, own))], axis=1),
        roles=replace(
            roles,
            house_prices=series if is_prices else roles.house_prices,
            macro=tuple(dict.fromkeys([*roles.macro, series])),
            behavioural=tuple(name for name in roles.behavioural if name != series),
        ),
    )
    said = f"'{series}' differs by '{roles.region}'. The models use its average over the book's regions"
    gap = own_values(book, series, book.period) - average.to_numpy()[book.period - book.macro.index[0]]
    if not proportional and (table.sub(average, axis=0).std() > 1e-6 * known.std()).any():
        used = "behavioural" not in asked or series + GAP in asked["behavioural"]
        book = with_driver(book, series + GAP, gap, used)
        said += ", and each loan's gap to that as a driver"
    if lacking := round(book.n_loans * (1 - shares[table.notna().any()].sum())):
        said += f". It has no region for {words.count(lacking, 'loan')}, which take the average"
    return replace(book, notes=(f"{said}.", *book.notes))


def own_values(book: Portfolio, series: str, periods: Integers) -> Floats:
    """For each row of the book, the series in its region at that period; the national one where it has none."""
    place = np.clip(periods - int(book.macro.index[0]), 0, len(book.macro) - 1)
    average, table = book.macro[series], by_region(book.regional, series)
    if table.empty:
        return average.to_numpy()[place]
    codes, names = region_codes(book)
    values = table.reindex(columns=names)
    # A region's missing periods keep its distance from the average, so that its series makes no jump.
    if is_proportional(book, series):
        values = values.div(average, axis=0).ffill().bfill().fillna(1).mul(average, axis=0)
    else:
        values = values.sub(average, axis=0).ffill().bfill().fillna(0).add(average, axis=0)
    return np.column_stack([values, average])[place, codes]
