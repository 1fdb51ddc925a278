"""The live book run forward, loan by loan, along a macro path."""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mortcore.arrays import Flags, Floats, Integers
from mortcore.book.arrears import DEFAULTED_BEFORE, known_states
from mortcore.book.holdings import interest_only
from mortcore.book.meanings import market_rate
from mortcore.book.portfolio import Portfolio
from mortcore.book.regions import is_proportional
from mortcore.errors import ModelError
from mortcore.estimation.coding import Coding, Factor
from mortcore.kernels import projection as kernel
from mortcore.kernels.exp import LIMIT
from mortcore.models.hazard.implied import INCENTIVE, market_points
from mortcore.models.hazard.result import HazardFit
from mortcore.models.hazard.rows import macro_reader
from mortcore.models.lgd import LgdModel
from mortcore.partitions import in_threads
from mortcore.stress.assumptions import Assumptions, Models
from mortcore.stress.live import live_loans
from mortcore.stress.paths import house_price_series
from mortcore.stress.pieces import (
    Piece,
    Sorter,
    links_of,
    moves_of,
    moving_columns,
    parts_of,
    shocks_of,
    terms_of,
)
from mortcore.stress.regional import regional_paths, regions_of
from mortcore.stress.splines import Splines, is_ramp

_LOANS_A_TASK = 2048
_LONGEST_YEARS = 60


class Economy(NamedTuple):
    """A macro path as the kernel reads it, by step."""

    scales: Floats  # each piece's macro factor
    prices: Floats  # what house prices multiply LTV by
    cheaper: Floats  # how far the market rate has fallen, in points
    sales: Floats  # for groups of lengths, what the workout and its prices multiply the odds of a loss by
    cures: Floats  # what prices and later defaults add to the log-odds of a cure that ends the loss
    regions: "tuple[tuple[str, Economy], ...]" = ()  # those that follow a path of their own


class _Layout(NamedTuple):
    """What a run of so many steps needs that depends on neither the path nor the coefficients."""

    ages: int  # how many the loans can reach
    columns: dict[int, tuple[Floats, Floats]]  # of each hazard's baseline: by regime and age, and by step
    regimes: Integers
    shocks: list[Floats]  # what today's are expected to have changed by
    fading: Floats


@dataclass(frozen=True, eq=False)
class Projection:
    """Expected figures. Money is in the book's currency, or in loans where the book has no balance."""

    flows: pd.DataFrame  # by period: kernel.FLOWS
    by_loan: pd.DataFrame  # by row of the book: kernel.BY_LOAN; "life" is as far as the path was run

    @property
    def table(self) -> pd.DataFrame:
        return with_rates(self.flows, len(self.by_loan))


def with_rates(flows: pd.DataFrame, loans: int) -> pd.DataFrame:
    return flows.assign(
        default_rate=flows.defaults / flows.at_risk,
        cumulative_default_rate=flows.defaults.cumsum() / loans,
        cumulative_loss=flows.loss.cumsum(),
    )


