"""Each kind of trace as marks, in the numbers of its two scales."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import LinearSegmentedColormap

from mortcore.charts import theme
from mortcore.report.pictures.scales import Scale, Spec, formatted
from mortcore.report.pictures.sheet import INK, Areas, Dots, Label, Line, Mark, plain, rgba

_THINNER = 0.8  # a picture is smaller than its figure on a page


@dataclass(eq=False)
class Plot:
    """The traces on one pair of axes, which stack on, fill down to or stand beside those before them."""

    x: Scale
    y: Scale
    layout: Spec
    traces: list[Spec]
    _last_line: tuple[np.ndarray, np.ndarray] | None = None
    _stacks: dict[tuple[Any, ...], float] = field(default_factory=dict)

    def marks(self, place: int) -> list[Mark]:
        """Ask for each trace once, in order."""
        trace = self.traces[place]
        colour = trace.get("line", {}).get("color", theme.SERIES[place % len(theme.SERIES)])
        if not len(trace.get("x", ())) or not len(trace.get("y", ())):
            return []
        kinds = {
            "scatter": self._scatter,
            "bar": self._bar,
            "waterfall": self._waterfall,
            "heatmap": self._heatmap,
        }
        return list(kinds[trace["type"]](trace, colour))

    def _stacked(self, places: np.ndarray, values: np.ndarray, stack: Any) -> np.ndarray:
        """Where each value starts, on top of the earlier ones at its place."""
        starts = []
        for place, value in zip(places, np.nan_to_num(values), strict=True):
            key = (stack, place, stack == "relative" and value < 0)
            starts.append(self._stacks.get(key, 0.0))
            self._stacks[key] = starts[-1] + value
        return np.array(starts)

    def _scatter(self, trace: Spec, colour: str) -> Iterator[Mark]:
        x, y = self.x.numbers(trace["x"]), self.y.numbers(trace["y"])
        line, marker = trace.get("line", {}), trace.get("marker", {})
        stack = trace.get("stackgroup")
        if stack:
            y = np.nan_to_num(y) + self._stacked(x, y, stack)
        mode = trace.get("mode", "lines+markers" if len(x) < 20 and not stack else "lines")
        path = _stepped(x, y, line.get("shape", "linear"))
        if (fill := trace.get("fill", "tonexty" if stack else "none")) != "none":
            yield self._filled(path, fill, trace.get("fillcolor", (*rgba(colour)[:3], 0.5)))
        self._last_line = path
        if "lines" in mode and (width := line.get("width", 2)):
            yield Line(*path, colour, _THINNER * width, line.get("dash", "solid"))
        colours = _each(marker.get("color", colour), len(x))
        if "markers" in mode:
            symbols, sizes = (
                _each(marker.get("symbol", "circle"), len(x)),
                _each(marker.get("size", 6), len(x)),
            )
            yield Dots(x, y, list(zip(colours, symbols, sizes, strict=True)))
        yield from self._error_bars(trace, x, y, colours[0])
        if "text" in mode:
            up, _, across = trace.get("textposition", "middle center").partition(" ")
            opposite = {"top": "bottom", "bottom": "top", "left": "right", "right": "left"}
            for *point, text in zip(x, y, _texts(trace, len(x)), strict=True):
                yield Label(
                    point[0], point[1], text, opposite.get(across, "center"), opposite.get(up, "center")
                )

    def _filled(self, path: tuple[np.ndarray, np.ndarray], fill: str, colour: Any) -> Areas:
        edge = _known(*path)
        if fill == "toself":
            other = edge[:, :0]
        elif fill == "tonexty" and self._last_line is not None:
            other = _known(*self._last_line)
        else:
            other = np.array([edge[0], np.full(edge.shape[1], self.y.number(0))])
        x, y = np.hstack([edge, other[:, ::-1]])
        return Areas(x[None], y[None], [colour])

    def _error_bars(self, trace: Spec, x: np.ndarray, y: np.ndarray, colour: str) -> Iterator[Line]:
        for letter, scale, other in (("x", self.x, y), ("y", self.y, x)):
            if bars := trace.get(f"error_{letter}"):
                middle, above = np.asarray(trace[letter], float), np.asarray(bars["array"], float)
                below = np.asarray(bars.get("arrayminus", above), float)
                along = _segments(scale.numbers(middle - below), scale.numbers(middle + above))
                ends = (along, _segments(other, other))[:: 1 if letter == "x" else -1]
                yield Line(ends[0], ends[1], bars.get("color", colour), _THINNER * bars.get("thickness", 2))

    def _bar(self, trace: Spec, colour: str) -> Iterator[Mark]:
        flat = trace.get("orientation") == "h"
        letter, across, along = ("y", self.y, self.x) if flat else ("x", self.x, self.y)
        places, values = across.numbers(trace[letter]), np.asarray(trace["x" if flat else "y"], float)
        bars = [own for own in self.traces if own["type"] == "bar"]
        every_place = np.concatenate([across.numbers(own.get(letter, ())) for own in bars])
        width = _spacing(every_place) * (1 - self.layout.get("bargap", 0.2))
        mode = self.layout.get("barmode", "group")
        stacked = mode in ("stack", "relative")
        starts = self._stacked(places, values, mode) if stacked else np.zeros(len(values))
        if mode == "group":
            width /= len(bars)
            order = next(place for place, own in enumerate(bars) if own is trace)
            places = places + width * (order - (len(bars) - 1) / 2)
        colours = _each(trace.get("marker", {}).get("color", colour), len(places))
        ends = along.numbers(starts + values)
        yield from _bars(trace, places, width, along.numbers(starts), ends, colours)
        yield from self._error_bars(trace, *((ends, places) if flat else (places, ends)), INK)

    def _waterfall(self, trace: Spec, colour: str) -> Iterator[Mark]:
        places, level = self.x.numbers(trace["x"]), 0.0
        starts, ends, colours = [], [], []
        for value, measure in zip(
            trace["y"], _each(trace.get("measure", "relative"), len(places)), strict=True
        ):
            starts.append(level if measure == "relative" else 0.0)
            level = {"relative": level + value, "absolute": value, "total": level}[measure]
            ends.append(level)
            kind = "totals" if measure != "relative" else "decreasing" if value < 0 else "increasing"
            colours.append(trace.get(kind, {}).get("marker", {}).get("color", colour))
        yield from _bars(trace, places, 0.8, np.array(starts), np.array(ends), colours)
        link = trace.get("connector", {}).get("line", {}).get("color", INK)
        yield Line(_segments(places[:-1] + 0.4, places[1:] - 0.4), _segments(ends[:-1], ends[:-1]), link)

    def _heatmap(self, trace: Spec, colour: str) -> Iterator[Mark]:
        z = np.asarray(trace["z"], float)
        x, y = np.meshgrid(self.x.numbers(trace["x"]), self.y.numbers(trace["y"]))
        known = np.isfinite(z)
        if not known.any():
            return
        low, high = trace.get("zmin", z[known].min()), trace.get("zmax", z[known].max())
        stops = trace.get("colorscale", [(0, "white"), (1, colour)])
        shades = LinearSegmentedColormap.from_list("", [(stop, rgba(own)) for stop, own in stops])
        colours = shades((z[known] - low) / ((high - low) or 1))
        wide, tall = 0.49 * _spacing(x), 0.47 * _spacing(y)
        x, y = x[known], y[known]
        yield _boxes(x - wide, x + wide, y - tall, y + tall, colours)
        texts = np.broadcast_to(np.asarray(trace.get("text", ""), object), z.shape)[known]
        for place, shade in enumerate(colours):
            text = _filled_in(trace.get("texttemplate", ""), {"z": z[known][place], "text": texts[place]})
            ink = trace.get("textfont", {}).get("color", _ink_on(shade))
            yield Label(x[place], y[place], text, colour=ink, room=1.9 * wide)


def _each(given: Any, count: int) -> list[Any]:
    """Plotly takes one value for all points, or one for each."""
    return [given] * count if np.ndim(given) == 0 else list(given)


def _known(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return np.array([x, y])[:, np.isfinite(x) & np.isfinite(y)]


def _segments(starts: Any, ends: Any) -> np.ndarray:
    return np.column_stack([starts, ends, np.full(len(starts), np.nan)]).ravel()


def _spacing(places: np.ndarray) -> float:
    steps = np.diff(np.unique(places[np.isfinite(places)]))
    return float(steps.min()) if len(steps) else 1.0


def _stepped(x: np.ndarray, y: np.ndarray, shape: str) -> tuple[np.ndarray, np.ndarray]:
    if shape == "hv":
        return x.repeat(2)[1:], y.repeat(2)[:-1]
    if shape == "vh":
        return x.repeat(2)[:-1], y.repeat(2)[1:]
    return x, y


def _boxes(left: Any, right: Any, bottom: Any, top: Any, colours: Any) -> Areas:
    x, y = np.column_stack([left, right, right, left]), np.column_stack([bottom, bottom, top, top])
    return Areas(x, y, list(colours))


def _bars(
    trace: Spec, places: np.ndarray, width: float, starts: np.ndarray, ends: np.ndarray, colours: list[Any]
) -> Iterator[Mark]:
    flat = trace.get("orientation") == "h"
    left, right = places - width / 2, places + width / 2
    yield _boxes(starts, ends, left, right, colours) if flat else _boxes(left, right, starts, ends, colours)
    position = trace.get("textposition", "inside")
    texts = _texts(trace, len(places))
    for place, start, end, colour, text in zip(places, starts, ends, colours, texts, strict=True):
        if not text or position == "none":
            continue
        if position != "outside":
            middle = (start + end) / 2
            x, y = (middle, place) if flat else (place, middle)
            yield Label(x, y, text, colour=_ink_on(colour), room=abs(end - start) if flat else width)
        elif flat:
            yield Label(end, place, f" {text} ", across="left" if end >= start else "right")
        else:
            yield Label(place, end, text, up="bottom" if end >= start else "top", room=1.2 * width)


def _texts(trace: Spec, count: int) -> list[str]:
    points = zip(trace["x"], trace["y"], _each(trace.get("text", ""), count), strict=True)
    template = trace.get("texttemplate", "%{text}")
    return [_filled_in(template, {"x": x, "y": y, "text": text}) for x, y, text in points]


def _filled_in(template: str, values: Spec) -> str:
    def value(found: re.Match[str]) -> str:
        own = values.get(found[1])
        return "" if pd.isna(own) else formatted(own, found[2] or "") if isinstance(own, float) else str(own)

    return plain(re.sub(r"%\{(\w+)(?::([^}]*))?\}", value, template))


def _ink_on(colour: Any) -> str:
    red, green, blue, opacity = rgba(colour)
    darkness = opacity * (1 - (0.3 * red + 0.59 * green + 0.11 * blue))
    return "white" if darkness > 0.5 else INK
