"""Where the household repays and where it defaults."""

import pandas as pd
import plotly.graph_objects as go

from mortcore.charts import theme
from mortcore.models.household import Household


def decision_map(household: Household, border: pd.Series) -> go.Figure:
    falls = border.index.to_numpy()
    top = 1.25 * max(border.max(), household.penalty, 1)
    title = "Fall in house prices in the bad state (illustrative household)"
    fig = theme.figure(title, "Penalty for default, λ", rates="x", height=430)
    fig.add_scatter(
        x=falls,
        y=border.to_numpy(),
        name="Defaults",
        mode="lines",
        line={"color": theme.VERMILION, "width": 2.5},
        fill="tozeroy",
        fillcolor=theme.faded(theme.VERMILION, 0.3),
        hovertemplate="After a fall of %{x:.1%} it repays from λ = %{y:.2f}<extra></extra>",
    )
    fig.add_scatter(
        x=falls[[0, -1]],
        y=[top, top],
        name="Repays",
        mode="none",
        fill="tonexty",
        fillcolor=theme.faded(theme.BLUE, 0.16),
        hoverinfo="skip",
    )
    theme.add_line(
        fig, falls[[0, -1]], [0, 0], "Non-recourse, λ = 0", theme.REFERENCE, "dash", width=4, hoverinfo="skip"
    )
    fig.add_scatter(
        x=[household.price_fall],
        y=[household.penalty],
        name="Your inputs",
        mode="markers",
        marker={
            "symbol": "diamond",
            "size": 15,
            "color": theme.BLUE,
            "line": {"color": "white", "width": 1.5},
        },
        cliponaxis=False,
        hovertemplate="A fall of %{x:.1%} and λ = %{y:.2f}<extra></extra>",
    )
    if 0 < 1 - household.owed < falls[-1]:
        theme.add_marker_line(fig, 1 - household.owed, "Negative equity →")
    fig.update_xaxes(range=[0, falls[-1]])
    fig.update_yaxes(range=[-0.02 * top, top])
    fig.update_layout(legend_traceorder="normal", legend_itemclick=False, legend_itemdoubleclick=False)
    return fig
