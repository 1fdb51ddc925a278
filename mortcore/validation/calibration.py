"""Whether predictions match, group by group, the rates that followed."""

from typing import Literal

import numpy as np
import pandas as pd
from scipy import special

from mortcore import words
from mortcore.arrays import Flags, Floats
from mortcore.estimation.results import HypothesisTest
from mortcore.kernels.ranks import add_by_group
from mortcore.models.groups import stretches
from mortcore.partitions import in_threads

Test = Literal["jeffreys", "binomial", "t"]
ACCURATE, CONSERVATIVE, OPTIMISTIC, UNTESTED = "Accurate", "Conservative", "Optimistic", "Not tested"
CLOSE, TOO_FEW = "Close", "Too few"
MATERIAL = 0.1  # a relative gap below this is close, however sure it is
_DECISIVE = 1.5  # to be accurate, the interval must rule out a miss by this factor
_FEWEST_ROWS = 5  # for a t-test to condemn
TAIL = 0.025  # of each side, for verdicts and intervals alike


def group_sums(
    outcome: Floats | Flags, predicted: Floats, groups: pd.Categorical, count: Floats | None = None
) -> pd.DataFrame:
    """All that the tests need, in a form that adds up over parts of the data."""
    shape, codes = (len(groups.categories), 4), groups.codes
    columns = outcome, predicted, np.empty(0) if count is None else count

    def within(rows: slice) -> Floats:
        found = np.zeros(shape)
        # Copies, so that the kernel is compiled for one set of types.
        add_by_group(
            found, codes[rows].astype(np.int64), *(np.array(own[rows], np.float64) for own in columns)
        )
        return found

    sums = sum(in_threads(within, stretches(len(codes))), np.zeros(shape))
    index = pd.Index(groups.categories, name="group")
    table = pd.DataFrame(sums, index, ["rows", "events", "expected", "squares"])
    return table.astype({"rows": np.int64}) if count is None else table


def calibration_table(
    sums: pd.DataFrame, test: Test, *, binary: bool, high_is_loss: bool = True
) -> pd.DataFrame:
    """Predicted against observed, with each test's p-value, and the interval and verdict of `test`.

    The binomial and t p-values are two-sided. Jeffreys' is the supervisors' one-sided one: it is small
    when the prediction is too low. Optimistic always means that loss is understated, so for a cure rate
    (`high_is_loss=False`) it marks a prediction that is too high.
    """
    table = sums[["rows", "events"]].copy()
    n, d = sums.rows.where(sums.rows > 0).to_numpy(float), sums.events.to_numpy(float)
    predicted, observed = sums.expected.to_numpy() / n, d / n
    gap = observed - predicted
    with np.errstate(divide="ignore", invalid="ignore"):
        variance = (sums.squares.to_numpy() - n * gap**2) / (n - 1)
        # Without defaults, or without losses, the errors vary only with the predictions: no evidence.
        varied = (variance > 1e-12 * sums.squares.to_numpy() / n) & ~(binary & ((d == 0) | (d == n)))
        error = np.sqrt(np.where(varied, variance, np.nan) / n)
    half = special.stdtrit(n - 1, 1 - TAIL) * error
    # For each test: the chance of so high an outcome, of so low a one, and the interval.
    tests = {
        "t": (
            special.stdtr(n - 1, -gap / error),
            special.stdtr(n - 1, gap / error),
            observed - half,
            observed + half,
        )
    }
    if binary:
        tests["jeffreys"] = _beta_tails(predicted, d + 0.5, n - d + 0.5, d + 0.5, n - d + 0.5, d, n)
        tests["binomial"] = _beta_tails(predicted, d, n - d + 1, d + 1, n - d, d, n)
    high, _, lower, upper = tests[test if binary else "t"]
    table = table.assign(predicted=predicted, observed=observed, lower=lower, upper=upper, gap=gap)
    table["ratio"] = table.observed / table.predicted.where(table.predicted > 0)
    for name, (above, below, *_) in tests.items():
        table[f"{name}_p"] = above if name == "jeffreys" else np.minimum(2 * np.minimum(above, below), 1)
    if not binary:
        table["one_sided_p"] = high
    too_low, too_high = (OPTIMISTIC, CONSERVATIVE) if high_is_loss else (CONSERVATIVE, OPTIMISTIC)
    # Read from the interval: Jeffreys' tail alone would condemn a tiny prediction in a group with no events.
    table["rejected_as"] = np.select([predicted < lower, predicted > upper], [too_low, too_high], "")
    rejected = table.rejected_as != ""
    wide = (upper > _DECISIVE * predicted) | (lower < predicted / _DECISIVE)
    thin = (wide & ~rejected) | (n < _FEWEST_ROWS * (test == "t" or not binary))
    slight = np.abs(gap) < MATERIAL * np.abs(predicted)
    table["verdict"] = np.select(
        [np.isnan(lower), thin, ~rejected, slight], [UNTESTED, TOO_FEW, ACCURATE, CLOSE], table.rejected_as
    )
    table["reason"] = np.select(
        [np.isnan(n), np.isnan(high)], ["No rows", "Too little variation for a t-test"], ""
    )
    return table


def _beta_tails(
    p: Floats, a_high: Floats, b_high: Floats, a_low: Floats, b_low: Floats, d: Floats, n: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """Both tests are beta tails: the exact binomial (Clopper and Pearson) and Jeffreys' differ in the shapes."""
    blank = np.where(np.isnan(n), np.nan, 0)
    high = np.where(a_high > 0, special.betainc(a_high, b_high, p), 1) + blank
    low = np.where(b_low > 0, special.betaincc(a_low, b_low, p), 1) + blank
    lower = np.where(d > 0, special.betaincinv(a_high, b_high, TAIL), 0) + blank
    upper = np.where(d < n, special.betaincinv(a_low, b_low, 1 - TAIL), 1) + blank
    return high, low, lower, upper


def hosmer_lemeshow(
    table: pd.DataFrame, *, fitted: bool, without_conservative: bool = False
) -> HypothesisTest:
    """On a calibration table. Predictions `fitted` to these very rows cost two degrees of freedom."""
    name = "Hosmer–Lemeshow" + (", without conservative groups" if without_conservative else "")
    null = "Every group's rate is as predicted."
    used = table[(table.rows > 0) & ~(without_conservative & (table.rejected_as == CONSERVATIVE))]
    degrees = len(used) - 2 * fitted
    if degrees < 1:
        return HypothesisTest(
            name, null, reason=f"{words.count(len(used), 'group')} are too few for this test."
        )
    if not used.predicted.between(0, 1, inclusive="neither").all():
        return HypothesisTest(
            name, null, reason="A group's prediction is exactly 0 or 1, so it has no variance."
        )
    statistic = (used.rows * used.gap**2 / (used.predicted * (1 - used.predicted))).sum()
    return HypothesisTest.chi_square(name, null, statistic, degrees)


def verdict_counts(table: pd.DataFrame) -> str:
    counts = table.verdict.value_counts()
    order = (ACCURATE, CLOSE, CONSERVATIVE, OPTIMISTIC, TOO_FEW, UNTESTED)
    said = {TOO_FEW: "with too few to tell"}
    return words.listing(f"{counts[v]} {said.get(v, v.lower())}" for v in order if v in counts)


def misplaced(table: pd.DataFrame) -> float:
    """The gaps of the groups that are rejected, added up without their signs, as a share of all that happened."""
    gaps = (table.rows * table.gap.abs())[table.rejected_as != ""]
    return float(gaps.sum() / max(table.events.sum(), 1e-12))
