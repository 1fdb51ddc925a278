"""The forecast's loss given default: whether a default cures, how long its workout lasts, and what a sale loses."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special

from mortcore import words
from mortcore.arrays import Flags, Floats
from mortcore.book.arrears import Buckets
from mortcore.book.meanings import is_amount
from mortcore.book.portfolio import Portfolio
from mortcore.book.spells import (
    BEGAN,
    ENDED,
    IS_OPEN,
    LAST_SEEN,
    LTV_MOVE,
    RETURNED,
    STALE,
    Endings,
    book_spells,
)
from mortcore.book.workouts import CURED, EXPOSURE, LOAN, LOSS, WorkoutRoles, check_loss_rates
from mortcore.checks import caution, fail
from mortcore.errors import DataError
from mortcore.estimation.coding import design_matrix
from mortcore.estimation.logistic import LogisticFit
from mortcore.estimation.table import table_reader
from mortcore.estimation.terms import SIGNS, Term
from mortcore.models.effects import Effect, Terms, table_effects
from mortcore.models.forecast.drivers import (
    DIRECTIONS,
    Driver,
    Verdict,
    direction,
    moves_in_percent,
    offered_drivers,
)
from mortcore.models.forecast.economy import stated_terms
from mortcore.models.forecast.loss_logit import Logit, Slope, driver_priors, fit_logit, posterior_mode
from mortcore.models.forecast.spec import ForecastChoices
from mortcore.models.lgd import ALL, LgdModel, LgdSpec
from mortcore.models.workout_timing import WorkoutTiming, fit_lengths, log_length, redefault_chances

FEWEST_LOSSES = 10
_FEWEST_SALES = 3
_NEARLY_TOTAL = 0.98  # a logit cannot fit sales that lose more on average, so cures then stay among them
# If a sale recovers a fixed share of the house's value, the log-odds of its loss rise with log LTV at a slope of
# 1 / loss. Costs and the scatter of prices flatten that, so the prior centres on a share of it.
_OF_SHORTFALL, _SLOPES, _DOUBT = 0.8, (1.0, 4.0), 0.2
_CURE_COLLATERAL = Slope(1.0, 0.75)
_LENGTH = Slope(0.5, 0.4)  # interest and costs run on, and the house decays


@dataclass(frozen=True, eq=False)
class ForecastLoss:
    model: LgdModel
    drivers: tuple[Verdict, ...]  # of the loss of a sale
    defaults: pd.DataFrame = field(repr=False)  # the sales fitted, as `book_spells` lists them
    spread: float  # the standard deviation of a default's loss rate around its prediction
    counts_open: bool = False  # False for a model in a study of format 2, which knew only of ended workouts

    @property
    def fit(self) -> LogisticFit:
        return self.model.losses[ALL]  # type: ignore[return-value]

    @cached_property
    def effects(self) -> list[Effect]:
        """How each driver moves the loss of a sale, after a workout of the usual length."""
        fit, frame, estimate = self.fit, self.defaults, self.fit.estimate.copy()
        if timing := self.model.timing:
            estimate[0] += np.log(timing.sale_odds(np.ones(len(timing.sale_lengths)))).mean()
        predicted = replace(fit, estimate=estimate).predict(frame).to_numpy()
        return table_effects(
            Terms(fit.codings, estimate, fit.covariance), frame, frame[LOSS].to_numpy(), predicted
        )


def known_spells(
    book: Portfolio, buckets: Buckets | None, roles: WorkoutRoles | None = None
) -> tuple[Endings, pd.DataFrame]:
    """List the spells that a loss model learns from: all but the stale ones. With no sign of an end, none is open."""
    endings, spells = book_spells(book, buckets, roles)
    if endings.roles.loss is None:
        raise DataError(
            f"{book.name} has no column with a loss rate. Choose one, or upload a table of defaulted loans."
        )
    spells = spells.assign(**{IS_OPEN: spells[IS_OPEN] & (endings.by != "assumption")})
    check_loss_rates(spells[LOSS], endings.roles.loss, book.name)
    return endings, spells[~spells[STALE]].reset_index(drop=True)


def past_prices(book: Portfolio) -> pd.Series:
    """Give the book's house prices by period, or none."""
    prices = book.macro[name].loc[: book.last_period] if (name := book.roles.house_prices) else pd.Series()
    return prices[prices > 0]


