"""Expected credit loss by scenario, stage, segment and loan."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from mortcore.book.portfolio import Portfolio
from mortcore.estimation.coding import Column
from mortcore.memo import kept_with_its_subject
from mortcore.models.groups import book_columns, by_column
from mortcore.models.lgd import LgdModel
from mortcore.partitions import Partitions, add_tables
from mortcore.stress import credit_loss
from mortcore.stress.credit_loss import WEIGHTED, StagingRule
from mortcore.stress.projection import Projector
from mortcore.stress.scenario_run import Stress
from mortcore.stress.scenarios import Scenarios
from mortcore.stress.whole import BookProjector

_SUMMED = ["loans", "exposure", "pd_year", "ecl_year", "ecl_life", "allowance"]
Piece = tuple[Portfolio, Projector]


@dataclass(frozen=True, eq=False)
class Provisions:
    """Each loan's figures stay with its piece of the book."""

    projector: BookProjector
    weights: dict[str, float]
    live: Partitions[pd.DataFrame]
    defaulted: Partitions[pd.DataFrame]
    by_stage: pd.DataFrame  # sums, in all and as `<measure> <scenario>`

    @classmethod
    def of(cls, book: Portfolio, found: Stress, rule: StagingRule) -> Self:
        projector = found.projector
        live = projector.pieces.map(_live, found.scenarios, projector.steps, rule)
        defaulted = book.pieces.map(_stage_three, projector.models.lgd, rule)
        sums = [*live.collect(_by_stage), *defaulted.collect(lambda loans: _by_stage(loans.dropna()))]
        return cls(
            projector, found.scenarios.weights, live, defaulted, add_tables(sums).reindex([1, 2, 3]).fillna(0)
        )

    @property
    def performing(self) -> pd.Series:
        """The sums over stages 1 and 2."""
        return self.by_stage.loc[:2].sum()

    @property
    def by_scenario(self) -> pd.DataFrame:
        total, money = self.performing, _SUMMED[3:]
        lines = [
            (name, weight, *(total[f"{m} {name}"] for m in money)) for name, weight in self.weights.items()
        ]
        table = pd.DataFrame([*lines, (WEIGHTED, 1.0, *total[money])], columns=["scenario", "weight", *money])
        return table.assign(coverage=table.allowance / self.projector.exposure)

    @property
    def n_unpriced(self) -> int:
        """Recent defaults with a blank balance or driver."""
        return self.defaulted.total(lambda loans: int(loans.allowance.isna().sum()))

    @kept_with_its_subject
    def by_segment(self, segment: str) -> pd.DataFrame:
        books = self.projector.books
        like = books.first(_segment_values, segment)  # so that every piece has the same bands
        return add_tables(books.zip(self.live).collect(_by_segment, segment, like))

    def by_loan(self) -> pd.DataFrame:
        loans = [*self.live.collect(pd.DataFrame.copy), *self.defaulted.collect(pd.DataFrame.dropna)]
        return pd.concat(loans, ignore_index=True).sort_values("allowance", ascending=False)


def _live(piece: Piece, scenarios: Scenarios, steps: int, rule: StagingRule) -> pd.DataFrame:
    """Each live loan's weighted figures and stage, and its figures in each scenario."""
    (book, projector), rows = piece, piece[1].rows
    projections = {name: projector.project(path, steps) for name, path in scenarios.paths.items()}
    mixed = credit_loss.weighted(projections, scenarios.weights)
    first = credit_loss.first_expected_pd(book, projector.models.default, rows)
    stage = credit_loss.stages(book, rows, mixed.pd_year.to_numpy(), first, rule)
    loans = mixed.assign(
        loan=np.asarray(book.loan_ids[book.loan[rows]]), loans=1, stage=stage, exposure=projector.exposure,
        pd_first=first, new=np.isnan(first), allowance=credit_loss.allowance(mixed, stage),
    )  # fmt: skip
    for name, projection in projections.items():
        own = projection.by_loan.assign(allowance=credit_loss.allowance(projection.by_loan, stage))
        loans = loans.assign(**{f"{measure} {name}": own[measure] for measure in _SUMMED[3:]})
    return loans


def _by_stage(loans: pd.DataFrame) -> pd.DataFrame:
    return loans.drop(columns="loan").groupby("stage").sum()


def _segment_values(book: Portfolio, segment: str) -> Column:
    return book_columns(book, book.live_rows)[segment]()


def _by_segment(piece: tuple[Portfolio, pd.DataFrame], segment: str, like: Column) -> pd.DataFrame:
    book, loans = piece
    groups = by_column(book_columns(book, loans.index.to_numpy())[segment](), like=like)
    return loans.groupby(groups, observed=False)[_SUMMED].sum().set_axis(groups.categories)


def _stage_three(book: Portfolio, lgd: LgdModel | float, rule: StagingRule) -> pd.DataFrame:
    """Recent defaults, at their balance and LGD when they defaulted; NaN where one of those is blank."""
    rows = credit_loss.recent_defaults(book, rule)
    series = book.macro.reindex(book.period[rows])
    frame = book.frame.iloc[rows].assign(**{name: values.to_numpy() for name, values in series.items()})
    exposure = frame[book.roles.balance].to_numpy() if book.roles.balance else np.ones(len(rows))
    rate: Any = lgd
    if isinstance(lgd, LgdModel):
        rate = np.maximum(lgd.predict(frame).lgd.to_numpy(), 0) if len(rows) else 0
    known = {"loan": np.asarray(book.loan_ids[book.loan[rows]]), "loans": 1, "stage": 3, "exposure": exposure}
    return pd.DataFrame(known).assign(pd_year=1.0, pd_life=1.0, **dict.fromkeys(_SUMMED[3:], exposure * rate))
