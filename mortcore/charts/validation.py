"""Figures of discrimination, calibration and stability. Each takes its results by model."""

from collections.abc import Iterator, Mapping
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from mortcore import words
from mortcore.charts import theme
from mortcore.validation.calibration import ACCURATE, CLOSE, CONSERVATIVE, OPTIMISTIC, TOO_FEW, UNTESTED
from mortcore.validation.cutoffs import error_rates
from mortcore.validation.discrimination import Roc
from mortcore.validation.loss import LossCapture
from mortcore.validation.stability import PSI_BANDS, Shift

T = TypeVar("T")
_VERDICT = {
    ACCURATE: (theme.GREEN, "circle"),
    CONSERVATIVE: (theme.SKY, "triangle-down"),
    OPTIMISTIC: (theme.VERMILION, "triangle-up"),
    CLOSE: (theme.GREEN, "circle-open"),
    TOO_FEW: (theme.GREY, "circle"),
    UNTESTED: (theme.GREY, "circle-open"),
}


def _styled(results: Mapping[str, T]) -> Iterator[tuple[str, T, str, str]]:
    """The model being judged, then its rival."""
    for (model, result), colour, dash in zip(results.items(), theme.SERIES, theme.DASHES, strict=False):
        yield model, result, colour, dash


def _square(x_title: str, y_title: str) -> go.Figure:
    fig = theme.figure(x_title, y_title, rates="xy", height=430)
    theme.add_line(fig, [0, 1], [0, 1], "Random", theme.REFERENCE, "dot", width=1.5, legendrank=2000)
    return fig.update_layout(xaxis_range=[0, 1.005], xaxis_dtick=0.25)


def roc_curves(rocs: Mapping[str, Roc], event: str = "default") -> go.Figure:
    fig = _square(f"Non-{event}s flagged (false positives)", f"{event.capitalize()}s caught (sensitivity)")
    for model, roc, colour, dash in _styled(rocs):
        if not roc.reason:
            theme.add_line(
                fig, roc.curve.others, roc.curve.events, f"{model}, AUC {roc.auc:.3f}", colour, dash
            )
    return fig


def cap_curves(rocs: Mapping[str, Roc], event: str = "default") -> go.Figure:
    fig = _square("Rows, from the highest score down", f"{event.capitalize()}s caught")
    for model, roc, colour, dash in _styled(rocs):
        if not roc.reason:
            theme.add_line(
                fig, roc.curve.rows, roc.curve.events, f"{model}, AR {roc.accuracy_ratio:.3f}", colour, dash
            )
    first = next(iter(rocs.values()))
    theme.add_line(fig, [0, first.n_events / first.n_rows, 1], [0, 1, 1], "Ideal", theme.REFERENCE, width=1.5)
    return fig


def ks_curves(rocs: Mapping[str, Roc], event: str = "default") -> go.Figure:
    fig = theme.figure("Rows, from the highest score down", "Share flagged", rates="xy", height=400)
    for model, roc, colour, _ in _styled(rocs):
        if not roc.reason:
            curve, prefix = roc.curve, f"{model}: " if len(rocs) > 1 else ""
            theme.add_line(fig, curve.rows, curve.events, f"{prefix}{event}s".capitalize(), colour)
            theme.add_line(fig, curve.rows, curve.others, f"{prefix}others".capitalize(), colour, "dot")
            at = curve.iloc[int((curve.events - curve.others).abs().argmax())]
            label: dict[str, Any] = {
                "text": [f" KS {roc.ks:.3f}", ""],
                "textposition": "bottom right",
                "showlegend": False,
            }
            theme.add_line(
                fig,
                [at.rows] * 2,
                [at.others, at.events],
                model,
                colour,
                width=1.5,
                mode="lines+text",
                **label,
            )
    return fig


