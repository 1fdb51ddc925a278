"""How loans roll between states of arrears, cure and default again, and the model of those moves."""

import numpy as np
import pandas as pd

from mortcore import words
from mortcore.book.arrears import DEFAULTED_BEFORE, Buckets
from mortcore.charts import arrears as charts
from mortcore.checks import caution
from mortcore.errors import ModelError
from mortcore.models.arrears import rolls
from mortcore.models.arrears.chain import FEWEST_MOVES, Move
from mortcore.models.groups import column_remarks
from mortcore.study import arrears as study
from mortcore.study.arrears import ArrearsSettings
from mortcore.study.forecast import forecast
from mortcore.study.stress import segment_choices
from mortcore.study.workspace import Workspace
from mortcore.tables import Columns, Table
from mortcore.views.view import View

_FEW = 30  # moves or spells behind a headline
_MANY_UNCOUNTED = 0.05
_INTERVAL: Columns = {"rate": ("Rate", "rate"), "lower": ("95% from", "rate"), "upper": ("95% to", "rate")}


def title(state: str) -> str:
    return f"{state} days" if state[0].isdigit() else "Other exit" if state == "left" else state.capitalize()


def _after_a_year(workspace: Workspace, redefault: bool) -> str:
    table = workspace.compute(rolls.curve, study.rolls(workspace).buckets, redefault)
    year = workspace.book.calendar.per_year
    return (
        words.percent(table.share[year], 0)
        if year in table.index and table.at_risk[0] >= _FEW
        else words.NO_VALUE
    )


def opening(out: View, workspace: Workspace) -> None:
    found, unit = study.rolls(workspace), workspace.book.calendar.unit
    buckets, counts, rates = found.buckets, found.counts, found.rates
    late = buckets.names[1 : buckets.cured]
    behind, rolled = rates.loc["current", [*late, "default"]].sum(), rates.default[late[-1]]
    said = f"Each {unit}, {words.percent(behind)} of current loans fall behind"
    if counts.loc[late[-1]].sum() >= _FEW:
        out.finding(f"{said}, and {words.percent(rolled, 0)} of those {late[-1]} days late default.")
    else:
        out.finding(f"{said}. Too few were {late[-1]} days late to tell how many of those default.")
    today = found.stock.iloc[-1]
    out.figures(
        ("Late now", words.percent(today[late].sum() / max(today.sum(), 1)), "Of the loans held, by count."),
        (
            "In default now",
            words.percent(today["default"] / max(today.sum(), 1)),
            "Of the loans held, by count.",
        ),
        (
            "Defaults cured in a year",
            _after_a_year(workspace, False),
            "Up to date again after a first default.",
        ),
        ("Cures that default in a year", _after_a_year(workspace, True), "After a first cure."),
    )
    lost = found.gaps + found.unknown
    counted = (
        f"{words.count(found.gaps, 'move')} across a gap and {found.unknown:,} from or to an unknown status are "
        "left out, not bridged."
    )
    many = lost > _MANY_UNCOUNTED * int(counts.to_numpy().sum())
    out.checks([caution(f"Roll rates: {counted}", "Fill in the missing months.")] * many)
    out.remarks(
        f"From '{buckets.column}', read in {buckets.unit}. {counted * bool(lost and not many)}".strip()
    )
    out.key_figures |= {"counts": counts, "gaps": found.gaps, "unknown": found.unknown}


def matrix(out: View, workspace: Workspace, by_balance: bool | None = None) -> None:
    found = study.rolls(workspace)
    by_balance = workspace.setting(ArrearsSettings, "by_balance") if by_balance is None else by_balance
    basis = "by balance" if by_balance else "by count"
    rates = (found.balance_rates if by_balance else found.rates).assign(moves=found.counts.sum(axis=1))
    columns: Columns = {"from": "From", **{name: (title(name), "rate") for name in found.counts}}
    out.tables(
        Table(
            rates.query("moves > 0").rename(title),
            f"Roll rates {basis}",
            {**columns, "moves": ("Moves", "count")},
        )
    )
    listed: Columns = {"from": "From", "to": "To", "moves": ("Moves", "count"), **_INTERVAL}
    out.tables(
        Table(found.table(by_balance).rename(title), f"Roll rates {basis}, with intervals", listed),
        place="folded",
    )
    out.remarks(
        f"Each row is where loans were one {workspace.book.calendar.unit} later. A cured loan is up to date after a "
        "default. Other exits are sales, write-offs, maturities and loans that drop out of the file."
    )


def stock(out: View, workspace: Workspace) -> None:
    held = study.rolls(workspace).stock
    shares = held.div(held.sum(axis=1), axis=0).drop(columns="current").rename(columns=title)
    out.chart("Stock in each state", charts.stock(workspace.book.calendar, shares))
    out.tables(Table(held.rename(columns=title).rename_axis("Period"), "Loans in each state"), place="file")


def origins(workspace: Workspace) -> list[str]:
    return [state for state, moves in study.rolls(workspace).counts.sum(axis=1).items() if moves]


def targets(workspace: Workspace, origin: str) -> list[str]:
    """The states that loans were seen to reach from it, the commonest move first and staying last."""
    counts = study.rolls(workspace).counts.loc[origin].sort_values(ascending=False, kind="stable")
    return sorted(counts.index[counts > 0], key=lambda target: target == origin)


def _chosen_move(workspace: Workspace) -> tuple[str, str]:
    settings, known = workspace.settings(ArrearsSettings), origins(workspace)
    origin = settings.origin if settings.origin in known else known[0]
    reached = targets(workspace, origin)
    return origin, settings.target if settings.target in reached else reached[0]


