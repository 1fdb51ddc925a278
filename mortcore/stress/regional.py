"""Scenarios that differ by region.

A path holds the national series, and for a region with a path of its own a column "series [region]": how far it
has moved away from the national one since the book's end, in logs for an index. Such a gap scales and reverts as a
shock does. A region without one follows the national changes.
"""

from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd

from mortcore.arrays import Integers
from mortcore.book import regions
from mortcore.book.derived import of_region, series_and_region
from mortcore.book.portfolio import Portfolio
from mortcore.stress.paths import house_price_series


def regions_of(book: Portfolio, rows: Integers) -> pd.Categorical:
    codes, names = (
        regions.region_codes(book) if book.roles.region else (np.full(book.n_rows, -1, np.int8), [])
    )
    return pd.Categorical.from_codes(codes[rows], names)


def gaps_of(path: pd.DataFrame) -> dict[str, tuple[str, str]]:
    """Its regional columns, each with its series and region."""
    parts = {name: series_and_region(name) for name in path}
    return {name: (series, region) for name, (series, region) in parts.items() if region and series in path}


def regional_paths(
    path: pd.DataFrame, proportional: Collection[str | None], wanted: Collection[str]
) -> dict[str, pd.DataFrame]:
    """For each region that departs from the national path, the path that its loans meet."""
    gaps = gaps_of(path)
    found: dict[str, pd.DataFrame] = {}
    for name, (series, region) in gaps.items():
        if region in wanted and path[name].any():
            if region not in found:
                found[region] = path.drop(columns=list(gaps))
            own = path[series] * np.exp(path[name]) if series in proportional else path[series] + path[name]
            found[region][series] = own
    return found


def own_history(book: Portfolio, past: pd.DataFrame, series: str, region: str) -> pd.Series:
    """The region's where the book has it, and else the national one."""
    own = regions.by_region(book.regional, series).get(region, pd.Series()).reindex(past.index).ffill()
    return own if pd.notna(own.iloc[-1]) else past[series]


def with_gaps(
    book: Portfolio, path: pd.DataFrame, series: str, own: Mapping[str, pd.Series], is_given: bool
) -> pd.DataFrame:
    """`own` has regions' paths, from the book's last period on. If no national one `is_given`, it is their mean."""
    in_logs = series == house_price_series(book) or regions.is_proportional(book, series)
    values = np.log(pd.DataFrame(own)) if in_logs else pd.DataFrame(own)
    moves = (
        (values - values.loc[book.last_period]).loc[book.last_period :].reindex(path.index).ffill().fillna(0)
    )
    path, last = path.copy(), path[series][book.last_period]
    if not is_given:
        shares = regions.region_shares(book)[moves.columns]
        mean = moves @ shares / shares.sum()
        path.loc[book.last_period :, series] = last * np.exp(mean) if in_logs else last + mean
    national = (np.log(path[series] / last) if in_logs else path[series] - last).loc[book.last_period :]
    gaps = moves.sub(national.reindex(path.index).fillna(0), axis=0)
    return pd.concat([path, gaps.rename(columns=lambda region: of_region(series, region))], axis=1)


def alike(paths: Mapping[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """With the same columns: where a scenario says nothing of a region, it follows the national path."""
    columns = list(dict.fromkeys(name for path in paths.values() for name in path))
    return {name: path.reindex(columns=columns, fill_value=0.0) for name, path in paths.items()}
