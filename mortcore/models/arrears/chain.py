"""A model of the moves between states: one logit for each move, against the commonest move from its state.

That is Begg and Gray's way to a multinomial logit. Each logit is a forecast hazard whose event is the worse of its
two moves, so it has that model's directions, macro terms and start at today's level.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from mortcore.arrays import Floats, Integers
from mortcore.book.arrears import DEFAULTED_BEFORE, STATE, Buckets, next_states, with_states
from mortcore.book.column_summaries import joined_tables
from mortcore.book.portfolio import Portfolio
from mortcore.errors import ModelError
from mortcore.estimation.blas import serial_algebra
from mortcore.estimation.coding import Column, column_values
from mortcore.files.headings import matches
from mortcore.models.arrears import borrowing
from mortcore.models.forecast.fading import Fading, fadings
from mortcore.models.forecast.hazard import fit_on_sample
from mortcore.models.forecast.lottery import loan_tickets, tickets_of
from mortcore.models.forecast.sample import RowSample
from mortcore.models.forecast.spec import PLAIN, ForecastChoices, Structure
from mortcore.models.hazard.implied import IMPLIED, VINTAGE, implied_columns
from mortcore.models.hazard.result import HazardFit
from mortcore.models.hazard.rows import macro_reader, values_on
from mortcore.models.hazard.shocks import Shocks
from mortcore.models.hazard.spec import Event

FEWEST_MOVES = 100  # of a move and of its base, for a model with drivers
_MOST_ROWS = 15_000  # drawn of one move; the base of current loans gets four times as many
_RECENT_MOVES = 300  # a constant rate is that of the latest periods that hold so many
_LEAST_SHARE = 0.1  # of the default hazard's response, for a move that borrows
_DOUBT = 0.1
_ARREARS = (r"delinq|arrears|overdue|past due|\bdpd\b|\blate\b",)
_GLANCE_ROWS = 50_000
_ALIKE = 0.3  # the correlation with being late from which a driver is another measure of it


@dataclass(frozen=True, eq=False)
class Move:
    """States are as in `Buckets`. A target of 0 is current or cured, and one of `prepaid` is any exit."""

    origin: int
    target: int
    count: int
    odds: float  # against the base, where there is no fit; 1 for the base itself
    fit: HazardFit | None = field(default=None, repr=False)  # of the log of those odds
    worse: bool = True  # than the base. If not, the fit is turned round, and its shocks count the other way
    shocks: Shocks = field(default=Shocks(), repr=False)
    fading: tuple[Fading, ...] = field(default=(), repr=False)
    borrowed: float = (
        0.0  # for a rare move, the share of the default hazard's response that its fit is made of
    )


@dataclass(frozen=True, eq=False)
class Chain:
    buckets: Buckets
    moves: tuple[Move, ...]  # by origin, each one's base first
    replaced: tuple[str, ...]  # the drivers that measure arrears, whose place the states take

    @property
    def modelled(self) -> list[Move]:
        return [move for move in self.moves if move.fit]

    def enters(self, move: Move) -> bool:
        """Tell whether a move takes a loan that is up to date into arrears or default."""
        return (
            move.origin in (0, self.buckets.cured) and 0 < move.target < self.buckets.prepaid and move.worse
        )


def _cells(piece: Portfolio, buckets: Buckets) -> Integers:
    """For each row, the period reached, its state and its target as one number; −1 for no move."""
    size, following = buckets.prepaid + 1, next_states(piece, buckets)
    target = np.minimum(following, buckets.prepaid) * (following != buckets.cured)
    cell = ((piece.period - (piece.first_period - 1)) * size + piece.frame[STATE].to_numpy()) * size + target
    cell[following < 0] = -1
    if piece.maturity is not None:  # the projection ends loans at maturity by itself
        exits = np.flatnonzero(following > buckets.default)
        left = piece.maturity[exits] - piece.period[exits]
        cell[exits[(left == 0) | (left == 1)]] = -1
    return cell


def _counts(piece: Portfolio, buckets: Buckets) -> Integers:
    shape = (piece.last_period - piece.first_period + 1, buckets.prepaid + 1, buckets.prepaid + 1)
    return np.bincount(_cells(piece, buckets) + 1, minlength=np.prod(shape) + 1)[1:].reshape(shape)


def _drawn(
    piece: Portfolio, buckets: Buckets, columns: list[str], shares: Floats, tickets: pd.Series
) -> tuple[pd.DataFrame, Integers]:
    """Drivers are read on the row that the loan moves from, so none can record the move itself."""
    cell = _cells(piece, buckets)
    rows = np.flatnonzero(
        tickets_of(tickets, piece.loan_ids, piece.bounds, piece.period) < np.append(shares, 0).take(cell)
    )
    table = {name: values_on(piece, name, rows) for name in columns}
    return pd.DataFrame(table, range(len(rows))), np.array([cell[rows], piece.duration[rows] + 1])


def _glance(piece: Portfolio, columns: list[str], share: float, tickets: pd.Series) -> pd.DataFrame:
    return piece.frame[columns][tickets_of(tickets, piece.loan_ids, piece.bounds, piece.period) < share]


def _measures_arrears(book: Portfolio, buckets: Buckets) -> list[str]:
    roles = book.roles
    others = [name for name in roles.behavioural if name not in (roles.ltv, roles.balance, roles.rate)]
    glance = joined_tables(
        book.pieces.collect(_glance, [STATE, *others], _GLANCE_ROWS / book.n_rows, loan_tickets(book))
    )
    late = glance[STATE].between(1, buckets.cured - 1).astype(float)

    def is_alike(name: str) -> bool:
        values = pd.get_dummies(glance[name]) if book.is_text(name) else glance[[name]]
        with np.errstate(all="ignore"):
            return bool(values.astype(float).corrwith(late).abs().max() > _ALIKE)

    return [name for name in others if name == buckets.column or matches(name, _ARREARS) or is_alike(name)]


@dataclass(frozen=True, eq=False)
class MoveRows:
    """A sample of every move, drawn so that each period keeps the whole book's rates."""

    book: Portfolio  # with states
    counts: Integers  # of the whole book, by the period reached, the origin and the target
    table: pd.DataFrame
    cell: Integers
    duration: Integers

    @classmethod
    def of(cls, book: Portfolio, buckets: Buckets, columns: list[str]) -> "MoveRows":
        counts = book.pieces.total(_counts, buckets)
        totals = np.maximum(counts.sum(axis=0), 1)
        most = np.full(totals.shape, _MOST_ROWS)
        most[0, 0] *= 4
        shares = np.minimum(np.maximum(most / totals, 30 / np.maximum(counts, 1)), 1)
        tables, keys = zip(
            *book.pieces.collect(_drawn, buckets, columns, shares.ravel(), loan_tickets(book)), strict=True
        )
        cell, duration = np.hstack(keys)
        order = np.argsort(cell, kind="stable")
        return cls(book, counts, joined_tables(list(tables)).take(order), cell[order], duration[order])

    def sample(self, origin: int, other: int, event: int) -> RowSample:
        place, origins, targets = np.unravel_index(self.cell, self.counts.shape)
        rows = (origins == origin) & ((targets == other) | (targets == event))
        happened, counts = targets[rows] == event, self.counts[:, origin, [other, event]]
        drawn = np.bincount(2 * place[rows] + happened, minlength=counts.size).reshape(-1, 2)
        filled = drawn.any(axis=1)
        kept = np.log(np.maximum(drawn, 1) / np.maximum(counts, 1))[filled]
        return RowSample(
            table=self.table[rows].reset_index(drop=True),
            period=self.book.first_period + place[rows],
            duration=self.duration[rows],
            event=happened,
            periods=self.book.first_period + np.flatnonzero(filled),
            counts=counts[filled],
            offset=kept[:, 1] - kept[:, 0],
            first_rows=0,
        )


