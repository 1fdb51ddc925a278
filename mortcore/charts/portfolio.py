"""Figures of a book's own history."""

from textwrap import wrap

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from mortcore import words
from mortcore.book.overview import DriverHistory, Vintages
from mortcore.charts import theme
from mortcore.files.calendar import Calendar

COUNTS = {
    "at_risk": "Loans at risk",
    "defaults": "Defaults",
    "prepayments": "Prepayments",
    "redefault": "Redefault loans",
    "moratorium": "Loans under moratorium",
}


def _over_time(calendar: Calendar, y_title: str, rates: str = "", height: int = 380) -> go.Figure:
    x_title = "" if calendar.dated else f"Period ({calendar.unit}s)"
    fig = theme.figure(x_title, y_title, rates=rates, height=height)
    if calendar.dated:
        fig.update_xaxes(
            hoverformat={"monthly": "%Y-%m", "quarterly": "%YQ%q", "yearly": "%Y"}[calendar.frequency]
        )
    return fig.update_layout(hovermode="x unified", showlegend=True)


def _add_series(fig: go.Figure, place: int, x: object, y: pd.Series, name: object, **more: object) -> None:
    colour, dash = theme.SERIES[place % len(theme.SERIES)], theme.DASHES[place % len(theme.DASHES)]
    theme.add_line(fig, x, y, name, colour, dash, **more)


def default_rate(history: pd.DataFrame, calendar: Calendar) -> go.Figure:
    fig = _over_time(calendar, f"Defaults a {calendar.unit}, % of loans at risk", "y", 360)
    x, name = theme.axis(history.index), "Default rate, with its 95% interval"
    theme.add_band(fig, x, history["lower"], history["upper"], name, theme.OBSERVED)
    theme.add_line(fig, x, history["default_rate"], name, theme.OBSERVED)
    # The wide intervals of thin periods would flatten everything else.
    if 0 < (top := 1.5 * history["default_rate"].max()) < history["upper"].max():
        fig.update_yaxes(range=[0, top])
    return fig


def counts(history: pd.DataFrame, calendar: Calendar, exits: bool) -> go.Figure:
    """The loans that leave in each period, or else those that are there."""
    fig = _over_time(calendar, f"Exits a {calendar.unit}" if exits else "Loans", height=300)
    styles = (
        {"defaults": (theme.OBSERVED, "solid"), "prepayments": (theme.SKY, "dash")}
        if exits
        else {
            "at_risk": (theme.BLUE, "solid"),
            "redefault": (theme.PURPLE, "dash"),
            "moratorium": (theme.GREEN, "dot"),
        }
    )
    for column, style in styles.items():
        if column in history and history[column].any():
            theme.add_line(fig, theme.axis(history.index), history[column], COUNTS[column], *style)
    return fig.update_yaxes(rangemode="tozero", tickformat=",~f")


def vintage_curves(vintages: Vintages, calendar: Calendar) -> go.Figure:
    fig = theme.figure(
        f"{calendar.unit.capitalize()} of the loan's life", "Cumulative default rate", rates="y"
    )
    for place, (name, curve) in enumerate(vintages.curves.groupby("vintage", sort=False)):
        _add_series(fig, place, curve["duration"], curve["cumulative"], name)
    return fig.update_layout(showlegend=True, legend_title_text="Originated")


def driver(history: DriverHistory, calendar: Calendar) -> go.Figure:
    table, x = history.table, theme.axis(history.table.index)
    if history.kind != "bands":
        shares = history.kind == "shares"
        fig = _over_time(
            calendar, "Share of loans at risk" if shares else history.name, "y" if shares else ""
        )
        for place, column in enumerate(table):
            _add_series(fig, place, x, table[column], column if shares else history.name)
        return fig
    fig = _over_time(calendar, history.name)
    for lower, upper, name, opacity in (
        ("p05", "p95", "5% to 95%", 0.14),
        ("p25", "p75", "25% to 75%", 0.28),
    ):
        theme.add_band(fig, x, table[lower], table[upper], name, theme.BLUE)
        fig.data[-1].update(
            name=f"{name} of loans", showlegend=True, fillcolor=theme.faded(theme.BLUE, opacity)
        )
    theme.add_line(fig, x, table["median"], "Median", theme.BLUE, "dot", width=1.5)
    theme.add_line(fig, x, table["mean"], "Mean", theme.BLUE)
    return fig.update_yaxes(hoverformat=",.2f")


def correlation_grid(correlations: pd.DataFrame) -> go.Figure:
    """Coloured by the same-period correlation, with the lagged one in brackets."""
    rows, columns = correlations["series"].unique(), correlations["driver"].unique()
    cells = correlations.assign(
        text=[
            f"{words.number(now, 2)} ({words.number(lagged, 2)})".replace("-", "−")
            for now, lagged in correlations[["same_period", "lagged"]].to_numpy()
        ]
    ).pivot(index="series", columns="driver")
    fig = theme.figure(height=110 + 46 * len(rows))
    fig.add_heatmap(
        z=cells["same_period"].loc[rows, columns].to_numpy(np.float64),
        text=cells["text"].loc[rows, columns].fillna("").to_numpy(),
        x=[theme.text(name) for name in columns],
        y=[theme.text(name) for name in rows],
        zmin=-1, zmax=1, colorscale=[theme.SKY, "#F2F2F2", theme.ORANGE], showscale=False, xgap=3, ygap=3,
        texttemplate="%{text}", textfont={"color": "#1A1A1A", "size": 14}, hoverongaps=False,
        hovertemplate="%{y} and %{x}: %{text}<extra></extra>",
    )  # fmt: skip
    headings = ["<br>".join(map(theme.text, wrap(name.replace("_", " "), 14))) for name in columns]
    fig.update_xaxes(
        side="top", type="category", showgrid=False, tickvals=np.arange(len(columns)), ticktext=headings
    )
    # The spare strip at the foot keeps the cells clear of the label on simulated data.
    return fig.update_yaxes(range=[len(rows) - 0.1, -0.5], type="category", showgrid=False)
