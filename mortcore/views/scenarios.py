"""The live book under each scenario."""

from collections.abc import Mapping
from functools import partial

import pandas as pd

from mortcore import words
from mortcore.book.overview import history, live_totals
from mortcore.charts import scenarios as charts
from mortcore.charts.arrears import projected as arrears_chart
from mortcore.charts.paths import macro_paths
from mortcore.errors import ModelError
from mortcore.stress.scenario_run import Stress
from mortcore.study.arrears import rolls
from mortcore.study.projection import MODELS, StressSettings, setup
from mortcore.study.scenarios import scenario_paths, scenarios_in_view, sliders
from mortcore.study.stress import banded, stress, stress_checks
from mortcore.study.workspace import Workspace
from mortcore.tables import Columns, Table
from mortcore.views import agreement
from mortcore.views.assumptions import assumed
from mortcore.views.forecast import judged_record, miss
from mortcore.views.view import View

BANDS = {
    "outcomes": "Bands should hold 95% of outcomes if the scenario comes true. They allow for chance and for error "
    "in the models' estimates.",
    "coefficients": "Bands are 95%, for the uncertainty of the coefficients alone: outcomes often fall outside them.",
}
_FEW = 10  # defaults expected


def amount(found: Stress, loss: float) -> str:
    """Money with its share of exposure, or only the share where the book has no balances."""
    share = words.percent(loss / found.exposure)
    return f"{words.money(loss)} ({share})" if found.book.roles.balance else share


def span(found: Stress) -> str:
    return words.count(found.horizon, found.book.calendar.unit)


