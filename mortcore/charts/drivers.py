"""Odds ratios, the stepwise path, and default probability across two drivers."""

from itertools import cycle

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from mortcore.charts import theme

_WIDEST = 1000  # an interval beyond this ratio runs off the chart, so that the others stay readable


def forest(effects: pd.DataFrame) -> go.Figure:
    """A hollow marker has an interval that covers 1."""
    rows = effects.dropna(subset="odds_ratio")
    fig = theme.figure(
        "Odds ratio of default, with 95% interval (log scale)", height=120 + 27 * max(len(rows), 3)
    )
    fig.add_scatter(
        x=rows.odds_ratio,
        y=[theme.text(f"{term} ({step})") for term, step in zip(rows.term, rows.step, strict=True)],
        mode="markers",
        marker={
            "color": theme.MODEL,
            "size": 10,
            "symbol": np.where(rows.p_value < 0.05, "circle", "circle-open"),
        },
        error_x={
            "array": rows.upper - rows.odds_ratio,
            "arrayminus": rows.odds_ratio - rows.lower,
            "width": 0,
        },
        customdata=rows[["lower", "upper"]],
        hovertemplate="%{y}: %{x:.3f} (%{customdata[0]:.3f} to %{customdata[1]:.3f})<extra></extra>",
    )
    fig.add_vline(x=1, line={"color": theme.REFERENCE, "dash": "dot", "width": 1.5})
    ends = np.r_[np.clip(np.r_[rows.lower, rows.upper], 1 / _WIDEST, _WIDEST), rows.odds_ratio, 0.9, 1.1]
    low, high = np.log10(np.clip([ends.min(), ends.max()], 1e-12, 1e12))
    ticks = [m * 10.0**e for e in range(-12, 13) for m in ((1,) if high - low > 3 else (1, 2, 5))]
    fig.update_xaxes(type="log", range=[low - 0.03, high + 0.03], tickformat="~g")
    fig.update_xaxes(
        tickvals=ticks
        if high - low > 1.2
        else [0.1, 0.2, 0.3, 0.5, 0.7, 0.8, 0.9, 1, 1.1, 1.25, 1.5, 2, 3, 5, 10]
    )
    fig.update_yaxes(type="category", autorange="reversed", dtick=1)
    return fig.update_layout(showlegend=False, margin_t=10)


def stepwise_path(path: pd.DataFrame) -> go.Figure:
    fig = theme.figure("", "Criterion (lower is better)")
    steps = [
        theme.text(f"{line.step}. {'+' if line.action == 'Entered' else '−'} {line.term}")
        for line in path.itertuples()
    ]
    theme.add_line(fig, steps, path.aic, "AIC", theme.BLUE, mode="lines+markers")
    theme.add_line(fig, steps, path.bic, "SC", theme.PURPLE, "dash", mode="lines+markers")
    return fig.update_yaxes(tickformat=",.0f")


def interaction(curves: pd.DataFrame, across: str, at: str) -> go.Figure:
    fig = theme.figure(across, "Probability of default while watched", rates="y", height=420)
    styles = zip(cycle(theme.SERIES), cycle(theme.DASHES))
    for (level, curve), (colour, dash) in zip(curves.groupby("level", sort=False), styles, strict=False):
        x = curve.x if curve.x.dtype.kind in "iuf" else curve.x.map(theme.text)
        theme.add_band(fig, x, curve.lower, curve.upper, f"{at} = {level}", colour, 0.12)
        theme.add_line(fig, x, curve.probability, f"{at} = {level}", colour, dash)
    return fig
