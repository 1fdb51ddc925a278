"""Expected credit loss by scenario, stage, segment and loan."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mortcore import words
from mortcore.data.portfolio import Portfolio
from mortcore.models.lgd import LgdModel
from mortcore.stress import credit_loss
from mortcore.stress.credit_loss import WEIGHTED, StagingRule
from mortcore.study.stress.results import Stress
from mortcore.study.stress.setup import StressSettings
from mortcore.study.tables import Columns, Table
from mortcore.study.validation.hazard import book_columns
from mortcore.validation.groups import by_column


@dataclass(frozen=True, eq=False)
class Provisions:
    finding: str
    figures: list[tuple[str, str]]
    by_scenario: Table
    by_stage: Table
    by_segment: Table
    by_loan: Table
    remarks: list[str]


def segment_choices(book: Portfolio) -> list[str]:
    return [name for name in reversed(book_columns(book, book.live_rows)) if name not in book.macro.columns]


def provisions(found: Stress, settings: StressSettings) -> Provisions:
    return found.remembered(("provisions", settings), lambda: _provisions(found, settings))


def _provisions(found: Stress, settings: StressSettings) -> Provisions:
    book, projector, weights = found.book, found.projector, found.scenarios.weights
    rows, mixed = projector.rows, credit_loss.weighted(found.projections, weights)
    first = found.remembered(
        "first", lambda: credit_loss.first_expected_pd(book, projector.models.default, rows)
    )
    stage = credit_loss.stages(book, rows, mixed.pd_year.to_numpy(), first, settings)
    figures = {name: projection.by_loan for name, projection in found.projections.items()} | {WEIGHTED: mixed}
    loans = mixed.assign(
        loan=np.asarray(book.loan_ids[book.loan[rows]]), stage=stage, exposure=projector.exposure, pd_first=first,
        allowance=credit_loss.allowance(mixed, stage),
        **{f"allowance {name}": credit_loss.allowance(figures[name], stage) for name in found.projections},
    )  # fmt: skip

    totals = [
        (
            name,
            weights.get(name, 1.0),
            own.ecl_year.sum(),
            own.ecl_life.sum(),
            credit_loss.allowance(own, stage).sum(),
        )
        for name, own in figures.items()
    ]
    by_scenario = pd.DataFrame(totals, columns=["scenario", "weight", "ecl_year", "ecl_life", "allowance"])
    scenario_columns: Columns = {
        "scenario": "Scenario",
        "weight": ("Weight", "rate"),
        "ecl_year": ("12-month ECL", "money"),
        "ecl_life": ("Lifetime ECL", "money"),
        "allowance": ("Allowance, stages 1 and 2", "money"),
        "coverage": ("Of exposure", "rate"),
    }
    defaulted, unpriced = _stage_three(found, settings)
    stages = pd.concat([loans, defaulted])
    choices = segment_choices(book)
    segment = settings.segment if settings.segment in choices else choices[0]
    groups = by_column(book_columns(book, rows)[str(segment)]())
    allowance, late = loans.allowance.sum(), loans.exposure[stage == 2].sum() / found.exposure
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
            ("12-month ECL", found.amount(mixed.ecl_year.sum())),
            ("Lifetime ECL", found.amount(mixed.ecl_life.sum())),
            ("Allowance, stages 1 and 2", found.amount(allowance)),
        ],
        by_scenario=Table(
            by_scenario.assign(coverage=by_scenario.allowance / found.exposure),
            "Expected credit loss",
            scenario_columns,
        ),
        by_stage=_grouped(
            stages,
            pd.Categorical("Stage " + stages.stage.astype(str), ["Stage 1", "Stage 2", "Stage 3"]),
            "Stage",
        ),
        by_segment=_grouped(loans, groups, str(segment)),
        by_loan=Table(
            stages.sort_values("allowance", ascending=False), "Expected credit loss by loan", loan_columns
        ),
        remarks=[*_rule(settings), *unpriced, *_no_reference(first)],
    )


def _stage_three(found: Stress, rule: StagingRule) -> tuple[pd.DataFrame, list[str]]:
    """Recent defaults, at their balance and LGD when they defaulted."""
    book, lgd = found.book, found.projector.models.lgd
    rows = credit_loss.recent_defaults(book, rule)
    frame = book.frame.iloc[rows]
    frame = frame.assign(
        **{name: series.to_numpy() for name, series in book.macro.reindex(book.period[rows]).items()}
    )
    exposure = frame[book.roles.balance].to_numpy() if book.roles.balance else np.ones(len(rows))
    loss = exposure * (
        np.maximum(lgd.predict(frame).lgd.to_numpy(), 0)
        if isinstance(lgd, LgdModel) and len(rows)
        else 0.0
        if isinstance(lgd, LgdModel)
        else lgd
    )
    table = pd.DataFrame(
        {"loan": np.asarray(book.loan_ids[book.loan[rows]]), "stage": 3, "exposure": exposure}, index=rows
    )
    table = table.assign(pd_year=1.0, pd_life=1.0, ecl_year=loss, ecl_life=loss, allowance=loss)
    blank = int(np.isnan(loss).sum())
    return table.dropna(), [
        f"{words.count(blank, 'recent default')} with a blank balance or driver left out of stage 3."
    ] * bool(blank)


def _grouped(loans: pd.DataFrame, groups: pd.Categorical, title: str) -> Table:
    sums = (
        loans.assign(loans=1)
        .groupby(groups, observed=False)[
            ["loans", "exposure", "pd_year", "ecl_year", "ecl_life", "allowance"]
        ]
        .sum()
    )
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
    return Table(frame.set_axis(pd.Index(groups.categories, name="group")), f"Allowance by {title}", columns)


def _rule(rule: StagingRule) -> list[str]:
    backstop = f"; or '{rule.backstop}' is {rule.backstop_from:g} or more" if rule.backstop else ""
    return [
        f"Stage 2: the probability-weighted one-year PD is {rule.multiple:g} times what was expected when the loan was "
        f"first seen, and above {rule.low_risk:.1%}; or it is above {rule.high_risk:.0%}{backstop}.",
        f"Stage 3: the defaults of the last {words.count(rule.workout_months, 'month')}, "
        "at their balance and predicted "
        "LGD on default, the same in every scenario. They are not in the live loans' figures.",
    ]


def _no_reference(first: np.ndarray) -> list[str]:
    new = int(np.isnan(first).sum())
    return [
        f"{words.count(new, 'loan')} too new for an earlier PD can reach stage 2 only by the other tests."
    ] * bool(new)
