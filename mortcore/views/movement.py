"""Why the allowance moved, and how it would move under each scenario."""

import pandas as pd

from mortcore import words
from mortcore.charts import scenarios as charts
from mortcore.stress.movement import CLOSING, OPENING, SET_ASIDE, TRANSFERS
from mortcore.stress.outlook import YEARS
from mortcore.study import provisions as study
from mortcore.study.movement import explained
from mortcore.study.workspace import Workspace
from mortcore.tables import Columns, Table
from mortcore.views.view import View

_STAGES: Columns = {f"stage {stage}": (f"Stage {stage}", "money") for stage in (1, 2, 3)}


def movement(out: View, workspace: Workspace) -> None:
    found = explained(workspace)
    table, calendar = found.movement.table, workspace.book.calendar
    total = table.total.drop(TRANSFERS).rename({"Remeasured on transfer": "Changes of stage"})
    causes = total.drop([OPENING, CLOSING])
    most = causes.abs().idxmax()
    dates = [calendar.phrase(own.book.last_period) for own in (found.earlier, found.later)]
    why = (
        f" The largest cause is {most.lower()}, at {words.money(causes[most])}."
        if causes.abs().max() > 0.5
        else ""
    )
    out.finding(
        f"From {dates[0]} to {dates[1]} the modelled allowance went from {words.money(total[OPENING])} to "
        f"{words.money(total[CLOSING])}, for a charge of {words.money(found.movement.charge)}.{why}"
    )
    out.figures(
        (
            "Charge",
            words.money(found.movement.charge),
            "The change in the allowance, plus the realised losses.",
        ),
        (
            "Losses realised or set aside" if total.get(SET_ASIDE) else "Losses realised",
            words.money(found.movement.realised),
            "On the workouts that ended between the dates. A default that became stale counts at its allowance.",
        ),
        (
            "Allowance released",
            words.money(found.movement.released),
            "What those loans carried at the first date.",
        ),
    )
    out.chart("Movement of the allowance", charts.waterfall(total, "Allowance"))
    out.tables(
        Table(
            table,
            "Roll-forward of the allowance",
            {"movement": "Movement", **_STAGES, "total": ("Total", "money")},
        )
    )
    if len(write_offs := found.movement.write_offs):
        columns: Columns = {
            "kind": "Write-offs",
            "loans": ("Loans", "count"),
            "released": ("Allowance released", "money"),
            "realised": ("Loss realised", "money"),
            "excess": ("Charged on top", "money"),
        }
        frame = write_offs.assign(excess=write_offs.realised - write_offs.released)
        out.tables(Table(frame, "Realised losses against the allowance released", columns))
    for title, matrix in (("loans", found.movement.transfers), ("exposure", found.movement.transferred)):
        columns = {
            "from": f"From, by {title}",
            **{name: (f"To: {name.lower()}", "count") for name in matrix},
        }
        out.tables(Table(matrix, f"Stage transfers, by {title}", columns))
    overlays = None
    if found.overlays and any(found.overlays):
        overlays = f"Overlays stand apart: they went from {' to '.join(map(words.money, found.overlays))}."
    source = (
        f"The opening figures are those of '{found.source}', worked out again from its files."
        if found.source
        else "The earlier allowance is worked out as it would have been then, with the models that were known."
    )
    order = (
        "Leavers and transfers are at their opening allowance, and new loans at their closing one. "
        "Then come the closing book, economy and models. The charge is the change plus realised losses."
    )
    out.remarks(source, order, overlays, *found.movement.notes)
    out.key_figures |= {"movement": table, "charge": found.movement.charge, "write_offs": write_offs}


def champion(out: View, workspace: Workspace) -> None:
    if (pinned := study.with_champion(workspace)) is None:
        out.remarks("To compare two models in money, pin a champion on the Hazard model page.")
        return
    current = study.provisions(workspace)
    out.finding(
        f"The champion gives an allowance of {words.money(pinned.total)}, against {words.money(current.total)} now."
    )
    sums = pd.DataFrame({"Champion": pinned.by_stage.allowance, "In use": current.by_stage.allowance}).T
    sums.loc["Difference"] = sums.diff().iloc[-1]
    table = sums.add_prefix("stage ").assign(total=sums.sum(axis=1)).rename_axis("model")
    out.tables(
        Table(table, "The champion in money", {"model": "Model", **_STAGES, "total": ("Total", "money")})
    )
    out.key_figures["champion"] = table


def outlook(out: View, workspace: Workspace) -> None:
    table = study.years_ahead(workspace)
    charges = table.charge.groupby("scenario", sort=False).sum()
    worst, first = charges.idxmax(), charges.index[0]
    against = f", against {words.money(charges[first])} under {first}" if worst != first else ""
    out.finding(
        f"Over the next {YEARS} years the charge comes to {words.money(charges[worst])} under {worst}{against}."
    )
    out.charts(
        {
            f"{name} by year": charts.by_year(table[name.lower()].unstack(0, sort=False), name)
            for name in ("Allowance", "Charge")
        }
    )
    columns: Columns = {
        "scenario": "Scenario",
        "year": ("Year", "count"),
        **{f"stage_{stage}": (f"Stage {stage}", "money") for stage in (1, 2, 3)},
        "allowance": ("Allowance", "money"),
        "write_offs": ("Write-offs", "money"),
        "charge": ("Charge", "money"),
        "share_2": ("Performing loans in stage 2", "share"),
    }
    out.tables(Table(table, "Allowance and charge at each year end", columns))
    out.remarks(
        "Each scenario is foreseen from its first year end on, so most of its charge comes early. No loan is "
        "added, and overlays are left out. Defaults are written off as their workouts are expected to end."
    )
    out.key_figures["outlook"] = table.reset_index()
