"""Whether predicted probabilities match the rates that followed."""

import numpy as np
import pandas as pd
from scipy import special

from mortcore.arrays import Floats, Integers
from mortcore.validation.tally import Tally


def quantile_groups(sizes: Floats, groups: int) -> Integers:
    """For distinct scores in rising order, the group of each. A tie goes whole to where its middle falls."""
    middle = (np.cumsum(sizes) - sizes / 2) / sizes.sum()
    return np.minimum((middle * groups).astype(np.intp), groups - 1)


def jeffreys_interval(events: Floats, rows: Floats) -> tuple[Floats, Floats]:
    lower, upper = (special.betaincinv(events + 0.5, rows - events + 0.5, q) for q in (0.025, 0.975))
    return np.where(events > 0, lower, 0.0), np.where(events < rows, upper, 1.0)


def decile_table(counts: Tally, groups: int = 10) -> pd.DataFrame:
    """Predicted against observed rates with Jeffreys' 95% interval, from the lowest scores to the highest."""
    sizes = counts.events + counts.others
    group = quantile_groups(sizes, groups)
    rows, events, expected = (
        np.bincount(group, w, groups) for w in (sizes, counts.events, sizes * counts.score)
    )
    table = pd.DataFrame({"rows": rows, "events": events}, index=pd.RangeIndex(1, groups + 1, name="group"))
    table = table.assign(predicted=expected / table.rows, observed=table.events / table.rows)[rows > 0]
    table["lower"], table["upper"] = jeffreys_interval(table.events.to_numpy(), table.rows.to_numpy())
    return table