def threshold_rates(roc: Roc, probabilities: bool) -> go.Figure:
    curve = roc.curve.iloc[1:]
    logarithmic = probabilities and curve.threshold.min() > 0
    fig = theme.figure(
        "Threshold" + " (log scale)" * bool(logarithmic), "", rates="xy" if probabilities else "y", height=400
    )
    rates = error_rates(curve.events, curve.others, roc.n_events / roc.n_rows)
    styles = {
        "sensitivity": ("Sensitivity", theme.BLUE, "solid"),
        "fnf": ("FNF", theme.BLUE, "dot"),
        "specificity": ("Specificity", theme.ORANGE, "solid"),
        "fpf": ("FPF", theme.ORANGE, "dot"),
        "accuracy": ("Accuracy", theme.GREY, "dash"),
    }
    for rate, style in styles.items():
        theme.add_line(fig, curve.threshold, rates[rate], *style)
    if logarithmic:  # a few rows of all but no risk would stretch the axis over many decades
        low = max(curve.threshold[curve.rows <= 0.99].min(), 1e-5 * curve.threshold.max())
        ends = np.log10([np.fmin(low, curve.threshold.max() / 10), curve.threshold.max()])
        ticks = 10.0 ** np.arange(np.ceil(ends[0]), np.floor(ends[1]) + 1)
        labels = [
            f"{np.format_float_positional(100 * tick, 1, fractional=False, trim='-')}%" for tick in ticks
        ]
        fig.update_layout(xaxis={"type": "log", "range": ends, "tickvals": ticks, "ticktext": labels})
    return fig.update_layout(hovermode="x unified")


def capture_curves(captures: Mapping[str, LossCapture]) -> go.Figure:
    first = next(iter(captures.values()))
    fig = _square(
        f"{'Exposure' if first.weighted else 'Loans'}, from the highest predicted loss rate down",
        "Loss captured",
    )
    for model, capture, colour, dash in _styled(captures):
        if not capture.reason:
            name = f"{model}, LCR {words.number(capture.ratio)}"
            theme.add_line(fig, capture.curve.exposure, capture.curve.loss, name, colour, dash)
    if ideal := [capture.ideal for capture in captures.values() if not capture.reason]:
        theme.add_line(fig, ideal[0].exposure, ideal[0].loss, "Ideal", theme.REFERENCE, width=1.5)
    return fig


def _labels(table: pd.DataFrame) -> list[str]:
    return [theme.text(label) for label in table.index]


def _by_group(fig: go.Figure, table: pd.DataFrame) -> go.Figure:
    return fig.update_layout(
        xaxis={"type": "category", "categoryarray": _labels(table)}, hovermode="x unified"
    )


def _bars(middle: pd.Series, lower: pd.Series, upper: pd.Series) -> dict[str, Any]:
    return {"array": upper - middle, "arrayminus": middle - lower, "thickness": 1.5}


def calibration(
    table: pd.DataFrame, group: str, measure: str, rivals: Mapping[str, pd.DataFrame] | None = None
) -> go.Figure:
    """Observed rates with their intervals, marked by verdict. `rivals` are other models on the same groups."""
    table = table[table.rows > 0]
    fig = theme.figure(group, f"{measure}, with 95% interval", rates="y", height=430)
    lines = {"Predicted": table} | {
        f"Predicted by {name}": other.loc[table.index] for name, other in (rivals or {}).items()
    }
    for name, own, colour, dash in _styled(lines):
        theme.add_line(
            fig,
            _labels(own),
            own.predicted,
            name,
            colour,
            dash,
            mode="lines+markers",
            marker_symbol="diamond",
        )
    for verdict, (colour, symbol) in _VERDICT.items():
        if len(own := table[table.verdict == verdict]):
            marker = {"color": colour, "symbol": symbol, "size": 12}
            bars = _bars(own.observed, own.lower, own.upper)
            name = f"Observed: {verdict.lower()}"
            fig.add_scatter(
                x=_labels(own), y=own.observed, name=name, mode="markers", marker=marker, error_y=bars
            )
    # A group of a few rows has an interval that would flatten all the others.
    top = 1.6 * max(table.observed.max(), table.predicted.max())
    if table.upper.max() > top > 0:
        fig.update_layout(yaxis_range=[min(0, 1.1 * table.observed.min(), 1.1 * table.predicted.min()), top])
    return _by_group(fig, table)


