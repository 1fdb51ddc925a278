"""One colour for one meaning on every page, and the layout that every figure shares.

The colours are Okabe and Ito's, which colour-blind readers can tell apart, and all show on both a
light and a dark background. Series that share a chart differ in dash or symbol too.
"""

import html
import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

BLUE = "#1480C0"
SKY = "#56B4E9"
GREEN = "#009E73"
ORANGE = "#E69F00"
VERMILION = "#D55E00"
PURPLE = "#CC79A7"
GREY = ("#808892")  # fmt: skip

MODEL = BEFORE = BLUE
AFTER = PURPLE
OBSERVED = REFERENCE = GREY
SCENARIO = {"Baseline": GREEN, "Adverse": ORANGE, "Severe": VERMILION}
SERIES = (BLUE, PURPLE, SKY, GREEN, ORANGE, VERMILION, GREY)
DASHES = ("solid", "dash", "dot", "dashdot", "longdash", "longdashdot")
WATERFALL = {
    "textposition": "outside",
    "cliponaxis": False,
    "hoverinfo": "skip",
    "increasing_marker_color": VERMILION,
    "decreasing_marker_color": SKY,
    "totals_marker_color": GREY,
    "connector_line": {"color": GREY, "width": 1},
}


def scenario_style(names: Iterable[str]) -> dict[str, tuple[str, str]]:
    """A colour and a dash for each scenario. The first is the baseline; others go by name where that tells."""
    styles: dict[str, tuple[str, str]] = {}
    spare = (BLUE, PURPLE, SKY)
    for i, name in enumerate(names):
        severe, adverse = (re.search(form, name.lower()) for form in ("sever|stress", "adverse|down"))
        colour = SCENARIO.get("Baseline" if i == 0 else "Severe" if severe else "Adverse" if adverse else "")
        if colour is None or any(colour == taken for taken, _ in styles.values()):
            colour = spare[sum(taken in spare for taken, _ in styles.values()) % len(spare)]
        styles[name] = (colour, DASHES[(i + i // len(DASHES)) % len(DASHES)])
    return styles


def text(value: object) -> str:
    """A user's text for a label: Plotly would otherwise read tags and %{...} in it."""
    return html.escape(str(value), quote=False).replace("%{", "%&#123;").replace("$", "&#36;")


def faded(colour: str, opacity: float) -> str:
    red, green, blue = (int(colour[i : i + 2], 16) for i in (1, 3, 5))
    return f"rgba({red},{green},{blue},{opacity})"


def axis(index: pd.Index) -> Any:
    """Periods as Plotly's x values."""
    return index.to_timestamp() if isinstance(index, pd.PeriodIndex) else np.asarray(index)


def figure(x_title: str = "", y_title: str = "", *, rates: str = "", height: int = 380) -> go.Figure:
    """An empty figure. `rates` names the axes, of 'x' and 'y', that show shares as percentages."""
    percent = {"tickformat": ".3~%", "hoverformat": ".3%", "rangemode": "tozero"}
    return go.Figure(
        layout={
            "template": "none",
            "height": height,
            "margin": {"l": 10, "r": 10, "t": 36, "b": 10},
            "font": {"size": 14},
            "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom", "font": {"size": 14}},
            "hoverlabel": {"namelength": -1},
            "xaxis": _axis_style(x_title) | (percent if "x" in rates else {}),
            "yaxis": _axis_style(y_title) | (percent if "y" in rates else {}),
        }
    )


def _axis_style(title: str) -> dict[str, Any]:
    return {"title": {"text": text(title)}, "automargin": True, "zeroline": False, "tickfont": {"size": 13}}


def add_line(
    fig: go.Figure, x: Any, y: Any, name: object, colour: str, dash: str = "solid", **more: Any
) -> None:
    line = {
        "color": colour,
        "dash": dash,
        "width": more.pop("width", 2.5),
        "shape": more.pop("shape", "linear"),
    }
    more.setdefault("mode", "lines" if len(x) > 1 else "markers")
    fig.add_scatter(x=x, y=y, name=text(name), legendgroup=text(name), line=line, **more)


def add_band(
    fig: go.Figure, x: Any, lower: Any, upper: Any, name: object, colour: str, opacity: float = 0.18
) -> None:
    """A shaded interval, which hides with the line of the same name."""
    style = {"mode": "lines", "line": {"width": 0}, "showlegend": False, "hoverinfo": "skip"}
    fig.add_scatter(x=x, y=lower, legendgroup=text(name), **style)
    fig.add_scatter(
        x=x, y=upper, legendgroup=text(name), fill="tonexty", fillcolor=faded(colour, opacity), **style
    )


def add_marker_line(fig: go.Figure, x: Any, label: str) -> None:
    """A labelled vertical line, such as the break date."""
    line = {"color": REFERENCE, "dash": "dot", "width": 1.5}
    fig.add_shape(type="line", x0=x, x1=x, y0=0, y1=1, yref="paper", line=line)
    fig.add_annotation(
        x=x, y=1, yref="paper", text=text(label), showarrow=False, xanchor="left", yanchor="top"
    )


def label_simulated(fig: go.Figure) -> None:
    """In the right margin, so that a saved picture says it too."""
    place = {"x": 1, "y": 0, "xref": "paper", "yref": "paper", "xanchor": "left", "yanchor": "bottom"}
    fig.add_annotation(
        text="Simulated data", textangle=-90, showarrow=False, opacity=0.7, font_size=11, **place
    )
    fig.update_layout(margin_r=max(fig.layout.margin.r or 0, 22))
