"""Figures of discrimination and calibration."""

import pandas as pd
import plotly.graph_objects as go

from mortcore.charts import theme
from mortcore.validation.discrimination import Roc


def roc_curve(roc: Roc) -> go.Figure:
    fig = theme.figure(
        "Non-defaults flagged (false positives)", "Defaults caught (sensitivity)", rates="xy", height=430
    )
    theme.add_line(fig, roc.curve.others, roc.curve.events, f"Model, AUC {roc.auc:.3f}", theme.MODEL)
    theme.add_line(fig, [0, 1], [0, 1], "Random", theme.REFERENCE, "dot", width=1.5)
    return fig


def deciles(table: pd.DataFrame, unit: str) -> go.Figure:
    fig = theme.figure("Decile of predicted risk", f"Default rate a {unit}", rates="y", height=430)
    errors = {"array": table.upper - table.observed, "arrayminus": table.observed - table.lower}
    marker = {"color": theme.OBSERVED, "size": 9}
    fig.add_scatter(
        x=table.index,
        y=table.observed,
        name="Observed, 95% interval",
        mode="markers",
        marker=marker,
        error_y=errors,
    )
    theme.add_line(
        fig,
        table.index,
        table.predicted,
        "Predicted",
        theme.MODEL,
        mode="lines+markers",
        marker_symbol="diamond",
    )
    return fig.update_layout(xaxis_dtick=1, hovermode="x unified")
