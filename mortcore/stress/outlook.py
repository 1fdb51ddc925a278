"""The allowance and the charge at the next year ends, if one scenario comes true and is foreseen.

Each loan is staged again at each year end, on its PDs from there on given that it is still performing.
"""

import numpy as np
import pandas as pd

from mortcore.arrays import Flags, Floats
from mortcore.book.portfolio import Portfolio
from mortcore.book.spells import ASSUMED_MONTHS, Endings
from mortcore.partitions import add_tables
from mortcore.stress.credit_loss import StagingRule
from mortcore.stress.pricing import Basis, Held
from mortcore.stress.projection import Projector
from mortcore.stress.provisions import Provisions

YEARS = 3
_COLUMNS = ["stage_1", "stage_2", "new_losses", "loans", "loans_2"]


def _year_ends(projector: Projector, path: pd.DataFrame, steps: int) -> list[pd.DataFrame]:
    """Project each loan to each of one more year end than is wanted, and then over its whole life."""
    year = projector.calendar.per_year
    return [projector.project(path, span).by_loan for span in (*range(year, (YEARS + 2) * year, year), steps)]


def _from_then(end: pd.DataFrame, following: pd.DataFrame, life: pd.DataFrame) -> pd.DataFrame:
    """Give each loan's chance of reaching a year end, and its defaults and losses after it, in that day's money."""
    spans = {"year": following, "life": life}
    defaults = {f"pd_{span}": own.pd_life - end.pd_life for span, own in spans.items()}
    losses = {f"ecl_{span}": (own.ecl_life - end.ecl_life) / end.discount for span, own in spans.items()}
    return pd.DataFrame({"alive": end.alive} | defaults | losses)


def _at_risk(loans: pd.DataFrame, first: pd.DataFrame, rule: StagingRule) -> Flags:
    """Mark the loans that meet a rule of risk. Both tables are `_from_then`'s."""
    compared = f"pd_{rule.relative}"
    chances = (loans.pd_year / loans.alive, loans[compared] / loans.alive, first[compared] / first.alive)
    met = rule.by_risk(*(own.to_numpy() for own in chances))
    return met["relative"] | met["absolute"]


def _not_written_off(basis: Basis, waited: Floats, ahead: Floats) -> Floats:
    """Give the share of their loss that defaults which have `waited` so many years still carry, so many `ahead`."""
    longest = basis.rule.workout_months
    if (timing := basis.models.timing) is None:
        return np.maximum(1 - ahead / (max(longest or ASSUMED_MONTHS, 1) / 12), 0) + 0 * waited
    years, later = np.arange(len(timing.sale_lengths)) / timing.per_year, 1 - timing.sale_lengths.cumsum()
    left = np.interp(waited + ahead, years, later) / np.maximum(np.interp(waited, years, later), 1e-12)
    return np.clip(left, 0, 1) * (longest is None or 12 * (waited + ahead) < longest)


def _performing(piece: Portfolio, basis: Basis, endings: Endings) -> pd.DataFrame:
    held, rule, year = Held.of(piece, basis, endings), basis.rule, piece.calendar.per_year
    index = pd.MultiIndex.from_product([list(basis.weights), range(1, YEARS + 1)], names=["scenario", "year"])
    if held.now is None:
        return pd.DataFrame(0.0, index, _COLUMNS)
    steps = max(held.steps, (YEARS + 1) * year)
    projector, usual = held.as_first_seen(held.now.rows)
    firsts = _year_ends(projector, usual, steps)
    lines = []
    for name in basis.weights:
        path = basis.path(name, piece.last_period + steps)
        ends = _year_ends(held.now, path, steps)
        losses = np.diff([0, *(end.loss_horizon.sum() for end in ends[:YEARS])])
        for number in range(YEARS):
            whole = _from_then(ends[number], ends[number + 1], ends[-1])
            parts = [whole]
            if (
                basis.models.chain
            ):  # the part of a loan that is late by then has its own PD, and its own stage
                then = held.now.project(path, steps, (number + 2) * year, (number + 1) * year).by_loan
                following = then.assign(pd_life=then.pd_horizon, ecl_life=then.ecl_horizon)
                late = _from_then(ends[number], following, then).assign(alive=whole.alive * ends[number].late)
                parts = [whole - late, late]
            first = _from_then(firsts[number], firsts[number + 1], firsts[-1]).reindex(whole.index)
            sums = np.zeros(3)
            for is_late, part in enumerate(parts):
                second = _at_risk(part, first, rule) | bool(is_late and rule.late_backstop)
                first_stage = part.ecl_life if rule.basis == "cecl" else part.ecl_year
                sums += first_stage[~second].sum(), part.ecl_life[second].sum(), part.alive[second].sum()
            lines.append((*sums[:2], losses[number], whole.alive.sum(), sums[2]))
    return pd.DataFrame(lines, index, _COLUMNS)


def outlook(found: Provisions) -> pd.DataFrame:
    """By scenario and year: the allowance by stage and in all, write-offs, the charge, and the share in stage 2.

    A default is written off as its workout is expected to end; where lengths are unknown, evenly over two years.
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
    years, failed = np.arange(1.0, YEARS + 1), loans[loans.defaulted]
    waited = years[:, None] - (years - 0.5)  # by year end, since the middle of each year's defaults
    of_new = (waited > 0) * _not_written_off(basis, np.zeros(1), waited.clip(0))
    of_todays = _not_written_off(basis, failed.months_since.to_numpy() / 12, years[:, None])
    tables = {}
    for name in basis.weights:
        own = table.loc[name]
        today = failed[f"allowance {name}"].sum()
        third = of_todays @ failed[f"allowance {name}"] + of_new @ own.new_losses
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
