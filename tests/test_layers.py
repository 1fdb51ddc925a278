"""Imports point one way, and only the dashboard knows about Streamlit."""

import ast
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
# From the bottom up. A part may import from the layers below its own, so there is no circle.
LAYERS = [
    {"errors", "words", "arrays", "paths", "partitions", "checks", "memo", "ranges", "version", "console"},
    {"kernels"},
    {"files"},
    {"book"},
    {"simulate"},
    {"estimation", "cluster", "data"},
    {"models", "loading", "tables"},
    {"stress", "scoring"},
    {"validation"},
    {"study"},
    {"charts"},
    {"views"},
    {"report"},
    {"dashboard"},
    {"cli"},
    {"pages", "app", "__main__", "__init__"},
]
HEIGHT = {part: height for height, layer in enumerate(LAYERS) for part in layer}
SOURCES = [ROOT / "app.py", *ROOT.glob("pages/*.py"), *ROOT.glob("mortcore/**/*.py")]


def imports(path, source):
    """Every dotted name that a file imports, those inside functions too."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), ".".join(path.parent.parts))
            yield from (f"{module}.{alias.name}" for alias in node.names)


def breaches(path, source):
    part = Path(path.parts[1] if path.parts[0] == "mortcore" else path.parts[0]).stem
    assert part in HEIGHT, f"Give {path} a place in LAYERS."
    for name in imports(path, source):
        package, inner, *_ = [*name.split("."), ""]
        if package == "streamlit":
            # The command line only starts Streamlit's server.
            starts_server = part == "cli" and name == "streamlit.web.cli.main"
            allowed = part in {"app", "pages", "dashboard"} or starts_server
        elif package in {"dask", "distributed"}:
            allowed = part == "cluster"
        elif package == "mortcore":
            allowed = (
                inner == part
                or HEIGHT.get(inner, HEIGHT["__init__"]) < HEIGHT[part]
                or HEIGHT[part] == 0 == HEIGHT.get(inner)
            )
        else:
            allowed = package not in {"app", "pages", "tests"}
        if not allowed:
            yield f"{path} imports {name}"


def test_the_source_keeps_both_rules():
    found = [text for path in SOURCES for text in breaches(path.relative_to(ROOT), path.read_text("utf-8"))]
    assert not found


@pytest.mark.parametrize(
    ("path", "source"),
    [
        ("mortcore/book/x.py", "from mortcore.models.hazard import fit_hazard"),
        ("mortcore/book/x.py", "from .. import study"),
        ("mortcore/models/x.py", "from mortcore import fit_hazard"),
        ("mortcore/words.py", "import mortcore.data"),
        ("mortcore/study/x.py", "def draw():\n    import streamlit as st"),
        ("mortcore/cli.py", "import streamlit"),
        ("mortcore/dashboard/x.py", "from pages import hazard"),
    ],
)
def test_a_breach_is_seen(path, source):
    assert len(list(breaches(Path(path), source))) == 1
