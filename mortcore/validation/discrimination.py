"""How well a score ranks the rows that default above those that do not."""

import math
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mortcore.arrays import Floats
from mortcore.estimation.results import Z95
from mortcore.validation.tally import Tally, tally

_CURVE_POINTS = 600


@dataclass(frozen=True, eq=False)
class Roc:
    """Where `reason` is set the figures cannot be computed, and are NaN."""

    n_rows: int
    n_events: int
    auc: float = math.nan
    auc_error: float = math.nan  # DeLong's
    ks: float = math.nan
    reason: str | None = None
    notes: tuple[str, ...] = ()
    # Flagging the scores at or above each threshold: the share caught of events, other rows and all rows.
    curve: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)

    @property
    def auc_interval(self) -> tuple[float, float]:
        """DeLong's 95% interval."""
        lower, upper = np.clip([self.auc - Z95 * self.auc_error, self.auc + Z95 * self.auc_error], 0, 1)
        return float(lower), float(upper)

    @property
    def accuracy_ratio(self) -> float:
        return 2 * self.auc - 1


def roc(outcome: ArrayLike, score: ArrayLike) -> Roc:
    """A higher score means more risk, and a tie counts a half. Rows with a blank are left out and counted."""
    return roc_of(tally(outcome, score))


def why_no_ranking(counts: Tally) -> str | None:
    if not counts.n_rows:
        return "There are no rows with both an outcome and a score."
    if counts.n_events in (0, counts.n_rows):
        return f"{'Every' if counts.n_events else 'No'} row is a default, so there is nothing to tell apart."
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
    along = np.searchsorted(caught + flagged, np.linspace(0, 2, _CURVE_POINTS)[:-1])
    shown = (
        np.unique([*along, widest, len(caught) - 1])
        if len(caught) > _CURVE_POINTS
        else np.arange(len(caught))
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
    return Roc(m + n, m, auc, math.sqrt(variance), ks, notes=counts.notes, curve=curve)
