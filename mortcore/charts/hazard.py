"""Figures of the hazard model."""

import pandas as pd
import plotly.graph_objects as go

from mortcore.charts import theme
from mortcore.models.hazard.result import HazardFit, Regime

REGIME_STYLE = {
    "all": (theme.MODEL, "solid"),
    "before": (theme.BEFORE, "dash"),
    "after": (theme.AFTER, "solid"),
}


def regime_name(fit: HazardFit, regime: Regime) -> str:
    title = "All periods" if regime.name == "all" else f"{regime.name.capitalize()} the break"
    return f"{title} ({regime.span(fit.calendar)})"


def baselines(fit: HazardFit, curves: pd.DataFrame) -> go.Figure:
    """The oldest 1% of each regime's rows get a thin line, and do not set the scale."""
    unit, top = fit.calendar.unit, 0.0
    fig = theme.figure(f"Loan age ({unit}s)", f"Chance of default in a {unit}", rates="y", height=420)
    hover = "%{y:.3%} (%{customdata[0]:.3%} to %{customdata[1]:.3%})"
    for regime in fit.regimes:
        curve, name = curves[curves.regime == regime.name], regime_name(fit, regime)
        if not len(curve):
            continue
        colour, dash = REGIME_STYLE[regime.name]
        firm, thin = curve[curve.duration <= regime.seasoned], curve[curve.duration >= regime.seasoned]
        top = max(top, min(firm.upper.max(), 2 * firm.hazard.max()))
        theme.add_band(fig, firm.duration, firm.lower, firm.upper, name, colour)
        theme.add_band(fig, thin.duration, thin.lower, thin.upper, name, colour, opacity=0.06)
        for part, style in ((firm, {}), (thin, {"width": 1, "showlegend": False})):
            bands = {"customdata": part[["lower", "upper"]], "hovertemplate": hover}
            theme.add_line(fig, part.duration, part.hazard, name, colour, dash, **bands, **style)
    return fig.update_layout(hovermode="x unified", showlegend=True, yaxis_range=[0, 1.05 * top])
