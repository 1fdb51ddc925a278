"""A whole figure: its legend, axes, traces, shapes and annotations, with room made for every label."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import plotly.graph_objects as go
from matplotlib.transforms import Bbox

from mortcore.charts import theme
from mortcore.report.pictures.scales import Scale, Spec
from mortcore.report.pictures.sheet import (
    INK,
    TYPE,
    Areas,
    Dots,
    Label,
    Line,
    Mark,
    Sheet,
    height_of,
    plain,
    rgba,
    width_of,
    wrapped,
)
from mortcore.report.pictures.traces import Plot

_SHORTER = 0.72  # than on a page, so that a sheet of paper holds three or four
_GAP = 5.0
_ROW = 16.0  # of the legend
_KEY = 26.0  # the sample of a trace in the legend
_LONGEST_TICK = 130.0
_GRID = "#E6E8EB"
_ANCHORS = {side: side for side in ("left", "right", "top", "bottom")} | dict.fromkeys(
    ("auto", "center", "middle"), "center"
)


@dataclass(frozen=True)
class Picture:
    png: bytes
    width: float
    height: float
    description: str  # for a reader who cannot see it


def draw(fig: go.Figure, width: float) -> Picture:
    layout = fig.layout.to_plotly_json()
    traces = [trace.to_plotly_json() for trace in fig.data if trace.visible in (None, True)]
    scales = _scales(layout, traces)
    marks = _marks(layout, traces, scales)
    _set_ranges(layout, traces, marks, scales)

    legend = _legend(layout, traces, marks, width)
    above = _GAP + max((-float(np.min(mark.y)) + _ROW / 2 for mark in legend), default=_GAP)
    axes = _Axes(scales, width, _SHORTER * layout.get("height", 450) - 2 * _ROW)
    height = math.ceil(axes.height + above)
    sheet = Sheet(width, height)
    for mark in [*axes.marks(), *(replace(mark, y=np.add(mark.y, height)) for mark in legend)]:
        sheet.draw(mark)
    for trace, own in zip(traces, marks, strict=True):
        for mark in own:
            sheet.draw(axes.placed(mark, trace.get("yaxis", "y")), axes.box)
    for shape in layout.get("shapes", ()):
        sheet.draw(_shape(shape, axes), axes.box)
    for annotation in layout.get("annotations", ()):
        for mark in _annotation(annotation, axes):
            sheet.draw(mark)
    return Picture(sheet.png(), width, height, _description(layout, traces, scales))


def _scales(layout: Spec, traces: list[Spec]) -> dict[str, Scale]:
    """By Plotly's names: x, y and perhaps y2."""
    scales = {"x": Scale(layout.get("xaxis", {}), [trace.get("x", ()) for trace in traces])}
    for name in dict.fromkeys(["y", *(trace.get("yaxis", "y") for trace in traces)]):
        columns = [trace.get("y", ()) for trace in traces if trace.get("yaxis", "y") == name]
        scales[name] = Scale(layout.get(f"yaxis{name[1:]}", {}), columns)
    return scales


def _marks(layout: Spec, traces: list[Spec], scales: dict[str, Scale]) -> list[list[Mark]]:
    """For each trace."""
    found: dict[int, list[Mark]] = {}
    for name in scales.keys() - {"x"}:
        places = [place for place, trace in enumerate(traces) if trace.get("yaxis", "y") == name]
        plot = Plot(scales["x"], scales[name], layout, [traces[place] for place in places])
        found |= {place: plot.marks(order) for order, place in enumerate(places)}
    return [found[place] for place in range(len(traces))]


def _set_ranges(layout: Spec, traces: list[Spec], marks: list[list[Mark]], scales: dict[str, Scale]) -> None:
    for name, scale in scales.items():
        letter = name[0]
        own = [
            mark
            for trace, drawn in zip(traces, marks, strict=True)
            if trace.get(f"{letter}axis", letter) == name
            for mark in drawn
        ]
        shapes = [shape for shape in layout.get("shapes", ()) if shape.get(f"{letter}ref", letter) == name]
        ends = [scale.number(shape[letter + end]) for shape in shapes for end in "01"]
        numbers = np.concatenate([ends, *(np.ravel(getattr(mark, letter)) for mark in own)])
        kinds = set(map(type, own))
        margin = 0.1 if Label in kinds else 0.04 if letter == "y" or Dots in kinds else 0.0
        scale.cover(numbers, margin)


def _named(traces: list[Spec]) -> list[int]:
    places = [place for place, own in enumerate(traces) if own.get("name") and own.get("showlegend", True)]
    return sorted(places, key=lambda place: traces[place].get("legendrank", 1000))


