"""Roll rates, the stock in each state, and how defaults cure and come back."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from scipy import special

from mortcore.arrays import Floats, Integers
from mortcore.book.arrears import GAP, STATE, UNKNOWN, Buckets, find_buckets, next_states, with_states
from mortcore.book.portfolio import Portfolio
from mortcore.errors import DataError, ModelError
from mortcore.estimation.coding import Column
from mortcore.models.groups import band_starts, book_columns, by_bands
from mortcore.partitions import add_tables

NO_STATES = "has no column of days late, months late or a status that shows a loan late before it defaults"
_CURVE_YEARS = 5


@dataclass(frozen=True, eq=False)
class RollRates:
    """Moves from one period to the next, by the state that they start from and the one that they reach."""

    buckets: Buckets
    counts: pd.DataFrame
    balances: pd.DataFrame = field(
        repr=False
    )  # owed before the move; the counts, where a book has no balances
    by_period: pd.DataFrame = field(repr=False)  # counts, by the period reached and the state left
    stock: pd.DataFrame = field(repr=False)  # loans by period and state
    sizes: pd.Series = field(repr=False)  # by state, how many loans of equal size the balances are worth
    gaps: int  # moves that skip a period
    unknown: int  # moves from or to an unknown status

    @property
    def rates(self) -> pd.DataFrame:
        return self.counts.div(self.counts.sum(axis=1), axis=0)

    @property
    def balance_rates(self) -> pd.DataFrame:
        return self.balances.div(self.balances.sum(axis=1), axis=0)

    def table(self, by_balance: bool = False) -> pd.DataFrame:
        """A line for each move seen, with Jeffreys' 95% interval."""
        rates = (self.balance_rates if by_balance else self.rates).stack()
        sizes = (self.sizes if by_balance else self.counts.sum(axis=1)).reindex(rates.index, level=0)
        return with_interval(rates * sizes, sizes).assign(moves=self.counts.stack()).query("moves > 0")


def with_interval(moves: pd.Series, loans: pd.Series) -> pd.DataFrame:
    shapes = moves + 0.5, np.maximum(loans - moves, 0) + 0.5
    lower, upper = (special.betaincinv(*shapes, tail) for tail in (0.025, 0.975))
    ends = {"lower": lower.where(moves > 0, 0), "upper": upper.where(moves < loans, 1)}
    return pd.DataFrame({"loans": loans, "moves": moves, "rate": moves / loans, **ends})


def _tallies(piece: Portfolio, buckets: Buckets) -> Floats:
    """Counts, balances and their squares, by the period left, the state, and the next state or why there is none."""
    size = len(buckets.names) + 3
    shape = (piece.last_period - piece.first_period + 1, size, size)
    state, following = piece.frame[STATE].to_numpy(), next_states(piece, buckets)
    cell = ((piece.period - piece.first_period) * size + state % size) * size + following % size
    owed = (
        np.nan_to_num(piece.frame[piece.roles.balance].to_numpy(np.float64)) if piece.roles.balance else None
    )
    weights = None, owed, None if owed is None else owed**2
    return np.array(
        [np.bincount(cell, own, np.prod(shape)).reshape(shape) for own in weights], dtype=np.float64
    )


def roll_rates(
    book: Portfolio, column: str | None = None, buckets: Sequence[float] | None = None
) -> RollRates:
    """The roll-rate matrix of a book with days late, months late or a status, exits included.

    column: the one that says how late a loan is, if not as guessed.
    buckets: the days late at which each state of arrears starts; by default every 30 up to default.
    """
    if not isinstance(book, Portfolio):
        raise ModelError("Roll rates need a loan book. Pass the table through load_portfolio first.")
    if (found := find_buckets(book, column)) is None:
        raise DataError(f"{book.name} {NO_STATES}. Add one, or name it.")
    return rolls_of(book, found if buckets is None else replace(found, starts=tuple(buckets)))


