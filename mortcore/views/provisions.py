"""The allowance for the whole book: by stage, scenario, rule, segment and loan."""

import pandas as pd

from mortcore import words
from mortcore.book.spells import ASSUMED_MONTHS
from mortcore.charts import scenarios as charts
from mortcore.checks import Check, caution, fail, passed
from mortcore.models.groups import column_remarks
from mortcore.stress.credit_loss import RULES, StagingRule
from mortcore.stress.diagnosis import omission
from mortcore.stress.provisions import Provisions
from mortcore.study import provisions as study
from mortcore.study.provisions import ProvisionSettings, provisions
from mortcore.study.saved.model import SavedModel
from mortcore.study.stress import segment, stress_checks
from mortcore.study.workspace import Workspace
from mortcore.tables import Columns, Table
from mortcore.views.view import View

_MONEY: Columns = {"ecl_year": ("12-month ECL", "money"), "ecl_life": ("Lifetime ECL", "money")}
_LARGEST, _FEW_DEFAULTS = 15, 20
_STALE = "What defaults that have been open for implausibly long would add, if they are still owed."
_MATERIAL = 0.01  # of the allowance


def amount(found: Provisions, money: float) -> str:
    """With its share of exposure, or only the share where the book has no balances."""
    share = words.percent(money / found.by_stage.exposure.sum())
    return f"{words.money(money)} ({share})" if found.book.roles.balance else f"{share} of the loans"


def _stale_years(found: Provisions) -> str:
    return f"{found.endings.stale_after / found.book.calendar.per_year:.2g}"