def _legend(layout: Spec, traces: list[Spec], marks: list[list[Mark]], width: float) -> list[Mark]:
    """In rows that run down from a height of nought."""
    if not layout.get("showlegend", len(traces) > 1):
        return []
    entries = [(plain(traces[place]["name"]), marks[place]) for place in _named(traces) if marks[place]]
    if title := layout.get("legend", {}).get("title", {}).get("text"):
        entries.insert(0, (plain(title), []))
    found: list[Mark] = []
    x, y = 2 * _GAP, -_ROW / 2 - 2
    for name, own in entries:
        name = name.replace("\n", " ")
        key = _KEY + _GAP if own else 0
        if x > 2 * _GAP and x + key + width_of(name) > width - _GAP:
            x = 2 * _GAP
            y -= _ROW
        found += [*_key(own, x, y), Label(x + key, y, name, across="left", room=width - x - key)]
        x += key + width_of(name) + 3 * _GAP
    return found


def _key(marks: list[Mark], x: float, y: float) -> Iterator[Mark]:
    """A sample of the trace's area, line and dot. Lines after the dots are error bars."""
    for mark in marks:
        if isinstance(mark, Areas):
            yield Areas([[x, x + _KEY, x + _KEY, x]], [[y - 5, y - 5, y + 5, y + 5]], mark.colours[:1])
        elif isinstance(mark, Line):
            yield replace(mark, x=[x, x + _KEY], y=[y, y])
        elif isinstance(mark, Dots):
            colour, symbol, size = mark.styles[0]
            yield Dots([x + _KEY / 2], [y], [(colour, symbol, min(size, 11))])
            return


class _Axes:
    """The plotting area, and the ticks and titles round it. It grows taller if they would squeeze it."""

    def __init__(self, scales: dict[str, Scale], width: float, height: float) -> None:
        self.scales = scales
        self.width = width
        x = scales["x"]
        self.on_top = x.spec.get("side") == "top"
        tall = max(height - 2 * _ROW, 90.0)
        self.ticks = {name: own.ticks(max(int(tall / 26), 5)) for name, own in scales.items() if name != "x"}
        self.titles = {name: wrapped(scales[name].title, tall + _ROW) for name in self.ticks}
        self.tick_room = 0.45 * width
        left = self._beside("y")
        right = max(self._beside("y2") if "y2" in scales else 0, 18.0)

        across = width - left - right
        self.ticks["x"] = x.ticks(max(int(across / (62 if x.kind == "date" else 50)), 5))
        self.titles["x"] = wrapped(x.title, width - 2 * _GAP)
        self.angle = self._turn_categories(across) if x.kind == "category" else 0
        depths = [self._depth(text) for _, text in self.ticks["x"]]
        if self.angle == 45:  # a slanted label reaches as far to the left as down
            reaches = [
                depth - share * across for depth, (share, _) in zip(depths, self.ticks["x"], strict=True)
            ]
            left = max(left, max(reaches) + _GAP)
        outside = max(depths, default=0) + height_of(self.titles["x"]) + 3 * _GAP
        self.box = Bbox.from_bounds(left, 2 * _GAP if self.on_top else outside, width - left - right, tall)
        self.height = tall + outside + 2 * _GAP * self.on_top

    def _beside(self, name: str) -> float:
        widest = max((width_of(text) for _, text in self.ticks[name]), default=0)
        return min(widest, self.tick_room) + height_of(self.titles[name]) + 3 * _GAP

    def _turn_categories(self, across: float) -> int:
        """The angle of their labels, which stay level if they can be wrapped to fit."""
        slot = across / max(len(self.ticks["x"]), 1)
        level = [(share, wrapped(text, slot - _GAP)) for share, text in self.ticks["x"]]
        if all(width_of(text) <= slot - _GAP and text.count("\n") < 4 for _, text in level):
            self.ticks["x"] = level
            return 0
        self.ticks["x"] = [(share, text.replace("\n", " ")) for share, text in self.ticks["x"]]
        return 45 if slot >= 18 and not self.on_top else 90

    def _depth(self, text: str) -> float:
        if not self.angle:
            return height_of(text)
        return min(width_of(text), _LONGEST_TICK) * math.sin(math.radians(self.angle)) + _GAP

    def at(self, letter: str, shares: Any) -> Any:
        start, end = self.box.intervalx if letter == "x" else self.box.intervaly
        return start + (end - start) * shares

    def placed(self, mark: Mark, y_name: str) -> Mark:
        x, y = self.scales["x"], self.scales[y_name]
        if isinstance(mark, Label) and mark.room:
            mark = replace(mark, room=mark.room * self.box.width / abs(x.end - x.start))
        return replace(mark, x=self.at("x", x.shares(mark.x)), y=self.at("y", y.shares(mark.y)))

    def point(self, spec: Spec, key: str, annotation: bool = False) -> float:
        """Where a shape's or an annotation's `key`, such as x0, lies on the sheet."""
        letter = key[0]
        scale = self.scales.get(spec.get(f"{letter}ref", letter))
        if scale is None:  # a share of the plotting area
            return self.at(letter, spec[key])
        return self.at(letter, scale.shares((scale.coordinate if annotation else scale.number)(spec[key])))

    def marks(self) -> Iterator[Mark]:
        yield from self._x_marks()
        for name in self.scales.keys() - {"x"}:
            yield from self._y_marks(name)

    def _x_marks(self) -> Iterator[Mark]:
        box = self.box
        y, up = (box.y1 + _GAP, "bottom") if self.on_top else (box.y0 - _GAP, "top")
        slot = box.width / max(len(self.ticks["x"]), 1)
        size = min(max(slot, 7.5), TYPE) if self.angle else TYPE
        taken = -math.inf
        for share, text in self.ticks["x"]:
            x = self.at("x", share)
            half = 0.48 * size if self.angle else width_of(text) / 2 + 2
            if x - half >= taken:
                taken = x + half
                across = "right" if self.angle == 45 else "center"
                yield Label(
                    x, y, text, across, up, self.angle, size, room=_LONGEST_TICK if self.angle else None
                )
        y, up = (self.height, "top") if self.on_top else (_GAP, "bottom")
        yield Label(self.at("x", 0.5), y, self.titles["x"], up=up)

    def _y_marks(self, name: str) -> Iterator[Mark]:
        box, first = self.box, name == "y"
        taken = -math.inf
        for share, text in self.ticks[name]:
            y = self.at("y", share)
            if first and self.scales[name].spec.get("showgrid", True):
                # Drawn as an area, so that it lies under the bars and bands.
                yield Areas(
                    [[box.x0, box.x1, box.x1, box.x0]], [[y - 0.4, y - 0.4, y + 0.4, y + 0.4]], [_GRID]
                )
            if y >= taken:
                taken = y + TYPE
                x, across = (box.x0 - _GAP, "right") if first else (box.x1 + _GAP, "left")
                yield Label(x, y, text, across, room=self.tick_room)
        x, across = (_GAP, "left") if first else (self.width - _GAP, "right")
        yield Label(x, self.at("y", 0.5), self.titles[name], across, angle=90, room=box.height + _ROW)