def auc_by_group(tables: Mapping[str, pd.DataFrame], group: str, measure: str = "AUC") -> go.Figure:
    fig = theme.figure(group, f"{measure}, with 95% interval", height=430)
    for model, table, colour, dash in _styled(tables):
        bars = _bars(table.auc, table.auc_lower, table.auc_upper)
        theme.add_line(
            fig, _labels(table), table.auc, model, colour, dash, mode="lines+markers", error_y=bars
        )
    fig.add_hline(y=0.5, line={"color": theme.REFERENCE, "dash": "dot", "width": 1.5})
    return _by_group(fig, next(iter(tables.values()))).update_layout(yaxis_hoverformat=".3f", showlegend=True)


def psi_bars(shifts: Mapping[str, Shift]) -> go.Figure:
    shown = sorted(shifts.items(), key=lambda pair: pair[1].psi)[-20:]
    fig = theme.figure("Population stability index", height=max(120 + 26 * len(shown), 300))
    values = [shift.psi for _, shift in shown]
    colours = np.array([theme.GREEN, theme.ORANGE, theme.VERMILION])[
        np.searchsorted(PSI_BANDS, values, side="right")
    ]
    names, labels = [theme.text(name) for name, _ in shown], [words.number(value) for value in values]
    fig.add_bar(
        x=values,
        y=names,
        orientation="h",
        marker_color=colours,
        text=labels,
        textposition="outside",
        hoverinfo="skip",
    )
    for band in PSI_BANDS:
        fig.add_vline(x=band, line={"color": theme.REFERENCE, "dash": "dot", "width": 1.5})
    return fig.update_layout(yaxis_type="category", xaxis_range=[0, 1.2 * max(*values, PSI_BANDS[-1])])


def grade_shares(shares: pd.DataFrame) -> go.Figure:
    fig = theme.figure("Grade", "Share of rows", rates="y")
    for name, colour in (("initial", theme.REFERENCE), ("current", theme.MODEL)):
        if name in shares:
            fig.add_bar(x=_labels(shares), y=shares[name], name=name.capitalize(), marker_color=colour)
    return _by_group(fig, shares)


def split_spread(table: pd.DataFrame) -> go.Figure:
    fig = theme.figure("Draw of held-out loans", "AUC")
    for model, own, colour, _ in _styled(dict(list(table.groupby("model", sort=False)))):
        theme.add_line(fig, own.split, own.auc, model, colour, mode="markers", marker_size=11)
        fig.add_hline(y=own.auc.mean(), line={"color": colour, "dash": "dot", "width": 1.5})
    return fig.update_layout(xaxis_dtick=1, showlegend=True, yaxis_hoverformat=".4f")


def decile_pairs(tables: Mapping[str, pd.DataFrame], measure: str) -> go.Figure:
    """Several models' deciles on one chart: observed against predicted, with the verdict as the symbol."""
    fig = theme.figure(
        f"{measure}, predicted by decile", "Observed, with 95% interval", rates="xy", height=430
    )
    for model, table, colour, dash in _styled(tables):
        marker = {"symbol": [_VERDICT[verdict][1] for verdict in table.verdict], "size": 11}
        more = {
            "marker": marker,
            "error_y": _bars(table.observed, table.lower, table.upper),
            "hovertext": table.verdict,
        }
        theme.add_line(
            fig, table.predicted, table.observed, model, colour, dash, mode="lines+markers", width=1.5, **more
        )
    ends = [0, max((table.predicted.max() for table in tables.values()), default=1)]
    theme.add_line(fig, ends, ends, "Exact (▲ optimistic, ▼ conservative)", theme.REFERENCE, "dot", width=1.5)
    return fig
