"""Figures of the stress projection."""

from collections.abc import Mapping
from textwrap import wrap

import pandas as pd
import plotly.graph_objects as go

from mortcore import words
from mortcore.charts import theme
from mortcore.files.calendar import Calendar


def _time(calendar: Calendar) -> str:
    return "" if calendar.dated else "Period"


def _add_scenarios(
    fig: go.Figure, tables: Mapping[str, pd.DataFrame], measure: str, scale: float = 1.0
) -> go.Figure:
    for name, (colour, dash) in theme.scenario_style(list(tables)).items():
        table, x = tables[name], theme.axis(tables[name].index)
        if f"{measure}_lower" in table:
            theme.add_band(
                fig,
                x,
                table[f"{measure}_lower"] / scale,
                table[f"{measure}_upper"] / scale,
                name,
                colour,
                0.13,
            )
        theme.add_line(fig, x, table[measure] / scale, name, colour, dash)
    return fig.update_layout(hovermode="x unified")


def default_rates(calendar: Calendar, history: pd.Series, tables: Mapping[str, pd.DataFrame]) -> go.Figure:
    fig = theme.figure(_time(calendar), f"Default rate a {calendar.unit}", rates="y")
    theme.add_marker_line(fig, theme.axis(history.index)[-1], "Book ends")
    theme.add_line(fig, theme.axis(history.index), history, "History", theme.OBSERVED, width=2)
    return _add_scenarios(fig, tables, "default_rate")


def cumulative_rates(calendar: Calendar, tables: Mapping[str, pd.DataFrame]) -> go.Figure:
    fig = theme.figure(_time(calendar), "Share of live loans defaulted", rates="y", height=320)
    return _add_scenarios(fig, tables, "cumulative_default_rate").update_layout(showlegend=False)


def losses(calendar: Calendar, tables: Mapping[str, pd.DataFrame], exposure: float) -> go.Figure:
    fig = theme.figure(_time(calendar), "Cumulative loss, of exposure", rates="y", height=320)
    return _add_scenarios(fig, tables, "cumulative_loss", exposure).update_layout(showlegend=False)


def beside_macro(
    calendar: Calendar, tables: Mapping[str, pd.DataFrame], macro: Mapping[str, pd.Series]
) -> go.Figure:
    fig = theme.figure(_time(calendar), f"Default rate a {calendar.unit}", rates="y", height=420)
    for name, (colour, _) in theme.scenario_style(list(tables)).items():
        theme.add_line(
            fig, theme.axis(tables[name].index), tables[name].default_rate, f"{name}, loan level", colour
        )
        theme.add_line(fig, theme.axis(macro[name].index), macro[name], f"{name}, macro", colour, "dot")
    return fig.update_layout(hovermode="x unified")


def waterfall(shares: pd.Series, money: str = "") -> go.Figure:
    """`shares` runs from the baseline, through each cause, to the scenario. `money` names them if they are amounts."""
    fig = theme.figure("", money or "Loss, of exposure", rates="" if money else "y", height=420)
    fig.add_waterfall(
        x=["<br>".join(map(theme.text, wrap(cause, 14, break_long_words=False))) for cause in shares.index],
        y=shares,
        measure=["absolute", *["relative"] * (len(shares) - 2), "total"],
        text=[(words.money if money else words.percent)(share) for share in shares],
        **theme.WATERFALL,
    )
    return fig.update_layout(xaxis_type="category")


def heat_map(shares: pd.DataFrame) -> go.Figure:
    fig = theme.figure("", f"Change in {shares.index.name}", height=420)
    labels = {"x": list(shares.columns), "y": [f"{move:+.4g}" for move in shares.index]}
    cells = {"texttemplate": "%{z:.2%}", "hoverinfo": "skip", "showscale": False, "xgap": 2, "ygap": 2}
    fig.add_heatmap(z=shares.to_numpy(), colorscale=[[0, "#FFF3E0"], [1, "#B84A00"]], **labels, **cells)
    return fig.update_layout(yaxis_type="category", margin_t=10)


def by_year(amounts: pd.DataFrame, title: str) -> go.Figure:
    """A column for each scenario."""
    fig = theme.figure("Year ahead", title, height=320)
    for name, (colour, _) in theme.scenario_style(amounts).items():
        fig.add_bar(
            x=[str(year) for year in amounts.index],
            y=amounts[name],
            name=theme.text(name),
            marker_color=colour,
        )
    return fig.update_layout(xaxis_type="category")


def coverage(frame: pd.DataFrame, title: str) -> go.Figure:
    fig = theme.figure(title, "Allowance, of exposure", rates="y", height=340)
    fig.add_bar(
        x=[theme.text(group) for group in frame.index], y=frame.coverage, marker_color=theme.MODEL, name=""
    )
    return fig.update_layout(xaxis_type="category", margin_t=10)


def replay(calendar: Calendar, table: pd.DataFrame, cumulative: bool) -> go.Figure:
    title = "Share of the loans defaulted" if cumulative else f"Default rate a {calendar.unit}"
    projected, actual = (
        ("cumulative_default_rate", "actual_cumulative") if cumulative else ("default_rate", "actual_rate")
    )
    fig, x = theme.figure(_time(calendar), title, rates="y"), theme.axis(table.index)
    theme.add_line(fig, x, table[actual], "Actual", theme.OBSERVED)
    theme.add_line(fig, x, table[projected], "Projected", theme.MODEL, "dash")
    return fig.update_layout(hovermode="x unified")
