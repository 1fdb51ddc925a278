"""The ways to install and start mortcore that the README gives."""

import json
import os
import shutil
import subprocess
import sys
import tomllib
import zipfile
from importlib import metadata
from pathlib import Path

import pytest
from hatchling.builders.wheel import WheelBuilder
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import mortcore
from tests.conftest import SLOWEST_FIRST

ROOT = Path(__file__).resolve().parents[1]
LISTS = ("requirements.txt", "requirements-cluster.txt", "requirements-test.txt")
PYPROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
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
    assert f"mortcore-{mortcore.__version__}.dist-info/METADATA" in names
    assert not [name for name in names if "__pycache__" in name or "secrets" in name]
    command = [sys.executable, "-c", "from mortcore.paths import APP_ROOT; print(APP_ROOT)"]
    found = subprocess.check_output(command, cwd=tmp_path / "site", text=True)
    assert Path(found.strip()) == (tmp_path / "site" / "mortcore" / "_app").resolve()


def test_an_editable_install_copies_nothing_from_the_checkout(tmp_path):
    with build(tmp_path, "editable") as wheel:
        (pointer,) = [name for name in wheel.namelist() if ".dist-info/" not in name]
        assert Path(wheel.read(pointer).decode().strip()) == ROOT


def pins(lines):
    """The version of each package that is installed on this platform."""
    found = [Requirement(line) for line in lines if not line.startswith(("#", "-r "))]
    assert all(str(pin.specifier).startswith("==") for pin in found)
    return {canonicalize_name(pin.name): str(pin.specifier)[2:] for pin in found if applies(pin)}


def listed(*names):
    return pins(line for name in names for line in (ROOT / name).read_text("ascii").splitlines())


def applies(requirement, extras=()):
    marker = requirement.marker
    return marker is None or any(marker.evaluate({"extra": extra}) for extra in ("", *extras))


def with_all_they_bring(texts):
    waiting = [Requirement(text) for text in texts]
    found = set()
    while waiting:
        if (wanted := waiting.pop()) not in found:
            found.add(wanted)
            brought = map(Requirement, metadata.requires(wanted.name) or ())
            waiting += [requirement for requirement in brought if applies(requirement, wanted.extras)]
    return found


@pytest.mark.parametrize(("lists", "extras"), [(1, []), (2, ["cluster"]), (3, ["cluster", "dev"])])
def test_each_list_pins_all_that_its_part_installs_and_no_more(lists, extras):
    project = PYPROJECT["project"]
    optional = [text for extra in extras for text in project["optional-dependencies"][extra]]
    needed = with_all_they_bring(project["dependencies"] + optional)
    versions = listed(*LISTS[:lists])
    assert set(versions) == {canonicalize_name(wanted.name) for wanted in needed}
    assert all(versions[canonicalize_name(wanted.name)] in wanted.specifier for wanted in needed)


def test_the_build_backend_is_pinned_as_it_is_tested():
    backend = pins(PYPROJECT["build-system"]["requires"])
    assert backend.pop("editables")  # which hatchling asks for in an editable install
    names = {canonicalize_name(wanted.name) for wanted in with_all_they_bring(["hatchling"])}
    assert backend == {name: listed(*LISTS)[name] for name in names}


@pytest.fixture
def dashboard_packages(tmp_path):
    """What `pip install -r requirements.txt` leaves, by links: no mortcore, no Dask and no test tool."""
    folder = tmp_path / "packages"
    folder.mkdir()
    for distribution in map(metadata.distribution, listed("requirements.txt")):
        for name in {file.parts[0] for file in distribution.files} - {"..", "__pycache__"}:
            if not (folder / name).exists():
                (folder / name).symlink_to(distribution.locate_file(name))
    return folder


def without_a_home(tmp_path):
    """An environment whose home lies beneath a file, where not even root can write."""
    (tmp_path / "file").touch()
    (tmp_path / "temporary").mkdir()
    kept = {
        name: value for name, value in os.environ.items() if not name.startswith(("XDG_", "NUMBA_", "MPL"))
    }
    return kept | {"HOME": str(tmp_path / "file" / "home"), "TMPDIR": str(tmp_path / "temporary")}


def read_only_wheel(tmp_path):
    with build(tmp_path, "standard") as wheel:
        wheel.extractall(tmp_path / "site")
    (tmp_path / "site/mortcore/kernels/__pycache__").touch()  # so that no folder can be made there
    return tmp_path / "site"


TO_A_PACK = """
import sys
from pathlib import Path
from mortcore.cli import main
from mortcore.dashboard import server, shell
from mortcore.study.saved.file import study_of, to_toml
from mortcore.study.saved.opening import open_study

Path("first.toml").write_text('format = 1\\n[book]\\nsimulated = true\\n[report]\\nsections = ["data"]')
Path("saved.toml").write_text(to_toml(study_of(open_study(Path("first.toml")))), "utf-8")
sys.exit(main(["run", "saved.toml", "--out", "pack"]))
"""


