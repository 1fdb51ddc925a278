"""Lines, dots, areas and labels, drawn by matplotlib. Lengths are in points, from the bottom left.

It uses neither pyplot, whose state all sessions would share, nor Axes, whose ticks cost more than all the rest.
"""

import html
import io
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, fontManager, get_font
from matplotlib.ft2font import LoadFlags
from matplotlib.lines import Line2D
from matplotlib.text import Text
from matplotlib.transforms import Affine2D, Bbox

from mortcore.report.printed import printable

INK = "#333333"
TYPE = 11.5
LEADING = 1.25
DASHES = {
    "solid": (),
    "dot": (3, 3),
    "dash": (8, 5),
    "longdash": (14, 6),
    "dashdot": (8, 3, 3, 3),
    "longdashdot": (14, 5, 3, 5),
}
SYMBOLS = {
    "circle": "o",
    "square": "s",
    "diamond": "D",
    "cross": "P",
    "x": "X",
    "star": "*",
    "triangle-up": "^",
    "triangle-down": "v",
    "triangle-left": "<",
    "triangle-right": ">",
}
_PIXELS = 1.6  # to a point
_SMALLEST_TYPE = 7.5
# matplotlib brings the first. The others, where a computer has them, add the scripts of East Asia.
_FAMILIES = ("DejaVu Sans", "Microsoft YaHei", "Malgun Gothic", "Arial Unicode MS", "Noto Sans CJK JP")


@dataclass(frozen=True, eq=False)
class Line:
    x: Any  # a NaN breaks it
    y: Any
    colour: str
    width: float = 1.0
    dash: str = "solid"


@dataclass(frozen=True, eq=False)
class Dots:
    x: Any
    y: Any
    styles: Sequence[tuple[str, str, float]]  # for each, its colour, symbol and size


@dataclass(frozen=True, eq=False)
class Areas:
    x: Any  # a row of corners for each
    y: Any
    colours: Sequence[Any]


@dataclass(frozen=True, eq=False)
class Label:
    x: Any
    y: Any
    text: str
    across: Any = "center"  # the side of the text that is at the point
    up: Any = "center"
    angle: float = 0.0
    size: float = TYPE
    colour: Any = INK
    room: float | None = None  # its greatest width, in the units of x


Mark = Line | Dots | Areas | Label


def rgba(colour: Any) -> tuple[float, float, float, float]:
    if isinstance(colour, str) and colour.startswith("rgb"):
        red, green, blue, *opacity = map(float, re.findall(r"[\d.]+", colour))
        return red / 255, green / 255, blue / 255, opacity[0] if opacity else 1.0
    return to_rgba(colour)


def plain(markup: object) -> str:
    """Plotly's labels are a little HTML, in which users' text is escaped."""
    lines = re.sub(r"<br\s*/?>", "\n", str(markup))
    return printable(html.unescape(re.sub(r"</?(b|i|sub|sup|span)\b[^>]*>", "", lines)))


@cache
def _families() -> list[str]:
    installed = set(fontManager.get_font_names())
    return [family for family in _FAMILIES if family in installed]


@cache
def _advance(letter: str) -> float | None:
    """In ems. None if no font has the letter."""
    for family in _families():
        font = get_font(findfont(FontProperties(family=[family])))
        if font.get_char_index(ord(letter)):
            font.set_size(100, 72)
            return font.load_char(ord(letter), LoadFlags.NO_HINTING).linearHoriAdvance / 65536 / 100
    return None


def width_of(text: str, size: float = TYPE) -> float:
    return size * max(sum(_advance(letter) or 1.0 for letter in line) for line in text.split("\n"))


def height_of(text: str, size: float = TYPE) -> float:
    return LEADING * size * (text.count("\n") + 1) if text else 0.0


