"""Risk-weighted assets by each approach, and expected loss against provisions."""

import pandas as pd

from mortcore import words
from mortcore.checks import fail
from mortcore.stress.capital import AMOUNTS, OUTPUT_FLOOR, Capital
from mortcore.study import provisions as study
from mortcore.study.stress import segment
from mortcore.study.workspace import Workspace
from mortcore.tables import Columns, Table
from mortcore.views.view import View


def _table(found: Capital, sums: pd.DataFrame, title: str) -> Table:
    frame = sums.assign(weight=sums.irb / sums.exposure, floored=found.floored(sums)).rename_axis("group")
    columns: Columns = {
        "group": f"{title} ",
        "exposure": ("Exposure", "money"),
        "weight": ("IRB weight", "share"),
        "irb": ("IRB", "money"),
        "whole_loan": ("Standardised, whole loan", "money"),
        "split": ("Standardised, split", "money"),
        "floored": ("IRB with the floor", "money"),
        "expected_loss": ("Expected loss", "money"),
        "allowance": ("Allowance", "money"),
    }
    return Table(frame, f"Risk-weighted assets by {title}", columns)


def _derivation(found: Capital, loans: pd.DataFrame) -> list[str]:
    chosen, baseline = found.chosen, found.by_scenario.index[0]
    own_pd = f"{words.percent(found.own_pd)}, the mean of the book's {words.count(found.years, 'yearly default rate')}"
    own_lgd = f"{words.percent(found.modelled_lgd)}, the LGD at the lowest house prices of {found.worst}"
    if found.observed_lgd > found.modelled_lgd:
        own_lgd = f"{words.percent(found.own_lgd)}, the mean loss of past defaults, which is above {own_lgd}"
    pd_said = (
        own_pd
        if chosen.long_run_pd is None
        else f"{words.percent(chosen.long_run_pd)}, as set in place of {own_pd}"
    )
    lgd_said = (
        own_lgd
        if chosen.downturn_lgd is None
        else f"{words.percent(chosen.downturn_lgd)}, as set in place of {own_lgd}"
    )
    short = " That is too few for a cycle." * (found.years < 7 and chosen.long_run_pd is None)
    return [
        f"The long-run PD is {pd_said}.{short} Each loan's odds are scaled alike, from a mean of "
        f"{words.percent(loans[f'pd_year {baseline}'][~loans.defaulted].mean())} under {baseline}.",
        f"The downturn LGD is {lgd_said}. The floors are {words.percent(chosen.pd_floor, 2)} for PD and 5% for LGD.",
    ]


def capital(out: View, workspace: Workspace) -> None:
    found, held = study.capital(workspace), study.provisions(workspace)
    total, provided = found.loans[AMOUNTS].sum(), study.overlaid(workspace)
    floored, gap = float(found.floored(total)), provided - total.expected_loss
    binds = (
        f"; the output floor lifts that to {words.money(floored)}"
        if floored > total.irb
        else ", and the output floor does not bind"
    )
    out.finding(
        f"Indicatively, IRB risk-weighted assets are {words.money(total.irb)}, a weight of "
        f"{words.percent(total.irb / total.exposure, 0)}{binds}."
    )
    out.figures(
        ("IRB weight", words.percent(total.irb / total.exposure, 0)),
        ("Standardised, whole loan", words.percent(total.whole_loan / total.exposure, 0)),
        ("Standardised, split", words.percent(total.split / total.exposure, 0)),
        ("Capital at 8%", words.money(0.08 * floored), "Of IRB with the output floor, before any buffer."),
        (
            f"Provisions {'above' if gap >= 0 else 'short of'} expected loss",
            words.money(abs(gap)),
            f"Expected loss is {words.money(total.expected_loss)}.",
        ),
    )
    if (stated := found.chosen.downturn_lgd) and stated < found.observed_lgd:
        said = f"The downturn LGD is set below the mean loss of past defaults, {words.percent(found.observed_lgd)}."
        out.checks(
            [fail(f"{said} Basel III does not allow that.", "Raise it, or clear it to have it derived.")]
        )
    out.bullets(_derivation(found, held.loans))
    column = segment(workspace)
    by_segment = found.loans[AMOUNTS].groupby(held.segments(column), observed=True).sum()
    by_stage = found.loans[AMOUNTS].groupby(held.loans.stage).sum().rename("Stage {}".format)
    out.tables(
        _table(found, pd.concat([by_stage, total.to_frame("All").T]), "Stage"),
        _table(found, found.by_scenario, "Scenario"),
        _table(found, by_segment.set_axis(by_segment.index.astype(str)), column),
    )
    unknown = int(held.loans.value[~held.loans.defaulted].isna().sum())
    out.remarks(
        "These figures are indicative: the models are point-in-time and not approved, and the output floor of "
        f"{OUTPUT_FLOOR:.1%} applies to a whole bank. Under a scenario, today's loans take its PDs, scaled as "
        "today's are, and the same downturn LGD.",
        "Standardised weights use the value at origination, or else when the loan was first seen.",
        f"Weighted as repaid from rent: {words.count(let, 'loan')}."
        if (let := found.loans.from_rent.sum())
        else "No loan is taken to be repaid from rent, which has higher standardised weights.",
        f"With no known value, and so weighted at 75%, or 150% if repaid from rent: {words.count(unknown, 'loan')}."
        if unknown
        else None,
    )
    own = {"floored": floored, "long_run_pd": found.own_pd, "downturn_lgd": found.own_lgd}
    out.key_figures["capital"] = (
        total.to_dict() | own | {"by_scenario": found.by_scenario.rename_axis("scenario")}
    )