def _shape(shape: Spec, axes: _Axes) -> Mark:
    x0, x1, y0, y1 = (axes.point(shape, key) for key in ("x0", "x1", "y0", "y1"))
    if shape.get("type") == "rect":
        *colour, opacity = rgba(shape.get("fillcolor", theme.faded(theme.REFERENCE, 0.2)))
        return Areas([[x0, x1, x1, x0]], [[y0, y0, y1, y1]], [(*colour, opacity * shape.get("opacity", 1))])
    line = shape.get("line", {})
    return Line([x0, x1], [y0, y1], line.get("color", INK), line.get("width", 2), line.get("dash", "solid"))


def _annotation(note: Spec, axes: _Axes) -> Iterator[Mark]:
    x, y = axes.point(note, "x", annotation=True), axes.point(note, "y", annotation=True)
    if note.get("showarrow", True):
        colour = note.get("arrowcolor", INK)
        right, up = note.get("ax", -10), -note.get("ay", -30)
        level = abs(right) > abs(up)
        head = ("right" if right < 0 else "left") if level else ("up" if up < 0 else "down")
        yield Line([x + right, x], [y + up, y], colour, note.get("arrowwidth", 1.5))
        yield Dots([x], [y], [(colour, f"triangle-{head}", 11)])
        x += right
        y += up
    across, up = (_ANCHORS[note.get(anchor, "auto")] for anchor in ("xanchor", "yanchor"))
    font = note.get("font", {})
    yield Label(
        x + {"left": 3, "right": -3}.get(across, 0), y, plain(note.get("text", "")), across, up,
        angle=-note.get("textangle", 0), size=min(font.get("size", TYPE), TYPE),
        colour=(*rgba(font.get("color", INK))[:3], note.get("opacity", 1.0)),
    )  # fmt: skip


def _description(layout: Spec, traces: list[Spec], scales: dict[str, Scale]) -> str:
    names = dict.fromkeys(plain(traces[place]["name"]) for place in _named(traces))
    parts = {
        "Up": scales["y"].title,
        "Across": scales["x"].title,
        "Series": "; ".join(names),
        "Marked": "; ".join(plain(note.get("text", "")) for note in layout.get("annotations", ())),
    }
    return " ".join(f"{part}: {text}." for part, text in parts.items() if text).replace("\n", " ")
