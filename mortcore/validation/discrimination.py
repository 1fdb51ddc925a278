"""How well a score ranks the rows that default above those that do not."""

import math
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from mortcore.arrays import Flags, Floats
from mortcore.estimation.results import Z95, HypothesisTest
from mortcore.validation.tally import CURVE_POINTS, Tally, tally


@dataclass(frozen=True, eq=False)
class Roc:
    """Where `reason` is set the figures cannot be computed, and are NaN."""

    n_rows: int
    n_events: int
    auc: float = math.nan
    auc_error: float = math.nan  # DeLong's
    ks: float = math.nan
    ks_error: float = math.nan  # binomial, at the threshold where the gap is widest
    reason: str | None = None
    notes: tuple[str, ...] = ()
    # Flagging the scores at or above each threshold: the share caught of events, other rows and all rows.
    curve: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)

    @property
    def auc_interval(self) -> tuple[float, float]:
        """DeLong's 95% interval."""
        return _interval(self.auc, self.auc_error)

    @property
    def accuracy_ratio(self) -> float:
        return 2 * self.auc - 1

    @property
    def accuracy_ratio_interval(self) -> tuple[float, float]:
        lower, upper = self.auc_interval
        return 2 * lower - 1, 2 * upper - 1

    @property
    def ks_interval(self) -> tuple[float, float]:
        return _interval(self.ks, self.ks_error)

    @property
    def ks_p_value(self) -> float:
        """Of the events' and the other rows' scores having one distribution, in large samples."""
        size = self.n_events * (self.n_rows - self.n_events) / max(self.n_rows, 1)
        return float(special.kolmogorov(math.sqrt(size) * self.ks))


def _interval(share: float, error: float) -> tuple[float, float]:
    lower, upper = np.clip([share - Z95 * error, share + Z95 * error], 0, 1)
    return float(lower), float(upper)


def roc(outcome: ArrayLike, score: ArrayLike) -> Roc:
    """A higher score means more risk, and a tie counts a half. Rows with a blank are left out and counted."""
    return roc_of(tally(outcome, score))


def why_no_ranking(counts: Tally) -> str | None:
    if not counts.n_rows:
        return "There are no rows with both an outcome and a score."
    if counts.n_events in (0, counts.n_rows):
        return (
            f"{'Every' if counts.n_events else 'No'} row has the outcome, so there is nothing to tell apart."
        )
    if len(counts.score) == 1:
        return "Every row has the same score, so it ranks nothing."
    return None


def placements(counts: Tally) -> tuple[Floats, Floats]:
    """By score: the share of other rows that an event there outranks, and of events that outrank a row there."""
    events, others = counts.events, counts.others
    return (np.cumsum(others) - others / 2) / others.sum(), 1 - (
        np.cumsum(events) - events / 2
    ) / events.sum()


def roc_of(counts: Tally) -> Roc:
    m, n = counts.n_events, counts.n_rows - counts.n_events
    if reason := why_no_ranking(counts):
        return Roc(m + n, m, reason=reason, notes=counts.notes)
    of_events, of_others = placements(counts)
    auc = float(counts.events @ of_events / m)
    variance = math.nan
    if min(m, n) > 1:
        variance = float(counts.events @ (of_events - auc) ** 2) / (m * (m - 1))
        variance += float(counts.others @ (of_others - auc) ** 2) / (n * (n - 1))
    caught, flagged = np.cumsum(counts.events[::-1]) / m, np.cumsum(counts.others[::-1]) / n
    widest = int(np.argmax(np.abs(caught - flagged)))
    along = np.searchsorted(caught + flagged, np.linspace(0, 2, CURVE_POINTS)[:-1])
    shown = (
        np.unique([*along, widest, len(caught) - 1]) if len(caught) > CURVE_POINTS else np.arange(len(caught))
    )
    curve = pd.DataFrame(
        {
            "threshold": np.r_[np.inf, counts.score[::-1][shown]],
            "events": np.r_[0, caught[shown]],
            "others": np.r_[0, flagged[shown]],
        }
    )
    curve["rows"] = (m * curve.events + n * curve.others) / (m + n)
    ks = float(abs(caught[widest] - flagged[widest]))
    ks_error = math.sqrt(
        caught[widest] * (1 - caught[widest]) / m + flagged[widest] * (1 - flagged[widest]) / n
    )
    return Roc(m + n, m, auc, math.sqrt(variance), ks, ks_error, notes=counts.notes, curve=curve)


def compare_auc(outcome: Floats | Flags, first: Floats, second: Floats) -> HypothesisTest:
    """DeLong's two-sided test for two scores on the same rows. The statistic is positive if `first` ranks better."""
    name, null = "DeLong's test", "The two models have the same AUC."
    event = outcome == 1
    of_events, of_others = [], []
    for score in (first, second):
        counts = tally(outcome, score)
        if reason := why_no_ranking(counts):
            return HypothesisTest(name, null, reason=reason)
        place = np.searchsorted(counts.score[1:], score, side="right")
        high, low = placements(counts)
        of_events.append(high[place[event]])
        of_others.append(low[place[~event]])
    gaps = [one - other for one, other in (of_events, of_others)]
    variance = sum(gap.var(ddof=1) / len(gap) for gap in gaps) if min(map(len, gaps)) > 1 else math.nan
    if not variance > 0:
        return HypothesisTest(
            name, null, reason="The models rank the rows alike, or there are too few to tell."
        )
    statistic = float(gaps[0].mean() / math.sqrt(variance))
    return HypothesisTest(name, null, statistic, float(2 * special.ndtr(-abs(statistic))), "normal")


def brier(counts: Tally) -> tuple[float, float]:
    """The mean squared error of the probabilities, and that of always predicting the observed rate."""
    rate = counts.n_events / counts.n_rows
    return counts.squares / counts.n_rows, rate * (1 - rate)
