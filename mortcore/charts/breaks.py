"""Figures of the search for the break and of its test."""

import math

import numpy as np
import plotly.graph_objects as go

from mortcore.charts import theme
from mortcore.models.breaks.bootstrap import SupLrTest
from mortcore.models.breaks.search import NEARLY, BreakScan


def likelihood_ratios(scan: BreakScan) -> go.Figure:
    table = scan.table
    fig = theme.figure(
        f"First {scan.fit.calendar.unit} of the new regime", "Likelihood ratio against no break"
    )
    x = theme.axis(table.index)
    theme.add_line(
        fig, x, table.likelihood_ratio, "", theme.MODEL, width=1.5, showlegend=False, hoverinfo="skip"
    )
    best = table.index == scan.best
    for name, rows, marker in (
        ("Best date", best, {"symbol": "diamond", "size": 14, "color": theme.AFTER}),
        ("Exact", table.exact & ~best, {"symbol": "circle", "size": 8, "color": theme.MODEL}),
        ("Approximate", ~table.exact, {"symbol": "circle-open", "size": 7, "color": theme.MODEL}),
    ):
        if len(part := table[rows]):
            fig.add_scatter(
                x=theme.axis(part.index), y=part.likelihood_ratio, text=part.index.astype(str), name=name,
                mode="markers", marker=marker, hovertemplate="%{text}: %{y:,.1f}",
            )  # fmt: skip
    floor = max(scan.sup_lr - NEARLY, 0)
    theme.add_line(
        fig, x[[0, -1]], [floor, floor], "Nearly as good above this", theme.REFERENCE, "dash", width=1.5,
        hoverinfo="skip",
    )  # fmt: skip
    return fig.update_layout(yaxis_rangemode="tozero", showlegend=True)


def null_distribution(test: SupLrTest) -> go.Figure:
    """A statistic far beyond the draws is pointed to, so that it does not squeeze them into one bar."""
    fig = theme.figure("Largest likelihood ratio over the dates", "Simulated no-break books")
    largest = max(float(test.null_statistics.max()), 1.0)
    inside = test.statistic <= 3 * largest
    edge = 1.3 * max(largest, test.statistic if inside else 0)
    counts, edges = np.histogram(test.null_statistics, np.linspace(0, edge, 37))
    fig.add_bar(
        x=(edges[1:] + edges[:-1]) / 2, y=counts, name="Draws", marker_color=theme.faded(theme.REFERENCE, 0.6),
        hovertemplate="%{y} near %{x:.1f}<extra></extra>",
    )  # fmt: skip
    height = [0, 1.1 * counts.max()]
    if not math.isnan(critical := test.critical_value(0.05)):
        name = f"5% critical value, {critical:,.1f}"
        theme.add_line(fig, [critical, critical], height, name, theme.MODEL, "dash", hoverinfo="skip")
    name = f"This book, {test.statistic:,.1f}"
    if inside:
        theme.add_line(fig, [test.statistic] * 2, height, name, theme.AFTER, hoverinfo="skip")
    else:
        fig.add_annotation(
            x=edge, y=height[1] / 2, ax=-40, ay=0, xanchor="right", text=f"{name}<br>is off the scale",
            arrowhead=2, arrowwidth=2.5, arrowcolor=theme.AFTER,
        )  # fmt: skip
    return fig.update_layout(bargap=0.05, xaxis_range=[0, edge], showlegend=True)
