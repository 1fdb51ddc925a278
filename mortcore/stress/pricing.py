"""Each held loan's risk and loss in every scenario, for one piece of a book."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from mortcore.arrays import Floats, Integers
from mortcore.book.arrears import Buckets
from mortcore.book.holdings import holdings, interest_only, original_values
from mortcore.book.past import with_history
from mortcore.book.portfolio import Portfolio
from mortcore.book.regions import is_proportional
from mortcore.book.spells import Endings, last_positive
from mortcore.errors import ModelError
from mortcore.estimation.coding import Factor
from mortcore.models.lgd import LgdModel
from mortcore.stress.assumptions import Assumptions, Models
from mortcore.stress.credit_loss import StagingRule, as_first_seen, first_expected_pd, usual_economy
from mortcore.stress.paths import house_price_series
from mortcore.stress.projection import Projector
from mortcore.stress.regional import regional_paths, regions_of

MEASURES = ("pd_year", "pd_life", "ecl_year", "ecl_life")
_DOWNTURN_YEARS = 3


@dataclass(frozen=True, eq=False)
class Basis:
    """All that an allowance rests on, besides the book."""

    models: Models
    assumptions: Assumptions
    paths: Mapping[str, pd.DataFrame]  # by period number, history and future. Past its end a path holds still
    weights: Mapping[str, float]
    rule: StagingRule = field(default_factory=StagingRule)
    buckets: Buckets | None = None
    rested: Mapping[Factor, Floats] | None = None  # as in `Projector`

    @property
    def states(self) -> Buckets | None:
        return self.models.chain.buckets if self.models.chain else self.buckets

    def path(self, scenario: str, until: int) -> pd.DataFrame:
        path = self.paths[scenario]
        return path.reindex(range(path.index[0], max(until, path.index[-1]) + 1)).ffill()


@dataclass(frozen=True, eq=False)
class Held:
    """A piece of a book with its rows after default, and its performing loans laid out."""

    book: Portfolio
    loans: pd.DataFrame  # as `holdings` gives them
    basis: Basis
    now: Projector | None  # None where no loan can be scored

    @classmethod
    def of(cls, piece: Portfolio, basis: Basis, endings: Endings) -> "Held":
        rule = basis.rule
        piece = with_history(piece)  # a stage compares a loan with its start, wherever a filter begins
        book, loans = holdings(piece, basis.states, endings, rule.workout_months, rule.include_stale)
        rows = loans.index[loans.held & ~loans.defaulted].to_numpy()
        with suppress(ModelError):
            return cls(
                book, loans, basis, Projector(book, basis.models, basis.assumptions, rows, basis.rested)
            )
        return cls(book, loans, basis, None)

    @property
    def steps(self) -> int:
        return max(self.now.lifetime if self.now else 0, self.book.calendar.per_year)

    def as_first_seen(self, rows: Integers) -> tuple[Projector, pd.DataFrame]:
        """The same loans and models with nothing changed since they were first seen, and the economy to run them in."""
        basis = self.basis
        projector = Projector(
            as_first_seen(self.book), basis.models, basis.assumptions, np.sort(rows), basis.rested
        )
        return projector, usual_economy(
            self.book, max(self.steps, projector.lifetime) + 4 * self.book.calendar.per_year
        )


def lgd_in(
    book: Portfolio, rows: Integers, lgd: LgdModel | float, path: pd.DataFrame, began: Integers
) -> Floats:
    """Predict the loss to come of these loans' defaults, which `began` in those periods and have not ended yet.

    LTV follows the path's house prices from each loan's row.
    """
    if not isinstance(lgd, LgdModel) or not len(rows):
        return np.full(len(rows), lgd if not isinstance(lgd, LgdModel) else 0.0)
    frame, prices = book.frame.iloc[rows].reset_index(drop=True), house_price_series(book)
    for name in filter(None, (book.roles.ltv, book.roles.balance)):
        frame[name] = last_positive(book, name, rows)
    regions, waited = regions_of(book, rows), np.maximum(book.last_period + 1 - began, 0)
    proportional = {prices, *(name for name in book.macro if is_proportional(book, name))}
    own_paths = regional_paths(path, proportional, set(regions.categories))
    groups = [
        (~regions.isin(list(own_paths)), path),
        *((regions == name, own) for name, own in own_paths.items()),
    ]
    predicted = np.full(len(rows), np.nan)
    for members, own in ((members, own.bfill()) for members, own in groups if members.any()):
        economy = own.reindex(began[members])
        then = frame[members].assign(**{name: economy[name].to_numpy() for name in book.macro})
        if prices and book.roles.ltv:
            seen = own[prices].reindex(book.period[rows[members]]).to_numpy()
            then[book.roles.ltv] = then[book.roles.ltv] * seen / economy[prices].to_numpy()
        index = own[prices] if prices else pd.Series()
        predicted[members] = lgd.loss_to_come(then, began[members], waited[members], index)
    return predicted


def _defaults(held: Held) -> pd.DataFrame:
    """Price stage 3 in each scenario, and give every loan its LGD at the scenario's lowest house prices.

    A model that knows nothing of lengths takes a default's house to be sold a year from now.
    """
    book, basis, loans = held.book, held.basis, held.loans[held.loans.held | held.loans.stale]
    rows, failed, prices = loans.index.to_numpy(), loans.defaulted.to_numpy(), house_price_series(book)
    year, end, lgd = book.calendar.per_year, book.last_period, basis.models.lgd
    began = np.full(len(rows), end + year)
    if basis.models.timing:
        began[failed] = end - np.round(loans.months_since[failed] * year / 12)
    columns: dict[str, pd.Series] = {}
    for name in basis.weights:
        path = basis.path(name, end + _DOWNTURN_YEARS * year)
        loss = loans.exposure[failed] * lgd_in(book, rows[failed], lgd, path, began[failed])
        columns |= {f"{measure} {name}": loss for measure in ("ecl_year", "ecl_life")}
        columns |= {f"{measure} {name}": pd.Series(1.0, loss.index) for measure in ("pd_year", "pd_life")}
        trough = (
            path.loc[end + year : end + _DOWNTURN_YEARS * year, prices].idxmin() if prices else end + year
        )
        lowest = path.loc[np.where(path.index > end, trough, path.index)].set_axis(path.index)
        columns[f"downturn {name}"] = pd.Series(lgd_in(book, rows, lgd, lowest, began), rows)
    return pd.DataFrame(columns, rows)


def _performing(held: Held, now: Projector) -> pd.DataFrame:
    book, basis = held.book, held.basis
    found: dict[str, pd.Series] = {}
    for name in basis.weights:
        by_loan = now.project(basis.path(name, book.last_period + held.steps), held.steps).by_loan
        found |= {f"{measure} {name}": by_loan[measure] for measure in MEASURES}
    if basis.rule.relative == "year":
        first = pd.Series(first_expected_pd(book, basis.models.default, now.rows), now.rows)
    else:
        projector, usual = held.as_first_seen(now.rows)
        first = projector.project(usual, held.steps).by_loan.pd_life
    return pd.DataFrame(found).assign(pd_first=first)


def priced(piece: Portfolio, basis: Basis, endings: Endings) -> pd.DataFrame:
    """`holdings` by loan id. A loan that is held or stale has "<measure> <scenario>" for MEASURES and for
    `downturn`, its LGD at the scenario's lowest prices; they are blank where it cannot be scored.
    """
    held = Held.of(piece, basis, endings)
    book, loans, rule = held.book, held.loans, basis.rule
    figures = _defaults(held).assign(pd_first=np.nan)
    if held.now:
        scored = _performing(held, held.now)
        figures.loc[scored.index, scored.columns] = scored
    rule.check(book)
    backstop = loans.is_late & rule.late_backstop
    if rule.backstop:
        backstop |= book.frame[rule.backstop].to_numpy()[loans.index] >= rule.backstop_from
    probation = loans.ever & (loans.months_since <= rule.probation_months)
    performing = loans.index[loans.held & ~loans.defaulted].to_numpy()
    flat = loans.index.isin(performing[interest_only(book, performing)])
    table = loans.assign(
        backstop=backstop, probation=probation, interest_only=flat, value=original_values(book)
    )
    return table.join(figures).set_index("loan")
