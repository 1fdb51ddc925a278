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


def overlaid(fits: dict[str, HazardFit], curves: dict[str, pd.DataFrame]) -> go.Figure:
    """The champion's baselines in grey behind the current model's, over the ages well observed."""
    unit = fits["Current"].calendar.unit
    fig = theme.figure(f"Loan age ({unit}s)", f"Reference loan's chance of default in a {unit}", rates="y")
    for model, fit in fits.items():
        for regime in fit.regimes:
            curve = curves[model]
            curve = curve[(curve.regime == regime.name) & (curve.duration <= regime.seasoned)]
            colour, dash = REGIME_STYLE[regime.name]
            colour, width = (theme.faded(theme.REFERENCE, 0.6), 6) if model == "Champion" else (colour, 2.5)
            name = model if regime.name == "all" else f"{model}, {regime.name} its break"
            theme.add_line(fig, curve.duration, curve.hazard, name, colour, dash, width=width)
    return fig.update_layout(hovermode="x unified", showlegend=True)


def survival(fit: HazardFit, curves: pd.DataFrame, shown: str) -> go.Figure:
    """`shown` is "default" or "survival". The line thins where the hazard is held flat."""
    title = "Chance of no default so far" if shown == "survival" else "Chance of default so far"
    fig = theme.figure(f"Loan age ({fit.calendar.unit}s)", title, rates="y")
    if shown == "survival":
        curves = curves.assign(lower=1 - curves.upper, upper=1 - curves.lower)
        fig.update_yaxes(rangemode="normal")
    hover = "%{y:.2%} (%{customdata[0]:.2%} to %{customdata[1]:.2%})"
    for regime in fit.regimes:
        curve, name = curves[curves.regime == regime.name], regime_name(fit, regime)
        if len(curve):
            style = REGIME_STYLE[regime.name]
            theme.add_band(fig, curve.duration, curve.lower, curve.upper, name, style[0])
            bands = {"customdata": curve[["lower", "upper"]], "hovertemplate": hover}
            # A thin stretch starts one point early and ends one late, to join the rest.
            thin = curve.held | curve.held.shift(1, fill_value=False) | curve.held.shift(-1, fill_value=False)
            theme.add_line(fig, curve.duration, curve[shown].mask(curve.held), name, *style, **bands)
            theme.add_line(
                fig,
                curve.duration,
                curve[shown].where(thin),
                name,
                *style,
                width=1,
                showlegend=False,
                **bands,
            )
    return fig.update_layout(hovermode="x unified", showlegend=True)
