"""Forecast against actual default rates."""

import plotly.graph_objects as go

from mortcore.charts import theme
from mortcore.files.calendar import Calendar
from mortcore.models.backtest import Backtest

_COLOURS = {"expanding": theme.MODEL, "rolling": theme.ORANGE}
_DASHES = {"logit": "solid", "cloglog": "dot"}


def model_name(model: tuple[str, str]) -> str:
    return f"{model[0].capitalize()}, {model[1]}"


def forecasts(backtest: Backtest, calendar: Calendar) -> go.Figure:
    """A line breaks at each origin, where a new fit takes over."""
    result = backtest.forecasts
    schedule = backtest.schedule
    fig = theme.figure(
        calendar.unit.capitalize(), f"Default rate in the {calendar.unit}", rates="y", height=420
    )
    x = theme.axis(result.actual.index)
    theme.add_line(fig, x, result.actual, "Actual", theme.OBSERVED, width=1.5, mode="lines+markers")
    starts = [
        schedule.step > 1 and (calendar.number(period) - schedule.first_origin) % schedule.step == 1
        for period in result.actual.index
    ]
    for (kind, link), rates in result.probability.items():
        places, values = [], []
        for place, rate, start in zip(x, rates, starts, strict=True):
            places += [None, place] if start else [place]
            values += [None, rate] if start else [rate]
        marker = {
            "size": 5 if link == "logit" else 9,
            "symbol": "circle" if link == "logit" else "circle-open",
        }
        name = model_name((kind, link))
        theme.add_line(
            fig, places, values, name, _COLOURS[kind], _DASHES[link], mode="lines+markers", marker=marker
        )
    return fig.update_layout(hovermode="x unified", showlegend=True)
