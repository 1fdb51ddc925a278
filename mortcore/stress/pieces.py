"""The models' columns, sorted by how each moves in a projection: not at all, with the economy, or with the loan."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise, product

import numpy as np

from mortcore.arrays import Array, Flags, Floats
from mortcore.book.meanings import market_rate
from mortcore.book.portfolio import Portfolio
from mortcore.errors import ModelError
from mortcore.estimation.coding import Coding, Factor, Reader, plain_factors
from mortcore.estimation.logistic import LogisticFit
from mortcore.estimation.table import TableFit
from mortcore.estimation.terms import Term, level_label
from mortcore.kernels import projection as kernel
from mortcore.models.forecast.fading import Fading
from mortcore.models.hazard.implied import BURNOUT, INCENTIVE, STAND_IN, ltv_column
from mortcore.models.hazard.result import HazardFit
from mortcore.models.hazard.shocks import Shocks
from mortcore.models.lgd import ALL, LgdModel
from mortcore.stress.assumptions import Models
from mortcore.stress.live import LiveLoans

Feature = tuple[float, ...]
_TRANSFORMS = {
    "level": kernel.LEVEL,
    "difference": kernel.DIFFERENCE,
    "growth": kernel.GROWTH,
    "log": kernel.LOG,
}


@dataclass(frozen=True, eq=False)
class Part:
    """One fit's share of a linear predictor."""

    predictor: int
    fit: HazardFit | TableFit
    codings: Sequence[Coding]
    first_slope: int  # the place of the first term's coefficient
    segment: tuple[str, str] | None = None  # the column and level of the loans that it is for
    fading: tuple[Fading, ...] = ()


def parts_of(models: Models) -> list[Part]:
    hazards = {kernel.DEFAULT: models.default, kernel.PREPAYMENT: models.prepayment}
    fading = dict(enumerate(models.fading))
    if models.chain:
        moves = dict(enumerate(models.chain.modelled, kernel.FIRST_MOVE))
        hazards = {m: move.fit for m, move in moves.items()}
        fading = {m: move.fading for m, move in moves.items()}
    parts = [
        Part(m, fit, fit.codings, len(fit.baseline.names), fading=fading[m])
        for m, fit in hazards.items()
        if fit
    ]
    if isinstance(lgd := models.lgd, LgdModel):
        if lgd.cure:
            parts.append(Part(kernel.CURE, lgd.cure, lgd.cure.layout.codings, int(lgd.cure.layout.intercept)))
        for name, fit in lgd.losses.items():
            segment = (
                None if name == ALL else (str(lgd.spec.segment), name.removeprefix(f"{lgd.spec.segment} "))
            )
            parts.append(Part(kernel.LOSS, fit, fit.layout.codings, int(fit.layout.intercept), segment))
    return parts


def shocks_of(models: Models) -> list[tuple[int, int, Shocks]]:
    """Each predictor that has period shocks, and their sign in it."""
    if not models.chain:
        return [(m, 1, shocks) for m, shocks in enumerate(models.shocks)]
    moves = enumerate(models.chain.modelled, kernel.FIRST_MOVE)
    return [(m, 1 if move.worse else -1, move.shocks) for m, move in moves]


def moves_of(models: Models) -> tuple[Array, Floats]:
    """For the kernel: each move's origin, target and predictor, which is −1 where its odds are constant; and those."""
    moves = models.chain.moves if models.chain else ()
    predictors = iter(range(kernel.FIRST_MOVE, kernel.FIRST_MOVE + len(moves)))
    table = [(move.origin, move.target, next(predictors) if move.fit else -1) for move in moves]
    return np.array(table, np.int64).reshape(-1, 3), np.array([move.odds for move in moves], np.float64)


def terms_of(models: Models) -> list[Term]:
    """Everything that the live loans must be able to say about themselves."""
    parts = parts_of(models)
    terms = [coding.term for part in parts for coding in part.codings]
    burns_out = any(factor.column == BURNOUT for factor in plain_factors(terms))  # it grows by the incentive
    return [*terms, *(Term(p.segment[0]) for p in parts if p.segment), *[Term(INCENTIVE)] * burns_out]


def moving_columns(book: Portfolio) -> tuple[str | None, ...]:
    """The columns that the kernel moves, in its order."""
    return ltv_column(book), book.roles.balance, INCENTIVE, BURNOUT


def is_fractional(lgd: LgdModel) -> bool:
    """Whether its losses are logits, which never predict a gain."""
    return isinstance(next(iter(lgd.losses.values())), LogisticFit)


def links_of(models: Models) -> Array:
    hazards = [
        kernel.CLOGLOG if fit and fit.spec.link == "cloglog" else kernel.LOGIT
        for fit in (models.default, models.prepayment)
    ]
    fractional = isinstance(models.lgd, LgdModel) and is_fractional(models.lgd)
    fits = [move.fit for move in models.chain.modelled] if models.chain else []
    moves = [kernel.CLOGLOG_ODDS if fit and fit.spec.link == "cloglog" else kernel.ODDS for fit in fits]
    return np.array([*hazards, kernel.LOGIT, kernel.LOGIT if fractional else kernel.IDENTITY, *moves])


