"""A macro series' history and its path in each scenario."""

from collections.abc import Mapping

import pandas as pd
import plotly.graph_objects as go

from mortcore.charts import theme
from mortcore.files.calendar import Calendar

_YEARS_SHOWN = 15  # of history: more would squeeze the scenarios


def macro_paths(
    calendar: Calendar, series: str, paths: Mapping[str, pd.DataFrame], last: int, end: int
) -> go.Figure:
    """History runs to period `last`, and the scenarios to `end`, after which they revert."""
    fig = theme.figure("" if calendar.dated else "Period", series, height=300)

    def line(values: pd.Series, name: str, colour: str, dash: str = "solid") -> None:
        theme.add_line(fig, theme.axis(calendar.index(values.index.to_numpy())), values, name, colour, dash)

    line(
        next(iter(paths.values()))[series].loc[last - _YEARS_SHOWN * calendar.per_year : last],
        "History",
        theme.OBSERVED,
    )
    fig.update_traces(showlegend=False)
    for name, style in theme.scenario_style(paths).items():
        line(paths[name][series].loc[last:], name, *style)
    theme.add_marker_line(fig, theme.axis(calendar.index(pd.Index([end]).to_numpy()))[0], "Scenario ends")
    return fig.update_layout(hovermode="x unified", yaxis_hoverformat=",.4~g", legend_font_size=12)