def _drivers(
    book: Portfolio, frame: pd.DataFrame, choices: ForecastChoices, sign: int
) -> tuple[list[Driver], list[Verdict], str | None]:
    """List the drivers on offer and those refused, and name the one through which house prices act.

    `sign` is −1 for a cure, which goes against the loss. No other behavioural driver is offered, as a defaulted
    loan's arrears say nothing of a performing loan's.
    """
    roles = book.roles
    usable = roles.ltv and roles.ltv not in choices.exclude and (frame[roles.ltv] > 0).mean() > 0.5
    indexed = roles.house_prices and moves_in_percent(book, roles.house_prices)
    collateral = roles.ltv if usable else roles.house_prices if indexed else None
    series = [s for s in roles.macro if not moves_in_percent(book, s) and frame[s].notna().all()]
    own = [*roles.application, *(name for name in roles.behavioural if name == roles.balance)]
    amounts = [c for c in own if c not in (*choices.include, *choices.exclude) and is_amount(book, c, frame)]
    terms = [
        Term(
            column,
            transform="log" if column == collateral else "level",
            direction=DIRECTIONS[sign * SIGNS[direction(book, column, "loss", choices)]],
        )
        for column in dict.fromkeys(filter(None, [collateral, *own, *series, *choices.include]))
        if column not in (*choices.exclude, *amounts, *dict(choices.sensitivities))
    ]
    drivers, refused = offered_drivers(book, terms, table_reader(frame), [collateral], choices)
    return drivers, [*refused, *(Verdict(c, False, "A nominal amount") for c in amounts)], collateral


def _cures(
    book: Portfolio, spells: pd.DataFrame, cured: Flags, choices: ForecastChoices, is_timed: bool
) -> tuple[Logit | None, WorkoutTiming | None, bool]:
    """Fit the chance of a cure and the lengths of workouts together, and say whether that converged."""
    drivers, _, collateral = _drivers(book, spells, choices, -1) if cured.any() else ([], [], None)
    is_open, timing, shares, converged = spells[IS_OPEN].to_numpy(), None, cured * 1.0, True
    unknown = spells[LOSS].isna().to_numpy()
    if is_timed:
        secured = [driver for driver in drivers if driver.column == collateral]
        columns = design_matrix([driver.coding for driver in secured], table_reader(spells), len(spells))
        matrix = np.column_stack([np.ones(len(spells)), columns - columns.mean(axis=0)])
        precision, mean = (
            np.pad(own, (1, 0)) for own in driver_priors(secured, collateral, _CURE_COLLATERAL)
        )
        theta = np.zeros(len(mean))

        def chances(y: Floats) -> Floats:
            if not cured.any():
                return np.zeros(len(y))
            theta[:] = posterior_mode(matrix, y, 0 * y, precision, mean, 1.0, theta.copy())[1].estimate
            return special.expit(matrix @ theta)

        waited, length = book.last_period - spells[BEGAN], spells[ENDED] - spells[BEGAN]
        shortest = length.fillna((waited + 1) * is_open).to_numpy(np.int64)
        longest = length.fillna(waited.mask(is_open, 2**30)).to_numpy(np.int64)
        possible = np.array([cured | (is_open & cured.any()), ~cured])
        timing, shares, converged = fit_lengths(shortest, longest, possible, book.calendar.per_year, chances)
    if not cured.any():
        return None, timing, converged
    # Unless its end is dated, a workout with no known loss may be anything.
    rows = ~unknown | is_open | spells[ENDED].notna().to_numpy()
    fall = np.zeros(rows.sum())
    if timing:
        starts, places = np.unique(spells[BEGAN][rows], return_inverse=True)
        fall = timing.fall_until_cure(timing.prices_from(past_prices(book), starts))[places]
    moved = fall if collateral == book.roles.ltv else -fall
    cure = fit_logit(
        spells[rows], shares[rows], drivers, collateral, _CURE_COLLATERAL, binary=True, moved=moved
    )
    return cure, timing, converged


def _sales(
    book: Portfolio, sold: pd.DataFrame, choices: ForecastChoices, timing: WorkoutTiming | None
) -> tuple[Logit, list[Verdict], str | None]:
    drivers, refused, collateral = _drivers(book, sold, choices, 1)
    moved, length = np.zeros(len(sold)), None
    if timing:
        # A sale with no date counts with its expected length and prices, given that it is over by now.
        lengths = np.arange(len(timing.sale_lengths))
        known = (sold[ENDED] - sold[BEGAN]).to_numpy().clip(max=lengths[-1])
        began, prices = sold[BEGAN].to_numpy(np.int64), past_prices(book)
        keys, rows = np.unique(
            np.column_stack([began, np.nan_to_num(known, nan=-1)]), axis=0, return_inverse=True
        )
        starts, ends = keys[:, :1], keys[:, 1:]
        chance = np.where(
            ends >= 0, lengths == ends, timing.sale_lengths * (starts + lengths <= book.last_period)
        )
        chance /= chance.sum(axis=1, keepdims=True)
        ahead = timing.prices_from(prices, starts[:, 0])
        fall = (chance * np.log(ahead[:, :1] / ahead)).sum(axis=1)[rows]
        moved = -fall if collateral != book.roles.ltv else fall if len(prices) else sold[LTV_MOVE].to_numpy()
        length = (chance @ log_length(lengths, timing.per_year))[rows], _LENGTH
    stated = stated_terms(book, "loss", choices)
    y = sold[LOSS].to_numpy()
    slope = float(np.clip(_OF_SHORTFALL / y.mean(), *_SLOPES))
    return (
        fit_logit(
            sold, y, drivers, collateral, Slope(slope, _DOUBT * slope), stated, moved=moved, length=length
        ),
        refused,
        collateral,
    )


