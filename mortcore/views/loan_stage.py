"""Why one loan is in its stage: each rule, with the loan's own figures and the thresholds."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from mortcore import words
from mortcore.stress.credit_loss import RULES, StagingRule
from mortcore.stress.one_loan import Loan
from mortcore.stress.provisions import Provisions


class RuleTest(NamedTuple):
    rule: str
    met: bool | None  # None where it cannot be applied
    figures: str
    threshold: str
    reason: str  # what follows "because", if it is met


def decimals(share: float) -> int:
    """Of a percentage: the same all over the page, and enough for it to be read beside a threshold."""
    return 2 if share >= 0.001 else 3


def percent(share: float) -> str:
    return words.percent(share, decimals(share))


def first_expected(rule: StagingRule) -> str:
    if rule.relative == "year":
        return (
            "First expected is the same loan at the same age, with its drivers and the economy as first seen."
        )
    return (
        "First expected is the same loan at the same age, with its drivers as first seen, in a usual economy. "
        "Lifetime PDs are compared as hazards, −log(1 − PD)."
    )


def _by_risk(line: pd.Series, rule: StagingRule) -> list[RuleTest]:
    risen = f"{rule.multiple:g} times or more, with a 12-month PD over {100 * rule.low_risk:g}%"
    high = f"Over {100 * rule.high_risk:g}%"
    if line.fallback:
        unknown = "It cannot be scored"
        return [
            RuleTest(RULES["relative"], None, unknown, risen, ""),
            RuleTest(RULES["absolute"], None, unknown, high, ""),
        ]
    pds = np.array([line.pd_life if rule.relative == "life" else line.pd_year, line.pd_first])
    with np.errstate(divide="ignore", invalid="ignore"):
        now, first = -np.log1p(-np.minimum(pds, 1 - 1e-12)) if rule.relative == "life" else pds
        times = f"{words.number(now / first, 2)} times"
    year = f"12-month PD {percent(line.pd_year)}"
    against = f"{percent(pds[0])} against {percent(pds[1])} first expected"
    if np.isnan(line.pd_first):
        figures = "It cannot be scored as it was first seen"
    elif rule.relative == "life":
        figures = f"{times} the hazard: lifetime PD {against}; {year}"
    else:
        figures = f"{times}: 12-month PD {against}"
    return [
        RuleTest(
            RULES["relative"],
            None if np.isnan(line.pd_first) else bool(line.relative),
            figures,
            risen,
            f"its risk is {times} that first expected",
        ),
        RuleTest(RULES["absolute"], bool(line.absolute), year, high, f"its PD is {high.lower()}"),
    ]


def _backstops(loan: Loan, line: pd.Series, rule: StagingRule) -> list[RuleTest]:
    tests = []
    if rule.late_backstop:
        days = pd.Series() if loan.days_late is None else loan.days_late.dropna()
        late = (
            f"{words.count(days.iloc[-1], 'day')} late" if len(days) else "The file has no days late for it"
        )
        threshold = "Over 30 days; 30 or more if only whole months are given"
        tests.append(
            RuleTest("Late", bool(line.is_late) if len(days) else None, late, threshold, f"it is {late}")
        )
    if rule.backstop:
        value = float(loan.rows[rule.backstop].iloc[-1])
        said = f"'{rule.backstop}' is {'blank' if np.isnan(value) else f'{value:g}'}"
        threshold = f"{rule.backstop_from:g} or more"
        tests.append(RuleTest("Past another backstop", value >= rule.backstop_from, said, threshold, said))
    return tests


def stage_tests(found: Provisions, loan: Loan) -> list[RuleTest]:
    """For a performing loan, which is in stage 2 if it meets any."""
    line, rule = found.loans.loc[loan.id], found.basis.rule
    ago = f"in default {words.count(line.months_since, 'month')} ago"
    probation = RuleTest(
        RULES["probation"],
        bool(line.probation),
        f"Last {ago}" if line.ever else "Never in default",
        f"In default within {words.count(rule.probation_months, 'month')}",
        f"it was {ago}",
    )
    return [*_by_risk(line, rule), *_backstops(loan, line, rule), probation]
