"""What causes the loss, what would reach a given one, and whether such a projection would have come true."""

import pandas as pd

from mortcore import words
from mortcore.charts import scenarios as charts
from mortcore.stress.replay import yearly_miss
from mortcore.stress.what_if import MOST_MULTIPLE, TOGETHER
from mortcore.study import stress as study
from mortcore.study.macro import beside_loans
from mortcore.study.projection import StressSettings
from mortcore.study.stress import stress
from mortcore.study.workspace import Workspace
from mortcore.tables import Columns, Table
from mortcore.views import agreement
from mortcore.views.macro import beside_remark
from mortcore.views.scenarios import amount, span
from mortcore.views.view import View

_FEW = 30  # defaults, below which a miss is mostly chance


def causes(out: View, workspace: Workspace) -> None:
    found = stress(workspace)
    name = study.focus(workspace)
    steps = found.waterfall(name)
    alone = steps[1:].drop(TOGETHER, errors="ignore")
    if len(alone):
        most = alone.abs().idxmax()
        part = "all" if len(alone) == 1 else amount(found, alone[most])
        out.finding(
            f"Over {span(found)}, {name} takes the loss from {amount(found, steps.iloc[0])} to "
            f"{amount(found, steps.sum())}. '{most}' accounts for {part} of the change."
        )
    else:
        out.finding(f"{name} moves no series from the baseline, so the loss is the same.")
    losses = pd.concat([steps, pd.Series({name: steps.sum()})]).rename_axis("cause")
    frame = pd.DataFrame({"loss": losses, "share": losses / found.exposure})
    out.chart("Causes of the loss", charts.waterfall(frame.share))
    columns: Columns = {"cause": "Cause", "loss": ("Loss", "money"), "share": ("Of exposure", "small rate")}
    out.tables(Table(frame, "Causes of the loss", columns))
    through_ltv = " What house prices do to LTV counts as theirs." * bool(found.book.roles.ltv)
    out.remarks(f"Each series is moved alone from the baseline, so the order does not matter.{through_ltv}")


def reverse(out: View, workspace: Workspace) -> None:
    found = stress(workspace)
    name = study.focus(workspace)
    target = study.target(workspace) * found.exposure
    multiple = found.reverse(name, target)
    goal = f"{amount(found, target)} over {span(found)}"
    if multiple is None:
        out.finding(f"Even {MOST_MULTIPLE:g} times the shocks of {name} do not lose {goal}.")
    else:
        out.finding(
            f"It takes about {multiple:.2g} times the shocks of {name} to lose {goal}."
            if multiple
            else f"The baseline already loses {goal}."
        )
    peaks = found.explorer(name).peaks(multiple)
    titles = {"baseline": "Baseline", "scenario": f"{name} at its peak", "needed": "Needed for that loss"}
    if len(peaks):
        out.tables(
            Table(peaks, "Reverse stress", {"series": "Series", **{side: titles[side] for side in peaks}})
        )
        out.remarks(
            "The multiple scales each series' gap from the baseline, and house prices in proportion. Where that goes "
            "beyond anything that the book has seen, the figure is only a guide."
        )


def heat_map(out: View, workspace: Workspace) -> None:
    found = stress(workspace)
    series = study.heat_map_series(workspace)
    grid = found.heat_map(series)
    out.finding(
        f"With '{series}' {grid.index[-1]:+.4g} and house prices {grid.columns[-1]:+.0f}%, the loss over {span(found)} "
        f"is {amount(found, grid.iloc[-1, -1])}, against {amount(found, grid.iloc[0, 0])} in the baseline."
    )
    frame = (
        (grid / found.exposure).rename(columns=lambda fall: f"Prices {fall:+.0f}%").rename_axis(columns=None)
    )
    out.chart("Heat map of loss", charts.heat_map(frame))
    out.tables(
        Table(frame, "Heat map of loss", {series: series, **{c: (c, "rate") for c in frame}}), place="file"
    )
    over = words.count(found.heat_map_peak, found.book.calendar.unit)
    out.remarks(
        f"Each cell is the loss as a share of exposure. Both move in a straight line over {over}, and stay."
    )


def replay(out: View, workspace: Workspace) -> None:
    calendar, (origin, models, table) = workspace.book.calendar, study.replay_check(workspace)
    projected = table.defaults.sum()
    actual = table.actual_defaults.sum()
    verdict = "That is too few to judge it by."
    if actual >= _FEW:
        verdict = f"Year by year it missed by {words.percent(yearly_miss(table, calendar.per_year), 0)}."
    out.finding(
        f"From {calendar.phrase(origin)}, the model expected {words.count(round(projected), 'default')} and "
        f"{actual:,.0f} followed. {verdict}"
    )
    out.charts(
        {f"Replay{' in total' * total}": charts.replay(calendar, table, total) for total in (False, True)}
    )
    label = (
        "the forecast model"
        if workspace.setting(StressSettings, "model") == "forecast"
        else models.default.label
    )
    out.remarks(
        f"Fitted on the periods up to that date alone ({label}), and projected for the loans then live along the "
        "macro path that really followed.",
        *(f"In that fit: {check.finding}" for check in models.default.warnings),
    )
    columns: Columns = {
        "period": "Period",
        "defaults": ("Projected defaults", "tenths"),
        "actual_defaults": ("Actual defaults", "count"),
        "default_rate": ("Projected rate", "small rate"),
        "actual_rate": ("Actual rate", "small rate"),
        "cumulative_default_rate": ("Projected, cumulative", "rate"),
        "actual_cumulative": ("Actual, cumulative", "rate"),
    }
    out.tables(Table(table, "Replay check", columns), place="file")


def beside_macro(out: View, workspace: Workspace) -> None:
    found = stress(workspace)
    macro = beside_loans(workspace, found.scenarios.paths, found.horizon)
    out.finding(agreement.default_rates(found, macro))
    out.chart(
        "Loan-level and macro projections",
        charts.beside_macro(found.book.calendar, found.tables(), macro.rates),
    )
    # Here the macro model is only a comparison, so its faults are no checks on the projection.
    out.remarks(
        agreement.WHY_RATES_DIFFER, beside_remark(macro), *(check.finding for check in macro.warnings)
    )