def over_time(out: View, workspace: Workspace) -> None:
    found, origin = study.rolls(workspace), _chosen_move(workspace)[0]
    counts = found.by_period.xs(origin, level=1).loc[lambda table: table.sum(axis=1) > 0]
    figures = {}
    for target in targets(workspace, origin):
        name = f"{title(origin)} to {title(target).lower()}"
        table = rolls.with_interval(counts[target], counts.sum(axis=1))
        figures[name] = charts.over_time(workspace.book.calendar, table, name)
    out.charts(figures)
    table = found.by_period.rename(columns=title).rename_axis(["Period", "From"])
    out.tables(Table(table, "Moves by period"), place="file")


def by_segment(out: View, workspace: Workspace) -> None:
    origin, target = _chosen_move(workspace)
    choices, chosen = segment_choices(workspace.book), workspace.setting(ArrearsSettings, "segment")
    segment, name = chosen if chosen in choices else choices[0], f"{title(origin)} to {title(target).lower()}"
    table = workspace.compute(rolls.by_segment, study.rolls(workspace).buckets, origin, target, segment)
    out.chart("Roll rate by segment", charts.by_segment(table, segment, name))
    columns: Columns = {
        "group": f"{segment} ",
        "loans": (f"In {title(origin).lower()}", "count"),
        "moves": ("Moved", "count"),
    }
    out.tables(Table(table, f"{name}, by segment", {**columns, **_INTERVAL}))
    out.remarks(*column_remarks(workspace.book, segment))


def cures(out: View, workspace: Workspace) -> None:
    buckets, unit = study.rolls(workspace).buckets, workspace.book.calendar.unit.capitalize()
    tables = [workspace.compute(rolls.curve, buckets, redefault) for redefault in (False, True)]
    if not tables[0].share.any():
        raise ModelError(
            "No loan is seen to cure. A file shows cures only if it goes on after a loan's default."
        )
    names = {"Cured": f"{unit}s since a first default", "Defaulted again": f"{unit}s since a first cure"}
    out.charts(
        {name: charts.curve(table, names[name], name) for name, table in zip(names, tables, strict=True)}
    )
    counts = [int(table.at_risk.iloc[0]) for table in tables]
    out.remarks(
        f"From {words.count(counts[0], 'default')} and {words.count(counts[1], 'cure')}. Exits compete with both, and "
        "a loan still followed at the book's end counts for as long as it was seen."
    )
    both = pd.concat(dict(zip(names, tables, strict=True)), names=["curve"])
    out.tables(Table(both, "Cure and redefault curves"), place="file")


def _target(buckets: Buckets, move: Move) -> str:
    return {0: "Up to date", buckets.prepaid: "Exit"}.get(move.target, title(buckets.names[move.target]))


def model(out: View, workspace: Workspace) -> None:
    found = forecast(workspace, progress=lambda share, doing: out.progress(share))
    out.finding(found.on_states)
    if (chain := found.chain) is None:
        return
    buckets, lines, estimates = chain.buckets, [], {}
    for place, move in enumerate(chain.moves):
        names = title(buckets.names[move.origin]), _target(buckets, move)
        if move.fit:
            used = dict.fromkeys(coding.term.column for coding in move.fit.codings)
            drivers = [
                "an earlier default" if name == DEFAULTED_BEFORE else name.strip("()") for name in used
            ]
            how = words.listing(["Age", *drivers], 12)
            if move.borrowed:
                how = f"Too rare, so {move.borrowed:.0%} of the default model's response to {words.listing(drivers)}"
            estimates[" to ".join(names)] = move.fit.coefficients[["estimate", "std_error"]]
        elif not place or chain.moves[place - 1].origin != move.origin:
            how = "The base, which the others are measured against"
        else:
            how = "Constant odds" + ": too rare for more" * (move.count < FEWEST_MOVES)
        lines.append((*names, move.count, how if move.count else "Never seen, so assumed"))
    columns: Columns = {"from": "From", "to": "To", "moves": ("Moves", "count"), "how": "Depends on"}
    out.tables(Table(pd.DataFrame(lines, columns=list(columns)), "The model of each move", columns))
    if estimates:
        out.tables(Table(pd.concat(estimates, names=["move"]), "Coefficients of the moves"), place="folded")
    out.remarks(f"The states take the place of {words.listing(chain.replaced)}." if chain.replaced else None)
    out.method(
        "Each move is a logit against the commonest move from its state (Begg and Gray), chosen like the forecast "
        "model: drivers by what they add, with their directions, averaged macro terms, and a start at today's level. "
        f"A move seen under {FEWEST_MOVES} times keeps its recent odds, and borrows the default model's response "
        "to LTV and the economy."
    )


def fading(out: View, workspace: Workspace) -> None:
    """What a projection does in place of states."""
    unit = workspace.book.calendar.unit
    lasts = [
        f"The effect of '{own.column}' on default "
        + (f"halves in {own.half_life:.1f} {unit}s." if np.isfinite(own.half_life) else "mostly lasts.")
        for own in forecast(workspace).default.fading
    ]
    out.remarks(*lasts, "In a projection it fades in that way, as measured on this book." * bool(lasts))


def section(out: View, workspace: Workspace) -> None:
    opening(out, workspace)
    for by_balance in (False, True) if workspace.book.roles.balance else (False,):
        matrix(out, workspace, by_balance)
    stock(out, workspace)
    out.parts(
        {"Over time": over_time, "By segment": by_segment, "Cures": cures, "The model of the moves": model},
        workspace,
    )