def _stale(out: View, found: Provisions) -> None:
    """Show the stale defaults apart, by the years that they have been open."""
    stale = found.stale.assign(years=(found.stale.months_since // 12).astype(int))
    sums = (
        stale.groupby("years")[["loans", "exposure", "allowance"]]
        .sum()
        .rename(lambda years: f"{years} years")
    )
    sums.loc["All"] = sums.sum()
    title = "Stale defaults, " + ("in stage 3" if found.basis.rule.include_stale else "not in the allowance")
    amounts: Columns = {"exposure": ("Last balance", "money"), "allowance": ("Loss, if still owed", "money")}
    columns: Columns = {"years": f"{title}: open for", "loans": ("Loans", "count"), **amounts}
    out.tables(Table(sums, title, columns))
    listed: Columns = {"loan": "Loan", "months_since": ("Months open", "count"), **amounts}
    out.loans("Stale defaults by loan", lambda: Table(stale, "Stale defaults by loan", listed))


def _checks(found: Provisions) -> list[Check]:
    loans, checks = found.loans, []
    if lacking := int(loans.fallback.sum()):
        share = loans.exposure[loans.fallback].sum() / loans.exposure.sum()
        said = (
            f"{words.count(lacking, 'loan')}, with {words.percent(share)} of the exposure, cannot be scored, so the "
            "allowance takes the average of each one's stage."
        )
        checks.append(omission(share / 2)(said, "Fill in their blank drivers or balances."))
    if len(stale := found.stale):
        said = (
            f"{words.count(len(stale), 'default has', 'defaults have')} been open for over {_stale_years(found)} "
            "years with no row in the file, far longer than its workouts last."
        )
        cure = "Find out how they ended, and add that to the file."
        if found.basis.rule.include_stale:
            checks.append(
                caution(f"{said} They carry {words.money(stale.allowance.sum())} of the allowance.", cure)
            )
        elif stale.allowance.sum() > _MATERIAL * found.total:
            said += f" They are left out, and would add {words.money(stale.allowance.sum())}."
            checks.append(
                caution(said, f"{cure} If they are still owed, switch on 'Provide for stale defaults'.")
            )
    if found.endings.by == "assumption" and found.book.n_defaults:
        months = (
            ASSUMED_MONTHS if found.basis.rule.workout_months is None else found.basis.rule.workout_months
        )
        said = f"The file does not show when a default ends, so stage 3 is assumed to last {months} months."
        checks.append(
            caution(said, "Add the rows after default, or name the end of a workout among the column roles.")
        )
    if abs(gap := found.reconciliation.iloc[-1]) > 1e-6 * loans.exposure.sum():
        checks.append(
            fail(
                f"The exposure is {words.money(gap)} away from the file's.",
                "Check the loan ids and balances.",
            )
        )
    return checks


def opening(out: View, workspace: Workspace) -> None:
    found, total = provisions(workspace), study.overlaid(workspace)
    stages, stale, is_cecl = found.by_stage, found.stale, found.basis.rule.basis == "cecl"
    overlays = workspace.setting(ProvisionSettings, "overlays")
    added = f", overlays of {words.money(total - found.total)} included" if overlays else ""
    third = (
        f" Defaults account for {words.percent(stages.allowance[3] / found.total, 0)} of it."
        if stages.loans[3] and found.total
        else ""
    )
    out.finding(
        f"The {'CECL ' * is_cecl}allowance for the {words.count(stages.loans.sum(), 'loan')} held is "
        f"{amount(found, total)}{added}.{third}"
    )
    names = {1: "Stage 1", 2: "Stage 2", 3: "Stage 3"}
    shown = [
        (
            f"{names[stage]}: {words.count(line.loans, 'loan')}",
            words.money(line.allowance),
            f"On {words.money(line.exposure)}.",
        )
        for stage, line in stages.iterrows()
    ]
    out.figures(
        ("Allowance", words.money(total)),
        *shown,
        *[(f"Stale, left out: {words.count(len(stale), 'loan')}", words.money(stale.allowance.sum()), _STALE)]
        * bool(len(stale) and not found.basis.rule.include_stale),
        *[("Overlays", words.money(total - found.total))] * bool(overlays),
    )
    out.checks([*_checks(found), *(check for check in stress_checks(workspace) if check.grade == "fail")])
    if (opened := workspace.settings(SavedModel)).format == 2 and opened.allowance is not None:
        out.remarks(
            f"The study was saved with an allowance of {words.money(opened.allowance)}, before corrections."
        )
    out.key_figures |= {
        "allowance": total,
        "exposure": stages.exposure.sum(),
        "basis": found.basis.rule.basis,
    }
    out.key_figures |= {
        "by_stage": stages.drop(columns="pd_year"),
        "stale": {"loans": len(stale), **stale[["exposure", "allowance"]].sum()},
        "overlays": [vars(own) for own in overlays],
    }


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


def end_of_default(found: Provisions) -> str:
    """What follows "in stage 3 until"."""
    return {
        "rows": "its own rows show a cure or an exit",
        "column": f"'{found.endings.roles.resolved}' shows that it is resolved",
        "loss": f"'{found.endings.roles.loss}' is filled in",
        "assumption": "the assumed workout is over",
    }[found.endings.by]


def default_loss(found: Provisions) -> str:
    """Say what a default is taken to lose."""
    if found.basis.models.timing:
        return (
            "Its loss allows for how long it has been open, and for each scenario's house prices at the sale."
        )
    return "It loses the LGD of a sale a year from now in each scenario, however long it has been open."


def _third_stage(found: Provisions) -> str:
    expired = found.gone[found.gone.expired]
    said = f"A default is in stage 3 until {end_of_default(found)}. {default_loss(found)}"
    owing = f"{words.count(len(expired), 'loan')} owing {words.money(expired.exposure.sum())}"
    return said + f" Past the longest workout, and so taken as written off: {owing}." * bool(len(expired))


def allowance(out: View, workspace: Workspace) -> None:
    found = provisions(workspace)
    out.tables(_grouped(found.by_stage.rename("Stage {}".format), "Stage"))
    columns: Columns = {
        "scenario": "Scenario",
        "weight": ("Weight", "rate"),
        **_MONEY,
        "allowance": ("Allowance", "money"),
        "coverage": ("Of exposure", "rate"),
    }
    out.tables(Table(found.scenario_sums(found.loans), "Allowance by scenario", columns))
    out.tables(Table(found.by_scenario, "Expected credit loss", columns), place="file")
    if overlays := workspace.setting(ProvisionSettings, "overlays"):
        out.tables(
            Table(
                pd.DataFrame(map(vars, overlays)),
                "Overlays",
                {"reason": "Reason", "amount": ("Amount", "money")},
            )
        )
    if len(found.stale):
        _stale(out, found)
    steps = found.reconciliation.round(2).add(0.0).rename_axis("line").to_frame("amount")
    out.tables(
        Table(
            steps,
            "From the file to the exposure",
            {"line": "From the file to the exposure", "amount": ("Amount", "money")},
        )
    )
    cecl = "Under CECL every loan carries its lifetime loss, and the stages only describe it." * (
        found.basis.rule.basis == "cecl"
    )
    out.remarks(_third_stage(found), cecl)
    out.key_figures["reconciliation"] = found.reconciliation.to_dict()


def _rule(rule: StagingRule) -> str:
    compared = (
        "over its remaining life is {:g} times that of the same loan as first seen, in a usual economy"
        if rule.relative == "life"
        else "in a year is {:g} times what was expected when it was first seen"
    ).format(rule.multiple)
    backstops = ["it is over 30 days late"] * rule.late_backstop
    backstops += [f"'{rule.backstop}' is {rule.backstop_from:g} or more"] * bool(rule.backstop)
    reasons = [
        f"its one-year PD is above {rule.low_risk:.1%} and its PD {compared}",
        f"its one-year PD is above {rule.high_risk:.0%}",
        *backstops,
        f"it was in default within {words.count(rule.probation_months, 'month')}",
    ]
    return f"A loan is in stage 2 if {'; or '.join(reasons)}."


def _caught(workspace: Workspace) -> Check:
    defaults, caught, flagged = study.caught(workspace)
    said = (
        f"A year ago stage 2 would have held {words.percent(flagged, 0)} of the performing loans, and "
        f"{words.percent(caught, 0)} of the {words.count(defaults, 'loan')} that then defaulted."
    )
    if defaults < _FEW_DEFAULTS:
        return caution(
            f"With {words.count(defaults, 'default')} in the last year, it cannot be told whether stage 2 catches them."
        )
    if caught < max(2 * flagged, 0.2) and caught < 0.8:
        return caution(
            f"{said} It gives little warning.", "Review the thresholds, or add days late to the file."
        )
    return passed(said)


def staging(out: View, workspace: Workspace) -> None:
    found = provisions(workspace)
    rule = found.basis.rule
    with out.optional():
        out.verdict(_caught(workspace))
    columns: Columns = {
        "rule": "Rule",
        "loans": ("Loans that meet it", "count"),
        "exposure": ("Their exposure", "money"),
        "alone": ("Moved by it alone", "count"),
        "added": ("Which adds", "money"),
    }
    out.tables(Table(found.by_rule().rename(RULES).rename_axis("rule"), "Loans moved by each rule", columns))
    floors = sorted({0.0, 0.005, 0.01, 0.02, rule.low_risk})
    grid = {
        f"One-year PD over {floor:.1%}": {
            f"{m:g} times": found.under(multiple=m, low_risk=floor)
            for m in sorted({1.5, 2, 3, 5, rule.multiple})
        }
        for floor in floors
    }
    table = pd.DataFrame(grid).rename_axis("multiple")
    out.tables(
        Table(
            table,
            "Allowance under other thresholds",
            {"multiple": "Allowance, if risk must rise", **{name: (name, "money") for name in grid}},
        )
    )
    out.remarks(_rule(rule), "Past staging uses today's models, and an economy held still.")


def by_segment(out: View, workspace: Workspace) -> None:
    found, column = provisions(workspace), segment(workspace)
    table = _grouped(found.by_segment(column), column)
    top = table.frame.allowance.idxmax()
    shares = table.frame.loc[top, ["allowance", "exposure"]] / table.frame[["allowance", "exposure"]].sum()
    largest = found.loans.allowance.nlargest(_LARGEST)
    out.finding(
        f"Where '{column}' is {top}, loans carry {words.percent(shares.allowance, 0)} of the allowance on "
        f"{words.percent(shares.exposure, 0)} of the exposure. The {len(largest)} largest allowances are "
        f"{words.percent(largest.sum() / max(found.total, 1e-300), 0)} of it."
    )
    out.chart("Allowance by segment", charts.coverage(table.frame, column))
    out.remarks(*column_remarks(workspace.book, column))
    out.tables(table)
    columns: Columns = {
        "loan": "Loan",
        "stage": ("Stage", "count"),
        "exposure": ("Exposure", "money"),
        "pd_year": ("One-year PD", "rate"),
        "pd_life": ("Lifetime PD", "rate"),
        "pd_first": ("PD first expected", "rate"),
        "lgd": ("LGD", "rate"),
        "allowance": ("Allowance", "money"),
    }
    out.loans(
        "Largest allowances",
        lambda: Table(found.loans.loc[largest.index].rename(index=str), "Largest allowances", columns),
        "shown",
    )
    more: Columns = {
        **_MONEY,
        **{f"allowance {name}": (f"Allowance: {name}", "money") for name in found.basis.weights},
    }
    name = "Expected credit loss by loan"
    out.loans(
        name, lambda: Table(found.loans.sort_values("allowance", ascending=False), name, {**columns, **more})
    )


def projected_loss(out: View, workspace: Workspace) -> None:
    """For the stress section's key figures."""
    out.key_figures["expected_credit_loss"] = provisions(workspace).by_scenario.set_index("scenario")
