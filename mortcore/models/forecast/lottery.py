"""Tickets by which a large book's rows are sampled. They follow from what the loans are, never from their ids."""

import numpy as np
import pandas as pd

from mortcore.arrays import Floats, Integers
from mortcore.book.portfolio import Portfolio
from mortcore.memo import kept_with_its_subject

# Steps of these sizes spread the tickets evenly over the loans and over each loan's periods.
_BY_LOAN, _BY_PERIOD = 2**0.5 - 1, (5**0.5 - 1) / 2
_MOST_DRIVERS = 6  # by which loans are told apart


def _facts(piece: Portfolio, columns: list[str]) -> pd.DataFrame:
    first, last = piece.bounds[:-1], piece.bounds[1:] - 1
    facts = [
        piece.period[first],
        piece.duration[first],
        *(piece.frame[name].to_numpy()[first] for name in columns),
    ]
    facts += [piece.period[last], piece.default[last]]
    return pd.DataFrame(dict(enumerate(facts)), np.asarray(piece.loan_ids))


@kept_with_its_subject
def loan_tickets(book: Portfolio) -> pd.Series:
    """Give each loan, by id, a number from 0 to 1, through its rank by start, balance and other drivers.

    So the same loans are drawn whatever their ids, order, currency or partitions, and like loans are drawn evenly.
    """
    roles = book.roles
    drivers = dict.fromkeys((roles.balance, roles.ltv, roles.rate, *roles.application, *roles.behavioural))
    numeric = [name for name in drivers if name and name in book.schema and not book.is_text(name)]
    facts = pd.concat(book.pieces.collect(_facts, numeric[:_MOST_DRIVERS])).sort_index()
    order = np.lexsort([facts[column].to_numpy() for column in reversed(facts.columns)])
    return pd.Series((np.arange(len(order)) + 0.5) * _BY_LOAN % 1, facts.index[order])


def tickets_of(tickets: pd.Series, loans: pd.Index, bounds: Integers, period: Integers | int = 0) -> Floats:
    """Give each row of these loans a number from 0 to 1. Without periods, a loan's rows share one."""
    drawn = np.repeat(tickets.reindex(np.asarray(loans)).to_numpy(), np.diff(bounds))
    drawn += _BY_PERIOD * period
    return drawn - np.floor(drawn)
