"""Roll rates, the stock in each state, and cures."""

from collections.abc import Mapping
from itertools import cycle

import pandas as pd
import plotly.graph_objects as go

from mortcore.charts import theme
from mortcore.files.calendar import Calendar


def _time(calendar: Calendar) -> str:
    return "" if calendar.dated else "Period"


def over_time(calendar: Calendar, table: pd.DataFrame, title: str) -> go.Figure:
    """`table` has a rate and its interval by period."""
    fig = theme.figure(_time(calendar), title, rates="y", height=300)
    x = theme.axis(table.index)
    theme.add_band(fig, x, table.lower, table.upper, "Observed", theme.MODEL)
    theme.add_line(fig, x, table.rate, "Observed", theme.MODEL, width=2)
    # A thin period's interval would flatten all the others.
    top = min(1.5 * table.rate[table.loans >= table.loans.median() / 4].max(), 1.0)
    return fig.update_layout(showlegend=False, yaxis_range=[0, top] if top > 0 else None)


def by_segment(table: pd.DataFrame, segment: str, title: str) -> go.Figure:
    fig = theme.figure(segment, f"{title}, with 95% interval", rates="y")
    bars = {"array": table.upper - table.rate, "arrayminus": table.rate - table.lower, "thickness": 1.5}
    labels = [theme.text(label) for label in table.index]
    fig.add_scatter(
        x=labels, y=table.rate, mode="markers", marker={"color": theme.MODEL, "size": 11}, error_y=bars
    )
    return fig.update_layout(xaxis_type="category", showlegend=False)


def stock(calendar: Calendar, shares: pd.DataFrame) -> go.Figure:
    fig = theme.figure(_time(calendar), "Share of the loans held", rates="y")
    colours = {"Default": theme.VERMILION, "Cured": theme.GREEN}
    late = cycle((theme.SKY, theme.ORANGE, theme.PURPLE, theme.BLUE))
    for name, dash in zip(shares, cycle(theme.DASHES), strict=False):
        theme.add_line(
            fig, theme.axis(shares.index), shares[name], name, colours.get(name) or next(late), dash
        )
    return fig.update_layout(hovermode="x unified")


def curve(table: pd.DataFrame, x_title: str, y_title: str) -> go.Figure:
    fig = theme.figure(x_title, y_title, rates="y", height=340)
    theme.add_line(fig, table.index, table.share, y_title, theme.MODEL, shape="hv")
    return fig.update_layout(showlegend=False)


def projected(calendar: Calendar, past: pd.Series, shares: Mapping[str, pd.Series]) -> go.Figure:
    fig = theme.figure(_time(calendar), "Late, of the loans not in default", rates="y", height=320)
    theme.add_marker_line(fig, theme.axis(past.index)[-1], "Book ends")
    theme.add_line(fig, theme.axis(past.index), past, "History", theme.OBSERVED, width=2)
    for name, (colour, dash) in theme.scenario_style(shares).items():
        theme.add_line(fig, theme.axis(shares[name].index), shares[name], name, colour, dash)
    return fig.update_layout(hovermode="x unified")