def rolls_of(book: Portfolio, buckets: Buckets) -> RollRates:
    counts, balances, squares = with_states(book, buckets).pieces.total(_tallies, buckets)
    origins = pd.Index(buckets.names[: buckets.prepaid], name="from")
    targets = pd.Index(buckets.names, name="to")
    moves = np.s_[:, : len(origins), : len(targets)]
    periods = book.calendar.index(np.arange(book.first_period, book.last_period + 1))
    by_period = pd.DataFrame(
        counts[moves][:-1].reshape(-1, len(targets)).astype(int),
        pd.MultiIndex.from_product([periods[1:], origins]),
        targets,
    )
    with np.errstate(invalid="ignore"):
        sizes = balances[moves].sum(axis=(0, 2)) ** 2 / squares[moves].sum(axis=(0, 2))
    return RollRates(
        buckets,
        counts=pd.DataFrame(counts[moves].sum(axis=0).astype(int), origins, targets),
        balances=pd.DataFrame(balances[moves].sum(axis=0), origins, targets),
        by_period=by_period,
        stock=pd.DataFrame(counts[:, : len(origins)].sum(axis=2).astype(int), periods, list(origins)),
        sizes=pd.Series(sizes, origins),
        gaps=int(counts[:, :, GAP].sum()),
        unknown=int(counts[:, :, UNKNOWN].sum()),
    )


def _segment_values(piece: Portfolio, segment: str) -> Column:
    return book_columns(piece, piece.bounds[:-1])[segment]()


def _segment_counts(
    piece: Portfolio, buckets: Buckets, move: tuple[int, int], segment: str, starts: Floats
) -> pd.DataFrame:
    following = next_states(piece, buckets)
    rows = np.flatnonzero((piece.frame[STATE].to_numpy() == move[0]) & (following >= 0))
    groups = by_bands(book_columns(piece, rows)[segment](), starts)
    moved = pd.DataFrame({"loans": 1, "moves": following[rows] == move[1]}, range(len(rows)))
    return moved.groupby(groups, observed=False).sum().set_axis(groups.categories)


def by_segment(book: Portfolio, buckets: Buckets, origin: str, target: str, segment: str) -> pd.DataFrame:
    pieces = with_states(book, buckets).pieces
    move = buckets.names.index(origin), buckets.names.index(target)
    firsts = pieces.collect(_segment_values, segment)
    starts = band_starts(firsts[0] if isinstance(firsts[0], pd.Categorical) else np.concatenate(firsts), 5)
    sums = add_tables(pieces.collect(_segment_counts, buckets, move, segment, starts))
    return with_interval(sums.moves, sums.loans).rename_axis("group")


def _spells(piece: Portfolio, buckets: Buckets, start: int, goal: int) -> Integers:
    """From each loan's first row in `start`: how many reach `goal`, exit, or are last seen, after each time."""
    state, last = piece.frame[STATE].to_numpy(), piece.bounds[1:] - 1
    rows = np.flatnonzero(state == start)
    begun = rows[np.diff(piece.loan[rows], prepend=-1) > 0]
    goals = np.append(np.flatnonzero(state == goal), piece.n_rows)
    reached, final = goals[np.searchsorted(goals, begun)], last[piece.loan[begun]]
    vanished = (piece.period[final] < piece.last_period) & (state[final] <= buckets.default)
    fate = np.where(reached <= final, 0, np.where(vanished | (state[final] > buckets.default), 1, 2))
    time = piece.period[np.minimum(reached, final)] - piece.period[begun] + (vanished & (fate == 1))
    size = _CURVE_YEARS * piece.calendar.per_year + 2
    return np.bincount(fate * size + np.minimum(time, size - 1), minlength=3 * size).reshape(3, size)


def curve(book: Portfolio, buckets: Buckets, redefault: bool) -> pd.DataFrame:
    """By periods since a first default, the share that has cured; or since a first cure, the share back in default.

    Exits compete, and loans still followed when the book ends count for as long as they were seen (Aalen–Johansen).
    """
    states = (buckets.cured, buckets.default) if redefault else (buckets.default, buckets.cured)
    reached, exited, _ = ended = with_states(book, buckets).pieces.total(_spells, buckets, *states)
    at_risk = ended.sum(axis=0)[::-1].cumsum()[::-1]
    waiting = np.cumprod(np.append(1, 1 - (reached + exited) / np.maximum(at_risk, 1)))[:-1]
    table = pd.DataFrame({"at_risk": at_risk, "share": np.cumsum(waiting * reached / np.maximum(at_risk, 1))})
    return table[:-1].query("at_risk > 0").rename_axis("periods")
