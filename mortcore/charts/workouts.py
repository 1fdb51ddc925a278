"""LGD by the time in default, and how workouts end."""

import pandas as pd
import plotly.graph_objects as go

from mortcore.charts import theme


def by_wait(table: pd.DataFrame) -> go.Figure:
    """Draw the loss to come and the chance of a cure, by months in default."""
    title = "LGD, and chance of a cure" if table.cure.any() else "LGD"
    fig = theme.figure("Months already in default", title, rates="y", height=340)
    theme.add_line(fig, table.index, table.lgd, "LGD", theme.MODEL)
    if table.cure.any():
        theme.add_line(fig, table.index, table.cure, "Chance of a cure", theme.GREEN, "dash")
    return fig.update_layout(hovermode="x unified")


def endings(table: pd.DataFrame) -> go.Figure:
    """Draw the shares of workouts that are still open, and that have cured, by months since the default."""
    fig = theme.figure("Months since the default", "Share of workouts", rates="y", height=340)
    theme.add_line(fig, table.index, table.open, "Still open", theme.MODEL)
    if table.cured.any():
        theme.add_line(fig, table.index, table.cured, "Cured", theme.GREEN, "dash")
    if table.seen_open.notna().any():
        theme.add_line(
            fig, table.index, table.seen_open, "Still open, observed", theme.OBSERVED, "dot", shape="hv"
        )
    return fig.update_layout(hovermode="x unified")
