"""Days late for the simulated book, and what becomes of its defaults month by month.

The defaults stay those of the true hazard. Each is given the months of arrears that led up to it, and spells that
cure are added in proportion to each loan's risk. So loans roll between the buckets at about these monthly chances,
which are of the size of Freddie Mac's.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from mortcore.arrays import Flags, Floats, Integers
from mortcore.simulate.economy import LAST_MONTH, SERIES, Economy, as_months
from mortcore.simulate.streams import Streams
from mortcore.simulate.truth import TRUTH

RELEASED_MEASURES = ("delinquent_to_contract", "delinquency_buckets")  # of arrears, which days late replace
TRUTH_WITH_ARREARS = replace(
    TRUTH,
    coefficients={**TRUTH.coefficients, "intercept": -9.45}
    | {f"{name} (lag 3)": 0.0 for name in RELEASED_MEASURES},
)
# From each state to: up to date, 30, 60 and 90 days late.
_ROLLS = np.array([[1, 0, 0, 0], [0.39, 0.31, 0.30, 0], [0.2, 0.09, 0.23, 0.48], [0, 0, 0, 1]])
_RELAPSE, _CURE = (
    0.045,
    0.15,
)  # a cured loan falls behind; a default whose first review finds a cure is up to date
_LEAVES = 0.02  # a loan whose last review is over
_SPELLS, _LONGEST = 20_000, 18


def _moved(state: Integers, chances: Floats, rng: np.random.Generator) -> Integers:
    return (rng.random(len(state))[:, None] > chances[state].cumsum(axis=1)[:, :-1]).sum(axis=1)


def _spells(rng: np.random.Generator) -> tuple[Integers, Flags]:
    """Months late through each spell of arrears, 0 after its end; and whether it ends in default."""
    path: list[Integers] = [np.ones(_SPELLS, np.int64)]
    while len(path) < _LONGEST:
        path.append(_moved(path[-1], _ROLLS, rng))
    spells = np.column_stack(path)
    return (spells * (spells < 3)).astype(np.int8), spells[:, -1] == 3


def days_late(rows: pd.DataFrame, hazard: Floats, streams: Streams) -> Integers:
    """For rows at risk, in order of loan and month. `hazard` is each one's true chance of default."""
    rng = streams("days late")
    spells, fails = _spells(rng)
    loan, month = rows["loan_id"].cat.codes.to_numpy(), rows["month"].array.asi8
    defaulted = rows["default"].to_numpy() == 1
    late = np.zeros(len(rows), np.int8)

    def lay(anchors: Integers, begins: Integers, drawn: Integers) -> None:
        """Each spell begins so many months after its anchor row, and stays within that row's loan."""
        places = anchors[:, None] + begins[:, None] + np.arange(_LONGEST)
        inside = np.clip(places, 0, len(rows) - 1)
        own = (places == inside) & (loan[inside] == loan[anchors, None])
        np.maximum.at(late, inside[own], drawn[own])

    curing = np.flatnonzero(rng.random(len(rows)) < hazard * (~fails).sum() / fails.sum())
    lay(curing, np.zeros(len(curing), int), rng.choice(spells[~fails], len(curing)))
    # Loans that would default after the book's end are already late before it.
    live = np.flatnonzero((month == LAST_MONTH) & ~defaulted)
    waits = rng.geometric(np.maximum(hazard[live], 1e-9))
    anchors = np.append(np.flatnonzero(defaulted), live[waits <= _LONGEST])
    drawn = rng.choice(spells[fails], len(anchors))
    lay(
        anchors,
        np.append(np.zeros(defaulted.sum(), int), waits[waits <= _LONGEST]) - (drawn > 0).sum(axis=1),
        drawn,
    )
    return np.where(defaulted, 90, 30 * late.astype(np.int16))


def with_later_months(
    first: pd.DataFrame, reviews: pd.DataFrame, economy: Economy, streams: Streams
) -> pd.DataFrame:
    """The yearly reviews of the defaults in `first`, and the months between and after, until each leaves."""
    rng = streams("later months")
    began = first["month"].array.asi8
    maturity = first["maturity"].array.asi8
    reviewed = pd.concat([first, reviews]).groupby("loan_id", observed=True)["month"].max().array.asi8
    cures, state = first["cured"].to_numpy() == 1, np.full(len(first), 3)
    chances = np.vstack([[1 - _RELAPSE, _RELAPSE, 0, 0], _ROLLS[1:3], [_CURE, 0, 0, 1 - _CURE]])
    held, lines = np.ones(len(first), bool), []
    for ahead in range(1, LAST_MONTH - int(began.min(initial=LAST_MONTH)) + 1):
        state = np.where(cures, _moved(state, chances, rng), 3)
        held &= (began + ahead <= LAST_MONTH) & (began + ahead <= np.maximum(maturity, reviewed))
        leaves = (began + ahead > reviewed) & (
            rng.random(len(first)) < np.where(cures, _LEAVES / 4, 5 * _LEAVES)
        )
        held &= ~leaves | (state == 0)
        lines.append(np.array([np.arange(len(first)), began + ahead, 30 * state, leaves])[:, held])
        held &= ~leaves
    if not lines:
        return reviews
    loan, month, days, prepaid = np.hstack(lines)
    later = first.iloc[loan].assign(
        month=as_months(month), default=np.int8(0), prepaid=prepaid.astype(np.int8), cured=np.nan, loss=np.nan,
        **{name: economy.level(name, month) for name in SERIES},
    )  # fmt: skip
    later["ltv"] = (later["ltv"] * economy.level("house_prices", began[loan]) / later["house_prices"]).round(
        2
    )
    days = days.astype(np.int16)
    late = pd.Series(days, row_keys(later)).reindex(row_keys(reviews)).to_numpy()
    reviews = reviews.assign(days_late=np.where(np.isnan(late), reviews["days_late"], late).astype(np.int16))
    return pd.concat([reviews, later.assign(days_late=days)[~np.isin(row_keys(later), row_keys(reviews))]])


def row_keys(rows: pd.DataFrame) -> Integers:
    """They rise with the loan, and then with the month."""
    return (rows["loan_id"].cat.codes.to_numpy(np.int64) << 32) + rows["month"].array.asi8
