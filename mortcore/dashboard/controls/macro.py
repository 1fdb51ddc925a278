"""The choices of the Macro models page."""

from dataclasses import replace
from functools import partial
from typing import Any

import streamlit as st

from mortcore.dashboard import show
from mortcore.dashboard.controls import attach, scenario_links
from mortcore.dashboard.widgets import Controls, bound
from mortcore.models.macro.model import MODELS
from mortcore.models.macro.presets import PRESETS, ROLES
from mortcore.models.macro.series import BOOK_RATE
from mortcore.models.macro.terms import SIGNS, TRANSFORMS, Driver
from mortcore.stress.macro import links_of
from mortcore.study import macro, scenarios
from mortcore.study.macro import MacroSettings, ModelChoices
from mortcore.study.workspace import Workspace

_FREQUENCIES = {None: "Slowest of the series", "quarterly": "Quarterly", "yearly": "Yearly"}


def choices(workspace: Workspace) -> None:
    controls = Controls(workspace, MacroSettings)
    row = st.container(horizontal=True, gap="medium", vertical_alignment="bottom")
    with st.expander("Series files", icon=":material/upload:"):
        attach.uploader(
            workspace, macro.SLOT, "Default rates and macro series", several=True, accept=macro.file_series,
            help="As FRED or a statistics office gives them. Frequencies may differ between files.",
        )  # fmt: skip
    settings = macro.model_choices(workspace)
    series = macro.available(workspace)
    names = list(series)
    with row:
        bound(
            st.selectbox, "macro.target", settings.target, lambda name: controls.set(target=name, drivers=None),
            label="Target", options=names, width=260,
        )  # fmt: skip
        controls.select("model", "Model", MODELS, width=290)
        if settings.model not in PRESETS and series[names[0]].calendar.dated:
            controls.select("frequency", "Frequency", _FREQUENCIES, width=210)
        if settings.target != BOOK_RATE:
            controls.toggle("fraction", "Target is a fraction", help="On if 2% is written 0.02, off if 2.")
    others = [name for name in names if name != settings.target]
    if settings.model in PRESETS:
        _roles(controls, settings, others)
        return
    with st.expander("Drivers and specification", icon=":material/tune:"):
        _drivers(controls, settings.drivers or (), others)
        _specification(controls)


def _roles(controls: Controls[MacroSettings], settings: ModelChoices, names: list[str]) -> None:
    roles = {role: name for role, name in settings.roles if name in names}

    def store(role: str, name: str) -> None:
        controls.set(roles=tuple((roles | {role: name}).items()))

    with st.container(horizontal=True, gap="medium"):
        for role in ROLES[settings.model]:
            box = partial(st.selectbox, label=role, options=names, index=None)
            bound(box, f"macro.{role}", roles.get(role), partial(store, role))


def _drivers(controls: Controls[MacroSettings], drivers: tuple[Driver, ...], names: list[str]) -> None:
    def store(i: int, field: str, value: Any) -> None:
        changed = replace(drivers[i], **{field: value})
        controls.set(drivers=(*drivers[:i], changed, *drivers[i + 1 :]))

    def draw(i: int, widget: Any, field: str, label: str, **options: Any) -> None:
        value = getattr(drivers[i], field)
        bound(widget, f"macro.driver.{i}.{field}", value, partial(store, i, field), label=label, **options)

    def pick(i: int, field: str, label: str, choices: dict[Any, str], **options: Any) -> None:
        draw(i, st.selectbox, field, label, options=list(choices), format_func=choices.get, **options)

    for i, driver in enumerate(drivers):
        with st.container(horizontal=True, vertical_alignment="bottom"):
            draw(i, st.selectbox, "series", f"Driver {i + 1}", options=names)
            pick(i, "transform", "Transform", TRANSFORMS)
            if driver.transform == "spread":
                draw(i, st.selectbox, "over", "Over", options=names, index=None)
            draw(i, st.selectbox, "lags", "Lags up to", options=sorted({*range(13), driver.lags}), width=90)
            pick(i, "sign", "Expected effect", SIGNS, width=170)
            tip = "Enters Johansen's test and the long-run relation."
            draw(i, st.checkbox, "long_run", "Long run", help=tip)
            rest = {"drivers": drivers[:i] + drivers[i + 1 :]}
            st.button("Remove", key=f"macro.remove.{i}", type="tertiary", on_click=controls.set, kwargs=rest)
    if not names:
        show.remarks(["There is no other series. Upload some under Series files."])
        return
    unused = [name for name in names if name not in {driver.series for driver in drivers}]
    with st.container(horizontal=True):
        more = {"drivers": (*drivers, Driver((unused or names)[0], "change"))}
        st.button("Add a driver", icon=":material/add:", on_click=controls.set, kwargs=more)
        st.button("Restore the proposal", type="tertiary", on_click=controls.set, kwargs={"drivers": None})


def _specification(controls: Controls[MacroSettings]) -> None:
    def period(field: str, label: str, blank: str, tip: str) -> None:
        bound(
            st.text_input, f"macro.{field}", getattr(controls.settings, field),
            lambda text: controls.set(**{field: text}), label=label, placeholder=blank, help=tip,
        )  # fmt: skip

    with st.container(horizontal=True, gap="medium"):
        controls.select("own_lags", "Lags of the target", range(5))
        levels = {0.01: "p below 0.01", 0.05: "p below 0.05", 0.1: "p below 0.10", 1.0: "Any p-value"}
        controls.select("keep_below", "Keep terms with", levels)
        controls.select("order", "Lags in Johansen's test", range(2, 9))
        period("dummy_from", "Dummy from", "None", "A step from this period on, such as 2009Q1.")
        tip = "Such as 2019Q4. Projections still start from the latest data."
        period("fit_until", "Fit up to", "The end", tip)
    with st.container(horizontal=True, gap="medium"):
        controls.toggle("enforce_signs", "Remove wrong signs")
        controls.toggle("robust", "Newey–West errors")
        controls.toggle("logit", "Logit of the target", help="Keeps projections between 0 and 100%.")


def holdout(workspace: Workspace) -> None:
    Controls(workspace, MacroSettings).buttons("holdout_years", "Years held out", range(1, 6))


def projection(workspace: Workspace) -> None:
    controls = Controls(workspace, MacroSettings)
    controls.buttons("horizon_years", "Years ahead", range(1, 6))
    attach.uploader(
        workspace, scenarios.SLOT, "Scenario files", several=True,
        accept=partial(scenarios.read_attachment, workspace),
        help="Federal Reserve (with its history file), Bank of England or a plain table. Scenarios shares them.",
    )  # fmt: skip
    file = scenarios.uploaded(workspace)
    if file.scenarios:
        with st.expander("Which column drives each series"):
            links = links_of(macro.macro_model(workspace), file, controls.settings.links)
            scenario_links.edit(links, file.columns, "macro.links", lambda new: controls.set(links=new))
