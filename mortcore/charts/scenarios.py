"""Figures of the stress projection."""

from collections.abc import Mapping

import pandas as pd
import plotly.graph_objects as go

from mortcore.charts import theme
from mortcore.data.calendar import Calendar
from mortcore.stress.projection import Projection

_DASH = dict(zip(theme.SCENARIO, ("dot", "dash", "solid"), strict=True))


def _with_paths(fig: go.Figure, history: pd.Series | None, paths: Mapping[str, pd.Series]) -> go.Figure:
    if history is not None:
        theme.add_line(fig, theme.axis(history.index), history, "History", theme.OBSERVED, width=2)
    for name, path in paths.items():
        theme.add_line(fig, theme.axis(path.index), path, name, theme.SCENARIO[name], _DASH[name])
    return fig.update_layout(hovermode="x unified")


def _time(calendar: Calendar) -> str:
    return "" if calendar.dated else "Period"


def default_rates(calendar: Calendar, history: pd.Series, projections: Mapping[str, Projection]) -> go.Figure:
    fig = theme.figure(_time(calendar), f"Default rate a {calendar.unit}", rates="y")
    theme.add_marker_line(fig, theme.axis(history.index)[-1], "Book ends")
    return _with_paths(fig, history, {name: p.table.default_rate for name, p in projections.items()})


def cumulative_rates(calendar: Calendar, projections: Mapping[str, Projection]) -> go.Figure:
    fig = theme.figure(_time(calendar), "Share of live loans defaulted", rates="y")
    return _with_paths(fig, None, {name: p.table.cumulative_default_rate for name, p in projections.items()})


def macro_paths(
    calendar: Calendar, series: str, paths: Mapping[str, pd.DataFrame], first: int, last: int
) -> go.Figure:
    def dated(values: pd.Series) -> pd.Series:
        return values.set_axis(calendar.index(values.index.to_numpy()))

    history = dated(next(iter(paths.values()))[series].loc[first:last])
    fig = theme.figure(_time(calendar), series, height=260)
    _with_paths(fig, history, {name: dated(path[series].loc[last:]) for name, path in paths.items()})
    return fig.update_layout(showlegend=False, margin_t=10)
