"""Expected credit loss by scenario, stage, segment and loan."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mortcore import words
from mortcore.book.portfolio import Portfolio
from mortcore.estimation.coding import Column
from mortcore.models.lgd import LgdModel
from mortcore.partitions import add_tables
from mortcore.stress import credit_loss
from mortcore.stress.credit_loss import WEIGHTED, StagingRule
from mortcore.stress.projection import Projector
from mortcore.study.stress.results import Stress
from mortcore.study.stress.scenarios import Scenarios
from mortcore.study.stress.setup import StressSettings
from mortcore.study.validation.hazard import book_columns
from mortcore.tables import Columns, Table
from mortcore.validation.groups import by_column

_SUMMED = ["loans", "exposure", "pd_year", "ecl_year", "ecl_life", "allowance"]
Piece = tuple[Portfolio, Projector]


@dataclass(frozen=True, eq=False)
class Provisions:
    finding: str
    figures: list[tuple[str, str]]
    by_scenario: Table
    by_stage: Table
    by_segment: Table
    by_loan: Callable[[], Table]  # gathered only when asked for
    remarks: list[str]


def segment_choices(book: Portfolio) -> list[str]:
    columns = book_columns(book, np.zeros(0, int))
    return [name for name in reversed(columns) if name not in book.macro.columns]


def provisions(found: Stress, settings: StressSettings) -> Provisions:
    return found.remembered(("provisions", settings), lambda: _provisions(found, settings))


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


def _provisions(found: Stress, settings: StressSettings) -> Provisions:
    book, projector, weights = found.book, found.projector, found.scenarios.weights
    live = projector.pieces.map(
        _live, found.scenarios, max(projector.lifetime, book.calendar.per_year), settings
    )
    defaulted = book.pieces.map(_stage_three, projector.models.lgd, settings)
    stages = add_tables(
        [*live.collect(_by_stage), *defaulted.collect(lambda loans: _by_stage(loans.dropna()))]
    )
    stages = stages.reindex([1, 2, 3]).fillna(0)
    total = stages.loc[:2].sum()
    lines = [
        (name, weight, *(total[f"{measure} {name}"] for measure in _SUMMED[3:]))
        for name, weight in weights.items()
    ]
    by_scenario = pd.DataFrame(
        [*lines, (WEIGHTED, 1.0, *total[_SUMMED[3:]])], columns=["scenario", "weight", *_SUMMED[3:]]
    )
    scenario_columns: Columns = {
        "scenario": "Scenario",
        "weight": ("Weight", "rate"),
        "ecl_year": ("12-month ECL", "money"),
        "ecl_life": ("Lifetime ECL", "money"),
        "allowance": ("Allowance, stages 1 and 2", "money"),
        "coverage": ("Of exposure", "rate"),
    }
    choices = segment_choices(book)
    segment = str(settings.segment if settings.segment in choices else choices[0])
    like = projector.books.first(_segment_values, segment)  # so that every piece has the same bands
    segments = add_tables(projector.books.zip(live).collect(_by_segment, segment, like))
    allowance, late = total.allowance, stages.exposure[2] / found.exposure
    blank = defaulted.total(lambda loans: int(loans.allowance.isna().sum()))
    counted = {
        "with a blank balance or driver left out of stage 3": (blank, "recent default"),
        "too new for an earlier PD can reach stage 2 only by the other tests": (total.new, "loan"),
    }

    def by_loan() -> Table:
        loans = pd.concat(
            [*live.collect(pd.DataFrame.copy), *defaulted.collect(pd.DataFrame.dropna)], ignore_index=True
        )
        return Table(
            loans.sort_values("allowance", ascending=False), "Expected credit loss by loan", loan_columns
        )

    loan_columns: Columns = {
        "loan": "Loan",
        "stage": ("Stage", "count"),
        "exposure": ("Exposure", "money"),
        "pd_first": ("One-year PD first expected", "rate"),
        "pd_year": ("One-year PD", "rate"),
        "pd_life": ("Lifetime PD", "rate"),
        "ecl_year": ("12-month ECL", "money"),
        "ecl_life": ("Lifetime ECL", "money"),
        "allowance": ("Allowance", "money"),
        **{f"allowance {name}": (f"Allowance: {name}", "money") for name in found.projections},
    }
    return Provisions(
        finding=(
            f"The probability-weighted allowance for the live loans is {found.amount(allowance)}, with "
            f"{words.percent(late)} of exposure in stage 2."
        ),
        figures=[
            ("12-month ECL", found.amount(total.ecl_year)),
            ("Lifetime ECL", found.amount(total.ecl_life)),
            ("Allowance, stages 1 and 2", found.amount(allowance)),
        ],
        by_scenario=Table(
            by_scenario.assign(coverage=by_scenario.allowance / found.exposure),
            "Expected credit loss",
            scenario_columns,
        ),
        by_stage=_grouped(stages.rename("Stage {}".format), "Stage"),
        by_segment=_grouped(segments, segment),
        by_loan=by_loan,
        remarks=[*_rule(settings), *(f"{words.count(*n)} {what}." for what, n in counted.items() if n[0])],
    )


def _stage_three(book: Portfolio, lgd: LgdModel | float, rule: StagingRule) -> pd.DataFrame:
    """Recent defaults, at their balance and LGD when they defaulted; NaN where one of those is blank."""
    rows = credit_loss.recent_defaults(book, rule)
    series = book.macro.reindex(book.period[rows])
    frame = book.frame.iloc[rows].assign(**{name: values.to_numpy() for name, values in series.items()})
    exposure = frame[book.roles.balance].to_numpy() if book.roles.balance else np.ones(len(rows))
    rate = (
        lgd
        if not isinstance(lgd, LgdModel)
        else np.maximum(lgd.predict(frame).lgd.to_numpy(), 0)
        if len(rows)
        else 0
    )
    known = {"loan": np.asarray(book.loan_ids[book.loan[rows]]), "loans": 1, "stage": 3, "exposure": exposure}
    return pd.DataFrame(known).assign(pd_year=1.0, pd_life=1.0, **dict.fromkeys(_SUMMED[3:], exposure * rate))


def _grouped(sums: pd.DataFrame, title: str) -> Table:
    frame = sums.assign(pd_year=sums.pd_year / sums.loans, coverage=sums.allowance / sums.exposure)
    columns: Columns = {
        "group": f"{title} ",
        "loans": ("Loans", "count"),
        "exposure": ("Exposure", "money"),
        "pd_year": ("Mean one-year PD", "rate"),
        "ecl_year": ("12-month ECL", "money"),
        "ecl_life": ("Lifetime ECL", "money"),
        "allowance": ("Allowance", "money"),
        "coverage": ("Of exposure", "rate"),
    }
    return Table(frame.rename_axis("group"), f"Allowance by {title}", columns)


def _rule(rule: StagingRule) -> list[str]:
    backstop = f"; or '{rule.backstop}' is {rule.backstop_from:g} or more" if rule.backstop else ""
    return [
        f"Stage 2: the probability-weighted one-year PD is {rule.multiple:g} times what was expected when the loan was "
        f"first seen, and above {rule.low_risk:.1%}; or it is above {rule.high_risk:.0%}{backstop}.",
        f"Stage 3: the defaults of the last {words.count(rule.workout_months, 'month')}, "
        "at their balance and predicted "
        "LGD on default, the same in every scenario. They are not in the live loans' figures.",
    ]