@dataclass(eq=False)
class Piece:
    """One coefficient's column, as the product of its three kinds of factor."""

    part: int
    coefficient: int
    steady: Floats | None = None  # by slot and loan; a single slot where all are alike
    macro: list[tuple[Factor, int]] = field(default_factory=list)  # with which of the factor's columns
    moving: list[Feature] = field(default_factory=list)


class Sorter:
    """Splits coefficients into pieces, and notes which loans have every value that they need."""

    def __init__(self, book: Portfolio, live: LiveLoans, rested: Mapping[Factor, Floats], slots: int) -> None:
        self._book, self._live, self._rested, self._slots = book, live, rested, slots
        self._moving = {column: place for place, column in enumerate(moving_columns(book))}
        self._steady: dict[Factor, Floats] = {}
        self.scorable: Flags = np.ones(len(live), bool)

    def pieces(self, parts: Sequence[Part]) -> list[Piece]:
        found, segmented = [], np.zeros(len(self._live), bool)
        for place, part in enumerate(parts):
            members = None if part.segment is None else self._members(*part.segment)
            own = [Piece(place, 0)] if part.first_slope and isinstance(part.fit, TableFit) else []
            own += self._terms(place, part)
            if members is not None:
                segmented |= members
                for piece in own:
                    piece.steady = np.where(
                        members, 1.0 if piece.steady is None else piece.steady, np.zeros((1, 1))
                    )
            found += own
        if any(part.segment for part in parts):
            self.scorable &= segmented
        for piece in found:
            if piece.steady is not None:
                self.scorable &= np.isfinite(piece.steady).all(axis=0)
        return found

    def _members(self, column: str, level: str) -> Flags:
        factor = Factor(Term(column, transform="category"), levels=(level_label(level),))
        return factor.values(self._reader(1)) == 0

    def _terms(self, place: int, part: Part) -> Iterator[Piece]:
        coefficient = part.first_slope
        for coding in part.codings:
            for columns in product(*(range(len(factor.names)) for factor in coding.factors)):
                piece = Piece(place, coefficient)
                for factor, j in zip(coding.factors, columns, strict=True):
                    if factor.term.column in self._book.macro.columns:
                        piece.macro.append((factor, j))
                    elif factor.term.column in self._moving:
                        piece.moving.append(self._features(factor)[j])
                    else:
                        values = self._steady_columns(factor)[:, :, j]
                        piece.steady = values if piece.steady is None else piece.steady * values
                coefficient += 1
                yield piece

    def _reader(self, step: int) -> Reader:
        return lambda column, lag: self._live.past[column][max(lag - step, 0)]

    def _steady_columns(self, factor: Factor) -> Floats:
        if factor not in self._steady:
            alone, fades = Coding(factor.term, (factor,)), factor in self._rested
            slots = [alone.matrix(self._reader(self._slots))]
            if factor.term.reach > 1 or fades:
                rested = np.broadcast_to(self._rested[factor], slots[0].shape) if fades else slots[0]
                slots = [*(alone.matrix(self._reader(step)) for step in range(1, self._slots)), rested]
            self._steady[factor] = np.stack(slots)
        return self._steady[factor]

    def _features(self, factor: Factor) -> list[Feature]:
        term = factor.term
        if factor.levels and not factor.cuts:
            raise ModelError(
                f"'{term.column}' moves in a projection, so it cannot be a category. Use bands instead."
            )
        for step in range(1, self._slots):
            if (known := factor.known(factor.values(self._reader(step)))) is not None:
                self.scorable &= known
        source = (self._moving[term.column], term.lag, term.reach - term.lag, _TRANSFORMS[term.transform])
        limits = factor.limits or (-np.inf, np.inf)

        def between(kind: int, low: float = -np.inf, high: float = np.inf) -> Feature:
            return *source, *limits, kind, low, low, high, high

        if factor.cuts:
            bands = zip(factor.levels, pairwise((-np.inf, *factor.cuts, np.inf)), strict=True)
            found = [
                between(kernel.INDICATOR, np.nextafter(low, np.inf), high)
                for level, (low, high) in bands
                if level != factor.base
            ]
        elif factor.knots:
            found = [(*source, *limits, kernel.RAMP, *ramp) for ramp in factor.ramps]
        elif term.threshold is None:
            found = [between(kernel.VALUE)]
        else:
            ends = (term.threshold, np.inf) if term.side == "above" else (-np.inf, term.threshold)
            found = [between(kernel.INDICATOR if term.indicator else kernel.VALUE, *ends)]
        return found + [between(kernel.BLANK)] * factor.blanks


def series_read(book: Portfolio, terms: Iterable[Term]) -> tuple[str, ...]:
    """The macro series behind these terms."""
    implied = {INCENTIVE: market_rate(book), BURNOUT: market_rate(book), STAND_IN: book.roles.house_prices}
    columns = (implied.get(factor.column, factor.column) for factor in plain_factors(terms))
    return tuple(dict.fromkeys(column for column in columns if column and column in book.macro.columns))
