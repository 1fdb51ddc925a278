"""Expected credit loss by scenario, stage, segment and loan."""

import pandas as pd

from mortcore import words
from mortcore.charts import scenarios as charts
from mortcore.models.groups import column_remarks
from mortcore.stress.credit_loss import StagingRule
from mortcore.stress.diagnosis import omission
from mortcore.study.projection import StressSettings
from mortcore.study.stress import provisions, segment, stress
from mortcore.study.workspace import Workspace
from mortcore.tables import Columns, Table
from mortcore.views.scenarios import amount
from mortcore.views.view import View

_MONEY: Columns = {"ecl_year": ("12-month ECL", "money"), "ecl_life": ("Lifetime ECL", "money")}


def allowance(out: View, workspace: Workspace) -> None:
    found = stress(workspace)
    result = provisions(workspace)
    total, late = result.performing, result.by_stage.exposure[2] / found.exposure
    staged = f"{words.percent(late)} of exposure" if late else "no loan"
    said = (
        f"The probability-weighted allowance for the live loans is {amount(found, total.allowance)}, with "
        f"{staged} in stage 2."
    )
    defaulted = result.by_stage.loc[3]
    if defaulted.loans and found.book.roles.balance:
        said += f" Recent defaults, in stage 3, need {words.money(defaulted.allowance)} more."
    out.finding(said)
    if unpriced := result.n_unpriced:
        every = unpriced + defaulted.loans
        finding = (
            f"The stage 3 allowance leaves out {unpriced:,} of {words.count(every, 'recent default')}, "
            "for a blank balance or driver."
        )
        out.checks([omission(unpriced / every)(finding, "Fill the blanks, or provide for them separately.")])
    labels = {
        "ecl_year": "12-month ECL",
        "ecl_life": "Lifetime ECL",
        "allowance": "Allowance, stages 1 and 2",
    }
    out.figures(*((label, amount(found, total[measure])) for measure, label in labels.items()))
    columns: Columns = {
        "scenario": "Scenario",
        "weight": ("Weight", "rate"),
        **{measure: (label, "money") for measure, label in labels.items()},
        "coverage": ("Of exposure", "rate"),
    }
    out.tables(Table(result.by_scenario, "Expected credit loss", columns))
    out.tables(_grouped(result.by_stage.rename("Stage {}".format), "Stage"))
    new = f"With no earlier PD to compare, {words.count(total.new, 'new loan')} cannot reach stage 2 by a rise in PD."
    out.remarks(*_rule(workspace.settings(StressSettings)), new if total.new else None)
    out.key_figures["expected_credit_loss"] = result.by_scenario.set_index("scenario")


def by_segment(out: View, workspace: Workspace) -> None:
    result = provisions(workspace)
    column = segment(workspace)
    table = _grouped(result.by_segment(column), column)
    out.chart("Allowance by segment", charts.coverage(table.frame, column))
    out.remarks(*column_remarks(workspace.book, column))
    out.tables(table)
    columns: Columns = {
        "loan": "Loan",
        "stage": ("Stage", "count"),
        "exposure": ("Exposure", "money"),
        "pd_first": ("One-year PD first expected", "rate"),
        "pd_year": ("One-year PD", "rate"),
        "pd_life": ("Lifetime PD", "rate"),
        **_MONEY,
        "allowance": ("Allowance", "money"),
        **{f"allowance {name}": (f"Allowance: {name}", "money") for name in result.weights},
    }
    name = "Expected credit loss by loan"
    out.loans(name, lambda: Table(result.by_loan(), name, columns))


def _grouped(sums: pd.DataFrame, title: str) -> Table:
    frame = sums.assign(pd_year=sums.pd_year / sums.loans, coverage=sums.allowance / sums.exposure)
    columns: Columns = {
        "group": f"{title} ",
        "loans": ("Loans", "count"),
        "exposure": ("Exposure", "money"),
        "pd_year": ("Mean one-year PD", "rate"),
        **_MONEY,
        "allowance": ("Allowance", "money"),
        "coverage": ("Of exposure", "rate"),
    }
    return Table(frame.rename_axis("group"), f"Allowance by {title}", columns)


def _rule(rule: StagingRule) -> list[str]:
    backstop = f"; or if '{rule.backstop}' is {rule.backstop_from:g} or more" if rule.backstop else ""
    return [
        f"A loan is in stage 2 if its one-year PD is above {rule.low_risk:.1%} and {rule.multiple:g} times what was "
        f"expected when it was first seen; or if that PD is above {rule.high_risk:.0%}{backstop}.",
        f"Stage 3 holds the defaults of the last {words.count(rule.workout_months, 'month')}, at their balance and "
        "predicted LGD on default. It is the same in every scenario, and not in the live loans' figures.",
    ]