def _recent(counts: Integers) -> int:
    """Find the first of the latest periods that hold enough moves. `counts` go by period, for the base and the move."""
    enough = int(np.searchsorted(counts[::-1].cumsum(axis=0).min(axis=1), _RECENT_MOVES))
    return max(len(counts) - 1 - enough, 0)


def _constant(rows: MoveRows, origin: int, base: int, target: int) -> Move:
    counts = rows.counts[:, origin, [base, target]]
    stayed, moved = counts[_recent(counts) :].sum(axis=0)
    return Move(origin, target, int(counts[:, 1].sum()), float(moved / stayed), worse=target > base)


def _fitted(
    rows: MoveRows,
    buckets: Buckets,
    constant: Move,
    base: int,
    choices: dict[Event, ForecastChoices],
    structure: Structure,
) -> Move:
    origin, target = constant.origin, constant.target
    if target == base or rows.counts[:, origin, [base, target]].sum(axis=0).min() < FEWEST_MOVES:
        return constant
    performing = origin in (0, buckets.cured)
    if buckets.prepaid in (base, target) and not performing:
        return constant  # a sale or a write-off, which has none of a prepayment's directions
    event: Event = "prepayment" if buckets.prepaid in (base, target) else "default"
    # Vintages differ in who falls behind. A link is for that move too: the later ones are no rare events.
    enters = event == "default" and performing and target > base
    left_out = {*IMPLIED} - {*implied_columns(rows.book, event)} | {
        *choices[event].exclude,
        *[VINTAGE] * (not enters),
    }
    lags = {name: 1 for name in rows.table if name not in left_out}
    own = (
        PLAIN
        if event == "prepayment"
        else structure
        if enters
        else replace(structure, link="logit", terms=())
    )
    chosen = replace(choices[event], candidate=None)
    with suppress(ModelError):
        found = fit_on_sample(
            rows.book, event, chosen, rows.sample(origin, *sorted((base, target))), lags, own, judged=False
        )
        if found.fit.converged:
            fit = found.fit if target > base else replace(found.fit, estimate=-found.fit.estimate)
            return replace(constant, fit=fit, shocks=found.shocks, fading=fadings(rows.book, fit))
    return constant