def wrapped(text: str, room: float) -> str:
    lines: list[str] = []
    for given in text.split("\n"):
        first, *rest = given.split(" ")
        lines.append(first)
        for word in rest:
            if width_of(f"{lines[-1]} {word}") <= room:
                lines[-1] += f" {word}"
            else:
                lines.append(word)
    return "\n".join(lines)


def _fitted(text: str, size: float, room: float) -> tuple[str, float]:
    """In smaller type, and then without its middle: names that are alike differ at one end or the other."""
    if width_of(text, size) <= room:
        return text, size
    size = max(size * room / width_of(text, size), min(size, _SMALLEST_TYPE))
    short, kept = text, min(len(text) // 2, 100)
    while kept and width_of(short, size) > room + 0.5:
        short = f"{text[:kept]}…{text[-kept:]}"
        kept -= 1
    return short, size


class Sheet:
    def __init__(self, width: float, height: float) -> None:
        self.width = width
        self._figure = Figure((width / 72, height / 72), dpi=72 * _PIXELS, facecolor="white")
        self._points = Affine2D().scale(_PIXELS)

    def draw(self, mark: Mark, within: Bbox | None = None) -> None:
        """Lines and areas are cut at the edge of `within`. A dot or a label is drawn whole if its point is inside."""
        for artist in self._artists(mark, within and within.padded(0.5)):
            artist.set_transform(self._points)
            if within and isinstance(mark, Line | Areas):
                artist.set_clip_box(within.padded(1).transformed(self._points))
            self._figure.add_artist(artist)

    def png(self) -> bytes:
        file = io.BytesIO()
        FigureCanvasAgg(self._figure).print_png(file, pil_kwargs={"compress_level": 3})
        return file.getvalue()

    def _artists(self, mark: Mark, within: Bbox | None) -> Iterator[Artist]:
        if isinstance(mark, Line):
            line = Line2D(mark.x, mark.y, color=rgba(mark.colour), linewidth=mark.width, zorder=2)
            if pattern := DASHES.get(mark.dash):
                line.set_dashes([length / mark.width for length in pattern])
            yield line
        elif isinstance(mark, Areas):
            corners = list(np.stack([mark.x, mark.y], axis=-1))
            yield PolyCollection(corners, facecolors=list(map(rgba, mark.colours)), linewidths=0, zorder=1)
        elif isinstance(mark, Dots):
            yield from _dots(mark, within)
        elif mark.text and (within is None or within.contains(mark.x, mark.y)):
            yield self._text(mark)

    def _text(self, label: Label) -> Text:
        text, size = _fitted(label.text, label.size, label.room or self.width)
        text = "".join(letter if letter == "\n" or _advance(letter) is not None else "□" for letter in text)
        x = float(label.x)
        if not label.angle:  # it moves sideways to stay on the sheet
            width = width_of(text, size)
            before = width * {"left": 0, "center": 0.5, "right": 1}[label.across]
            x = max(min(x, self.width - 1 - width + before), before + 1)
        return Text(
            x, float(label.y), text, color=rgba(label.colour), fontsize=size, fontfamily=_families(),
            horizontalalignment=label.across, verticalalignment=label.up, multialignment="center",
            rotation=label.angle, parse_math=False, usetex=False, zorder=4,
        )  # fmt: skip


def _dots(dots: Dots, within: Bbox | None) -> Iterator[Line2D]:
    alike = defaultdict(list)
    for x, y, style in zip(dots.x, dots.y, dots.styles, strict=True):
        if within is None or within.contains(x, y):
            alike[style].append((x, y))
    for (colour, symbol, size), points in alike.items():
        hollow = symbol.endswith("-open")
        yield Line2D(
            *np.transpose(points), linestyle="none", marker=SYMBOLS.get(symbol.removesuffix("-open"), "o"),
            markersize=0.8 * size, markeredgecolor=rgba(colour), markeredgewidth=float(hollow),
            markerfacecolor="none" if hollow else rgba(colour), zorder=3,
        )  # fmt: skip
