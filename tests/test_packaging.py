import os
import shutil
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import pytest
from hatchling.builders.wheel import WheelBuilder
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).resolve().parents[1]
needs_bash = pytest.mark.skipif(os.name == "nt", reason="./run is for Linux and macOS")


def build(folder, version):
    return zipfile.ZipFile(next(WheelBuilder(str(ROOT)).build(directory=str(folder), versions=[version])))


def test_the_wheel_carries_the_dashboard_inside_the_package(tmp_path):
    with build(tmp_path, "standard") as wheel:
        names = {name for name in wheel.namelist() if not name.endswith("/")}
        wheel.extractall(tmp_path / "site")
    files = ["app.py", ".streamlit/config.toml", "assets/logo.svg"]
    files += [f"pages/{page.name}" for page in ROOT.glob("pages/*.py")]
    assert {f"mortcore/_app/{name}" for name in files} <= names
    assert {name.split("/")[0] for name in names if ".dist-info/" not in name} == {"mortcore"}
    assert not [name for name in names if "__pycache__" in name or "secrets" in name]
    command = [sys.executable, "-c", "from mortcore.paths import APP_ROOT; print(APP_ROOT)"]
    found = subprocess.check_output(command, cwd=tmp_path / "site", text=True)
    assert Path(found.strip()) == (tmp_path / "site" / "mortcore" / "_app").resolve()


def test_an_editable_install_copies_nothing_from_the_checkout(tmp_path):
    with build(tmp_path, "editable") as wheel:
        (pointer,) = [name for name in wheel.namelist() if ".dist-info/" not in name]
        assert Path(wheel.read(pointer).decode().strip()) == ROOT


def test_every_dependency_is_pinned_within_its_range():
    lines = (ROOT / "requirements.txt").read_text("ascii").splitlines()
    pins = [Requirement(line) for line in lines if line and not line.startswith("#")]
    assert all(str(pin.specifier).startswith("==") for pin in pins)
    versions = {canonicalize_name(pin.name): str(pin.specifier)[2:] for pin in pins}
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    for wanted in map(Requirement, project["dependencies"] + project["optional-dependencies"]["dev"]):
        assert versions[canonicalize_name(wanted.name)] in wanted.specifier


@pytest.fixture
def checkout(tmp_path):
    for name in ("run", "requirements.txt", "pyproject.toml"):
        shutil.copy(ROOT / name, tmp_path)
    return tmp_path


def stand_in(path, script):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"#!/bin/sh\n{script}\n")
    path.chmod(0o755)
    return path


@needs_bash
def test_run_installs_only_after_a_change_and_passes_arguments_on(checkout):
    stand_in(checkout / ".venv/bin/python", '[ "$1" = -c ] || echo "$@"')

    def run(*arguments):
        return subprocess.check_output([checkout / "run", *arguments], text=True)

    assert "pip install" in run("install")
    assert run() == "-m mortcore app\n"
    assert run("--port", "9000") == "-m mortcore app --port 9000\n"
    assert run("test", "-q") == "-m pytest -q\n"
    assert run("sample", "book.csv") == "-m mortcore sample book.csv\n"
    for name in ("requirements.txt", "pyproject.toml"):
        (checkout / name).write_text("changed")
        assert "pip install" in run()


@needs_bash
def test_run_names_a_python_that_is_too_old(checkout):
    old = stand_in(checkout / "python", '[ "$1" = --version ] && echo Python 3.9.2')
    done = subprocess.run(checkout / "run", env={**os.environ, "PYTHON": str(old)}, capture_output=True)
    assert done.returncode == 2
    assert b"needs Python 3.11 or later (found: Python 3.9.2)" in done.stderr
    assert not (checkout / ".venv").exists()
