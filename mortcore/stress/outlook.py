"""The allowance and the charge at the next year ends, if one scenario comes true and is foreseen.

Each loan is staged again at each year end, on its PDs from there on given that it is still performing.
"""

import numpy as np
import pandas as pd

from mortcore.book.holdings import ASSUMED_MONTHS, Endings
from mortcore.book.portfolio import Portfolio
from mortcore.partitions import add_tables
from mortcore.stress.pricing import Basis, Held
from mortcore.stress.projection import Projector
from mortcore.stress.provisions import Provisions

YEARS = 3
_COLUMNS = ["stage_1", "stage_2", "new_losses", "loans", "loans_2"]


def _year_ends(
    projector: Projector, path: pd.DataFrame, steps: int
) -> tuple[list[pd.DataFrame], pd.DataFrame]:
    """By loan, as at each of one more year end than is wanted; and over its whole life."""
    year = projector.calendar.per_year
    ends = [projector.project(path, number * year).by_loan for number in range(1, YEARS + 2)]
    return ends, projector.project(path, steps).by_loan


def _performing(piece: Portfolio, basis: Basis, endings: Endings) -> pd.DataFrame:
    held, rule, year = Held.of(piece, basis, endings), basis.rule, piece.calendar.per_year
    index = pd.MultiIndex.from_product([list(basis.weights), range(1, YEARS + 1)], names=["scenario", "year"])
    if held.now is None:
        return pd.DataFrame(0.0, index, _COLUMNS)
    steps = max(held.steps, (YEARS + 1) * year)
    firsts, first_life = _year_ends(*held.as_first_seen(held.now.rows), steps)
    lines = []
    for name in basis.weights:
        ends, life = _year_ends(held.now, basis.path(name, piece.last_period + steps), steps)
        losses = np.diff([0, *(end.loss_horizon.sum() for end in ends)])
        for number in range(YEARS):
            end, first = ends[number], firsts[number].reindex(life.index)
            pd_year, pd_life = ((own.pd_life - end.pd_life) / end.alive for own in (ends[number + 1], life))
            expected = (
                (first_life if rule.relative == "life" else firsts[number + 1]).reindex(life.index).pd_life
            )
            now = pd_life if rule.relative == "life" else pd_year
            met = rule.by_risk(
                pd_year.to_numpy(), now.to_numpy(), ((expected - first.pd_life) / first.alive).to_numpy()
            )
            # Of a loan that meets no rule of risk, the chance that it is late by then is in stage 2.
            second = np.where(met["relative"] | met["absolute"], 1.0, end.late * rule.late_backstop)
            ecl_year, ecl_life = (
                (own.ecl_life - end.ecl_life) / end.discount for own in (ends[number + 1], life)
            )
            first_stage = (1 - second) @ (ecl_life if rule.basis == "cecl" else ecl_year)
            lines.append(
                (first_stage, second @ ecl_life, losses[number], end.alive.sum(), second @ end.alive)
            )
    return pd.DataFrame(lines, index, _COLUMNS)


def outlook(found: Provisions) -> pd.DataFrame:
    """By scenario and year: the allowance by stage and in all, write-offs, the charge, and the share in stage 2.

    A default is written off evenly over the longest workout, or else over two years.
    """
    basis, loans = found.basis, found.loans
    table = add_tables(found.book.pieces.collect(_performing, basis, found.endings)).reindex(
        list(basis.weights), level=0
    )
    performing = loans[~loans.defaulted]
    if scored := performing.exposure[
        ~performing.fallback
    ].sum():  # those that cannot be scored are like the rest
        table[_COLUMNS[:3]] *= performing.exposure.sum() / scored
    workout = max(basis.rule.workout_months or ASSUMED_MONTHS, 1) / 12
    years = np.arange(1, YEARS + 1)
    waited = years[:, None] - (years - 0.5)  # by year end, since the middle of each year's defaults
    tables = {}
    for name in basis.weights:
        own = table.loc[name]
        today = loans[f"allowance {name}"][loans.defaulted].sum()
        third = (
            today * np.maximum(1 - years / workout, 0)
            + ((waited > 0) * np.maximum(1 - waited / workout, 0)) @ own.new_losses
        )
        write_offs = own.new_losses - np.diff(third, prepend=today)
        allowance = own.stage_1 + own.stage_2 + third
        charge = np.diff(allowance, prepend=found.total) + write_offs
        tables[name] = own[["stage_1", "stage_2"]].assign(
            stage_3=third,
            allowance=allowance,
            write_offs=write_offs,
            charge=charge,
            share_2=own.loans_2 / own.loans,
        )
    return pd.concat(tables, names=["scenario"])
