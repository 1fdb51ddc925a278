"""A driver's whole effect, beside the observed rates and where the data lie."""

import numpy as np
import plotly.graph_objects as go

from mortcore.charts import theme
from mortcore.models.effects import Effect

_MANY_LEVELS = 8


def effect(found: Effect, x_title: str, y_title: str, wrong: bool = False) -> go.Figure:
    fig = theme.figure(x_title, y_title, rates="y", height=290)
    curve, observed, rows = found.curve, found.observed, found.rows
    colour, categories = theme.VERMILION if wrong else theme.MODEL, curve.index.dtype.kind != "f"
    if categories:
        order = curve.rate.sort_values().index if len(curve) > _MANY_LEVELS else curve.index
        curve, observed, rows = (own.reindex(order).rename(theme.text) for own in (curve, observed, rows))
    bars = {"marker_color": theme.faded(theme.GREY, 0.25), "hovertemplate": "%{y:,} rows<extra></extra>"}
    fig.add_bar(x=rows.index, y=rows, name="Rows", yaxis="y2", **bars)
    if categories or len(curve) <= 2:
        spread = {"array": curve.upper - curve.rate, "arrayminus": curve.rate - curve.lower, "width": 0}
        points = {"mode": "markers", "marker": {"color": colour, "symbol": "square", "size": 8}}
        fig.add_scatter(x=curve.index, y=curve.rate, name="Model", error_y=spread, **points)
        fig.update_xaxes(type="category")
    else:
        theme.add_band(fig, curve.index, curve.lower, curve.upper, "Model", colour)
        theme.add_line(fig, curve.index, curve.rate, "Model", colour)
    for column, name, symbol in (
        ("raw", "Observed", "circle-open"),
        ("like_for_like", "Like for like", "circle"),
    ):
        marker = {"color": theme.OBSERVED, "symbol": symbol, "size": 7}
        fig.add_scatter(x=observed.index, y=observed[column], name=name, mode="markers", marker=marker)
    # A thin group's rate is mostly chance, and does not set the scale.
    solid = observed[observed.rows >= observed.rows.sum() / 100]
    top = np.nanmax([*np.minimum(curve.upper, 2 * curve.rate.max()), *solid.raw, *solid.like_for_like])
    rows_axis = {"overlaying": "y", "visible": False, "range": [0, 5 * rows.max()]}
    return fig.update_layout(
        yaxis_range=[0, 1.08 * top], yaxis2=rows_axis, bargap=0.05, showlegend=False, margin_t=15
    )