class Projector:
    """The live loans and their models, laid out once for any number of paths."""

    def __init__(
        self,
        book: Portfolio,
        models: Models,
        assumptions: Assumptions | None = None,
        rows: Integers | None = None,
        rested: Mapping[Factor, Floats] | None = None,
    ) -> None:
        """`rows`, all of one period, stand for the loans as they were then; by default they are those live
        at the end.
        """
        self.calendar, self.models, self.assumptions = book.calendar, models, assumptions or Assumptions()
        self.rested = rested  # what each fading factor fades to
        self.parts, terms = parts_of(models), terms_of(models)
        live = live_loans(book, terms, rows)
        factors = [factor for term in terms for factor in term.factors if factor.column in live.past]
        reach = max((factor.reach for factor in factors), default=0)
        self._slots = max(reach, 1) + 1
        sorter = Sorter(book, live, rested or {}, self._slots)
        pieces = sorter.pieces(self.parts)
        self._splines = Splines(pieces, self.parts)
        self._pieces = [piece for piece in pieces if not is_ramp(piece)]
        exposure = np.ones(len(live)) if live.balance is None else live.balance
        scorable = np.flatnonzero(sorter.scorable & np.isfinite(exposure))
        if not len(scorable):
            raise ModelError(
                f"None of the {len(live):,} live loans can be scored: a driver is blank for them all, or they are in "
                "categories that the fit did not see. Remove that driver."
            )
        life = np.where(np.isinf(live.remaining), self.assumptions.open_life, live.remaining)
        life = np.minimum(life, _LONGEST_YEARS * book.calendar.per_year)
        order = scorable[np.argsort(life[scorable], kind="stable")]  # so that a strip's loans end together
        for piece in self._pieces:
            piece.steady = None if piece.steady is None else piece.steady.take(order, axis=1)
        discount = self.assumptions.discount
        rate = live.rate if discount is None else discount / book.calendar.per_year
        states = (0, 0)
        if models.chain:
            states = known_states(book, live.rows), book.frame[DEFAULTED_BEFORE].to_numpy()[live.rows]  # type: ignore[assignment]
        flat = interest_only(book, live.rows) & self.assumptions.interest_only
        self.n_interest_only = int(flat[order].sum())
        columns = (
            live.rate,
            np.where(flat, live.rate, live.instalment),
            exposure,
            1 / (1 + rate),
            life,
            live.duration,
            *states,
        )
        self._predictors = max(kernel.FIRST_MOVE, max((part.predictor + 1 for part in self.parts), default=0))
        self._fading = [
            (part.predictor, own)
            for part in self.parts
            for own in part.fading
            if self.assumptions.measured_fading and own.column not in self.assumptions.fading
        ]
        today = [own.effect(live.past[own.column][0])[order] for _, own in self._fading]
        self._inverse_effects = 1 / np.array(today).reshape(-1, len(order))
        self._loans = np.array(
            [np.broadcast_to(column, len(live))[order] for column in columns], dtype=np.float64
        )
        refinances = INCENTIVE in live.past
        self._market = (market_rate(book), market_points(book)) if refinances else None
        moving = moving_columns(book)[: 4 if refinances else 2]
        self._past = np.zeros((len(moving), reach + 1, len(order)))
        for place, column in enumerate(moving):
            for back, values in enumerate(live.past.get(column or "", ())):
                self._past[place, back] = np.asarray(values)[order]
        self._prices = house_price_series(book)
        self.end, self.rows = live.end, live.rows[order]
        self.n_unscored, self.n_filled = len(live) - len(order), int(live.filled[order].sum())
        self.n_open = int(np.isinf(live.remaining[order]).sum())
        self.n_no_rate = int(live.no_rate[order].sum())
        self._regions = regions_of(book, self.rows)
        self._proportional = {name for name in book.macro if is_proportional(book, name)} | {self._prices}
        self._groups: dict[bytes, Projector] = {}
        self._last_layout: _Layout | None = None
        self._gather()

    @property
    def exposure(self) -> Floats:
        return self._loans[kernel.EXPOSURE]

    @property
    def ages(self) -> Floats:
        return self._loans[kernel.AGE]

    @property
    def lives(self) -> Floats:
        """Periods left, which rise along the loans."""
        return self._loans[kernel.LIFE]

    @property
    def ltv(self) -> Floats:
        """Zeros where no model reads it."""
        return self._past[kernel.LTV, 0]

    @property
    def lifetime(self) -> int:
        """Periods until the last loan ends."""
        return int(self._loans[kernel.LIFE].max())

    def project(
        self, path: pd.DataFrame, steps: int, horizon: int | None = None, late_from: int = 0
    ) -> Projection:
        """`path` has the macro series by period number, history and future. `horizon` marks a point within `steps`.

        After step `late_from`, if given, only the loans that are then late go on.
        """
        flows, by_loan = self.run(self.economy(path, steps), horizon=horizon, late_from=late_from)
        periods = self.calendar.index(self.end + 1 + np.arange(steps))
        return Projection(
            pd.DataFrame(flows, periods, kernel.FLOWS), pd.DataFrame(by_loan.T, self.rows, kernel.BY_LOAN)
        )

    def economy(self, path: pd.DataFrame, steps: int) -> Economy:
        periods = self.end + 1 + np.arange(steps)
        read, scales = macro_reader(path, periods), np.ones((len(self._pieces), steps))
        columns: dict[Factor, Floats] = {}
        for scale, piece in zip(scales, self._pieces, strict=True):
            for factor, j in piece.macro:
                if factor not in columns:
                    columns[factor] = Coding(factor.term, (factor,)).matrix(read)
                scale *= columns[factor][:, j]
                if not np.isfinite(scale).all():
                    when = self.calendar.phrase(periods[np.argmax(~np.isfinite(scale))])
                    raise ModelError(
                        f"'{factor.term.name}' has no value in {when} on this path. Change the path or the term."
                    )
        prices = np.ones(steps)
        if self._prices and self._past[kernel.LTV].any():
            prices = path[self._prices][self.end] / np.asarray(read(self._prices, 0))
            if not (np.isfinite(prices) & (prices > 0)).all():
                raise ModelError(
                    f"'{self._prices}' must be an index above zero all along the path. Check the scenario."
                )
        cheaper = np.zeros(steps)
        if self._market:
            series, points = self._market
            cheaper = points * (path[series][self.end] - np.asarray(read(str(series), 0)))
        sales, cures = np.zeros((steps, 0)), np.zeros(steps)
        if timing := self.models.timing:
            ahead = timing.prices_from(path[self._prices] if self._prices else pd.Series(), periods)
            sales, cures = (
                timing.sale_odds(ahead),
                np.log(timing.cure_odds(ahead) * (1 - timing.relapse(ahead))),
            )
        own = regional_paths(path, self._proportional, set(self._regions.categories))
        return Economy(
            scales,
            prices,
            cheaper,
            sales,
            cures,
            tuple((name, self.economy(p, steps)) for name, p in own.items()),
        )

    def _only(self, members: Flags) -> "Projector":
        """Some of the loans, laid out as they are here."""
        key = np.packbits(members).tobytes()
        if key not in self._groups:
            some = copy(self)
            some._loans, some._past = self._loans.compress(members, -1), self._past.compress(members, -1)
            some._inverse_effects = self._inverse_effects.compress(members, -1)
            some.rows = self.rows[members]
            some._pieces = [
                replace(piece, steady=None if piece.steady is None else piece.steady.compress(members, -1))
                for piece in self._pieces
            ]
            some._gather()
            self._groups[key] = some
        return self._groups[key]

    def _run_by_region(self, economy: Economy, *how: Any) -> tuple[Floats, Floats]:
        groups = [(self._regions == name, own) for name, own in economy.regions]
        groups.append((~np.any([members for members, _ in groups], axis=0), economy._replace(regions=())))
        flows = np.zeros((len(economy.prices), len(kernel.FLOWS)))
        by_loan = np.zeros((len(kernel.BY_LOAN), len(self.rows)))
        for members, own in groups:
            if members.any():
                part, by_loan[:, members] = self._only(members).run(own, *how)
                flows += part
        return flows, by_loan

    def run(
        self,
        economy: Economy,
        estimates: Sequence[Floats] | None = None,
        horizon: int | None = None,
        shocks: Floats | float = 0.0,
        late_from: int = 0,
    ) -> tuple[Floats, Floats]:
        """The kernel's flows and figures by loan. `estimates`, one for each of `parts`, replace those fitted.

        `shocks` add to the predictors of `shocks_of`, by step.
        """
        if economy.regions:
            return self._run_by_region(economy, estimates, horizon, shocks, late_from)
        scales, prices, cheaper, sales, cures, _ = economy
        steady, multipliers = self._fitted if estimates is None else self._loan_parts(estimates)
        estimates = estimates or [part.fit.estimate for part in self.parts]
        by_age, regime, by_step = self._baselines(estimates, len(prices))
        by_step[kernel.CURE] += cures
        layout = self._layout(len(prices))
        drawn = np.broadcast_to(shocks, (len(layout.shocks), len(prices)))
        for (m, sign, _), expected, own in zip(shocks_of(self.models), layout.shocks, drawn, strict=True):
            by_step[m] += sign * (expected + own)
        features: dict[tuple[float, ...], int] = {}
        products, scaled, multiplied = [], [], 0
        for piece, scale in zip(self._pieces, scales, strict=True):
            predictor, slope = self.parts[piece.part].predictor, estimates[piece.part][piece.coefficient]
            if piece.moving or (piece.macro and piece.steady is not None):
                places = [features.setdefault(feature, len(features)) for feature in piece.moving]
                products.append(
                    (predictor, *(*places, -1, -1)[:2], -1 if piece.steady is None else multiplied)
                )
                multiplied += piece.steady is not None
                scaled.append(slope * scale)
            elif piece.steady is None:
                by_step[predictor] += slope * scale
        by_loan = np.zeros((len(kernel.BY_LOAN), len(self.rows)))
        arguments: tuple[Any, ...] = (
            self._loans, self._past, steady, by_age, regime, by_step,
            np.array(list(features), dtype=np.float64).reshape(-1, kernel.FEATURE_SIZE),
            np.array(products, dtype=np.int64).reshape(-1, 4),
            np.array(scaled).reshape(-1, len(prices)), multipliers, self.assumptions.memory(len(prices)), prices,
            cheaper, links_of(self.models), self.calendar.per_year, horizon or len(prices), by_loan,
            np.array([m for m, _ in self._fading], np.int64), self._inverse_effects, layout.fading,
            *moves_of(self.models), self.models.chain.buckets.default if self.models.chain else 0,
            *self._splines.at(estimates), sales, late_from,
        )  # fmt: skip
        tasks = pairwise([*range(0, len(self.rows), _LOANS_A_TASK), len(self.rows)])
        flows = np.sum(
            list(in_threads(lambda task: kernel.project_loans(task[0], task[1], *arguments), tasks)), axis=0
        )
        return flows, by_loan

    def _gather(self) -> None:
        """Move each part's columns that stay as they are into one array, and add them up as fitted."""
        groups: dict[tuple[int, int], list[Piece]] = {}
        self._multiplied = []
        for piece in self._pieces:
            if piece.steady is not None and (piece.moving or piece.macro):
                self._multiplied.append(piece.steady)
            elif piece.steady is not None:
                groups.setdefault((piece.part, len(piece.steady)), []).append(piece)
        self._steady = []
        for (part, _), pieces in groups.items():
            columns = np.array([piece.steady for piece in pieces], np.float64)
            for piece, own in zip(pieces, columns, strict=True):
                piece.steady = own
            self._steady.append((part, np.array([piece.coefficient for piece in pieces]), columns))
        self._fitted = self._loan_parts([part.fit.estimate for part in self.parts])

    def _loan_parts(self, estimates: Sequence[Floats]) -> tuple[Floats, Floats]:
        """The steady part of each predictor, and the steady factors of the columns that also move."""
        steady = np.zeros((self._predictors, self._slots, len(self.rows)))
        for part, places, columns in self._steady:
            steady[self.parts[part].predictor] += np.einsum("c,csl->sl", estimates[part][places], columns)
        multipliers = [np.broadcast_to(own, steady.shape[1:]) for own in self._multiplied]
        return steady, np.array(multipliers).reshape(-1, *steady.shape[1:])

    def _baselines(self, estimates: Sequence[Floats], steps: int) -> tuple[Floats, Integers, Floats]:
        layout = self._layout(steps)
        by_age = np.zeros((self._predictors, 2, layout.ages))
        by_step = np.zeros((self._predictors, steps))
        present = {part.predictor for part in self.parts}
        by_step[[m for m in (kernel.PREPAYMENT, kernel.CURE) if m not in present]] = -LIMIT
        if not isinstance(self.models.lgd, LgdModel):
            by_step[kernel.LOSS] = self.models.lgd
        for place, (curves, years) in layout.columns.items():
            part = self.parts[place]
            beta = estimates[place][: part.first_slope]
            by_age[part.predictor, : len(curves)] = curves @ beta
            by_step[part.predictor] = years @ beta[len(beta) - years.shape[1] :]
        return by_age, layout.regimes, by_step

    def _layout(self, steps: int) -> _Layout:
        """The last one is kept, since a band runs the same steps hundreds of times."""
        if (last := self._last_layout) and last.regimes.shape[1] == steps:
            return last
        periods, ages = self.end + 1 + np.arange(steps), np.arange(int(self.ages.max()) + steps + 1)
        regimes, columns = np.zeros((self._predictors, steps), np.int64), {}
        for place, part in enumerate(self.parts):
            if isinstance(fit := part.fit, HazardFit):
                no_year = np.zeros(len(fit.baseline.year_names))
                # The baseline is flat outside the ages that a regime observed well.
                curves = [
                    fit.baseline.columns(np.clip(ages, own.shortest, own.seasoned), np.array(j == 1), no_year)
                    for j, own in enumerate(fit.regimes)
                ]
                columns[place] = np.array(curves), self.assumptions.year_dummies(fit, periods)
                regimes[part.predictor] = self.assumptions.regimes(fit, periods)
        # A model from an earlier file knows the shock of its own last period, which has faded since.
        since = max(self.end - self.models.default.regimes[-1].last_period, 0)
        shocks = [own.fading(since + steps)[since:] for _, _, own in shocks_of(self.models)]
        fading = np.array([own.by_step(steps) for _, own in self._fading]).reshape(-1, 2, steps)
        self._last_layout = layout = _Layout(len(ages), columns, regimes, shocks, fading)
        return layout
