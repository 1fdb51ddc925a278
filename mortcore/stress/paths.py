"""Macro paths that start from the book's last values."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from mortcore.arrays import Floats
from mortcore.book.portfolio import Portfolio
from mortcore.errors import ModelError

IMPLIED_PRICES = "House prices"  # the series' name in a book that has no index of its own


def house_price_series(book: Portfolio) -> str | None:
    """The series that re-indexes LTV; None where it would move nothing."""
    return book.roles.house_prices or (IMPLIED_PRICES if book.roles.ltv else None)


def macro_history(book: Portfolio) -> pd.DataFrame:
    """The macro series up to the book's last period, each carried on from its last known value."""
    start = min(book.first_period, int(book.macro.index[0])) if len(book.macro) else book.first_period
    history = book.macro.reindex(range(start, book.last_period + 1)).ffill()
    if (prices := house_price_series(book)) and prices not in history:
        history[prices] = 100.0
    return history


def worst_move(values: pd.Series, direction: int, periods: int, in_percent: bool) -> float:
    """The largest move in that direction that the series has made within so many periods."""
    best = values.rolling(periods + 1, min_periods=1)
    start = best.min() if direction > 0 else best.max()
    moves = 100 * (values / start - 1) if in_percent else values - start
    return float(direction * np.nan_to_num((direction * moves).max()))


def ramp(horizon: int, peak: int) -> Floats:
    """0 to 1 in a straight line over `peak` periods, and 1 from then on."""
    return np.minimum(np.arange(1, horizon + 1) / peak, 1.0)


def shocked_path(book: Portfolio, shocks: Mapping[str, float], shape: Floats) -> pd.DataFrame:
    """History followed by the future. House prices move in percent; other series in their own units."""
    history = macro_history(book)
    future = {}
    for series, last in history.iloc[-1].items():
        move = shocks.get(series, 0.0) * shape
        if series == house_price_series(book) and not (last > 0 and (move > -100).all()):
            raise ModelError(
                f"House prices must be an index level above zero, and '{series}' ends at {last:g} or falls to "
                "nothing. Choose a smaller fall, or another column on the Portfolio page."
            )
        future[series] = last * (1 + move / 100) if series == house_price_series(book) else last + move
    periods = book.last_period + 1 + np.arange(len(shape))
    return pd.concat([history, pd.DataFrame(future, index=periods, columns=history.columns)])


def hump(horizon: int, peak: int, recovery: int) -> Floats:
    """`ramp`, and then back to 0 in a straight line over `recovery` periods; with 0 it stays at the peak."""
    if not recovery:
        return ramp(horizon, peak)
    return np.interp(np.arange(1, horizon + 1), [0, peak, peak + recovery], [0.0, 1.0, 0.0])


def reverted(path: pd.DataFrame, target: pd.DataFrame, end: int, half_life: float) -> pd.DataFrame:
    """`path` up to period `end`; after it `target`, plus a gap that halves every `half_life` periods."""
    after = path.index > end
    if not after.any():
        return path
    decay = 0.5 ** ((path.index[after].to_numpy() - end) / half_life)
    return pd.concat([path[~after], target[after] + np.outer(decay, path.loc[end] - target.loc[end])])
