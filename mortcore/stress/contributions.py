"""What each driver adds to one loan's 12-month PD, against a typical loan: Shapley values.

Every mixture of the two loans is projected as the allowance projects any loan, so this holds for a hazard and a
chain alike, with their lags, interactions and fading.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import comb

from mortcore.arrays import Flags, Floats
from mortcore.book.arrears import DEFAULTED_BEFORE, STATE
from mortcore.book.column_summaries import quantiles, value_counts
from mortcore.book.portfolio import Portfolio
from mortcore.errors import ModelError
from mortcore.estimation.coding import Factor
from mortcore.files.columns import is_text
from mortcore.memo import kept_with_its_subject
from mortcore.models.hazard.implied import BURNOUT, INCENTIVE, implied_columns
from mortcore.partitions import add_tables
from mortcore.stress.assumptions import Models
from mortcore.stress.live import live_loans
from mortcore.stress.one_loan import Loan
from mortcore.stress.pieces import parts_of
from mortcore.stress.pricing import Basis
from mortcore.stress.projection import Projector
from mortcore.stress.provisions import Provisions
from mortcore.stress.regional import gaps_of

AGE, TERM_LEFT, INTEREST_ONLY = "(age)", "(term left)", "(interest only)"  # columns beside the loan's own
MOST_DRIVERS = 14  # each one more doubles the mixtures
_MIXTURES_A_RUN = 4096
Driver = tuple[str, ...]  # columns that change together


@dataclass(frozen=True, eq=False)
class Contributions:
    """`typical_pd` and `adds` add up to the loan's PD."""

    typical_pd: float
    adds: dict[Driver, float]  # the largest first, whatever their signs
    own: Mapping[str, Any]  # by column: its latest value
    typical: Mapping[str, Any]
    alike: tuple[str, ...]  # the columns in which the two loans are the same
    kept: tuple[str, ...]  # those that have no typical value that the models can score
    together: Driver = ()  # the one of `adds` that stands for the least drivers, where there are too many


def shapley_values(worth: Floats) -> Floats:
    """`worth[s]` is that of the coalition whose members are the bits of s."""
    players, coalitions = len(worth).bit_length() - 1, np.arange(len(worth))
    sizes = _members(players).sum(axis=1)
    values = np.zeros(players)
    for player in range(players):
        without = coalitions[coalitions & (1 << player) == 0]
        weights = 1 / (players * comb(players - 1, sizes[without]))
        values[player] = weights @ (worth[without | (1 << player)] - worth[without])
    return values


def _members(players: int) -> Flags:
    """Coalitions by players."""
    return (np.arange(2**players)[:, None] >> np.arange(players)) & 1 == 1


def _factors(book: Portfolio, models: Models) -> list[Factor]:
    """Those of the loan, and not of the economy."""
    every = (factor for part in parts_of(models) for coding in part.codings for factor in coding.factors)
    return [factor for factor in dict.fromkeys(every) if factor.term.column not in book.macro.columns]


def _counts(piece: Portfolio, column: str, as_category: bool) -> pd.Series:
    """Of the loans that are live."""
    rows = piece.live_rows
    if column == AGE:
        return value_counts(piece.duration[rows].astype(np.float64))
    if column == TERM_LEFT:
        left = np.zeros(0) if piece.maturity is None else piece.maturity[rows] - piece.last_period
        return value_counts(left[left > 0])
    values = piece.frame[column].iloc[rows]
    if as_category:
        return values.astype(object).value_counts()
    return value_counts(values.to_numpy(np.float64))


@kept_with_its_subject
def _typical(book: Portfolio, column: str, as_category: bool) -> Any:
    """The live loans' commonest category, or their median; NaN where none has a value."""
    counts = add_tables(book.pieces.collect(_counts, column, as_category))
    if counts.empty:
        return np.nan
    return counts.sort_index().idxmax() if as_category else float(quantiles(counts, np.array([0.5]))[0])


