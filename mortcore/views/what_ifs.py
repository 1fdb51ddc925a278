"""The what-ifs that were kept, side by side with today's choices."""

from dataclasses import replace
from typing import Any

import pandas as pd

from mortcore import words
from mortcore.study.choices import title
from mortcore.study.what_ifs import NOW, WhatIf, WhatIfSettings, current
from mortcore.study.workspace import Workspace
from mortcore.tables import Table
from mortcore.views.selection import whose_models
from mortcore.views.view import View


def _amount(own: WhatIf, amount: float) -> str:
    return words.money(amount) if own.in_money else f"{amount:,.1f} loans"


def _shown(value: Any) -> str:
    if isinstance(value, bool):
        return "on" if value else "off"
    return "changed" if not isinstance(value, str | int | float) else f"{value}"


def _differences(own: WhatIf, first: WhatIf) -> str:
    theirs = first.by_field()
    found = [
        f"{title(*key)} {_shown(value)}" for key, value in own.by_field().items() if value != theirs[key]
    ]
    return "; ".join([*found[:4], *([f"{len(found) - 4} more"] if len(found) > 4 else [])]) or words.NO_VALUE


def _column(own: WhatIf, first: WhatIf) -> dict[str, str]:
    simulated = " (simulated)" * (own.context.simulated and "simulated" not in own.book.lower())
    lines = {
        "Book": f"{own.book}{simulated} at {own.as_of}",
        "Filter": f"{own.selection}, {whose_models(own.selection)}" if own.selection else words.NO_VALUE,
        "Models carried over from": words.listing(own.carried_from) or words.NO_VALUE,
        "Choices unlike the first": _differences(own, first),
        "Exposure held": _amount(own, own.exposure),
        "Allowance": _allowance(own),
        "Horizon": own.horizon,
    }
    for found in own.outcomes:
        lines[f"Defaults: {found.scenario}"] = (
            f"{found.defaults:,.1f} ({words.percent(found.defaults / own.loans)})"
        )
    return lines | {f"Loss: {found.scenario}": _amount(own, found.loss) for found in own.outcomes}


def _allowance(own: WhatIf) -> str:
    return f"{_amount(own, own.allowance)} ({words.percent(own.allowance / own.exposure)})"


def _finding(every: list[WhatIf]) -> str:
    def told(own: WhatIf) -> str:
        return f"{_allowance(own)} " + ("now" if own.name == NOW else f"under '{own.name}'")

    said = f"The allowance is {told(every[-1])}"
    if len(every) == 1:
        return f"{said}. Keep the figures under a name, change a choice, the filter or the file, and compare."
    return f"{said}, against {words.listing(map(told, every[:-1]), 2)}."


def compared(out: View, workspace: Workspace) -> None:
    every = list(workspace.settings(WhatIfSettings).kept)
    with out.optional():
        now = current(workspace)
        if not every or replace(every[-1], name=now.name) != now:
            every.append(now)
    if not every:
        return
    out.finding(_finding(every))
    table = pd.DataFrame({own.name: _column(own, every[0]) for own in every}).fillna(words.NO_VALUE)
    if not any(own.carried_from for own in every):
        table = table.drop("Models carried over from")
    out.tables(Table(table.rename_axis("What-if"), "What-ifs side by side", wraps=True))
    lines = [
        (
            own.name,
            own.book,
            own.as_of,
            str(own.selection),
            own.exposure,
            own.allowance,
            *vars(found).values(),
        )
        for own in every
        for found in own.outcomes
    ]
    headings = ["What-if", "Book", "At", "Filter", "Exposure", "Allowance", "Scenario", "Defaults", "Loss"]
    out.tables(Table(pd.DataFrame(lines, columns=headings), "What-ifs as numbers"), place="file")
    out.remarks(
        "A what-if keeps the figures that it had when it was named. The allowance includes any overlays."
    )
