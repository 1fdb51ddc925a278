"""The pack as one HTML file that asks nothing of the network."""

import plotly.graph_objects as go
from jinja2 import Environment, FileSystemLoader, StrictUndefined
from plotly.offline import get_plotlyjs

from mortcore.paths import APP_ROOT
from mortcore.report.pack import Pack
from mortcore.tables import VERDICT_COLOURS

MOST_ROWS = 80


def _figure(fig: go.Figure) -> str:
    grid = {"gridcolor": "#e6e8eb"}
    return (
        go.Figure(fig)
        .update_layout(
            font={"size": 12, "color": "#333"}, legend_font_size=12, xaxis_showgrid=False, yaxis=grid
        )
        .to_json()
    )


def render(pack: Pack) -> str:
    """Jinja escapes every value but Plotly's own script."""
    templates = Environment(
        loader=FileSystemLoader(APP_ROOT / "assets"), autoescape=True, undefined=StrictUndefined
    )
    templates.filters["figure"] = _figure
    page = templates.get_template("report.html")
    return page.render(pack=pack, plotly=get_plotlyjs(), colours=VERDICT_COLOURS, most=MOST_ROWS, zip=zip)
