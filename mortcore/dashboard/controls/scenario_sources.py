"""Controls that say where the scenarios come from: compact ones, and wide ones for the Paths tab."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import streamlit as st

from mortcore.dashboard import show
from mortcore.dashboard.controls import attach, scenario_links
from mortcore.dashboard.widgets import Controls, bound, tabs
from mortcore.stress import scenario_makers as makers
from mortcore.stress.joining import Link
from mortcore.stress.scenario_design import LONGEST_YEARS, PRESETS, Dial, shock_sizes
from mortcore.stress.scenarios import entered_weights
from mortcore.study import scenarios
from mortcore.study.attachments import Attachment
from mortcore.study.projection import setup
from mortcore.study.scenarios import ScenarioSettings
from mortcore.study.workspace import Workspace

SOURCES = {
    "sliders": "Sliders",
    "preset": "A preset",
    "table": "An editable table",
    "replay": "A replay of history",
    "files": "Scenario files",
}
REVERSIONS = {
    "baseline": "Revert to the baseline",
    "mean": "Revert to the long-run mean",
    "hold": "Hold the last values",
}
Panel = Controls[ScenarioSettings]
_FILES = (
    "The Federal Reserve's scenarios with their history file, the Bank of England's or the EBA's workbook, or "
    "a table with a Date or Period column, perhaps a Scenario column, and a column for each series. "
    "Years may run along the header."
)


def sidebar(workspace: Workspace) -> None:
    book, controls = workspace.book, Controls(workspace, ScenarioSettings)
    year, unit = book.calendar.per_year, book.calendar.unit
    source = controls.select("source", "Scenarios from", SOURCES)
    longest = 30 * year
    if book.last_maturity is not None:
        longest = int(np.clip(book.last_maturity - book.last_period, 3 * year, LONGEST_YEARS * year))
    controls.slider("horizon", f"Horizon ({unit}s)", span=(1, longest), help="How far results are reported.")
    offered = scenarios.sliders(workspace)
    if source == "sliders":
        _sliders(workspace, controls, offered)
    elif source == "preset":
        controls.select("preset", "Preset", {key: preset.title for key, preset in PRESETS.items()})
        with show.mendable():
            show.remarks(makers.from_preset(book, controls.settings, offered).assumptions[:1])
    elif source == "replay":
        _episode(workspace, controls, offered)
    elif source == "files":
        with show.mendable():
            _file_scenarios(workspace, controls)
    else:
        st.caption("Type the values on the Paths tab.")


def _sliders(workspace: Workspace, controls: Panel, offered: list[Dial]) -> None:
    year, unit = workspace.book.calendar.per_year, workspace.book.calendar.unit

    def store(scenario: str, series: str, size: float) -> None:
        others = (shock for shock in controls.settings.shocks if shock[:2] != (scenario, series))
        controls.set(shocks=(*others, (scenario, series, size)))

    if not offered:
        return
    sizes = shock_sizes(controls.settings, offered)
    for scenario, tab in tabs("shocks", list(sizes), start="Severe").items():
        for dial in offered:
            size = sizes[scenario][dial.series]
            bound(
                tab.slider, f"shock.{scenario}.{dial.series}", size,
                partial(store, scenario, dial.series), label=f"{show.plain(dial.series)}: change to peak",
                min_value=min(-dial.limit, size), max_value=max(dial.limit, size), step=dial.step,
                format="%+g%%" if dial.in_percent else "%+g",
            )  # fmt: skip
    controls.slider("peak", f"Time to peak ({unit}s)", span=(1, 5 * year))
    recovery = "From the peak back to the baseline. At 0 the shock stays at its peak until the scenario ends."
    controls.slider("recovery", f"Recovery ({unit}s)", span=(0, 10 * year), help=recovery)
    tip = (
        "Where a series already stands in a downturn, the proposed shock repeats less of its worst two years."
    )
    controls.toggle("from_today", "Allow for today's downturn", help=tip)
    st.button("Reset the sizes", on_click=controls.set, kwargs={"shocks": ()})
    st.caption(
        "Severe starts at each series' worst two years, with house prices down at least 25%"
        f"{', or less in a downturn' * controls.settings.from_today}. Adverse is half."
    )


def _episode(workspace: Workspace, controls: Panel, offered: list[Dial]) -> None:
    scores = makers.episodes(workspace.book, controls.settings, offered)
    if len(scores):
        label = workspace.book.calendar.label
        starts = {None: f"The worst ({label(scores.idxmax())})"} | {int(n): label(n) for n in scores.index}
        controls.select("episode", "Replay from", starts, help="Severe repeats the changes that followed.")


def _file_scenarios(workspace: Workspace, controls: Panel) -> None:
    file = scenarios.uploaded(workspace)
    if not file.scenarios:
        st.caption("Add the files on the Paths tab.")
        return
    base = makers.file_baseline(controls.settings, file)
    bound(
        st.selectbox, "scenarios.baseline", base, lambda name: controls.set(baseline=name), label="Baseline",
        options=list(dict.fromkeys([*file.scenarios, base, makers.FLAT])), disabled=len(file.scenarios) < 2,
    )  # fmt: skip
    _in_full([base], 30)
    others = [name for name in file.scenarios if name != base]
    bound(
        st.multiselect, "scenarios.compared", makers.file_names(controls.settings, file)[1:],
        lambda kept: controls.set(left_out=tuple(name for name in others if name not in kept)),
        label="Compared with", options=others, wrap=True,
    )  # fmt: skip
    _in_full(makers.file_names(controls.settings, file)[1:], 22)


def _in_full(names: Sequence[str], fits: int) -> None:
    """The boxes of this narrow column cut a name after `fits` characters, so longer ones are repeated beneath."""
    show.remarks(name for name in names if len(name) > fits)


def details(workspace: Workspace) -> None:
    controls = Controls(workspace, ScenarioSettings)
    with show.mendable():
        _files(workspace, controls)
        if controls.settings.source == "table":
            _table(workspace, controls, scenarios.sliders(workspace))
    _ending(workspace, controls)
    with show.mendable():
        _weights(controls, scenarios.scenario_names(workspace))


def _files(workspace: Workspace, controls: Panel) -> None:
    def accept(file: Attachment) -> None:
        scenarios.read_attachment(workspace, file)
        controls.set(source="files")

    attach.uploader(workspace, scenarios.SLOT, "Scenario files", help=_FILES, several=True, accept=accept)
    file = scenarios.uploaded(workspace)
    if controls.settings.source != "files" or not file.scenarios:
        return
    links = makers.file_links(workspace.book, controls.settings, file)

    def store(edited: tuple[Link, ...]) -> None:
        kept = {
            link.series: link for link in (*controls.settings.links, *(e for e in edited if e not in links))
        }
        controls.set(links=tuple(kept.values()))

    with st.expander("Which column drives each series", expanded=True):
        scenario_links.edit(links, file.columns, "scenarios.link", store)
        tip = "A column that moves nothing fails a check, unless it is listed here."
        controls.several(
            "unneeded", "Columns that are not needed", file.columns, help=tip, placeholder="None"
        )


def _table(workspace: Workspace, controls: Panel, offered: list[Dial]) -> None:
    table = makers.year_table(workspace.book, controls.settings, offered)
    turn = st.session_state.get("scenarios.table.turn", 0)  # a new key drops the editor's own record of edits
    key = f"scenarios.table.{turn}"
    shown = table.add_suffix(" ").reset_index()  # a series may be called 'Year'

    def store() -> None:
        cells = {cell[:3]: cell[3] for cell in controls.settings.cells}
        for row, edits in st.session_state[key]["edited_rows"].items():
            scenario, year = table.index[int(row)]
            cells |= {(scenario, name[:-1], int(year)): value for name, value in edits.items()}
        controls.set(
            cells=tuple((*place, float(value)) for place, value in cells.items() if value is not None)
        )
        st.session_state["scenarios.table.turn"] = turn + 1

    st.caption("Each series' level at the end of each year. A cell follows the sliders until you type in it.")
    formats = {name: st.column_config.NumberColumn(format="%.6g") for name in shown.columns[2:]}
    st.data_editor(
        shown, key=key, on_change=store, hide_index=True, disabled=["Scenario", "Year"], column_config=formats
    )
    st.button("Reset the table", on_click=controls.set, kwargs={"cells": ()})


def _ending(workspace: Workspace, controls: Panel) -> None:
    book = workspace.book
    unit = book.calendar.unit
    length, rule, half_life = st.columns(3)
    with length:
        own = "Files have their own length, and a shock runs on until it has peaked and recovered."
        fixed = controls.settings.source == "files"
        controls.number("length", f"Scenario length ({unit}s)", help=own, disabled=fixed)
    with rule:
        held = controls.select("reversion", "After the scenario ends", REVERSIONS) == "hold"
    with half_life:
        controls.number("half_life", f"Half-life ({unit}s)", disabled=held)
    if spare := [
        name for name in book.macro if name not in (*setup(workspace).series, book.roles.house_prices)
    ]:
        controls.several("others", "Other series to move and chart", spare)


def _weights(controls: Panel, names: list[str]) -> None:
    entered = entered_weights(controls.settings, names)

    def store(name: str, percent: float) -> None:
        controls.set(
            weights=tuple((dict(controls.settings.weights) | entered | {name: percent / 100}).items())
        )

    slots = st.columns(3)
    for i, (name, weight) in enumerate(entered.items()):
        bound(
            slots[i % 3].number_input, f"scenarios.weight.{name}", round(100 * weight, 8), partial(store, name),
            label=f"{show.plain(name)}: weight (%)", min_value=0.0, max_value=max(100.0, 100.0 * weight), step=5.0,
            format="%.1f",
        )  # fmt: skip