def _redefaults(book: Portfolio, spells: pd.DataFrame, cured: Flags, elasticity: float) -> Floats:
    """Estimate `WorkoutTiming.redefaults`. A cure that leaves the file has none."""
    following = spells.groupby(LOAN, observed=True)[[BEGAN, EXPOSURE]].shift(-1)[cured & spells[RETURNED]]
    back, again = spells.loc[following.index], following[BEGAN].notna()
    if back.empty:
        return np.zeros(1)
    roles, year = book.roles, book.calendar.per_year
    followed = following[BEGAN].fillna(back[LAST_SEEN]) - back[ENDED]
    left = ~again & (back[LAST_SEEN] < book.last_period)
    usual = np.array([book.n_defaults, book.pieces.total(_exits)]) / book.n_rows
    chances = redefault_chances(followed.to_numpy(np.int64), again.to_numpy(), left.to_numpy(), usual, year)
    rate = back[roles.rate].median() / (100 if roles.rate_unit == "percent" else 1) if roles.rate else 0.0
    # A loan that has repaid some of its balance owes less, and at a lower LTV.
    repaid = (np.log(back[EXPOSURE] / following[EXPOSURE]) / followed.clip(lower=1)).median()
    decay = np.log1p(max(np.nan_to_num(rate), 0) / year) + max(np.nan_to_num(repaid), 0) * (1 + elasticity)
    return chances * np.exp(-decay * np.arange(len(chances))) * len(back) / cured.sum()


def _exits(piece: Portfolio) -> int:
    return int(piece.leaves.sum())


def fit_forecast_loss(
    book: Portfolio,
    choices: ForecastChoices,
    roles: WorkoutRoles | None = None,
    buckets: Buckets | None = None,
) -> ForecastLoss:
    """Fit the loss model on the book's workouts. Raises a DataError where too few of their losses are known."""
    endings, spells = known_spells(book, buckets, roles)
    losses, known = spells[LOSS].to_numpy(), spells[LOSS].notna().to_numpy()
    if known.sum() < FEWEST_LOSSES or not 0 < spells[LOSS].mean() < 1:
        raise DataError(
            f"{book.name} has {words.count(known.sum(), 'resolved default')} with an average loss of "
            f"{words.percent(spells[LOSS].mean())}. A loss model needs {FEWEST_LOSSES}, and an average between 0 "
            "and 100%."
        )
    cured = spells[CURED].to_numpy()
    if (known & ~cured).sum() < _FEWEST_SALES or not 0 < losses[known & ~cured].mean() < _NEARLY_TOTAL:
        cured = np.zeros(len(spells), bool)
    cure, timing, converged = _cures(book, spells, cured, choices, endings.by != "assumption")
    sold = spells[known & ~cured]
    sale, refused, collateral = _sales(book, sold, choices, timing)
    if timing:
        sign = 1 if collateral == book.roles.ltv else -1
        elasticity = sign * sale.collateral_slope * (1 - sale.predicted.mean())
        elasticity -= sign * cure.collateral_slope * cure.predicted.mean() if cure else 0
        timing = replace(
            timing,
            length_slope=sale.length_slope,
            price_slope=sign * sale.collateral_slope,
            cure_slope=sign * cure.collateral_slope if cure else 0.0,
            redefaults=_redefaults(book, spells, cured, elasticity),
            elasticity=float(elasticity),
        )

    warnings, remarks = list(sale.fit.warnings), list(sale.fit.remarks)
    if sale.is_flat:
        said = f"Past losses do not rise as '{collateral}' worsens, so a stress hardly raises LGD."
        warnings.append(caution(said, "Compare the stress loss with that at a stated downturn LGD."))
    if not converged:
        said = "The lengths of workouts did not converge, so LGD cannot be relied on."
        warnings.append(fail(said, "Add a date of resolution, or state an LGD on the Scenarios page."))
    if blank := int((~known & ~spells[IS_OPEN]).sum()):
        remarks.append(f"The loss is blank, and so left out, for {words.count(blank, 'ended workout')}.")
    fit = replace(sale.fit, warnings=tuple(warnings), remarks=tuple(remarks))
    cure_drivers, loss_drivers = (
        tuple(coding.term.column for coding in own.fit.layout.codings) if own else () for own in (cure, sale)
    )
    model = LgdModel(
        LgdSpec(cure_drivers, loss_drivers, fractional=True), cure.fit if cure else None, {ALL: fit}, timing
    )
    began = spells[BEGAN].to_numpy(np.int64)[known]
    expected = model.loss_to_come(spells[known], began, 0 * began, past_prices(book))
    spread = float(np.nanstd(losses[known] - expected))
    return ForecastLoss(model, (*sale.verdicts, *refused), sold, spread, counts_open=True)
