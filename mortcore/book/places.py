"""The regions that a book holds, and a file's regions in the book's spelling."""

from collections.abc import Iterable, Mapping

import pandas as pd

from mortcore.files.columns import distinct, is_text, label
from mortcore.files.headings import matches
from mortcore.files.series.table import REGION

Places = Mapping[str, pd.Series]  # for each column that may hold regions, its share of rows by region
_MOST_REGIONS = 500
_LEAST_SHARE = 0.25  # of the book's rows
_STATES = {
    "AL": "Alabama", "AK": "Alaska", "AZ": "Arizona", "AR": "Arkansas", "CA": "California",
    "CO": "Colorado", "CT": "Connecticut", "DE": "Delaware", "DC": "District of Columbia", "FL": "Florida",
    "GA": "Georgia", "HI": "Hawaii", "ID": "Idaho", "IL": "Illinois", "IN": "Indiana", "IA": "Iowa",
    "KS": "Kansas", "KY": "Kentucky", "LA": "Louisiana", "ME": "Maine", "MD": "Maryland",
    "MA": "Massachusetts", "MI": "Michigan", "MN": "Minnesota", "MS": "Mississippi", "MO": "Missouri",
    "MT": "Montana", "NE": "Nebraska", "NV": "Nevada", "NH": "New Hampshire", "NJ": "New Jersey",
    "NM": "New Mexico", "NY": "New York", "NC": "North Carolina", "ND": "North Dakota", "OH": "Ohio",
    "OK": "Oklahoma", "OR": "Oregon", "PA": "Pennsylvania", "PR": "Puerto Rico", "RI": "Rhode Island",
    "SC": "South Carolina", "SD": "South Dakota", "TN": "Tennessee", "TX": "Texas", "UT": "Utah",
    "VT": "Vermont", "VA": "Virginia", "WA": "Washington", "WV": "West Virginia", "WI": "Wisconsin",
    "WY": "Wyoming",
}  # fmt: skip
_CODES = {name.casefold(): code.casefold() for code, name in _STATES.items()}
_NATION = {"united states", "us", "usa", "u.s.", "national", "nationwide", "total", "all"}


def key(region: str) -> str:
    """The same for 'California', 'CA' and 'ca', and for '06' and 6."""
    text = region.strip("' ").casefold()
    return _CODES.get(text, text.lstrip("0") or text)


def is_state(region: str) -> bool:
    return key(region).upper() in _STATES


def is_nation(region: str) -> bool:
    return key(region) in _NATION


def places_of(table: pd.DataFrame | None, columns: Iterable[str] | None = None) -> Places:
    """Of these columns, or of all that are text or named as a region."""
    if table is None:
        return {}
    if columns is None:
        columns = [name for name in table if is_text(table[name]) or matches(name, REGION)]
    found = {}
    for name in columns:
        if len(distinct(table[name])[1]) <= _MOST_REGIONS:
            shares = table[name].value_counts() / len(table)
            found[name] = shares[shares > 0].rename(label)
    return found


def is_only(places: Places, region: str) -> bool:
    """Whether the whole book lies in this region."""
    return any(list(shares.index) == [region] for shares in places.values())


def held(places: Places, regions: Iterable[str]) -> dict[str, str]:
    """Those of a file's regions that one column of the book holds, each as the book spells it."""
    keys = {key(region): region for region in regions if region}
    best: dict[str, str] = {}
    most = 0.0
    for column, shares in places.items():
        found = [own for own in shares.index if key(own) in keys]
        # One value in common, such as NO, is chance unless the column is named as a region.
        if len(found) > 1 or matches(column, REGION):
            share = shares[found].sum()
            if share >= _LEAST_SHARE and share > most:
                best = {keys[key(own)]: own for own in found}
                most = share
    return best
