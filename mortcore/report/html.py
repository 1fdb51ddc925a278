"""The pack as one HTML file that asks nothing of the network."""

from functools import partial

import plotly.graph_objects as go
from jinja2 import Environment, FileSystemLoader, StrictUndefined
from plotly.offline import get_plotlyjs

from mortcore.paths import APP_ROOT
from mortcore.report import printed
from mortcore.report.pack import Pack
from mortcore.tables import VERDICT_COLOURS

# In the pixels of report.css.
_WIDTH = 940
_TALLEST_CHART = 1200  # that a sheet of Letter holds below a heading
_TABLE_SIZES = (13, 12, 11, 10)


def _figure(fig: go.Figure) -> str:
    grid = {"gridcolor": "#e6e8eb"}
    return (
        go.Figure(fig)
        .update_layout(
            font={"size": 12, "color": "#333"}, legend_font_size=12, xaxis_showgrid=False, yaxis=grid
        )
        .to_json()
    )


def _print_scale(fig: go.Figure) -> float:
    return min(1.0, _TALLEST_CHART / (fig.layout.height or _TALLEST_CHART))


def _css_string(text: str) -> str:
    """Every character by its code, so that none can end the string or the style sheet."""
    return "".join(f"\\{ord(letter):06x}" for letter in text)


def render(pack: Pack) -> str:
    """Jinja escapes every value but Plotly's own script."""
    templates = Environment(
        loader=FileSystemLoader(APP_ROOT / "assets"), autoescape=True, undefined=StrictUndefined
    )
    templates.filters["figure"] = _figure
    templates.filters["print_scale"] = _print_scale
    templates.filters["css_string"] = _css_string
    templates.filters["panels"] = partial(printed.panels, width=_WIDTH, sizes=_TABLE_SIZES)
    keys = {section.title: section.key for section in pack.sections}
    page = templates.get_template("report.html")
    return page.render(
        pack=pack, plotly=get_plotlyjs(), printed=printed, colours=VERDICT_COLOURS, keys=keys, zip=zip
    )
