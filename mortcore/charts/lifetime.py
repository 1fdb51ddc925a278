"""Lifetime curves and expectable loss."""

import pandas as pd
import plotly.graph_objects as go

from mortcore.charts import theme
from mortcore.models.lifetime.comparison import DISTRIBUTIONS, LifetimeModel

_STYLES = dict(zip(DISTRIBUTIONS.values(), zip(theme.SERIES, theme.DASHES, strict=False), strict=False))


def survival_curves(model: LifetimeModel) -> go.Figure:
    fig, seen = theme.figure(f"Loan age ({model.unit}s)", "Not yet defaulted", rates="y"), model.observed
    ages = [0, *seen.index, model.oldest]
    survival, lower, upper = ([1, *seen[c], seen[c].iloc[-1]] for c in ("survival", "lower", "upper"))
    theme.add_band(fig, ages, lower, upper, "Kaplan–Meier", theme.OBSERVED)
    fig.update_traces(line_shape="hv")
    theme.add_line(fig, ages, survival, "Kaplan–Meier", theme.OBSERVED, shape="hv")
    for name, curve in model.survival.items():
        theme.add_line(fig, [0, *curve.index], [1, *curve], name, *_STYLES[str(name)])
    return fig


def hazard_curves(model: LifetimeModel) -> go.Figure:
    fig = theme.figure(f"Loan age ({model.unit}s)", f"Default hazard a {model.unit}", rates="y")
    bands = model.hazards
    middle = (bands.start + bands.end) / 2
    sizes = 4 + 8 * (bands.exposure / bands.exposure.max()) ** 0.5
    marker = {"size": sizes, "color": theme.OBSERVED}
    theme.add_line(fig, middle, bands.observed, "Observed", theme.OBSERVED, mode="markers", marker=marker)
    for name in model.survival:
        theme.add_line(fig, middle, bands[name], name, *_STYLES[str(name)])
    return fig


def monthly_loss(by_month: pd.DataFrame, in_money: bool) -> go.Figure:
    if in_money:
        fig = theme.figure("Months ahead", "Present value of the month's loss", height=340)
    else:
        fig = theme.figure("Months ahead", "The month's loss, of today's balance", rates="y", height=340)
    theme.add_line(fig, by_month.index, by_month.loss, "Expectable loss", theme.MODEL, fill="tozeroy")
    return fig.update_traces(fillcolor=theme.faded(theme.MODEL, 0.18))
