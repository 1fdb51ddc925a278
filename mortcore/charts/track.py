"""Past forecasts against what followed."""

import pandas as pd
import plotly.graph_objects as go

from mortcore.charts import theme
from mortcore.files.calendar import Calendar
from mortcore.stress.track import ACTUAL

_STYLES = ((theme.MODEL, "solid", 3), (theme.PURPLE, "dash", 2), (theme.SKY, "dot", 2))


def track(calendar: Calendar, table: pd.DataFrame, title: str, height: int = 380) -> go.Figure:
    """`table` runs by origin, with the first method's band as lower and upper if it has one."""
    fig = theme.figure(f"{'Date' if calendar.dated else 'Period'} of the forecast", title, height=height)
    x = theme.axis(calendar.index(table.index))
    methods = table.columns.difference([ACTUAL, "lower", "upper"], False)
    if "lower" in table:
        theme.add_band(fig, x, table.lower, table.upper, methods[0], theme.MODEL, 0.13)
    for name, (colour, dash, width) in zip(methods, _STYLES, strict=False):
        theme.add_line(fig, x, table[name], name, colour, dash, width=width)
    fig.add_scatter(
        x=x, y=table[ACTUAL], name=ACTUAL, mode="markers", marker={"color": theme.OBSERVED, "size": 10}
    )
    return fig.update_layout(hovermode="x unified", yaxis={"rangemode": "tozero", "hoverformat": ",.0f"})
