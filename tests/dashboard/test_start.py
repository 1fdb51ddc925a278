"""What the server gets ready ahead: the first page, and the kernels."""

import ast
import os
import subprocess
import sys
import threading
from importlib import import_module
from pathlib import Path

import psutil
import pytest
from numba.core.dispatcher import Dispatcher
from streamlit.testing.v1 import AppTest

from mortcore.dashboard import compiling, rehearsal, start
from mortcore.paths import APP_ROOT

PACKAGE = Path(compiling.__file__).parents[1]


def test_the_first_page_needs_no_slow_import():
    page = ast.parse((APP_ROOT / "pages" / "portfolio.py").read_text("utf-8"))
    code = [ast.unparse(line) for line in page.body if isinstance(line, ast.ImportFrom)]
    code += ["import sys", "print(*sys.modules)"]
    imported = subprocess.check_output([sys.executable, "-c", "\n".join(code)], text=True).split()
    assert "mortcore.views.portfolio" in imported
    assert not {"scipy.stats", "scipy.optimize", "statsmodels", "sklearn", "matplotlib"} & set(imported)


def test_a_page_says_that_it_waits_for_the_start(monkeypatch):
    may_end, said = threading.Event(), []
    monkeypatch.setattr("mortcore.dashboard.example.workspace", lambda: may_end.wait(30))
    monkeypatch.setattr(start.st, "title", lambda text, anchor: (said.append(text), may_end.set()))
    start.begin()
    for _ in range(2):
        app = AppTest.from_string("from mortcore.dashboard import start; start.frame()").run(timeout=30)
        assert not app.exception
    assert said == ["mortcore"]


def kernels_called_from_python():
    for path in (path for path in PACKAGE.rglob("*.py") if path.parent.name != "kernels"):
        nodes, homes = list(ast.walk(ast.parse(path.read_text("utf-8")))), {}
        for node in (node for node in nodes if isinstance(node, ast.ImportFrom)):
            if node.module == "mortcore.kernels":
                homes |= {own.asname or own.name: f"{node.module}.{own.name}" for own in node.names}
            elif node.module.startswith("mortcore.kernels."):
                yield from ((node.module, own.name) for own in node.names)
        for node in (node for node in nodes if isinstance(node, ast.Attribute)):
            if home := homes.get(getattr(node.value, "id", None)):
                yield home, node.attr


def test_the_rehearsal_calls_every_kernel():
    names = {
        (module, name)
        for module, name in kernels_called_from_python()
        if isinstance(getattr(import_module(module), name), Dispatcher)
    }
    code = f"""
from importlib import import_module
from mortcore.dashboard.rehearsal import rehearse
rehearse()
print(*(name for module, name in {names} if not getattr(import_module(module), name).signatures))
"""
    assert len(names) > 15
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == []


@pytest.fixture
def empty_cache(monkeypatch, tmp_path):
    monkeypatch.setattr("mortcore.kernels.compile.cache_folder", lambda: tmp_path)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.delenv(compiling.VARIABLE, raising=False)


@pytest.mark.usefixtures("empty_cache")
def test_kernels_are_compiled_once_and_again_for_another_compiler(monkeypatch):
    rehearsals = []
    monkeypatch.setattr(rehearsal, "rehearse", lambda: rehearsals.append(1))
    compiling.compile_all()
    compiling.compile_all()
    with compiling.in_background() as child:
        assert child is None
    assert len(rehearsals) == 1
    monkeypatch.setattr("mortcore.kernels.compile.compiler", lambda: ("0.1", "another"))
    assert not compiling.is_compiled()


@pytest.mark.usefixtures("empty_cache")
def test_the_compiler_ends_with_the_server_and_says_nothing(capfd, monkeypatch):
    with compiling.in_background() as child:
        assert child.poll() is None
    assert child.poll() is not None
    with compiling.in_background() as child:
        child.stdin.close()  # as when the server is killed
        child.stdin = None
        if sys.platform == "linux":
            os.waitid(os.P_PID, child.pid, os.WEXITED | os.WNOWAIT)
            assert psutil.Process(child.pid).nice() == 19
        assert child.wait(60) == 0
    assert not compiling.is_compiled()
    assert capfd.readouterr() == ("", "")
    monkeypatch.setenv(compiling.VARIABLE, "0")
    with compiling.in_background() as child:
        assert child is None
