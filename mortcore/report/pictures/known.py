"""How much of Plotly a picture can show. A test holds the pack's charts to it."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import plotly.graph_objects as go

from mortcore.report.pictures.scales import NUMBER_FORMAT
from mortcore.report.pictures.sheet import DASHES, SYMBOLS

TRACES = ("scatter", "bar", "waterfall", "heatmap")
_TRACE = f"({'|'.join(TRACES)})"
_AXIS = r"layout\.(xaxis|yaxis|yaxis2)"
_ANY = r"(?s).*"
# The path of a property, and the values that it may take.
_DRAWN = {
    rf"{_TRACE}\.(type|x|y|name|showlegend|legendrank|text|texttemplate|visible)": _ANY,
    rf"{_TRACE}\.yaxis": "y2?",
    r"(scatter|bar)\.marker\.color": r"#\w+|rgba?\(.*\)|[a-z]+",
    r"(scatter|bar)\.error_[xy]\.(array|arrayminus|color|thickness)": _ANY,
    r"scatter\.(mode|fillcolor|stackgroup|marker\.size|textposition)": _ANY,
    r"scatter\.fill": "none|tozeroy|tonexty|toself",
    r"scatter\.marker\.symbol": f"({'|'.join(SYMBOLS)})(-open)?",
    r"scatter\.line\.shape": "linear|hv|vh",
    r"(scatter|layout\.shapes)\.line\.(color|width)": _ANY,
    r"(scatter|layout\.shapes)\.line\.dash": "|".join(DASHES),
    r"bar\.orientation": "h|v",
    r"(bar|waterfall)\.textposition": "inside|outside|auto|none",
    r"waterfall\.(measure|(increasing|decreasing|totals)\.marker\.color|connector\.line\.\w+)": _ANY,
    r"heatmap\.(z|zmin|zmax|colorscale)": _ANY,
    r"heatmap\.showscale": "False",
    r"layout\.(height|showlegend|bargap)": _ANY,
    r"layout\.barmode": "group|stack|relative|overlay",
    rf"{_AXIS}\.(title\.text|range|visible|showgrid|showticklabels|categoryarray|dtick)": _ANY,
    rf"{_AXIS}\.tick(vals|text|prefix|suffix)": _ANY,
    rf"{_AXIS}\.type": "linear|log|date|category",
    rf"{_AXIS}\.rangemode": "normal|tozero",
    rf"{_AXIS}\.autorange": "True|reversed",
    rf"{_AXIS}\.categoryorder": "trace|array",
    rf"{_AXIS}\.tickformat": rf"{NUMBER_FORMAT.pattern}|(%[Ymbdq][- Q]?)+",
    r"layout\.xaxis\.side": "top|bottom",
    r"layout\.yaxis2\.(overlaying|side)": "y|right",
    r"layout\.shapes\.type": "line|rect",
    r"layout\.shapes\.([xy][01]|fillcolor|opacity)": _ANY,
    r"layout\.(shapes|annotations)\.[xy]ref": "paper|[xy]( domain)?|y2",
    r"layout\.annotations\.(a?[xy]|[xy]anchor|text|textangle|showarrow|arrow\w+|opacity)": _ANY,
}
# What only a pointer can reach, and finish that changes no meaning.
_PASSED_OVER = re.compile(
    r".*\.(hover\w+|customdata|\w*font|template|margin|legend|legendgroup|automargin|zeroline\w*|gridcolor|nticks"
    r"|tickangle|tickmode|fixedrange|cliponaxis|[xy]gap|[xy]shift|layer|marker\.line|error_[xy]\.width)(\..*)?"
)


def unknown(fig: go.Figure) -> set[str]:
    """The properties that a picture of this figure would leave out or get wrong."""
    parts = [("layout", fig.layout), *((trace.type, trace) for trace in fig.data)]
    return {
        path
        for name, part in parts
        for path, value in _properties(name, part.to_plotly_json())
        if not _PASSED_OVER.fullmatch(path) and not _is_drawn(path, value)
    }


def _properties(path: str, value: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from _properties(f"{path}.{key}", inner)
    elif isinstance(value, list | tuple) and value and isinstance(value[0], dict):
        for inner in value:
            yield from _properties(path, inner)
    else:
        yield path, value


def _is_drawn(path: str, value: Any) -> bool:
    allowed = next((values for paths, values in _DRAWN.items() if re.fullmatch(paths, path)), None)
    if allowed is None or allowed == _ANY:
        return allowed is not None
    return all(re.fullmatch(allowed, str(own)) for own in np.ravel(value))