class Mixtures:
    """Loans that have some columns of one loan that is held, and the others of the typical loan."""

    def __init__(self, found: Provisions, loan: Loan, basis: Basis) -> None:
        self._book, self._basis = found.book, basis
        book, roles = found.book, found.book.roles
        self.factors = _factors(book, basis.models)
        read = [f.term.column for f in self.factors if f.term.column not in implied_columns(book)]
        by_region = any(gaps_of(path) for path in basis.paths.values())
        named = [*read, roles.rate, roles.region if by_region else None]
        columns = [name for name in dict.fromkeys(named) if name and name != DEFAULTED_BEFORE]
        unread = {role: None for role in ("balance", "region") if getattr(roles, role) not in columns}
        self._roles = replace(roles, **unread)  # type: ignore[arg-type]

        # The rows that lags reach, and before them any that a blank takes its value from.
        reach = max((factor.term.reach for factor in self.factors), default=0)
        start = max([book.last_period - reach, *book.macro.index[:1]])
        earlier = (loan.rows[name].loc[:start].last_valid_index() for name in columns)
        periods = sorted({*range(start, book.last_period + 1), *(p for p in earlier if p is not None)})
        whole = loan.rows[columns].select_dtypes([bool, "integer"])  # which cannot hold a blank
        rows = loan.rows[columns].astype(dict.fromkeys(whole, np.float64)).reindex(periods)
        terms = {
            INTEREST_ONLY: float(found.loans.interest_only[loan.id]),
            TERM_LEFT: loan.maturity - book.last_period,
            AGE: float(loan.age),
        }
        states = {STATE: loan.state, DEFAULTED_BEFORE: int(loan.defaulted is not None)}
        states = states if basis.models.chain else {}
        # INTEREST_ONLY leads, so that it is found before any column of the book's that has a like name.
        self.own = pd.concat([pd.DataFrame(terms | states, rows.index), rows], axis=1)

        coded = {f.term.column for f in self.factors if f.levels and not f.cuts}
        self.typical = {
            name: _typical(book, name, name in coded or book.is_text(name))
            for name in (*columns, AGE, TERM_LEFT)
        }
        performing = found.loans[~found.loans.defaulted]
        self.typical[INTEREST_ONLY] = float(performing.interest_only.mean() > 0.5)
        self.typical |= dict.fromkeys(states, 0)
        self.drivers: list[Driver] = [(name,) for name in self.own if name not in states]
        self.drivers += [tuple(states)] if states else []

    def differs(self, column: str) -> bool:
        own, typical = self.own[column], self.typical[column]
        return not (own.isna().all() if pd.isna(typical) else own.eq(typical).all())

    def book_of(self, drivers: Sequence[Driver], chosen: Flags) -> Portfolio:
        """A loan for each row of `chosen`, which says where it has the loan's own drivers. So it has all others."""
        book, depth = self._book, len(self.own)
        place = {column: i for i, driver in enumerate(drivers) for column in driver}
        columns = {}
        for name, own in self.own.items():
            is_own = chosen[:, place[name]] if name in place else np.ones(len(chosen), bool)
            rows = np.where(is_own[:, None], np.arange(depth), depth).ravel()
            values = [*own, self.typical[name]]
            options = pd.Categorical(values) if is_text(own) else np.array(values, own.dtype)
            columns[name] = options[rows]
        period = np.tile(self.own.index.to_numpy(np.int32), len(chosen))
        never = np.zeros(len(period), bool)
        return Portfolio(
            name=book.name,
            frame=pd.DataFrame(columns),
            roles=self._roles,
            calendar=book.calendar,
            loan_ids=pd.RangeIndex(len(chosen)),
            loan=np.repeat(np.arange(len(chosen), dtype=np.int32), depth),
            period=period,
            duration=np.maximum(columns[AGE] - (book.last_period - period), 1).astype(np.int32),
            default=never,
            prepaid=never,
            maturity=book.last_period + columns[TERM_LEFT],
            macro=book.macro,
            after_exit=pd.DataFrame(),
            quality=pd.DataFrame(),
        )

    def pds(self, drivers: Sequence[Driver], chosen: Flags) -> Floats:
        """Weighted over the scenarios; NaN for a mixture that cannot be scored."""
        runs = range(0, len(chosen), _MIXTURES_A_RUN)
        return np.concatenate(
            [self._pds(self.book_of(drivers, chosen[at : at + _MIXTURES_A_RUN])) for at in runs]
        )

    def _pds(self, book: Portfolio) -> Floats:
        basis, year = self._basis, book.calendar.per_year
        found = np.full(book.n_loans, np.nan)
        with suppress(ModelError):
            projector = Projector(book, basis.models, basis.assumptions, None, basis.rested)
            found[book.loan[projector.rows]] = sum(
                weight * projector.project(basis.path(name, book.last_period + year), year).by_loan.pd_year
                for name, weight in basis.weights.items()
            )
        return found


def contributions(found: Provisions, loan: Loan) -> Contributions:
    """For a performing loan that can be scored."""
    basis = replace(found.basis, models=replace(found.basis.models, lgd=1.0))  # whose drivers move no PD
    mixtures = Mixtures(found, loan, basis)
    unlike = [driver for driver in mixtures.drivers if any(map(mixtures.differs, driver))]
    # The loan with one driver at a time made typical, and then as it is.
    *swapped, own_pd = mixtures.pds(unlike, ~np.eye(len(unlike) + 1, len(unlike), dtype=bool))
    if not np.isclose(own_pd, found.loans.pd_year[loan.id], rtol=1e-9, atol=0):
        raise ModelError("This loan's PD cannot be traced to its drivers from its own rows alone.")
    alone = {driver: abs(own_pd - other) for driver, other in zip(unlike, swapped, strict=True)}
    drivers = sorted((d for d in unlike if np.isfinite(alone[d])), key=lambda d: (-alone[d], d))
    together: Driver = ()
    if len(drivers) > MOST_DRIVERS:
        together = tuple(_columns(drivers[MOST_DRIVERS - 1 :]))
        drivers = [*drivers[: MOST_DRIVERS - 1], together]
    worth = mixtures.pds(drivers, _members(len(drivers)))
    adds = dict(zip(drivers, shapley_values(worth).tolist(), strict=True))
    return Contributions(
        typical_pd=float(worth[0]),
        adds=dict(sorted(adds.items(), key=lambda item: -abs(item[1]))),
        own={name: own.ffill().iloc[-1] for name, own in mixtures.own.items()},
        typical=mixtures.typical,
        alike=tuple(_columns([driver for driver in mixtures.drivers if driver not in unlike])),
        kept=tuple(_columns([driver for driver in unlike if np.isnan(alone[driver])])),
        together=together,
    )


def _columns(drivers: Sequence[Driver]) -> Iterator[str]:
    return (column for driver in drivers for column in driver)


def unscorable_columns(found: Provisions, loan: Loan) -> list[str]:
    """Where a performing loan has a blank or a category that the models cannot take."""
    mixtures = Mixtures(found, loan, found.basis)
    terms = [factor.term for factor in mixtures.factors]
    past = live_loans(mixtures.book_of([], np.ones((1, 0), bool)), terms).past
    lacking = []
    for factor in mixtures.factors:
        known = factor.known(factor.values(lambda column, lag: past[column][max(lag - 1, 0)]))
        if known is not None and not known.all():
            lacking.append(factor.term.column)
    return list(
        dict.fromkeys(
            str(found.book.roles.rate) if name in (INCENTIVE, BURNOUT) else name for name in lacking
        )
    )