def _ends(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    return pd.DataFrame({name: table.iloc[-1] for name, table in tables.items()}).T.rename_axis("scenario")


def finding(out: View, workspace: Workspace) -> None:
    found = stress(workspace)
    ends = _ends(found.tables())
    first, worst = ends.index[0], ends.cumulative_loss.idxmax()
    rates = ends.cumulative_default_rate.map(words.percent)
    losses = ends.cumulative_loss.map(partial(amount, found))
    shown = worst if found.stresses else first
    loans = words.count(found.projector.n_loans, "live loan")
    if found.projector.n_loans > workspace.compute(live_totals)[0]:
        loans += ", cured ones included,"
    said = f"Under {shown}, {rates[shown]} of the {loans} default within {span(found)} and {losses[shown]} is lost"
    if not found.stresses:
        said = f"No stress can be shown: the scenarios hardly move this model. {said}."
    elif worst == first:
        said += ", and no scenario loses more."
    else:
        said += f", against {rates[first]} and {losses[first]} under {first}."
        if rates[worst] == rates[first]:
            said += " Defaults do not respond to the scenario; only the loss on each does."
    if (defaults := found.tables()[shown].defaults.sum()) < _FEW:
        said += f" With {defaults:.1f} defaults expected, what comes true is mostly chance."
    out.finding(said)
    at_horizon = ends[["cumulative_default_rate", "cumulative_loss"]]
    out.key_figures |= {"horizon": found.horizon, "exposure": found.exposure, "at_horizon": at_horizon}


def figures(out: View, workspace: Workspace) -> None:
    found = stress(workspace)
    out.figures(
        *(
            (
                f"{name}: cumulative defaults",
                words.percent(end.cumulative_default_rate),
                f"Loss: {amount(found, end.cumulative_loss)}",
            )
            for name, end in _ends(found.tables())[: None if found.stresses else 1].iterrows()
        )
    )
    out.checks(stress_checks(workspace))


def track_record(out: View, workspace: Workspace) -> None:
    method = MODELS[workspace.setting(StressSettings, "model")]
    record, checks = judged_record(out, workspace, method)
    out.paragraph(miss(record, method) if record else None)
    out.checks(checks)


def _both_models(out: View, workspace: Workspace) -> None:
    """On the same paths, the chosen one first."""
    found, sums, why = stress(workspace), {}, None
    for model in sorted(MODELS, key=lambda own: own != workspace.setting(StressSettings, "model")):
        try:
            sums[MODELS[model]] = found.totals_with(setup(workspace, model).projector)
        except ModelError as error:
            why = f"{MODELS[model]}: {error}"
    wide, columns = {}, dict[str, str | tuple[str, str]](scenario="Scenario")
    for measure, title, form in (("rate", "Defaults", "rate"), ("loss", "Loss", "money")):
        for name, own in sums.items():
            wide[f"{measure} {name}"] = own[measure]
            columns[f"{measure} {name}"] = f"{title}: {name.lower()}", form
    out.tables(Table(pd.DataFrame(wide), "Both models at the horizon", columns))
    out.remarks(why or agreement.two_models(found, setup(workspace, "hazard").projector.models.default))
    out.key_figures["both_models"] = pd.concat(sums, names=["model"]).reset_index()


def _arrears(out: View, workspace: Workspace) -> None:
    found, stock = stress(workspace), rolls(workspace).stock
    held = stock.drop(columns="default")
    past = held.drop(columns=["current", "cured"]).sum(axis=1) / held.sum(axis=1)
    tables = found.tables()
    shares = {name: own.late / own.performing for name, own in tables.items()}
    out.chart("Projected arrears", arrears_chart(workspace.book.calendar, past, shares))
    ends = _ends(tables).assign(redefaults=[own.redefaults.sum() for own in tables.values()])
    counted = {
        "late": "Late",
        "in_default": "In default",
        "cured": "Cured",
        "redefaults": "Further defaults on the way",
    }
    columns: Columns = {
        "scenario": "Scenario",
        **{name: (title, "tenths") for name, title in counted.items()},
    }
    out.tables(Table(ends, "Today's live loans by state, at the horizon", columns))


def default_rates(out: View, workspace: Workspace, bands: bool = True) -> None:
    """A page draws it without `bands` first, since they take longer than the lines."""
    tables = banded(workspace) if bands else stress(workspace).tables()
    chart = charts.default_rates(workspace.book.calendar, workspace.compute(history).default_rate, tables)
    out.chart("Projected default rate" if bands else "Projected default rate, without bands", chart)


def projection(out: View, workspace: Workspace) -> None:
    found = stress(workspace)
    tables = banded(workspace)
    calendar = workspace.book.calendar
    _both_models(out, workspace)
    losses = charts.losses(calendar, tables, found.exposure)
    out.charts(
        {"Cumulative default rate": charts.cumulative_rates(calendar, tables), "Cumulative loss": losses}
    )
    if found.projector.models.chain:
        _arrears(out, workspace)
    columns: Columns = {
        "scenario": "Scenario",
        "cumulative_default_rate": ("Defaults", "rate"),
        "cumulative_default_rate_lower": ("Defaults from", "rate"),
        "cumulative_default_rate_upper": ("Defaults to", "rate"),
        "cumulative_loss": ("Loss", "money"),
        "cumulative_loss_lower": ("Loss from", "money"),
        "cumulative_loss_upper": ("Loss to", "money"),
        "share": ("Of exposure", "rate"),
    }
    ends = _ends(tables)
    out.tables(
        Table(ends.assign(share=ends.cumulative_loss / found.exposure), "Projection at the horizon", columns)
    )
    out.remarks(BANDS[workspace.setting(StressSettings, "bands")], agreement.lgd_applied(workspace))
    out.heading("Assumptions")
    out.bullets(assumed(found, bool(setup(workspace).forecast)))
    columns = {
        "scenario": "Scenario",
        "period": "Period",
        "at_risk": ("Loans at risk", "count"),
        "defaults": ("Defaults", "tenths"),
        "prepayments": ("Prepayments", "tenths"),
        "matured": ("Matured", "tenths"),
        "default_rate": ("Default rate", "small rate"),
        "cumulative_default_rate": ("Cumulative", "rate"),
        "exposure": ("Exposure", "money"),
        "loss": ("Loss", "money"),
    }
    out.tables(
        Table(pd.concat(found.tables(), names=["scenario"]), "Projection by period", columns), place="folded"
    )


def paths(out: View, workspace: Workspace) -> None:
    book, found = workspace.book, scenarios_in_view(workspace)
    names = [dial.series for dial in sliders(workspace)]
    out.charts(
        {
            f"Path of {name}": macro_paths(book.calendar, name, found.paths, book.last_period, found.end)
            for name in names
        }
    )
    out.checks(found.warnings)
    out.remarks(*found.assumptions)
    if names:
        whole = scenario_paths(workspace, setup(workspace).projector.steps)
        out.tables(whole.table(book), place="file")
