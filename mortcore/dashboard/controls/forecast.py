"""What an analyst may decide about the forecast model."""

from dataclasses import replace
from functools import partial
from typing import Any, get_args

import streamlit as st

from mortcore.book.portfolio import Portfolio
from mortcore.dashboard import show
from mortcore.dashboard.widgets import Controls, bound
from mortcore.models.forecast.drivers import moves_in_percent
from mortcore.models.forecast.fit import NO_CHOICES, Forecast
from mortcore.models.forecast.spec import ForecastChoices, Sensitivity
from mortcore.models.hazard.implied import implied_columns
from mortcore.study.forecast import ForecastSettings
from mortcore.study.projection import StressSettings
from mortcore.study.workspace import Workspace
from mortcore.views.forecast import PARTS

_SENSITIVITY = get_args(Sensitivity)[1]
_AVERAGE = "Average by weight"
_WAYS = {"": "As its name implies", "rising": "Rising", "falling": "Falling", "free": "Free"}


def part() -> str:
    """Which of the three models the controls and the tabs are about."""
    kept = st.session_state.setdefault("forecast.part", "default")
    store = partial(st.session_state.__setitem__, "forecast.part")
    options = {"options": list(PARTS), "format_func": PARTS.get, "required": True, "width": "stretch"}
    bound(st.segmented_control, "forecast.part.shown", kept, store, label="Model", **options)
    return kept


def following(workspace: Workspace) -> None:
    """Draw the switch that ties the forecast to the Hazard model page, and say what sets the headlines."""
    tip = "It takes the Hazard model page's link, break and dummies, and the drivers that you add or drop there."
    follows = Controls(workspace, ForecastSettings).toggle(
        "follows_hazard", "Forecast follows the hazard", help=tip
    )
    if workspace.setting(StressSettings, "model") == "hazard":
        st.caption("The stress loss and the allowance come from the Hazard model page's own fit.")
    elif follows:
        st.caption("So the link, dummies and break move the stress loss, the allowance and Validation.")
    else:
        st.caption("The link, dummies and break move neither the stress loss nor the allowance.")


class Panel:
    """The controls of one model."""

    def __init__(self, workspace: Workspace, part: str) -> None:
        self._workspace, self._part, self._controls = workspace, part, Controls(workspace, ForecastSettings)
        self._columns = [*self._book.roles.drivers, *implied_columns(self._book, part) * (part != "loss")]

    @property
    def _book(self) -> Portfolio:
        return self._workspace.fitting.book  # not held here: a widget's callback outlives the book

    @property
    def _chosen(self) -> ForecastChoices:
        return getattr(self._controls.settings, self._part)

    def _set(self, **changes: Any) -> None:
        self._controls.set(**{self._part: replace(self._chosen, **changes)})

    def _bound(self, widget: Any, name: str, value: Any, store: Any, /, **options: Any) -> None:
        bound(widget, f"forecast.{self._part}.{name}", value, store, **options)

    def drivers(self) -> None:
        def force(field: str, other: str, columns: list[str]) -> None:
            rest = [column for column in getattr(self._chosen, other) if column not in columns]
            self._set(**{field: columns, other: rest}, candidate=None)

        def direct(column: str, way: str) -> None:
            ways = dict(self._chosen.directions) | {column: way}
            self._set(directions={name: own for name, own in ways.items() if own})

        for field, other, label in (("include", "exclude", "Force in"), ("exclude", "include", "Force out")):
            value = [column for column in getattr(self._chosen, field) if column in self._columns]
            options = {"label": label, "options": self._columns, "placeholder": "None", "wrap": True}
            self._bound(st.multiselect, field, value, partial(force, field, other), **options)
        numeric = [column for column in self._columns if not self._book.is_text(column)]
        with st.expander(f"Directions ({len(self._chosen.directions)})", key="forecast.directions"):
            if column := st.selectbox("Driver", numeric, key=f"forecast.{self._part}.directed"):
                way = dict(self._chosen.directions).get(column, "")
                options = {"options": list(_WAYS)}
                label = "As it rises, the outcome is"
                self._bound(
                    st.selectbox,
                    f"way.{column}",
                    way,
                    partial(direct, column),
                    label=label,
                    format_func=_WAYS.get,
                    **options,
                )
            show.remarks(f"{name}: {own}" for name, own in self._chosen.directions)

    def candidate(self, found: Forecast | None) -> None:
        hazard = getattr(found, self._part, None) if self._part != "loss" else None
        if hazard and len(hazard.ranking) > 1:
            self._bound(
                st.selectbox,
                "candidate",
                self._chosen.candidate or _AVERAGE,
                lambda name: self._set(candidate=None if name == _AVERAGE else name),
                label="Macro terms",
                options=[_AVERAGE, *hazard.ranking.index],
            )

    def sensitivities(self, needed: bool) -> None:
        def state(series: str, multiple: float | None) -> None:
            stated = dict(self._chosen.sensitivities) | {series: multiple}
            self._set(sensitivities={name: own for name, own in stated.items() if own}, candidate=None)

        if not self._book.roles.macro:
            return
        with st.expander("State a sensitivity", expanded=needed or bool(self._chosen.sensitivities)):
            st.caption(
                "What the odds are multiplied by as the series worsens. It replaces the estimated effect."
            )
            for series in self._book.roles.macro:
                step = "10%" if moves_in_percent(self._book, series) else "unit"
                self._bound(
                    st.number_input,
                    f"stated.{series}",
                    dict(self._chosen.sensitivities).get(series),
                    partial(state, series),
                    label=f"{show.plain(series)}, for each {step}",
                    min_value=float(_SENSITIVITY.low),
                    max_value=float(_SENSITIVITY.high),
                    step=0.05,
                    value=None,
                    placeholder="Estimated",
                )

    def reset(self) -> None:
        if self._chosen != NO_CHOICES:
            st.button("Let the book decide", on_click=self._controls.set, kwargs={self._part: NO_CHOICES})
