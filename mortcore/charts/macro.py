"""Figures of the macro models. Tables come by period number, with rates in percent."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
import plotly.graph_objects as go

from mortcore.charts import theme
from mortcore.files.calendar import Calendar

_SEVERITIES = {"severe": "Severe", "adverse": "Adverse", "base": "Baseline", "steady": "Baseline"}


def _x(calendar: Calendar, table: pd.DataFrame | pd.Series) -> Any:
    return theme.axis(calendar.index(table.index))


def _figure(calendar: Calendar, title: str, height: int = 380) -> go.Figure:
    fig = theme.figure("" if calendar.dated else "Period", title, height=height)
    return fig.update_layout(hovermode="x unified", yaxis_hoverformat=".3f")


def fitted(calendar: Calendar, table: pd.DataFrame, target: str, name: str) -> go.Figure:
    fig = _figure(calendar, f"{target}, %")
    theme.add_line(fig, _x(calendar, table), table["actual"], "Actual", theme.OBSERVED)
    theme.add_line(fig, _x(calendar, table), table["fitted"], name, theme.MODEL, "dash", width=2)
    return fig


def line(calendar: Calendar, values: pd.Series, name: str) -> go.Figure:
    fig = _figure(calendar, "", 250)
    theme.add_line(fig, _x(calendar, values), values, name, theme.MODEL, width=2)
    return fig.update_layout(showlegend=True)


def recursive(calendar: Calendar, table: pd.DataFrame, name: str) -> go.Figure:
    fig = line(calendar, table["estimate"], name)
    theme.add_band(fig, _x(calendar, table), table["lower"], table["upper"], name, theme.MODEL)
    return fig.add_hline(0, line={"color": theme.REFERENCE, "width": 1})


def forecasts(
    calendar: Calendar, actual: pd.Series, paths: Mapping[str, pd.DataFrame], title: str
) -> go.Figure:
    """The history, then each path with its band, drawn from the last actual value before it."""
    fig = _figure(calendar, title, 420)
    theme.add_line(fig, _x(calendar, actual), actual, "Actual", theme.OBSERVED)
    for i, (name, path) in enumerate(paths.items()):
        known = [theme.SCENARIO[kind] for word, kind in _SEVERITIES.items() if word in name.lower()]
        colour, origin = (known or [theme.SERIES[i % len(theme.SERIES)]])[0], path.index[0] - 1
        joined = pd.concat([pd.DataFrame(actual[origin], [origin], path.columns), path])
        x = _x(calendar, joined)
        if path["lower"].notna().all():
            theme.add_band(fig, x, joined["lower"], joined["upper"], name, colour, 0.12)
        theme.add_line(fig, x, joined["rate"], name, colour, theme.DASHES[i % len(theme.DASHES)])
    return fig