def _with_borrowing(
    rows: MoveRows,
    buckets: Buckets,
    moves: list[Move],
    bases: dict[int, int],
    pull: Floats,
    even: float,
    hazard: HazardFit,
) -> list[Move]:
    """Give the moves between current and default that have no fit what the others leave of the hazard's response.

    `pull` has each move's elasticity, and `even` is the share that every move would have if all had the same.
    """
    hazard = borrowing.response(rows.book, hazard)
    rare = [
        move.fit is None
        and move.target != bases[move.origin]
        and move.origin != buckets.default
        and buckets.prepaid not in (move.target, bases[move.origin])
        for move in moves
    ]
    if not (any(rare) and hazard.codings):
        return moves
    place, origins, _ = np.unravel_index(rows.cell, rows.counts.shape)
    economy = macro_reader(rows.book.macro.ffill(), rows.book.first_period + place)
    weights = rows.counts.ravel()[rows.cell] / np.bincount(rows.cell)[rows.cell]

    def read(column: str, lag: int) -> Column:
        return economy(column, lag) if column in rows.book.macro else column_values(rows.table[column])

    columns = borrowing.columns_of(hazard, read, len(place))
    wanted = columns @ hazard.estimate
    wanted -= wanted.mean()
    left = 1.0
    for move, elasticity in zip(moves, pull, strict=True):
        if move.fit and wanted.any() and move.target != buckets.prepaid:
            own = borrowing.response(rows.book, move.fit)
            left -= (
                elasticity
                * (borrowing.columns_of(own, read, len(place)) @ own.estimate)
                @ wanted
                / (wanted @ wanted)
            )
    # Where the rare moves matter little, what is left is mostly noise, and they keep to an even share.
    theirs = np.abs(pull[rare]).sum()
    share = float(np.clip((left * theirs + _DOUBT * even) / (theirs**2 + _DOUBT), _LEAST_SHARE, 1))

    def with_fit(move: Move) -> Move:
        first = _recent(rows.counts[:, move.origin, [bases[move.origin], move.target]])
        own = (origins == move.origin) & (place >= first)
        signed = share if move.worse else -share
        fit = borrowing.borrowed(hazard, signed, move.odds, move.count, columns[own], weights[own])
        return replace(move, fit=fit, borrowed=share)

    return [with_fit(move) if is_rare else move for move, is_rare in zip(moves, rare, strict=True)]


@serial_algebra()
def fit_chain(
    book: Portfolio,
    buckets: Buckets,
    default: ForecastChoices,
    prepayment: ForecastChoices,
    hazard: HazardFit,
    structure: Structure = PLAIN,
    report: Callable[[float], None] = lambda share: None,
) -> Chain:
    """Fit the moves. Those that are too rare for that borrow from the default `hazard`."""
    book = with_states(book, buckets)
    replaced = _measures_arrears(book, buckets)
    own = [name for name in (*book.roles.application, *book.roles.behavioural) if name not in replaced]
    rows = MoveRows.of(book, buckets, [*own, DEFAULTED_BEFORE, *implied_columns(book)])
    totals, bases, moves = rows.counts.sum(axis=0), {}, []
    for origin in range(buckets.prepaid):
        seen = [
            int(target) for target in np.argsort(-totals[origin], kind="stable") if totals[origin, target]
        ]
        bases[origin] = seen[0] if seen else 0
        moves += [_constant(rows, origin, seen[0], target) for target in seen]
    pull = borrowing.elasticities(buckets, [(move.origin, move.target, move.odds) for move in moves])
    # A sensitivity is stated for defaults, so the moves towards one share it.
    towards = [buckets.prepaid != move.target != bases[move.origin] for move in moves]
    share = 1 / max(np.abs(pull[towards]).sum(), 1)
    shared = replace(default, sensitivities=[(series, own**share) for series, own in default.sensitivities])
    for place, move in enumerate(moves):
        report(place / len(moves))
        moves[place] = _fitted(
            rows, buckets, move, bases[move.origin], {"default": shared, "prepayment": prepayment}, structure
        )
    moves = _with_borrowing(rows, buckets, moves, bases, pull, share, hazard)
    for origin in np.flatnonzero(totals[: buckets.prepaid].sum(axis=1) == 0).tolist():
        # Never seen to move: a default leaves, and any other state moves as the nearest better one that was seen.
        like = (
            0
            if origin == buckets.cured
            else max(own.origin for own in moves if own.origin < origin)
            if origin
            else 0
        )
        borrowed = [replace(move, origin=origin, count=0) for move in moves if move.origin == like]
        moves += (
            borrowed if borrowed and origin != buckets.default else [Move(origin, buckets.prepaid, 0, 1.0)]
        )
    return Chain(buckets, tuple(sorted(moves, key=lambda move: move.origin)), tuple(replaced))