@needs_bash
def test_a_checkout_that_is_not_installed_saves_a_study_and_builds_its_pack(dashboard_packages, tmp_path):
    environment = without_a_home(tmp_path) | {"PYTHONPATH": f"{ROOT}{os.pathsep}{dashboard_packages}"}
    environment["NUMBA_CACHE_DIR"] = os.environ.get("NUMBA_CACHE_DIR", "")
    subprocess.run([sys.executable, "-S", "-c", TO_A_PACK], cwd=tmp_path, env=environment, check=True)
    study = tomllib.loads((tmp_path / "saved.toml").read_text("utf-8"))
    assert study["saved_with"] == f"mortcore {mortcore.__version__}"
    assert {file.suffix for file in (tmp_path / "pack").iterdir()} == {".html", ".docx", ".xlsx", ".json"}
    pack = json.loads((tmp_path / "pack" / "saved.json").read_text("utf-8"))
    assert pack["versions"]["mortcore"] == mortcore.__version__


A_KERNEL = """
from mortcore.dashboard import compiling
from mortcore.kernels import hazard
from mortcore.kernels.twice import twice

assert twice(2) == 4
with compiling.in_background() as child:
    print(child is not None, twice.stats.cache_path)
"""


@needs_bash
@pytest.mark.parametrize("is_private", [True, False])
def test_a_read_only_wheel_with_no_home_keeps_kernels_only_in_a_private_folder(is_private, tmp_path):
    site = read_only_wheel(tmp_path)
    source = "from mortcore.kernels.compile import kernel\n@kernel\ndef twice(x):\n    return 2 * x\n"
    (site / "mortcore/kernels/twice.py").write_text(source)
    environment = without_a_home(tmp_path) | {"MORTCORE_COMPILE_AHEAD": "1"}
    folder = tmp_path / "temporary" / f"mortcore-kernels-{os.geteuid()}"
    if not is_private:
        folder.mkdir()
        folder.chmod(0o777)
    said = subprocess.check_output([sys.executable, "-c", A_KERNEL], cwd=site, env=environment, text=True)
    assert said.startswith(f"True {folder}" if is_private else "False None")
    assert any(folder.rglob("twice*.nbc")) == is_private


@pytest.fixture
def checkout(tmp_path):
    for name in ("run", *LISTS, "pyproject.toml"):
        shutil.copy(ROOT / name, tmp_path)
    return tmp_path


def stand_in(path, script):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"#!/bin/sh\n{script}\n")
    path.chmod(0o755)
    return path


@pytest.fixture
def run(checkout):
    """Gives the list that ./run installs, if any, and then the arguments that it starts Python with."""
    stand_in(checkout / ".venv/bin/python", '[ "$1" = -c ] || echo "$@"')

    def run(*arguments):
        done = subprocess.run([checkout / "run", *arguments], capture_output=True, text=True, check=True)
        installed = [name for name in LISTS if f"/{name} " in done.stderr]
        assert ("Step 1 of 2" in done.stderr) == bool(installed)
        return installed, done.stdout.strip()

    return run


@needs_bash
def test_run_installs_only_after_a_change_and_passes_arguments_on(checkout, run):
    assert run("install") == (["requirements.txt"], "")
    assert run() == ([], "-m mortcore app")
    assert run("--port", "9000") == ([], "-m mortcore app --port 9000")
    assert run("sample", "book.csv") == ([], "-m mortcore sample book.csv")
    for name in (*LISTS, "pyproject.toml"):
        (checkout / name).write_text("changed")
        assert run() == (["requirements.txt"], "-m mortcore app")


@needs_bash
@pytest.mark.parametrize("command", ["--workers 2", "run s.toml --scheduler=address", "install cluster"])
def test_run_adds_dask_and_the_test_tools_when_they_are_needed(run, command):
    run()
    assert run(*command.split())[0] == ["requirements-cluster.txt"]
    installed, started = run("test", "-n0")
    assert installed == ["requirements-test.txt"]
    assert started.startswith("-m pytest -n logical")
    assert started.endswith("-n0")
    assert [run(*again.split())[0] for again in ("", command, "install test")] == [[], [], []]


def test_the_slowest_files_are_still_there():
    assert [start for start in SLOWEST_FIRST if not any(ROOT.glob(start + "*"))] == []


@needs_bash
def test_run_names_a_python_that_is_too_old(checkout):
    old = stand_in(checkout / "python", '[ "$1" = --version ] && echo Python 3.9.2')
    done = subprocess.run(checkout / "run", env={**os.environ, "PYTHON": str(old)}, capture_output=True)
    assert done.returncode == 2
    assert b"needs Python 3.11 or later (found: Python 3.9.2)" in done.stderr
    assert not (checkout / ".venv").exists()
