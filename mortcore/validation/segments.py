"""The segments in which a model misses most, allowing for the search among them."""

import numpy as np
import pandas as pd
from scipy import stats

from mortcore.errors import ModelError
from mortcore.memo import kept_with_its_subject
from mortcore.models.groups import by_column
from mortcore.validation.predictions import Predictions

_FEWEST_EXPECTED = 1.0


@kept_with_its_subject
def misses(predictions: Predictions, skipped: tuple[str, ...] = ()) -> pd.DataFrame:
    """By column and group, the clearest miss first: rows, events, expected, ratio and Holm's p-value.

    Each year's predictions are first scaled to that year's total, so that a wrong level, or a bad year, is not
    found again in every segment. The counts are taken as Poisson, which errs towards finding nothing.
    """
    names = [name for name in predictions.columns if name not in skipped]
    if not (predictions.binary and names and predictions.is_rate(next(iter(predictions.scores)))):
        raise ModelError("A search of segments needs probabilities, and columns to group the rows by.")
    outcome, score = predictions.outcome, predictions.score
    year = np.zeros(len(score), np.intp) if predictions.time is None else predictions.time.codes
    expected = score * (np.bincount(year, outcome) / np.maximum(np.bincount(year, score), 1e-300))[year]
    tables = {}
    for name in names:
        groups = by_column(predictions.columns[name]())
        weights = {"rows": None, "events": outcome, "expected": expected}
        sums = {what: np.bincount(groups.codes, own, len(groups.categories)) for what, own in weights.items()}
        tables[name] = pd.DataFrame(sums, groups.categories)
    table = pd.concat(tables, names=["column", "group"]).reset_index()
    table = table[(table.expected >= _FEWEST_EXPECTED) & (table.rows < len(score))]
    tails = (
        stats.poisson.cdf(table.events, table.expected),
        stats.poisson.sf(table.events - 1, table.expected),
    )
    table = table.assign(ratio=table.events / table.expected, p_value=2 * np.minimum(*tails)).sort_values(
        "p_value"
    )
    left = np.arange(len(table), 0, -1)
    return table.assign(p_value=np.minimum(np.maximum.accumulate(left * table.p_value), 1))
