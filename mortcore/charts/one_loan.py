"""Figures of a single loan."""

from collections.abc import Mapping, Sequence

import pandas as pd
import plotly.graph_objects as go

from mortcore import words
from mortcore.charts import theme
from mortcore.files.calendar import Calendar

_FEW_ROWS = 40  # up to which each has a marker


def history(series: pd.DataFrame, events: Mapping[str, int], calendar: Calendar) -> go.Figure:
    """A panel for each column. The index and the events are period numbers."""
    series = series.reindex(range(series.index[0], series.index[-1] + 1))  # a skipped period shows as a gap
    x, panels = theme.axis(calendar.index(series.index.to_numpy())), series.shape[1]
    fig = theme.figure(height=70 + 120 * panels)
    titles = [theme.text(name) for name in series]
    fig.set_subplots(panels, 1, shared_xaxes=True, subplot_titles=titles, vertical_spacing=0.36 / panels)
    fig.update_annotations(x=0, xanchor="left", font_size=14)
    for panel, (name, values) in enumerate(series.items(), 1):
        alone = values.notna() & values.shift(1).isna() & values.shift(-1).isna()  # which no line would show
        mode = "lines+markers" if len(values) <= _FEW_ROWS or alone.any() else "lines"
        theme.add_line(fig, x, values, name, theme.OBSERVED, mode=mode, row=panel, col=1)
        if values.eq(0).all():
            fig.update_yaxes(range=[-0.1, 1], tickvals=[0], row=panel, col=1)
    for place, (event, period) in enumerate(events.items()):
        theme.add_marker_line(fig, x[period - series.index[0]], event)
        fig.layout.annotations[-1].update(xanchor="center", yanchor="bottom", yshift=16 * place)
    fig.update_xaxes(automargin=True, zeroline=False)
    fig.update_yaxes(automargin=True, zeroline=False, nticks=4, hoverformat=",.6~r", tickformat=",~r")
    if not calendar.dated:
        fig.update_xaxes(title_text=f"Period ({calendar.unit}s)", row=panels, col=1)
        fig.update_xaxes(dtick=1 if len(series) < 12 else None)
    return fig.update_layout(showlegend=False, hovermode="x unified")


def contributions(labels: Sequence[str], shares: Sequence[float], digits: int) -> go.Figure:
    """`shares` runs from the typical loan's PD, through what each driver adds, to this loan's."""
    fig = theme.figure("12-month PD", rates="x", height=90 + 32 * len(shares))
    steps = [f"{100 * share:+.{digits}f}" for share in shares[1:-1]]
    fig.add_waterfall(
        orientation="h",
        x=list(shares),
        y=list(range(len(shares))),
        measure=["absolute", *["relative"] * len(steps), "total"],
        text=[words.percent(shares[0], digits), *steps, words.percent(shares[-1], digits)],
        **theme.WATERFALL,
    )
    fig.update_yaxes(
        tickvals=list(range(len(shares))),
        ticktext=[theme.text(label) for label in labels],
        autorange="reversed",
        showgrid=False,
    )
    return fig.update_layout(margin_t=10, margin_r=60)
