"""The household's decision under full recourse: repay or default."""

import math

import pandas as pd

from mortcore import words
from mortcore.charts.household import decision_map
from mortcore.models.household import Decision, Household, equation, solve
from mortcore.study.household import HouseholdSettings, default_border
from mortcore.study.workspace import Workspace
from mortcore.tables import Table
from mortcore.views.view import View

_ILLUSTRATIVE = "Illustrative: one theoretical household with the inputs set here. No loan data is used."
_METHOD = """
The household of Avanzini, Martínez and Pérez (2015) buys a house now, borrowing up to the LTV limit. Later a good or
a bad state arrives. It repays in the good state. In the bad state it repays, selling part of the house if it wishes,
or it defaults: it loses the house and suffers λ times the share of the debt left unpaid. λ is in units of utility,
which is logarithmic in goods and housing. Both plans are solved, and the one with more expected utility is chosen.

The table of terms is the paper's equation 1, which does not hold as printed.
Here ω₀ = 1 − (bad-state price / price now) / (LTV × (1 + mortgage rate)),
with no λ or probability in it, and ω₃ is positive.
"""


def choice(out: View, workspace: Workspace) -> None:
    household = workspace.settings(HouseholdSettings)
    decision = solve(household)
    out.finding(_finding(household, decision))
    out.figures(
        (
            "In the bad state",
            "Defaults" if decision.chosen.defaults else "Repays",
            "It repays in the good state.",
        ),
        (
            "Default share",
            words.percent(decision.default_share),
            "The share of the debt unpaid in the bad state.",
        ),
        (
            "λ that deters default",
            words.number(decision.deterrent, 2),
            "The least penalty at which it repays.",
        ),
        ("House bought", words.money(decision.chosen.house), "In the currency of the incomes."),
    )
    out.chart("Repay or default", decision_map(household, default_border(workspace)))
    out.remarks(*_notes(household, decision))


def workings(out: View, workspace: Workspace) -> None:
    household = workspace.settings(HouseholdSettings)
    decision = solve(household)
    out.heading("What sets the share left unpaid")
    out.tables(_equation_table(household, decision))
    out.remarks(*_equation_notes(household, decision))
    plans = _plans_table(decision)
    out.heading(plans.name)
    out.tables(plans)
    out.method(_METHOD)


def section(out: View, workspace: Workspace) -> None:
    choice(out, workspace)
    workings(out, workspace)


def _finding(h: Household, decision: Decision) -> str:
    opening = f"If house prices fall by {words.percent(h.price_fall)}, this illustrative household"
    if h.shortfall <= 0:
        return f"{opening} repays whatever the penalty: its house still covers the debt."
    share = words.percent(h.shortfall)
    needed = words.number(decision.deterrent, 2)
    if decision.chosen.defaults:
        now = f"it faces {h.penalty:g}" if h.penalty else "without recourse it faces none"
        return f"{opening} defaults on {share} of its debt: it takes a penalty of {needed} to deter it, and {now}."
    return (
        f"{opening} repays although its house is worth {share} less than the debt: "
        f"it faces a penalty of {h.penalty:g}, and {needed} is enough."
    )


def _notes(h: Household, decision: Decision) -> list[str]:
    plan = decision.chosen
    notes = [_ILLUSTRATIVE]
    notes.append(
        f"Equity turns negative once prices fall by more than {words.percent(1 - h.owed)}. "
        "Without recourse (λ = 0) the household defaults from there on."
        if h.owed <= 1
        else "The debt with interest exceeds the purchase price, so without recourse (λ = 0) "
        "the household defaults even if prices stay flat."
    )
    notes.append(
        "At each point of the map the household knows the risk when it buys. To repay after a deep fall "
        "it buys a smaller house, so the border can turn down."
    )
    held = {"good": plan.housing_good} | ({} if plan.defaults else {"bad": plan.housing_bad})
    if sales := [
        f"{words.percent(1 - v / plan.house)} in the {s} state" for s, v in held.items() if v < plan.house
    ]:
        notes.append(
            f"The whole debt falls due at once, so to repay it sells part of its house: {words.listing(sales)}."
        )
    if plan.goods_now > h.income_now or plan.goods_good > h.income_good or plan.goods_bad > h.income_bad:
        notes.append(
            "Where it consumes more than its income, it buys goods and earns the short rate on that money."
        )
    return notes


def _equation_table(h: Household, decision: Decision) -> Table:
    found = equation(h, decision.chosen)
    terms = {
        "ω₁ term: housing now": found.housing_now,
        "ω₂ term: housing in the good state": found.housing_good,
        "ω₃ term: goods now": found.goods_now,
    }
    if not decision.chosen.defaults:
        terms["Added term: housing kept in the bad state"] = found.housing_bad
    # Rounded so that a sum of -1e-16 does not read as -0.000.
    total = round(found.utility_terms, 10) + 0.0
    terms["Sum of the utility terms"] = total
    per_penalty = 1 / h.penalty if h.penalty else math.nan
    lines = [
        ("ω₀: LTV limit, mortgage rate and house prices", found.omega_0, math.nan),
        *((name, value * per_penalty, value) for name, value in terms.items()),
        ("Right side: ω₀ and the utility terms", found.omega_0 + total * per_penalty, math.nan),
        ("Left side: share of the debt that the house does not cover", round(found.left, 10) + 0.0, math.nan),
    ]
    return Table(
        pd.DataFrame(lines, columns=["term", "value", "scaled"]),
        "Terms of the default share",
        {"term": "Term", "value": ("Value", "fixed"), "scaled": ("Value × λ", "fixed")},
    )


def _equation_notes(h: Household, decision: Decision) -> list[str]:
    notes = [
        "The utility terms cancel at the optimum, so the share at stake is ω₀ alone. "
        "The penalty decides whether the household defaults, not on how much."
    ]
    if not decision.chosen.defaults:
        notes.append("This household repays, so the housing that it keeps adds a term.")
    if h.shortfall < 0:
        notes.append("ω₀ is negative because the house is worth more than the debt.")
    if not h.penalty:
        notes.append("The utility terms divide by λ, so at λ = 0 only their values times λ exist.")
    return notes


def _plans_table(decision: Decision) -> Table:
    lines = [
        {
            "Plan": ("Default" if plan.defaults else "Repay")
            + (" (chosen)" if plan is decision.chosen else ""),
            "House bought": plan.house,
            "Debt due": plan.debt,
            "Goods now": plan.goods_now,
            "Goods, good state": plan.goods_good,
            "Goods, bad state": plan.goods_bad,
            "Expected penalty": plan.expected_penalty,
            "Expected utility": plan.utility,
        }
        for plan in (decision.repaying, decision.defaulting)
    ]
    frame = pd.DataFrame(lines)
    columns = {c: c if c == "Plan" else (c, "fixed" if c.startswith("Expected") else "money") for c in frame}
    return Table(frame, "The best plan of each kind", columns)
