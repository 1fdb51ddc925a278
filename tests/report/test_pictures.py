import io

import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread

from mortcore.charts import scenarios, theme
from mortcore.report.pictures import drawing, known
from mortcore.report.pictures.scales import Scale, formatted
from mortcore.report.pictures.sheet import plain, rgba
from mortcore.report.pictures.traces import Plot


def where(fig, colour):
    """The rows and columns of the pixels of this colour."""
    pixels = imread(io.BytesIO(drawing.draw(fig, 400).png))
    return np.nonzero((np.abs(pixels - rgba(colour)) < 0.01).all(axis=2))


def marks(fig):
    layout, traces = fig.layout.to_plotly_json(), [trace.to_plotly_json() for trace in fig.data]
    x, y = (Scale(layout[f"{letter}axis"], [trace[letter] for trace in traces]) for letter in "xy")
    plot = Plot(x, y, layout, traces)
    return [plot.marks(place) for place in range(len(traces))]


@pytest.mark.parametrize(
    ("axis", "values", "share"),
    [
        ({}, [1, 2, 5], 0.25),
        ({"type": "log"}, [1, 10, 100], 0.5),
        ({"type": "log", "range": [-1, 3]}, [1, 10, 100], 0.5),
        ({}, pd.to_datetime(["2020-01-01", "2020-01-31", "2020-04-10"]), 0.3),
        ({"type": "category"}, [1, 2, 50], 0.5),
        ({"categoryarray": ["a", "x", "y", "b", "c"]}, ["a", "b", "c"], 0.75),
    ],
)
@pytest.mark.parametrize("backwards", [False, True])
def test_a_point_lies_where_its_axis_puts_it(axis, values, share, backwards):
    colours = [theme.BLUE, theme.GREEN, theme.VERMILION]
    fig = theme.figure().add_scatter(x=values, y=[1, 1, 1], mode="markers", marker={"color": colours})
    fig.update_xaxes(axis, autorange="reversed" if backwards else None)
    first, middle, last = (where(fig, colour)[1].mean() for colour in colours)
    assert (middle - first) / (last - first) == pytest.approx(share, abs=0.01)
    assert (last < first) == backwards


def test_bars_start_at_nought_and_a_fixed_range_cuts_them():
    fig = theme.figure().add_bar(x=["a", "b"], y=[2, 8], marker_color=[theme.BLUE, theme.GREEN])

    def ratio():
        return np.ptp(where(fig, theme.BLUE)[0]) / np.ptp(where(fig, theme.GREEN)[0])

    assert ratio() == pytest.approx(0.25, abs=0.01)
    fig.update_yaxes(range=[0, 4])
    assert ratio() == pytest.approx(0.5, abs=0.01)


def test_a_waterfall_and_stacks_build_on_what_came_before():
    bars = marks(scenarios.waterfall(pd.Series([0.04, 0.03, -0.01, 0.06], list("abcd"))))[0][0]
    np.testing.assert_allclose(bars.y[:, 1:3], [[0, 0.04], [0.04, 0.07], [0.07, 0.06], [0, 0.06]])
    fig = theme.figure().add_bar(x=["a", "b"], y=[1, 2]).add_bar(x=["b"], y=[5])
    assert marks(fig)[1][0].x[0, 0] == pytest.approx(marks(fig)[0][0].x[1, 1])
    assert marks(fig.update_layout(barmode="stack"))[1][0].y.tolist() == [[2, 2, 7, 7]]


def test_a_band_lies_between_its_bounds():
    fig = theme.figure()
    theme.add_band(fig, [1, 2], [3, 4], [5, 7], "Model", theme.MODEL)
    lower, (area,) = marks(fig)
    assert (lower, area.x.tolist(), area.y.tolist()) == ([], [[1, 2, 2, 1]], [[5, 7, 4, 3]])


@pytest.mark.parametrize(
    ("spec", "values", "labels"),
    [
        ({"tickformat": ".3~%", "rangemode": "tozero"}, [0.01, 0.02], ["0%", "0.5%", "1%", "1.5%", "2%"]),
        ({"tickformat": ".0%"}, [0.001, 0.003], ["0.10%", "0.15%", "0.20%", "0.25%", "0.30%"]),
        ({"type": "log", "tickformat": "~g"}, [0.1, 100], ["0.1", "1", "10", "100"]),
        ({}, [-1e4, 1e4], ["−10,000", "−5,000", "0", "5,000", "10,000"]),
        ({}, pd.to_datetime(["2007-06-01", "2010-06-01"]), ["2008", "2009", "2010"]),
        ({"tickvals": [1, 5, 9], "ticktext": ["a", "b<br>c", "d"]}, [2, 9], ["b\nc", "d"]),
    ],
)
def test_ticks_read_as_on_the_page_and_no_two_alike(spec, values, labels):
    scale = Scale(spec, [values])
    scale.cover(scale.numbers(values), 0)
    assert [label for _, label in scale.ticks(4)] == labels


def test_labels_come_back_as_the_user_wrote_them():
    written = "<b>$x$</b> & %{y}<br>"
    assert plain(theme.text(written)) == written
    assert formatted(0.12345, ".2%") == "12.35%"


@pytest.mark.parametrize("values", [[], [np.nan, np.nan], [0, 0], [np.inf, 1], [None, 1]])
@pytest.mark.parametrize("kind", ["linear", "log"])
def test_a_chart_with_little_to_show_is_still_drawn(values, kind):
    fig = theme.figure().update_yaxes(type=kind)
    x = list(range(len(values)))
    theme.add_band(fig, x, values, values, "Model", theme.MODEL)
    theme.add_line(fig, x, values, "Model", theme.MODEL, mode="lines+markers")
    assert drawing.draw(fig.add_bar(x=x, y=values), 400).png.startswith(b"\x89PNG")


def test_what_a_picture_cannot_show_is_known():
    fig = theme.figure().add_scatter(x=[1], y=[1], line_shape="spline", hovertext="a").add_pie(values=[1])
    fig.update_layout(barnorm="percent", xaxis_domain=[0, 0.5])
    assert known.unknown(fig) == {
        "scatter.line.shape",
        "pie.type",
        "pie.values",
        "layout.barnorm",
        "layout.xaxis.domain",
    }
